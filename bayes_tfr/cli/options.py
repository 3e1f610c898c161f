"""The options that several commands share. Importing this module loads no numerical library."""

import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bayes_tfr import cli
from bayes_tfr.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable

    import pandas as pd


COMMANDS = {"period": "forecast", "cohort": "cohort"}

Source = Annotated[
    str | None,
    Argument(
        help="A country's name or code in the built-in data; un:NAME, worldbank:NAME or eurostat:NAME; "
        "a file, a URL or a saved fit.",
        show_default=False,
    ),
]
Locations = Annotated[
    list[str] | None, Option("--location", metavar="NAME", help="A location to use. Repeat for more.")
]
All = Annotated[bool, Option("--all", help="Use every location, less regional totals.")]
Column = Annotated[str | None, Option(metavar="NAME", help="The column or indicator that holds the values.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook, by name.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="A text file's encoding, if the guess is wrong.")
]
Per = Annotated[
    float | None, Option(metavar="N", help="The values are per N women, where the file does not say.")
]
Exposure = Annotated[str | None, Option(metavar="FILE", help="The exposures that go with a file of births.")]
Combine = Annotated[
    str | None,
    Option(metavar="equal|backtest|0.7,0.3", help="The weights with which several models are mixed."),
]
Method = Annotated[str | None, Option(metavar="bayes|plugin|both", help="How to estimate. Default: both.")]
Since = Annotated[int | None, Option(metavar="YEAR", help="The first year of data to use.")]
Origin = Annotated[
    int | None,
    Option(metavar="YEAR", help="The last year of data to use. A five-year period counts as its start + 3."),
]
Priors = Annotated[str | None, Option(metavar="NAME|FILE", help="A prior file; see `bayes-tfr priors`.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help='A belief or option: upper=4, upper=3.5..5 (a 90% range) or "upper=Uniform(lower=3.5, upper=6)".',
    ),
]
DataError = Annotated[
    str | None,
    Option(
        metavar="none|un|3%|estimate",
        help="How wrong the data may be. Default: un for the UN's newest estimates; else what the file states.",
    ),
]
Unbiased = Annotated[
    list[str] | None,
    Option(metavar="SOURCE", help="Among several sources, one that has no bias. Repeat for more."),
]
Total = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The location whose regions the others are. In `forecast`, a saved fit of it will do.",
    ),
]
Weights = Annotated[
    str | None, Option(metavar="FILE", help="Each location's women, for --total and --group.")
]
Draws = Annotated[
    int | None, Option(metavar="N", help="Draws in each chain. Default: the model's own, mostly 1000.")
]
Backend = Annotated[
    str | None,
    Option(
        metavar="auto|pymc|fast",
        help="The sampler's back end. Default: fast where the priors allow, else pymc.",
    ),
]
Trajectories = Annotated[
    int | None, Option(metavar="N", help="Paths to write to trajectories.csv. Default: 1000.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The same seed gives the same numbers. Default: 1.")]
