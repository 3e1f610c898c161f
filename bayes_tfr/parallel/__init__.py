"""Run many tasks: here, in local processes, or on a Dask cluster. Results come back by value."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from bayes_tfr.errors import OUT_OF_MEMORY, BayesTFRError, BayesTFRWarning, InputError

MAX_JOBS = 1024
THREADS: ContextVar[int | None] = ContextVar("threads", default=None)
"""The most threads that the sampler may use; None for all cores."""
PROGRESS: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)
"""If set, this is told the share of the sampler's draws that is done."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
DIED = "The process that ran it died more than once, perhaps for lack of memory. Try fewer --jobs or --draws."


def cores() -> int:
    """The threads that the sampler may use here."""
    return THREADS.get() or os.cpu_count() or 1


@dataclass(frozen=True)
class Outcome:
    """What came of the task at `index`: its `value`, or the `error` that it raised, in words."""

    index: int
    value: Any = None
    error: str | None = None
    bad_input: bool = False


def attempt(function: Callable[[Any], Any], task: Any, index: int, threads: int | None) -> Outcome:
    from threadpoolctl import threadpool_limits

    token = THREADS.set(threads)
    try:
        # One BLAS thread everywhere also keeps the numbers the same whatever the number of workers.
        with warnings.catch_warnings(), threadpool_limits(1):
            warnings.simplefilter("ignore", BayesTFRWarning)  # a fit keeps its own cautions
            return Outcome(index, function(task))
    except BayesTFRError as error:
        return Outcome(index, error=str(error), bad_input=isinstance(error, InputError))
    except MemoryError:
        return Outcome(index, error=OUT_OF_MEMORY)
    except Exception as error:  # one task's failure must not stop the rest
        return Outcome(index, error=f"Unexpected {type(error).__name__}: {error}")
    finally:
        THREADS.reset(token)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    import psutil  # on Windows, os.getppid keeps the number of a parent that has died

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _in_processes(function: Callable[[Any], Any], tasks: Sequence[Any], jobs: int) -> Iterator[Outcome]:
    from loky import ProcessPoolExecutor  # unlike multiprocessing, it needs no main guard in a user's script

    waiting, suspects = deque(range(len(tasks))), deque[int]()
    while waiting or suspects:
        # After a worker has died, the tasks that were running go alone, to find the one at fault.
        queue, width = (suspects, 1) if suspects else (waiting, jobs + 1)
        pool = ProcessPoolExecutor(
            min(jobs, width), initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        running: dict[Any, int] = {}
        try:
            while queue or running:
                while queue and len(running) < width:
                    running[pool.submit(attempt, function, tasks[queue[0]], queue[0], 1)] = queue[0]
                    queue.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcome = future.result()
                    del running[future]
                    yield outcome
        except BrokenExecutor:
            if queue is suspects:
                yield from (Outcome(index, error=DIED) for index in running.values())
            else:
                suspects.extend(running.values())
        finally:
            pool.shutdown(kill_workers=bool(running))


def check_jobs(jobs: int) -> None:
    if isinstance(jobs, bool) or not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}.")


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Outcome]:
    """Yield the outcome of ``function(task)`` for each task, in the order in which they finish.

    Parameters
    ----------
    jobs
        The number of local processes. With 1, the tasks run here.
    scheduler
        The address of a Dask scheduler, whose workers then run the tasks. They need no shared disk.
    progress
        Called with the numbers of finished and of all tasks.
    """
    check_jobs(jobs)
    outcomes: Iterator[Outcome]
    if scheduler is not None and tasks:
        from bayes_tfr.parallel.cluster import on_cluster

        outcomes = on_cluster(function, tasks, scheduler)
    elif jobs > 1 and len(tasks) > 1:
        outcomes = _in_processes(function, tasks, min(jobs, len(tasks)))
    else:
        outcomes = (attempt(function, task, index, None) for index, task in enumerate(tasks))
    if progress:
        progress(0, len(tasks))
    for done, outcome in enumerate(outcomes, 1):
        yield outcome
        if progress:
            progress(done, len(tasks))
