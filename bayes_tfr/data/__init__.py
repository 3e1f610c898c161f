"""From files, URLs and the built-in tables to checked series, panels and cohort tables."""

from bayes_tfr.data.cohorts import cut_cohorts
from bayes_tfr.data.places import builtin_locations, identify
from bayes_tfr.data.read import check_cohorts, read_cohorts, read_orders, read_panel, read_rates, read_tfr
from bayes_tfr.data.series import check_series, split_panel
from bayes_tfr.data.text import csv_safe

__all__ = [
    "builtin_locations",
    "check_cohorts",
    "check_series",
    "csv_safe",
    "cut_cohorts",
    "identify",
    "read_cohorts",
    "read_orders",
    "read_panel",
    "read_rates",
    "read_tfr",
    "split_panel",
]
