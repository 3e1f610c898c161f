"""A result folder, read back for a comparison. It needs neither the run's inputs nor its run file."""

import re
from functools import cache, partial
from pathlib import Path

import pandas as pd

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.batch.run import file_stems
from bayes_tfr.batch.run_file import RunFile, record_in
from bayes_tfr.data import csv_safe, identify
from bayes_tfr.data.about import about
from bayes_tfr.errors import InputError, StorageError
from bayes_tfr.evaluation.changes import FAN, Published, Run, history_in
from bayes_tfr.evaluation.refits import Basis, panel_of
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.saved_model import SavedModel
from bayes_tfr.inference.storage import load
from bayes_tfr.models.base import Model

_STEPS = {
    "given": "conditions",
    "given-mean-age": "conditions",
    "given-cohort": "conditions",
    "experts": "the experts",
    "births-so-far": "the births so far",
    "annual": "the split into single years",
}
"""The flags that move paths after the fit."""
_TRACES = {"scenario.csv": "given", "expert_ranges.csv": "experts", "nowcast.csv": "births-so-far"}


def _text(cell: str) -> str:
    """Less the apostrophe that kept it from being a formula."""
    return cell[1:] if cell and csv_safe(cell[1:]) == cell else cell


def _forecasts(folder: Path) -> pd.DataFrame:
    path = folder / "forecast.csv"
    if not path.is_file():
        raise InputError(f"{folder} holds no forecast.csv. Give the --out folder of `bayes-tfr forecast`.")
    try:
        table = pd.read_csv(path, converters={"location": _text})
        if "cohort" in table:
            raise InputError(f"{folder} is a forecast of cohorts. Give two runs of `bayes-tfr forecast`.")
        table = table.astype({"year": int} | dict.fromkeys(FAN, float))
        first = table.groupby("location")[["model", "method"]].transform("first")
        table = table[(table[["model", "method"]] == first).all(axis=1)]
        if table.empty or table[FAN].isna().any(axis=None) or table.duplicated(["location", "year"]).any():
            raise ValueError
    except InputError:
        raise
    except (OSError, ValueError, KeyError):
        raise StorageError(
            f"{path} is not as bayes-tfr wrote it. If a spreadsheet has saved it, repeat the run with `bayes-tfr run`."
        ) from None
    return table


class _Results:
    def __init__(self, folder: Path, model: Model | type[Model] | None) -> None:
        self.folder, self.model, self.table = folder, model, _forecasts(folder)
        self.names = [str(name) for name in self.table["location"].unique()]
        self.stems = file_stems(self.names)
        self.fit, self.panel, self.all_paths = cache(self._fit), cache(self._panel), cache(self._all_paths)

    def _fit(self, file: str) -> Fit | None:
        if not (path := self.folder / file).is_file():
            return None
        fit = load(path)
        return load(path, self.model) if self.model is not None and _lacks_code(fit) else fit

    def _panel(self, file: str) -> pd.DataFrame:
        fit = self.fit(file)
        assert fit is not None
        if fit.model.name == "regional":
            return fit.data["own"].rename("tfr").to_dataframe().dropna(subset="tfr").reset_index()
        return panel_of(fit)

    def _all_paths(self) -> dict[str, pd.DataFrame]:
        try:
            rows = pd.read_csv(self.folder / "trajectories.csv", dtype={"LocID": "category"}, na_filter=False)
            by_id = rows.groupby("LocID")
            return {
                _text(str(key)): own.pivot(index="Trajectory", columns="Year", values="TF")
                for key, own in by_id
            }
        except (OSError, ValueError, KeyError):
            return {}

    def _paths(self, *ids: str | None) -> pd.DataFrame:
        found = self.all_paths()
        keys = list(found) if len(self.names) == len(found) == 1 else [key for key in ids if key in found]
        return found[keys[0]] if keys else pd.DataFrame()

    def _file_of(self, name: str, rows: pd.DataFrame) -> str | None:
        """The saved fit of a location. An earlier run may have left others."""
        own = [f"fits/{self.stems[name]}.nc"]
        model, method, year = rows[["model", "method", "year"]].iloc[0]
        has_regions = (self.folder / "regions.nc").is_file()
        files = ["fit.nc"] if len(self.names) == 1 else [*own, "fit.nc"]
        for file in [*files, "regions.nc"] if has_regions else files:
            fit = None if method == "paths" and file != "regions.nc" else self.fit(file)
            if fit is None or not 0 < year - fit.origin <= about(fit.data).step:
                continue
            names = fit.data["location"].values if "location" in fit.data.dims else [fit.location]
            if name in names and (fit.model.name == model or file == "regions.nc"):
                return file
        return None

    def published(self, name: str, rows: pd.DataFrame) -> Published:
        model, method, fan = rows["model"].iloc[0], rows["method"].iloc[0], rows.set_index("year")[FAN]
        if (file := self._file_of(name, rows)) is None or (fit := self.fit(file)) is None:
            why = "its paths were imported" if method == "paths" else "its folder has no saved fit of it"
            paths = partial(self._paths, name, identify(name))
            return Published(model, method, fan, pd.Series(dtype=float), paths, why_not=why)
        panel = self.panel(file)
        code = panel["code"][panel["location"] == name].iloc[0]
        paths, source = partial(self._paths, name, code), about(fit.data).source
        found = Published(model, method, fan, history_in(panel, name), paths, source=source, code=code)
        if file == "regions.nc":
            found.why_not = "a region follows its total, whose change is split"
        elif _lacks_code(fit):
            found.why_not = f"a saved fit holds no code. Give --model FILE.py:NAME for '{model}'"
        else:
            pool = set(fit.data["location"].values) if fit.model.pools else {name}
            found.basis = Basis(fit, method, int(fan.index[-1]), [own for own in self.names if own in pool])
        return found


def _lacks_code(fit: Fit) -> bool:
    return any(isinstance(model, SavedModel) for model in getattr(fit.model, "models", [fit.model]))


def _by_content(record: RunFile) -> Record:
    """Its settings, with each file as its name and checksum. The way to a file differs from folder to folder."""

    def told(value: Setting) -> Setting:
        if isinstance(value, list):
            return list(map(told, value))
        for name, checksum in record.inputs.items() if isinstance(value, str) else ():
            short = f"{Path(name).name} ({checksum.removeprefix('sha256:')[:6]})"
            value = short.join(re.split(rf"(?:^|(?<=,)){re.escape(name)}(?=$|[:,])", value))
        return value

    return {key: told(value) for key, value in record.settings.items()}


def read_results(folder: Path, model: Model | type[Model] | None = None) -> Run:
    """Each location's first forecast in a folder: the Bayesian one, if there are two."""
    results, record = _Results(folder, model), record_in(folder)
    places = {
        str(name): results.published(str(name), rows) for name, rows in results.table.groupby("location")
    }
    settings = _by_content(record) if record and record.command == "forecast" else None
    flags = settings or {flag: (folder / file).is_file() for file, flag in _TRACES.items()}
    steps = [words for flag, words in _STEPS.items() if flags.get(flag)]
    return Run(str(folder), places, settings, steps)
