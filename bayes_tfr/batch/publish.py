"""What a run writes for its readers, from all its jobs together: the overview, the methods and the workbook."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from bayes_tfr.batch.job import SHEET, Job
from bayes_tfr.batch.sources import Plan
from bayes_tfr.data.places import identify, name_of
from bayes_tfr.output import methods
from bayes_tfr.output.context import Context, showing
from bayes_tfr.output.report import MOST_FIGURES, overview_report
from bayes_tfr.output.tables import csv_text, from_arrow
from bayes_tfr.parallel.folder import Folder
from bayes_tfr.parallel.runner import Finished


def _pieces(
    stored: Sequence[Callable[[], bytes]], sums: pd.DataFrame | None = None
) -> Iterator[pd.DataFrame]:
    yield from (from_arrow([zlib.decompress(read())]) for read in stored)
    if sums is not None:
        yield sums


def published(
    folder: Folder,
    jobs: Sequence[Job],
    done: Finished,
    plan: Plan,
    sums: dict[str, pd.DataFrame],
    failures: dict[str, str],
) -> dict[str, bytes]:
    """The files by name. The workbook's pieces are taken out of `done`. `sums` are the tables over locations."""
    records = list(done.records.values())
    names = {code: name for record in records for code, name in record["names"].items()}
    if any(code != name and identify(code) for code, name in names.items()):  # so the codes are countries'
        names |= {code: name_of(code, identify(code)) for code in failures}
    context, text = Context(names, plan.title or ""), methods.written([own["methods"] for own in records])
    files, failed = (
        {"methods.txt": str(text).encode()},
        pd.DataFrame(failures.items(), None, ["location", "reason"]),
    )
    if digests := dict(sorted(pair for record in records for pair in record["digests"].items())):
        stems = {name: stem for job in jobs for name, stem in job.stems.items()}
        shown = digests if len(digests) <= MOST_FIGURES else ()
        figures = {name: (folder.path / f"plots/{stems[name]}.png").read_bytes() for name in shown}
        in_order = sorted(digests.values(), key=lambda own: context.name(own["location"]))
        with showing(context):
            page = overview_report(in_order, failures, plan.command, figures, records[0]["overview"], text)
        files |= {"report.html": page.encode(), "failures.csv": csv_text(failed).encode()}
    if not plan.xlsx:
        return files
    from bayes_tfr.output.sheets import sheets_of
    from bayes_tfr.output.workbook import workbook

    stored = {}
    for name in [name for name in done.pieces if name.endswith(SHEET)]:
        pieces = sorted(done.pieces.pop(name).items(), key=lambda piece: context.name(piece[0][0]))
        stored[name.removesuffix(SHEET)] = [read for _, read in pieces]
    rest = sums | {"failures": failed}
    tables = {name: partial(_pieces, stored.get(name, ()), rest.get(name)) for name in [*stored, *rest]}
    title = plan.title or (min(names.values()) if len(names) == 1 else f"{len(names):,} locations")
    notes = {
        "Data": list(dict.fromkeys(context.named(note) for own in records for note in own["data"] if note)),
        "Warnings": list(dict.fromkeys(context.named(note) for own in records for note in own["warnings"])),
    }
    sheets = sheets_of(tables, records[0]["measure"])
    return files | {"forecast.xlsx": workbook(sheets, title or "Forecast", names, text, notes)}
