"""ARMA and ARIMA processes in state-space form, and their coefficients as parameters."""

import numpy as np

from bayes_tfr.aliases import Number
from bayes_tfr.density import ops
from bayes_tfr.density.kalman import Matrix, State, System, Vector, sandwich, symmetric
from bayes_tfr.density.parameters import Limit, Parameter, Values
from bayes_tfr.errors import PriorError

MAX_ORDER = 8
_DIFFUSE = 1e3  # the variance of a level or slope that only the first observations set


def from_partial(partial: Vector) -> Vector:
    """AR coefficients from partial autocorrelations (the Durbin-Levinson recursion)."""
    coefficients: Vector = []
    for last in partial:
        coefficients = [a - last * b for a, b in zip(coefficients, coefficients[::-1], strict=True)] + [last]
    return coefficients


def to_partial(coefficients: Vector) -> Vector:
    """Partial autocorrelations from AR coefficients. All are inside (-1, 1) if the process is stationary."""
    partial: Vector = []
    while coefficients:
        *rest, last = coefficients
        coefficients = [(a + last * b) / (1 - last * last) for a, b in zip(rest, rest[::-1], strict=True)]
        partial.insert(0, last)
    return partial


def _autocovariances(ar: Vector, sigma: Number, count: int) -> Vector:
    """The first `count` autocovariances of a pure AR process."""
    partial = to_partial(ar)
    variance = sigma * sigma
    for value in partial:
        variance = variance / (1 - value * value)
    covariances = [variance]
    for lag in range(1, count):
        coefficients = from_partial(partial[:lag])
        covariances.append(ops.dot(coefficients, covariances[::-1][: len(coefficients)]))
    return covariances


def arma_system(ar: Vector, ma: Vector, sigma: Number, differences: int = 0) -> System:
    """An ARIMA process without a constant, in Harvey's form, whose ARMA part starts stationary."""
    size = max(len(ar), len(ma) + 1)
    phi, theta = (ar + [0.0] * size)[:size], ([1.0, *ma] + [0.0] * size)[:size]
    transition = [[phi[i], *(float(j == i + 1) for j in range(1, size))] for i in range(size)]
    loading = [[ops.dot([weight], [sigma])] for weight in theta]

    # Harvey's state is a linear map of the last values of the pure AR process, whose covariance is known.
    rows: Matrix = [theta]
    for i in range(1, size):
        last = [*rows[-1], 0.0]
        rows.append(
            [ops.dot([last[0], 1, phi[i - 1]], [phi[j], last[j + 1], -theta[j]]) for j in range(size)]
        )
    lagged = _autocovariances(ar, sigma, size)
    covariance = sandwich(rows, symmetric(size, lambda i, j: lagged[j - i]))

    for _ in range(differences):  # put the running sum of the first element in front
        transition = [[1.0, *transition[0]], *([0.0, *row] for row in transition)]
        loading = [loading[0], *loading]
        covariance = [[_DIFFUSE] + [0.0] * len(covariance), *([0.0, *row] for row in covariance)]
    return System(transition, loading, State([0.0] * len(transition), covariance), differences)


def with_moving_level(system: System, ar: Number, sigma: Number, start_sigma: Number) -> System:
    """`system` plus an AR(1) level that starts from N(0, `start_sigma`²), and becomes the last state."""
    size, wide = len(system.transition), start_sigma * start_sigma
    transition = [[*row, (ar if i == 0 else 0.0) - row[0]] for i, row in enumerate(system.transition)]
    loading = [[sigma if i == 0 else 0.0, *row] for i, row in enumerate(system.loading)]

    def covariance(i: int, j: int) -> Number:
        own = system.start.covariance[i][j] if j < size else 0.0
        return own + wide if {i, j} <= {0, size} else own

    return System(
        [*transition, [0.0] * size + [ar]],
        [*loading, [sigma] + [0.0] * len(system.loading[0])],
        State([0.0] * (size + 1), symmetric(size + 1, covariance)),
        system.conditioned,
    )


def check_order(order: Number, names: str) -> tuple[int, ...]:
    """Return `order` as whole numbers, one for each letter of `names`, such as "pq"."""
    fits = isinstance(order, tuple | list) and len(order) == len(names)
    if not fits or not all(isinstance(k, int | np.integer) and 0 <= k <= MAX_ORDER for k in order):
        raise PriorError(
            f"The order {order!r} must be {len(names)} whole numbers from 0 to {MAX_ORDER}: {', '.join(names)}. "
            f"Write it as order={','.join('1' * len(names))}."
        )
    return tuple(int(k) for k in order)


def coefficient_parameters(
    name: str, belief: Number, order: int, *, only_even_gaps: bool = False
) -> list[Parameter]:
    """The parameter behind the ``"ar"`` or ``"ma"`` coefficients, if the order is not 0.

    Fixed values are the coefficients themselves. Above order 1, a prior applies to each partial
    autocorrelation, which keeps the process stationary and invertible.

    Values that lie an even number of steps apart cannot tell a smooth process from one that flips its sign
    at every step. With `only_even_gaps`, the smooth one is taken.
    """
    if order == 0:
        return []
    label, dims = f"coefficient {name}", {f"{name}_lag": np.arange(order)}
    if isinstance(belief, tuple | float) and np.size(belief) != order:
        raise PriorError(
            f"{name} has {np.size(belief)} value(s), but the order asks for {order}. Change one."
        )
    if order == 1:
        smooth = Limit(0.0, "0, as values that are all an even number of steps apart need", "Raise it.")
        value = belief[0] if isinstance(belief, tuple) else belief
        limit = smooth if only_even_gaps and not isinstance(value, float) else None
        return [Parameter(name, value, -1, 1, data_low=limit, label=label)]
    if not isinstance(belief, tuple):
        if only_even_gaps:
            raise PriorError(
                f"The values are all an even number of steps apart, which cannot determine {order} "
                f"coefficients {name}. Use order 1, or fix them."
            )
        return [Parameter(f"{name}_partial", belief, -1, 1, dims=dims, label=label)]
    sign = 1 if name == "ar" else -1
    if np.abs(np.roots([1, *(-sign * value for value in belief)])).max() >= 1:
        kind = "stationary" if name == "ar" else "invertible"
        raise PriorError(f"The coefficients {name} = {belief} are not {kind}. Choose smaller ones.")
    return [Parameter(name, belief, dims=dims, label=label)]


def coefficients(name: str, values: Values, order: int) -> Vector:
    """The ``"ar"`` or ``"ma"`` coefficients as a list, whichever way they were parametrised."""
    if order <= 1:
        return [values[name]] if order else []
    if name in values:
        return ops.unstack(values[name], order)
    partial = ops.unstack(values[f"{name}_partial"], order)
    return from_partial(partial) if name == "ar" else [-c for c in from_partial([-r for r in partial])]
