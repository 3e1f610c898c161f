"""Every step on every source of paths, and every pair of steps."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_tfr as bt
from bayes_tfr import steps
from bayes_tfr.batch.job import Job
from tests import own_models as own
from tests.cases import exact

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")

TFR = exact("Norway", since=1981)
NOISE = np.exp(np.random.default_rng(1).normal(0, 0.01, (2, len(TFR))))
REGIONS = pd.DataFrame({"North": TFR * 1.1 * NOISE[0], "South": TFR * 0.9 * NOISE[1]})
PANEL = bt.read_panel(REGIONS.stack().rename_axis(["year", "location"]).rename("tfr").reset_index())
CELLS = pd.MultiIndex.from_product([["Norway", "North", "South"], range(2015, 2040), range(10, 55)])
WOMEN = CELLS.to_frame(index=False, name=["location", "year", "age"]).assign(women=1000)
FIXED = {"persistence": 0.9, "trend_persistence": 0.5, "sigma_trend": 0.001, "noise": 1, "volatility": 0}
STEPS = {
    "given": steps.Given({2026: 1.5}),
    "annual": steps.Annual(),
    "regions": steps.Regions(PANEL, {"North": 1, "South": 1}, bt.Regional(**FIXED, sigma=0.01, spread=0.1)),
    "groups": steps.Groups({"Whole": ["Norway"]}, {"Norway": 1}),
    "ages": steps.Ages(),
    "births": steps.Births(WOMEN),
    "scale": own.Scale(0.98),
}
PLAN = bt.Plan(method="plugin")


@pytest.fixture(scope="module", params=["lee", "pooled", "five-year", "block", "file"])
def source(request, tmp_path_factory):
    """Its name, its data and its plan."""
    name = request.param
    model = {"block": bt.from_pymc(own.lee), "pooled": bt.Pooled()}.get(name, bt.LeeARMA())
    fit = model.fit_plugin(TFR.iloc[::5] if name == "five-year" else TFR, seed=1, draws=50)
    if name != "file":
        return name, fit, bt.Plan(method="plugin", until=2031)
    bt.forecast_many(fit, method="plugin", until=2031, out=(folder := tmp_path_factory.mktemp("paths")))
    return name, bt.as_forecast(folder / "trajectories.csv", history=TFR), bt.Plan()


def can_work(names, five_year):
    """From what the steps mean, and not from their code."""
    for at, name in enumerate(names):
        before = set(names[:at])
        changes, outputs = (
            name in ("given", "annual", "regions", "scale"),
            before & {"groups", "ages", "births"},
        )
        if (changes and outputs) or name in before - {"annual", "scale"}:
            return False
        if name == "births" and ("ages" not in before or (five_year and "annual" not in before)):
            return False
        if (name == "given" and "regions" in before) or (
            name == "regions" and five_year and "annual" in before
        ):
            return False
    return True


def test_each_step_and_each_pair_works_or_is_refused_before_any_job(source, monkeypatch):
    kind, data, plan = source
    whole = ("given", "scale", "regions", "annual", "groups", "ages", "births")
    for names in [*product(STEPS), *product(STEPS, STEPS), whole]:
        chosen = [STEPS[name] for name in names]
        if not can_work(names, kind == "five-year"):
            with monkeypatch.context() as patch, pytest.raises(bt.InputError):
                patch.setattr(Job, "__call__", lambda job, names=names: pytest.exit(f"{names} ran"))
                bt.run(data, steps=chosen, plan=plan)
            continue
        batch = bt.run(data, steps=chosen, plan=plan)
        assert not batch.failures, names
        table = batch.forecast.set_index(["location", "year"])
        total = table.loc["Norway"]
        assert np.isfinite(table[["mean", "q2.5", "q97.5"]]).all(axis=None)
        assert set(table.index.unique("location")) == {"Norway", *(REGIONS if "regions" in names else ())}
        assert len(total) == (
            2 if kind == "five-year" and "annual" not in names else 12 if kind == "five-year" else 10
        )
        if "given" in names and not (kind == "five-year" and "annual" in names[names.index("given") :]):
            scaled = 0.98 ** names[names.index("given") :].count("scale")
            assert_allclose(total.loc[2026, ["q2.5", "q97.5"]].astype(float), 1.5 * scaled)
        if "regions" in names:
            assert_allclose(
                (table.loc["North", "mean"] + table.loc["South", "mean"]) / 2, total["mean"], rtol=0.02
            )
        if "groups" in names:
            assert_allclose(batch.groups["mean"], total["mean"], rtol=0.02)
        if "ages" in names:
            rates = batch.tables["by_age"].query("location == 'Norway'")
            assert_allclose(
                (rates["mean"] * rates["width"]).groupby(rates["year"]).sum(), total["mean"], rtol=0.02
            )
        if "births" in names:
            births = batch.tables["births"].query("location == 'Norway'")
            assert_allclose(births["mean"], 1000 * total["mean"], rtol=0.02)


def test_every_source_writes_every_output(source, tmp_path):
    _, data, plan = source
    names = ("given", "annual", "ages", "births")
    files = bt.run(data, steps=[STEPS[name] for name in names], plan=plan, out=tmp_path).files
    assert {"baseline.csv", "by_age.csv", "births.csv", "births.png", "trajectories.csv"} <= set(files)
    assert (tmp_path / "report.html").read_text().count("<img") == 4


@pytest.mark.parametrize("name", STEPS)
def test_period_steps_refuse_cohorts(name):
    with pytest.raises(bt.InputError, match="is for period forecasts"):
        bt.run(bt.read_cohorts("Netherlands"), "freeze", [STEPS[name]], plan=PLAN)


def test_changed_paths_lose_their_closed_form_and_their_fits_conditioning():
    forecast = bt.Naive().fit_plugin(TFR, seed=1).forecast(2030)
    halved = forecast.then(own.Scale(0.5))
    assert (forecast.law is None, halved.law is None) == (False, True)
    assert_allclose(halved.summary()["q50"], TFR.iloc[-1] / 2, rtol=0.01)
    assert_allclose(halved.then(steps.Given({2022: 0.75})).summary()["q50"], 0.75, rtol=0.01)


def test_a_step_on_a_fits_forecast_is_the_same_as_its_keyword():
    for fit in (
        bt.LeeARMA().fit_plugin("Norway", seed=1),
        bt.Pooled().fit_plugin("Norway", seed=1, draws=100),
    ):
        by_step = fit.forecast(2030).then(STEPS["given"])
        assert_allclose(by_step.draws, fit.forecast(2030, given={2026: 1.5}).draws)


@pytest.mark.parametrize(("model", "read"), [("naive", bt.read_panel), ("freeze", bt.read_cohorts)])
def test_a_run_reads_a_name_as_a_fit_does(model, read):
    plan = bt.Plan(method="plugin", draws=10)
    pd.testing.assert_frame_equal(*(bt.run(data, model, plan=plan).forecast for data in ("NOR", read("NOR"))))


def test_an_outside_step_adds_a_table_and_is_backtested(tmp_path):
    class Lowest(steps.Output):
        def __init__(self, draws):
            self.draws = draws

        def tables(self):
            return {"lowest": self.draws.min(("chain", "draw")).to_dataframe()}

    class AddLowest(steps.Step):
        changes_paths = False

        def __call__(self, forecast, rng):
            return forecast.with_output(self.name, Lowest(forecast.draws))

    bt.run(TFR, "naive", [AddLowest()], plan=PLAN, out=tmp_path)
    assert list(pd.read_csv(tmp_path / "lowest.csv")) == ["location", "model", "method", "year", "tfr"]
    scores = bt.backtest(TFR, "lee", origins=2020, methods="plugin", seed=1, steps=[own.Scale(0.5)]).scores
    assert scores["q50"].tolist() == pytest.approx([TFR[2020] / 2, TFR[2020]], rel=0.03)


def test_every_kind_of_result_summarises_selects_shows_and_plots():
    total = bt.Naive().fit_plugin(TFR, seed=1, draws=50).forecast(2030)
    regions, cohorts = (
        total.then(STEPS["regions"]),
        bt.Freeze().fit_plugin("Netherlands", draws=10).forecast(),
    )
    outputs = total.then(STEPS["ages"], STEPS["births"]).outputs.values()
    for result in (total, cohorts, regions, bt.forecast_group(regions), *outputs):
        assert {"mean", "sd", "q50"} <= set(result.summary())
        assert result.select(result.locations[-1]).location == result.locations[-1]
        assert np.all(result.probability(above=-1) == 1)
        assert "<table" in result._repr_html_()
        assert result.plot(ax=plt.subplots()[1]).get_ylabel()
    plt.close("all")


def test_data_error_none_reaches_the_regions():
    panel = pd.concat([PANEL, bt.read_panel("Norway", since=1981)]).assign(se=0.2)
    keywords = {"total": "Norway", "method": "plugin", "draws": 100, "until": 2025}
    ignored = bt.forecast_many(panel, "naive", data_error="none", **keywords).forecast
    pd.testing.assert_frame_equal(
        ignored, bt.forecast_many(panel.drop(columns="se"), "naive", **keywords).forecast
    )
