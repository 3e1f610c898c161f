"""A mistyped value draws a warning, and a noisy series does not."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt


def table(values):
    return pd.DataFrame({"region": "Upland", "year": range(1995, 2025), "tfr": values})


@pytest.mark.parametrize(("year", "typed"), [(2023, 12.6), (2024, 2.15), (2000, 0.15)])
def test_a_typing_error_is_named(year, typed):
    data = table(np.linspace(1.6, 1.25, 30))
    data.loc[data["year"] == year, "tfr"] = typed
    with pytest.warns(bt.BayesTFRWarning, match=f"Upland jumps from .* to {typed} in {year}"):
        bt.read_tfr(data)
    with warnings.catch_warnings(action="error"):
        bt.read_tfr(data, since=2001, origin=2022)


def test_a_villages_noise_is_no_jump():
    with warnings.catch_warnings(action="error"):
        bt.read_tfr(table(np.random.default_rng(1).poisson(10, 30) / 6))


def test_a_jump_that_lasts_is_believed():
    with warnings.catch_warnings(action="error"):
        bt.read_tfr(table(np.r_[np.linspace(2.1, 1.9, 15), np.linspace(3.66, 3.0, 15)]))
