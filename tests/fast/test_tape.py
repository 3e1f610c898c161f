import numpy as np
import pytest
from scipy.differentiate import derivative

from bayes_tfr.density import ops
from bayes_tfr.fast.tape import record

FUNCTIONS = {
    "arithmetic": lambda a, b: (a - b) * (2 - a) / (b + 3) + 1 / a - (0 - b) + a / 1 + 0 / b,
    "powers": lambda a, b: a**2 + a**2.5 + 2.0**b + a**b + b**0,
    "exp and log": lambda a, b: ops.exp(a * b) + ops.log(a) + ops.log1p(a) + ops.expm1(b) + ops.sqrt(a),
    "logistic": lambda a, b: ops.softplus(-30 * a) + ops.softplus(800 * a) * 1e-3 + ops.sigmoid(b),
    "normal": lambda a, b: ops.erf(a * b) + ops.log_ndtr(b) + ops.log_ndtr(-50 * a),
    "gamma": lambda a, b: ops.lgamma(a) + ops.lgamma(40 * a),
    "order": lambda a, b: ops.maximum(a, b) * ops.minimum(a, 0.9) + ops.maximum(2.0, b) + ops.minimum(b, a),
    "unused input": lambda a, b: a,
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_value_is_numpys_and_gradient_is_the_numerical_one(function):
    a, b = 0.7, -0.4
    value, gradient = record(lambda x: function(*x), 2)([a, b])
    assert value == pytest.approx(function(a, b), rel=1e-10)
    numerical = [
        derivative(lambda x: function(x, b) + 0 * x, a, initial_step=0.01).df,
        derivative(lambda x: function(a, x) + 0 * x, b, initial_step=0.01).df,
    ]
    assert gradient == pytest.approx(numerical, rel=1e-6, abs=1e-8)


def test_arrays_of_nodes():
    matrix, x = np.arange(6.0).reshape(2, 3), np.array([0.1, 0.2, 0.3])
    value, gradient = record(lambda x: ops.exp(matrix @ x).sum(), 3)(x)
    assert value == pytest.approx(np.exp(matrix @ x).sum())
    assert gradient == pytest.approx(np.exp(matrix @ x) @ matrix)


def test_branching_on_a_parameter_is_refused():
    with pytest.raises(TypeError):
        record(lambda x: x[0] if x[0] else 1.0, 1)
