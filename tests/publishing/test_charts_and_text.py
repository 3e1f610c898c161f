"""Names, titles, quantiles, later outcomes and the methods paragraph."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr import steps
from bayes_tfr.data.places import name_of
from bayes_tfr.errors import BayesTFRWarning, InputError
from bayes_tfr.models import model_names
from bayes_tfr.output import later, literature, style
from bayes_tfr.output.context import Context, showing

PLAN = {"method": "plugin", "until": 2030, "draws": 100}


def coded(table):
    return table.assign(location="NOR")


def marks(ax, label="Observed later"):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return pd.Series(line.get_ydata(), line.get_xdata())


@pytest.fixture(scope="module")
def old():
    return bt.LeeARMA().fit_plugin(bt.read_tfr("Norway", origin=2005), seed=1, draws=100).forecast(2030)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out, rates = tmp_path_factory.mktemp("one"), coded(bt.read_rates("Norway"))
    todo = [
        steps.Given({2020: 1.6}),
        steps.Outcomes(bt.read_tfr("Norway"), rates),
        steps.Ages(rates, "last"),
    ]
    plan = bt.Plan(**PLAN, quantiles=[0.25], command="bayes-tfr forecast NOR")
    bt.run(coded(bt.read_panel("Norway", origin=2005)), "lee", todo, plan=plan, out=out)
    return out


@pytest.mark.parametrize(
    ("location", "code", "name"),
    [
        ("NOR", "578", "Norway"),
        ("578", "578", "Norway"),
        ("EL", "300", "Greece"),
        ("DEUTNP", "276", "Germany"),
        ("DEUTE", "DEUTE", "East Germany"),
        ("GBRTENW", None, "England and Wales"),
        ("DE_TOT", "DE_TOT", "Germany (DE_TOT)"),
        ("Norge", "578", "Norge"),
        ("AND", "AND", "AND"),
        ("CA", None, "CA"),
        ("", None, ""),
    ],
)
def test_a_code_becomes_a_name(location, code, name):
    assert name_of(location, code) == name


def test_what_only_looks_like_a_code_stays():
    context = Context({"BY": "Belarus", "AR": "Argentina", "4": "Afghanistan"})
    text = "CC BY 3.0, an AR(1) in BY.csv, 4 years, --location BY"
    assert context.named(f"For BY: {text}") == f"For Belarus: {text}"
    assert context.chart_title("4: 4 years") == "Afghanistan: 4 years"


@pytest.mark.parametrize("title", ["NOR: births", "Norway: births", "births"])
def test_any_chart_gets_the_title(title):
    with showing(Context({"NOR": "Norway"}, "Ours")):
        assert style.finish(style.new_figure()[1][0], "", "", title).get_title("left") == "Ours: births"


def test_charts_and_the_report_have_the_name_and_tables_the_code(folder):
    for name in ("forecast", "by_age", "cohorts"):
        chart = (folder / f"{name}.svg").read_text()
        assert ">Norway: " in chart and "NOR" not in chart and "bserved later" in chart
    page = re.sub(r'src="data:[^"]*"', "", (folder / "report.html").read_text())
    assert "<h1>Norway</h1>" in page and re.findall(r"\w+ NOR\b", page) == ["forecast NOR"]
    assert set(pd.read_csv(folder / "forecast.csv")["location"]) == {"NOR"}


def test_the_report_counts_the_later_years_inside_the_intervals(folder):
    table, seen = pd.read_csv(folder / "forecast.csv", index_col="year"), bt.read_tfr("Norway").loc[2006:]
    inside = seen.between(table.loc[seen.index, "q10"], table.loc[seen.index, "q90"]).sum()
    assert f"Of 16 values, the 80% interval held {inside} " in (folder / "report.html").read_text()


def test_every_summary_of_paths_has_the_further_quantile(folder):
    for name in ("forecast", "baseline", "averages", "by_age", "mean_age", "cohorts"):
        assert list(pd.read_csv(folder / f"{name}.csv"))[-6:] == ["q2.5", "q10", "q25", "q50", "q90", "q97.5"]


def test_a_further_quantile_is_that_of_the_distribution(old):
    exact = bt.read_tfr("Norway", origin=2005)  # so the paths are lognormal
    table = bt.run(exact, "naive", plan=bt.Plan(**PLAN, quantiles=[0.25, 0.5])).forecast
    ratio = np.log(table["q25"] / table["q50"]) / np.log(table["q10"] / table["q50"])
    np.testing.assert_allclose(ratio, stats.norm.ppf(0.25) / stats.norm.ppf(0.1))
    drawn = old.with_draws(old.draws)
    found = bt.run(drawn, plan=bt.Plan(quantiles=[0.25])).forecast["q25"]
    np.testing.assert_allclose(found, drawn.draws.quantile(0.25, ("chain", "draw")))
    assert "q25" not in drawn.summary()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"xlsx": True}, "--xlsx has no effect"),
        ({"title": "Ours"}, "--title has no effect"),
        ({"quantiles": [0.5]}, "--quantiles has no effect"),
        ({"quantiles": [0.001]}, "beyond the 0.1% point"),
    ],
)
def test_an_option_that_cannot_act_says_so(old, option, message):
    with pytest.warns(BayesTFRWarning, match=message):
        bt.run(old, plan=bt.Plan(**option))


@pytest.mark.parametrize("option", [{"title": " "}, {"quantiles": [5]}, {"quantiles": 0.05}])
def test_bad_options_are_refused(old, option):
    with pytest.raises(InputError, match=r"title|uantiles"):
        bt.run(old, plan=bt.Plan(**option))


def test_the_fan_marks_its_own_locations_later_years_and_keeps_its_paths(old):
    shown = old.then(steps.Outcomes(bt.read_panel(None, ["Kenya", "Norway"])))
    found, truth = marks(shown.chart().axes[0]), bt.read_tfr("Norway").loc[2006:]
    assert found.to_dict() == truth.to_dict() and shown.draws is old.draws


def test_later_rates_give_the_mean_age_and_complete_cohorts(old):
    years, ages = np.arange(1950, 2022), np.arange(15, 50)
    rates = pd.DataFrame([(y, a) for y in years for a in ages], columns=["year", "age"])
    tfr = bt.read_tfr("Norway")
    rates = rates.assign(location="Norway", width=1, rate=tfr[rates["year"]].to_numpy() / len(ages))
    shown = old.then(steps.Outcomes(tfr, rates), steps.Ages(rates, "last"))
    np.testing.assert_allclose(later.by_axis(shown)[later.MEAN_AGE_LABEL], 32.5)
    expected = {born: tfr.loc[born + 15 : born + 49].mean() for born in range(1957, 1973)}
    assert later.cohorts(shown.outputs["ages"]).to_dict() == pytest.approx(expected)


def test_outcomes_that_cannot_be_shown_say_so(old):
    with pytest.warns(BayesTFRWarning, match="of 'Kenya', which is not forecast"):
        assert old.then(steps.Outcomes(bt.read_tfr("Kenya"))).later_tfr.empty
    with pytest.raises(InputError, match="a table from read_panel"):
        old.then(steps.Outcomes(bt.read_cohorts("Norway")))
    with pytest.raises(InputError, match="before Ages"):
        old.then(steps.Ages(), steps.Outcomes(None, bt.read_rates("Norway")))


def test_the_methods_tell_this_run_and_nothing_of_flags_or_files(folder):
    paragraph, references = (folder / "methods.txt").read_text().split("\n\nReferences\n")
    for fact in ("in Norway, for 2006 to 2030", "1950 to 2005", "treated as known", "400 paths", "2020=1.6"):
        assert fact in paragraph
    assert not re.search(r"--|\.csv|\(\)|NOR|posterior", paragraph)
    assert [line.split()[0] for line in references.splitlines()] == ["Lee,", "The", "United"]


def test_every_model_has_words_and_every_citation_a_reference():
    assert {*model_names("period"), *model_names("cohort")} <= set(literature.MODELS)
    for words in literature.MODELS.values():
        cited = [work for pattern, work in literature.REFERENCES.items() if re.search(pattern, words)]
        assert sorted(re.findall(r"\d{4}", words)) == sorted(re.search(r"\d{4}", w)[0] for w in cited)


def test_several_locations_get_no_svg_unasked_and_a_scenario_is_called_whose_it_is(tmp_path):
    panel = bt.read_panel(None, ["Norway", "Sweden"])
    batch = bt.run(panel, "naive", [steps.Given(["Sweden:2025=1.6"])], plan=bt.Plan(**PLAN), out=tmp_path)
    assert not [name for name in batch.files if name.endswith((".svg", ".xlsx"))]
    assert "For Sweden: This is a scenario" in (tmp_path / "methods.txt").read_text()
    assert "<p>Sweden: This is a scenario" in (tmp_path / "report.html").read_text()
