"""Models from outside the package, by `define` or by hooks, are known by what they are."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_tfr as bt
from bayes_tfr.models.base import Paths
from tests import own_models as own
from tests.cases import case, exact

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
TFR = exact("Norway", since=1990)
QUICK = {"method": "plugin", "draws": 50, "until": 2070}


@pytest.mark.parametrize("name", bt.model_names())
def test_our_own_models_use_no_hook(name):
    assert case(name)[0]._overridden() == set()


class InPyTensor(own.Noise):
    recordable = False

    def log_density(self, observed):
        return pm.logp(
            pm.Normal.dist(self.values["level"], self.values["sigma"]), pt.as_tensor(observed)
        ).sum()


class ForPyMC(own.Level):
    process = InPyTensor


@pytest.mark.parametrize(("model", "backend"), [(own.Level(), "fast"), (ForPyMC(), "pymc")])
def test_a_process_of_ones_own_has_the_conjugate_posterior(model, backend):
    fit = model.fit(TFR, seed=1, chains=2)
    level = fit.summary().loc["level"]
    assert fit.backend == backend
    assert level["mean"] == pytest.approx(TFR.mean(), abs=0.003)
    assert level["sd"] == pytest.approx(0.1 / np.sqrt(len(TFR)), rel=0.1)
    assert model.fit_plugin(TFR).summary().loc["level", "mean"] == pytest.approx(TFR.mean())
    assert fit.check().parameters.loc["level", "likelihood_sensitivity"] > 0.05


@pytest.mark.parametrize("model", [own.Falling(), own.trend], ids=["subclass", "hooks"])
def test_a_saved_fit_is_not_taken_for_another_models(model, tmp_path):
    fit = model.fit(TFR, seed=1, draws=100)
    fit.save(path := tmp_path / "fit.nc")
    assert bt.load(path).summary().equals(fit.summary())
    assert bt.load(path).priors.equals(fit.priors)
    with pytest.raises(bt.InputError, match="holds no code"):
        bt.load(path).forecast()
    for given in (model, type(model)):
        xr.testing.assert_equal(bt.load(path, model=given).forecast().draws, fit.forecast().draws)
    with pytest.raises(bt.StorageError, match="this is a LeeARMA"):
        bt.load(path, model=bt.LeeARMA())
    with pytest.raises(bt.StorageError, match="other priors"):
        bt.load(path, model=type(model)(sigma=bt.HalfNormal(3)))


def test_a_subclass_does_not_resume_its_parents_results(tmp_path):
    def with_slope(slope):
        class Sloping(bt.LeeARMA):
            def trend(self, values, data, years):
                return super().trend(values, data, years) - slope * np.maximum(years - 2021, 0)

        return Sloping()

    models = [bt.LeeARMA(), with_slope(0.02), with_slope(0.02), with_slope(0.03)]
    batches = [bt.forecast_many(TFR, model, out=tmp_path, **QUICK) for model in models]
    medians = [batch.forecast["q50"].iloc[-1] for batch in batches]
    assert [batch.resumed for batch in batches] == [0, 0, 1, 0]
    assert medians[0] > medians[1] == medians[2] > medians[3]
    backtests = [
        bt.backtest(TFR, model, origins=2010, methods="plugin", seed=1, out=tmp_path) for model in models
    ]
    assert [result.resumed for result in backtests] == [0, 1, 2, 1]


def test_a_file_resumes_in_another_process_until_its_covariate_changes(tmp_path):
    (tmp_path / "model.py").write_text(
        "from pathlib import Path\nimport bayes_tfr as bt\n"
        "class Mine(bt.Naive):\n"
        "    def trend(self, values, data, years):\n"
        "        return float(Path('slope.txt').read_text()) * years\n"
    )
    command = [
        sys.executable,
        "-m",
        "bayes_tfr",
        "forecast",
        "Norway",
        "--model",
        "model.py:Mine",
        "--out",
        "out",
    ]
    resumed = []
    for slope in ("0.01", "0.01", "0.02"):
        (tmp_path / "slope.txt").write_text(slope)
        done = subprocess.run([*command, "--method", "plugin"], cwd=tmp_path, capture_output=True, check=True)
        resumed.append(b"Resumed" in done.stderr)
    assert resumed == [False, True, False]


@pytest.mark.parametrize("family", [bt.Pooled, bt.UNModel])
def test_an_override_of_the_likelihood_is_not_passed_over_by_a_kernel(family):
    name = "equilibrium" if family is bt.Pooled else "ar"

    class Pinned(family):
        def log_likelihood(self, values, data, observed):
            return super().log_likelihood(values, data, observed) - 1e7 * (values[name] - 0.8) ** 2

    panel = bt.read_panel().query("location < 'C'")
    model, data = Pinned(support=False).setup(panel, data_error="none")
    block = model.block(data)
    assert not block.template.fits_on_tape
    assert block.sampler() is None
    assert block.kernel(block.space) is None
    assert model.fit_plugin(data).summary().loc[name, "mean"] == pytest.approx(0.8, abs=0.01)


def test_a_closed_form_is_dropped_when_the_paths_are_changed():
    class Halved(bt.Naive):
        def simulate(self, values, data, target, count, rng, method):
            return Paths(super().simulate(values, data, target, count, rng, method).values / 2)

    forecast = Halved().fit_plugin(TFR, seed=1).forecast(2030)
    assert_allclose(forecast.summary()["q50"], TFR.iloc[-1] / 2, rtol=0.01)
    assert_allclose(
        forecast.fit.forecast(2030, given={2025: 0.75}).summary()["q50"].iloc[3:], 0.75, rtol=0.01
    )


def test_the_documented_hooks_act():
    class Hooked(bt.Naive):
        takes_conditions = False
        sampling = {"draws": 30}  # noqa: RUF012

        def idle(self, data):
            return {"sigma": "this is a test"}

        def hidden(self, values, data, future, count, rng):
            return {"level": np.full((count, data.sizes["year"] + len(future)), 1.5)}

        def derived(self, values, data):
            return super().derived(values, data) | {"variance": ({}, values["sigma"] ** 2)}

    with pytest.warns(bt.BayesTFRWarning, match="sigma has no effect: this is a test"):
        fit = Hooked(sigma=bt.HalfNormal(1)).fit(TFR, seed=1)
    assert fit.shape == (4, 30)
    assert_allclose(fit.idata["posterior"]["variance"], fit.idata["posterior"]["sigma"] ** 2)
    assert (fit.model.exhibits(fit, "Norway", 2030)["level"].summary()["mean"] == 1.5).all()
    with pytest.raises(bt.InputError, match="cannot be given"):
        fit.forecast(given={2030: 1.5})
