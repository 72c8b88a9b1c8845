"""LDLᵀ with diagonal pivoting: for a model's own covariances, and the `conventional` backend."""

import math

import numpy as np

from tsee._arrays import Array
from tsee._jit import routine, sweep
from tsee.kalman.linalg import factorization
from tsee.kalman.linalg.dense import add_row, copy, set_identity, weighted_dot
from tsee.kalman.linalg.factorization import COVARIANCE_FLOOR, Factorization, invert, promote_pivot

# How far, as a correlation, rounding may have taken a covariance from symmetric and semi-definite.
_TOLERANCE = 1e-9
# Rounding grows as the inverse of the smallest true pivot. So where a pivot is all rounding, it or
# that one is under about √ε of its variance.
_SMALL_PIVOT = 1e-7

VALID, NOT_FINITE, NOT_SYMMETRIC, INDEFINITE = range(4)


@routine
def _eliminate(arrays: Factorization, split: int) -> None:
    """Factor the covariance held in `scratch`, and leave there the residual."""
    height = arrays.factor.shape[0]
    cov = arrays.scratch
    set_identity(arrays.factor)
    for position in range(height):
        block_end = split if position < split else height
        for later in range(position, block_end):
            row = arrays.order[later]
            negligible = cov[row, row] <= COVARIANCE_FLOOR * arrays.sizes[row]
            arrays.weights[row] = 0.0 if negligible else cov[row, row]
        promote_pivot(arrays.order, position, block_end, arrays.weights)
        pivot = arrays.order[position]
        if arrays.weights[pivot] > 0.0:
            for later in range(position + 1, height):
                row = arrays.order[later]
                arrays.factor[row, pivot] = cov[row, pivot] / arrays.weights[pivot]
                if arrays.factor[row, pivot] != 0.0:
                    add_row(cov, row, -arrays.factor[row, pivot], cov, pivot, height)


def factorize(arrays: Factorization, split: int, inverted: int) -> None:
    """The `conventional` backend: multiply out ``A diag(scales) Aᵀ``, and eliminate on that."""
    height, width = arrays.rows.shape
    for i in range(height):
        for j in range(i + 1):
            arrays.scratch[i, j] = weighted_dot(arrays.rows, i, j, arrays.scales, width)
            arrays.scratch[j, i] = arrays.scratch[i, j]
    _eliminate(arrays, split)
    factorization.substitute(arrays.rows, arrays.factor, arrays.order)
    invert(arrays.inverse[:inverted, :inverted], arrays.factor, arrays.order)


@routine
def _find_fault(cov: Array) -> int:
    for i in range(cov.shape[0]):
        if cov[i, i] < 0.0:
            return INDEFINITE
        for j in range(i + 1):
            if not math.isfinite(cov[i, j] + cov[j, i]):
                return NOT_FINITE
            bound = _TOLERANCE * math.sqrt(cov[i, i]) * math.sqrt(cov[j, j])
            if abs(cov[i, j] - cov[j, i]) > bound:
                return NOT_SYMMETRIC
    return VALID


@routine
def _factor_given(cov: Array, split: int, arrays: Factorization) -> bool:
    """Eliminate on a model's covariance. Returns whether the factors reproduce it.

    The covariance comes with errors of its own, and each pivot adds more. Pivot i is the variance
    of row i of L⁻¹ times the variables, so its error follows from the terms of that sum.
    `arrays.inverse` holds an estimate of L⁻¹.
    """
    size = cov.shape[0]
    for i in range(size):
        arrays.sizes[i] = size * weighted_dot(arrays.inverse, i, i, arrays.scales, size)
    copy(arrays.scratch[:size, :size], cov)
    _eliminate(arrays, split)
    for i in range(size):
        for j in range(size if arrays.weights[i] == 0.0 else 0):
            if abs(arrays.scratch[i, j]) > _TOLERANCE * math.sqrt(cov[i, i]) * math.sqrt(cov[j, j]):
                return False
    return True


@sweep
def factor_each(
    covs: Array, split: int, arrays: Factorization, bases: Array, weights: Array
) -> tuple[int, int]:
    """`factor_covariances`, in place.

    Most pivots are so large that I will do for L⁻¹. After a small one the elimination is repeated
    with the true L⁻¹. That may take for zero a pivot which the covariance cannot do without, since
    its error is only bounded, and the first factors then stand.
    """
    for t in range(covs.shape[0]):
        fault = _find_fault(covs[t])
        if fault != VALID:
            return fault, t
        set_identity(arrays.inverse)
        for i in range(covs.shape[1]):
            arrays.scales[i] = covs[t, i, i]
        for is_repeat in range(2):
            is_valid, any_small = _factor_given(covs[t], split, arrays), False
            if is_repeat and not is_valid:
                break
            copy(bases[t], arrays.factor)
            for i in range(covs.shape[1]):
                weights[t, i] = arrays.weights[i]
                any_small |= 0.0 < weights[t, i] < _SMALL_PIVOT * covs[t, i, i]
            if not is_valid:
                return INDEFINITE, t
            if is_repeat or not any_small:
                break
            invert(arrays.inverse, arrays.factor, arrays.order)
    return VALID, 0


def factor_covariances(covs: Array, split: int = 0) -> tuple[Array, Array, int, int]:
    """Write each of (k, s, s) covariances as ``basis diag(weights) basisᵀ``.

    Returns the bases, the weights, a fault or `VALID`, and which covariance has the fault.
    """
    covs = np.ascontiguousarray(covs)
    bases = np.empty(covs.shape)
    weights = np.empty(covs.shape[:2])
    size = covs.shape[1]
    arrays = factorization.borrow(size, size, split)
    return bases, weights, *factor_each(covs, split, arrays, bases, weights)
