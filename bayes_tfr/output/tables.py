"""Fits and forecasts as the tidy tables of ``--out``."""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from bayes_tfr.data import csv_safe
from bayes_tfr.data.about import about
from bayes_tfr.inference.cohort_forecast import CohortForecast
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.summaries import summary_table

ALL_PAIRS_UP_TO = 6
"""With more cohorts than this, cross-overs are given between neighbours only."""


def csv_text(table: pd.DataFrame) -> str:
    """A table's columns as CSV, in which no text can become a spreadsheet's formula."""
    safe = table.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(lambda cell: csv_safe(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, float_format="%.7g", lineterminator="\n")


def to_arrow(table: pd.DataFrame) -> bytes:
    """A table's columns, exactly, for `from_arrow`."""
    import pyarrow as pa

    columns = pa.Table.from_pandas(table, preserve_index=False)
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), columns.schema.remove_metadata()) as stream:
        stream.write_table(columns)
    return sink.getvalue().to_pybytes()


def from_arrow(pieces: Iterable[bytes]) -> pd.DataFrame:
    """Tables from `to_arrow`, one under the other."""
    import pyarrow as pa

    parts = [pa.ipc.open_stream(piece).read_all() for piece in pieces]
    return pa.concat_tables(parts, promote_options="permissive").to_pandas()


def labelled(table: pd.DataFrame, location: str, fit: Fit) -> pd.DataFrame:
    """`table` with its index as columns, after ``location``, ``model`` and ``method``."""
    table = table.reset_index()
    for at, (name, value) in enumerate(
        {"location": location, "model": fit.model.name, "method": fit.method}.items()
    ):
        table.insert(at, name, value)
    return table


def fit_tables(fits: Sequence[Fit], location: str = "") -> dict[str, pd.DataFrame]:
    """The parameters by each method, and the priors that were used."""
    location = location or fits[0].location
    return {
        "parameters": pd.concat([labelled(fit.summary(), location, fit) for fit in fits]),
        "priors": labelled(fits[0].priors, location, fits[0]).drop(columns="method"),
    }


def _averages(forecast: PeriodForecast) -> pd.DataFrame:
    years = forecast.draws["year"].values
    running = (
        forecast.running_average().rename_axis("last").reset_index().assign(first=years[0], kind="running")
    )
    span, step = len(years) * about(forecast.data).step, about(forecast.data).step
    periods = [
        forecast.averages(n).reset_index().assign(kind=f"{n}-year") for n in (5, 10) if step < n <= span
    ]
    return pd.concat([running, *periods]).set_index(["kind", "first", "last"])


def _scenario_tables(forecast: PeriodForecast) -> dict[str, pd.DataFrame]:
    if forecast.baseline is None:
        return {}
    tables = {"baseline": forecast.baseline.summary()}
    if (scenario := forecast.scenario) is not None and forecast.location in scenario.table.index:
        tables["scenario"] = scenario.table.xs(forecast.location).assign(
            effective_paths=scenario.effective_paths
        )
        tables |= {"scenario_parameters": scenario.parameters} if len(scenario.parameters) else {}
    return tables  # type: ignore[return-value]


def _crossovers(forecast: CohortForecast) -> pd.DataFrame | None:
    cohorts = forecast.draws["cohort"].values.tolist()
    unfinished = {
        c for c, seen in zip(cohorts, forecast.history.values[:, -1], strict=True) if np.isnan(seen)
    }
    pairs = combinations(cohorts, 2) if len(cohorts) <= ALL_PAIRS_UP_TO else pairwise(cohorts)
    tables = {(young, old): forecast.crossover(young, old) for old, young in pairs if young in unfinished}
    return pd.concat(tables, names=["cohort", "other"]) if tables else None


def forecast_tables(forecasts: Sequence[Forecast], *, details: bool) -> dict[str, pd.DataFrame]:
    """One location's tables by name. Without `details`, only ``forecast``."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for forecast in forecasts:
        tables: dict[str, pd.DataFrame | None] = {"forecast": forecast.summary()}
        if details and isinstance(forecast, PeriodForecast):
            tables["averages"] = _averages(forecast)
            tables |= _scenario_tables(forecast)
            tables["history"] = forecast.past_summary() if forecast.has_errors else None
        if details and isinstance(forecast, CohortForecast):
            tables |= {"rates": forecast.rates(), "crossover": _crossovers(forecast)}
        for name, extra in forecast.extras.items() if details else ():
            if "draw" in extra.dims and "year" in extra.dims:
                tables[name] = summary_table(extra)
        for name, table in tables.items():
            if table is not None:
                parts.setdefault(name, []).append(labelled(table, forecast.location, forecast.fit))
    return {name: pd.concat(tables) for name, tables in parts.items()}


def trajectories_csv(forecast: Forecast, location_id: str, count: int) -> bytes:
    """`count` paths, evenly spaced among the draws. A period forecast has the layout that bayesPop reads.

    The same draws are taken for every location, so the paths of a pooled model stay joint. A cohort
    forecast gives its values at the last age.
    """
    import pyarrow as pa
    from pyarrow import csv

    draws = forecast.draws if isinstance(forecast, PeriodForecast) else forecast.draws.isel(age=-1)
    times = draws[draws.dims[2]].values
    paths = draws.values.reshape(-1, len(times))
    if isinstance(forecast, PeriodForecast):  # bayesPop needs the present year too
        times, paths = np.r_[forecast.origin, times], np.c_[forecast.start.values.ravel(), paths]
    paths = paths[np.arange(count) * len(paths) // count]
    columns = {"Year": np.tile(times, count), "Trajectory": np.repeat(np.arange(1, count + 1), len(times))}
    columns["TF"] = paths.ravel().astype(np.float32)
    if isinstance(forecast, CohortForecast):
        age = np.full(paths.size, int(draws["age"]))
        columns = {
            "Cohort": columns["Year"],
            "Age": age,
            "Trajectory": columns["Trajectory"],
            "Cumulative": columns["TF"],
        }
    sink = pa.BufferOutputStream()
    csv.write_csv(pa.table(columns), sink, csv.WriteOptions(include_header=False))
    prefix = (
        csv_text(pd.DataFrame({"LocID": [location_id], "": [""]}))
        .partition("\n")[2]
        .removesuffix("\n")
        .encode()
    )
    rows = sink.getvalue().to_pybytes().removesuffix(b"\n").replace(b"\n", b"\n" + prefix)
    return ",".join(["LocID", *columns]).encode() + b"\n" + prefix + rows + b"\n"
