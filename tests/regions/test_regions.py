"""Regions that follow their total, and groups of locations."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayes_tfr as bt
from tests.cases import village_counts
from tests.inference.test_backends import assert_same_density
from tests.regions.conftest import WOMEN

QUICK = ["--model", "naive", "--method", "plugin", "--draws", 25]


def plug_in(panel, until=2030, **keywords):
    return bt.forecast_regions(
        bt.Naive().fit_plugin(bt.read_tfr(panel, "Northland"), seed=1).forecast(until), panel, **keywords
    )


def assert_dense_density(data):
    """A region's series is one multivariate normal."""
    block = bt.Regional().resolve(data).block(data)
    v, lag = block.space.quantiles(0.6), np.abs(np.subtract.outer(*[np.arange(data.sizes["year"])] * 2))
    keep, fade, expected = v["persistence"], v["trend_persistence"], 0.0
    from_shocks = v["sigma"] ** 2 * keep**lag / (1 - keep**2)
    from_trend = keep ** (lag + 1) / (1 - keep**2) - fade ** (lag + 1) / (1 - fade**2)
    from_trend = from_trend * v["sigma_trend"] ** 2 / ((keep - fade) * (1 - keep * fade))
    for ratio, rough in zip(data["tfr"].values, data["noise"].values, strict=True):
        size, seen = (rough[-1] / 0.012) ** v["volatility"], ~np.isnan(ratio)
        covariance = (
            v["spread"] ** 2 + size**2 * (from_shocks + from_trend) + np.diag((v["noise"] * rough) ** 2)
        )
        expected += stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(np.log(ratio[seen]))
    assert block.log_likelihood(v) == pytest.approx(expected, rel=1e-7)


def test_the_filter_has_the_density_of_a_dense_gaussian(panel):
    gappy = panel.drop(panel.index[[0, 1, 2, 50, 107]])
    assert_dense_density(bt.Regional().prepare(gappy, total=bt.read_tfr(panel, "Northland")))


def test_more_regions_than_years_are_summed_up_exactly(panel):
    short = panel.query("year > 2017").assign(se=0.03)
    copies = pd.concat(short.assign(location=short["location"] + suffix) for suffix in ("", " 2"))
    data = bt.Regional().prepare(copies, total=bt.read_tfr(panel, "Northland").loc[2018:])
    assert_dense_density(data := data.assign(noise=0 * data["noise"] + 0.01))
    assert_same_density(bt.Regional(), data)


def test_one_step_densities_add_up_to_the_likelihood(panel):
    fit = plug_in(panel.drop(panel.index[[0, 50]])).fit
    pointwise = fit.model.one_step({name: value[:1] for name, value in fit.values().items()}, fit.data, 1)[0]
    whole = fit.model.likelihood(fit.data)({name: value[0] for name, value in fit.values().items()})
    assert np.nansum(pointwise + np.log(fit.data["tfr"].values)) == pytest.approx(whole, rel=1e-6)


def test_the_weighted_mean_follows_the_total_on_every_path(regions, total):
    assert regions.fit.converged
    mean = regions.draws.sel(location=list(WOMEN)).weighted(
        xr.DataArray(list(WOMEN.values()), dims="location")
    )
    assert_allclose(mean.mean("location") / total.draws, 1 / 0.99, rtol=1e-4)
    assert_allclose(bt.forecast_group(regions).draws / total.draws, 1 / 0.99, rtol=1e-4)


def test_the_capital_stays_apart_and_the_smallest_region_is_the_least_sure(regions, total, panel):
    ratios = (regions.draws / total.draws).sel(year=2050)
    now = panel.query("year >= 2016").groupby("location")["tfr"].mean()
    assert ratios.sel(location="Capital").median() == pytest.approx(
        now["Capital"] / now["Northland"], abs=0.025
    )
    assert ratios.std(("chain", "draw")).idxmax() == "Fells"


