"""From paths of the TFR to paths of the age schedule, with the age pattern's own error.

Both generators yield one array of paths by ages for each forecast year, so that memory stays small.
The arrays have the right shape across ages only: they may be negative, and `scale_to_tfr` finishes them.
Errors are normal, with the covariance across ages that the history shows.
"""

from collections.abc import Iterator

import numpy as np

from bayes_tfr.theory.age_pattern import Array, Decomposition

# The years over which a trend is measured, and the years of history that tell how large trends are.
TREND_YEARS = 5
MEMORY_YEARS = 40
# What is left, a year later, of a trend.
TREND_PERSISTENCE = 0.9
# A history holds only a few independent trends, so their size is itself uncertain.
DEGREES_OF_FREEDOM = 6
# A schedule may start to move as it never has: the yearly speed of such a drift, in the roots of the shares,
# and the years of age over which it is alike.
NEW_DRIFT, NEW_DRIFT_AGES = 0.01, 6.0


def from_index(
    fit: Decomposition, years: Array, widths: Array, tfr: Array, ahead: Array, rng: np.random.Generator | None
) -> Iterator[Array]:
    """Lee's schedules for each TFR (section 9), with the errors of his footnote 13.

    The equation error e is a stationary AR(1) that ignores the last residual, as Lee's forecast does.
    The errors of a and b are those of a regression on f, with the number of years discounted for the
    residuals' autocorrelation.

    Parameters
    ----------
    years
        The years that were fitted.
    tfr : (path, year)
    ahead
        The forecast years.
    rng
        None leaves out the pattern's error.
    """
    schedules, residuals = fit.schedules, fit.residuals
    if rng is None:
        yield from (schedules.rates(schedules.index(level, widths)) for level in tfr.T)
        return
    noise = _Noise(residuals, len(tfr), rng)
    lagged = np.sum(residuals[1:] * residuals[:-1]) / max(np.sum(residuals**2), np.finfo(float).tiny)
    correlation = np.clip(lagged, 0, 0.99)
    independent_years = max(len(years) * (1 - correlation) / (1 + correlation), 1)
    a_error = noise.draw() / np.sqrt(independent_years)
    b_error = noise.draw() / np.sqrt(independent_years * np.mean(fit.index**2))
    error = noise.draw()
    for level, gap in zip(tfr.T, np.diff(ahead, prepend=years[-1]), strict=True):
        kept = correlation ** (gap / np.median(np.diff(years)))
        error = kept * error + np.sqrt(1 - kept**2) * noise.draw()
        index = schedules.index(level, widths)
        total = error + a_error + index[:, None] * b_error
        yield schedules.rates(index) * np.exp(total) if schedules.log else schedules.rates(index) + total


def from_shares(
    rates: Array,
    years: Array,
    widths: Array,
    paths: int,
    ahead: Array,
    rng: np.random.Generator | None,
    *,
    trend: bool,
) -> Iterator[Array]:
    """Schedules that start from the last observed age shares.

    Shares drift, as when births are postponed, at a speed that is a stationary AR(1) with the size of
    past five-year trends. The first speed is unknown and centred on zero or, with `trend`, is the latest
    one observed. Year-to-year noise around the drift is added to the start and to each year.

    All this happens to the shares' square roots. Those allow zeros, and give sampling noise the same size
    at every age. On a log scale the noise at the rarest ages would pass for a trend, and swamp the rest.
    """
    recent = years >= min(years[-1] - MEMORY_YEARS, years[-3])
    history, years = np.sqrt(rates / (rates @ widths)[:, None])[recent], years[recent]
    lag = int(np.clip(round(TREND_YEARS / np.median(np.diff(years))), 1, len(years) - 2))
    trends = (history[lag:] - history[:-lag]) / (years[lag:] - years[:-lag])[:, None]
    weight = ((years[1:-1] - years[:-2]) / (years[2:] - years[:-2]))[:, None]
    wobbles = history[1:-1] - (1 - weight) * history[:-2] - weight * history[2:]
    drift, wobble = _Noise(trends, paths, rng), _Noise(wobbles / np.sqrt(1.5), paths, rng)
    drift.add(_new_drifts(history[-1], widths))
    drift.vary_size(DEGREES_OF_FREEDOM)
    # The latest trend is an average over past years, so the present speed has already moved on from it.
    known = TREND_PERSISTENCE ** (TREND_YEARS / 2) if trend else 0.0
    speed = known * trends[-1] + np.sqrt(1 - known**2) * drift.draw()
    shape = history[-1] + wobble.draw()
    for gap in np.diff(ahead, prepend=years[-1]):
        for _ in range(int(gap)):
            shape += speed
            speed = TREND_PERSISTENCE * speed + np.sqrt(1 - TREND_PERSISTENCE**2) * drift.draw()
        yield np.maximum(shape + wobble.draw(), 0) ** 2


