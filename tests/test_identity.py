"""A result carries the identity of the data that it came from, and of no others."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.data.about import about

QUICK = {"method": "plugin", "draws": 10, "until": 2025}


def plain(country, name=None):
    tfr = bt.read_tfr(country)
    return pd.Series(tfr.to_numpy(), tfr.index, name=name)


@pytest.mark.parametrize("model", ["naive", "pooled"])
def test_a_new_column_does_not_inherit_the_tables_country(model, tmp_path):
    table = bt.read_tfr("Norway").to_frame()
    table["Sweden"] = bt.read_tfr("Sweden")
    batch = bt.forecast_many(table["Sweden"], model, out=tmp_path, **QUICK)
    assert set(batch.forecast["location"]) == {"Sweden"}
    assert set(pd.read_csv(tmp_path / "trajectories.csv")["LocID"]) == {"Sweden"}
    assert set(bt.backtest(table["Sweden"], "naive", methods="plugin").scores["location"]) == {"Sweden"}


@pytest.mark.parametrize(
    ("change", "location", "code", "errors", "credited"),
    [
        (lambda tfr: tfr.loc[1970:].round(2), "Norway", "578", "un", True),
        (lambda tfr: tfr.rename("Total fertility"), "Norway", "578", "un", True),
        (lambda tfr: tfr.rename("Oslo"), "Oslo", None, "un", True),
        (lambda tfr: (0.9 * tfr).rename("Oslo"), "Oslo", None, "none", False),
        (lambda tfr: (0.9 * tfr).rename("tfr"), "", None, "none", False),
        (lambda tfr: 0.9 * tfr, "Norway", "578", "none", False),
        (lambda tfr: tfr.mask(tfr.index == 2021, 1.55), "Norway", "578", "none", True),
    ],
)
def test_attrs_hold_only_while_they_apply(change, location, code, errors, credited):
    facts = about(bt.Naive().prepare(change(bt.read_tfr("Norway"))))
    assert (facts.location, facts.code, facts.errors, "UN" in facts.source) == (
        location,
        code,
        errors,
        credited,
    )


def test_renamed_rows_do_not_keep_another_countrys_code():
    panel = bt.read_panel("Norway").assign(location="Sweden")
    assert bt.Pooled().prepare(panel)["code"].values.tolist() == ["752"]


@pytest.mark.parametrize("name", [None, "fertility"])
@pytest.mark.parametrize("model", [bt.Naive(), bt.Pooled()], ids=lambda model: model.name)
def test_series_that_no_name_tells_apart_get_independent_paths(model, name):
    one, other, again = (
        model.fit_plugin(plain(country, name), seed=1, draws=250).forecast(2030).draws[..., -1].values.ravel()
        for country in ("Norway", "Japan", "Norway")
    )
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.1
    assert (one == again).all()


def test_a_region_is_not_taken_for_a_country_that_it_resembles():
    ohio = bt.Pooled().prepare(0.86 * plain("United States", "Ohio").iloc[-5:])
    assert (ohio["region"].item(), ohio.sizes["support_country"]) == ("", 236)
    copy = bt.Pooled().prepare(plain("Austria").round(2))
    assert (copy["region"].item(), copy.sizes["support_country"]) == ("Western Europe", 235)
    assert "The series has the values of Austria" in about(copy).notes[0]


def test_resuming_heeds_the_saved_fits_seed_and_draws(tmp_path):
    def run(out, **fitting):
        return bt.forecast_many(
            bt.Naive().fit_plugin("Norway", **fitting), method="plugin", until=2025, out=out
        )

    for fitting in ({"seed": 1, "draws": 10}, {"seed": 2, "draws": 10}, {"seed": 2, "draws": 20}):
        batch = run(tmp_path, **fitting)
        assert batch.resumed == 0
        assert batch.forecast.equals(run(None, **fitting).forecast)
    assert run(tmp_path, **fitting).resumed == 1


def test_a_reused_folder_names_what_earlier_runs_left(run, tmp_path):
    flags = ["--model", "naive", "--method", "plugin", "--draws", 10, "--out", tmp_path]
    run("forecast", "--location", "Norway", "--location", "Japan", "--by-age", *flags)
    run("forecast", "Norway", "--by-age", *flags)
    run("backtest", "Norway", *flags)
    run("cohort", "Netherlands", "--cohorts", "1980,1985", *flags[2:])
    (tmp_path / "mine.csv").write_text("year,tfr")
    before = {path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("[!.]*/*")}
    before |= {path.name for path in tmp_path.glob("[!.]*.*")}
    with pytest.warns(
        bt.BayesTFRWarning, match="Left from an earlier run.*by_age.png.*mean_age.csv.*fits/Japan.nc"
    ):
        batch = bt.forecast_many(bt.read_tfr("Norway"), "naive", out=tmp_path, **QUICK)
    assert set(batch.left_over) == before - {*batch.files, "mine.csv"}
