"""The scale on which a series is linear: the logit between two bounds, a log with one, or itself."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_tfr.aliases import Number
from bayes_tfr.density import ops


@dataclass(frozen=True)
class Link:
    """``g = ln((F - lower) / (upper - F))``, equation 3 of Lee (1993). A bound of None drops its term."""

    lower: Number = None
    upper: Number = None

    def _logs(self, tfr: Number) -> tuple[Number, Number]:
        above = 0.0 if self.lower is None else ops.log(tfr - self.lower)
        below = 0.0 if self.upper is None else ops.log(self.upper - tfr)
        return above, below

    def forward(self, tfr: Number) -> Number:
        """The linear index g of a TFR."""
        above, below = self._logs(tfr)
        return tfr if self.lower is None and self.upper is None else above - below

    def log_slope(self, tfr: Number) -> Number:
        """``ln(dg/dF)``: the Jacobian that turns a density of g into one of the TFR."""
        above, below = self._logs(tfr)
        width = 0.0 if self.lower is None or self.upper is None else ops.log(self.upper - self.lower)
        return width - (above + below) + 0.0 * tfr

    def inside(self, tfr: Number, softness: Number) -> Number:
        """`tfr` moved strictly inside the bounds. It hardly moves unless it is within `softness` of one."""
        moved = tfr
        for bound, side in ((self.lower, 1.0), (self.upper, -1.0)):
            if bound is not None:
                room = side * (tfr - bound)
                moved = moved + side * (ops.sqrt(room * room + softness * softness) - room) / 2
        return moved

    def linearised(self, reported: Number, near: Number, error: Number) -> tuple[Number, Number, Number]:
        """A `reported` TFR with a standard `error`, on the tangent to g at a value `near` the true one.

        Returns the index, the variance of its error, and the log of the tangent's slope. The index is linear in
        what was reported, which may therefore be zero or beyond a bound. With an error of None, it is exact.
        """
        if error is None:
            return self.forward(reported), None, self.log_slope(reported)
        point = self.inside(near, error)
        log_slope = self.log_slope(point)
        slope = ops.exp(log_slope)
        return self.forward(point) + slope * (reported - point), (slope * error) ** 2, log_slope

    def inverse(self, g: Number) -> Number:
        """The TFR of an index g (equation 4), in NumPy."""
        if self.lower is not None and self.upper is not None:
            return self.lower + (self.upper - self.lower) * special.expit(g)
        if self.lower is None and self.upper is None:
            return g
        with np.errstate(over="ignore"):
            return self.lower + np.exp(g) if self.upper is None else self.upper - np.exp(-g)
