"""Each model's plain PyMC graph is the density that its fit samples."""

import numpy as np
import pymc as pm
import pytensor
import pytest

import bayes_tfr as bt
from bayes_tfr.density.parameters import Space
from bayes_tfr.density.posterior import log_posterior
from tests.cases import case

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_tfr.errors.BayesTFRWarning", "ignore:Numba will use object mode"
)
UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer=None)


def assert_same_density(model, data):
    graph = model.build(data)
    resolved, prepared = model.setup(data)
    space = Space(resolved.parameters(prepared))
    logp = graph.compile_logp(mode=UNCOMPILED)
    if not space.free:
        assert logp({}) == pytest.approx(resolved.likelihood(prepared)(space.fixed))
        return graph
    tape = log_posterior(space, resolved.likelihood(prepared))
    x = space.unconstrain(space.quantiles()) + np.random.default_rng(1).normal(0, 0.05, space.size)
    parts = np.split(x, np.cumsum([parameter.size for parameter in space.free])[:-1])
    point = {
        graph.rvs_to_values[graph[parameter.name]].name: part.reshape(parameter.shape)
        for parameter, part in zip(space.free, parts, strict=True)
    }
    assert logp(point) == pytest.approx(tape(x)[0], rel=1e-7)
    step = 1e-5 * np.random.default_rng(2).normal(size=space.size)
    assert tape(x + step)[0] - tape(x - step)[0] == pytest.approx(2 * tape(x)[1] @ step, rel=1e-4, abs=1e-8)
    return graph


@pytest.mark.parametrize("name", bt.model_names())
def test_the_graph_is_the_tape_and_can_draw(name):
    graph = assert_same_density(*case(name))
    (observed,) = graph.observed_RVs
    assert (
        pm.draw(observed, random_seed=1, mode="FAST_COMPILE").shape
        == graph.rvs_to_values[observed].data.shape
    )


@pytest.mark.parametrize(
    "model",
    [
        bt.LeeARMA(
            order=(2, 2), sigma=bt.Gamma(2, 20), upper=bt.StudentT(4, 4, 0.5), ar=bt.between(0.1, 0.98)
        ),
        bt.LeeARMA(lower=None, equilibrium=None),
        bt.LeeARMA(priors="lee-1993-printed"),
        bt.Structural(transition=True),
    ],
)
def test_other_forms_with_gaps(model):
    assert_same_density(model, bt.read_tfr("Norway", since=1990).drop([1995, 1996, 2020]))


def test_pymc_samples_the_graph_and_finds_our_posterior():
    model, tfr = bt.LeeARMA(lower=0, ma=0.4), bt.read_tfr("Norway", since=1985)
    with model.build(tfr):
        idata = pm.sample(500, chains=2, random_seed=1, progressbar=False)
        replicates = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
        prior = pm.sample_prior_predictive(50, random_seed=1)
    assert replicates["posterior_predictive"]["tfr"].shape == (2, 500, len(tfr))
    assert (prior["prior_predictive"]["tfr"] < prior["prior"]["upper"]).all()
    ours = model.fit(tfr, seed=1).summary()
    for name in ("upper", "equilibrium", "ar", "sigma"):
        assert float(idata["posterior"][name].mean()) == pytest.approx(
            ours.loc[name, "mean"], abs=0.25 * ours.loc[name, "sd"]
        )
    adopted = model.adopt(tfr, idata, seed=1)
    assert adopted.summary().loc["ar", "mean"] == pytest.approx(float(idata["posterior"]["ar"].mean()))
    assert adopted.check().verdict
    assert adopted.forecast(2030).draws.shape == (2, 500, 9)
    with pytest.raises(bt.InputError, match="no usable draws of 'ma'"):
        bt.LeeARMA(lower=0).adopt(tfr, idata)
