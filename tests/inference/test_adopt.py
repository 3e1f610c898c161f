"""Draws are adopted only by the model and the data that they were sampled from."""

import numpy as np
import pymc as pm
import pytest

import bayes_tfr as bt
from bayes_tfr.distributions import LogisticARMA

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


def test_the_draws_of_another_block_are_refused():
    tfr = bt.read_tfr("Norway", since=2000)
    with pm.Model():
        level = pm.Normal("equilibrium", 1.7, 0.2) + pm.Normal("effect", 0, 0.1) * np.linspace(0, 1, len(tfr))
        LogisticARMA("tfr", 0, 4, level, 0.9, 0.2, pm.HalfNormal("sigma", 0.2), observed=tfr)
        drawn = pm.sample(50, tune=50, chains=2, cores=1, random_seed=1, quiet=True)
    with pytest.raises(bt.InputError, match=r"have 'effect', which.*from_pymc"):
        bt.LeeARMA(lower=0, upper=4, ar=0.9, ma=0.2).adopt(tfr, drawn)


def test_variables_that_were_added_are_kept(tmp_path):
    with MODEL.build("Norway") as graph:
        graph.add_coord("survey", ["first", "second"])
        pm.Normal("intended", pm.Normal("overshoot", dims="survey"), graph["sigma"], observed=[0.2, 0.4])
        drawn = pm.sample(50, tune=50, chains=2, cores=1, random_seed=1, quiet=True)
    MODEL.adopt("Norway", drawn).save(tmp_path / "fit.nc")
    means = bt.load(tmp_path / "fit.nc").summary()["mean"]
    assert means["overshoot[second]"] == pytest.approx(float(drawn["posterior"]["overshoot"][..., 1].mean()))
