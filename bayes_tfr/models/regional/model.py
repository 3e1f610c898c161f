"""Each region's ratio to its total: a lasting level, a departure with a fading trend, and passing noise."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number, Record, Setting
from bayes_tfr.data_error.choice import parse
from bayes_tfr.density import kalman, ops
from bayes_tfr.density.kalman import State, System
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.density.parameters import Values
from bayes_tfr.errors import InputError
from bayes_tfr.models.base import Method, Paths, Target
from bayes_tfr.models.block import Builder
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.process import Process
from bayes_tfr.models.regional.data import USUAL_NOISE, prepare_regions, region_cautions
from bayes_tfr.models.requests import refuse_others
from bayes_tfr.priors import DEFAULT, Belief

FORMS = {"mix": 0.5, "trend": 0.0, "scale-ar1": 1.0}
"""Each one's share of paths by Scale-AR(1)."""
SCALE_AR, SCALE_SD = 0.98445, 0.02086
"""A year's persistence and largest shock in Scale-AR(1) (Ševčíková, Raftery and Gerland 2018), as bayesTFR has them."""
_UNSEEN = 1e12  # the variance of a missing value


@dataclass(frozen=True, kw_only=True)
class Regional(PeriodModel):
    """The log ratio of each region's TFR to the total's. `bayes_tfr.forecast_regions` fits and uses it.

    With n the region's noise, from its counts or else its roughness, and k = (n / 0.012) ** volatility::

        ln ratio[t] = level + a[t] + noise n e[t]             level ~ Normal(0, spread)
        a[t + 1] = persistence a[t] + b[t] + k sigma u[t]
        b[t + 1] = trend_persistence b[t] + k sigma_trend v[t]

    Each region has its own level, a and b, which are integrated out. All regions share the parameters, each of
    which takes a number or a prior. Fitted alone, as ``Regional().fit(panel, total=series)``, it forecasts ratios.

    Parameters
    ----------
    persistence, trend_persistence
        The shares of a departure from the region's lasting level, and of its trend, that are left after a step.
    sigma, sigma_trend
        The sds of the shocks to those two, in a region of usual noise.
    spread
        The sd of the regions' lasting levels.
    noise
        The factor on each region's noise.
    volatility
        How much larger the shocks are in a noisier region.
    form
        ``"trend"`` is the model above. Under ``"scale-ar1"``, the last ratio decays towards 1, as in bayesTFR, and the
        model only fills gaps and takes out errors. ``"mix"`` draws half of the paths from each. ``--set`` also calls
        this ``regional.kind``.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "regional"
    title = "Regions' ratios to their total"
    pools = True
    added: ClassVar[Record] = {"form": "trend"}

    persistence: Belief = DEFAULT
    trend_persistence: Belief = DEFAULT
    sigma: Belief = DEFAULT
    sigma_trend: Belief = DEFAULT
    spread: Belief = DEFAULT
    noise: Belief = DEFAULT
    volatility: Belief = DEFAULT
    form: str = "mix"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("form", FORMS)

    def prepare(self, data: Any, total: Any = None, data_error: Setting = None, **select: Any) -> xr.Dataset:  # type: ignore[override]
        refuse_others(self.name, select, "total, the series of the whole")
        if not isinstance(data, pd.DataFrame) or not isinstance(total, pd.Series):
            raise InputError(
                "The regional model takes a panel from read_panel, and total=, the series of the whole."
            )
        return prepare_regions(data, total, exact=getattr(parse(data_error), "kind", "") == "none")

    def cautions(self, data: xr.Dataset) -> list[str]:
        return region_cautions(data)

    def define(self, m: Builder, data: xr.Dataset) -> None:
        m.prior("persistence", self.persistence, low=0, high=1)
        m.prior("trend_persistence", self.trend_persistence, low=0, high=1, below="persistence")
        m.prior("sigma", self.sigma, low=0)
        m.prior("sigma_trend", self.sigma_trend, low=0, closed=True)
        m.prior("spread", self.spread, low=0, closed=True)
        m.prior("noise", self.noise, low=0, closed=True)
        m.prior("volatility", self.volatility)
        m.prior("scale_share", FORMS[self.form] or None, optional=True)
        m.observe(Ratios(data, m.values))
        m.sample_with(whiten=True, independent=True)

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior's mode. A few regions cannot tell a lasting level from a slow departure."""
        return self.block(data).maximum(penalised=True)


