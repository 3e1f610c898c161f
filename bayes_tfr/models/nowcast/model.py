"""A model of births by month and of the yearly TFR. Given its scales it is Gaussian, so all else is integrated out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_tfr.density.parameters import Values
from bayes_tfr.models.nowcast.data import Months
from bayes_tfr.models.of_steps import StepModel
from bayes_tfr.priors import DEFAULT, Belief

_VAGUE, _SEASONS, _WEEKDAYS = 1.0, 0.05, 0.3
_SLOPE_LEFT, _DRIFT_LEFT = 0.95, 0.9
_ROUNDS, _TRIES = 3, 160


class Evidence(NamedTuple):
    """The births' likelihood of the log TFRs x in some years: ``seen ~ Normal(weights @ x, 1)``."""

    weights: np.ndarray
    seen: np.ndarray


def _lasting(size: int, left: float) -> np.ndarray:
    """The covariance of the running sums of a stationary AR(1) of variance 1."""
    return linalg.toeplitz(left ** np.arange(size)).cumsum(axis=0).cumsum(axis=1)


@dataclass(frozen=True, kw_only=True)
class MonthlyBirths(StepModel):
    """Births per day move with a level and the seasons, and the TFR is the year's births times a drifting ratio::

        log(births[t] / days[t]) = level[t] + season[t] + b weekdays[t] + chance[t] + noise[t] + log(1 - late[t])
        level[t+1] = level[t] + slope[t] + shock[t]               the slope is an AR(1)
        season[t+12] = season[t] + change[t]
        log TFR[y] = log births[y] + ratio[y] + error[y]
        ratio[y+1] = ratio[y] + drift[y] + jump[y]                the drift is an AR(1)

    Given the women by age, the ratio is that to the births which they would have at a TFR of 1. Each parameter takes
    a number or a prior.

    Parameters
    ----------
    level_sigma, slope_sigma, season_sigma, noise
        The scales of the shocks, the slope, the seasons' yearly change, and a month's noise beyond Poisson's.
    turbulence
        How many times larger the shocks are after the origin.
    drift_sigma, ratio_sigma, ratio_error
        The scales of the ratio's yearly drift, of its jumps, and of its passing error, as from rounding the TFR.
    drift_with_women
        The share of that drift which is left when the women are given.
    late
        The share of a provisional last month's births that are not yet registered. It halves for each earlier month.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "nowcast"

    level_sigma: Belief = DEFAULT
    slope_sigma: Belief = DEFAULT
    season_sigma: Belief = DEFAULT
    noise: Belief = DEFAULT
    turbulence: Belief = DEFAULT
    drift_sigma: Belief = DEFAULT
    ratio_sigma: Belief = DEFAULT
    ratio_error: Belief = DEFAULT
    drift_with_women: Belief = DEFAULT
    late: Belief = DEFAULT

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(self.beliefs, (0.0, 1.0)) | {"turbulence": (0.0, 20.0), "late": (0.0, 0.9)}

    def posterior(self, joint: "Joint", tfr: np.ndarray, count: int, rng: np.random.Generator) -> Values:
        """Draws of the parameters, by adaptive importance sampling. `tfr` is NaN in the years that lack it."""
        names = list(self.beliefs)
        centre, root, tried = np.zeros(len(names)), np.eye(len(names)), []
        for _ in range(_ROUNDS):
            normals = rng.standard_normal((_TRIES, len(names)))
            scores = centre + normals @ root.T
            values = {
                name: self.quantile(name, special.ndtr(own))
                for name, own in zip(names, scores.T, strict=True)
            }
            heights = [joint.log_density({n: values[n][i] for n in names}, tfr) for i in range(_TRIES)]
            weights = special.softmax(heights + ((normals**2).sum(axis=1) - (scores**2).sum(axis=1)) / 2)
            support = 1 / (weights**2).sum()
            tried.append((values, weights * support))
            trust, centre = support / (support + 2 * len(names)), weights @ scores
            spread = (scores - centre).T * weights @ (scores - centre)
            root = np.linalg.cholesky(1.2 * trust * spread + (1 - trust) * root @ root.T)
        weights = np.concatenate([own for _, own in tried[1:]])
        rows = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(count) + rng.uniform()) / count)
        return {name: np.concatenate([own[name] for own, _ in tried[1:]])[rows] for name in names}


class Joint:
    """The distribution of one location's observed births, followed by the log TFR of each of its years."""

    def __init__(self, data: Months) -> None:
        self.data, self.seen = data, len(data.observed)
        rows, months, years = (
            np.vstack([data.rows, data.year_rows]),
            np.arange(len(data.weekdays)),
            len(data.years),
        )
        same_month, ratio = months[:, None] % 12 == months % 12, np.eye(len(rows), years, -self.seen)
        shocks, is_new = rows[:, ::-1].cumsum(axis=1)[:, ::-1], data.years[months // 12] > data.origin
        self.parts = {
            "level_sigma": shocks[:, ~is_new] @ shocks[:, ~is_new].T,
            "turbulence": shocks[:, is_new] @ shocks[:, is_new].T,
            "slope_sigma": rows @ _lasting(len(months), _SLOPE_LEFT) @ rows.T,
            "season_sigma": rows
            @ ((same_month - 1 / 12) * np.minimum.outer(months // 12, months // 12))
            @ rows.T,
            "noise": rows @ rows.T,
            "drift_sigma": ratio @ _lasting(years, _DRIFT_LEFT) @ ratio.T,
            "ratio_error": ratio @ ratio.T,
            "ratio_sigma": ratio @ np.minimum.outer(*[np.arange(years)] * 2) @ ratio.T,
        }
        fixed = _VAGUE**2 + _SEASONS**2 * same_month + _WEEKDAYS**2 * np.outer(data.weekdays, data.weekdays)
        self.fixed = (
            rows @ fixed @ rows.T
            + rows @ rows.T / data.births
            + _VAGUE**2 * ratio @ np.ones((years, years)) @ ratio.T
        )

    def covariance(self, values: Values) -> np.ndarray:
        scales = values | {
            "turbulence": values["turbulence"] * values["level_sigma"],
            "drift_sigma": values["drift_sigma"] * (values["drift_with_women"] if self.data.has_women else 1),
        }
        return self.fixed + sum(max(scales[name], 1e-5) ** 2 * part for name, part in self.parts.items())

    def _births(self, values: Values) -> np.ndarray:
        """With their late registrations, and centred."""
        return self.data.observed - np.log1p(-values["late"] * self.data.lateness) - self.data.observed.mean()

    def centre(self, tfr: np.ndarray) -> np.ndarray:
        """The mean of each year's log TFR. Its level is all but free, so it is put near the known `tfr`."""
        return self.data.offsets + np.nanmean(np.log(tfr) - self.data.offsets)

    def log_density(self, values: Values, tfr: np.ndarray) -> float:
        """Of the births and the known TFRs, up to a constant."""
        gaps = np.r_[self._births(values), np.log(tfr) - self.centre(tfr)]
        known = np.flatnonzero(~np.isnan(gaps))
        root = np.linalg.cholesky(self.covariance(values)[known][:, known])
        scores = linalg.solve_triangular(root, gaps[known], lower=True, check_finite=False)
        return float(-scores @ scores / 2 - np.log(root.diagonal()).sum())

    def evidence(self, values: Values, tfr: np.ndarray, years: np.ndarray) -> Evidence:
        """The births' density given the TFRs at the positions `years`, so that the forecast is their only prior."""
        order = np.r_[self.seen + years, : self.seen]
        root, size = np.linalg.cholesky(self.covariance(values)[order][:, order]), len(years)
        slopes = linalg.solve_triangular(root[:size, :size], root[size:, :size].T, lower=True, trans="T").T
        whitened = linalg.solve_triangular(
            root[size:, size:], np.c_[slopes, self._births(values)], lower=True
        )
        basis, weights = np.linalg.qr(whitened[:, :-1])
        return Evidence(weights, basis.T @ whitened[:, -1] + weights @ self.centre(tfr)[years])
