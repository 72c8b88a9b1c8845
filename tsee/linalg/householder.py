"""Householder triangularisation: the Cholesky factor, without forming the covariance."""

import math

from tsee._arrays import Array
from tsee._compile import routine
from tsee.linalg.dense import add_row, dot, set_identity
from tsee.linalg.factorization import (
    FACTORED_FLOOR,
    Factorization,
    invert,
    promote_pivot,
    substitute,
)


@routine
def _largest_entry(roots: Array, i: int) -> int:
    """Reflecting onto the largest entry keeps columns of very unequal size accurate."""
    column = 0
    for k in range(1, roots.shape[1]):
        if abs(roots[i, k]) > abs(roots[i, column]):
            column = k
    return column


@routine
def _reflect(arrays: Factorization, roots: Array, position: int) -> None:
    """Turn the pivot row into a single entry, and read a column of the factor off the others."""
    height, width = roots.shape
    pivot = arrays.order[position]
    column = _largest_entry(roots, pivot)
    diagonal = -math.copysign(math.sqrt(arrays.weights[pivot]), roots[pivot, column])
    roots[pivot, column] -= diagonal
    for later in range(position + 1, height):
        row = arrays.order[later]
        multiple = dot(roots, row, roots, pivot, width) / (diagonal * roots[pivot, column])
        add_row(roots, row, multiple, roots, pivot, width)
        arrays.factor[row, pivot] = roots[row, column] / diagonal
        roots[row, column] = 0.0


def factorize(arrays: Factorization, split: int, inverted: int) -> None:
    """The `cholesky` backend. The Cholesky factor is ``R diag(weights)^½``."""
    height, width = arrays.rows.shape
    roots = arrays.scratch[:height, :width]
    for k in range(width):
        deviation = math.sqrt(arrays.scales[k])
        for i in range(height):
            roots[i, k] = arrays.rows[i, k] * deviation
    set_identity(arrays.factor)
    for position in range(height):
        block_end = split if position < split else height
        for later in range(position, block_end):
            row = arrays.order[later]
            variance = dot(roots, row, roots, row, width)
            negligible = variance <= FACTORED_FLOOR * arrays.sizes[row]
            arrays.weights[row] = 0.0 if negligible else variance
        promote_pivot(arrays.order, position, block_end, arrays.weights)
        if arrays.weights[arrays.order[position]] > 0.0:
            _reflect(arrays, roots, position)
    substitute(arrays.rows, arrays.factor, arrays.order)
    invert(arrays.inverse[:inverted, :inverted], arrays.factor, arrays.order)
