"""What the commands print: tables on standard output, progress and warnings on standard error."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from bayes_tfr.batch.run import Batch

_METHODS = {"bayes": "Bayesian", "plugin": "Plug-in", "paths": "Imported"}
_MAX_ROWS = 12
_WATCHED, _LONG = 8, 90  # seconds
_BAYESPOP_END = 2100


def say(lines: str | Iterable[str], prefix: str = "") -> None:
    """Print to standard error."""
    for line in [lines] if isinstance(lines, str) else lines:
        print(f"{prefix}{line}", file=sys.stderr)


class Estimate:
    """Says, once and early, how long a run will take if that is minutes."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock, self.first, self.last, self.is_said = clock, (0.0, 0.0), 0.0, False

    def __call__(self, share: float) -> None:
        now = self.clock()
        if not self.last or share < self.last:  # the pace counts from a stage's first result, after imports
            self.first = now, share
        self.last, spent, done = share, now - self.first[0], share - self.first[1]
        if (
            not self.is_said
            and spent > _WATCHED
            and done > 0
            and (left := spent * (1 - share) / done) > _LONG
        ):
            self.is_said = True
            say(f"This will take about {round(left / 60)} more minutes.")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """One bar with the time remaining. Where standard error is not a terminal, it is printed once, at the end."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    from bayes_tfr.parallel import PROGRESS

    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, speed_estimate_period=300)
    task, estimate, finished, count = bar.add_task(label, total=None), Estimate(), 0, 1

    def on_fits(done: int, total: int) -> None:
        nonlocal finished, count
        finished, count = done, max(total, 1)
        if total:
            bar.update(task, completed=done, total=total)
            bar.start()  # not before, so that bad input prints its message and nothing else
            estimate(done / total)

    def within_a_fit(share: float) -> None:
        bar.update(task, completed=finished + 0.9 * share)
        if count == 1:
            estimate(share)

    token = PROGRESS.set(within_a_fit)
    try:
        yield on_fits
    except KeyboardInterrupt:
        say("Interrupted.")
        raise
    finally:
        PROGRESS.reset(token)
        if bar.live.is_started:
            bar.stop()


def _short(forecast: "pd.DataFrame", *, by_location: bool = False) -> "pd.DataFrame":
    """A few rows of the forecast: round years or cohorts for one location, the last one for several."""
    time = "year" if "year" in forecast else "cohort"
    if time == "cohort":
        forecast = forecast[forecast["age"] == forecast.groupby("location")["age"].transform("max")]
    several = by_location or forecast["location"].nunique() > 1
    if several:
        forecast = forecast[forecast[time] == forecast.groupby("location")[time].transform("max")]
    else:
        times = forecast[time].unique()
        for every in (5, 10, 20, 50, 100):
            if len(times) > _MAX_ROWS:
                times = [t for t in times if t % every < min(every, times[1] - times[0], 5) or t == times[-1]]
        first = forecast[time].min() if time == "year" else None
        forecast = forecast[forecast[time].isin([first, *times])].sort_values([time, "method"], kind="stable")
    keys = [*["location"] * several, time, *["age"] * (time == "cohort")]
    return forecast.set_index([*keys, "method"])


def _side_by_side(rows: "pd.DataFrame", digits: int) -> str:
    """Each method's median and intervals in columns of their own."""
    import pandas as pd

    from bayes_tfr.summaries import further_quantiles

    further = further_quantiles(rows)
    text = rows[["q50", "q10", "q90", "q2.5", "q97.5", *further]].map(f"{{:.{digits}f}}".format)
    cells = {
        "median": text["q50"],
        "80%": text["q10"] + "-" + text["q90"],
        "95%": text["q2.5"] + "-" + text["q97.5"],
        **{name: text[name] for name in further},
    }
    order, shown = rows.index.droplevel("method").unique(), pd.DataFrame(cells)
    methods = [method for method in _METHODS if method in rows.index.unique("method")]
    blocks = [
        ["", *order.to_frame().to_string(index=False).splitlines()],
        *(
            [
                _METHODS[method],
                *shown.xs(method, level="method")
                .reindex(order)
                .fillna("")
                .to_string(index=False)
                .splitlines(),
            ]
            for method in methods
        ),
    ]
    lines = zip(*([line.center(len(block[1])) for line in block] for block in blocks), strict=True)
    return "\n".join("    ".join(line).rstrip() for line in lines)


