"""The call to nutpie's NUTS that needs no PyMC."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_tfr.errors import SamplingError
from bayes_tfr.fast.chains import Chains
from bayes_tfr.fast.tape import Density, Tape
from bayes_tfr.parallel import PROGRESS, cores

if TYPE_CHECKING:
    from bayes_tfr.inference.settings import Settings

STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
"""nutpie's names for the statistics that are kept, and ArviZ's."""
_LONGEST_WAIT = 60.0


class FastPathError(SamplingError):
    """The installed nutpie does not take this module's call, which rests on one of its private classes."""


def _as_nutpie_model(density: Density, size: int, start: Callable[[int], np.ndarray]) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel
    from nutpie.compiled_pyfunc import from_pyfunc

    if not isinstance(density, Tape):
        return from_pyfunc(
            size,
            lambda: density,
            lambda *seeds: lambda z: {"z": np.array(z)},
            [np.dtype("float64")],
            [(size,)],
            ["z"],
            make_initial_point_fn=start,
        )

    from bayes_tfr.fast import engine

    # This is the class through which nutpie calls C functions, without the GIL.
    log_density, store = engine.c_functions()
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=log_density,
        compiled_expand_func=store,
        initial_point_func=start,
        shared_data={},
        shared_var_keys={},
        user_data=engine.pack(density),
        n_expanded=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"z": (size,)},
        _coords={},
    )


def _run(density: Density, centre: np.ndarray, settings: "Settings", seed: int) -> tuple[Any, Any]:
    import nutpie

    spread, report = (2.0 if settings.whiten else 1.0), PROGRESS.get()

    def start(chain_seed: int) -> np.ndarray:
        return centre + np.random.default_rng(chain_seed).uniform(-spread, spread, len(centre))

    def on_progress(chains: list[Any]) -> None:
        if report is not None:
            report(sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains))

    model = _as_nutpie_model(density, len(centre), start)  # named, so that it outlives a failure
    running = nutpie.sample(
        model,
        draws=settings.draws * settings.thin,
        tune=settings.tune,
        chains=settings.chains,
        # A density written in Python holds the GIL, so more threads would only contend for it.
        cores=min(cores(), settings.chains) if isinstance(density, Tape) else 1,
        seed=seed,
        target_accept=settings.target_accept,
        adaptation=settings.adaptation,
        progress_bar=False,
        progress_callback=on_progress if report else None,
        return_raw_trace=True,
        blocking=False,  # the blocking call swallows Ctrl-C and returns short chains
    )
    try:
        return running.wait().get_arrow_trace()
    except RuntimeError as error:
        raise failure(error) from error
    except BaseException:
        running.cancel()
        raise


def failure(error: Exception) -> SamplingError:
    """A sampler's own error, in our words, once the process has come to rest.

    nutpie raises one chain's failure while the others run on. They crash a process that frees their data or exits.
    """
    deadline, busy = time.monotonic() + _LONGEST_WAIT, True
    while busy and time.monotonic() < deadline:
        used = time.process_time()
        time.sleep(0.3)
        busy = time.process_time() - used > 0.003
    reason = str(error).partition("\n")[0]
    return SamplingError(
        f"The sampler failed: {reason}. Check that the priors suit the data, and that the bounds lie well outside them."
    )


def sample(density: Density, centre: np.ndarray, settings: "Settings", seed: int) -> Chains:
    """Draws of the vector ``z``. Each chain starts at a random point around `centre`."""
    import pyarrow

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = (pyarrow.array(batch.column(name))[-settings.draws * settings.thin :] for batch in batches)
        return np.array([(a.flatten() if name == "z" else a).to_numpy(zero_copy_only=False) for a in arrays])

    try:
        draws, statistics = _run(density, centre, settings, seed)
        z = column(draws, "z").reshape(-1, len(centre))
        return Chains({"z": z}, {ours: column(statistics, name) for name, ours in STATISTICS.items()})
    except (SamplingError, MemoryError):
        raise
    except Exception as error:
        raise FastPathError(
            f"The fast sampler does not work with the installed nutpie ({type(error).__name__}: {error})."
        ) from error
