"""Each setting changes the result, or else it is refused or flagged."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from tests.cases import case, exact

OTHER = {
    "start_sigma": 1.0,
    "barrier": "yearly",
    "conditioning": "year",
    "ceiling_since": 1990,
    "scale": "identity",
    "hold_after": 2024,
    "one_way": False,
    "half_life": 30,
    "discount_smooth": False,
    "support": False,
    "level": "shared",
    "linearisation": "central",
    "midpoint": True,
    "shocks": "student",
    "onset": 33,
    "window": 5,
}
OWN = {
    "lee": {"order": (2, 0)},
    "structural": {"transition": True},
    "walk": {"approximation": "lognormal"},
    "integrated-walk": {"approximation": "recursion"},
    "arima": {"order": (0, 1, 1)},
    "surface": {"transition": False},
}
DIFFUSION = {"order": (1, 1, 0), "approximation": "delta"}
BASES = [
    *((name, {}) for name in bt.model_names()),
    ("walk", {"ceiling": None}),
    ("gompertz", {"level": "separate"}),
    ("gompertz", {"approximation": "delta"}),
]


def outcome(name, settings):
    """The plug-in's forecast, and the warnings on the way."""
    data = bt.read_tfr("Niger", since=1980) if name == "pooled" else case(name)[1]
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = bt.make_model(name, **settings).fit_plugin(data, seed=1, draws=25)
        forecast = (
            fit.forecast(fit.origin + 60) if fit.model.kind == "period" else fit.forecast(cohorts=[1985])
        )
    return forecast.summary(), " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("name", "base"), BASES, ids=str)
def test_every_option_tells(name, base):
    base = {"ceiling": 2.2} | base if name == "walk" else base  # near enough to bind
    usual = outcome(name, base)[0]
    for option in bt.make_model(name).options.keys() - base.keys():
        binding = {"ceiling": float(usual["q90"].iloc[-1])}
        value = (OTHER | DIFFUSION | binding | OWN.get(name, {}))[option]
        try:
            changed, said = outcome(name, base | {option: value})
        except bt.InputError:
            continue
        assert not changed.equals(usual) or f"{option} has no effect" in said, option


def test_an_option_of_the_plug_in_is_flagged_without_one(run):
    _, _, err = run(
        "forecast", "Norway", "--model", "walk", "--method", "bayes", "--set", "approximation=lognormal"
    )
    assert "approximation has no effect: it gives the plug-in's intervals" in err


def test_an_idle_belief_is_flagged_even_if_all_are_stated():
    stated = {"lower": 0, "upper": 4, "equilibrium": 1.7, "ar": 0.9, "ma": 0.3, "sigma": 0.1}
    with pytest.warns(bt.BayesTFRWarning, match="ma has no effect"):
        bt.LeeARMA(order=(1, 0), **stated).fit_plugin("Norway")
    filled = bt.LeeARMA(order=(1, 0)).fit_plugin("Norway").model
    with warnings.catch_warnings(action="error"):
        filled.fit_plugin("Norway")


def test_priors_without_a_table_for_the_model_are_refused(tmp_path):
    with pytest.raises(bt.PriorError, match=r"no table \[pooled\]"):
        bt.Pooled(priors="low-fertility")
    (tmp_path / "five.toml").write_text("[lee.five-year]\nsigma = 0.3")
    with pytest.warns(bt.BayesTFRWarning, match="nothing for data with this time step"):
        bt.LeeARMA(priors=tmp_path / "five.toml").fit_plugin("Norway")


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
@pytest.mark.parametrize(
    ("name", "settings"), [("gompertz", {"level": "shared"}), ("gompertz", {}), ("lee", {})]
)
def test_a_plug_in_lists_a_prior_only_if_it_used_it(name, settings):
    first, second = (
        bt.make_model(name, sigma=prior, **settings).fit_plugin(case(name)[1], draws=10)
        for prior in (bt.LogNormal(-2, 1), bt.LogNormal(-3, 0.01))
    )
    used = abs(np.log(first.values()["sigma"].mean() / second.values()["sigma"].mean())) > 0.01
    assert first.priors.loc["sigma", "prior"].startswith("no prior") != used


def test_a_held_ceiling_is_at_its_priors_median():
    fit = bt.ARIMA(order=(1, 0, 0), scale="logit", ceiling=bt.between(3.5, 5)).fit_plugin("Norway")
    assert fit.summary().loc["ceiling", "mean"] == pytest.approx(4.25, abs=0.01)


def test_a_flat_equilibrium_leaves_the_bounds_prior_as_stated():
    model, data = bt.LeeARMA(equilibrium=None, upper=bt.Uniform(3.5, 12), lower=0).setup("Norway")
    space = bt.LeeARMA(equilibrium=None, upper=bt.Uniform(3.5, 12), lower=0).fit_plugin(data).space
    mass = [
        upper * np.exp(space.log_prior(space.quantiles() | {"upper": upper})["equilibrium"])
        for upper in (4, 11)
    ]
    assert mass == pytest.approx([1, 1])
    drawn = space.draw(4000, np.random.default_rng(1))["upper"]
    assert stats.kstest(drawn, stats.uniform(3.5, 8.5).cdf).pvalue > 0.001
    assert model.equilibrium is None


@pytest.mark.parametrize(
    "model",
    [
        bt.LeeARMA(upper=2.96),
        bt.LeeARMA(upper=bt.Uniform(2.95, 2.97)),
        bt.Structural(lower=1.49),
        bt.BoundedWalk(floor=1.49),
    ],
)
def test_a_bound_hard_by_the_data_is_flagged(model):
    with pytest.warns(bt.BayesTFRWarning, match="so near a bound count as huge shocks"):
        model.fit_plugin(exact("Norway"), draws=10)


def test_a_period_that_runs_past_the_origin_is_named(run, tmp_path):
    periods = [f"{start}-{start + 5}" for start in range(1950, 2020, 5)]
    pd.DataFrame({"period": periods, "tfr": np.linspace(4, 2, 14) + [0, 0.1] * 7}).to_csv(
        tmp_path / "a.csv", index=False
    )
    for command, origin, said in (
        ("forecast", 2003, True),
        ("backtest", 2003, True),
        ("forecast", 2005, False),
    ):
        err = run(command, tmp_path / "a.csv", "--origin", origin, "--model", "naive", "--method", "plugin")[
            2
        ]
        assert ("keeps the period 2000-2005" in err) == said
