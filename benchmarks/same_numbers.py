"""Do two checkouts give the same seeded numbers? For changes that should move code and nothing else.

    PYTHONPATH=RELEASE python -P benchmarks/same_numbers.py before
    python -P benchmarks/same_numbers.py after before

The first folder gets the files of ``--out`` for each model and feature. If a second is named, they are compared.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_tfr as bt

NORDIC = ["Denmark", "Finland", "Iceland", "Norway", "Sweden"]


def women(locations):
    cells = pd.MultiIndex.from_product([locations, range(2000, 2061), range(10, 55)])
    table = cells.to_frame(index=False, name=["location", "year", "age"])
    return table.assign(women=30_000 + 50 * table["age"])


def runs():
    """The data, the model and the keywords of `forecast_many`, by name."""
    tfr, nordic = bt.read_tfr("Norway", since=1975), bt.read_panel(locations=NORDIC, since=1990)
    cohorts = bt.read_cohorts("Netherlands", since=1980, origin=2010)
    shares = cohorts.assign(rate=0.4 * cohorts["rate"], cumulative=0.4 * cohorts["cumulative"])
    rates, weights = bt.read_rates(None, NORDIC), dict(zip(NORDIC, (6, 5, 1, 5, 10), strict=True))
    given, soon = {2030: 1.4, 2040: bt.between(1.3, 1.7)}, {"until": 2045}
    for name in bt.model_names("period"):
        yield name, tfr, name, soon
        yield f"{name} given", tfr, name, soon | {"given": given, "data_error": "none", "method": "plugin"}
    for name in bt.model_names("cohort"):
        yield name, shares if name == "hernes" else cohorts, name, {"cohorts": [1975, 1980]}
    forms = [
        bt.LeeARMA(order=(2, 2), equilibrium=None),
        bt.LeeARMA(priors="lee-1993-printed"),
        bt.Structural(transition=True),
        bt.BoundedWalk(ceiling=bt.between(2.1, 3), floor=bt.between(0.5, 1.2), ceiling_since=1997),
        bt.BoundedWalk(barrier="yearly"),
        bt.BoundedWalk(conditioning="year", approximation="lognormal"),
        bt.IntegratedWalk(approximation="recursion"),
        bt.ARIMA(order=(1, 0, 1), scale="logit", floor=bt.between(0.5, 1), ceiling=bt.between(3.5, 5)),
        bt.ARIMA(ceiling=2.5),
        bt.Naive(hold_after=2030),
    ]
    for number, model in enumerate(forms):
        yield f"form {number}", tfr, model, soon | {"data_error": "none"}
    for level in ("separate", "shared"):
        yield level, cohorts[cohorts["cohort"].between(1972, 1976)], bt.Gompertz(level=level), {}
    for name in ("lee", "structural", "walk"):
        yield f"{name} errors", tfr, name, soon | {"data_error": "estimate", "given": {2030: 1.4}}
    yield "revised given", tfr, "pooled", soon | {"given": given, "method": "plugin"}
    yield "five years", tfr.loc[1976::5], "naive", {"until": 2051, "annual": True, "given": {2031: 1.4}}
    everything = soon | {"weights": weights, "groups": {"West": ["Iceland", "Norway"]}}
    yield "panel", nordic, "naive", everything | {"rates": rates, "women": women(NORDIC)}
    yield "pool", nordic, "pooled", everything | {"given": {"Norway": {2030: 1.4}}, "method": "plugin"}
    yield "regions", nordic, "lee", everything | {"total": "Sweden", "given": given, "rates": rates}


def record(folder):
    for name, data, model, keywords in runs():
        started = time.process_time()
        bt.forecast_many(data, model, draws=150, trajectories=20, out=folder / name, **keywords)
        print(f"{name}: {time.process_time() - started:.1f} CPU s", flush=True)
    nordic = bt.read_panel(locations=NORDIC, since=1980)
    backtests = {
        "periods": (nordic, ["lee", "pooled"], {"origins": [2005], "methods": "plugin"}),
        "regions": (nordic, "naive", {"origins": [2010], "total": "Sweden", "methods": "plugin"}),
        "cohorts": ("Netherlands", ["gompertz", "surface"], {"origins": [2000], "methods": "plugin"}),
    }
    for name, (data, models, keywords) in backtests.items():
        scores = bt.backtest(data, models, seed=1, draws=150, **keywords).scores
        scores.to_csv(folder / f"backtest {name}.csv", index=False)


def differences(new, old):
    for path in sorted([*old.rglob("*.csv"), *old.rglob("*.nc")]):
        name = path.relative_to(old)
        if not (new / name).exists():
            yield f"{name}: missing"
            continue
        before, after = (table_of(folder / name) for folder in (old, new))
        try:
            pd.testing.assert_frame_equal(after, before, rtol=1e-6, atol=1e-9)
        except AssertionError as error:
            yield f"{name}: {' '.join(str(error).split())[-160:]}"


def table_of(path):
    """A file's table; of a saved fit, its checks and the sum of each of its variables."""
    if path.suffix == ".csv":
        return pd.read_csv(path)
    fit = bt.load(path)
    sums = {
        f"{group} {name}": np.nansum(values)
        for group, node in fit.idata.children.items()
        for name, values in node.data_vars.items()
    }
    return pd.concat([pd.Series(sums, dtype=float).sort_index(), fit.check().table["p_value"]]).to_frame()


if __name__ == "__main__":
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    record(Path(sys.argv[1]))
    for other in sys.argv[2:]:
        print("\n".join(differences(Path(sys.argv[1]), Path(other))) or "All the same.")
