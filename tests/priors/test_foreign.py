"""Priors from PyMC, PreliZ and SciPy."""

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from scipy import stats

import bayes_tfr as bt

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        (pm.Normal.dist(4, 0.5), stats.norm(4, 0.5)),
        (pm.Gamma.dist(mu=4, sigma=0.5), stats.gamma(64, scale=1 / 16)),
        (pm.Exponential.dist(0.25), stats.expon(scale=4)),
        (pm.TruncatedNormal.dist(4, 1, lower=3), stats.truncnorm(-1, np.inf, 4, 1)),
        (pz.LogNormal(1.4, 0.1), stats.lognorm(0.1, scale=np.exp(1.4))),
        (pz.StudentT(5, 4, 0.5), stats.t(5, 4, 0.5)),
        (stats.uniform(3, 2), stats.uniform(3, 2)),
        (stats.invgamma(20, scale=80), stats.invgamma(20, scale=80)),
    ],
)
def test_a_family_that_we_have_becomes_ours(given, reference):
    prior, x = bt.LeeARMA(upper=given).upper, np.array([3.3, 4.0, 4.9])
    assert prior.recordable
    assert prior.log_density(x) == pytest.approx(reference.logpdf(x), rel=1e-6)


@pytest.mark.parametrize(
    "given", [pm.Weibull.dist(2, 0.1), pz.Weibull(2, 0.1), stats.weibull_min(2, scale=0.1)]
)
def test_another_family_keeps_its_law(given):
    prior, reference, x = (
        bt.Naive(sigma=given).sigma,
        stats.weibull_min(2, scale=0.1),
        np.array([0.02, 0.1, 0.2]),
    )
    assert prior.log_density(x) == pytest.approx(reference.logpdf(x), rel=1e-6)
    assert prior.quantile(reference.cdf(x)) == pytest.approx(x, rel=1e-4)


def test_pymc_samples_another_family_as_quadrature_says_and_it_is_saved_by_name(tmp_path):
    tfr = bt.read_tfr("Norway", since=2012)
    fit = bt.Naive(sigma=pm.Weibull.dist(4, 0.02)).fit(tfr, seed=1)
    grid = np.linspace(0.005, 0.06, 2000)
    weight = stats.weibull_min.pdf(grid, 4, scale=0.02) * stats.norm.pdf(
        np.diff(np.log(tfr))[:, None], 0, grid
    ).prod(0)
    assert fit.backend == "pymc"
    assert fit.values()["sigma"].mean() == pytest.approx(np.average(grid, weights=weight), rel=0.01)
    fit.save(tmp_path / "fit.nc")
    assert b'"Weibull"' in (tmp_path / "fit.nc").read_bytes()
    assert bt.load(tmp_path / "fit.nc").model.sigma == fit.model.sigma
    assert fit.check().parameters.notna().any(axis=None)


@pytest.mark.parametrize(
    "upper", [pm.Gumbel.dist(3, 0.5), pm.SkewNormal.dist(mu=3, sigma=1, alpha=2), stats.fisk(8, 0, 3)]
)
def test_another_family_is_cut_at_the_data(upper):
    graph = bt.LeeARMA(upper=upper).build("Norway")
    value = graph.rvs_to_values[graph["upper"]]
    lowest = graph.replace_rvs_by_values([graph["upper"]])[0].eval({value: -30.0}, mode="FAST_COMPILE")
    assert lowest == pytest.approx(bt.read_tfr("Norway").max())


def test_the_command_line_and_prior_files_take_any_pymc_family(run, tmp_path):
    (tmp_path / "my.toml").write_text('[naive]\nsigma = "Weibull(alpha=2, beta=0.1)"\n')
    for flags in (["--set", "sigma=Weibull(alpha=2, beta=0.1)"], ["--priors", tmp_path / "my.toml"]):
        code, _, error = run("forecast", "Norway", "--model", "naive", "--backend", "fast", *flags)
        assert code == 2 and "fast backend cannot take the prior Weibull(alpha=2" in error


def test_a_prior_that_cannot_serve_is_shown_a_right_one():
    with pm.Model():
        named = pm.HalfNormal("sigma")
    wrong = [
        (pm.Poisson.dist(3), "discrete"),
        (stats.poisson(3), "discrete"),
        (pz.Poisson(3), "discrete"),
        (pm.Normal.dist([1, 2], 1), "shape"),
        (named, "model"),
        (pm.Normal.dist(named, 1), "model|depends"),
    ]
    for prior, cause in wrong:
        with pytest.raises(bt.PriorError, match=cause) as error:
            bt.Naive(sigma=prior)
        assert "as in " in str(error.value)
