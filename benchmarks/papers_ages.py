"""The values that Lee (1993) printed for his age pattern, beside ours."""

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.theory.age_paths import mean_age
from benchmarks.common import markdown, shared_data
from benchmarks.papers_keilman import listed

TABLE_3 = {
    1990: (2.024, "52, 117, 114, 71, 37, 13"),
    2010: (1.945, "51, 112, 110, 69, 35, 13"),
    2065: (1.868, "49, 106, 106, 66, 34, 12"),
}


def rows() -> pd.DataFrame:
    """Each printed quantity, our value, and why they differ."""
    folder = shared_data() / "reference"
    pattern = bt.fit_age_pattern(folder / "usa_asfr.csv", origin=1987)
    table, observed = pattern.summary(), 5 * pattern.rates.sum(axis=1)
    second = pattern.second_pass(folder / "usa_births.csv", folder / "usa_women.csv")
    centred = pattern.rates - pattern.rates.mean()
    errors = centred - np.outer(centred.sum(axis=1), table["b"])
    index = "With an index that gives each year's TFR. The decomposition's own index explains"
    data = "Our rates are a later compilation than Lee's."
    found = [
        (
            "Lee, Table 1: a, per 1,000",
            "65.05, 159.70, 143.11, 90.75, 50.17, 17.72",
            listed(1000 * table["a"]),
            data,
        ),
        ("Lee, Table 1: b", "0.1038, 0.3482, 0.2421, 0.1598, 0.1083, 0.0379", listed(table["b"], 4), data),
        ("Lee: average TFR, 1917-1987", "2.6325", listed(observed.mean(), 4), data),
        (
            "Lee: variance explained by age",
            "0.73, 0.85, 0.96, 0.88, 0.55, 0.31",
            listed(1 - errors.var() / centred.var()),
            f"{index} {listed(table['explained'])}. The gap at 15-19 is unexplained.",
        ),
        (
            "Lee: variance explained, all ages",
            "0.82",
            listed(1 - errors.var().sum() / centred.var().sum()),
            f"{index} {pattern.explained:.2f}.",
        ),
        (
            "Lee: variance of the TFR explained by the second pass",
            "0.999",
            listed(second.corr(observed) ** 2, 3),
            "",
        ),
    ]
    a, b = table["a"].to_numpy(), table["b"].to_numpy()
    for year, (tfr, printed) in TABLE_3.items():
        rates = a + (tfr / 5 - a.sum()) * b
        found.append(
            (
                f"Lee, Table 3: rates per 1,000 in {year}",
                printed,
                listed(1000 * rates, 1),
                "From our a and b, at the printed TFR.",
            )
        )
    age = mean_age(rates, table["age"].to_numpy(), np.full(6, 5))
    found.append(("Lee: mean age at childbearing in 2065", "27.0", listed(age, 1), ""))
    return pd.DataFrame(found, columns=["quantity", "printed", "ours", "note"])


if __name__ == "__main__":
    print(markdown(rows()))
