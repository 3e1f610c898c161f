"""The density and the draws of a logistic ARMA."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Record, Tensor
from bayes_tfr.density import arma, kalman, ops
from bayes_tfr.density.links import Link
from bayes_tfr.distributions.correlation import copula_log_density, draw_scores
from bayes_tfr.distributions.dense import dense_steps
from bayes_tfr.distributions.process import (
    Arrays,
    Form,
    ProcessRV,
    Tensors,
    length,
)
from bayes_tfr.distributions.series import (
    SeriesForm,
    no_start,
    timeline,
    with_gaps_filled,
)
from bayes_tfr.fast.op import accelerated, in_batches, join


@dataclass(frozen=True, repr=False)
class ARMAForm(SeriesForm):
    p: int
    q: int
    differences: int

    bounds = ("lower", "upper")

    @property
    def needs_start(self) -> bool:
        return self.differences > 0

    def coefficients(self, inputs: Record) -> tuple[list[Tensor], list[Tensor]]:
        return [inputs[f"ar{lag}"] for lag in range(self.p)], [inputs[f"ma{lag}"] for lag in range(self.q)]

    def _system(self, inputs: Record) -> kalman.System:
        system = arma.arma_system(
            *self.coefficients(inputs),
            inputs["sigma"][..., 0] if "sigma" in self.yearly else inputs["sigma"],
            self.differences,
        )
        if "ar_equilibrium" not in inputs:
            return system
        level = (inputs[name] for name in ("ar_equilibrium", "sigma_equilibrium", "start_sigma"))
        return arma.with_moving_level(system, *level)

    def conditions(self, inputs: Record) -> Record:
        found = {"sigma > 0": (self.by_year(inputs, "sigma") > 0).all(axis=-1)}
        for lag, partial_correlation in enumerate(arma.to_partial(self.coefficients(inputs)[0]), 1):
            found[f"ar is stationary at lag {lag}"] = abs(partial_correlation) < 1
        order = [name for name in ("lower", "equilibrium", "upper") if name in inputs]
        for smaller, larger in pairwise(order):
            a, b = (self.by_year(inputs, name) for name in (smaller, larger))
            found[f"{smaller} < {larger}"] = (a < b).all(axis=-1)
        if "ar_equilibrium" in inputs:
            found["sigma_equilibrium >= 0"] = inputs["sigma_equilibrium"] >= 0
            found["start_sigma >= 0"] = inputs["start_sigma"] >= 0
        if "error" in inputs:
            found["error >= 0"] = (inputs["error"] >= 0).all(axis=-1)
        return found

    def _filtered(self, given: Record) -> Tensor:
        link = Link(given.get("lower"), given.get("upper"))
        trend = link.forward(given["equilibrium"]) if "equilibrium" in given else 0.0
        index, variances, log_slope = link.linearised(given["tfr"], given.get("near"), given.get("error"))
        system, scored = self._system(given), given["scored"]
        sigma = given["sigma"]
        scales = (
            sigma[np.minimum(np.arange(1, len(sigma) + 1), len(sigma) - 1)] / sigma[0]
            if "sigma" in self.yearly
            else None
        )
        return (
            kalman.masked_log_likelihood(system, index - trend, given["seen"], scored, variances, scales)
            + log_slope @ scored
        )

    def _steps(self, given: Tensors) -> TensorVariable:
        ar, ma = self.coefficients(given)
        others = {
            name: value
            for name, value in given.items()
            if name.rstrip("0123456789") not in ("ar", "ma", "scored")
        }
        return dense_steps(ar=ar, ma=ma, differences=self.differences, **others)

    def _dense(self, given: Tensors) -> TensorVariable:
        return given["scored"] @ self._steps(given)[1]

    def log_density(self, value: TensorVariable, inputs: Tensors) -> TensorVariable:
        tfr, seen = with_gaps_filled(timeline(value, inputs))
        scored = seen & (seen.cumsum(axis=-1) > self.differences) if self.differences else seen
        if "past" in inputs:
            scored = scored & (pt.arange(tfr.shape[-1]) >= inputs["past"].shape[-1])
        given = {name: x for name, x in inputs.items() if name not in ("past", "template", "correlation")}
        given |= {"tfr": tfr, "seen": seen, "scored": scored}
        if "error" in inputs:
            given["near"] = pt.switch(
                pt.isnan(inputs["near"]) | pt.eq(inputs["error"], 0), tfr, inputs["near"]
            )
        by_year = ["tfr", "seen", "scored", "error", "near", *self.yearly]
        years = [length(value, -1) or length(inputs["template"], -1)]
        years += [length(inputs["past"], -1)] if "past" in inputs else []
        ndims = {name: int(name in by_year) for name in given}
        if "correlation" in inputs:
            steps = in_batches(self._steps, given, ndims)
            alone = (scored * steps[..., 1, :]).sum(axis=-1)
            return alone + copula_log_density(inputs["correlation"], steps[..., 0, :], scored)
        if None in years:  # a tape needs the length
            return in_batches(self._dense, given, ndims)
        shapes = {name: (sum(years),) if name in by_year else () for name in given}  # type: ignore[arg-type]
        return accelerated(self._filtered, self._dense, given, shapes)

    def with_shared_shocks(self, rows: Arrays, rng: np.random.Generator) -> Arrays:
        if "correlation" not in rows:
            return rows
        places, years = (
            rows["correlation"].shape[1],
            sum(rows[n].shape[1] for n in ("past", "template") if n in rows),
        )
        return rows | {
            "scores": draw_scores(rows["correlation"].reshape(-1, places, places), years, rng).reshape(
                -1, years
            )
        }

    def _year_by_year(self, inputs: Arrays, known: np.ndarray, scores: np.ndarray | None = None) -> Arrays:
        """Filter the `known` values, by year and row, and draw the later years from their standard `scores`."""
        link, system = Link(inputs.get("lower"), inputs.get("upper")), self._system(inputs)
        shape = (len(known) if scores is None else len(scores), len(inputs["sigma"]))
        sigma = np.broadcast_to(self.by_year(inputs, "sigma").T, shape)
        trend = np.zeros(shape) + (link.forward(inputs["equilibrium"].T) if "equilibrium" in inputs else 0.0)
        near, error = (inputs[name].T[: len(known)] if name in inputs else None for name in ("near", "error"))
        near = None if near is None else np.where(np.isnan(near) | (error == 0), known, near)
        index, variances, slopes = link.linearised(known, near, error)
        found, state = (
            {name: np.full(shape, np.nan) for name in ("tfr", "scores", "log_density")},
            system.start,
        )
        for year in range(shape[0]):
            state = (
                kalman.predict(kalman.with_scaled_shock(system, sigma[year] / sigma[0]), state)
                if year
                else state
            )
            if scores is not None and year >= len(known):
                value = state.mean[0] + np.sqrt(state.covariance[0][0]) * scores[year]
                found["tfr"][year], state = link.inverse(value + trend[year]), kalman.update(state, value)
            elif not np.isnan(index[year]).all():
                value, noise = index[year] - trend[year], None if variances is None else variances[year]
                surprise, variance = (
                    value - state.mean[0],
                    state.covariance[0][0] + (0 if noise is None else noise),
                )
                found["scores"][year] = surprise / np.sqrt(variance)
                found["log_density"][year] = ops.normal_log_density(surprise, variance) + slopes[year]
                state = kalman.update(state, value, noise)
        return found

    def one_step(self, inputs: Arrays, tfr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self._year_by_year(inputs, np.repeat(tfr[:, None], len(inputs["sigma"]), axis=1))
        scored = np.cumsum(~np.isnan(tfr)) > self.differences
        return np.where(scored, found["log_density"].T, np.nan), np.where(scored, found["scores"].T, np.nan)

    def draw(self, inputs: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
        template = inputs["template"].T
        known = inputs["past"].T if "past" in inputs else template[:0]
        years = len(known) + len(template)
        if self.differences and not len(known):  # it starts where the observations do
            known = template[: np.searchsorted(np.cumsum(~np.isnan(template[:, 0])), self.differences) + 1]
        if (~np.isnan(known[:, 0])).sum() < self.differences:
            raise no_start()
        scores = inputs["scores"].T if "scores" in inputs else rng.standard_normal((years, count))
        tfr = self._year_by_year(inputs, known, scores)["tfr"][len(known) :]
        if "error" in inputs:
            tfr = tfr + inputs["error"].T[len(known) :] * rng.standard_normal(tfr.shape)
        return np.vstack([known, tfr])[-len(template) :].T

    def transform(self, op: ProcessRV, inputs: Tensors) -> Tensor:
        return None if "error" in inputs else super().transform(op, inputs)  # what is reported has no bounds

    def typical(self, inputs: Tensors) -> TensorVariable:
        if "equilibrium" not in inputs:
            return with_gaps_filled(inputs.get("past", inputs["template"]))[0][..., -1:]
        level = inputs["equilibrium"]
        return (
            level[..., -inputs["template"].shape[-1] :] if "equilibrium" in self.yearly else level[..., None]
        )

    def continued(
        self, inputs: Tensors, past: TensorVariable, shape: Any, **changes: Any
    ) -> tuple[Form, Tensors]:
        form, following = super().continued(inputs, past, shape, **changes)
        for name in {"error", "near"} & inputs.keys():  # the future is of the true TFR
            following[name] = join([inputs[name], pt.zeros((shape,))])
        return form, following
