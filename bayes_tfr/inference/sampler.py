"""The one call to nutpie's NUTS."""

import os
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_tfr.density.posterior import Density
from bayes_tfr.density.tape import Tape
from bayes_tfr.errors import InputError, SamplingError
from bayes_tfr.models.requests import whole_number
from bayes_tfr.parallel import THREADS

MAX_DRAWS = 100_000
# nutpie's names for the statistics that are kept, and ArviZ's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
}
_STATS |= {"step_size": "step_size", "mean_tree_accept": "acceptance_rate"}

PROGRESS: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)
"""If set, this is told the share of the draws that is done."""


@dataclass(frozen=True)
class Settings:
    """How to sample.

    Attributes
    ----------
    draws, tune
        For each chain.
    whiten
        Sample in coordinates scaled and rotated by the curvature at the mode, starting around it.
        That suits dozens of well-determined, correlated parameters. Otherwise
        chains start around the prior medians.
    adaptation
        nutpie's mass matrix: "diag" or "low_rank".
    thin
        Each chain is this many times longer than `draws`, and is thinned to that many.
    attempts
        How often to sample at most, until convergence. Each further attempt has more tuning, and
        smaller steps after divergences or else longer chains.
    """

    draws: int = 1000
    chains: int = 4
    tune: int = 400
    target_accept: float = 0.85
    whiten: bool = False
    adaptation: str = "low_rank"
    thin: int = 1
    attempts: int = 3

    def __post_init__(self) -> None:
        whole_number("--draws", self.draws, 10, MAX_DRAWS)
        whole_number("chains", self.chains, 1, 64)
        whole_number("tune", self.tune, 20, 10 * MAX_DRAWS)
        if not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")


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

    from bayes_tfr.density import engine

    # This is the class through which nutpie calls C functions, without the GIL. It needs no PyMC.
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


def sample(
    density: Density, centre: np.ndarray, settings: Settings, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Sample `density`, starting each chain at a random point around `centre`.

    Returns
    -------
    draws
        Shaped (chain, draw, parameter).
    statistics
        The sampler's, by their names in ArviZ, each shaped (chain, draw).
    """
    import nutpie

    spread, report = (2.0 if settings.whiten else 1.0), PROGRESS.get()

    def start(chain_seed: int) -> np.ndarray:
        return centre + np.random.default_rng(chain_seed).uniform(-spread, spread, len(centre))

    def on_progress(chains: list[Any]) -> None:
        if report is not None:
            report(sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains))

    # A density written in Python holds the GIL, so more threads would only contend for it.
    threads = (THREADS.get() or os.cpu_count() or 1) if isinstance(density, Tape) else 1
    running = nutpie.sample(
        _as_nutpie_model(density, len(centre), start),
        draws=settings.draws * settings.thin,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(threads, settings.chains),
        seed=seed,
        target_accept=settings.target_accept,
        adaptation=settings.adaptation,
        progress_bar=False,
        progress_callback=on_progress if report else None,
        return_raw_trace=True,
        blocking=False,  # the blocking call swallows Ctrl-C and returns short chains
    )
    try:
        draws, statistics = running.wait().get_arrow_trace()
    except RuntimeError as error:
        reason = str(error).splitlines()[0]
        raise SamplingError(f"The sampler failed: {reason}. Check that the priors suit the data.") from error
    except BaseException:
        running.cancel()
        raise

    def column(batches: list[Any], name: str) -> np.ndarray:
        import pyarrow

        arrays = (pyarrow.array(batch.column(name))[-settings.draws * settings.thin :] for batch in batches)
        return np.array([(a.flatten() if name == "z" else a).to_numpy(zero_copy_only=False) for a in arrays])

    z = column(draws, "z").reshape(settings.chains, -1, len(centre))[:, :: settings.thin]
    kept = {ours: column(statistics, name).reshape(*z.shape[:2], -1) for name, ours in _STATS.items()}
    # A divergence counts even if it led to a draw that is thinned away.
    return z, {name: s.any(axis=2) if name == "diverging" else s[:, :, 0] for name, s in kept.items()}
