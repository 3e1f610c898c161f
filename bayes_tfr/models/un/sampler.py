"""The fast path for a whole world under the UN's model.

The decline and the recovery share no parameter, so they are sampled apart. NUTS serves the recovery. It does not
serve the decline: some countries' curves have several modes, between which it hardly
moves. Given the world's parameters the countries are independent, so Metropolis-within-Gibbs
can spend its steps on the slow ones. Its proposals are differences of states that were visited while tuning
(ter Braak and Vrugt 2008), and stay fixed afterwards.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.posterior import log_posterior
from bayes_tfr.density.space import Space
from bayes_tfr.fast import nuts
from bayes_tfr.fast.chains import Chains
from bayes_tfr.fast.tape import record
from bayes_tfr.models.un import process
from bayes_tfr.models.un.data import EARLY, Phases
from bayes_tfr.models.un.process import EFFECTS
from bayes_tfr.models.un.sweep import WORLD, Belief, Rows, sweep
from bayes_tfr.parallel import PROGRESS, cores

if TYPE_CHECKING:
    from bayes_tfr.inference.settings import Settings

SWEEPS = 30
"""For each draw."""
TRIES, MOST_TRIES = 4, 200
"""The Metropolis steps of a country in one sweep: at least, and at most."""
_ROUNDS = 4


def _belief(space: Space, names: tuple[str, ...]) -> Belief:
    parameters = [space.parameters[name] for name in names]
    tape = record(
        lambda x: sum(p.belief.log_density(x[i]) for i, p in enumerate(parameters) if p.free), len(names)
    )
    low, high = np.array([space.ranges[name] for name in names]).T.copy()
    return Belief(tape.steps, tape.constants, low, high)


class _Decline:
    """The chains of the decline's parameters, which tune their proposals together."""

    def __init__(self, space: Space, phases: Phases, start: Values, chains: int, seed: int) -> None:
        steps, count = phases.decline, len(phases.peak)
        self.rows = Rows(
            np.searchsorted(steps.country, np.arange(count + 1)).astype(np.uint64),
            steps.level,
            steps.next - steps.level,
            steps.follows,
            phases.first,
            steps.year < EARLY,
            (phases.peak == 0) & space.parameters["unseen_start"].free,
            float(phases.step),
        )
        self.beliefs = _belief(space, WORLD), _belief(space, ("unseen_start",))
        self.rngs, self.stop = np.random.default_rng(seed).spawn(chains), threading.Event()
        drawn = space.complete(space.draw(max(100, chains), self.rngs[0]), max(100, chains))
        worlds = np.stack(
            [start[name] + np.tanh(drawn[name] - start[name]) * 0.2 * abs(start[name]) for name in WORLD], -1
        )
        worlds = np.clip(worlds, self.beliefs[0].low, self.beliefs[0].high)
        effects = [worlds[:, [i]] + drawn[f"{name}_score"] for i, name in enumerate(EFFECTS)]
        states = np.stack([*effects, np.where(phases.peak > 0, phases.peak, drawn["unseen_start"])], axis=-1)
        self.worlds, self.states, self.tries = (
            worlds[:chains].copy(),
            states[:chains].copy(),
            np.full(count, TRIES),
        )
        self.past = states.swapaxes(0, 1).copy(), worlds

    def _chain(self, draws: int, done: Callable[[], None], chain: int) -> tuple[np.ndarray, np.ndarray]:
        state, world = self.states[chain], self.worlds[chain]
        states, worlds = np.empty((draws, *state.shape)), np.empty((draws, len(world)))
        for draw in range(draws):
            if self.stop.is_set():
                break
            sweep(self.rows, state, world, self.beliefs, *self.past, self.tries, SWEEPS, self.rngs[chain])
            states[draw], worlds[draw] = state, world
            done()
        return states, worlds

    def run(self, draws: int, done: Callable[[], None]) -> tuple[np.ndarray, np.ndarray]:
        """The countries' states and the world's, by chain and draw."""
        with ThreadPoolExecutor(cores()) as pool:
            try:
                states, worlds = zip(
                    *pool.map(partial(self._chain, draws, done), range(len(self.rngs))), strict=True
                )
            except BaseException:
                self.stop.set()
                raise
        return np.array(states), np.array(worlds)

    def tune(self, states: np.ndarray, worlds: np.ndarray) -> None:
        """Take these draws for proposals, and give more steps to each country whose draws stay alike."""
        states = states.copy()
        states[..., 2:5] -= states[..., 2:5].mean(axis=-1, keepdims=True)
        self.past = (
            states.reshape(-1, *states.shape[2:]).swapaxes(0, 1).copy(),
            worlds.reshape(-1, len(WORLD)),
        )
        jumps = (np.diff(states[..., :5], axis=1) ** 2).mean(axis=(0, 1))
        moved = (jumps / np.maximum(2 * states[..., :5].var(axis=(0, 1)), 1e-12)).min(axis=-1)
        more = np.clip(np.log(0.2) / np.log1p(-np.clip(moved, 0.01, 0.9)), 0.7, 4)
        self.tries = np.clip(np.rint(self.tries * more), TRIES, MOST_TRIES).astype(int)


def _recovery(parameters: list[Parameter], phases: Phases, settings: "Settings", seed: int) -> Chains:
    space = Space(parameters)
    density = log_posterior(space, lambda values: process.recovery_likelihood(values, phases))
    accept = max(settings.target_accept, 0.97)
    careful = replace(settings, adaptation="diag", target_accept=accept, thin=2 * settings.thin)
    chains = nuts.sample(density, space.unconstrain(space.quantiles()), careful, seed).thinned(2)
    return Chains(space.constrain(chains.values["z"])[0], {"diverging": chains.statistics["diverging"]})


def sample_world(
    parameters: list[Parameter], phases: Phases, start: Values, settings: "Settings", seed: int
) -> Chains:
    """The free parameters' draws, one row each, and the recovery's divergences by chain and draw."""
    names = {*WORLD, *(f"{name}_score" for name in EFFECTS), "unseen_start"}
    space, draws = Space([p for p in parameters if p.name in names]), settings.draws * settings.thin
    recovery = _recovery([p for p in parameters if p.name not in names], phases, settings, seed)
    tune = max(settings.tune // (3 * _ROUNDS), 8)  # a draw holds many sweeps
    report, finished = PROGRESS.get(), iter(range(10**9))

    def done() -> None:
        if report is not None:
            report(next(finished) / (settings.chains * (_ROUNDS * tune + draws)))

    chains = _Decline(space, phases, space.quantiles() | start | space.fixed, settings.chains, seed)
    for _ in range(_ROUNDS):
        drawn: Any = chains.run(tune, done)
        chains.tune(*(part[:, part.shape[1] // 4 :] for part in drawn))
    states, worlds = (part.reshape(-1, *part.shape[2:]) for part in chains.run(draws, done))
    values = recovery.values | dict(zip(WORLD, worlds.T, strict=True))
    for i, name in enumerate(EFFECTS):
        values[f"{name}_score"] = (states[..., i] - worlds[:, [i]]) / np.sqrt(worlds[:, [5 + i]])
    if (unseen := space.parameters["unseen_start"]).free:  # where the start was seen, it keeps its prior
        unused = Space([unseen]).draw(len(states), chains.rngs[0])[unseen.name]
        values[unseen.name] = np.where(phases.peak > 0, unused, states[..., 5])
    return Chains({p.name: values[p.name] for p in parameters if p.free}, recovery.statistics)
