import tomllib

import numpy as np
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.density.parameters import Parameter
from bayes_tfr.density.space import Space
from bayes_tfr.models import OF_STEPS, model_class, part_class
from bayes_tfr.priors import from_data, parse_setting, to_data

TWINS = [
    (bt.Normal(1, 2), stats.norm(1, 2)),
    (bt.TruncatedNormal(1, 2, lower=0.5), stats.truncnorm(-0.25, np.inf, 1, 2)),
    (bt.HalfNormal(0.3), stats.halfnorm(scale=0.3)),
    (bt.LogNormal(0.2, 0.5), stats.lognorm(0.5, scale=np.exp(0.2))),
    (bt.LogitNormal(1, 0.5, -1, 1), stats.johnsonsb(-2, 2, -1, 2)),
    (bt.Uniform(3.5, 6), stats.uniform(3.5, 2.5)),
    (bt.Beta(2, 5), stats.beta(2, 5)),
    (bt.Gamma(3, 2), stats.gamma(3, scale=0.5)),
    (bt.InverseGamma(3, 2), stats.invgamma(3, scale=2)),
    (bt.Exponential(4), stats.expon(scale=0.25)),
    (bt.StudentT(4, 1, 2), stats.t(4, 1, 2)),
    (bt.HalfStudentT(1, 2), stats.halfcauchy(scale=2)),
    (bt.HalfCauchy(2), stats.halfcauchy(scale=2)),
]


@pytest.mark.parametrize(("prior", "twin"), TWINS, ids=lambda value: type(value).__name__)
def test_distributions_are_scipys(prior, twin):
    q = np.array([0.01, 0.3, 0.5, 0.99])
    x = twin.ppf(q)
    assert prior.quantile(q) == pytest.approx(x)
    assert prior.cdf(x) == pytest.approx(q)
    assert prior.log_density(x) == pytest.approx(twin.logpdf(x))
    assert from_data(to_data(prior)) == prior


@pytest.mark.parametrize(
    ("low", "high", "limits"),
    [(3.5, 5, (0, np.inf)), (0.01, 1, (0, np.inf)), (0.5, 0.99, (-1, 1)), (-2, 3, (-np.inf, np.inf))],
)
def test_between_has_its_mass_in_equal_tails_inside_the_natural_limits(low, high, limits):
    prior = bt.between(low, high, mass=0.8).prior(*limits)
    assert prior.quantile([0.1, 0.9], *limits) == pytest.approx([low, high], abs=0.002)


def test_between_that_starts_at_a_limit_keeps_its_mass():
    assert bt.between(0, 1).prior(0, np.inf).mass(0, 1) == pytest.approx(0.9)
    assert bt.between(3, 5, mass=1).prior() == bt.Uniform(3, 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("upper=4", 4),
        ("upper = 3.5..5", bt.between(3.5, 5)),
        ("upper=-1..1", bt.between(-1, 1)),
        ("upper=between(3.5, 5, mass=0.5)", bt.between(3.5, 5, 0.5)),
        ("upper=Uniform(lower=3.5, upper=6)", bt.Uniform(3.5, 6)),
        ("upper=pm.Normal(4, sigma=1e-1)", bt.Normal(4, 0.1)),
        ("upper=Gamma(mu=4, sigma=2)", bt.Gamma(4, 1)),
        ("upper=none", None),
        ("upper=2,1", (2, 1)),
    ],
)
def test_settings_are_read(text, expected):
    assert parse_setting(text) == ("upper", expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("upper", "NAME=VALUE"),
        ("upper=5..3", "lower end first"),
        ("upper=1...5", "three dots"),
        ("upper=Unifrom(1, 2)", "Did you mean 'Uniform'"),
        ("upper=Normal(mean=4)", "no keyword 'mean'"),
        ("upper=Normal(4, -1)", "sigma above 0"),
        ("upper=Normal(__import__('os'))", "not a number"),
        ("upper=Beta(2)", "needs 'beta'"),
    ],
)
def test_bad_settings_are_explained(text, message):
    with pytest.raises(bt.PriorError, match=message):
        parse_setting(text)