Jobs = Annotated[int, Option(metavar="N", help="Local processes to spread the fits over.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler whose workers run the fits.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="A folder for the tables, fits, plots and report.")]
Xlsx = Annotated[bool, Option("--xlsx", help="Also write one workbook to --out.")]
Title = Annotated[str | None, Option(metavar="TEXT", help="The name on the charts and the report.")]
Quantiles = Annotated[
    str | None, Option(metavar="5,50,95", help="Further quantiles for the tables, in percent.")
]


def parse_quantiles(text: str | None) -> tuple[float, ...]:
    """From percentages to shares."""
    try:
        percents = (
            [float(part.strip().removesuffix("%")) for part in text.split(",")] if text is not None else []
        )
    except ValueError:
        percents = [0.0]
    if not all(0 < percent < 100 for percent in percents) or (percents and max(percents) < 1):
        raise InputError(
            f"--quantiles cannot be '{text}'. Give percentages between 0 and 100, as in 5,50,95."
        )
    return tuple(percent / 100 for percent in percents)


def read_regions(reader: "Callable[..., pd.DataFrame]", source: str | None, total: str) -> "pd.DataFrame":
    """Every location of `source`, with the `total` even if it is a regional total, which a reader leaves out."""
    from bayes_tfr.data.matching import find_locations
    from bayes_tfr.data.series import with_others
    from bayes_tfr.errors import DataError

    if source is None:
        raise InputError("--total needs a table of regions. Give its file.")
    table = reader(source, None)
    with suppress(DataError):  # the weights may make it
        if not find_locations([total], table["location"].unique()):
            table = with_others(table, reader(source, [total]))
    return table


def parse_groups(texts: list[str] | None) -> dict[str, list[str]]:
    """Read ``North=Lapland,Kainuu``. Semicolons separate names that hold commas."""
    groups = {}
    for text in texts or []:
        name, _, members = text.partition("=")
        if not name.strip() or not members.strip() or name.strip() in groups:
            raise InputError(
                f"--group cannot read '{text}'. Give each group once, as in --group North=Lapland,Kainuu."
            )
        groups[name.strip()] = [member.strip() for member in members.split(";" if ";" in members else ",")]
    return groups


def data_error(text: str | None, unbiased: list[str] | None) -> Any:
    """What ``--data-error`` and ``--unbiased`` ask for, as the library takes it."""
    from bayes_tfr.data_error.sources import Sources

    if text is not None and unbiased:
        raise InputError(f"--data-error {text} and --unbiased are two kinds of error. Give one of them.")
    return Sources(tuple(unbiased)) if unbiased else text


def check_choice_of_locations(
    source: str | None, locations: list[str] | None, everywhere: bool, command: str = "forecast"
) -> None:
    """Refuse a command that names no data, or that asks both for some locations and for all."""
    if locations and everywhere:
        raise InputError("--all and --location contradict each other. Give one of them.")
    if source is None and not locations and not everywhere:
        raise InputError(
            f"Name a country or a file, as in `bayes-tfr {command} Norway`, or take every country with --all."
        )


def chosen_locations(table: "pd.DataFrame", asked: list[str] | None, everywhere: bool) -> list[str]:
    """The locations that were read, after refusing several where none was chosen."""
    names = [str(name) for name in table["location"].unique()]
    if len(names) > 1 and not asked and not everywhere:
        some = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
        raise InputError(
            f"The data have {len(names)} locations: {some}. Choose with --location, or take them all with --all."
        )
    return names


def parse_years(text: str, flag: str) -> list[int]:
    """Read ``1965,1970`` or ``1960-1977``, or a mix of the two."""
    years: set[int] = set()
    for part in text.split(","):
        ends = [end.strip() for end in part.replace("–", "-").split("-")]
        if (
            len(ends) > 2
            or not all(end.isdecimal() and len(end) <= 4 for end in ends)
            or int(ends[0]) > int(ends[-1])
        ):
            raise InputError(f"{flag} cannot read '{part}'. Write years as 1965,1970 or as 1960-1977.")
        years.update(range(int(ends[0]), int(ends[-1]) + 1))
    return sorted(years)


def command_line() -> str:
    """The command as typed, less the flags that only say where the work runs and where its files go."""
    kept, words = [], iter(sys.argv[1:])
    for word in words:
        if word in ("--jobs", "--scheduler", "--out"):
            next(words, None)
        elif not word.startswith(("--jobs=", "--scheduler=", "--out=")):
            kept.append(word)
    join = subprocess.list2cmdline if cli.WINDOWS else shlex.join
    return (
        join(["bayes-tfr", *kept, "--out", "results"])
        .encode(errors="surrogateescape")
        .decode(errors="replace")
    )


def read_with_pool(
    reader: "Callable[..., pd.DataFrame]",
    source: str | None,
    asked: list[str] | None,
    everywhere: bool,
    pools: bool,
) -> "tuple[pd.DataFrame, list[str]]":
    """The data, and the locations that were chosen. A model that `pools` learns from the rest of a file too."""
    from bayes_tfr.data import identify
    from bayes_tfr.data.named import split_named
    from bayes_tfr.data.series import with_others

    table, named = reader(source, asked), split_named(source)
    names = chosen_locations(table, asked, everywhere)
    is_part = (
        bool(named[1] or asked) if named else bool(asked) and source is not None and identify(source) is None
    )
    if pools and is_part and "source" not in table:  # smoothed series teach little
        table = with_others(table, reader(f"{named[0]}:" if named else source, None))
    return table, names
