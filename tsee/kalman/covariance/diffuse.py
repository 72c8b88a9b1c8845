"""The exact diffuse start: columns of the factor whose variance is infinite.

An observation that loads on them has F∞ > 0. It determines one diffuse direction, and says nothing
of the other columns. The result equals Koopman's exact initial filter ("Exact initial Kalman
filtering and smoothing for nonstationary time series models").

Whether F∞ is zero decides what an observation does, so cancellations are made exact here. The
diffuse columns are among the first `count`, where `diffuse` is 1.
"""

import math

from tsee._arrays import Array
from tsee._jit import inner_loop, routine
from tsee.kalman.linalg.sparse import Pattern

# An entry that has cancelled to this fraction of its terms is taken to be exactly zero. It is far
# above ε, since the diffuse columns gather rounding errors for as many periods as there are states.
_CANCELLED = 1e-11


@routine
def clean_row(
    row: Array, matrix: Array, pattern: Pattern, i: int, columns: Array, diffuse: Array, count: int
) -> bool:
    """Zero what has cancelled in ``row = matrix[i] @ columns``. Is any diffuse entry left?"""
    loads = False
    for k in range(count):
        if diffuse[k] != 0.0 and row[k] != 0.0:
            terms = 0.0
            for p in range(pattern.starts[i], pattern.starts[i + 1]):
                terms += abs(matrix[i, pattern.columns[p]] * columns[pattern.columns[p], k])
            if abs(row[k]) <= _CANCELLED * terms:
                row[k] = 0.0
            else:
                loads = True
    return loads


@inner_loop
def _reflect(row: Array, w: Array, v: Array, count: int) -> None:
    """``row ← row (I − w vᵀ)``, with zeros where it cancels."""
    product = terms = 0.0
    for k in range(count):
        product += row[k] * w[k]
        terms += abs(row[k] * w[k])
    for k in range(count if terms != 0.0 else 0):
        value = row[k] - product * v[k]
        cancelled = abs(value) <= _CANCELLED * (abs(row[k]) + terms * abs(v[k]))
        row[k] = 0.0 if cancelled else value


@routine
def reflect_diffuse(
    row: Array, columns: Array, diffuse: Array, count: int, w: Array, v: Array
) -> int:
    """Reflect the diffuse columns so that `row` loads on one alone, and return that one.

    `w` and `v`, zeros on entry, receive the Householder vectors.
    """
    pivot = 0
    norm = 0.0
    for k in range(count):
        v[k] = row[k] * diffuse[k]
        row[k] -= v[k]
        norm = math.hypot(norm, v[k])
        if abs(v[k]) > abs(v[pivot]):
            pivot = k
    shift = math.copysign(norm, v[pivot])
    row[pivot] = -shift
    v[pivot] += shift
    for k in range(count):
        w[k] = v[k] / shift / v[pivot]
    for i in range(columns.shape[0]):
        _reflect(columns[i], w, v, count)
    return pivot