def test_nothing_after_the_origin_matters(panel):
    total, later = (
        bt.Naive().fit_plugin(bt.read_tfr(panel, "Northland", origin=2010), seed=1),
        panel["year"] > 2010,
    )
    changed = panel.assign(tfr=panel["tfr"].mask(later, 3.0), women=panel["women"].mask(later, 7.0))
    xr.testing.assert_equal(
        *(bt.forecast_regions(total.forecast(2020), table).draws for table in (panel, changed))
    )


def test_a_saved_fit_gives_the_same_paths(regions, total, tmp_path):
    regions.fit.save(tmp_path / "regions.nc")
    again = bt.forecast_regions(total, bt.load(tmp_path / "regions.nc"), weights=WOMEN)
    xr.testing.assert_allclose(pickle.loads(pickle.dumps(again)).draws, regions.draws)
    assert regions.fit.check().passed
    with pytest.raises(bt.InputError, match="not of regions of that total"):
        bt.forecast_regions(bt.Naive().fit_plugin("Norway").forecast(), regions.fit)


def test_regions_that_end_early_or_start_late_are_forecast_with_a_note(panel):
    kept = panel.query("(location != 'Lakes' or year <= 2012) and (location != 'Coast' or year == 2020)")
    with pytest.warns(bt.BayesTFRWarning) as caught:
        result = plug_in(kept)
    assert [("Lakes (2012)" in str(w.message), "Coast (2020)" in str(w.message)) for w in caught] == [
        (True, False),
        (False, True),
    ]
    assert np.isfinite(result.draws).all()
    assert result.select("Lakes").start.std() > 0 == result.select("Plains").start.std().round(9)


def test_counts_smooth_a_small_region():
    parts = [
        [table.assign(location=name) for table in village_counts(women, seed)]
        for seed, (name, women) in enumerate({"Village": 6, "Town": 600, "Northland": 60_000}.items())
    ]
    births, exposure = (pd.concat(tables) for tables in zip(*parts, strict=True))
    panel = bt.read_panel(births, exposure=exposure)
    whole = bt.read_tfr(births, "Northland", exposure=exposure)
    village = bt.forecast_regions(bt.Naive().fit_plugin(whole, seed=1).forecast(2025), panel).select(
        "Village"
    )
    assert (village.past_summary()["q50"] - whole).abs().mean() < 0.35 * (
        village.history - whole
    ).abs().mean()


def test_five_year_steps(panel):
    result = plug_in(panel[panel["year"] % 5 == 0])
    assert result.draws["year"].values.tolist() == [2025, 2030]
    assert result.select("Coast").annual().draws["year"].values[[0, -1]].tolist() == [2021, 2032]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (WOMEN | {"Coast": -1}, "weight of Coast is -1"),
        ({"Capital": 1}, "miss 'Coast'"),
        (dict.fromkeys(WOMEN, 0), "all 0"),
    ],
)
def test_bad_weights_are_refused_by_name(panel, weights, message):
    with pytest.raises(bt.InputError, match=message):
        plug_in(panel, weights=weights)


def test_regions_that_do_not_average_to_the_total_are_flagged(panel):
    with pytest.warns(bt.BayesTFRWarning, match="average 126% of Northland"):
        plug_in(panel.assign(tfr=panel["tfr"].mask(panel["location"] == "Northland", panel["tfr"] * 0.8)))


def test_groups_of_independent_forecasts_are_warned_of():
    weights, panel = {"Norway": 1, "Sweden": 3}, bt.read_panel(locations=["Norway", "Sweden"])
    pooled = bt.Pooled().fit_plugin(panel, seed=1, draws=50).forecast(2030)
    group = bt.forecast_group(pooled, weights=weights)
    assert_allclose(group.draws, (pooled.draws[:, :, 0] + 3 * pooled.draws[:, :, 1]) / 4)
    assert group.notes == []
    with pytest.warns(bt.BayesTFRWarning, match="too narrow"):
        bt.forecast_group([bt.Naive().fit_plugin(name).forecast() for name in weights], weights=weights)
    with pytest.warns(bt.BayesTFRWarning, match="too narrow"):
        batch = bt.forecast_many(
            panel, "naive", method="plugin", until=2022, groups={"Both": weights}, weights=weights
        )
    assert batch.groups["mean"].item() == pytest.approx(np.average(batch.forecast["mean"], weights=[1, 3]))


