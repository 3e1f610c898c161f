# Every target creates the environment that it needs, in $(VENV).
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint notebooks docs wheel-test clean

demo: $(VENV)/.run
	$(BIN)/bayes-tfr forecast Norway --until 2070 --out results

test: lint
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs the notebooks and leaves them as they are. With UPDATE=1, it writes their outputs back.
notebooks: $(VENV)/.dev
	$(BIN)/python scripts/run_notebooks.py $(if $(UPDATE),--update)

# Builds the manual into site/, and fails on a broken link or anchor.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build

wheel-test: $(VENV)/.dev
	bash scripts/check_wheel.sh $(BIN)/python

$(BIN)/python:
	python=$$(sh scripts/find_python.sh) && "$$python" -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.run

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/.run

clean:
	rm -rf $(VENV) results dist site
