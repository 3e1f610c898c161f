"""The pooled model beside rival designs, and without each of its parts, on data up to 2003.

Run ``python -m benchmarks.pooled_designs`` (about two minutes). Every design uses point estimates, and is
fitted at each origin to the years up to it. The last table tries the shipped design on other panels.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg, special

import bayes_tfr as bt
from bayes_tfr.models.pooled.regression import CENTRE, SCALE, TAIL, Pool
from bayes_tfr.theory.pooled import centre_terms, scale_terms, shock
from benchmarks.common import markdown, shared_data

LAST_YEAR, ORIGINS, HORIZON, PATHS = 2003, (1978, 1983, 1988, 1993, 1998), 20, 400
KNOTS = np.log([1.7, 2.3, 3.2, 4.5, 6, 7.5])

type Design = Callable[[pd.DataFrame, int, np.random.Generator], np.ndarray]
"""From a panel and a number of steps to paths of the TFR, shaped (path, location, step)."""


def wide(panel: pd.DataFrame) -> pd.DataFrame:
    return panel.pivot(index="year", columns="location", values="tfr")[panel["location"].unique()]


def hats(x: np.ndarray, knots: np.ndarray = KNOTS) -> np.ndarray:
    """A basis for piecewise linear functions of `x`, on a new last axis."""
    return np.stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))], axis=-1)


def autoregression(series, terms, steps, rng):
    """Regress all changes on `terms` of the last six values, with a variance by location, and iterate."""
    windows = np.lib.stride_tricks.sliding_window_view(series, 6, axis=0)
    table, changes = terms(windows[:-1]), np.diff(series, axis=0)[5:]
    slopes = np.linalg.lstsq(table.reshape(-1, table.shape[-1]), changes.ravel())[0]
    sd = np.sqrt(((changes - table @ slopes) ** 2).mean(axis=0))
    paths = np.tile(windows[-1], (PATHS, 1, 1))
    for _ in range(steps):
        new = paths[..., -1] + terms(paths[..., -6:]) @ slopes + sd * rng.standard_normal(paths.shape[:2])
        paths = np.dstack([paths, new])
    return paths[..., 6:]


def walk(panel, steps, rng):
    return np.exp(autoregression(np.log(wide(panel).values), lambda x: np.ones_like(x[..., :1]), steps, rng))


def regression(panel, steps, rng):
    def terms(x):
        return np.dstack([hats(x[..., -1]), x[..., -1] - x[..., -2], x[..., -1] - x[..., 0]])

    return np.exp(autoregression(np.log(wide(panel).values), terms, steps, rng))


def lee(panel, steps, rng):
    def index(tfr):
        return special.logit((tfr - 0.5) / 9.5)

    def terms(g):
        return np.dstack([g[..., -1] - index(1.55), np.diff(g[..., -3:])])

    return 0.5 + 9.5 * special.expit(autoregression(index(wide(panel).values), terms, steps, rng))


def state_space(panel, steps, rng, window=25):
    """A pace by level, plus slow and fast momentum and noise, whose sizes are a mixture over countries."""
    levels = np.log(wide(panel).values[-window - 1 :]).T
    changes, basis, lag = np.diff(levels), hats(levels[:, :-1]), np.arange(window + steps)
    sizes = itertools.product(
        (0.003, 0.01, 0.02), (0.003, 0.008, 0.02, 0.04), (0.0005, 0.002, 0.007, 0.02, 0.05)
    )
    noise = 2.0 * (lag == 0) - (lag == 1)
    joint = np.array(
        [linalg.toeplitz(a**2 * 0.93**lag + b**2 * 0.65**lag + c**2 * noise) for a, b, c in sizes]
    )
    precision = np.linalg.inv(joint[:, :window, :window])
    shares, pace = np.ones(len(joint)), np.zeros(len(KNOTS))
    for _ in range(15):  # EM
        errors = changes - basis @ pace
        fit = np.linalg.slogdet(precision)[1] - ((errors @ precision) * errors).sum(axis=-1).T
        classes = special.softmax(fit / 2 + np.log(shares), axis=1)
        weighted = basis.mT @ np.tensordot(classes, precision, 1)
        pace = np.linalg.solve((weighted @ basis).sum(axis=0), np.einsum("ckt,ct->k", weighted, changes))
        shares = classes.mean(axis=0) + 1e-6
    gain = joint[:, window:, :window] @ precision
    root = np.linalg.cholesky(joint[:, window:, window:] - gain @ joint[:, :window, window:])
    future = np.empty((PATHS, len(levels), steps))
    for place, past in enumerate(changes - basis @ pace):
        kind = rng.choice(len(joint), PATHS, p=classes[place])
        future[:, place] = (gain @ past)[kind] + np.matvec(root[kind], rng.standard_normal((PATHS, steps)))
    level = levels[:, -1]
    for step in range(steps):
        level = future[..., step] = level + hats(level) @ pace + future[..., step]
    return np.exp(future)


def direct(panel, steps, rng, horizons=(1, 3, 6, 10, 15)):
    """The shipped terms, in a separate regression for each of several horizons. It has no yearly dynamics."""
    pool = Pool.of(bt.Pooled().prepare(panel))
    rows, now, rates = pool.changes(slice(None), 10, True), pool.history[-1], []
    score = rng.standard_normal((PATHS, pool.own))
    for ahead in horizons:
        kept = np.flatnonzero(rows.time + ahead <= len(pool.years))
        some = {name: getattr(rows, name)[..., kept] for name in ("before", "centre", "scale")}
        after = pool.levels[rows.time[kept] + ahead - 1, rows.place[kept]]
        best = replace(rows, **some, after=after, weight=rows.weight[kept], step=ahead).best(None)
        scale = np.exp(best[SCALE] @ [np.ones(pool.own), *scale_terms(now)])
        rates.append(
            best[CENTRE] @ centre_terms(now, pool.regional_trend[-1]) + scale * shock(score, best[TAIL])
        )
    ahead = np.arange(1, steps + 1)
    return np.exp(now.level[:, None] + np.dstack(rates) @ hats(ahead, horizons).T * ahead).clip(0.5, 10)


def shipped(panel, steps, rng, **settings):
    fit = bt.Pooled(**settings).fit_plugin(panel, seed=int(rng.integers(2**31)), draws=PATHS // 4)
    until = panel["year"].max() + steps * panel.attrs.get("step", 1)
    return fit.forecast(until=int(until)).draws.values.reshape(PATHS, -1, steps)


def stack(other, panel, steps, rng):
    return np.concatenate([design(panel, steps, rng)[: PATHS // 2] for design in (shipped, other)])


def naive(panel, steps, rng):
    """Each location on its own: no change, with the variance of its past changes."""
    levels = np.log(wide(panel))
    shocks = (
        rng.standard_normal((PATHS, levels.shape[1], steps))
        * np.sqrt((levels.diff() ** 2).mean()).values[:, None]
    )
    return np.exp(levels.ffill().values[-1, :, None] + shocks.cumsum(axis=-1))


DESIGNS: dict[str, Design] = {
    "Random walk with a common drift": walk,
    "Lee's logit, one autoregression for all": lee,
    "Normal regression on level and recent changes": regression,
    "State space: two momenta and noise, mixed over countries": state_space,
    "A direct regression for each horizon": direct,
    "**Shipped**": shipped,
    "Shipped, stacked equally with the state space": partial(stack, state_space),
    "Shipped, stacked equally with the direct regressions": partial(stack, direct),
    "Shipped, all years weighed alike": partial(shipped, half_life=None),
    "Shipped, smooth series at full weight": partial(shipped, discount_smooth=False),
    "Shipped, no regional momentum": partial(shipped, regional_momentum=0),
    "Shipped, an equilibrium that holds still": partial(shipped, equilibrium_sd=0),
    "Shipped, equilibrium fixed at 2.1": partial(shipped, equilibrium=2.1, equilibrium_sd=0),
    "Shipped, no setback or rebound": partial(shipped, setback=0, rebound=0, rough_rebound=0),
    "Shipped, one volatility for all": partial(shipped, volatility=0),
    "Shipped, normal shocks": partial(shipped, tail=0.01),
    "Shipped, tails estimated": partial(shipped, tail=bt.between(0.3, 1.2)),
}


def backtest(design: Design, panel: pd.DataFrame, spoil: Callable = lambda past: past) -> pd.DataFrame:
    """Scores by origin, location and horizon. `spoil` may hide some of the past from the design."""
    panel = panel.sort_values(["location", "year"])  # as pooled orders its paths
    truth, step, tables = wide(panel), panel.attrs.get("step", 1), []
    for origin in ORIGINS:
        known = truth.loc[:origin].nunique().ge(2) & truth.loc[origin].notna()
        past = spoil(panel[(panel["year"] <= origin) & panel["location"].map(known)])
        actual = truth.loc[origin + 1 : origin + HORIZON, past["location"].unique()]
        paths = np.sort(design(past, len(actual), np.random.default_rng(origin)), axis=0)
        error = paths - actual.values.T
        spread = np.tensordot((2 * np.arange(PATHS) - PATHS + 1) / (PATHS * (PATHS - 1)), paths, 1)
        off_centre = np.abs((error < 0).mean(axis=0) - 0.5).ravel()
        columns = {
            "origin": origin,
            "low": np.repeat(truth.loc[origin, actual.columns].values <= 2.1, len(actual)),
            "horizon": np.tile(step * np.arange(1, len(actual) + 1), actual.shape[1]),
            "crps": (np.abs(error).mean(axis=0) - spread).ravel(),
        }
        tables.append(pd.DataFrame(columns | {"in80": off_centre <= 0.4, "in95": off_centre <= 0.475}))
    return pd.concat(tables).dropna()


def crps(scores: pd.DataFrame) -> float:
    """The geometric mean over origins, so that those with long horizons do not decide alone."""
    return float(np.exp(np.log(scores.groupby("origin")["crps"].mean()).mean()))


def summarise(scores: pd.DataFrame) -> dict[str, object]:
    bands = scores.groupby(pd.cut(scores["horizon"], [0, 5, 10, 20]))["in80"].mean()
    return {
        "CRPS": crps(scores),
        "CRPS, low": crps(scores[scores["low"]]),
        "80% covers at 1-5, 6-10, 11-20 years": ", ".join(f"{share:.0%}" for share in bands),
        "95% covers": f"{scores['in95'].mean():.0%}",
    }


def other_panels(world: pd.DataFrame) -> pd.DataFrame:
    data = shared_data()
    national = bt.read_panel(data / "panels" / "asfrRR.zip", origin=LAST_YEAR)
    downloads = data / "downloads"

    def last_years(past):
        return past[past["year"] > past["year"].max() - 4]

    def with_gaps(past):
        return past[(np.random.default_rng(0).random(len(past)) > 0.3) | (past["year"] == past["year"].max())]

    cases = {
        "Human Fertility Database": (national, {}),
        "The same, without support": (national, {"support": False}),
        "The same, only the last four years": (national, {}, last_years),
        "The same, 30% of years missing": (national, {}, with_gaps),
        "Eurostat": (bt.read_panel(downloads / "estat_demo_frate.tsv", origin=LAST_YEAR), {}),
        "World Bank": (bt.read_panel(next(downloads.glob("API_SP*.csv")), origin=LAST_YEAR), {}),
        "UN 2019, five-year steps": (
            bt.read_panel(downloads / "wpp2019_tfr_five_year.txt", origin=LAST_YEAR),
            {},
        ),
        "UN 2024, only the last four years": (world, {}, last_years),
    }
    rows = []
    for name, (panel, settings, *spoil) in cases.items():
        scores = backtest(partial(shipped, **settings), panel, *spoil)
        ratio = crps(scores) / crps(backtest(naive, panel, *spoil))
        rows.append({"Panel": name, "CRPS over that of no change": ratio, **summarise(scores)})
    return pd.DataFrame(rows).drop(columns="CRPS, low")


def main() -> None:
    world = bt.read_panel(shared_data() / "panels" / "wpp2024_tfr.csv", origin=LAST_YEAR)
    rows = [{"Design": name, **summarise(backtest(design, world))} for name, design in DESIGNS.items()]
    print(markdown(pd.DataFrame(rows)), end="\n\n", flush=True)
    print(markdown(other_panels(world)))


if __name__ == "__main__":
    main()
