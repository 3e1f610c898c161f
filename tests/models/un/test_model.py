"""The UN's model against its equations, written out plainly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayes_tfr as bt
from bayes_tfr.density import ops
from bayes_tfr.fast.tape import record
from bayes_tfr.models.un import process
from bayes_tfr.models.un.data import small
from bayes_tfr.models.un.phases import decline_end, decline_start
from tests.inference.test_backends import assert_same_density

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")


def yearly(*values, first=1970):
    return pd.Series(values, range(first, first + len(values)), name="Somewhere")


def fall(tfr, start, step=1):
    """Of a typical country in `known_world`."""
    pace, end = 0.05 + 0.45 * special.expit(-1.4), 1 + 1.5 * special.expit(1.0)
    onset, _, taper = (start - end) * special.softmax([-0.4, 0.2, 1.1])
    late, soon = (tfr - end - taper / 2) / taper, (tfr - start + onset / 2) / onset
    return step * pace * max(special.expit(np.log(81) * late) - special.expit(np.log(81) * soon), 0)


def sd(tfr, year):
    return (0.08 - 0.013 * (tfr - 3.6) if tfr > 3.6 else 0.08 + 0.012 * (tfr - 3.6)) * (
        1.9 if year < 1975 else 1
    )


@pytest.mark.parametrize(
    ("values", "start"),
    [
        ((6.0, 6.4, 6.2, 6.3, 5.9, 5.0), 1973),  # the last peak near the highest
        ((6.9, 6.4, 6.0, 6.2, 5.9, 5.0), 1970),  # a later one is too low
        ((6.0, 6.4, 6.4, 6.3995, 6.0), 1973),  # a flat top counts at its end
        ((6.4, 6.3, 6.3, 6.2), 1970),  # a pause in a fall is no peak
        ((6.0, 6.1, 6.2), 1972),
        ((4.0, 4.9, 3.0), None),
    ],
)
def test_the_start_of_a_decline(values, start):
    assert decline_start(yearly(*values)) == pytest.approx(start or np.nan, nan_ok=True)


def test_the_end_of_a_decline_needs_two_rises_below_2_and_five_more_years():
    tfr = yearly(*np.repeat([2.4, 1.5, 1.6, 1.7], 5), first=1971)
    assert decline_end(tfr, 1, np.nan) == 1983
    assert decline_end(tfr.loc[:1988], 1, np.nan) == 1983
    assert np.isnan(decline_end(tfr.loc[:1987], 1, np.nan))
    assert np.isnan(decline_end(tfr + 0.35, 1, np.nan))
    assert decline_end(tfr.iloc[2::5], 5, np.nan) == 1983


def test_the_phases_are_those_of_bayestfr(shared_data):
    data = bt.UNModel().prepare(bt.read_panel(shared_data / "panels" / "wpp2024_tfr.csv", origin=2018))
    theirs = pd.read_csv(shared_data / "bayestfr" / "phases.csv", index_col="code")
    theirs = theirs.loc[data["code"].values.astype(int)]
    assert_allclose(data["decline_start"], theirs["decline_starts"])
    assert_allclose(data["decline_end"].fillna(2018), theirs["decline_ends"])


def test_the_likelihood_of_a_decline_with_a_gap(known_world):
    tfr = yearly(6.1, 6.4, 6.3, 6.1, 5.8, 5.6, np.nan, 3.7, 3.5, 3.4)
    fit = bt.UNModel(**known_world).fit_plugin(tfr, seed=1, draws=10)
    error = {year: tfr[year + 1] - tfr[year] + fall(tfr[year], 6.4) for year in range(1971, 1979)}
    expected = {1972: stats.norm.logpdf(error[1971], -0.03, 0.1)}
    for year in (1972, 1973, 1974, 1977, 1978):
        mean = 0 if year == 1977 else 0.4 * error[year - 1]
        expected[year + 1] = stats.norm.logpdf(error[year], mean, sd(tfr[year], year))
    pointwise = pd.Series(fit.model.one_step(fit.values(), fit.data, 40)[0][0, 0], tfr.index).dropna()
    assert pointwise.to_dict() == pytest.approx(expected, abs=1e-4)
    point = {name: value[0] for name, value in fit.values().items()}
    assert fit.model.likelihood(fit.data)(point) == pytest.approx(sum(expected.values()), abs=1e-4)


def test_a_recovery_is_an_autoregression(known_world):
    fit = bt.UNModel(**known_world).fit_plugin("Denmark", seed=1, data_error="none")
    tfr, end = bt.read_tfr("Denmark"), bt.decline_curve(fit).end
    pointwise = pd.Series(fit.model.one_step(fit.values(), fit.data, 4000)[0][0, 0], tfr.index)
    expected = stats.norm.logpdf(tfr.loc[end + 1 :], 1.75 + 0.9 * (tfr.loc[end:2020] - 1.75), 0.05)
    assert_allclose(pointwise.loc[end + 1 :], expected, atol=1e-5)
    paths = fit.forecast(2031).draws.values[..., -1]
    assert paths.mean() == pytest.approx(1.75 + 0.9**10 * (tfr[2021] - 1.75), abs=0.006)
    assert paths.std() == pytest.approx(0.05 * np.sqrt((1 - 0.9**20) / 0.19), rel=0.04)


def test_paths_match_a_plain_simulation_of_the_rules(known_world):
    tfr, rng = yearly(3.1, 2.9, 2.85, 2.6, first=2018), np.random.default_rng(1)

    def path():
        level, error, lowest, ended = [2.85, 2.6], 2.6 - 2.85 + fall(2.85, 7), 2.6, False
        for year in range(2021, 2051):
            ended |= lowest <= 1 + 1.5 * special.expit(1.0) and level[-1] > level[-2]
            now = level[-1]
            if ended:
                level.append(rng.normal(1.75 + 0.9 * (now - 1.75), 0.05))
            else:
                error = rng.normal(0.4 * error, max(sd(now, year), 0.04))
                level.append(now - fall(now, 7) + error)
            lowest = min(lowest, level[-1])
        return level[2:]

    plain = np.array([path() for _ in range(1000)])
    ours = bt.UNModel(**known_world).fit_plugin(tfr, seed=1).forecast(2051).draws.values.reshape(-1, 30)
    for ahead in (0, 9, 29):
        assert stats.ks_2samp(plain[:, ahead], ours[:, ahead]).pvalue > 0.001


def test_paths_stay_between_a_half_and_the_start_level(known_world):
    model = bt.UNModel(**known_world | {"sigma": 0.5, "recovery_sigma": 0.5})
    high, low = (model.fit_plugin(yearly(*v), seed=1).forecast(1990).draws for v in ((6.0, 6.1), (0.7, 0.6)))
    assert 6.09 < high.max() <= 6.1
    assert 0.5 <= low.min() < 0.51


def test_five_year_steps_fall_five_times_as_far(known_world):
    tfr = pd.Series([4.9, 4.6, 4.0], [2008, 2013, 2018])
    first = bt.UNModel(**known_world | {"ar": 0}).fit_plugin(tfr, seed=1).forecast(2023).draws
    assert first.mean() == pytest.approx(4.0 - fall(4.0, 7, 5), abs=0.004)


def test_scores_become_truncated_normals():
    scores = np.array([-3.0, -0.5, 0.0, 1.0, 3.0])
    expected = stats.truncnorm.ppf(special.ndtr(scores), -0.97 / 0.05, 0.03 / 0.05, 0.97, 0.05)
    assert_allclose(process.truncated(scores, 0.97, 0.05, 1.0), expected)
    for share in (1e-14, 1e-3, 0.4, 0.5, 0.9, 1 - 1e-9):
        value, slope = record(lambda x: ops.ndtri(x[0]), 1)(np.array([share]))
        assert [value, 1 / slope[0]] == pytest.approx([special.ndtri(share), stats.norm.pdf(value)], abs=1e-9)


def test_the_block_of_a_small_world_has_the_same_density():
    panel = bt.read_panel(locations=["Denmark", "Kenya", "Niger"], since=1965)
    assert_same_density(bt.UNModel(support=False, sigma=bt.Uniform(0.5, 1)), panel[panel["year"] != 1990])


def test_replicates_have_the_likelihoods_own_errors(kenya):
    point = {name: value[:1] for name, value in kenya.values().items()}
    rng, shares = np.random.default_rng(1), []
    for _ in range(30):
        data = kenya.model.with_observed(kenya.data, kenya.model.replicate(point, kenya.data, 1, rng)[0])
        shares.append(kenya.model.one_step(point, data, 1)[1].ravel())
    assert stats.kstest(pd.Series(np.concatenate(shares)).dropna(), "uniform").pvalue > 0.001


def test_a_true_level_above_the_reported_peak_still_falls(known_world):
    model = bt.UNModel(**known_world)
    fit = model.fit_plugin(yearly(*np.linspace(7.0, 6.8, 20)), data_error="un", seed=1)
    paths = fit.forecast(2090).draws.values[0]
    high = paths[paths[:, 0] > 8]
    assert len(high) > 20
    assert (high[:, -1] < 7).mean() > 0.9


def test_separate_forecasts_from_one_fit_do_not_share_their_shocks():
    names = ["Kenya", "Peru"]
    fit = bt.UNModel().fit_plugin(bt.read_panel(locations=names), data_error="none", seed=1, draws=250)
    first, second = (fit.forecast(2022, locations=name).draws.values.ravel() for name in names)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.15


def test_a_regions_own_code_is_not_taken_for_a_countrys():
    tfr = bt.read_tfr("Denmark")
    tables = [
        pd.DataFrame({"region": "Upland", "code": code, "year": tfr.index, "tfr": tfr.values * 1.1})
        for code in (20, 21)
    ]
    andorras, other = (bt.UNModel().prepare(bt.read_tfr(table), data_error="un") for table in tables)
    assert not small(andorras)[0]
    assert_allclose(andorras["root"], other["root"])
