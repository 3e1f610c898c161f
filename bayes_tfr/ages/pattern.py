"""Lee's age pattern, fitted to one location's rates (Lee 1993, sections 2 and 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.ages.tables import (
    ages_of,
    births_and_women,
    check_same_level,
    first_cell,
    rate_table,
    widths_of,
)
from bayes_tfr.aliases import Input
from bayes_tfr.data.ages import age_label
from bayes_tfr.errors import DataError, InputError, suggest
from bayes_tfr.theory.age_pattern import Decomposition, decompose

FORMS = ("linear", "log")


@dataclass(frozen=True, repr=False, eq=False)
class AgePattern:
    """Rates by age as a + f·b, or their logarithms as that. `fit_age_pattern` makes one.

    Attributes
    ----------
    rates
        The observed rates per woman and year of age, with years as rows and (age, width) as columns.
    """

    rates: pd.DataFrame
    _fit: Decomposition

    @property
    def form(self) -> str:
        """``"linear"`` or ``"log"``."""
        return "log" if self._fit.schedules.log else "linear"

    @property
    def notes(self) -> list[str]:
        """The decisions that were made in reading the rates."""
        return list(self.rates.attrs["notes"])

    @property
    def index(self) -> pd.Series:
        """The fertility index f by year, which sums to 0."""
        return pd.Series(self._fit.index, index=self.rates.index, name="index")

    @property
    def explained(self) -> float:
        """The share of the variance about each age's mean that the index explains, over all ages."""
        return self._fit.explained()[1]

    @property
    def tfr(self) -> pd.Series:
        """The TFR of the fitted rates by year, Lee's F, ready for any model's ``fit``."""
        return self._tfr(self.index)

    def summary(self) -> pd.DataFrame:
        """Lee's Table 1, per woman: ``age, width, a, b``, and the share of variance ``explained``."""
        schedules = self._fit.schedules
        groups = self.rates.columns.to_frame(index=False)
        return groups.assign(a=schedules.a, b=schedules.b, explained=self._fit.explained()[0])

    def second_pass(self, births: Any, women: Input) -> pd.Series:
        """The TFR by year at which the pattern gives exactly that year's births (section 3).

        It reaches years without rates by age. The result is ready for any model's ``fit``.

        Parameters
        ----------
        births
            Total births: a Series by year, or a table or CSV file with ``year`` and one more column.
        women
            A table or CSV file with a row for each year and a column for each age (``20``) or group
            (``20-24``), or with ``year``, ``age`` and one more column. Finer ages are added up.

        Raises
        ------
        DataError
            If the years do not meet, a count is missing, or the units disagree with the rates.
        """
        counts, people = births_and_women(births, women, self.rates.columns)
        widths, schedules = widths_of(self.rates), self._fit.schedules
        average = self.rates.mean()
        check_same_level(
            counts / (people @ average) * (average @ widths),
            self.rates @ widths,
            "The births and the women",
            "the rates by age give",
            "Give births and women in the same unit, and the rates per year of age.",
        )
        index = pd.Series(
            {year: float(schedules.index(counts[year], row.to_numpy())) for year, row in people.iterrows()}
        )
        implied = (schedules.rates(index.to_numpy()) * people).sum(axis=1)
        for year in counts.index[~np.isclose(implied, counts, rtol=1e-6)][:1]:
            raise DataError(
                f"No schedule of the log form gives the {counts[year]:,.0f} births of {year}. Use the "
                "linear form."
            )
        return self._tfr(index)

    def _tfr(self, index: pd.Series) -> pd.Series:
        values = self._fit.schedules.rates(index.to_numpy()) @ widths_of(self.rates)
        tfr = pd.Series(values, index=index.index.rename("year"), name=self.rates.attrs["location"])
        tfr.attrs = dict(self.rates.attrs)
        return tfr

    def __repr__(self) -> str:
        ages = ages_of(self.rates)
        span = age_label(ages[0], widths_of(self.rates).sum())
        return (
            f"<AgePattern of {self.rates.attrs['location']}, {self.rates.index[0]}-{self.rates.index[-1]}, "
            f"ages {span}: the {self.form} form explains {self.explained:.0%}>"
        )


def fit_age_pattern(
    rates: Input,
    location: str | None = None,
    *,
    form: str = "linear",
    since: int | None = None,
    origin: int | None = None,
) -> AgePattern:
    """Fit Lee's one-index age pattern by the singular value decomposition.

    Parameters
    ----------
    rates
        A country in the built-in data, or anything else that `read_rates` reads, its own result
        included: single ages or groups, per woman or per 1,000.
    location
        Needed if `rates` holds several.
    form
        ``"linear"`` for rates = a + f·b (equation 1), or ``"log"`` for ln rates = a + f·b (equation 2).
    since, origin
        The first and the last year to use.

    Examples
    --------
    >>> fit_age_pattern("Norway").summary().columns.tolist()
    ['age', 'width', 'a', 'b', 'explained']
    """
    if form not in FORMS:
        raise InputError(f"There is no form {form!r}. Use 'linear' or 'log'.{suggest(str(form), FORMS)}")
    table = rate_table(rates, location, since, origin)
    return AgePattern(table, decompose_table(table, form))


def decompose_table(table: pd.DataFrame, form: str) -> Decomposition:
    """Decompose a `rate_table`, after checking that it suits the form."""
    if form == "log" and (table == 0).any(axis=None):
        raise DataError(
            f"The rate of {table.attrs['location']} {first_cell(table == 0)} is 0, which has no logarithm. "
            "Use the linear form, or leave out the youngest and oldest ages."
        )
    return decompose(table.to_numpy(), log=form == "log")
