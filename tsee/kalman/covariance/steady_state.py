"""The steady state of a model whose matrices are constant.

Once a period returns the factor that it was given, the later ones share its slot of the tape, until
the pattern of gaps changes. Two factors can only be compared in triangular form, which has a cost.
So the test waits until det F has stood still for `patience` periods, and that doubles if it fails.
"""

from typing import Any

from tsee._arrays import Array
from tsee._jit import inner_loop, routine
from tsee.kalman.covariance.updates import Factor
from tsee.kalman.linalg.factorization import EPSILON, TINY

# A recursion has converged when a step changes it by no more than the step's own rounding error.
_TOLERANCE = 32 * EPSILON
# A test is this many re-triangularisations in a row, since the first may still change the pivots.
_TRIES = 3
# It pays only if the rest of the sample is this many times the `patience`.
_PAYBACK = 4
# A column of a derivative is held to no finer scale than this share of its rows' own, since it
# inherits their rounding errors.
_SMALLEST_COLUMN = 1e-8


@inner_loop
def is_worth_testing(
    counters: Any, normalizer: float, count: int, constant: bool, remaining: int
) -> bool:
    """Take note of a period's ``log det(2π F)``, over `count` series."""
    is_same = abs(normalizer - counters.normalizer) <= _TOLERANCE * (count + abs(normalizer))
    is_same &= constant and counters.diffuse == 0
    counters.unchanged = counters.unchanged + 1 if is_same else 0
    counters.normalizer = normalizer
    if counters.unchanged == counters.patience + _TRIES:
        counters.unchanged, counters.patience = 0, 2 * counters.patience
    return counters.unchanged >= counters.patience and remaining > _PAYBACK * counters.patience


@routine
def is_steady(factor: Factor, previous: Array) -> bool:
    """Whether the factor is the `previous` one (columns over weights) to rounding, at any scale."""
    counters = factor.counters[0]
    columns, weights = factor.columns[counters.buffer], previous[-1]
    for k in range(counters.used):
        if abs(factor.weights[k] - weights[k]) > _TOLERANCE * weights[k]:
            return False
    for i in range(columns.shape[0]):
        for k in range(counters.used):
            change = (columns[i, k] - previous[i, k]) ** 2
            # Columns of negligible weight do not affect the likelihood, but may the score.
            if change * weights[k] > _TOLERANCE**2 * factor.variances[i] or change > _TOLERANCE:
                return False
    return True


@routine
def has_converged(new: Array, old: Array, peaks: Array, scratch: Array) -> bool:
    """Whether a step left a derivative unchanged, in the scales of its own rows and columns.

    `peaks` keeps the largest size that each row has had, so that one that dies away converges too.
    """
    height, width = new.shape
    for k in range(width):
        scratch[k] = 0.0
    for i in range(height):
        for k in range(width):
            peaks[i] = max(peaks[i], abs(new[i, k]))
        inverse = 1 / peaks[i] if peaks[i] > TINY else 0.0
        for k in range(width):
            scratch[k] = max(scratch[k], abs(new[i, k]) * inverse)
    for i in range(height):
        for k in range(width):
            change = abs(new[i, k] - old[i, k])
            if change > _TOLERANCE * peaks[i] * max(scratch[k], _SMALLEST_COLUMN):
                return False
    return True
