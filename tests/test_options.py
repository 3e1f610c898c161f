"""Every flag and argument acts, or something is said. A new one must be listed here."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
import typer

import bayes_tfr as bt
from bayes_tfr.cli.app import app
from tests.cases import exact
from tests.orders.made_up import long_table

TFR = exact("Norway", since=2000)
WHERE = {"jobs", "scheduler", "out", "progress", "command"}
"""These only say where the work is done and shown. tests/batch checks that the numbers stay the same."""


def long(**series):
    return pd.concat(series, names=["location", "year"]).rename("tfr").reset_index()


WIGGLE = np.exp(np.random.default_rng(1).normal(0, 0.01, len(TFR)))
PANEL = long(Norway=TFR, North=TFR * 1.1 * WIGGLE, South=TFR * 0.9 / WIGGLE)
WOMEN = pd.MultiIndex.from_product([range(2000, 2050), range(10, 55)], names=["year", "age"]).to_frame(
    index=False
)

SO_FAR = pd.DataFrame(
    [(year, month, round(3000 * TFR.get(year, 1.5))) for year in range(2018, 2023) for month in range(1, 13)],
    columns=["year", "month", "births"],
)
EXPERTS = pd.DataFrame({"expert": ["Ada"], "year": 2030, "low": 1.3, "high": 1.6})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    rates = bt.read_rates("Norway", since=1985).drop(columns="code")
    sources = pd.concat([long(A=TFR * k).assign(source=name) for name, k in (("x", 1), ("y", 1.2 * WIGGLE))])
    tables = {"panel": PANEL, "sources": sources, "one": long(A=TFR)}
    with pd.ExcelWriter(folder / "book.xlsx") as book, pd.ExcelWriter(folder / "ages.xlsx") as ages:
        for k in (1, 2):
            scale, own = 1 + k / 10, rates.assign(rate=rates["rate"] * (1 + k * rates["age"] / 400))
            long(A=TFR * scale).to_excel(book, sheet_name=f"s{k}", index=False)
            own.to_excel(ages, sheet_name=f"s{k}", index=False)
            tables |= {
                f"rates{k}": own,
                f"so_far{k}": SO_FAR.assign(births=SO_FAR["births"] + 100 * k * (SO_FAR["year"] > 2021)),
                f"experts{k}": EXPERTS.assign(low=1.2 + k / 10),
                f"official{k}": pd.DataFrame({"year": [2022, 2030], "main": 1.4 * scale}),
                f"weights{k}": pd.DataFrame({"location": ["North", "South"], "weight": [k, 1]}),
                f"women{k}": WOMEN.assign(women=1000 * k),
                f"exposure{k}": rates[["year", "age", "width"]].assign(women=10_000 * scale),
                f"assumed{k}": pd.DataFrame({"year": range(2000, 2050), "births": 1500 * scale}),
                f"paths{k}": pd.DataFrame(
                    {"LocID": 578, "Year": 2022, "Trajectory": [1, 2], "TF": [1.4, 1.4 * scale]}
                ),
            }
    tables["births"] = rates[["year", "age", "width"]].assign(births=(10_000 * rates["rate"]).round())
    tables["orders"] = long_table(range(2005, 2021))
    tables["wide"] = long(A=TFR).assign(tfr_new=TFR.to_numpy() * 1.1)
    tables["wide_ages"] = rates.assign(rate_new=rates["rate"] * 1.1)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    long(Tromsø=TFR).to_csv(folder / "latin.csv", index=False, encoding="cp1252")
    rates.assign(location="Tromsø").to_csv(folder / "latin_ages.csv", index=False, encoding="cp1252")
    for k in (1, 2):
        (folder / f"p{k}.toml").write_text(
            f"[lee]\nsigma = 0.{k}\n[walk]\nsigma = 0.0{k}\n[gompertz]\ninfecundity = 1.0{k}\n"
        )
    return folder


# Each flag: the other words of the command, and its two values. None leaves it out, and "" gives it alone.
READING = {
    "source": ("", "Norway", "Japan"),
    "--location": ("", "Norway", "Japan"),
    "--all": ("panel.csv", None, ""),
    "--column": ("wide.csv", "tfr", "tfr_new"),
    "--sheet": ("book.xlsx", "s1", "s2"),
    "--encoding": ("latin.csv", "cp1252", "cp1251"),
    "--per": ("one.csv", 1, 2),
    "--exposure": ("births.csv", "exposure1.csv", "exposure2.csv"),
}
FITTING = READING | {
    "--model": ("Norway", "lee", "naive"),
    "--method": ("one.csv", "plugin", "bayes"),
    "--since": ("Norway", 1980, 1990),
    "--priors": ("one.csv", "p1.toml", "p2.toml"),
    "--set": ("one.csv", "upper=3", "upper=9"),
    "--backend": ("one.csv", None, "pymc"),
    "--draws": ("Norway", 10, 30),
    "--seed": ("Norway", 1, 2),
}
PERIODS = FITTING | {
    "--combine": ("one.csv --model lee --model naive", "equal", "0.9,0.1"),
    "--data-error": ("one.csv", "none", "5%"),
    "--unbiased": ("sources.csv", "x", "y"),
    "--total": ("panel.csv", "Norway", "North"),
    "--weights": ("panel.csv --total Whole", "weights1.csv", "weights2.csv"),
}
PUBLISHING = {"--xlsx": ("--out", None, ""), "--title": ("--out", "A", "B"), "--quantiles": ("", "5", "20")}
STATED = "--start 1.8 --variance 0.001 --years 50"
AGES = "Norway --since 1985 --model freeze"
COMMANDS = {
    "read": {flag: entry for flag, entry in READING.items() if flag != "--all"}
    | {"--location": ("panel.csv", "North", "South")},
    "forecast": PERIODS
    | {flag: (f"Norway --until 2023 {others}", *values) for flag, (others, *values) in PUBLISHING.items()}
    | {
        "--births-so-far": ("Norway", "so_far1.csv", "so_far2.csv"),
        "--provisional": ("Norway --births-so-far so_far1.csv", 0, 6),
        "--experts": ("Norway --draws 100", "experts1.csv", "experts2.csv"),
        "--hide-experts": ("Norway --draws 100 --experts experts1.csv", None, ""),
        "--variants": ("Norway", None, ""),
        "--variant": ("Norway", "low=10%", "low=30%"),
        "--official": ("Norway", "official1.csv", "official2.csv"),
        "--weights": ("panel.csv --total Norway", "weights1.csv", "weights2.csv"),
        "--origin": ("Norway", 2000, 2010),
        "--until": ("Norway", 2030, 2040),
        "--paths": ("Norway", "paths1.csv", "paths2.csv"),
        "--by-age": ("Norway --until 2023 --out", None, ""),
        "--rates": ("Norway --until 2023 --out", "rates1.csv", "rates2.csv"),
        "--group": ("panel.csv --all --weights weights1.csv", "G=North", "G=South"),
        "--given": ("Norway", "2030=1.4", "2030=1.6"),
        "--given-mean-age": ("Norway --until 2030 --draws 200 --out", "2030=31.8", "2030=32"),
        "--given-cohort": ("Norway --until 2050 --draws 200", "1995=1.5", "1995=1.6"),
        "--pattern": ("Norway --until 2023 --out", "timing", "trend"),
        "--single-ages": ("Norway --until 2023 --by-age --out", None, ""),
        "--women": ("Norway --until 2023 --out", "women1.csv", "women2.csv"),
        "--assumed-births": ("Norway --until 2045 --women women1.csv --out", "assumed1.csv", "assumed2.csv"),
        "--annual": ("Norway", None, ""),
        "--trajectories": ("Norway", 5, 6),
        "--with-past": ("Norway --until 2023 --out", None, ""),
    },
    "cohort": FITTING
    | {flag: (f"{AGES} --cohorts 1990 {others}", *values) for flag, (others, *values) in PUBLISHING.items()}
    | {
        "source": ("--model freeze", "Norway", "Japan"),
        "--location": ("--model freeze", "Norway", "Japan"),
        "--all": ("--model freeze", None, "--location=Norway"),
        "--column": ("wide_ages.csv --model freeze", "rate", "rate_new"),
        "--sheet": ("ages.xlsx --model freeze", "s1", "s2"),
        "--encoding": ("latin_ages.csv --model freeze", "cp1252", "cp1251"),
        "--per": ("rates1.csv --model freeze", 1, 2),
        "--exposure": ("births.csv --model freeze", "exposure1.csv", "exposure2.csv"),
        "--model": ("rates1.csv", "freeze", "five-year"),
        "--method": (AGES, "plugin", "bayes"),
        "--since": ("Norway --model freeze", 1980, 1990),
        "--priors": ("rates1.csv --model gompertz", "p1.toml", "p2.toml"),
        "--set": ("rates1.csv --model gompertz", "infecundity=1.01", "infecundity=1.02"),
        "--backend": (AGES, None, "pymc"),
        "--draws": (AGES, 10, 30),
        "--seed": (AGES, 1, 2),
        "--cohorts": (AGES, 1990, 1991),
        "--origin": (AGES, 2015, 2020),
        "--from-age": (AGES, 15, 25),
        "--until-age": (AGES, 35, 40),
        "--by-order": ("orders.csv --model freeze --cohorts 1995 --out", None, ""),
        "--trajectories": (f"{AGES} --cohorts 1990 --out", 5, 6),
    },
    "backtest": PERIODS
    | {
        "--weights": ("panel.csv --total Norway", "weights1.csv", "weights2.csv"),
        "--draws": ("Norway --data-error 3%", 10, 30),
        "--seed": ("Norway --data-error 3%", 1, 2),
        "--origins": ("Norway", 2000, 2010),
        "--births-so-far": ("Norway --origins 2019", None, "so_far1.csv"),
        "--months": ("Norway --origins 2019 --births-so-far so_far1.csv", 3, 9),
        "--every": ("Norway --origins 2010-2012", 1, 2),
        "--horizon": ("Norway", 2, 3),
        "--from-age": ("Norway --model freeze", 15, 25),
        "--until-age": ("Norway --model freeze", 35, 40),
        "--ages": ("Norway --model freeze", 30, 35),
        "--cohorts": ("Norway --model freeze", 1970, 1971),
    },
    "threshold": {
        flag: PERIODS[flag]
        for flag in (
            "source",
            "--location",
            "--column",
            "--sheet",
            "--encoding",
            "--per",
            "--exposure",
            "--since",
        )
    }
    | {
        "--model": ("Norway", "walk", "integrated-walk"),
        "--method": ("one.csv", "plugin", "bayes"),
        "--origin": ("Norway", 2000, 2010),
        "--until": ("Norway", 2030, 2040),
        "--priors": ("one.csv", "p1.toml", "p2.toml"),
        "--set": ("one.csv", "sigma=0.02", "sigma=0.03"),
        "--draws": ("one.csv --method bayes", 10, 30),
        "--seed": ("one.csv --method bayes", 1, 2),
        "--share": ("Norway", 0.9, 0.95),
        "--statistic": ("Norway", "mean", "sd"),
        "--approximation": (STATED, None, "lognormal"),
        "--start": ("--variance 0.001 --years 50", 1.5, 1.8),
        "--variance": ("--start 1.8 --years 50", 0.001, 0.002),
        "--years": ("--start 1.8 --variance 0.001", 20, 50),
        "--increment": ("--start 1.8 --variance 0.00001 --years 20", 0, 0.01),
        "--floor": (STATED, 0, 0.5),
    },
    "priors": {"name": ("", None, "default")},
}
SHOWN = (".csv", ".xlsx", ".png")
QUICK = {"--method": "plugin", "--draws": "10"}


def flags_of(command):
    found = typer.main.get_command(app).commands[command].params
    return {flag.opts[0] for flag in found if flag.name not in WHERE}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_listed(command):
    assert flags_of(command) == COMMANDS[command].keys()


@pytest.mark.parametrize(
    ("command", "flag"), [(command, flag) for command, flags in COMMANDS.items() for flag in flags]
)
def test_a_flag_acts_or_something_is_said(run, folder, tmp_path, monkeypatch, command, flag):
    monkeypatch.chdir(folder)
    others, *values = COMMANDS[command][flag]
    is_fitted = flag != "--paths" and not others.startswith(("--start", "--variance"))
    quick = [
        f"{name}={QUICK[name]}"
        for name in flags_of(command) & QUICK.keys() - {flag, *others.split()}
        if is_fitted
    ]
    results, said = [], ""
    for at, value in enumerate(values):
        out = tmp_path / str(at)
        own = (
            []
            if value is None
            else [value]
            if flag[0] != "-" or str(value).startswith("--")
            else [flag, value]
            if value != ""
            else [flag]
        )
        code, printed, err = run(command, *others.replace("--out", f"--out={out}").split(), *quick, *own)
        assert code == 0 or (value is None and flag == "--all"), err
        results.append(
            [printed, *(path.read_bytes() for path in sorted(out.glob("*.*")) if path.suffix in SHOWN)]
        )
        said += err
    assert results[0] != results[1] or f"{flag} has no effect" in said


RATES, COHORTS = bt.read_rates("Norway"), bt.read_cohorts("Norway", since=1985)
BY_COHORT = {"data": COHORTS, "model": "freeze"}
REGIONS = {"data": PANEL, "total": "Norway"}
ARGUMENTS = {
    "data": ({}, TFR, TFR * 1.1),
    "model": ({}, "lee", "naive"),
    "locations": ({"data": PANEL}, "North", "South"),
    "method": ({}, "plugin", "bayes"),
    "until": ({}, 2030, 2031),
    "until_age": (BY_COHORT, 35, 40),
    "cohorts": (BY_COHORT, [1990], [1991]),
    "seed": (BY_COHORT, 1, 2),
    "random_seed": (BY_COHORT, 1, 2),
    "backend": ({}, "auto", "pymc"),
    "data_error": ({}, "none", 0.05),
    "draws": (BY_COHORT, 10, 20),
    "trajectories": ({}, 5, 6),
    "with_past": ({}, False, True),
    "rates": ({}, None, RATES),
    "later": (BY_COHORT, None, COHORTS),
    "total": ({"data": PANEL}, "Norway", "North"),
    "weights": (REGIONS, {"North": 1, "South": 1}, {"North": 2, "South": 1}),
    "regional": ({}, None, bt.Regional()),
    "groups": ({"data": PANEL, "weights": {"North": 1, "South": 1}}, {"G": ["North"]}, {"G": ["South"]}),
    "given": ({}, {2030: 1.4}, {2030: 1.6}),
    "women": ({"rates": RATES, "until": 2025}, WOMEN.assign(women=100), WOMEN.assign(women=200)),
    "assumed_births": (
        {"rates": RATES, "until": 2045, "women": WOMEN.assign(women=1000)},
        *(pd.Series(births, range(2000, 2050)) for births in (1500, 1700)),
    ),
    "annual": ({}, False, True),
    "pattern": ({"rates": RATES, "until": 2025}, "trend", bt.Timing(ceiling=33)),
    "single_ages": ({"rates": RATES, "until": 2025}, False, True),
    "given_mean_age": ({"rates": RATES, "until": 2030, "draws": 200}, {2030: 31.8}, {2030: 32}),
    "given_cohort": ({"rates": RATES, "until": 2050, "draws": 200}, {1995: 1.5}, {1995: 1.6}),
    "births_so_far": ({}, None, SO_FAR),
    "provisional": ({"births_so_far": SO_FAR}, 0, 6),
    "nowcast": ({"births_so_far": SO_FAR}, None, bt.MonthlyBirths(drift_sigma=0.1)),
    "experts": ({"draws": 100}, None, EXPERTS),
    "hide_experts": ({}, False, True),
    "variants": ({}, None, True),
    "official": ({}, None, pd.DataFrame({"year": [2022, 2030], "main": 1.5})),
    "xlsx": ({}, False, True),
    "title": ({}, None, "A"),
    "quantiles": ({}, (), (0.05,)),
    "later_rates": ({}, None, RATES),
    "then": ({"until": 2025}, [], [bt.steps.Ages()]),
}


def test_every_argument_is_listed():
    assert inspect.signature(bt.forecast_many).parameters.keys() - WHERE == ARGUMENTS.keys()


def outcome(**keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        batch = bt.forecast_many(**{"data": TFR, "method": "plugin", "draws": 10} | keywords)
    return [table.to_csv() for table in (batch.forecast, *batch.tables.values())], " ".join(
        str(w.message) for w in caught
    )


@pytest.mark.parametrize("name", ARGUMENTS)
def test_an_argument_acts_or_something_is_said(name):
    others, *values = ARGUMENTS[name]
    (first, _), (second, said) = (outcome(**others | {name: value}) for value in values)
    assert first != second or f"{name} has no effect" in said.replace("-", "_").replace("=", "")


def test_what_a_fit_has_settled_is_not_asked_in_vain(norway_fits):
    fit, plain = norway_fits[0], {"draws": None, "method": "bayes", "until": 2025}
    assert "no effect" not in outcome(data=fit, **plain)[1]
    for name, value in (
        ("model", "walk"),
        ("model", bt.LeeARMA(upper=9)),
        ("draws", 20),
        ("backend", "pymc"),
    ):
        assert f"{name} has no effect" in outcome(data=fit, **plain | {name: value})[1].replace("=", "")
    with pytest.raises(bt.InputError, match="Japan"):
        outcome(locations="Japan")


def test_a_repeated_flag_is_named(run):
    err = run(
        "forecast",
        "Norway",
        "--method=plugin",
        "--until",
        2030,
        "--until=2040",
        "--given=2025=1.5",
        "--given=2026=1.5",
    )[2]
    assert ("--until is given 2 times" in err, "--given is given" in err) == (True, False)