def show_batch(batch: "Batch", title: str, source: str, out: Path | None) -> None:
    """Print a run's short table, the priors that it used, its warnings and its failures."""
    names = batch.forecast["location"].unique()
    print(f"{names[0] if len(names) == 1 else f'{len(names)} locations'}: {title}".removeprefix(": "))
    print(f"Data: {source}\n")
    digits = 2 if "year" in batch.forecast else 3
    is_main = batch.forecast["model"] == batch.forecast.groupby("location")["model"].transform("first")
    print(_side_by_side(_short(batch.forecast[is_main]), digits))
    for member, rows in batch.forecast[~is_main].groupby("model", sort=False):
        print(f"\nIts member {member}:\n{_side_by_side(_short(rows, by_location=True), digits)}")
    if batch.groups is not None:
        print(f"\n{_side_by_side(_short(batch.groups, by_location=True), digits)}")
    priors = batch.priors.drop_duplicates(["model", "parameter", "prior"])
    priors = priors.assign(
        parameter=priors["parameter"].mask(priors["model"] == "regional", "regional." + priors["parameter"])
    )
    varying = priors["parameter"].duplicated(keep=False)
    priors = priors.assign(
        prior=priors["prior"].mask(varying, "scaled to each location's data; see priors.csv")
    )
    if len(priors):
        print("\nPriors used:")
        width = priors["parameter"].str.len().max()
        for row in priors.drop_duplicates("parameter").itertuples():
            print(f"  {row.parameter:<{width}}  {row.prior}")
    notes = list(batch.notes.values())
    shared = [note for note in notes[0] if all(note in other for other in notes)]
    if plain := [note for note in shared if "Warning:" not in note]:
        print("", *plain, sep="\n")
    for location, own in batch.notes.items():
        say([note for note in own if "Warning:" in note], f"{location}: " * (len(notes) > 1))

    places = Counter(warning for warnings in batch.warnings.values() for warning in warnings)
    say(everywhere := [warning for warning, count in places.items() if count == len(notes)], "Warning: ")
    for location, warnings in batch.warnings.items():
        say([warning for warning in warnings if warning not in everywhere], f"Warning: {location}: ")
    if len(names) > 1 and batch.unconverged:
        say(f"{len(batch.unconverged)} of {len(names)} locations are flagged as not converged.")
    if batch.resumed:
        say(f"Resumed: {batch.resumed} fit(s) were already finished, with the same inputs.")
    if out is not None:
        listed = sorted({name.partition("/")[0] + "/" * ("/" in name) for name in batch.files})
        say(f"Wrote to {out}: {', '.join(listed)}")
    say_failures(batch.failures.items())
    if (
        out is not None
        and "year" in batch.forecast
        and (last := batch.forecast["year"].max()) < _BAYESPOP_END - 2
    ):
        say(
            f"For bayesPop: the trajectories end in {last}, and it scrambles a file that ends before its end.year, "
            f"which is {_BAYESPOP_END} by default. Lower that, or give --until {_BAYESPOP_END}."
        )


def say_failures(failures: Iterable[tuple[str, str]]) -> None:
    """Print each failure, and those that share a reason on one line."""
    by_reason: dict[str, list[str]] = {}
    for what, reason in failures:
        by_reason.setdefault(reason, []).append(what)
    say([f"{'; '.join(whats)}: {reason}" for reason, whats in by_reason.items()], "Failed: ")