class Ratios(Process):
    """Each region's ratio, by a Kalman filter. Its parameters are `Regional`'s, by name."""

    @property
    def compiles_slowly(self) -> bool:
        return True

    def log_density(self, observed: Number) -> Number:
        """Of the log ratios in the data, whatever `observed` holds."""
        data, values = self.data, self.values
        series, total = np.log(data["tfr"].values), 0.0
        kinds = np.column_stack(
            [np.where(np.isnan(series), 0, data["noise"].values), data["noise"].values[:, -1]]
        )
        for kind in np.unique(kinds, axis=0):
            seen = kind[:-1] > 0
            system, own = _system(values, float(kind[-1])), series[(kinds == kind).all(axis=1)][:, seen]
            variances = ops.stack([(values["noise"] * sd) ** 2 for sd in kind[:-1][seen].tolist()])
            rows = np.linalg.qr(own, mode="r")  # no more rows than years, with the same sums of products
            for row, times in [*((row, 1) for row in rows), (0 * rows[0], len(own) - len(rows))]:
                total = total + times * kalman.log_likelihood(system, row, seen, variances)
        return total

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        system, series, variances = _all_at_once(self.values, self.data, count)
        ahead = [state for state, _ in kalman.run(system, series, variances)]
        error = np.array([value - state.mean[0] for value, state in zip(series, ahead, strict=True)])
        variance = np.array([state.covariance[0][0] for state in ahead]) + variances
        found = ops.normal_log_density(error, variance) - series, special.ndtr(error / np.sqrt(variance))
        density, pit = (
            np.where(self.data["tfr"].isnull(), np.nan, x.T.reshape(count, *self.data["tfr"].shape))
            for x in found
        )
        return density, pit

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        system, series, variances = _all_at_once(self.values, self.data.fillna(1), count)
        drawn = kalman.simulate(system, system.start, len(series) - 1, len(series[0]), rng)
        return np.exp(drawn + np.sqrt(variances).T * rng.standard_normal(drawn.shape)).reshape(
            count, *self.data["tfr"].shape
        )

    def ratios(self, steps: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """By draw and location, the ratio at the origin and `steps` steps on.

        Later years have their noise, unless that is an error of reporting. Where the data have errors, the paths go
        on from the past that `smoothed` draws with the same generator.
        """
        system, series, variances = _all_at_once(self.values, self.data, count)
        if self.data.attrs["noise"] == "none":
            last = kalman.last_state(system, series, variances)
        else:
            drawn = kalman.draw_history(system, series, len(series[0]), rng, variances)[:, -1]
            last = State(list(drawn.T), [[0.0] * 3] * 3)
        paths = kalman.simulate(system, last, steps, len(series[0]), rng).reshape(count, -1, steps + 1)
        if self.data.attrs["noise"] != "stated":
            sd = self.values["noise"][:, None] * self.data["noise"].values[:, -1]
            paths[..., 1:] += sd[..., None] * rng.standard_normal(paths[..., 1:].shape)
        ratios, rows = np.exp(paths), np.arange(count) % 2 < 2 * self.values.get("scale_share", 0.0)
        if rows.any():
            ratios[rows, :, 1:] = self._scale_ar1(ratios[rows, :, 0], steps, rng)
        return ratios

    def _scale_ar1(self, estimated: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
        """Ratios by draw, location and step. They start from the last observed, or else from the `estimated`."""
        data, years = self.data, self.data.attrs["step"]
        last = data["tfr"].values[:, -1]
        ratio = np.where(np.isnan(last) | (data.attrs["noise"] != "none"), estimated, last)
        keep, paths = SCALE_AR**years, np.empty((*ratio.shape, steps))
        sd = np.fmin(SCALE_SD / np.sqrt(1 - SCALE_AR**2), data.attrs.get("spread") or np.nan) * np.sqrt(
            1 - keep**2
        )
        for step in range(steps):
            paths[..., step] = ratio = 1 + keep * (ratio - 1) + sd * rng.standard_normal(ratio.shape)
        paths = np.maximum(paths, 0.01)
        if data.attrs["noise"] == "counts":
            paths *= np.exp(data["noise"].values[:, -1:] * rng.standard_normal(paths.shape))
        return paths

    def smoothed(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """By draw and location, the ratio in every past year, without its noise."""
        system, series, variances = _all_at_once(self.values, self.data, count)
        states = kalman.draw_history(system, series, len(series[0]), rng, variances)
        return np.exp(states[..., 0]).reshape(count, *self.data["tfr"].shape)

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        chosen = Ratios(self.data.sel(location=target["location"]), self.values)
        note = f"These are ratios to the TFR of {self.data.attrs['total'] or 'the total'}, and not TFRs."
        return Paths(chosen.ratios(len(target["year"]), count, rng)[..., 1:], [note])


def _system(values: Values, noise: Any) -> System:
    """The stationary process of (level + a, b, level) in a region whose last year has this `noise`."""
    keep, fade, size = (
        values["persistence"],
        values["trend_persistence"],
        (noise / USUAL_NOISE) ** values["volatility"],
    )
    shock, turn, level = values["sigma"] * size, values["sigma_trend"] * size, values["spread"] ** 2
    trend = turn**2 / (1 - fade**2)
    shared = fade * trend / (1 - keep * fade)
    departure = (shock**2 + trend + 2 * keep * shared) / (1 - keep**2)
    start = State([0.0] * 3, [[level + departure, shared, level], [shared, trend, 0.0], [level, 0.0, level]])
    moves = [[keep, 1.0, 1 - keep], [0.0, fade, 0.0], [0.0, 0.0, 1.0]]
    return System(moves, [[shock, 0.0], [0.0, turn], [0.0, 0.0]], start)


def _all_at_once(values: Values, data: xr.Dataset, count: int) -> tuple[System, Any, Any]:
    """Every draw and region along one axis: the system, and by year the log ratios and their noise's variances."""
    series, noise = (np.tile(table.T, count) for table in (np.log(data["tfr"].values), data["noise"].values))
    each = {name: np.repeat(value, data.sizes["location"]) for name, value in values.items()}
    variances = np.where(np.isnan(series), _UNSEEN, (each["noise"] * noise) ** 2)
    return _system(each, noise[-1]), np.nan_to_num(series), variances
