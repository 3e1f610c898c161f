"""Lee's age pattern and its second pass: his tables, known answers, and bad input."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.theory.age_pattern import Schedules

TABLE_1 = Schedules(
    np.array([65.05, 159.70, 143.11, 90.75, 50.17, 17.72]),
    np.array([0.1038, 0.3482, 0.2421, 0.1598, 0.1083, 0.0379]),
)
TABLE_3 = {
    2024: [52, 117, 114, 71, 37, 13],
    1978: [51, 114, 111, 70, 36, 13],
    1945: [51, 112, 110, 69, 35, 13],
    1920: [50, 110, 109, 68, 35, 12],  # printed as 1929
    1901: [50, 109, 108, 67, 34, 12],
    1888: [50, 108, 107, 67, 34, 12],
    1878: [49, 107, 107, 67, 34, 12],
    1868: [49, 106, 106, 66, 34, 12],
}


def test_table_1(usa):
    table = usa[0].summary()
    assert 1000 * table["a"].to_numpy() == pytest.approx(
        [64.77, 159.74, 142.95, 90.72, 50.14, 17.69], abs=0.005
    )
    assert table["b"].tolist() == pytest.approx([0.1061, 0.3460, 0.2423, 0.1596, 0.1083, 0.0377], abs=5e-5)
    assert usa[0].index.sum() == pytest.approx(0, abs=1e-12)


def test_the_variance_explained(usa):
    pattern, centred = usa[0], usa[0].rates - usa[0].rates.mean()
    assert pattern.summary()["explained"].tolist() == pytest.approx(
        (centred.corrwith(pattern.index) ** 2).tolist()
    )
    eigenvalues = np.linalg.eigvalsh(centred.cov())
    assert pattern.explained == pytest.approx(eigenvalues[-1] / eigenvalues.sum())
    # Lee's printed shares are those of an index that gives the observed TFR. His 0.73 at 15-19 is not.
    errors = centred - np.outer(centred.sum(axis=1), pattern.summary()["b"])
    assert (1 - errors.var() / centred.var()).tolist()[1:] == pytest.approx(
        [0.85, 0.96, 0.88, 0.55, 0.31], abs=0.005
    )


def test_table_3():
    rates = TABLE_1.rates(TABLE_1.index(np.array(list(TABLE_3), float), np.full(6, 5.0)))
    assert rates.round().tolist() == list(TABLE_3.values())


def test_the_second_pass_reaches_years_without_ages(usa):
    pattern, births, women = usa
    tfr = pattern.second_pass(births, women)
    assert tfr[[1909, 1989]].tolist() == pytest.approx([3.506, 2.020], abs=5e-4)
    fit = bt.LeeARMA(lower=0, upper=4, equilibrium=1.85).fit_plugin(tfr.loc[:1989])
    assert fit.summary().loc[["ar", "ma", "sigma"], "mean"].tolist() == pytest.approx(
        [0.987, 0.376, 0.164], abs=1e-3
    )


def made_up(form):
    """Rates at single ages that follow a form exactly, with its b and f."""
    ages, index = np.arange(15, 50), np.linspace(-1, 1, 12) ** 3
    base = 0.15 * np.exp(-(((ages - 29) / 8) ** 2))
    b = base * ages / (base @ ages)
    rates = base + np.outer(index, b) if form == "linear" else base * np.exp(np.outer(9 * index, b))
    return (
        pd.DataFrame(rates, pd.RangeIndex(2000, 2012, name="year"), ages),
        b,
        index * (1 if form == "linear" else 9),
    )


def tidy(rates):
    return rates.rename_axis(columns="age").stack().rename("rate").reset_index()


@pytest.mark.parametrize("form", ["linear", "log"])
def test_an_exact_pattern_is_recovered_by_both_passes(form):
    rates, b, index = made_up(form)
    pattern = bt.fit_age_pattern(tidy(rates), form=form)
    assert pattern.summary()["b"].to_numpy() == pytest.approx(b)
    assert pattern.index.to_numpy() == pytest.approx(index)
    assert pattern.tfr.to_numpy() == pytest.approx(rates.sum(axis=1).to_numpy())
    women = pd.DataFrame(np.random.default_rng(1).uniform(2e4, 5e4, rates.shape), rates.index, rates.columns)
    second = pattern.second_pass((rates * women).sum(axis=1), tidy(women))
    assert second.to_numpy() == pytest.approx(rates.sum(axis=1).to_numpy(), rel=1e-8)


def test_women_by_single_age_are_added_up(usa):
    pattern, births, women = usa
    single = pd.DataFrame(np.repeat(women.to_numpy() / 5, 5, axis=1), women.index, range(15, 45)).assign(
        **{"45": 1.0}
    )
    assert pattern.second_pass(births, single).to_numpy() == pytest.approx(
        pattern.second_pass(births, women).to_numpy()
    )


def test_rates_per_thousand_are_recognised(wide):
    pd.testing.assert_frame_equal(
        bt.fit_age_pattern(1000 * wide).summary(), bt.fit_age_pattern(wide).summary()
    )


def changed(table, year, column, value):
    table = table.astype(float)
    table.loc[(year, column) if column else year] = value
    return table


@pytest.mark.parametrize(
    ("spoil", "form", "message"),
    [
        (lambda t: changed(t, 1980, "25-29", np.nan), "linear", "25.* in 1980"),
        (lambda t: changed(t, 1980, "25-29", -0.1), "linear", "1980 at age 25-29 is negative"),
        (lambda t: changed(t, 1980, "45-49", 0), "log", "in 1980 at age 45-49 is 0"),
        (lambda t: t.drop(columns="30-34"), "linear", "age 30-34 in 1950"),
        (lambda t: t.rename(columns={"30-34": "28-34"}), "linear", "25-29 and 28-34 .* overlap in 1950"),
        (lambda t: t.iloc[:, :4], "linear", "only at ages 15-34"),
        (lambda t: t.iloc[:2], "linear", "at least 3 years"),
        (lambda t: t / 5, "linear", "TFR of (about )?0.[23]"),
        (lambda t: t * 0 + t.iloc[0], "linear", "same in every year"),
        (lambda t: t, "logit", "Did you mean 'log'"),
    ],
)
def test_bad_rates_are_named(wide, spoil, form, message):
    with pytest.raises(bt.InputError, match=message):
        bt.fit_age_pattern(spoil(wide), form=form)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda b, w: (b.loc[:1950], w.loc[1960:]),
            r"births \(1909-1950\) and of the women \(1960-2019\) do not meet",
        ),
        (lambda b, w: (b, w.drop(1950)), "no women for 1950"),
        (lambda b, w: (changed(b, 1950, None, np.nan), w), "births of 1950 are missing"),
        (lambda b, w: (b, changed(w, 1950, "20-24", -1)), "women in 1950 at age 20-24"),
        (lambda b, w: (b, w.drop(columns="25-29")), "do not make up age 25-29"),
        (lambda b, w: (b, w / 1000), "off by a factor of (9\\d\\d|1,0\\d\\d)"),
        (lambda b, w: (b, w * 5), "off by a factor of [45]"),
        (lambda b, w: (b.loc[:1916] * 5, w), "off by a factor of [45]"),
        (lambda b, w: (b.to_numpy(), w), "Give a pandas object"),
        (lambda b, w: (b.reset_index(drop=True), w), "not laid out by year"),
    ],
)
def test_bad_births_and_women_are_named(usa, spoil, message):
    with pytest.raises(bt.DataError, match=message):
        usa[0].second_pass(*spoil(*usa[1:]))
