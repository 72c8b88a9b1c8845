"""A quasi-Newton climb that survives rejected points, bad scaling and a noisy objective.

It starts from the information matrix, so it does not depend on the units of the parameters, and
it stops on the gain that a Newton step predicts. Where rounding hides the objective's changes it
goes on by solving gradient = 0, since the analytic gradient keeps its digits longer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee.optimize.covariance import diagonal_scales

# In units of log-likelihood: a predicted gain of g is a distance of √(2g) standard errors.
_GAIN_SOUGHT = 1e-10
_GAIN_TOLERATED = 1e-3
_NOISE = 0.1
_BLIND_STEPS = 8
_TRIALS = 40


class Point(NamedTuple):
    """An evaluated point. A rejected one has the value −inf."""

    position: Array
    value: float
    gradient: Array


class Summit(NamedTuple):
    point: Point
    iterations: int
    trouble: str  # empty if it converged


def _inverse(curvature: Array) -> Array:
    """Invert in the scale of the diagonal, damping directions that the data hardly determine."""
    scales = diagonal_scales(curvature.diagonal())
    correlation = curvature / np.outer(scales, scales) + 1e-8 * np.eye(len(scales))
    return np.linalg.inv(correlation) / np.outer(scales, scales)


def _search(
    evaluate: Callable[[Array, float], Point], start: Point, step: Array, blind: bool
) -> Point | None:
    """A point that is higher and on a gentler slope. If `blind`, the slope alone decides."""
    slope = start.gradient @ step
    low, high, length = 0.0, np.inf, 1.0
    best = None
    for _ in range(_TRIALS):
        trial = evaluate(start.position + length * step, start.value - _NOISE)
        trial_slope = trial.gradient @ step
        if blind:
            overshot = trial.value < start.value - _NOISE or trial_slope < -0.9 * slope
        else:
            overshot = trial.value <= start.value + 1e-4 * length * slope
        if not overshot and trial_slope <= 0.9 * slope:
            return trial
        if overshot:
            high = length
        else:
            low, best = length, trial
        if (high - low) * slope < _GAIN_SOUGHT / 100:
            break
        length = 4 * length if high == np.inf else low + (high - low) * (0.5 if low else 0.25)
    return None if blind else best


def _updated(inverse: Array, before: Point, after: Point) -> Array:
    """The BFGS update of the inverse curvature."""
    step, turn = after.position - before.position, before.gradient - after.gradient
    bend = step @ turn
    if not bend > 0:
        return inverse
    predicted = inverse @ turn
    correction = np.outer((1 + turn @ predicted / bend) / 2 * step - predicted, step / bend)
    return inverse + correction + correction.T


def climb(
    evaluate: Callable[[Array, float], Point],
    curvature: Callable[[Point], Array],
    point: Point,
    maxiter: int,
    callback: Callable[[Array], None] | None = None,
) -> Summit:
    """Maximise from `point`. `curvature` is a positive semi-definite stand-in for −Hessian."""
    inverse, is_fresh = _inverse(curvature(point)), True
    blind_steps = 0
    for iteration in range(maxiter + 1):
        step = inverse @ point.gradient
        gain = point.gradient @ step / 2
        if 0 <= gain < _GAIN_SOUGHT:
            return Summit(point, iteration, "")
        if iteration == maxiter:
            break
        higher = _search(evaluate, point, step, blind=False) if gain > 0 else None
        if higher is None and gain > _GAIN_TOLERATED / 1e3 and blind_steps < _BLIND_STEPS:
            blind_steps += 1
            higher = _search(evaluate, point, step, blind=True)
        if higher is not None:
            inverse, is_fresh, point = _updated(inverse, point, higher), False, higher
            if callback is not None:
                callback(point.position)
        elif 0 <= gain < _GAIN_TOLERATED:
            return Summit(point, iteration, "")
        elif not is_fresh:
            inverse, is_fresh = _inverse(curvature(point)), True
        else:
            trouble = (
                "no step improves it, though its gradient is not zero. The maximum may lie on the "
                "edge of the valid parameters, or rounding may hide it"
            )
            return Summit(point, iteration, trouble)
    return Summit(point, maxiter, "it reached maxiter. Raise maxiter, or pass other start_params")
