"""BFGS that survives rejected points, bad scaling and a noisy objective.

It starts from the information matrix and stops on the Newton decrement, so it does not depend on
the units of the parameters. Where rounding hides the objective's changes it goes on by solving
gradient = 0, since the analytic gradient keeps its digits longer. SciPy's optimisers do neither.
The TEE's search has a BFGS update of its own: it is compiled, runs many small problems at once, and
keeps the matrix and not its inverse, for steps under linear constraints.
"""

from collections.abc import Callable

import numpy as np

from tsee._arrays import Array
from tsee.optimize.covariance import diagonal_scales
from tsee.optimize.objective import Objective, Point

# In units of log-likelihood: a predicted gain of g is a distance of √(2g) standard errors.
_GAIN_TOLERANCE = 1e-10  # converged, to about five digits of a standard error
_STALLED_GAIN_TOLERANCE = 1e-3  # close enough for inference, if no step succeeds
_LEAST_SLOPE_ONLY_GAIN = 1e-6  # under this, more digits are not worth a second line search
_LEAST_BRACKET_GAIN = _GAIN_TOLERANCE / 100  # a narrower bracket cannot affect convergence
_VALUE_NOISE = 0.1  # the largest fall that is put down to rounding

_WOLFE_INCREASE, _WOLFE_CURVATURE = 1e-4, 0.9  # the usual c1 and c2 for a quasi-Newton method
_MAX_TRIALS = 40  # at a factor of 4 each, a step can grow or shrink by 1e24
_MAX_SLOPE_ONLY_STEPS = 8  # few, since each may lose `_VALUE_NOISE`
_RIDGE = 1e-8  # on a unit diagonal: bounds the step where the data determine almost nothing
_STALLED = (
    "no step improves it, though its gradient is not zero. The maximum may lie on the edge of the "
    "valid parameters, or rounding may hide it"
)

Callback = Callable[[Array], None] | None


def bfgs(
    objective: Objective, point: Point, maxiter: int, callback: Callback
) -> tuple[Point, int, str]:
    """Maximise from `point`. If the line search fails, restart once from the information matrix.

    Return the last point, the iterations, and why it did not converge, which is empty if it did.
    """
    inverse, just_restarted = _inverse(objective.curvature(point)), True
    slope_only_steps = 0
    for iteration in range(maxiter + 1):
        step = inverse @ point.gradient
        gain = point.gradient @ step / 2
        if 0 <= gain < _GAIN_TOLERANCE:
            return point, iteration, ""
        if iteration == maxiter:
            break
        new = _line_search(objective, point, step, slope_only=False) if gain > 0 else None
        may_use_slope = gain > _LEAST_SLOPE_ONLY_GAIN and slope_only_steps < _MAX_SLOPE_ONLY_STEPS
        if new is None and may_use_slope:
            slope_only_steps += 1
            new = _line_search(objective, point, step, slope_only=True)
        if new is not None:
            inverse, just_restarted, point = _update(inverse, point, new), False, new
            if callback is not None:
                callback(point.position)
        elif 0 <= gain < _STALLED_GAIN_TOLERANCE:
            return point, iteration, ""
        elif not just_restarted:
            inverse, just_restarted = _inverse(objective.curvature(point)), True
        else:
            return point, iteration, _STALLED
    return point, maxiter, "it reached maxiter. Raise maxiter, or pass other start_params"


def _inverse(curvature: Array) -> Array:
    """Invert in the scale of the diagonal, with a ridge."""
    scales = diagonal_scales(curvature.diagonal())
    correlation = curvature / np.outer(scales, scales) + _RIDGE * np.eye(len(scales))
    return np.linalg.inv(correlation) / np.outer(scales, scales)


def _line_search(objective: Objective, start: Point, step: Array, slope_only: bool) -> Point | None:
    """Bracket a point that meets the Wolfe conditions, or failing that the first of them.

    If `slope_only`, the strong curvature condition decides, and the value need only not fall far.
    """
    slope = start.gradient @ step
    floor = start.value - _VALUE_NOISE
    low, high, length = 0.0, np.inf, 1.0
    best = None
    for _ in range(_MAX_TRIALS):
        trial = objective(start.position + length * step, floor)
        trial_slope = trial.gradient @ step
        if slope_only:
            overshot = trial.value < floor or trial_slope < -_WOLFE_CURVATURE * slope
        else:
            overshot = trial.value <= start.value + _WOLFE_INCREASE * length * slope
        if overshot:
            high = length
        elif trial_slope <= _WOLFE_CURVATURE * slope:
            return trial
        else:
            low, best = length, trial
        if (high - low) * slope < _LEAST_BRACKET_GAIN:
            break
        length = 4 * length if high == np.inf else low + (high - low) * (0.5 if low else 0.25)
    return None if slope_only else best


def _update(inverse: Array, before: Point, after: Point) -> Array:
    """H ← (I − s yᵀ/sᵀy) H (I − y sᵀ/sᵀy) + s sᵀ/sᵀy, which is skipped unless sᵀy > 0."""
    s, y = after.position - before.position, before.gradient - after.gradient
    sy = s @ y
    if not sy > 0:
        return inverse
    hy = inverse @ y
    correction = np.outer((1 + y @ hy / sy) / 2 * s - hy, s / sy)
    return inverse + correction + correction.T
