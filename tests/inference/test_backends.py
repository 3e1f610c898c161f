"""The PyMC block and the fast path are two statements of one posterior, and give the same kind of fit."""

import os
import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest

import bayes_tfr as bt
from bayes_tfr.density.posterior import log_posterior
from bayes_tfr.density.space import Space
from bayes_tfr.fast.op import WITHOUT_TAPE
from tests.cases import case

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
PLAIN = pytensor.compile.Mode(linker="py", optimizer=pytensor.graph.RewriteDatabaseQuery([WITHOUT_TAPE]))


def assert_same_density(model, data, data_error=None):
    """At random points, and with the block's density in PyTensor alone, so that it shares no tape."""
    resolved, prepared = model.setup(data, data_error=data_error)
    space = Space(resolved.parameters(prepared))
    graph = pm.model.transform.remove_value_transforms(model.build(data, data_error=data_error))
    assert {variable.name for variable in graph.free_RVs} == {parameter.name for parameter in space.free}
    terms = [term.sum() for term in graph.logp(sum=False)]  # Python's mode cannot add over 32 at once
    logp = graph.compile_fn(sum(terms), inputs=graph.value_vars, mode=PLAIN)
    assert not any(str(node.op) == "Replay" for node in logp.f.maker.fgraph.apply_nodes)
    tape, rng, gaps = log_posterior(space, resolved.likelihood(prepared)), np.random.default_rng(1), []
    for _ in range(3):
        x = space.unconstrain(space.quantiles()) + rng.normal(0, 0.2, space.size)
        values, jacobian = space.constrain(x)
        gaps.append(logp({p.name: np.asarray(values[p.name]) for p in space.free}) - (tape(x)[0] - jacobian))
    assert np.ptp(gaps) < 1e-6 * max(abs(tape(x)[0]), 10)  # the priors' normalising constants may differ
    step = 1e-5 * rng.normal(size=space.size)
    assert tape(x + step)[0] - tape(x - step)[0] == pytest.approx(2 * tape(x)[1] @ step, rel=1e-4, abs=1e-8)
    return graph


@pytest.mark.parametrize("name", bt.model_names())
def test_the_block_has_the_fast_paths_density_and_can_draw(name):
    graph = assert_same_density(*case(name))
    for observed in graph.observed_RVs:
        drawn, data = pm.draw(observed, random_seed=1, mode=PLAIN), graph.rvs_to_values[observed].get_value()
        assert drawn.shape == data.shape
        assert np.isfinite(drawn[np.isfinite(data)]).all()
    assert "Restricted" not in graph.str_repr()
    assert all(graph.coords.get(dim) for dims in graph.named_vars_to_dims.values() for dim in dims)


@pytest.mark.parametrize(
    "model",
    [
        bt.LeeARMA(
            order=(2, 2), sigma=bt.Gamma(2, 20), upper=bt.StudentT(4, 4, 0.5), ar=bt.between(0.1, 0.98)
        ),
        bt.LeeARMA(lower=None, equilibrium=None),
        bt.LeeARMA(equilibrium=None, upper=bt.Uniform(3.5, 12)),
        bt.LeeARMA(equilibrium=bt.Normal(1.7, 0.6), upper=bt.Normal(2.2, 0.3), lower=bt.Normal(1, 0.4)),
        bt.LeeARMA(priors="lee-1993-printed"),
        bt.Structural(transition=True),
        bt.BoundedWalk(ceiling=bt.between(2.1, 3), floor=bt.between(0.5, 1.2), ceiling_since=1997),
        bt.ARIMA(order=(1, 0, 1), scale="logit", floor=bt.between(0.5, 1), ceiling=bt.between(3.5, 5)),
        bt.ARIMA(order=(2, 2, 0), scale="identity"),
        bt.Pooled(lower=bt.between(0.5, 1), upper=bt.between(2.1, 4), momentum=(0.5, 0.4)),
    ],
    ids=lambda model: model.name,
)
def test_other_forms_with_gaps(model):
    assert_same_density(model, bt.read_tfr("Norway", since=1990).drop([1995, 1996, 2020]))


@pytest.mark.parametrize(
    "options",
    [
        {"level": "separate", "order": (1, 1, 1)},
        {"level": "separate", "sigma": 0.1, "linearisation": "central"},
        {"level": "shared", "shocks": "student", "infecundity": bt.between(1, 1.2)},
    ],
)
def test_other_diffusion_forms(options):
    table = bt.read_cohorts("Netherlands", since=1985, origin=2005)
    assert_same_density(bt.Gompertz(**options), table[table["cohort"].isin([1972, 1973, 1975])])


@pytest.fixture(scope="module", params=["lee", "walk", "gompertz"])
def both(request):
    model, data = case(request.param)
    return model.fit(data, seed=1), model.fit(data, backend="pymc", random_seed=1, chains=2)


