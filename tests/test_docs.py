"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex
import sys
import types

import matplotlib.pyplot as plt
import pytest

import bayes_tfr as bt
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pages
@pytest.mark.filterwarnings(
    "error",
    "ignore::bayes_tfr.errors.BayesTFRWarning",
    "ignore::DeprecationWarning",
    "ignore:Numba will use object mode",  # as the package does, on import
    "ignore:DataTree.ds is deprecated:FutureWarning:arviz_",  # ArviZ's own use of xarray
)
def test_examples_run(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    monkeypatch.syspath_prepend(tmp_path)
    for language, name, code in BLOCK.findall(page.read_text()):
        if name:  # a file that the reader is told to save
            (tmp_path / name).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), module.__dict__)
        elif language == "toml":
            (tmp_path / "example.toml").write_text(code)
            assert run("priors", "example.toml")[0] == 0
        elif language == "bash":
            for line in code.splitlines():
                if line.startswith("bayes-tfr "):
                    status, _, errors = run(*shlex.split(line, comments=True)[1:])
                    assert status == 0, f"{line}: {errors}"
        else:
            assert "bayes-tfr " not in code, "Commands go in a bash block, which is run."
    plt.close("all")


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_public_function_and_model_is_in_the_reference():
    text = (ROOT / "docs" / "api.md").read_text()
    names = [name for name in bt.__all__ if name[0].islower()] + [
        type(bt.make_model(n)).__name__ for n in bt.model_names()
    ]
    assert [name for name in names if f"`{name}`" not in text] == []
