"""The values of Lee (1993), and the reference posterior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import special
from statsmodels.tsa.arima.model import ARIMA

import bayes_tfr as bt
from benchmarks.papers_lee import TABLE_2, printed_model_forecast, table_2
from tests import dense

REFERENCE_PRIORS = {
    "lower": bt.Uniform(0, 1),
    "upper": bt.Uniform(3.5, 6),
    "equilibrium": bt.Normal(1.85, 0.2),
    "ar": bt.Uniform(-1, 1),
    "ma": bt.Uniform(-1, 1),
    "sigma": bt.HalfNormal(0.2),
}
REFERENCE = pd.DataFrame(
    {
        "mean": [0.813, 5.287, 1.965, 0.974, 0.518, 0.112],
        "sd": [0.192, 0.473, 0.196, 0.018, 0.110, 0.017],
        "without_jacobian": [0.064, 5.914, 1.956, 0.974, 0.523, 0.081],
    },
    index=list(REFERENCE_PRIORS),
)


@dataclass(frozen=True, kw_only=True)
class WithoutJacobian(bt.LeeARMA):
    def log_likelihood(self, values, data, observed):
        return super().log_likelihood(values, data, observed) - self.link(values).log_slope(observed).sum()


def errors(fit, expected):
    """Distances from the expected means, in Monte Carlo standard errors, allowing for their rounding."""
    summary = fit.summary()
    return ((summary["mean"] - expected).abs() - 0.0005) / (summary["sd"] / np.sqrt(summary["ess_bulk"]))


def test_reference_posterior(usa):
    fit = bt.LeeARMA(**REFERENCE_PRIORS).fit(usa, seed=1, draws=2000)
    assert errors(fit, REFERENCE["mean"]).max() < 4
    assert fit.summary()["sd"].to_numpy() == pytest.approx(REFERENCE["sd"], rel=0.08)
    last = fit.forecast(2065).summary().loc[2065]
    assert last[["q2.5", "q50", "q97.5"]].to_numpy() == pytest.approx([1.07, 2.00, 3.75], rel=0.04)


def test_the_reference_posterior_is_missed_without_the_jacobian(usa):
    fit = WithoutJacobian(**REFERENCE_PRIORS).fit(usa, seed=1, draws=2000)
    assert errors(fit, REFERENCE["mean"])[["lower", "upper", "sigma"]].min() > 20
    assert errors(fit, REFERENCE["without_jacobian"]).max() < 4


def grid_means(tfr, *, jacobian):
    """The posterior means of U and sigma in an AR(1) with the rest fixed, by quadrature."""
    upper, sigma = np.linspace(3.1, 8, 600)[:, None], np.linspace(0.01, 0.4, 600)
    g = dense.logit(tfr, 0, upper) - dense.logit(1.85, 0, upper)
    squares = (1 - 0.95**2) * g[:, :1] ** 2 + ((g[:, 1:] - 0.95 * g[:, :-1]) ** 2).sum(axis=1, keepdims=True)
    density = -len(tfr) * np.log(sigma) - squares / (2 * sigma**2) - sigma**2 / (2 * 0.2**2)
    weights = special.softmax(
        density + jacobian * np.log(1 / tfr + 1 / (upper - tfr)).sum(axis=1, keepdims=True)
    )
    return pd.Series({"upper": (weights * upper).sum(), "sigma": (weights * sigma).sum()})


@pytest.mark.parametrize("family", [bt.LeeARMA, WithoutJacobian])
def test_the_posterior_on_built_in_data_matches_quadrature(family):
    tfr, fixed = bt.read_tfr("Norway"), {"lower": 0, "equilibrium": 1.85, "ar": 0.95, "order": (1, 0)}
    fit = family(upper=bt.Uniform(3.1, 8), sigma=bt.HalfNormal(0.2), **fixed).fit(
        tfr, seed=1, data_error="none"
    )
    right, wrong = (
        grid_means(tfr.to_numpy(), jacobian=(family is bt.LeeARMA) == own) for own in (True, False)
    )
    assert errors(fit, right)[right.index].max() < 4
    assert errors(fit, wrong)[right.index].min() > 20


def test_printed_model():
    table = printed_model_forecast().summary()
    assert table.loc[1990, "q50"] == pytest.approx(2.024, abs=1e-4)
    assert table.loc[[2000, 2010, 2020, 2030, 2065], "q50"].to_numpy() == pytest.approx(
        [1.978, 1.945, 1.920, 1.902, 1.868], abs=0.001
    )
    horizons = table.loc[[1994, 1999, 2014, 2064]]
    assert ((horizons["q97.5"] - horizons["q2.5"]) / 4).to_numpy() == pytest.approx(
        [0.42, 0.54, 0.66, 0.72], abs=0.005
    )
    assert table.loc[2064, ["q2.5", "q97.5"]].to_numpy() == pytest.approx([0.50, 3.37], abs=0.005)


def test_table_4_average_up_to_75_years():
    average = printed_model_forecast().running_average().loc[2064]
    assert average[["q2.5", "q97.5"]].to_numpy() == pytest.approx([1.0, 2.9], abs=0.05)


def test_maximum_likelihood(usa):
    ours = bt.LeeARMA(priors="lee-1993").fit_plugin(usa).summary().loc[["ar", "ma", "sigma"]]
    assert ours["mean"].to_numpy() == pytest.approx([0.981, 0.480, 0.154], abs=0.0006)
    deviations = dense.logit(usa.to_numpy(), 0, 4) - dense.logit(1.85, 0, 4)
    theirs = ARIMA(deviations, order=(1, 0, 1), trend="n").fit(cov_type="approx")
    assert ours["mean"].to_numpy() == pytest.approx([*theirs.params[:2], theirs.params[2] ** 0.5], abs=2e-4)
    assert ours["sd"].to_numpy()[:2] == pytest.approx(theirs.bse[:2], rel=0.03)


def test_table_2_is_statsmodels_row_by_row(usa):
    table = table_2(usa, method="plugin")
    for label, (lower, upper, equilibrium) in zip(table.index.unique("specification"), TABLE_2, strict=True):

        def forward(tfr, lower=lower, upper=upper):
            return tfr if lower is None else dense.logit(tfr, lower, upper)

        centre = 0 if equilibrium is None else forward(equilibrium)
        arima = ARIMA(forward(usa.to_numpy()) - centre, order=(1, 0, 1), trend="n" if equilibrium else "c")
        theirs = arima.fit(method_kwargs={"maxiter": 500}).get_forecast(75)
        g = centre + np.column_stack([theirs.predicted_mean, theirs.conf_int()])[[4, 9, 24, 74]]
        median, low, high = (g if lower is None else lower + (upper - lower) * special.expit(g)).T
        assert table.xs(label)["median"].to_numpy() == pytest.approx(median, abs=0.005)
        assert table.xs(label)["se"].to_numpy() == pytest.approx((high - low) / 4, abs=0.005)


def test_specifications_are_compared_by_both_methods():
    table = bt.compare_specifications(bt.read_tfr("Norway"), [{"upper": 4}, bt.Structural()], [10], seed=1)
    assert table.index.tolist() == [
        (label, method, 10) for label in ("lee(upper=4)", "structural()") for method in ("bayes", "plugin")
    ]


@pytest.mark.filterwarnings("ignore:The last TFR")
@pytest.mark.parametrize("country", ["Norway", "USA", "South Korea", "Niger", "Bangladesh", "Iran"])
def test_default_fits_converge_and_are_sensible(country):
    tfr = bt.read_tfr(country)
    fit = bt.LeeARMA().fit(tfr, seed=1)
    assert fit.converged, str(fit.convergence)
    table = fit.forecast(2070).summary()
    assert table.loc[2022, "q2.5"] < tfr.iloc[-1] < table.loc[2022, "q97.5"]
    assert 0.4 < table.loc[2070, "q2.5"] < table.loc[2070, "q97.5"] < 1.1 * tfr.max()
