"""The processes that `benchmarks.speed` times. Each prints one line of JSON.

``peer`` runs in an environment of its own, so this file imports nothing of ours at the top.
"""

import json
import sys
import time

STARTED = time.perf_counter()
BOUNDS = {"lower": 0.0, "upper": 4.0, "equilibrium": 1.85}


def yardstick() -> dict:
    """The smallest PyMC job."""
    import pymc as pm

    with pm.Model():
        pm.Normal("y", pm.Normal("mu"), pm.HalfNormal("sd"), observed=[0.1, -0.4, 0.9])
        pm.sample(progressbar=False, random_seed=1)
    return {}


def in_pymc(name: str) -> dict:
    """``pm.sample`` with its own defaults, on a model's block."""
    import pymc as pm

    import bayes_tfr as bt

    model = bt.make_model(name)
    data = bt.read_tfr("Norway") if model.kind == "period" else bt.read_cohorts("Netherlands")
    with model.build(data):
        pm.sample(progressbar=False, random_seed=1)
    return {}


def peer(path: str) -> dict:
    """pymc-extras' state-space ARMA(1, 1), with the same series, bounds, priors and sampler."""
    import arviz as az
    import numpy as np
    import nutpie
    import pandas as pd
    import pymc as pm
    from pymc_extras.statespace import BayesianSARIMAX

    tfr = pd.read_csv(path)["tfr"].to_numpy()
    deviations = np.log(tfr / (4 - tfr)) - np.log(1.85 / (4 - 1.85))
    arma = BayesianSARIMAX(order=(1, 0, 1), stationary_initialization=True, verbose=False)
    with pm.Model(coords=arma.coords) as model:
        pm.Uniform("ar_params", -1, 1, dims=arma.param_dims["ar_params"])
        pm.Uniform("ma_params", -1, 1, dims=arma.param_dims["ma_params"])
        pm.HalfNormal("sigma_state", 0.2)
        arma.build_statespace_graph(
            pd.DataFrame({"g": deviations}, pd.date_range("1917", periods=len(tfr), freq="YS"))
        )
    compiled = nutpie.compile_pymc_model(model)
    before = time.process_time()
    idata = nutpie.sample(compiled, draws=1000, tune=400, chains=4, seed=1, progress_bar=False)
    seconds, first = time.process_time() - before, time.perf_counter() - STARTED
    ess = az.ess(idata, var_names=["ar_params", "ma_params", "sigma_state"])
    lowest = min(float(ess[name].min()) for name in ess.data_vars)
    return {"first": first, "rate": lowest / seconds, "ar": float(idata["posterior"]["ar_params"].mean())}


def ours(path: str) -> dict:
    """The same fit. Its rate counts the whole of `fit`, diagnostics included."""
    import bayes_tfr as bt

    model, tfr = bt.LeeARMA(**BOUNDS, ar=bt.Uniform(-1, 1)), bt.read_tfr(path)
    model.fit(tfr, seed=1)
    first, before = time.perf_counter() - STARTED, time.process_time()
    fits = [model.fit(tfr, seed=seed) for seed in range(2, 7)]
    rate = sum(fit.convergence.ess_bulk for fit in fits) / (time.process_time() - before)
    return {"first": first, "rate": rate, "ar": float(fits[0].summary().loc["ar", "mean"])}


def _seconds(function) -> float:
    before = time.perf_counter()
    function()
    return time.perf_counter() - before


def second_fit() -> dict:
    """A first fit, then one with other data, length and priors."""
    import bayes_tfr as bt

    norway, japan = bt.read_tfr("Norway"), bt.read_tfr("Japan", since=1965)
    return {
        "first": _seconds(lambda: bt.LeeARMA().fit(norway, seed=1)),
        "second": _seconds(
            lambda: bt.LeeARMA(upper=bt.between(3, 5), sigma=bt.HalfNormal(0.1)).fit(japan, seed=1)
        ),
    }


def scaling() -> dict:
    """The time for ten times the years, draws or locations, over the time for the base case."""
    import numpy as np
    import pandas as pd
    from scipy import signal, special

    import bayes_tfr as bt

    shocks = np.random.default_rng(1).normal(0, 0.05, 720)
    long = pd.Series(4 * special.expit(signal.lfilter([1, 0.4], [1, -0.95], shocks)), index=range(1501, 2221))
    panel = bt.read_panel()
    names = list(panel["location"].unique())

    def fit(years: int, draws: int) -> float:
        return min(
            _seconds(lambda: bt.LeeARMA().fit(long[:years], seed=1, draws=draws).forecast()) for _ in range(2)
        )

    def many(count: int) -> float:
        return _seconds(lambda: bt.forecast_many(panel, locations=names[:count]))

    base = fit(72, 1000)
    return {"years": fit(720, 1000) / base, "draws": fit(72, 10_000) / base, "locations": many(50) / many(5)}


def phases(out: str) -> dict:
    """The demo, split into its parts."""
    import os

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does
    import matplotlib.backends.backend_agg  # noqa: F401
    import nutpie  # noqa: F401

    import bayes_tfr as bt
    import bayes_tfr.batch.run
    import bayes_tfr.output.report
    from bayes_tfr.fast import engine, tape

    found, tfr = {"import": time.perf_counter() - STARTED}, bt.read_tfr("Norway")
    found["compile"] = _seconds(lambda: (engine.c_functions(), tape.record(lambda x: x[0], 1)([0.0])))
    found["sample"] = _seconds(lambda: bt.LeeARMA().fit(tfr, seed=1))
    found["output"] = _seconds(lambda: bt.forecast_many(tfr, until=2070, out=out)) - found["sample"]
    return found


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