def _new_drifts(roots: Array, widths: Array) -> Array:
    """A factor of the covariance of drifts that are smooth over age, and largest where the births are."""
    middles = widths.cumsum() - widths / 2
    bumps = bells(middles, np.arange(-6, middles[-1] + 8, 3), NEW_DRIFT_AGES)
    return NEW_DRIFT * np.sqrt(roots * roots.max()) * bumps / np.linalg.norm(bumps, axis=0)


def scale_to_tfr(schedules: Array, widths: Array, tfr: Array, fallback: Array) -> Array:
    """Set negative rates to zero, and scale each schedule so that it adds up to its TFR.

    A schedule without any positive rate, which needs a TFR near zero, takes the shape of `fallback`.
    """
    rates = np.maximum(schedules, 0)
    rates[~rates.any(axis=1)] = fallback
    return rates * (tfr / (rates @ widths))[:, None]


def mean_age(rates: Array, ages: Array, widths: Array) -> Array:
    """The mean age at childbearing, with each group's births at its mid-point. Ages are the last axis."""
    return rates @ (widths * (ages + widths / 2)) / (rates @ widths)


def bells(ages: Array, centres: Array, reach: float) -> Array:
    """A bell over the `ages` for each of the `centres`."""
    return np.exp(-(((ages - centres[:, None]) / reach) ** 2))


def tilt(ages: Array) -> Array:
    """The change in log rates that makes a schedule later. It flattens at the ends, where few births can move to."""
    return 15 * np.tanh((np.minimum(ages, 45) - 29) / 15)


def tilted(weights: Array, ages: Array, middles: Array, mean_ages: Array) -> Array:
    """Shares in proportion to ``weights * exp(k * tilt)``, with the k that gives each row its mean of `middles`."""
    slope = tilt(ages)
    moments = np.column_stack([np.ones(len(ages)), middles, slope, middles * slope])
    for _ in range(30):
        total, mean, lean, product = (weights @ moments).T
        gaps = mean_ages - mean / total
        if np.abs(gaps).max() < 1e-7:
            break
        amounts = gaps / np.maximum(product / total - mean * lean / total**2, 1e-3)
        weights = weights * np.exp(np.clip(amounts, -0.1, 0.1)[:, None] * slope)
    return weights / weights.sum(axis=1, keepdims=True)


def smooth_logs(shares: Array, stiffness: float) -> Array:
    """The logs of smooth curves through each row of `shares` by single age.

    This Poisson fit, with a penalty on third differences, allows zeros and keeps each row's sum, mean and variance.
    """
    rough = np.diff(identity := np.eye(shares.shape[1]), 3, axis=0)
    penalty, logs = stiffness * rough.T @ rough, np.log(shares + 1e-4)
    for _ in range(10):
        fitted = np.exp(logs)
        working = (fitted * logs + shares + 1e-6 - fitted)[..., None]
        logs = np.clip(np.linalg.solve(fitted[..., None] * identity + penalty, working)[..., 0], -25, 0)
    return logs


class _Noise:
    """Normal vectors of mean zero with the mean squares and products of the rows of a sample."""

    def __init__(self, sample: Array, paths: int, rng: np.random.Generator | None) -> None:
        self.factor = np.linalg.qr(sample, mode="r") / np.sqrt(len(sample))
        self.shape = (paths, len(self.factor))
        self.rng = rng
        self.scale = np.ones((paths, 1))

    def add(self, factor: Array) -> None:
        """Add independent noise whose covariance is ``factor.T @ factor``."""
        self.factor = np.linalg.qr(np.vstack([self.factor, factor]), mode="r")
        self.shape = (self.shape[0], len(self.factor))

    def vary_size(self, degrees_of_freedom: float) -> None:
        """Let each path have its own size of noise, as when a variance rests on few observations."""
        if self.rng is not None:
            self.scale = np.sqrt(
                degrees_of_freedom / self.rng.chisquare(degrees_of_freedom, self.scale.shape)
            )

    def draw(self) -> Array:
        normals = np.zeros(self.shape) if self.rng is None else self.rng.standard_normal(self.shape)
        return self.scale * normals @ self.factor
