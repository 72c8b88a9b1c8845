"""Operations on rows that are padded to whole lanes, so that no access needs a mask.

`width` is a multiple of the lanes throughout, and every vector is contiguous. These are the
filter's innermost loops. For arrays that are not padded, see `dense`.
"""

import ctypes
import math

import numpy as np

from tsee._arrays import Array
from tsee._jit import inner_loop, routine
from tsee._jit.lanes import LANES, fused, load, product, repeat, store, total


def padded(width: int) -> int:
    """`width`, rounded up to whole lanes."""
    return (width + LANES - 1) & -LANES


whole_lanes = inner_loop(padded)  # the same, for kernels


def aligned(*shape: int, zeroed: bool = True) -> Array:
    """An array that starts on a cache line, so that no lane of a padded row straddles two."""
    size = math.prod(shape)
    memory = (np.zeros if zeroed else np.empty)(size + LANES)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 8 % LANES
    return memory[first : first + size].reshape(shape)


@inner_loop
def zero(out: Array, width: int) -> None:
    """``out = 0``."""
    for k in range(0, width, LANES):
        store(out, 0, k, LANES, repeat(0.0))


@inner_loop
def scale(out: Array, multiple: float, source: Array, width: int) -> None:
    """``out = multiple * source``."""
    for k in range(0, width, LANES):
        store(out, 0, k, LANES, product(repeat(multiple), load(source, 0, k, LANES)))


@inner_loop
def weigh(out: Array, source: Array, weights: Array, width: int) -> None:
    """``out = source * weights``, entry by entry."""
    for k in range(0, width, LANES):
        store(out, 0, k, LANES, product(load(source, 0, k, LANES), load(weights, 0, k, LANES)))


@inner_loop
def add(out: Array, multiple: float, source: Array, width: int) -> None:
    """``out += multiple * source``."""
    for k in range(0, width, LANES):
        result = fused(repeat(multiple), load(source, 0, k, LANES), load(out, 0, k, LANES))
        store(out, 0, k, LANES, result)


@inner_loop
def inner(left: Array, right: Array, width: int) -> float:
    """``left · right``."""
    sums = repeat(0.0)
    for k in range(0, width, LANES):
        sums = fused(load(left, 0, k, LANES), load(right, 0, k, LANES), sums)
    return total(sums)


@inner_loop
def project(out: Array, rows: Array, vector: Array, width: int) -> None:
    """``out = rows @ vector``. Four rows at once hide the latency of each other's sums."""
    last = rows.shape[0] - 1
    for i in range(0, last + 1, 4):
        second, third, fourth = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        sums_1 = sums_2 = sums_3 = sums_4 = repeat(0.0)
        for k in range(0, width, LANES):
            entries = load(vector, 0, k, LANES)
            sums_1 = fused(load(rows, i, k, LANES), entries, sums_1)
            sums_2 = fused(load(rows, second, k, LANES), entries, sums_2)
            sums_3 = fused(load(rows, third, k, LANES), entries, sums_3)
            sums_4 = fused(load(rows, fourth, k, LANES), entries, sums_4)
        out[i] = total(sums_1)
        out[second] = total(sums_2)
        out[third] = total(sums_3)
        out[fourth] = total(sums_4)


@inner_loop
def combine(out: Array, multiples: Array, rows: Array, width: int) -> None:
    """``out = multiples @ rows``, two lanes at once. The last may be computed twice."""
    for k in range(0, width, 2 * LANES):
        next_k = min(k + LANES, width - LANES)
        sums = next_sums = repeat(0.0)
        for i in range(rows.shape[0]):
            multiple = repeat(multiples[i])
            sums = fused(multiple, load(rows, i, k, LANES), sums)
            next_sums = fused(multiple, load(rows, i, next_k, LANES), next_sums)
        store(out, 0, k, LANES, sums)
        store(out, 0, next_k, LANES, next_sums)


@inner_loop
def subtract_outer(rows: Array, multiples: Array, vector: Array, width: int) -> None:
    """``rows −= multiples ⊗ vector``."""
    for i in range(rows.shape[0]):
        if multiples[i] != 0.0:
            add(rows[i], -multiples[i], vector, width)


@routine
def multiply(out: Array, left: Array, rows: Array, width: int) -> None:
    """``out = left @ rows``, for `left` of any layout, in blocks of four rows by two lanes.

    A block at the edge computes its last row or lane twice.
    """
    last = out.shape[0] - 1
    for i in range(0, last + 1, 4):
        second, third, fourth = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        left_1, left_2, left_3, left_4 = left[i], left[second], left[third], left[fourth]
        for k in range(0, width, 2 * LANES):
            next_k = min(k + LANES, width - LANES)
            a_1 = a_2 = a_3 = a_4 = b_1 = b_2 = b_3 = b_4 = repeat(0.0)
            for j in range(rows.shape[0]):
                a, b = load(rows, j, k, LANES), load(rows, j, next_k, LANES)
                x = repeat(left_1[j])
                a_1, b_1 = fused(x, a, a_1), fused(x, b, b_1)
                x = repeat(left_2[j])
                a_2, b_2 = fused(x, a, a_2), fused(x, b, b_2)
                x = repeat(left_3[j])
                a_3, b_3 = fused(x, a, a_3), fused(x, b, b_3)
                x = repeat(left_4[j])
                a_4, b_4 = fused(x, a, a_4), fused(x, b, b_4)
            store(out, i, k, LANES, a_1)
            store(out, second, k, LANES, a_2)
            store(out, third, k, LANES, a_3)
            store(out, fourth, k, LANES, a_4)
            store(out, i, next_k, LANES, b_1)
            store(out, second, next_k, LANES, b_2)
            store(out, third, next_k, LANES, b_3)
            store(out, fourth, next_k, LANES, b_4)


@routine
def reflect(rows: Array, left: Array, right: Array, scratch: Array, width: int) -> None:
    """``rows ← rows (I − left rightᵀ)``: a Householder reflection."""
    project(scratch, rows, left, width)
    subtract_outer(rows, scratch, right, width)


@inner_loop
def reflect_row(row: Array, left: Array, right: Array, width: int) -> None:
    """`reflect`, for a single row."""
    add(row, -inner(row, left, width), right, width)


@inner_loop
def row_variances(out: Array, rows: Array, weights: Array, width: int) -> float:
    """The diagonal of ``rows diag(weights) rowsᵀ``. Returns its sum."""
    trace = 0.0
    for i in range(rows.shape[0]):
        sums = repeat(0.0)
        for k in range(0, width, LANES):
            entries = load(rows, i, k, LANES)
            sums = fused(product(entries, load(weights, 0, k, LANES)), entries, sums)
        out[i] = total(sums)
        trace += out[i]
    return trace


@routine
def column_squares(out: Array, rows: Array, weights: Array, width: int) -> None:
    """The diagonal of ``rowsᵀ diag(weights) rows``."""
    for k in range(0, width, LANES):
        sums = repeat(0.0)
        for i in range(rows.shape[0]):
            entries = load(rows, i, k, LANES)
            sums = fused(product(repeat(weights[i]), entries), entries, sums)
        store(out, 0, k, LANES, sums)


@inner_loop
def zero_column(rows: Array, column: int) -> None:
    """``rows[:, column] = 0``."""
    for i in range(rows.shape[0]):
        rows[i, column] = 0.0