@pytest.mark.parametrize("name", list(bt.list_priors()))
def test_shipped_files_suit_their_models_and_give_reasons(name):
    file = bt.load_priors(name)
    assert file.description
    assert "# " in file.text
    for model in tomllib.loads(file.text).keys() - {"description", "step"}:
        assert (part_class if model in OF_STEPS else model_class)(model)(priors=name).priors == file


def test_stated_beliefs_beat_the_file_which_beats_the_default(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('[lee]\nlower = 0.2\nupper = "3.5..5"\norder = [2, 0]\n')
    model, _ = bt.LeeARMA(priors=path, lower=0.1).setup(bt.read_tfr("Norway"))
    assert (model.lower, model.upper, model.sigma, model.order) == (
        0.1,
        bt.between(3.5, 5),
        bt.HalfNormal(0.2),
        (2, 0),
    )
    assert bt.LeeARMA(priors=path, order=(1, 1)).order == (1, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[lee]\nuper = 4", "Did you mean 'upper'"),
        ("[le]\nupper = 4", "Did you mean 'lee'"),
        ("upper = 4", "outside any model's table"),
        ("[lee]\nupper = { betwen = [3, 4] }", "Did you mean 'between'"),
        ("[lee]\nupper = 'high'", "neither a finite number nor a prior"),
        ("[lee", "cannot be read as TOML"),
    ],
)
def test_bad_files_are_explained(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(bt.PriorError, match=message):
        bt.LeeARMA(priors=tmp_path / "mine.toml")


def test_priors_scale_to_the_data_and_the_step():
    tfr = bt.read_tfr("Norway")
    assert bt.LeeARMA(priors="scaled").setup(tfr.loc[1990:])[0].upper.low == pytest.approx(
        1.1 * tfr.loc[1990:].max()
    )
    assert bt.LeeARMA().setup(tfr.iloc[::5])[0].sigma == bt.HalfNormal(0.6)
    with pytest.raises(bt.PriorError, match="step by 5"):
        bt.LeeARMA(priors="lee-1993-printed").fit(tfr.iloc[::5])


def test_the_prior_is_restricted_to_the_order_as_a_whole():
    # Two uniforms in order are the minimum and maximum of two: means 1/3 and 2/3.
    space = Space([Parameter("high", bt.Uniform(0, 1)), Parameter("low", bt.Uniform(0, 1), below="high")])
    drawn = space.draw(20_000, np.random.default_rng(1))
    assert [drawn["low"].mean(), drawn["high"].mean()] == pytest.approx([1 / 3, 2 / 3], abs=0.01)

    grid = np.stack(np.meshgrid(*[np.linspace(-12, 12, 241)] * 2), axis=-1).reshape(-1, 2)
    values, jacobian = space.constrain(grid)
    weights = np.exp(jacobian + sum(space.log_prior(values).values()))
    assert [np.average(values[name], weights=weights) for name in ("low", "high")] == pytest.approx(
        [1 / 3, 2 / 3], abs=1e-3
    )


def test_beliefs_that_are_unused_or_contradicted_are_pointed_out():
    tfr = bt.read_tfr("Norway")
    with pytest.warns(bt.BayesTFRWarning, match="ar has no effect"):
        bt.LeeARMA(order=(0, 1), ar=0.9).fit_plugin(tfr)
    with pytest.warns(
        bt.BayesTFRWarning, match=r"upper bound gives only 0.0% to values that the TFR of 2.96"
    ):
        fit = bt.LeeARMA(upper=bt.between(2, 2.5)).fit_plugin(tfr)
    assert fit.priors.loc["ar", "prior"] == "no prior: maximum likelihood"


@pytest.mark.parametrize("text", ["[lee]\rupper = 4.5\r", "[lee]\nupper =\xa04.5\n"])
def test_old_line_ends_and_pasted_spaces_are_read(text, tmp_path):
    (tmp_path / "own.toml").write_bytes(text.encode())
    assert bt.LeeARMA(priors=tmp_path / "own.toml").fit_plugin("Norway").summary().loc["upper", "mean"] == 4.5
