"""Where each model's time goes, on the built-in data; and the structural model's cost and memory."""

import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import bayes_tfr as bt
from bayes_tfr.density.posterior import log_posterior
from benchmarks.common import markdown, peak_megabytes, shared_data


def timed(function, *arguments, **keywords) -> tuple:
    before = time.process_time()
    return function(*arguments, **keywords), time.process_time() - before


def profile(name: str) -> dict:
    """CPU seconds for each verb with the default settings, and the size of the sampler's work."""
    model = bt.make_model(name)
    data = bt.read_tfr("Norway") if model.kind == "period" else bt.read_cohorts("Netherlands")
    if name in ("hernes", "logistic"):  # these two are for proportions
        data[["rate", "cumulative"]] *= 0.25
    (resolved, prepared), setup = timed(model.setup, data)
    fit, sampling = timed(resolved.fit, prepared, seed=1)
    row = {
        "model": name,
        "prepare": setup,
        "fit": sampling,
        "plug-in": timed(resolved.fit_plugin, prepared)[1],
    }
    with tempfile.TemporaryDirectory() as folder:
        row |= {"forecast": timed(fit.forecast)[1], "save": timed(fit.save, Path(folder) / "fit.nc")[1]}
    row |= {"check": timed(fit.check)[1], "parameters": fit.space.size, "operations": "", "gradients": ""}
    if fit.space.free:
        steps = getattr(
            log_posterior(fit.space, resolved.likelihood(prepared), resolved.gradient(prepared)), "steps", ()
        )
        row |= {"operations": f"{len(steps):,}" if len(steps) else "own gradient"}
        row |= {"gradients": f"{float(fit.groups['sample_stats']['n_steps'].mean()):.0f}"}
    return row


def structural() -> str:
    countries = [bt.read_tfr(name) for name in ("Finland", "USA", "Bangladesh", "Kenya")]
    lee, drifting, transition = (
        sum(timed(model.fit, tfr, seed=1)[1] for tfr in countries)
        for model in (bt.LeeARMA(), bt.Structural(), bt.Structural(transition=True))
    )
    source = shared_data() / "downloads" / "USAasfrRR.txt"
    forecast = bt.Structural().fit(bt.read_tfr(source), seed=1).forecast(2100)
    bt.forecast_by_age(forecast, bt.read_rates(source)).summary()
    return (
        f"A structural fit costs {drifting / lee:.1f} times a Lee fit, and its transition variant "
        f"{transition / lee:.1f} times. With forecasts by single age to 2100, "
        f"the process peaks at {peak_megabytes():.0f} MB."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    profile("lee")  # imports
    print(structural(), end="\n\n")
    print(markdown(pd.DataFrame([profile(name) for name in bt.model_names()]), digits=2))
