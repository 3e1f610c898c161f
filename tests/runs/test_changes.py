"""What changed between two runs."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.batch.compare import what_changed
from bayes_tfr.evaluation.changes import SPLIT

NEW = bt.read_tfr("Norway", since=1985).round(2).rename("Norway")
NEW.attrs = {}
OLD = NEW.loc[:2016] + np.where(NEW.loc[:2016].index == 2016, 0.05, 0)
QUICK = {"method": "plugin", "until": 2030}


def median(model, data, **select):
    return model.fit_plugin(data, seed=1, **select).forecast(2030).summary()["q50"].loc[2022:]


def plugin(model, data, **keywords):
    return model.fit_plugin(data, seed=1, draws=50, **keywords).forecast(2030)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Written by the library, so that they have no run file, as those of the release."""
    root = tmp_path_factory.mktemp("runs")
    bt.forecast_many(OLD, "naive", out=root / "old", **QUICK)
    bt.forecast_many(NEW, "naive", given={2030: 1.3}, draws=50, out=root / "new", **QUICK)
    return root


def test_a_random_walk_moves_with_its_last_value(run, folders, tmp_path):
    (tmp_path / "office.csv").write_text("year,low,main,high\n2020,1.5,1.7,1.9\n2030,1.4,1.75,2\n")
    official = ("--official", tmp_path / "office.csv")
    code, out, err = run("compare", folders / "new", folders / "old", *official, "--out", tmp_path)
    assert (code, "Warning" in err, "comes from conditions" in out) == (0, False, True)
    last = pd.read_csv(tmp_path / "changes.csv").set_index("year").loc[2030]
    expected = [-0.05, NEW[2021] - NEW[2016], 0, 0, 1.3 - NEW[2021]]
    assert last[SPLIT].tolist() == pytest.approx(expected, abs=1e-5)
    assert (last["change"], last["official_main"]) == pytest.approx((1.3 - OLD[2016], 1.75), abs=1e-5)
    assert pd.read_csv(tmp_path / "revisions.csv")["year"].tolist() == [2016]

    since = pd.read_csv(tmp_path / "years_since.csv").set_index("year")
    sigma = np.sqrt((np.log(OLD).diff() ** 2).mean())
    share = stats.norm.cdf(np.log(NEW.loc[2017:] / OLD[2016]) / (sigma * np.sqrt(np.arange(1, 6))))
    assert since["percentile"].tolist() == pytest.approx(100 * share, abs=1)
    assert (since["band"] == "below 95%").tolist() == list(share < 0.025)
    assert {"overlay.png", "overlay.svg", "changes.png", "changes.svg", "report.html", "run.toml"} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_each_part_is_one_refit():
    first, second, third = bt.LeeARMA(equilibrium=1.9), bt.LeeARMA(equilibrium=1.4), {"order": (1, 0)}
    last = bt.LeeARMA(equilibrium=1.4, **third)
    chain = [(first, OLD), (first, NEW.loc[:2016]), (first, NEW), (second, NEW), (last, NEW)]
    expected = np.diff([median(*pair) for pair in chain], axis=0)
    change = what_changed(plugin(last, NEW), plugin(first, OLD))["NOR"]
    assert pytest.approx(np.r_[expected, 0 * expected[:1]], abs=1e-6) == change.split[SPLIT].to_numpy().T
    assert change.differences.keys() == {"order", "equilibrium"}


def test_priors_that_follow_the_data_are_no_change_of_priors():
    model = bt.LeeARMA(priors="scaled")
    change = what_changed(plugin(model, NEW * 1.03), plugin(model, OLD))["Norway"]
    assert (change.split["priors"].abs().max(), change.differences) == (0, {})


def test_a_refit_keeps_the_datas_errors():
    old, new = (plugin(bt.Naive(), data, data_error="3%") for data in (OLD, NEW))
    between = plugin(bt.Naive(), NEW.loc[:2016], data_error="3%").summary()["q50"]
    split = what_changed(new, old)["Norway"].split
    assert split["revised_data"].tolist() == pytest.approx(
        (between - old.summary()["q50"]).loc[2022:].tolist()
    )


