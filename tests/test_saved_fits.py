"""The second promise: a fit saved by a release opens, whole, in every later one.

The files in ``saved/`` are never made again. ``python -m tests.test_saved_fits`` only adds those of a new
model or format, from the built-in data, each with a record of what it held and forecast.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayes_tfr as bt
from bayes_tfr.inference.storage import FORMAT
from tests import own_models
from tests.cases import case, surveys, village

SAVED = Path(__file__).with_name("saved")
FILES = sorted(SAVED.glob("format-*/*.nc"))
OUTSIDE = {
    "ensemble": bt.Ensemble(["naive", own_models.trend], [0.6, 0.4]),
    "trend": own_models.trend,
    "falling": own_models.Falling(),
    "block": bt.from_pymc(own_models.lee),
}
"""Format 3 is for these. The package's own models are saved in format 2."""


def record(fit):
    forecast = fit.forecast(fit.origin + 5) if fit.model.kind == "period" else fit.forecast()
    last = forecast.draws.values.reshape(*fit.shape, -1)[:, :, -1]
    return {
        "model": fit.model.to_data(),
        "means": fit.summary()["mean"].to_dict(),
        "forecast": {
            "shape": list(forecast.draws.shape),
            "median": float(np.median(last)),
            "sd": float(last.std()),
        },
    }


def test_every_model_has_a_fit_in_the_current_format():
    assert {*bt.model_names(), "regional"} <= {path.stem for path in SAVED.glob("format-2/*.nc")}
    assert OUTSIDE.keys() <= {path.stem for path in SAVED.glob(f"format-{FORMAT}/*.nc")}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_old_fit_opens_whole_and_forecasts(path):
    fit, then = bt.load(path, OUTSIDE.get(path.stem)), json.loads(path.with_suffix(".json").read_text())
    assert bt.load(path).summary().equals(fit.summary())
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        for name, group in stored.children.items():
            xr.testing.assert_equal(
                fit.data if name == "constant_data" else fit.idata[name].to_dataset(), group.to_dataset()
            )
    now = record(fit)
    assert then["model"]["settings"].items() <= now["model"]["settings"].items()
    assert {name: now["means"][name] for name in then["means"]} == pytest.approx(then["means"])
    assert now["forecast"]["shape"] == then["forecast"]["shape"]
    # NumPy keeps its generators' streams in practice. If that ever changes, compare many more paths instead.
    assert [now["forecast"][key] for key in ("median", "sd")] == pytest.approx(
        [then["forecast"][key] for key in ("median", "sd")], rel=1e-3, abs=1e-9
    )


def nordic_regions():
    panel = bt.read_panel(locations=["Denmark", "Finland", "Iceland"], since=2005)
    return bt.Regional().setup(panel, total=bt.read_tfr("Sweden", since=2005))


if __name__ == "__main__":
    from bayes_tfr.inference import groups

    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    groups.PRIOR_DRAWS = 10  # keeps the files tiny
    plugins = ["lee.plugin", "gompertz.plugin", "pooled.plugin", "surface.plugin"]
    errors = {"lee.estimate": "estimate", "walk.counts": None, "naive.sources": None}
    for stem in [*bt.model_names(), "regional", *plugins, *errors, *OUTSIDE]:
        (folder := SAVED / f"format-{FORMAT if stem in OUTSIDE else 2}").mkdir(exist_ok=True)
        if not (folder / f"{stem}.nc").exists():
            name = "lee" if stem in OUTSIDE else stem.partition(".")[0]
            model, data = nordic_regions() if stem == "regional" else case(name)
            model = OUTSIDE.get(stem, model)
            data = {"walk.counts": village, "naive.sources": surveys}.get(stem, lambda data=data: data)()
            made = (
                model.fit_plugin(data, seed=1, draws=10)
                if stem in plugins
                else model.fit(data, seed=1, draws=10, chains=2, data_error=errors.get(stem))
            )
            made.save(folder / f"{stem}.nc")
            (folder / f"{stem}.json").write_text(json.dumps(record(made), indent=1) + "\n")
