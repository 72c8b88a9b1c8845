"""Products of small dense matrices, in place, where a call to BLAS would cost more than its work.

Arguments may be any slices whose rows are contiguous, since every access is masked. The filter's
own arrays are padded instead, and `rows` has the same operations for them without the masks.
"""

from tsee._arrays import Array
from tsee._jit import inner_loop, routine
from tsee._jit.lanes import LANES, Lanes, fused, load, product, repeat, store, total


@routine
def clear(out: Array) -> None:
    """``out = 0``."""
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], LANES):
            store(out, i, j, out.shape[1] - j, repeat(0.0))


@routine
def set_identity(out: Array) -> None:
    """``out = I``."""
    clear(out)
    for i in range(out.shape[0]):
        out[i, i] = 1.0


@routine
def copy(out: Array, source: Array) -> None:
    """``out = source``."""
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], LANES):
            count = out.shape[1] - j
            store(out, i, j, count, load(source, i, j, count))


@routine
def transpose(out: Array, source: Array) -> None:
    """``out = sourceᵀ``."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = source[j, i]


@routine
def scale_columns(out: Array, source: Array, scales: Array) -> None:
    """``out = source diag(scales)``. `out` may be `source`."""
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], LANES):
            count = out.shape[1] - j
            scaled = product(load(source, i, j, count), load(scales, 0, j, count))
            store(out, i, j, count, scaled)


@inner_loop
def weighted_dot(rows: Array, i: int, j: int, scales: Array, width: int) -> float:
    """``rows[i] diag(scales) rows[j]ᵀ``, over the first `width` columns."""
    sums = repeat(0.0)
    for k in range(0, width, LANES):
        weighted = product(load(rows, i, k, width - k), load(scales, 0, k, width - k))
        sums = fused(weighted, load(rows, j, k, width - k), sums)
    return total(sums)


@inner_loop
def add_row(out: Array, i: int, multiple: float, source: Array, j: int, width: int) -> None:
    """``out[i, :width] += multiple * source[j, :width]``."""
    for k in range(0, width, LANES):
        count = width - k
        result = fused(repeat(multiple), load(source, j, k, count), load(out, i, k, count))
        store(out, i, k, count, result)


@inner_loop
def apply_add(out: Array, matrix: Array, vector: Array) -> None:
    """``out += matrix @ vector``, for a matrix of any layout.

    Each sum starts from `out`, so a large observation meets a large forecast before the small
    terms are rounded.
    """
    for i in range(matrix.shape[0]):
        value = out[i]
        for j in range(matrix.shape[1]):
            value += matrix[i, j] * vector[j]
        out[i] = value


@inner_loop
def combine_rows(sums: Lanes, vector: Array, matrix: Array, column: int) -> Lanes:
    """``sums + vector @ matrix[:, column:]`` for one set of lanes: `apply_add` in a register."""
    for k in range(vector.shape[0]):
        sums = fused(repeat(vector[k]), load(matrix, k, column, matrix.shape[1] - column), sums)
    return sums


@routine
def multiply_add(out: Array, left: Array, right: Array) -> None:
    """``out += left @ right``, for `left` of any layout."""
    height, width = out.shape
    blocked = height - height % 4
    for j in range(0, width, LANES):
        count = width - j
        # Four rows at once share each load of `right`, and hide the latency of each other's sums.
        for i in range(0, blocked, 4):
            first = load(out, i, j, count)
            second = load(out, i + 1, j, count)
            third = load(out, i + 2, j, count)
            fourth = load(out, i + 3, j, count)
            block = left[i:]
            for k in range(right.shape[0]):
                row = load(right, k, j, count)
                first = fused(repeat(block[0, k]), row, first)
                second = fused(repeat(block[1, k]), row, second)
                third = fused(repeat(block[2, k]), row, third)
                fourth = fused(repeat(block[3, k]), row, fourth)
            store(out, i, j, count, first)
            store(out, i + 1, j, count, second)
            store(out, i + 2, j, count, third)
            store(out, i + 3, j, count, fourth)
        for i in range(blocked, height):
            single = load(out, i, j, count)
            for k in range(right.shape[0]):
                single = fused(repeat(left[i, k]), load(right, k, j, count), single)
            store(out, i, j, count, single)


@routine
def multiply(out: Array, left: Array, right: Array) -> None:
    """``out = left @ right``, for `left` of any layout."""
    clear(out)
    multiply_add(out, left, right)
