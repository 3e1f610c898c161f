"""The one runner of batches and backtests: it does the tasks that a folder does not already hold."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from bayes_tfr.aliases import Record
from bayes_tfr.errors import BayesTFRError, InputError, SamplingError
from bayes_tfr.parallel import check_jobs, run_tasks
from bayes_tfr.parallel.digest import digest
from bayes_tfr.parallel.folder import Folder, Result
from bayes_tfr.priors import load_priors
from bayes_tfr.version import code_digest, library_versions


@dataclass(frozen=True)
class Workers:
    """Where the fits of a run are done.

    Attributes
    ----------
    jobs, scheduler
        The number of local processes, or the address of a Dask scheduler.
    progress
        Called with the numbers of finished and of all fits.
    """

    jobs: int = 1
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        check_jobs(self.jobs)


@dataclass
class Finished:
    """What came of some tasks. Records and errors are by the task's number.

    Attributes
    ----------
    pieces
        By table and then by the name that a task gave it, a function that reads one piece.
    resumed
        How many tasks an earlier run had finished.
    """

    records: dict[int, Record] = field(default_factory=dict)
    errors: dict[int, BayesTFRError] = field(default_factory=dict)
    pieces: dict[str, dict[tuple[str, int], Callable[[], bytes]]] = field(default_factory=dict)
    resumed: int = 0
    keys: list[str] = field(default_factory=list)


def run_all(tasks: Sequence[Callable[[], Result]], folder: Folder | None, workers: Workers) -> Finished:
    """Call each task. With a `folder`, results are kept as they arrive, under a digest of all that they depend on."""
    done, results = Finished(), dict[int, Result]()
    if folder:
        shared = digest([code_digest(), library_versions(), load_priors("default").text])
        done.keys = [digest([shared, task]) for task in tasks]
        done.records = {i: record for i, key in enumerate(done.keys) if (record := folder.finished(key))}
    done.resumed, todo = len(done.records), [i for i in range(len(tasks)) if i not in done.records]
    for outcome in run_tasks(
        operator.call, [tasks[i] for i in todo], workers.jobs, workers.scheduler, workers.progress
    ):
        i = todo[outcome.index]
        if outcome.error is not None:
            done.errors[i] = (InputError if outcome.bad_input else SamplingError)(outcome.error)
        elif folder:
            done.records[i] = folder.save(done.keys[i], outcome.value)
        else:
            results[i], done.records[i] = outcome.value, outcome.value.described()
    done.records = dict(sorted(done.records.items()))
    for i, record in done.records.items():
        for table, names in record["tables"].items():
            for number, name in enumerate(names):
                read = (
                    partial(folder.piece, done.keys[i], table, number)
                    if folder
                    else partial(results[i].tables[table].__getitem__, name)
                )
                done.pieces.setdefault(table, {})[name, i] = read
    return done
