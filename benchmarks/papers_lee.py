"""The printed values of Lee (1993) for the TFR, beside ours."""

import pandas as pd
from scipy.optimize import brentq

import bayes_tfr as bt
from benchmarks.common import markdown, shared_data

HORIZONS = (5, 10, 25, 75)
# (L, U, F*): the printed medians and standard errors. The paper prints its L and U columns swapped.
TABLE_2 = {
    (0, 4, 1.85): ((2.00, 1.98, 1.93, 1.87), (0.43, 0.55, 0.67, 0.73)),
    (0, 4, 2.50): ((2.12, 2.20, 2.35, 2.49), (0.42, 0.52, 0.61, 0.62)),
    (1, 4, 1.85): ((2.01, 1.99, 1.94, 1.87), (0.33, 0.42, 0.52, 0.56)),
    (0, 5, 1.85): ((2.01, 1.99, 1.94, 1.87), (0.32, 0.43, 0.56, 0.63)),
    (0, 4, None): ((2.08, 2.12, 2.21, 2.30), (0.42, 0.53, 0.63, 0.66)),
    (None, None, 1.85): ((2.01, 1.99, 1.94, 1.87), (0.33, 0.45, 0.61, 0.71)),
    (None, None, None): ((2.07, 2.11, 2.18, 2.27), (0.33, 0.44, 0.56, 0.62)),
}


def printed_model_forecast() -> bt.PeriodForecast:
    """The printed model's forecast from a 1989 value that gives the printed median of 2.024 in 1990."""

    def forecast(last: float, draws: int) -> bt.PeriodForecast:
        tfr = pd.Series([1.85] * 19 + [last], index=range(1970, 1990))
        return bt.LeeARMA(priors="lee-1993-printed").fit_plugin(tfr, seed=1, draws=draws).forecast(2065)

    return forecast(
        brentq(lambda last: forecast(last, 10).summary()["q50"].iloc[0] - 2.024, 1.9, 2.1), 10_000
    )


def table_2(tfr: pd.Series, method: str = "both") -> pd.DataFrame:
    """The paper's seven specifications, fitted to `tfr`."""
    specifications = {
        ", ".join("none" if value is None else f"{value:g}" for value in key): dict(
            zip(("lower", "upper", "equilibrium"), key, strict=True)
        )
        for key in TABLE_2
    }
    return bt.compare_specifications(tfr, specifications, HORIZONS, method=method, seed=1)


def _listed(values: object, digits: int) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def rows() -> pd.DataFrame:
    """Quantity, printed value, ours, and the reason for a difference."""
    usa = bt.read_tfr(shared_data() / "reference" / "usa_tfr.csv", since=1917, origin=1989)
    forecast = printed_model_forecast()
    table, ends = forecast.summary(), ["q2.5", "q97.5"]
    at = table.loc[[1989 + horizon for horizon in HORIZONS]]
    estimates = bt.LeeARMA(priors="lee-1993").fit_plugin(usa).summary().loc[["ar", "ma", "sigma"], "mean"]
    other_data = (
        "Our series starts in 1917; Lee's second-pass index starts in 1909, and his estimator is not stated."
    )
    found = [
        ("Section 7: ar, ma, sigma", "0.970, 0.404, 0.162", _listed(estimates, 3), other_data),
        (
            "Table 3: TFR in 2000, 2010, 2020, 2030, 2065",
            "1.978, 1.945, 1.929, 1.901, 1.868",
            _listed(table.loc[[2000, 2010, 2020, 2030, 2065], "q50"], 3),
            "From the printed model. 1.929 is a misprint of 1.920.",
        ),
        (
            "Table 2, first row: standard errors from the printed model",
            "0.43, 0.55, 0.67, 0.73",
            _listed((at["q97.5"] - at["q2.5"]) / 4, 2),
            "Ours uses 1.96 standard deviations on each side; the printed values are as with 2.",
        ),
        ("Table 4: 95% interval in the 75th year", "0.5, 3.4", _listed(table.loc[2064, ends], 2), ""),
        (
            "Table 4: 95% interval of the average up to it",
            "1.0, 2.8",
            _listed(forecast.running_average().loc[2064, ends], 2),
            "Both are simulated, ours from 40,000 paths. We have no reason for the 0.1 at the upper end.",
        ),
    ]
    ours = table_2(usa)
    notes = {
        ("se", False): "Our `ar` is nearer 1 (first row), so intervals widen for longer.",
        (
            "median",
            True,
        ): "A free F* is near the series' mean, which is higher than the level that Lee reports.",
        ("se", True): "The Bayesian ones also carry the uncertainty of F*.",
    }
    for label, printed in zip(ours.index.unique("specification"), TABLE_2.values(), strict=True):
        for column, name, values in zip(
            ("median", "se"), ("medians", "standard errors"), printed, strict=True
        ):
            plugin, bayes = (_listed(ours.xs((label, method))[column], 2) for method in ("plugin", "bayes"))
            note = notes.get((column, label.endswith("none")), "")
            quantity = f"Table 2, L, U, F* = {label}: {name} at 5, 10, 25, 75 years"
            found.append((quantity, _listed(values, 2), f"{plugin} (Bayesian: {bayes})", note))
    return pd.DataFrame(found, columns=["quantity", "printed", "ours", "note"])


if __name__ == "__main__":
    print(markdown(rows()))
