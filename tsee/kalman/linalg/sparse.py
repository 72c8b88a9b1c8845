"""Products with a matrix that may be mostly zeros, as a seasonal model's transition is.

The matrix stays a dense array, and a `Pattern` lists the entries that are worth reading. So one
pattern serves every period of a matrix that varies in time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsee._arrays import Array, Indices, Mask
from tsee._jit import inner_loop, routine, sweep
from tsee._jit.lanes import LANES, fused, load, repeat, store, total
from tsee.kalman.linalg.dense import combine_rows, weighted_dot
from tsee.kalman.linalg.rows import add, combine, multiply, scale, whole_lanes, zero

# An entry that is read through the pattern costs as much as this many in a dense product of
# matrices, and as this many in an inner product by the lane.
_COST_IN_PRODUCT, _COST_IN_DOT = 2, 4
# A dense product costs at least as much as this many of its entries, for setting up its blocks.
_LEAST_COST = 8


class Pattern(NamedTuple):
    """Row i may be non-zero in ``columns[starts[i] : starts[i + 1]]``."""

    starts: Indices
    columns: NDArray[np.uint32]  # unsigned, so that a kernel need not allow for negative ones


def empty_pattern(height: int, width: int) -> Pattern:
    """A pattern of no entries, with room for all."""
    return Pattern(np.zeros(height + 1, np.int64), np.empty(height * width, np.uint32))


@sweep
def fill_pattern(matrices: Array, pattern: Pattern) -> None:
    """`find_pattern`, in place."""
    starts, columns = pattern.starts, pattern.columns
    count = starts[0] = 0
    for i in range(matrices.shape[1]):
        for j in range(matrices.shape[2]):
            for t in range(matrices.shape[0]):
                if matrices[t, i, j] != 0.0:
                    columns[count] = j
                    count += 1
                    break
        starts[i + 1] = count


def find_pattern(matrices: Array) -> Pattern:
    """The entries that are not zero in all of the contiguous (periods, height, width) matrices."""
    _, height, width = matrices.shape
    pattern = empty_pattern(height, width)
    fill_pattern(matrices, pattern)
    return pattern


def pattern_of(mask: Mask) -> Pattern:
    """The entries of a boolean matrix that are true."""
    return find_pattern(mask[None].astype(float))


@inner_loop
def _is_dense(matrix: Array, pattern: Pattern) -> bool:
    cost = _COST_IN_PRODUCT * pattern.starts[matrix.shape[0]]
    return bool(cost > max(matrix.shape[0] * matrix.shape[1], _LEAST_COST))


@inner_loop
def _is_dense_row(pattern: Pattern, i: int, width: int) -> bool:
    """Whether row i is quicker read whole, by the lane, than entry by entry."""
    count = int(pattern.starts[i + 1] - pattern.starts[i])
    return bool(_COST_IN_DOT * (count - 1) > width)


@inner_loop
def row_dot(matrix: Array, pattern: Pattern, i: int, vector: Array) -> float:
    """``matrix[i] @ vector``."""
    first, stop, width = pattern.starts[i], pattern.starts[i + 1], matrix.shape[1]
    if _is_dense_row(pattern, i, width):
        sums = repeat(0.0)
        for k in range(0, width, LANES):
            sums = fused(load(matrix, i, k, width - k), load(vector, 0, k, width - k), sums)
        return total(sums)
    value = 0.0
    for p in range(first, stop):
        value += matrix[i, pattern.columns[p]] * vector[pattern.columns[p]]
    return value


@inner_loop
def row_size(matrix: Array, pattern: Pattern, i: int, variances: Array) -> float:
    """The variance of ``matrix[i] @ x``, were the entries of x independent."""
    if _is_dense_row(pattern, i, matrix.shape[1]):
        return weighted_dot(matrix, i, i, variances, matrix.shape[1])
    size = 0.0
    for p in range(pattern.starts[i], pattern.starts[i + 1]):
        entry = matrix[i, pattern.columns[p]]
        size += entry * entry * variances[pattern.columns[p]]
    return size


@inner_loop
def add_row_of(out: Array, multiple: float, matrix: Array, pattern: Pattern, i: int) -> None:
    """``out += multiple * matrix[i]``."""
    first, stop, width = pattern.starts[i], pattern.starts[i + 1], matrix.shape[1]
    if _is_dense_row(pattern, i, width):
        for k in range(0, width, LANES):
            entries = load(matrix, i, k, width - k)
            store(out, 0, k, LANES, fused(repeat(multiple), entries, load(out, 0, k, LANES)))
    else:
        for p in range(first, stop):
            out[pattern.columns[p]] += multiple * matrix[i, pattern.columns[p]]


@routine
def apply_transposed(out: Array, matrix: Array, pattern: Pattern, vector: Array) -> None:
    """``out = vector @ matrix``, for a padded `out`."""
    width = matrix.shape[1]
    if _is_dense(matrix, pattern):
        for k in range(0, width, LANES):
            store(out, 0, k, LANES, combine_rows(repeat(0.0), vector, matrix, k))
    else:
        zero(out, whole_lanes(width))
        for i in range(matrix.shape[0]):
            add_row_of(out, vector[i], matrix, pattern, i)


@inner_loop
def gather(out: Array, matrix: Array, pattern: Pattern, i: int, rows: Array, width: int) -> None:
    """``out = matrix[i] @ rows``, for padded rows."""
    first, stop = pattern.starts[i], pattern.starts[i + 1]
    if stop == first + 1:
        scale(out, matrix[i, pattern.columns[first]], rows[pattern.columns[first]], width)
        return
    if _COST_IN_PRODUCT * (stop - first) > matrix.shape[1]:
        combine(out, matrix[i], rows, width)
        return
    for k in range(0, width, LANES):
        sums = repeat(0.0)
        for p in range(first, stop):
            j = pattern.columns[p]
            sums = fused(repeat(matrix[i, j]), load(rows, j, k, LANES), sums)
        store(out, 0, k, LANES, sums)


@inner_loop
def scatter(rows: Array, matrix: Array, pattern: Pattern, i: int, row: Array, width: int) -> None:
    """``rows += matrix[i] ⊗ row``: the transpose of `gather`."""
    for p in range(pattern.starts[i], pattern.starts[i + 1]):
        add(rows[pattern.columns[p]], matrix[i, pattern.columns[p]], row, width)


@inner_loop
def multiply_rows(out: Array, matrix: Array, pattern: Pattern, rows: Array, width: int) -> None:
    """``out = matrix @ rows``, for padded rows."""
    if _is_dense(matrix, pattern):
        multiply(out, matrix, rows, width)
    else:
        for i in range(matrix.shape[0]):
            gather(out[i], matrix, pattern, i, rows, width)


@routine
def multiply_transposed(
    out: Array, matrix: Array, pattern: Pattern, rows: Array, width: int
) -> None:
    """``out = matrixᵀ @ rows``, for padded rows."""
    if _is_dense(matrix, pattern):
        multiply(out, matrix.T, rows, width)
    else:
        for j in range(out.shape[0]):
            zero(out[j], width)
        for i in range(matrix.shape[0]):
            scatter(out, matrix, pattern, i, rows[i], width)
