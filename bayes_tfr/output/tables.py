"""Fits and forecasts as the tidy tables of ``--out``."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
import pandas as pd

from bayes_tfr.data import csv_safe
from bayes_tfr.data.about import about
from bayes_tfr.draws import as_rows
from bayes_tfr.inference.cohort_forecast import CohortForecast
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.period_forecast import PeriodForecast


def csv_text(table: pd.DataFrame, sep: str = ",", na_rep: str = "") -> str:
    """A table's columns as CSV, in which no text can become a spreadsheet's formula."""
    safe = table.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(lambda cell: csv_safe(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, sep=sep, na_rep=na_rep, float_format="%.7g", lineterminator="\n")


def tabbed(table: pd.DataFrame) -> bytes:
    """A table as R reads it, with the columns of years last and in order."""
    columns = sorted(table.columns, key=lambda name: name if name[:4].isdecimal() else "")
    return csv_text(table[columns], "\t", "NA").encode()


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


def labelled(table: pd.DataFrame, location: str, *made_by: str) -> pd.DataFrame:
    """`table` with its index as columns, after ``location``, and ``model`` and ``method`` if they are given."""
    table = table.reset_index(drop=table.index.names == [None])
    labels = dict(zip(("location", "model", "method"), (location, *made_by), strict=False))
    return table.assign(**labels)[[*labels, *table.columns.drop(list(labels), errors="ignore")]]


def fit_tables(fits: Sequence[Fit], location: str) -> dict[str, pd.DataFrame]:
    """The parameters by each method, and the priors that were used."""
    return {
        "parameters": pd.concat(
            [labelled(fit.summary(), location, fit.model.name, fit.method) for fit in fits]
        ),
        "priors": labelled(fits[0].priors, location, fits[0].model.name),
    }


def observed(forecast: Forecast) -> pd.DataFrame:
    """The data that a forecast starts from, and any TFRs of later years."""
    if isinstance(forecast, PeriodForecast):
        seen, later = forecast.history.to_frame("observed"), forecast.later_tfr
        if len(later):  # of several estimates in a year, their median
            seen = pd.concat(
                [seen, later.groupby(later.index.astype(int)).median().to_frame("observed_later")]
            )
        return labelled(seen.rename_axis("year"), forecast.location)
    seen = cast(CohortForecast, forecast).history.to_series().dropna().to_frame("observed")
    return labelled(seen, forecast.location)


def _past(forecast: PeriodForecast, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The years before the origin, in the forecast's own steps, and some paths' TFRs in them. Gaps are interpolated."""
    past = pd.DataFrame(as_rows(forecast.past)[rows].T, forecast.past["year"].values)
    past.loc[forecast.origin] = forecast.start.values.ravel()[rows]
    years = np.arange(past.dropna().index[0], forecast.origin + 1, about(forecast.data).step)
    return years[:-1], past.reindex(years).interpolate().to_numpy()[:-1].T


def trajectories_csv(
    forecast: Forecast, location_id: str, count: int | None, with_past: bool = False
) -> bytes:
    """`count` paths, evenly spaced among the draws. A period forecast has the layout that bayesPop reads.

    The same draws are taken for every location, so the paths of a pooled model stay joint. A cohort
    forecast gives its values at the last age.
    """
    import pyarrow as pa
    from pyarrow import csv

    draws = forecast.draws if isinstance(forecast, PeriodForecast) else forecast.draws.isel(age=-1)
    times = draws[draws.dims[2]].values
    count = count or draws[..., 0].size
    rows = np.arange(count) * draws[..., 0].size // count
    paths = as_rows(draws)[rows]
    if isinstance(forecast, PeriodForecast):  # bayesPop needs the present year too
        years, past = _past(forecast, rows) if with_past else ([], paths[:, :0])
        times, paths = (
            np.r_[years, forecast.origin, times].astype(int),
            np.c_[past, forecast.start.values.ravel()[rows], paths],
        )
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
    lines = sink.getvalue().to_pybytes().removesuffix(b"\n").replace(b"\n", b"\n" + prefix)
    return ",".join(["LocID", *columns]).encode() + b"\n" + prefix + lines + b"\n"
