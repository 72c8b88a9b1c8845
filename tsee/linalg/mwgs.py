"""Modified weighted Gram-Schmidt: the UD and LD factorizations.

Backward `order` gives an upper triangular R (MWGS-UD) and forward order a lower one (MWGS-LD).
"""

from tsee._jit import Array, routine
from tsee.linalg.dense import add_row, set_identity, weighted_dot
from tsee.linalg.factorization import FACTORED_FLOOR, LARGEST_MULTIPLIER, Factorization, invert


@routine
def _extent(rows: Array, i: int) -> int:
    """The length of a row without its trailing zeros, of which a noise block has many."""
    width = rows.shape[1]
    while width > 0 and rows[i, width - 1] == 0.0:
        width -= 1
    return width


@routine
def orthogonalize(arrays: Factorization, split: int, pivoting: bool) -> None:
    """Make the rows orthogonal in the weighted inner product, each against those before it."""
    rows, scales, order, factor = arrays.rows, arrays.scales, arrays.order, arrays.factor
    height = rows.shape[0]
    multipliers = arrays.scratch[0]
    set_identity(factor)
    position = 0
    while position < height:
        pivot = order[position]
        width = _extent(rows, pivot)
        weight = weighted_dot(rows, pivot, pivot, scales, width)
        if weight <= FACTORED_FLOOR * arrays.sizes[pivot]:
            arrays.weights[pivot] = 0.0
            position += 1
            continue

        rival = position
        largest = LARGEST_MULTIPLIER
        block_end = split if position < split else height
        for later in range(position + 1, height):
            multipliers[later] = weighted_dot(rows, pivot, order[later], scales, width) / weight
            if abs(multipliers[later]) > largest and later < block_end:
                rival = later
                largest = abs(multipliers[later])
        if pivoting and rival != position:
            order[position], order[rival] = order[rival], pivot
            continue

        arrays.weights[pivot] = weight
        for later in range(position + 1, height):
            factor[order[later], pivot] = multipliers[later]
            add_row(rows, order[later], -multipliers[later], rows, pivot, width)
        position += 1


def factorize(arrays: Factorization, split: int, inverted: int) -> None:
    """The `ud` backend: Kulikova, Tsyganova and Kulikov's Algorithm 1a, with pivoting."""
    orthogonalize(arrays, split, True)
    invert(arrays.inverse[:inverted, :inverted], arrays.factor, arrays.order)
