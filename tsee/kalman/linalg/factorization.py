"""The contract that every factorization meets, and what the implementations share.

Let ``v = A ξ``, where the entries of ξ are independent with variances `scales`. A is the
pre-array. ``factorize(arrays, split, inverted)`` writes ``A = R W`` so that the entries of ``W ξ``
are independent too, with variances `weights`::

    cov(v) = A diag(scales) Aᵀ = R diag(weights) Rᵀ

R is invertible and block lower triangular, with its first block of size `split`. So the first
`split` entries of v can be observed, and the lower right block factors what is left unknown. The
leading block of R⁻¹ is computed too, of size `inverted`.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import routine
from tsee.kalman.linalg.dense import add_row, set_identity
from tsee.kalman.linalg.rows import aligned, padded
from tsee.kalman.memory import PerThread

EPSILON = float(np.finfo(np.float64).eps)
TINY = 1e-300  # keeps a divisor from zero, and its inverse from overflow

# A variance this small, relative to the terms that it came from, is rounding error. Methods that
# work on the rows of A resolve the square of what those that form its covariance do.
FACTORED_FLOOR = (4 * EPSILON) ** 2
COVARIANCE_FLOOR = 4 * EPSILON

# A later row becomes the pivot only if its variance is this many times as large. Near ties then
# leave the order as it is, which lets the factors converge.
_PIVOT_MARGIN = 1.25


class Factorization(NamedTuple):
    """The arrays of one factorization of an (s, r) matrix. Zero columns pad r to whole lanes."""

    rows: Array  # (s, r): A on entry, W on return
    scales: Array  # (r,)
    sizes: Array  # (s,): the variance of each row had nothing cancelled in forming it
    order: Indices  # (s,): the order of elimination, kept from one call to the next
    factor: Array  # (s, s): R
    inverse: Array  # (s, s): R⁻¹, or as much of its leading block as is asked for
    weights: Array  # (s,)
    scratch: Array  # (s + 1, max(r, s))


def allocate(height: int, width: int, split: int = 0) -> Factorization:
    """Arrays for a factorization whose blocks start out upper triangular, as in U D Uᵀ."""
    order = [*range(split - 1, -1, -1), *range(height - 1, split - 1, -1)]
    return Factorization(
        aligned(height, padded(width)),
        np.zeros(padded(width)),
        np.zeros(height),
        np.array(order, dtype=np.int64),
        np.zeros((height, height)),
        np.zeros((height, height)),
        np.zeros(height),
        np.zeros((height + 1, padded(max(height, width)))),
    )


def _with_first_order(height: int, width: int, split: int) -> tuple[Factorization, Indices]:
    arrays = allocate(height, width, split)
    return arrays, arrays.order.copy()


_KEPT = PerThread(_with_first_order)


def borrow(height: int, width: int, split: int = 0) -> Factorization:
    """`allocate`, from arrays that this thread keeps. They must not outlive the caller."""
    arrays, first_order = _KEPT.get(height, width, split)
    arrays.order[:] = first_order
    arrays.rows.fill(0.0)
    arrays.scales.fill(0.0)
    return arrays


@routine
def promote_pivot(order: Indices, first: int, stop: int, variances: Array) -> None:
    """Move the largest of ``order[first:stop]`` to the front, if it outweighs the one there."""
    best = first
    largest = _PIVOT_MARGIN * variances[order[first]]
    for position in range(first + 1, stop):
        if variances[order[position]] > largest:
            best = position
            largest = variances[order[position]]
    order[first], order[best] = order[best], order[first]


@routine
def substitute(target: Array, factor: Array, order: Indices) -> None:
    """``target = R⁻¹ target``, for R unit lower triangular when taken in `order`."""
    for position in range(target.shape[0]):
        pivot = order[position]
        for later in range(position + 1, target.shape[0]):
            row = order[later]
            add_row(target, row, -factor[row, pivot], target, pivot, target.shape[1])


@routine
def invert(inverse: Array, factor: Array, order: Indices) -> None:
    """Invert the leading block of a triangular R that `inverse` has room for."""
    set_identity(inverse)
    substitute(inverse, factor, order)