class TestCommands:
    @pytest.fixture
    def file(self, panel, tmp_path):
        other = bt.read_panel("Peru", since=1990).assign(total="Peru")
        pd.concat([panel.assign(total="Northland"), other]).drop(columns="code").to_csv(
            tmp_path / "in.csv", index=False
        )
        return tmp_path / "in.csv"

    def test_all_outputs(self, run, file, tmp_path):
        out, flags = (
            tmp_path / "out",
            ["--group", "North=Fells,Lakes", "--given", "2025=1.2", "--until", 2030],
        )
        code, _, err = run("forecast", file, "--total", "northland", *QUICK, *flags, "--out", out)
        assert code == 0, err
        paths = pd.read_csv(out / "trajectories.csv").pivot(
            index=["Trajectory", "Year"], columns="LocID", values="TF"
        )
        assert set(paths) == {*WOMEN, "Northland"}
        assert_allclose(
            np.average(paths[list(WOMEN)], axis=1, weights=list(WOMEN.values())),
            paths["Northland"] / 0.99,
            rtol=1e-4,
        )
        assert (paths["Northland"].xs(2025, level="Year") == 1.2).all()
        north = np.average(paths[["Fells", "Lakes"]].xs(2030, level="Year"), axis=1, weights=[5, 60]).mean()
        assert pd.read_csv(out / "groups.csv")["mean"].iloc[-1] == pytest.approx(north, rel=1e-5)
        page = (out / "report.html").read_text()
        assert (
            "The ranking in 2030" in page,
            "All charts have one scale" in page,
            "This is a scenario" in page,
        ) == (True,) * 3
        run("forecast", file, "--total", out / "fit.nc", "--until", 2030, "--out", tmp_path / "plain")
        assert (out / "baseline.csv").read_bytes() == (tmp_path / "plain" / "forecast.csv").read_bytes()
        again = run("forecast", file, "--total", out / "fit.nc", *flags, "--out", tmp_path / "again")
        assert again[0] == 0, again[2]
        assert (tmp_path / "again" / "forecast.csv").read_bytes() == (out / "forecast.csv").read_bytes()

    def test_weights_make_a_total_that_is_not_there(self, run, panel, tmp_path):
        panel.query("location != 'Northland'")[["location", "year", "tfr"]].to_csv(
            tmp_path / "in.csv", index=False
        )
        (tmp_path / "w.csv").write_text(
            "region;women\n" + "".join(f"{name};{n:,}\n" for name, n in WOMEN.items())
        )
        flags = ["forecast", tmp_path / "in.csv", *QUICK, "--total"]
        code, out, _ = run(*flags, "Whole", "--weights", tmp_path / "w.csv")
        assert (code, "Whole is not in the data. It is the weighted mean of 5 regions" in out) == (0, True)
        assert "Did you mean 'Capital'" in run(*flags, "Capitol", "--weights", tmp_path / "w.csv")[2]
        assert "The total 'Whole' is not in the data" in run(*flags, "Whole")[2]

    def test_bayestfrs_regional_file_by_age(self, run, tmp_path):
        file = "tests/data/awkward/region_codes.txt"
        code, _, err = run(
            "forecast", file, "--total", "Norway", *QUICK, "--by-age", "--until", 2015, "--out", tmp_path
        )
        assert code == 0, err
        assert pd.read_csv(tmp_path / "trajectories.csv")["LocID"].unique().tolist() == [31, 32, 578]
        ages = pd.read_csv(tmp_path / "by_age.csv").query("year == 2015").groupby("location")["mean"].sum()
        tfr = pd.read_csv(tmp_path / "trajectories.csv").query("Year == 2015").groupby("LocID")["TF"].mean()
        assert_allclose(np.sort(5 * ages), np.sort(tfr), rtol=1e-5)

    def test_a_backtest_scores_the_total_and_its_regions(self, run, file, tmp_path):
        code, _, err = run(
            "backtest", file, "--total", "Northland", "--model", "walk", *QUICK[2:], "--out", tmp_path
        )
        assert code == 0, err
        scores = pd.read_csv(tmp_path / "scores.csv")
        assert set(scores["location"]) == {*WOMEN, "Northland"}
        errors = scores.query("location == 'Fells'").groupby("model")["crps"].mean()
        assert errors["walk"] < errors["naive"]


