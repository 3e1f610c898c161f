"""The time and memory of reading a long CSV, beside ``pandas.read_csv``.

Each reading runs in a fresh process, and the best of three counts.
 Time is CPU time after the imports, and memory is the process's peak.
The targets: at 100 MB, within three times pandas in both, and ten times the rows at about ten times the cost.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import markdown, peak_megabytes

YEARS = np.arange(1950, 2024)
REPEATS = 3
AGES = np.arange(15, 50)


def write_table(path: Path, megabytes: int, by_age: bool) -> None:
    """A long table of TFRs, or of rates by single age, for as many districts as fill the size."""
    rng = np.random.default_rng(1)
    shares = np.exp(-(((AGES - 29) / 7) ** 2))
    keys = [f"{year},{age}" for year in YEARS for age in AGES] if by_age else YEARS.tolist()
    with path.open("w") as file:
        file.write("location,year,age,rate\n" if by_age else "location,year,tfr\n")
        district = 0
        while file.tell() < megabytes * 1e6:
            tfr = rng.uniform(1, 6, len(YEARS))
            values = np.outer(tfr, shares / shares.sum()).ravel() if by_age else tfr
            file.write(
                "".join(
                    f"District {district},{key},{value:.5f}\n"
                    for key, value in zip(keys, values.tolist(), strict=True)
                )
            )
            district += 1


def measure(reader: str, path: str) -> None:
    """Read one file, and print the seconds and megabytes that it took."""
    if reader == "pandas":
        read = pd.read_csv
    else:
        import bayes_tfr.data.files

        read = getattr(bayes_tfr.data, reader)
    start = time.process_time()
    read(path)
    print(time.process_time() - start, peak_megabytes())


def cost(reader: str, path: Path) -> np.ndarray:
    command = [sys.executable, "-m", "benchmarks.reading", reader, str(path)]
    runs = [subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(REPEATS)]
    return np.array([run.stdout.split() for run in runs], float).min(axis=0)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        for table, readers in (("TFRs", ["read_panel"]), ("rates by age", ["read_rates", "read_panel"])):
            for megabytes in (10, 100):
                write_table(path, megabytes, by_age=table != "TFRs")
                base = cost("pandas", path)
                for reader in readers:
                    ours = cost(reader, path)
                    rows.append(
                        [
                            table,
                            reader,
                            megabytes,
                            ours[0],
                            base[0],
                            round(ours[1]),
                            round(base[1]),
                            *ours / base,
                        ]
                    )
    columns = [
        "table",
        "reader",
        "file MB",
        "CPU s",
        "pandas s",
        "peak MB",
        "pandas MB",
        "time ratio",
        "memory ratio",
    ]
    print(markdown(pd.DataFrame(rows, columns=columns).sort_values(columns[:3]), digits=2))


if __name__ == "__main__":
    measure(*sys.argv[1:]) if len(sys.argv) > 1 else main()
