import pandas as pd
import pytest

import bayes_tfr as bt


@pytest.fixture(scope="session")
def usa(shared_data):
    """Lee's pattern, with the births and the women of its second pass."""
    folder = shared_data / "reference"
    births, women = (
        pd.read_csv(folder / f"usa_{name}.csv", index_col="year") for name in ("births", "women")
    )
    return bt.fit_age_pattern(folder / "usa_asfr.csv", origin=1987), births["births"], women


@pytest.fixture
def wide():
    """Built-in rates as a user might hold them: a row a year, and a column for each group from 15 to 49."""
    table = bt.read_rates("Norway").pivot(index="year", columns="age", values="rate").loc[:, 15:45]
    return table.rename(columns=lambda age: f"{age}-{age + 4}").rename_axis(columns=None)
