#!/usr/bin/env bash
# Build the wheel, install it in a clean environment outside the checkout, and run the first forecast.
# Usage: check_wheel.sh PYTHON_WITH_BUILD [WHAT_TO_INSTALL]. PYTHON=... chooses the clean environment's Python.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$1" -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
wheel=$(ls "$scratch"/dist/*.whl)
"$1" - "$wheel" <<'PYTHON'
import sys, zipfile
names = zipfile.ZipFile(sys.argv[1]).namelist()
top = {name.split("/")[0] for name in names if ".dist-info/" not in name}
assert top == {"bayes_tfr"}, f"The wheel installs other top-level names: {top}"
for needed in ("py.typed", "__init__.pyi", "prior_files/default.toml"):
    assert f"bayes_tfr/{needed}" in names, f"The wheel lacks {needed}"
PYTHON

"$(sh scripts/find_python.sh)" -m venv "$scratch/env"
"$scratch/env/bin/python" -m pip install --quiet "${2:-$wheel}"
cd "$scratch"
env/bin/bayes-tfr forecast Norway --out results 2>errors.txt || { cat errors.txt; exit 1; }
if grep -i warning errors.txt; then exit 1; fi
for file in forecast.csv parameters.csv trajectories.csv fit.nc forecast.png report.html; do
    test -s "results/$file" || { echo "The installed package did not write $file."; exit 1; }
done
echo "The installed package works on $(env/bin/python --version)."
