import os
import sys
import warnings
from pathlib import Path

import matplotlib
import pytest

import bayes_tfr as bt
from bayes_tfr.cli import main

matplotlib.use("Agg")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real reference data, which is not part of the repository."""
    folder = Path(os.environ.get("BAYES_TFR_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"No reference data at {folder}. Set BAYES_TFR_DATA to their folder."
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def usa(shared_data):
    """The United States' TFR over the span of the reference values."""
    return bt.read_tfr(shared_data / "reference" / "usa_tfr.csv", since=1917, origin=1989)


@pytest.fixture(scope="session")
def norway_fits():
    """A Bayesian and a plug-in fit of the default model, for the tests that only need some fit."""
    tfr = bt.read_tfr("Norway")
    return bt.LeeARMA().fit(tfr, seed=1), bt.LeeARMA().fit_plugin(tfr, seed=1)


@pytest.fixture
def run(monkeypatch, capsys):
    """Run ``bayes-tfr`` in this process. Returns the exit code, standard output and standard error."""

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["bayes-tfr", *map(str, words)])
        monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
        with pytest.raises(SystemExit) as stopped:
            main()
        return (stopped.value.code or 0, *capsys.readouterr())

    return command