def test_a_region_that_is_its_totals_namesake_is_kept(panel):
    table = panel.replace({"location": {"Northland": "Mexico", "Capital": "México"}}).drop(columns="code")
    states = bt.read_panel(table.assign(total=np.where(table["location"] == "Mexico", None, "Mexico")))
    whole = bt.Naive().fit_plugin(bt.read_tfr(states, "Mexico"), seed=1, draws=10).forecast(2025)
    assert bt.forecast_regions(whole, states).regions == ["Coast", "Fells", "Lakes", "México", "Plains"]


def test_a_group_of_separate_forecasts_from_one_pooled_fit_is_warned_of():
    weights = {"Norway": 1, "Spain": 1}
    fit = bt.Pooled().fit_plugin(bt.read_panel(locations=weights), seed=1, draws=10)
    with pytest.warns(bt.BayesTFRWarning, match="separate calls"):
        bt.forecast_group([fit.forecast(2025, locations=name) for name in weights], weights=weights)


def test_a_backtest_refuses_weights_without_a_total(panel):
    with pytest.raises(bt.InputError, match="no effect without --total"):
        bt.backtest(panel, "naive", methods="plugin", weights=WOMEN)


def test_regions_keep_their_own_age_pattern(tmp_path):
    names = ["Bulgaria", "Spain", "Italy"]
    rates = bt.read_rates(None, names)
    keywords = {"method": "plugin", "draws": 10, "until": 2023, "data_error": "none", "rates": rates}
    bt.forecast_many(bt.read_panel(locations=names), "naive", total="Italy", out=tmp_path, **keywords)
    forecast = pd.read_csv(tmp_path / "mean_age.csv").query("year == 2022").set_index("location")["q50"]
    for name, last in rates.query("year == 2021").groupby("location"):
        observed = np.average(last["age"] + last["width"] / 2, weights=last["rate"])
        assert forecast[name] == pytest.approx(observed, abs=0.4)


@pytest.mark.filterwarnings("ignore:The regions average")
def test_a_weight_is_not_taken_from_a_year_that_lacks_ages(total, panel):
    cells = pd.MultiIndex.from_product([WOMEN, [2019, 2020], range(15, 50)], names=["region", "year", "age"])
    women = pd.DataFrame({"women": 100.0}, cells).reset_index()
    older = (women["region"] == "Coast") & (women["age"] >= 25)
    gappy = women.assign(women=women["women"].mask(older & (women["year"] == 2020)))
    assert_allclose(bt.forecast_regions(plug_in(panel).total, panel, weights=gappy).weights, 0.2)
    with pytest.raises(bt.DataError, match="miss 'Coast'"):
        bt.forecast_regions(total, panel, weights=women[~older])


def test_a_fit_of_regions_brings_its_weights_and_refuses_another_model(regions, total):
    assert bt.forecast_regions(total, regions.fit).draws.equals(regions.draws)
    with pytest.raises(bt.InputError, match="already fitted"):
        bt.forecast_regions(total, regions.fit, model=bt.Regional(noise=1))


@pytest.mark.parametrize("se", [None, 0.05])
def test_a_regions_past_leads_into_its_paths(panel, se):
    whole = bt.Naive().fit_plugin(bt.read_tfr(panel, "Northland"), data_error="3%", seed=1, draws=20)
    table = panel if se is None else bt.read_panel(panel.drop(columns="code").assign(se=se))
    coast = bt.forecast_regions(whole.forecast(2025), table).select("Coast")
    assert coast.start.std() > 0.01
    assert_allclose(coast.past.isel(year=-1), coast.start, rtol=1e-6)


