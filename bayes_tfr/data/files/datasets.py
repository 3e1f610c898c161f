"""R, Stata and Parquet files. Their libraries only decode data: no code in such a file is ever run."""

import io
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from bayes_tfr.aliases import Record
from bayes_tfr.data import limits
from bayes_tfr.data.files.grid import Grid, NoTable
from bayes_tfr.data.files.workbooks import read_object
from bayes_tfr.errors import DataError


def _from_r(data: bytes, name: str) -> Record:
    import rdata

    is_workspace = data.startswith(b"RD")
    parsed = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
    objects = rdata.conversion.convert(parsed, default_encoding="utf-8")
    return objects if isinstance(objects, dict) else {name: objects}


def _from_stata(data: bytes, name: str) -> Record:
    return {name: pd.read_stata(io.BytesIO(data))}


def _from_parquet(data: bytes, name: str) -> Record:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    limits.check_size(
        8 * file.metadata.num_rows * file.metadata.num_columns,
        limits.UNPACKED_BYTES,
        f"Once unpacked, {name}",
    )
    return {name: file.read().to_pandas()}


_FORMATS = {
    rb"RD[XA]\d\n|X\n\x00\x00|A\n\d\n\d+\n": ("R", _from_r),
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01": ("Stata", _from_stata),
    rb"PAR1": ("Parquet", _from_parquet),
}


def _grid(table: Any) -> Grid:
    if isinstance(table, pd.DataFrame):
        singles = table.select_dtypes("float32").columns  # 1.85 is stored as 1.85000002
        table = table.astype(dict.fromkeys(singles, str)).astype(dict.fromkeys(singles, float))
    return read_object(table)


def read_dataset(data: bytes, name: str) -> dict[str, Callable[[], Grid]] | None:
    """The tables in `data` by name, or None if it has none of these formats."""
    kind, read = next((found for magic, found in _FORMATS.items() if re.match(magic, data[:40])), ("", None))
    if read is None:
        return None
    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # of R classes, such as tibbles, that are data frames too
            objects = read(data, name)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each library has its own kinds
        raise DataError(
            f"The {kind} file {name} is damaged, or holds what cannot be read ({str(error)[:80]}). Save the table "
            "again on its own, or as CSV."
        ) from None
    tables = {
        str(key): partial(_grid, table)
        for key, table in objects.items()
        if hasattr(table, "coords") or isinstance(table, pd.DataFrame)
    }
    if not tables:
        raise NoTable(f"{name} holds no data frame, and no matrix with row and column names. Save one.")
    return dict(tables)
