"""Choose a cohort model for a table."""

import pandas as pd

from bayes_tfr.data import check_cohorts
from bayes_tfr.errors import DataError
from bayes_tfr.models.surface.model import Surface


def choose_cohort_model(table: pd.DataFrame) -> tuple[str, str]:
    """The name of the cohort model that suits a table best, and the reason, as a clause.

    That is ``surface`` for fertility rates with enough history, ``hernes`` for proportions, and otherwise
    ``gompertz``. One location with enough history is enough: a table's locations share one model, and
    each of the others then gets its own message.
    """
    table = check_cohorts(table)
    quantity = table.attrs.get("quantity", "unknown")
    if quantity == "proportion":
        return "hernes", "the table holds proportions, which cannot pass 1"
    if quantity != "fertility" and not table["cumulative"].max() > 1:
        return "gompertz", "the table does not say whether it holds fertility rates or proportions"
    obstacles = []
    for _, part in table.groupby("location", sort=False):
        try:
            Surface().prepare(part)
        except DataError as error:
            obstacles.append(str(error).split(". ")[0])
        else:
            return "surface", "the table holds fertility rates with enough history, where it errs least"
    return "gompertz", obstacles[0][0].lower() + obstacles[0][1:]
