"""Small inputs on which the tests that cover every model run it."""

import numpy as np
import pandas as pd

import bayes_tfr as bt


def case(name):
    """A model, and built-in data that it fits in a second or two."""
    model = bt.make_model(name)
    if model.kind == "period":
        return model, bt.read_tfr("Norway", since=1980)
    table = bt.read_cohorts("Netherlands", since=1980, origin=2010)
    if name == "hernes":  # scaled so that the totals can be proportions
        table[["rate", "cumulative"]] *= 0.4
    return model, table


def exact(country, **reading):
    """A built-in series that no longer counts as the UN's, and so is taken as exact."""
    tfr = bt.read_tfr(country, **reading)
    del tfr.attrs["un_estimates_to"]
    return tfr


def true_tfr(years):
    """A made-up fall with a wave in it."""
    return 1.6 + 3 / (1 + np.exp((years - 1985) / 7)) + 0.1 * np.sin(years / 4)


def village_counts(women=6.0, seed=1):
    """Made-up births by year and age, and the exposures, for so many women of each age."""
    table = pd.MultiIndex.from_product([range(1981, 2021), range(15, 50)], names=["year", "age"]).to_frame(
        index=False
    )
    shares = np.exp(-0.5 * ((table["age"] - 29) / 5.5) ** 2) / (5.5 * np.sqrt(2 * np.pi))
    births = np.random.default_rng(seed).poisson(women * shares * true_tfr(table["year"]))
    return table.assign(births=births), table.assign(exposure=women)


def village(women=6.0, seed=1):
    births, exposure = village_counts(women, seed)
    return bt.read_tfr(births, exposure=exposure)


def survey_rows(seed=1):
    """Made-up estimates: surveys without bias, a census that is 6% low, and a register that misses a third."""
    rng, parts = np.random.default_rng(seed), []
    for source, bias, noise, years in (
        ("Survey", 1.0, 0.04, np.arange(1975.3, 2015, 1.5)),
        ("Census", 0.94, 0.03, np.arange(1972.5, 2012, 2.0)),
        ("Panel", 1.03, 0.03, np.arange(1980.8, 2015, 2.0)),
        ("Register", 0.67, 0.01, np.arange(1995.5, 2015)),
    ):
        tfr = true_tfr(years - 0.5) * bias * np.exp(noise * rng.standard_normal(len(years)))
        parts.append(
            pd.DataFrame({"year": years.round(1), "tfr": tfr.round(3), "source": source, "method": "Direct"})
        )
    return pd.concat(parts, ignore_index=True)


def surveys():
    return bt.read_tfr(survey_rows())
