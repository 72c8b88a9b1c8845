"""GARCH-in-mean feedback: each forecast error sets the next period's observation variance."""

import math
from typing import NamedTuple

from tsee._compile import routine


class Garch(NamedTuple):
    """``h[t+1] = a0 + (a1 + gamma·[e[t] < 0]) e[t]² + b1 h[t]``, and ``delta h[t]`` in the mean.

    Its tangent is a `Garch` too. All fields are floats.
    """

    a0: float
    a1: float
    gamma: float
    b1: float
    delta: float
    initial_h: float


# Kernels take this in place of None. A real first variance is positive.
NO_GARCH = Garch(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@routine
def _news(variance: float, error: float) -> tuple[float, float]:
    """The squared error and the chance that it was negative. NaN gives their expectations."""
    if math.isnan(error):
        return variance, 0.5
    return error * error, 1.0 if error < 0.0 else 0.0


@routine
def next_variance(garch: Garch, variance: float, error: float) -> float:
    """The next h. The error is NaN where the observation is missing."""
    square, negative = _news(variance, error)
    return garch.a0 + (garch.a1 + garch.gamma * negative) * square + garch.b1 * variance


@routine
def next_variance_tangent(
    garch: Garch, variance: float, error: float, d_garch: Garch, d_variance: float, d_error: float
) -> float:
    """The tangent of `next_variance`."""
    _, negative = _news(variance, error)
    d_square = d_variance if math.isnan(error) else 2 * error * d_error
    carried = (garch.a1 + garch.gamma * negative) * d_square + garch.b1 * d_variance
    return next_variance(d_garch, variance, error) + carried
