"""The singular value decomposition, by one-sided Jacobi rotations.

Unlike bidiagonalisation, Jacobi's method finds small singular values to full relative accuracy
when rows or columns differ widely in scale.
"""

import math

from tsee._arrays import Array, Indices
from tsee._jit import routine
from tsee._jit.lanes import LANES, fused, load, product, repeat, store
from tsee.kalman.linalg.dense import add_row, set_identity, transpose, weighted_dot
from tsee.kalman.linalg.factorization import EPSILON, FACTORED_FLOOR, Factorization

# Sweeps converge quadratically, so this only ends a cycle of rounding errors.
_MAX_SWEEPS = 60
# Two rows whose cosine is below this are as orthogonal as an inner product can tell.
_ORTHOGONAL = 2 * EPSILON


@routine
def _rotate(rows: Array, i: int, j: int, cosine: float, sine: float) -> None:
    for k in range(0, rows.shape[1], LANES):
        count = rows.shape[1] - k
        upper, lower = load(rows, i, k, count), load(rows, j, k, count)
        store(rows, i, k, count, fused(repeat(-sine), lower, product(repeat(cosine), upper)))
        store(rows, j, k, count, fused(repeat(sine), upper, product(repeat(cosine), lower)))


@routine
def _variance(arrays: Factorization, i: int) -> float:
    variance = weighted_dot(arrays.rows, i, i, arrays.scales, arrays.rows.shape[1])
    return 0.0 if variance <= FACTORED_FLOOR * arrays.sizes[i] else variance


@routine
def _diagonalize(arrays: Factorization, first: int, stop: int) -> None:
    """Rotate rows first to stop until they are orthogonal. `inverse` gathers the rotations."""
    rows, weights, sizes = arrays.rows, arrays.weights, arrays.sizes
    for i in range(first, stop):
        weights[i] = _variance(arrays, i)
    for _ in range(_MAX_SWEEPS):
        rotated = False
        for i in range(first, stop):
            for j in range(i + 1, stop):
                covariance = weighted_dot(rows, i, j, arrays.scales, rows.shape[1])
                bound = _ORTHOGONAL * math.sqrt(weights[i]) * math.sqrt(weights[j])
                if bound == 0.0 or abs(covariance) <= bound:
                    continue
                cot = (weights[j] - weights[i]) / (2 * covariance)
                tan = math.copysign(1.0, cot) / (abs(cot) + math.hypot(1.0, cot))
                cosine = 1 / math.sqrt(1 + tan * tan)
                sine = cosine * tan
                _rotate(rows, i, j, cosine, sine)
                _rotate(arrays.inverse, i, j, cosine, sine)
                shift = sine * sine * (sizes[j] - sizes[i])
                sizes[i] += shift
                sizes[j] -= shift
                weights[i] = _variance(arrays, i)
                weights[j] = _variance(arrays, j)
                rotated = True
        if not rotated:
            return


@routine
def _sort(order: Indices, weights: Array) -> None:
    """Largest first, as the smoother needs: a small row holds the rounding errors of the large."""
    for position in range(1, order.shape[0]):
        while position > 0 and weights[order[position]] > weights[order[position - 1]]:
            order[position], order[position - 1] = order[position - 1], order[position]
            position -= 1


def factorize(arrays: Factorization, split: int, inverted: int) -> None:
    """The `svd` backend: R has orthogonal diagonal blocks, and `weights` squared singular values.

    The first `split` rows are diagonalised and projected out of the others, which then are too.
    """
    rows, factor, inverse = arrays.rows, arrays.factor, arrays.inverse
    height, width = rows.shape
    set_identity(factor)
    set_identity(inverse)
    _diagonalize(arrays, 0, split)
    for pivot in range(split):
        if arrays.weights[pivot] > 0.0:
            for row in range(split, height):
                gain = weighted_dot(rows, pivot, row, arrays.scales, width) / arrays.weights[pivot]
                factor[row, pivot] = gain
                add_row(rows, row, -gain, rows, pivot, width)
                add_row(inverse, row, -gain, inverse, pivot, split)
    _diagonalize(arrays, split, height)
    _sort(arrays.order[:split], arrays.weights)
    _sort(arrays.order[split:], arrays.weights)
    transpose(factor[:split, :split], inverse[:split, :split])
    transpose(factor[split:, split:], inverse[split:, split:])
