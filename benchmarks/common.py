"""What several benchmarks need: the reference data, memory readings and Markdown tables."""

import os
import resource
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent


def shared_data() -> Path:
    """The folder of real reference data, which is not part of the repository."""
    folder = Path(os.environ.get("BAYES_TFR_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        sys.exit(f"No reference data at {folder}. Set BAYES_TFR_DATA to their folder.")
    return folder


def peak_megabytes() -> float:
    """The peak resident memory of this process."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    """A table's columns, without its index, as the docs print them."""
    rows = [[str(name) for name in table.columns], ["---"] * table.shape[1]]
    for row in table.itertuples(index=False):
        rows.append([f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row])
    return "\n".join("| " + " | ".join(row) + " |" for row in rows)