def test_a_refit_that_fails_is_said_and_the_parts_still_add_up():
    higher = pd.concat([NEW, pd.Series({2022: 2.3})]).rename("Norway")
    with pytest.warns(bt.BayesTFRWarning, match="refit for new years failed"):
        split = what_changed(plugin(bt.LeeARMA(upper=4), higher), plugin(bt.LeeARMA(upper=2.1), OLD))[
            "Norway"
        ].split
    assert split["new_years"].isna().all()
    assert split[SPLIT[:-1]].sum(axis=1).tolist() == pytest.approx(split["change"].tolist())


def test_a_pool_against_separate_fits(tmp_path):
    panel = bt.read_panel(locations=["Norway", "Japan", "Peru"], since=1990, origin=2018)
    old, new = panel[panel["year"] <= 2013], panel[panel["location"] != "Peru"]
    bt.forecast_many(old, "pooled", locations=["Japan", "Norway"], draws=25, out=tmp_path / "old", **QUICK)
    bt.forecast_many(new.query("location == 'Japan'"), "naive", draws=25, out=tmp_path / "new", **QUICK)
    with pytest.warns(bt.BayesTFRWarning, match="has 'Norway': not compared"):
        changes = what_changed(tmp_path / "new", tmp_path / "old")
    split = changes["Japan"].split
    assert split[["revised_data", "priors", "remainder"]].abs().max(axis=None) < 1e-5
    assert (split[["new_years", "model"]].abs() > 1e-4).any().all()


def test_several_locations_are_paired_by_place(tmp_path):
    for name, origin, names in (("old", 2016, ["NOR", "=Oslo"]), ("new", 2021, ["Norway", "=Oslo"])):
        series = {own: NEW.loc[:origin] * k for own, k in zip(names, (1, 0.5), strict=True)}
        panel = pd.concat(series, names=["location", "year"]).rename("tfr").reset_index()
        bt.forecast_many(panel, "naive", draws=50, out=tmp_path / name, **QUICK)
    changes = what_changed(tmp_path / "new", tmp_path / "old")
    fall = NEW[2021] - NEW[2016]
    assert changes.summary()["new_years"].tolist() == pytest.approx([fall / 2, fall])
    assert changes.tables()["years_since"]["percentile"].notna().sum() == 10


def test_other_places_are_not_compared_in_silence():
    norway = plugin(bt.Naive(), NEW)
    with pytest.raises(bt.InputError, match="different places"):
        what_changed(norway, plugin(bt.Naive(), OLD.rename("Sweden")))
    with pytest.warns(bt.BayesTFRWarning, match="may be of different places"):
        what_changed(norway, plugin(bt.Naive(), OLD.rename("Hedmark")))
    with pytest.warns(bt.BayesTFRWarning, match="differ by 25%"):
        what_changed(norway, plugin(bt.Naive(), OLD * 0.8))
    with pytest.raises(bt.InputError, match="is for 'Japan', and the forecast is of 'Norway'"):
        what_changed(
            norway, norway, official=pd.DataFrame({"location": ["Japan"], "year": 2030, "main": 1.3})
        )


def test_what_cannot_be_split_is_the_remainder(run, folders, tmp_path):
    code, _, err = run("compare", folders / "old", folders / "new")
    assert (code, "name the newer run first" in err) == (0, True)
    shutil.copytree(folders / "old", tmp_path / "old")
    shutil.copy(Path(__file__).parent.parent / "saved" / "format-2" / "walk.nc", tmp_path / "old" / "fit.nc")
    with pytest.warns(bt.BayesTFRWarning, match="no saved fit of it"):
        split = what_changed(folders / "new", tmp_path / "old")["Norway"].split
    assert split["remainder"].tolist() == split["change"].tolist()


def test_bad_folders_are_refused(run, folders, tmp_path):
    new, old = folders / "new", folders / "old"
    (tmp_path / "forecast.csv").write_text((old / "forecast.csv").read_text().replace(",", ";"))
    for words, expected in (
        ((new, folders), "holds no forecast.csv"),
        ((new, tmp_path), "not as bayes-tfr wrote it"),
        ((new, old, "--out", new), "a folder of its own"),
    ):
        code, _, err = run("compare", *words)
        assert (code, expected in err) == (2, True)
