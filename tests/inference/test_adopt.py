"""Draws are adopted only by the model and the data that they were sampled from."""

import pymc as pm
import pytest

import bayes_tfr as bt

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.ConvergenceWarning")
FIXED = {"lower": 0, "equilibrium": 1.7, "ar": 0.9, "ma": 0.2}
MODEL = bt.LeeARMA(upper=4, **FIXED)


@pytest.fixture(scope="module")
def idata():
    return pm.sample(50, tune=50, chains=2, cores=1, model=MODEL.build("Norway"), random_seed=1, quiet=True)


def test_its_own_draws_are_adopted_without_a_caution(idata):
    assert MODEL.adopt("Norway", idata).cautions == []


def test_other_data_are_refused(idata):
    with pytest.raises(bt.InputError, match="other data"):
        MODEL.adopt("Sweden", idata)


@pytest.mark.parametrize("other", [{"upper": 5}, {"upper": 4, "sigma": bt.HalfNormal(0.01)}])
def test_other_bounds_or_priors_are_refused(idata, other):
    with pytest.raises(bt.InputError, match="other bounds, priors"):
        bt.LeeARMA(**other, **FIXED).adopt("Norway", idata)


def test_bare_draws_are_adopted_with_a_caution(idata):
    with pytest.warns(bt.BayesTFRWarning, match="nothing shows"):
        MODEL.adopt("Norway", idata.drop_nodes(["constant_data", "observed_data"]))
