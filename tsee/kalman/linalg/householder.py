"""Householder triangularisation: the Cholesky factor, without forming the covariance."""

import math

from tsee._arrays import Array
from tsee._jit import routine
from tsee.kalman.linalg.dense import set_identity
from tsee.kalman.linalg.factorization import FACTORED_FLOOR, Factorization, invert, promote_pivot
from tsee.kalman.linalg.rows import add, inner, scale, weigh


@routine
def _reflect(arrays: Factorization, position: int, weighted: Array) -> None:
    """Reduce the pivot row to a single entry, and read a column of R off the later rows.

    Reflecting onto the largest entry keeps columns of very unequal size accurate. The Householder
    vector is left in the pivot's row of `scratch`.
    """
    rows, scales = arrays.rows, arrays.scales
    height, width = rows.shape
    pivot = arrays.order[position]
    vector = arrays.scratch[pivot]
    weigh(weighted, rows[pivot], scales, width)
    column = 0
    for k in range(1, width):
        if weighted[k] * rows[pivot, k] > weighted[column] * rows[pivot, column]:
            column = k
    norm = math.sqrt(arrays.weights[pivot]) / math.sqrt(scales[column])
    diagonal = -math.copysign(norm, rows[pivot, column])
    scale(vector, 1.0, rows[pivot], width)
    vector[column] -= diagonal
    weighted[column] = vector[column] * scales[column]
    inverse = 1 / (diagonal * weighted[column])
    for later in range(position + 1, height):
        row = arrays.order[later]
        add(rows[row], inner(rows[row], weighted, width) * inverse, vector, width)
        arrays.factor[row, pivot] = rows[row, column] / diagonal
        rows[row, column] = 0.0
    scale(rows[pivot], 0.0, vector, width)
    rows[pivot, column] = diagonal


@routine
def _accumulate(arrays: Factorization, weighted: Array) -> None:
    """Undo the reflections on what is left of each row, which gives W without a substitution."""
    height, width = arrays.rows.shape
    for position in range(height - 1, -1, -1):
        if arrays.weights[arrays.order[position]] > 0.0:
            vector = arrays.scratch[arrays.order[position]]
            weigh(weighted, vector, arrays.scales, width)
            inverse = -2 / inner(weighted, vector, width)
            for later in range(position, height):
                row = arrays.rows[arrays.order[later]]
                add(row, inner(row, weighted, width) * inverse, vector, width)


def factorize(arrays: Factorization, split: int, inverted: int) -> None:
    """The `cholesky` backend. The Cholesky factor is ``R diag(weights)^½``.

    The reflections are those of ``A diag(scales)^½``, written for A itself, so that they also
    carry the columns that have no weight.
    """
    height, width = arrays.rows.shape
    weighted = arrays.scratch[height]
    set_identity(arrays.factor)
    for position in range(height):
        block_end = split if position < split else height
        for later in range(position, block_end):
            row = arrays.order[later]
            weigh(weighted, arrays.rows[row], arrays.scales, width)
            variance = inner(weighted, arrays.rows[row], width)
            negligible = variance <= FACTORED_FLOOR * arrays.sizes[row]
            arrays.weights[row] = 0.0 if negligible else variance
        promote_pivot(arrays.order, position, block_end, arrays.weights)
        if arrays.weights[arrays.order[position]] > 0.0:
            _reflect(arrays, position, weighted)
    _accumulate(arrays, weighted)
    invert(arrays.inverse[:inverted, :inverted], arrays.factor, arrays.order)
