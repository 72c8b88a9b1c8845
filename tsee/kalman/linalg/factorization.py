"""The one operation that a filter step needs, and what its implementations share.

Let ``v = A ξ``, where the entries of ξ are independent with variances `scales`. A factorization
writes ``A = R W`` so that the entries of ``W ξ`` are independent too, with variances `weights`::

    cov(v) = A diag(scales) Aᵀ = R diag(weights) Rᵀ

R is invertible and block lower triangular, with its first block of size `split`. So the first
`split` entries of v can be observed, and the lower right block factors what is left unknown.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import routine
from tsee.kalman.linalg.dense import add_row, set_identity, weighted_dot
from tsee.kalman.linalg.rows import aligned, padded

EPSILON = float(np.finfo(np.float64).eps)

# A variance this small, relative to the terms that it came from, is rounding error. Methods that
# work on the rows of A resolve the square of what those that form its covariance do.
FACTORED_FLOOR = (4 * EPSILON) ** 2
COVARIANCE_FLOOR = 4 * EPSILON

# Pivots keep their order until a multiplier exceeds this. Bounded multipliers keep R well
# conditioned when the covariance is singular, and a steady order lets the factors converge.
LARGEST_MULTIPLIER = 4.0
# The methods that know every remaining variance take the largest, with this much lead to the order.
_RIVAL = 1.25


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


class Workshop(threading.local):
    """Work arrays that each thread keeps between calls, since making them costs as much as a
    short filter. They are handed out as new, and must not outlive the call that took them.
    """

    def __init__(self) -> None:
        self._factorization = lru_cache(maxsize=16)(self._make)
        self._zeros = lru_cache(maxsize=16)(aligned)

    @staticmethod
    def _make(height: int, width: int, split: int) -> tuple[Factorization, Indices]:
        arrays = allocate(height, width, split)
        return arrays, arrays.order.copy()

    def factorization(self, height: int, width: int, split: int) -> Factorization:
        arrays, first_order = self._factorization(height, width, split)
        arrays.order[:] = first_order
        arrays.rows.fill(0.0)
        arrays.scales.fill(0.0)
        return arrays

    def zeros(self, height: int, width: int) -> Array:
        """Aligned, and padded to whole lanes."""
        array = self._zeros(height, padded(width))
        array.fill(0.0)
        return array


WORKSHOP = Workshop()


@routine
def measure_rows(sizes: Array, rows: Array, scales: Array) -> None:
    """Take each row's own variance as its size."""
    for i in range(rows.shape[0]):
        sizes[i] = weighted_dot(rows, i, i, scales, rows.shape[1])


@routine
def promote_pivot(order: Indices, first: int, stop: int, variances: Array) -> None:
    """Move the largest of ``order[first:stop]`` to the front, if it outweighs the one there."""
    best = first
    largest = _RIVAL * variances[order[first]]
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
