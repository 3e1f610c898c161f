"""Awkward data, bad data, bad options, and the warnings."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.theory.diffusion_curves import GOMPERTZ, HERNES
from benchmarks.diffusion_designs import Design, as_table


@pytest.fixture
def table():
    return Design("hernes", cohorts=6, first_age=25, last_age=44).draw(np.random.default_rng(0))[0]


def one_cohort(values, first_age=15):
    return as_table(pd.DataFrame([values], index=[1960], columns=first_age + np.arange(len(values))))


def changed(table, cohort, age, value):
    return table.assign(
        cumulative=table["cumulative"].mask(table.eval(f"cohort == {cohort} and age == {age}"), value)
    )


FAULTS = {
    "falls": (lambda t: changed(t, 1953, 33, 0.011), "falls at age 33"),
    "above 1": (lambda t: changed(t, 1953, 41, 45.0), "age 41.*per cent"),
    "missing": (lambda t: t.query("not (cohort == 1953 and age == 30)"), "age 30 is missing"),
    "short": (lambda t: t.query("cohort != 1953 or age <= 27"), "too few ages.*age 27"),
}


@pytest.mark.parametrize(("spoil", "reason"), FAULTS.values(), ids=FAULTS)
def test_one_unusable_cohort_is_named_and_left_out(table, spoil, reason):
    with pytest.warns(bt.BayesTFRWarning, match=f"cohort 1953.*{reason}"):
        forecast = bt.Hernes().fit_plugin(spoil(table)).forecast()
    assert forecast.draws["cohort"].values.tolist() == [1950, 1951, 1952, 1954, 1955]
    assert np.isfinite(forecast.draws).all()
    with pytest.raises(bt.DataError, match=f"(?i)cohort 1953.*{reason}"):
        bt.Hernes().fit_plugin(spoil(table).query("cohort == 1953"))


def test_a_missing_rate_is_named():
    rates = pd.DataFrame(
        [(c, a, 0.05) for c in (1960, 1961) for a in range(15, 30)], columns=["cohort", "age", "rate"]
    )
    with pytest.warns(bt.BayesTFRWarning, match="cohort 1961: age 22 is missing"):
        bt.Gompertz().fit_plugin(rates.query("cohort == 1960 or age != 22"))


@pytest.mark.parametrize(("factor", "hint"), [(100, "like per cent"), (1000, "per 1,000"), (8, "gompertz")])
def test_hernes_says_what_values_above_1_look_like(table, factor, hint):
    with pytest.raises(bt.DataError, match=rf"cohort 19\d\d.* age \d\d.*{hint}"):
        bt.Hernes().fit_plugin(table.assign(cumulative=table["cumulative"] * factor))


@pytest.mark.parametrize("method", ["fit", "fit_plugin"])
@pytest.mark.parametrize("linearisation", ["exact", "central"])
def test_leading_zeros_and_flat_steps_are_ordinary(method, linearisation):
    values = [
        0,
        0,
        0.001,
        0.004,
        0.02,
        0.06,
        0.12,
        0.17,
        0.2,
        0.215,
        0.221,
        0.223,
        0.223,
        0.224,
        0.224,
        0.224,
        0.224,
    ]
    fit = getattr(bt.Hernes(linearisation=linearisation), method)(one_cohort(values), seed=1, draws=200)
    paths = fit.forecast(until_age=45).draws.values.reshape(-1, 31)
    assert (paths[:, : len(values)] == values).all()
    assert (np.diff(paths) >= 0).all()
    assert 0.224 <= np.median(paths[:, -1]) < 0.226


def test_rounding_does_not_inflate_sigma():
    table = Design("hernes", cohorts=12, first_age=10, last_age=48, sigma=0.1, correlation=0).draw(
        np.random.default_rng(1)
    )[0]
    model = bt.Hernes(level="shared", correlation=0)
    exact, rounded = (
        model.fit(t, seed=1, draws=150, chains=2).summary().loc["sigma", "mean"]
        for t in (table, table.round(3))
    )
    assert (table.round(3).groupby("cohort")["cumulative"].diff() == 0).sum() > 5
    assert rounded == pytest.approx(exact, rel=0.15)


def test_complete_cohorts_are_returned_as_observed(table):
    table = pd.concat(
        [table, as_table(pd.DataFrame([[0.0] * 19 + [0.5]], index=[1949], columns=range(25, 45)))]
    )
    draws = bt.Hernes().fit_plugin(table).forecast().draws
    for cohort in (1949, 1950):
        assert (
            draws.sel(cohort=cohort).values == table.query(f"cohort == {cohort}")["cumulative"].values
        ).all()


def test_a_curve_without_shocks_is_continued():
    values = GOMPERTZ.solution(np.arange(31), 0.01, 0.0, -0.2)
    for fit in (bt.Gompertz().fit, bt.Gompertz().fit_plugin):
        final = fit(one_cohort(values[:16]), seed=1, draws=200).forecast(until_age=45).completed()
        assert final["q50"].item() == pytest.approx(values[-1], rel=1e-3)


def test_a_proportion_that_reached_1_stays_there():
    values = [*HERNES.solution(np.arange(8), 0.05, 0.3, -0.1), 1.0]
    assert (bt.Hernes().fit_plugin(one_cohort(values)).forecast().draws.sel(age=slice(23, None)) == 1).all()


def test_diverging_logistic_paths_are_held_and_counted():
    table = one_cohort(-1 / (-5 + np.cumsum(np.exp(-0.7 - 0.12 * np.arange(12)))))
    forecast = bt.Logistic(drift=-0.12, sigma=0.15, ceiling=6).fit_plugin(table, seed=1).forecast()
    paths = forecast.draws.values.reshape(4000, -1)
    held = int((paths[:, -1] == 6).sum())
    assert 0 < held < 4000
    assert paths.max() == 6
    assert (np.diff(paths) >= 0).all()
    assert any(f"{held:,} of 4,000 paths diverged in cohort 1960" in note for note in forecast.notes)


@pytest.mark.parametrize(
    ("settings", "level"),
    [
        ({}, "age"),
        ({"infecundity": 1.1}, "shared"),
        ({"drift": -0.15}, "separate"),
        ({"linearisation": "central"}, "separate"),
        ({"order": (1, 1, 0)}, "separate"),
        ({"infecundity": 1.1, "level": "age"}, "age"),
    ],
)
def test_the_level_follows_the_settings(table, settings, level):
    assert bt.Hernes(**settings).setup(table)[1].attrs["level"] == level


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"level": "ages"}, "Did you mean 'age'"),
        ({"linearisation": "centre"}, "central"),
        ({"shocks": "t"}, "student"),
        ({"midpoint": True}, "linearisation=central"),
        ({"order": (1, 0, 0)}, "order=1,1,0"),
        ({"order": (1, 1, 0), "level": "age"}, "level=separate"),
        ({"approximation": "delta", "level": "age"}, "simulated"),
        ({"correlation": 1}, "below 1"),
        ({"correlation": -0.2}, "between 0 and 1"),
        ({"infecundity": 0}, "above 0"),
        ({"sigma": -1}, "sigma"),
        ({"shocks": "student", "nu": 2}, "above 2"),
        ({"onset": 30.5}, "whole number"),
        ({"ceiling": 0.01}, "not above the observed"),
        ({"ceiling": "high"}, "positive number"),
    ],
)
def test_bad_settings_are_refused(table, settings, message):
    with pytest.raises(bt.InputError, match=message):
        bt.Hernes(**settings).fit_plugin(table)


def cautions(model, data, **select):
    resolved, prepared = model.setup(data, **select)
    return " ".join(resolved.cautions(prepared))


def test_poor_fits_are_announced(table):
    dutch = bt.read_cohorts("Netherlands", origin=2010)
    assert "poor fit for young cohorts" in cautions(bt.Gompertz(), dutch, cohorts=[1985])
    assert cautions(bt.Gompertz(), dutch, cohorts=[1975]) == ""
    assert "not linear in age" in cautions(bt.Gompertz(level="shared"), dutch, cohorts=[1975])
    assert "fertility transition" in cautions(bt.Gompertz(), bt.read_cohorts("Kenya"), cohorts=[1985])
    assert "Use 'hernes'" in cautions(bt.Logistic(), table.rename(columns={"cumulative": "proportion"}))
    assert cautions(bt.Hernes(level="shared"), table) == ""


def test_catching_up_is_expected_at_low_fertility_only():
    def prior(country):
        return bt.Gompertz().setup(bt.read_cohorts(country))[0].catch_up.quantile(0.5)

    assert prior("Netherlands") == pytest.approx(2)
    assert prior("Kenya") == pytest.approx(0.2)
