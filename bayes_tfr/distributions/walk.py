"""Keilman's (2002) absorbed random walk as a PyMC distribution."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import special

from bayes_tfr.aliases import Record, Tensor
from bayes_tfr.density import ops
from bayes_tfr.distributions.process import Arrays, Form, Process, ProcessRV, Tensors, length, split_shape
from bayes_tfr.distributions.series import (
    SeriesForm,
    count_series,
    no_start,
    series_inputs,
    timeline,
    with_gaps_filled,
)
from bayes_tfr.errors import InputError
from bayes_tfr.theory import absorbed


@dataclass(frozen=True, repr=False)
class WalkForm(SeriesForm):
    since: int

    bounds = ("floor", "ceiling")
    needs_start = True

    def conditions(self, inputs: Record) -> Record:
        found = {"sigma > 0": (self.by_year(inputs, "sigma") > 0).all(axis=-1)}
        return found | (
            {"floor < ceiling": inputs["floor"] < inputs["ceiling"]} if "ceiling" in inputs else {}
        )

    def log_density(self, value: TensorVariable, inputs: Tensors) -> TensorVariable:
        floor, sigma = inputs["floor"][..., None], self.by_year(inputs, "sigma")
        tfr, seen = with_gaps_filled(timeline(value, inputs))
        years = pt.arange(tfr.shape[-1])
        places = pt.switch(seen, years, -1)
        previous = pt.switch(years < years[:, None], places[..., None, :], -1).max(axis=-1)
        before = pt.take_along_axis(tfr, pt.maximum(previous, 0), axis=-1)
        first_own = inputs["past"].shape[-1] if "past" in inputs else 0
        steps = seen & (previous >= 0) & (years >= first_own)

        z, earlier = pt.log(tfr - floor), pt.log(before - floor)
        each = (sigma**2 * pt.ones_like(years, float))[..., None, :]
        variance = (each * ((years > previous[..., None]) & (years <= years[:, None]))).sum(axis=-1)
        remaining = (each * (years > years[:, None])).sum(axis=-1) + pt.eq(years, years[-1])
        density = pt.sum(
            steps * (-((z - earlier) ** 2 / variance + pt.log(2 * math.pi * variance)) / 2 - z), axis=-1
        )
        if "ceiling" not in inputs:
            return density

        ceiling = inputs["ceiling"][..., None]
        if self.since == -1:  # no step was taken under the ceiling
            return pt.switch((tfr[..., -1:] < ceiling)[..., 0], density, -np.inf)
        if "past" in inputs:
            start = pt.switch(years < first_own, places, -1).max(axis=-1, keepdims=True)
        else:
            from_since = seen & (years >= self.since % tfr.shape[-1])
            start = pt.switch(from_since, years, years[-1]).min(axis=-1, keepdims=True)
        last, held = places.max(axis=-1, keepdims=True), seen & (years >= start)

        def room(level: Tensor, matters: Tensor) -> Tensor:
            """The distance to the barrier."""
            return pt.switch(matters, pt.log(ceiling - floor) - level, 1.0)

        def log_survival(at: Tensor) -> Tensor:
            """Of a walk that goes on from the year `at` to the last: equation 2."""
            here = pt.eq(years, at) & held & (years < years[-1])
            return pt.sum(
                here * pt.log(pt.erf(room(z, here) / pt.sqrt(2 * remaining))),
                axis=-1,
            )

        watched = held & (years > start)
        unabsorbed = pt.sum(
            watched * pt.log1mexp(-2 * room(earlier, watched) * room(z, watched) / variance), axis=-1
        )
        density += unabsorbed + log_survival(last) - log_survival(start)
        return pt.switch((held & (tfr >= ceiling)).any(axis=-1), -np.inf, density)

    def one_step(self, inputs: Arrays, tfr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z, seen = np.log(tfr - inputs["floor"][:, None]), np.flatnonzero(~np.isnan(tfr))
        clock = np.broadcast_to(self.by_year(inputs, "sigma") ** 2, z.shape).cumsum(axis=1)
        log_density, scores = np.full((2, *z.shape), np.nan)
        for before, now in pairwise(seen):
            variance, step = clock[:, now] - clock[:, before], z[:, now] - z[:, before]
            own, scores[:, now] = ops.normal_log_density(step, variance), step / np.sqrt(variance)
            if "ceiling" in inputs and before >= self.since % len(tfr) and np.isfinite(variance).all():
                barrier = np.log(inputs["ceiling"] - inputs["floor"])
                law = z[:, now], z[:, before], barrier, variance, clock[:, -1] - clock[:, now]
                own, scores[:, now] = absorbed.log_density(*law), special.ndtri(absorbed.cdf(*law))
            log_density[:, now] = own - z[:, now]
        return log_density, scores

    def draw(self, inputs: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
        floor, template = inputs["floor"][:, None], inputs["template"]
        z = np.log(np.hstack([inputs.get("past", template[:, :0]), template]) - floor)
        sigma = np.broadcast_to(self.by_year(inputs, "sigma"), z.shape)
        seen = np.flatnonzero(~np.isnan(z[0, : inputs["past"].shape[1]] if "past" in inputs else z[0]))
        if not len(seen):
            raise no_start()
        first = seen[-1] if "past" in inputs else seen[0]
        later = seen[seen >= max(first, self.since % z.shape[1])]
        start = later[0] if len(later) and "ceiling" in inputs else z.shape[1] - 1
        meeting, held = z[:, start].copy(), z.shape[1] - 1 - start
        steps = sigma[:, first + 1 :] * rng.standard_normal((count, z.shape[1] - first - 1))
        z[:, first + 1 :] = z[:, [first]] + steps.cumsum(axis=1)
        if held:  # a free path might be over the ceiling when that starts to hold, so it meets the data there
            z[:, first : start + 1] += np.linspace(0, 1, start - first + 1) * (meeting - z[:, start])[:, None]
            barrier = np.log(inputs["ceiling"] - floor[:, 0])
            under = meeting < barrier
            z[~under] = np.nan
            variances = sigma[under, start + 1 :] ** 2
            shares = variances / variances.sum(axis=1, keepdims=True)
            z[under, start + 1 :] = absorbed.surviving_paths(
                meeting[under], barrier[under], variances.mean(axis=1), held, rng, shares
            )
        return (floor + np.exp(z))[:, -template.shape[1] :]

    def typical(self, inputs: Tensors) -> TensorVariable:
        return with_gaps_filled(inputs.get("past", inputs["template"]))[0][..., -1:]

    def continued(
        self, inputs: Tensors, past: TensorVariable, shape: Any, **changes: Any
    ) -> tuple[Form, Tensors]:
        form, following = super().continued(inputs, past, shape, **changes)
        return replace(cast(WalkForm, form), since=0), following


class BoundedRandomWalkRV(ProcessRV):
    _print_name = ("BoundedRandomWalk", "\\operatorname{BoundedRandomWalk}")


class BoundedRandomWalk(Process):
    r"""A random walk of the log TFR, given that it never reaches a ceiling (Keilman 2002).

    :math:`Z_t = \ln(F_t - \alpha)` is a Brownian motion with variance :math:`\sigma^2` a year, which is absorbed
    at :math:`a = \ln(b - \alpha)`. The barrier is watched between the years too. Given the first value
    :math:`z_0`, and survival to the last year T, the density of the TFRs is

    .. math::

        \frac{1}{2\Phi\left(\frac{a - z_0}{\sigma\sqrt{T}}\right) - 1} \prod_{t=1}^T
        N(z_t \mid z_{t-1}, \sigma^2) \left(1 - e^{-2 (a - z_{t-1})(a - z_t) / \sigma^2}\right) \frac{1}{F_t - \alpha}

    which joins the paper's equations 1 and 2. A year that is NaN is integrated out. Years are the last
    dimension, and earlier dimensions are independent series, with a value of each parameter for each.

    Parameters
    ----------
    ceiling
        b. None leaves a free walk.
    floor
        α.
    sigma
        σ. It may vary by year, along its last dimension, and then covers the years of `past` too. A year's is that
        of the step into it.
    since
        The position of the observation from which the ceiling holds. Earlier steps are free, and their draws
        are tied to that observation. With -1 the ceiling is a judgement about the `future` alone.
    past
        The values just before the first year, of which the last is the start. An observed walk needs none: it
        is conditional on its first value.
    steps
        The number of years, if neither ``dims``, ``shape`` nor ``observed`` gives it.

    Examples
    --------
    >>> paths = pm.draw(BoundedRandomWalk.dist(ceiling=2.4, sigma=0.028, past=1.851, steps=50), 1000)
    """

    rv_type = BoundedRandomWalkRV

    @classmethod
    def dist(
        cls,
        ceiling: Tensor = None,
        floor: Tensor = 0.0,
        sigma: Tensor = 1.0,
        *,
        since: int = 0,
        past: Tensor = None,
        steps: Any = None,
        shape: Any = None,
        size: Any = None,
        template: Any = None,
    ) -> TensorVariable:
        size, template = split_shape(1, shape, size, None if steps is None else (steps,), template)
        years = length(template, -1) or math.inf
        if (
            not isinstance(since, int | np.integer)
            or not -years <= since < years
            or (since and past is not None)
        ):
            raise InputError(
                f"since={since!r} must be a position among the observed years, not a calendar year, and cannot "
                "go with a past. Write since=tfr.index.get_loc(1975)."
            )
        parameters = {"ceiling": ceiling, "floor": 0.0 if floor is None else floor, "sigma": sigma}
        inputs, yearly = series_inputs(parameters, count_series(size), past, template)
        ndims = dict.fromkeys(("past", "template", *yearly), 1)
        return BoundedRandomWalkRV.make(WalkForm(int(since), yearly=yearly), inputs, ndims, size)
