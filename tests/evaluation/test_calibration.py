import pytest

import bayes_tfr as bt
from tests.models.lee.test_paper import WithoutJacobian

PRIORS = {
    "lower": bt.Uniform(0, 1),
    "upper": bt.Uniform(3, 6),
    "equilibrium": bt.Normal(1.85, 0.2),
    "ar": bt.Uniform(0.3, 0.9),
    "sigma": bt.Uniform(0.1, 0.4),
    "order": (1, 0),
}


def calibration(family):
    return bt.calibrate(
        family(**PRIORS), bt.read_tfr("Norway", since=1990), 60, seed=1, draws=300, chains=1, until=2030
    )


def test_lees_model_is_calibrated():
    result = calibration(bt.LeeARMA)
    assert result.passed, result
    assert list(result.ranks) == ["equilibrium", "lower", "upper", "ar", "sigma", "forecast"]


def test_calibration_fails_without_the_jacobian():
    result = calibration(WithoutJacobian)
    assert not result.passed
    assert result.summary().loc["upper", "p_value"] < 1e-6


def test_priors_that_scale_to_the_data_are_refused():
    with pytest.raises(bt.PriorError, match="upper scales to the data"):
        bt.calibrate(bt.LeeARMA(priors="scaled"), bt.read_tfr("Norway"))
