"""Run tasks on a Dask cluster, whose scheduler and workers may be lost at any time."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from bayes_tfr.errors import InputError, warn
from bayes_tfr.parallel import DIED, Outcome, attempt
from bayes_tfr.version import code_digest

CONNECT_SECONDS = 15.0
WORKER_SECONDS = 60.0
"""How long a cluster may be without any worker."""
_POLL_SECONDS = 1.0
_ONE_TASK = threading.Lock()  # warning filters and matplotlib are not safe across a Dask worker's threads
_OTHER_CODE = (
    "has another version of bayes_tfr than this machine. Install the same one there, and restart it."
)
_AGAIN = "What had finished is kept, and with --out the same command resumes."


def _on_worker(function: Callable[[Any], Any], packed: bytes, index: int, digest: str) -> Outcome:
    import cloudpickle
    from distributed import get_worker

    if digest != code_digest():  # a worker may join at any time
        return Outcome(index, error=f"The worker {get_worker().address} {_OTHER_CODE}")
    with _ONE_TASK:
        return attempt(function, cloudpickle.loads(packed), index, get_worker().state.nthreads)


def _check_workers(client: Any, address: str) -> None:
    def theirs() -> str:  # nested, so that it travels by value to a worker that has other code
        try:
            from bayes_tfr import version

            return version.code_digest()
        except (ImportError, AttributeError):
            return ""

    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"The cluster has no worker. Start one with `dask worker {address}`.") from None
    for worker, digest in client.run(theirs, on_error="ignore").items():
        if digest != code_digest():
            raise InputError(f"The worker {worker} {_OTHER_CODE}")


def _workers(client: Any) -> int | None:
    """Their number, or None if the scheduler does not answer."""
    with suppress(Exception):  # Dask reports a lost scheduler in many ways
        if client.status == "running":
            return len(client.sync(client.scheduler.ncores, callback_timeout=CONNECT_SECONDS))
    return None


def _results(client: Any, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Outcome]:
    import cloudpickle
    import distributed

    waiting, running, staffed, warned = deque(range(len(tasks))), dict[Any, int](), time.monotonic(), False
    while waiting or running:
        workers = _workers(client)
        staffed, warned = (time.monotonic(), False) if workers else (staffed, warned)
        if workers is None or time.monotonic() - staffed > WORKER_SECONDS:
            lost = "The Dask scheduler was lost." if workers is None else "The cluster lost its last worker."
            yield from (Outcome(index, error=f"{lost} {_AGAIN}") for index in [*running.values(), *waiting])
            return
        if not workers and not warned:
            warned = True
            warn(f"The cluster has lost its last worker. Waiting {WORKER_SECONDS:.0f} s for another.")
        room = min(max(2 * workers - len(running), 0), len(waiting))  # only a few results wait in its memory
        ready = [
            cloudpickle.dumps(tasks[waiting[i]]) for i in range(room)
        ]  # so Dask does not look inside for work
        with suppress(Exception):  # a time-out; or a lost scheduler, which the next round finds
            for packed in ready:
                running[
                    client.submit(_on_worker, function, packed, waiting[0], code_digest(), pure=False)
                ] = waiting[0]
                waiting.popleft()
            distributed.wait(list(running), _POLL_SECONDS, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            try:
                outcome = future.result(CONNECT_SECONDS)
            except distributed.KilledWorker:
                outcome = Outcome(running[future], error=DIED)
            except Exception as error:
                if isinstance(error, TimeoutError) or _workers(client) is None:
                    break
                outcome = Outcome(
                    running[future], error=f"The cluster failed: {type(error).__name__}: {error}"
                )
            del running[future]
            future.release()
            yield outcome


def on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], address: str) -> Iterator[Outcome]:
    """Each task's outcome. If the cluster is lost, the unfinished ones fail with that reason."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from None
    try:
        _check_workers(client, address)
        yield from _results(client, function, tasks)
    finally:
        with suppress(Exception):
            client.close(timeout=2)
