"""Regions' ratios to their total, against Scale-AR(1) (Ševčíková, Raftery and Gerland 2018).

Run ``python -m benchmarks.regions [--method plugin] [--form trend] [--full]``.
The origins are 10 and 15 years before each total's regions end.
Ratios are scored times the true total, by CRPS. ``--full`` also forecasts the total, by ``lee``, and
compares that with ``lee`` on each region alone. The design was chosen on alternate totals, in alphabetical order.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.evaluation.scores import crps
from benchmarks.common import markdown, shared_data

PHI, SD, DRAWS = 0.98445, 0.02086, 250


def cases() -> Iterator[tuple[str, str, pd.Series, pd.DataFrame, int]]:
    """Each total's half and name, its series, its regions' TFR by year, and an origin."""
    table = pd.read_csv(shared_data() / "regions" / "tfr.csv")
    for number, (name, rows) in enumerate(table.groupby("total")):
        wide = rows.pivot(index="year", columns="location", values="tfr")
        total, regions = wide.pop(name).dropna(), wide.dropna(how="all")
        for origin in (regions.index[-1] - back for back in (10, 15)):
            known = regions.reindex(range(1900, origin + 1))
            kept = known.columns[known.loc[origin].notna() & (known.count() >= 5)]
            if len(kept) >= 4:
                yield ("design", "other")[number % 2], name, total, regions[kept], origin


def peer(ratios: np.ndarray, steps: int) -> np.ndarray:
    """Paths of the ratios, shaped (path, region, step)."""
    rng, sd, paths = np.random.default_rng(1), min(SD, np.sqrt((1 - PHI**2) * ratios.var(ddof=1))), []
    for _ in range(steps):
        ratios = 1 + PHI * (ratios - 1) + sd * rng.standard_normal((4 * DRAWS, ratios.shape[-1]))
        paths.append(ratios)
    return np.stack(paths, axis=-1)


def scored(paths: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    seen = ~np.isnan(truth)
    paths, truth = paths[:, seen], truth[seen]
    outward = np.abs((paths < truth).mean(axis=0) - 0.5)
    return {
        "CRPS": crps(paths, truth).mean(),
        "80%": (outward <= 0.4).mean(),
        "95%": (outward <= 0.475).mean(),
    }


def flat(draws) -> np.ndarray:
    return draws.values.reshape(-1, *draws.shape[2:])


def score(
    model: bt.Regional, method: str, total: pd.Series, regions: pd.DataFrame, origin: int, full: bool
) -> dict:
    def fit(model, data, **keywords):
        return (model.fit if method == "bayes" else model.fit_plugin)(data, seed=1, draws=DRAWS, **keywords)

    years, panel = range(origin + 1, regions.index[-1] + 1), regions.stack().rename("tfr").reset_index()
    truth, later = regions.reindex(years).to_numpy().T, total.reindex(years).to_numpy()
    ratios = fit(model, panel, total=total.loc[:origin])
    ours = scored(flat(ratios.forecast(years[-1]).draws) * later, truth)
    theirs = scored(peer((regions.loc[origin] / total[origin]).to_numpy(), len(years)) * later, truth)
    row = ours | {f"Peer's {name}": value for name, value in theirs.items()}
    if full and regions.loc[:origin].count().min() >= 8:
        whole = fit(bt.LeeARMA(), total.loc[:origin]).forecast(years[-1])
        joint = flat(bt.forecast_regions(whole, ratios).draws.sel(location=list(regions)))
        apart = [
            flat(fit(bt.LeeARMA(), regions[name].loc[:origin]).forecast(years[-1]).draws) for name in regions
        ]
        for label, paths in (("Full", joint), ("Unrelated", np.stack(apart, axis=1))):
            row |= {f"{label} {name}": value for name, value in scored(paths, truth).items()}
    return row


def by_total(model: bt.Regional, method: str, half: str | None = None, full: bool = False) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=bt.BayesTFRWarning):
        rows = [
            {"Half": part, "Total": name} | score(model, method, *case, full)
            for part, name, *case in cases()
            if half in (None, part)
        ]
    table = pd.DataFrame(rows).groupby(["Half", "Total"]).mean()
    table.insert(0, "Ratio", table.pop("CRPS") / table.pop("Peer's CRPS"))
    if full:
        table["Full over unrelated"] = table.pop("Full CRPS") / table.pop("Unrelated CRPS")
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=["bayes", "plugin"], default="bayes")
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--form", default="mix")
    asked = parser.parse_args()
    table = by_total(bt.Regional(form=asked.form), asked.method, full=asked.full)
    halves = pd.concat([table.groupby("Half").mean(), table.mean().to_frame("both").T]).rename_axis("Half")
    print(markdown(table.reset_index()), markdown(halves.reset_index()), sep="\n\n")


if __name__ == "__main__":
    main()
