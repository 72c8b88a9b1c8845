"""The exact diffuse start: columns of the factor whose variance is infinite.

An observation that loads on them says nothing of the other columns. It pins down one diffuse
direction, and is spent on that. The result equals Koopman's exact initial filter ("Exact initial
Kalman filtering and smoothing for nonstationary time series models").

Whether a loading is zero decides what an observation does, so cancellations are made exact here.
The diffuse columns are among the first `count`, where `diffuse` is 1.
"""

import math

from tsee._arrays import Array
from tsee._jit import inner_loop, routine
from tsee.kalman.linalg.sparse import Pattern

# An entry that has cancelled to this fraction of its terms is taken to be exactly zero.
_CANCELLED = 1e-11


@routine
def settle_row(
    row: Array, matrix: Array, pattern: Pattern, i: int, columns: Array, diffuse: Array, count: int
) -> bool:
    """Clean ``row = matrix[i] @ columns``. Returns whether it still loads on a diffuse column."""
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
def _reflect(row: Array, along: Array, mirror: Array, count: int) -> None:
    product = terms = 0.0
    for k in range(count):
        product += row[k] * along[k]
        terms += abs(row[k] * along[k])
    for k in range(count if terms != 0.0 else 0):
        value = row[k] - product * mirror[k]
        cancelled = abs(value) <= _CANCELLED * (abs(row[k]) + terms * abs(mirror[k]))
        row[k] = 0.0 if cancelled else value


@routine
def turn(
    row: Array, columns: Array, diffuse: Array, count: int, along: Array, mirror: Array
) -> int:
    """Reflect the diffuse columns so that `row` loads on one alone, and return that one.

    `along` and `mirror`, zeros on entry, receive the reflection.
    """
    pivot = 0
    norm = 0.0
    for k in range(count):
        mirror[k] = row[k] * diffuse[k]
        row[k] -= mirror[k]
        norm = math.hypot(norm, mirror[k])
        if abs(mirror[k]) > abs(mirror[pivot]):
            pivot = k
    shift = math.copysign(norm, mirror[pivot])
    row[pivot] = -shift
    mirror[pivot] += shift
    for k in range(count):
        along[k] = mirror[k] / shift / mirror[pivot]
    for i in range(columns.shape[0]):
        _reflect(columns[i], along, mirror, count)
    return pivot