def test_both_back_ends_find_one_posterior(both):
    fast, plain = (fit.summary().query("sd > 1e-9").dropna() for fit in both)
    assert [fit.backend for fit in both] == ["fast", "pymc"]
    assert "pymc backend" in repr(both[1])
    error = fast["sd"] * np.sqrt(1 / fast["ess_bulk"] + 1 / plain["ess_bulk"])
    assert ((fast["mean"] - plain["mean"]).abs() < 4.5 * error).all()
    # Not the sd: lee's sigma soars where U nears the data, and a few such draws move its sd by a third.
    widths = [(table["q90"] - table["q10"]).to_numpy() for table in (fast, plain)]
    assert widths[1] == pytest.approx(widths[0], rel=0.2)


def assert_arviz_works(fit):
    assert np.isfinite(az.loo(fit.idata).elpd)
    (pit,) = az.loo_pit(fit.one_step()).data_vars.values()
    assert 0.3 < pit.mean() < 0.7
    assert (az.bfmi(fit.idata)["energy"] > 0.3).all()
    assert az.plot_energy(fit.idata, backend="none").viz


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
def test_a_fit_is_whole_from_either_back_end(both, tmp_path):
    for fit in both:
        assert_arviz_works(fit)
    fit.save(tmp_path / "fit.nc")
    assert bt.load(tmp_path / "fit.nc").backend == "pymc"
    assert list(fit.check().table.index) == list(both[0].check().table.index)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
def test_a_built_model_is_a_part_of_another_and_its_draws_are_adopted():
    model, tfr = bt.LeeARMA(lower=0, ma=0.4), bt.read_tfr("Norway", since=1985)
    with pm.Model():
        model.build(tfr, name="norway")
        bt.Naive().build(bt.read_tfr("Japan", since=1985), name="japan")
        with pytest.raises(bt.InputError, match="same years"):
            bt.Naive().build("Kenya", name="kenya")
        idata = pm.sample(500, chains=2, random_seed=1, progressbar=False)
        replicates = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
        prior = pm.sample_prior_predictive(50, random_seed=1)
    assert replicates["posterior_predictive"]["norway::tfr"].shape == (2, 500, len(tfr))
    assert (prior["prior_predictive"]["norway::tfr"] < prior["prior"]["norway::upper"]).all()
    adopted, ours = model.adopt(tfr, idata, name="norway", seed=1), model.fit(tfr, seed=1).summary()
    for name in ("upper", "equilibrium", "ar", "sigma"):
        assert adopted.summary().loc[name, "mean"] == pytest.approx(
            ours.loc[name, "mean"], abs=0.25 * ours.loc[name, "sd"]
        )
    assert adopted.backend == "adopted"
    assert adopted.forecast(2030).draws.shape == (2, 500, 9)
    assert_arviz_works(adopted)
    with pytest.raises(bt.InputError, match="other bounds, priors"):
        bt.LeeARMA(lower=0).adopt(tfr, idata, name="norway")


def test_a_subclass_that_changes_the_posterior_gets_a_block_made_for_it():
    class Doubled(bt.LeeARMA):
        def log_likelihood(self, values, data, observed):
            return 2 * super().log_likelihood(values, data, observed)

    assert_same_density(Doubled(), bt.read_tfr("Norway", since=2005))


def test_pymc_takes_over_if_nutpie_refuses_the_fast_call(monkeypatch):
    from bayes_tfr.fast import engine

    def refused(tape):
        raise TypeError("missing 1 required positional argument")

    monkeypatch.setattr(engine, "pack", refused)
    with pytest.warns(bt.BayesTFRWarning, match="PyMC sampled in its place") as caught:
        fit = bt.Naive().fit("Norway", seed=1, chains=2)
    assert (fit.backend, fit.converged, len(caught)) == ("pymc", True, 1)
    with pytest.raises(bt.SamplingError, match="Use backend auto or pymc"):
        bt.Naive().fit("Norway", backend="fast")


def test_the_fast_path_needs_no_cache_and_no_pymc():
    script = (
        "import sys, bayes_tfr as bt; assert bt.Naive().fit('Norway').converged and 'pymc' not in sys.modules"
    )
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}  # which finds no place for a module
    subprocess.run([sys.executable, "-c", script], env=os.environ | nowhere, check=True)


def test_seeds_under_either_name_and_as_generators():
    def sigma(**seed):
        return bt.Naive().fit("Norway", draws=100, **seed).values()["sigma"]

    rng = np.random.default_rng(3)
    assert np.array_equal(sigma(seed=2), sigma(random_seed=2))
    assert np.array_equal(sigma(seed=rng), sigma(random_seed=np.random.default_rng(3)))
    assert not np.array_equal(sigma(seed=rng), sigma(seed=np.random.default_rng(3)))
    with pytest.raises(bt.InputError, match="two names"):
        sigma(seed=1, random_seed=1)


def test_the_commands_take_a_back_end_and_say_which_ran(run):
    assert "fast backend" in run("forecast", "Norway", "--model", "naive")[1]
    assert (
        "pymc backend"
        in run("backtest", "Norway", "--model", "naive", "--origin", 2015, "--backend", "pymc")[1]
    )
    code, _, error = run("cohort", "Norway", "--backend", "pycm")
    assert code == 2 and "pymc" in error