def test_a_group_refuses_forecasts_in_different_steps():
    yearly, slow = bt.read_tfr("Norway"), bt.read_tfr("Spain").iloc[1::5]
    forecasts = [bt.Naive().fit_plugin(tfr, seed=1, draws=10).forecast(2041) for tfr in (yearly, slow)]
    with pytest.raises(bt.InputError, match="five-year steps"):
        bt.forecast_group(forecasts, weights={"Norway": 1, "Spain": 1})


def test_a_saved_total_that_is_older_or_another_countrys_is_warned_of():
    saved = bt.Naive().fit_plugin(bt.read_tfr("Norway", origin=2018), seed=1, draws=10)
    with pytest.warns(bt.BayesTFRWarning) as caught:
        bt.forecast_many(
            bt.read_panel(locations=["Finland", "Sweden"]), total=saved, method="plugin", until=2025
        )
    said = " ".join(str(warning.message) for warning in caught)
    assert "starts from 2018, where the data of Norway end. The regions' years to 2021" in said
    assert "'Finland', 'Sweden' would be among its regions" in said


def test_scale_ar1_has_its_closed_form_and_the_mix_takes_half_of_its_paths(panel, total, run, tmp_path):
    series = bt.read_tfr(panel, "Northland")
    paths = {
        form: bt.Regional(form=form)
        .fit_plugin(panel, total=series, seed=1)
        .forecast(series.index[-1] + 10)
        .draws
        for form in ("scale-ar1", "trend", "mix")
    }
    last = panel.pivot(index="year", columns="location", values="tfr").iloc[-1]
    last = (last / series.iloc[-1])[paths["mix"]["location"].values]
    sd = min(0.02086, np.sqrt(1 - 0.98445**2) * last.std()) * np.sqrt((0.98445 ** (2 * np.arange(10))).sum())
    end = paths["scale-ar1"].isel(year=-1)
    np.testing.assert_allclose(end.mean(("chain", "draw")), 1 + 0.98445**10 * (last - 1), atol=0.004)
    np.testing.assert_allclose(end.std(("chain", "draw")), sd, rtol=0.05)
    assert float((paths["mix"] == paths["trend"]).mean()) == 0.5
    panel.to_csv(tmp_path / "regions.csv", index=False)
    flags = ["--total", "Northland", "--method", "plugin", "--draws", 10, "--set", "regional.kind=scale-ar1"]
    assert "regional.scale_share fixed at 1" in " ".join(
        run("forecast", tmp_path / "regions.csv", *flags)[1].split()
    )


def test_a_region_can_be_given_a_value(regions):
    free = regions.select("Capital").draws.sel(year=2040).values
    value = float(np.quantile(free, 0.2))
    given, near = regions.given({"Capital": {2040: value}}), np.abs(free / value - 1) < 0.02
    assert given.select("Capital").draws.sel(year=2040).values == pytest.approx(value)
    for name in ("Northland", "Coast"):
        expected = regions.select(name).draws.sel(year=2040).values[near].mean()
        assert float(given.select(name).draws.sel(year=2040).mean()) == pytest.approx(expected, rel=0.01)
    mean = sum(share * given.select(name).draws for name, share in given.weights.items())
    assert (mean / given.total.draws).values == pytest.approx(regions.gap)


def test_a_run_sorts_conditions_between_the_total_and_its_regions(panel):
    given = ["Northland:2025=1.7", "Capital:2030-2040=1.35"]
    rows = bt.forecast_many(
        panel, "naive", total="Northland", given=given, method="plugin", until=2040
    ).forecast
    assert rows.query("location == 'Northland' and year == 2025")["q2.5"].item() == pytest.approx(1.7)
    assert rows.query("location == 'Capital' and year >= 2030")["mean"].mean() == pytest.approx(1.35)


def test_a_run_takes_more_regions_than_fit_in_memory_at_once(panel, total, monkeypatch):
    monkeypatch.setattr("bayes_tfr.inference.settings.MAX_VALUES", 4 * total.draws.size)
    batch = bt.run(total, steps=[bt.steps.Regions(panel, backend="fast")])
    assert set(WOMEN) < set(batch.forecast["location"])
