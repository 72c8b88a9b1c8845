"""Modified weighted Gram-Schmidt (MWGS), as in Thornton's time update of Bierman's UD filter.

Backward `order` gives an upper triangular R (MWGS-UD) and forward order a lower one (MWGS-LD).
This one pivots, returns W, and takes arrays of any size. The TEE's filter cannot share it, since
its few states stay in registers, in any kind of number.
"""

from tsee._arrays import Array, Indices
from tsee._jit import inner_loop, routine
from tsee._jit.lanes import LANES, fused, load, product, repeat, total
from tsee.kalman.linalg.dense import set_identity
from tsee.kalman.linalg.factorization import FACTORED_FLOOR, Factorization, invert
from tsee.kalman.linalg.rows import add, inner, weigh

# Pivots keep their order until a multiplier exceeds this. Bounded multipliers keep R well
# conditioned when the covariance is singular, and a steady order lets the factors converge.
_LARGEST_MULTIPLIER = 4.0
# A row whose variance has fallen to this share has lost over two digits, and is reorthogonalised.
_CANCELLED = 1e-5
# That takes out only components of at most a few hundred rounding errors. This is their square.
_ROUNDING = 64**2 * FACTORED_FLOOR


@inner_loop
def _length(rows: Array, i: int, width: int) -> int:
    """That of row i without its trailing zeros, which no later operation needs to visit."""
    while width > 0:
        entries = load(rows, i, width - LANES, LANES)
        if total(product(entries, entries)) != 0.0:
            break
        width -= LANES
    return width


@inner_loop
def _project(out: Array, rows: Array, later: Indices, weighted: Array, width: int) -> None:
    """The inner product of each later row with the pivot, two at a time to overlap the sums."""
    for first in range(0, later.shape[0], 2):
        second = min(first + 1, later.shape[0] - 1)
        first_row, second_row = later[first], later[second]
        first_sums = second_sums = repeat(0.0)
        for k in range(0, width, LANES):
            scaled = load(weighted, 0, k, LANES)
            first_sums = fused(load(rows, first_row, k, LANES), scaled, first_sums)
            second_sums = fused(load(rows, second_row, k, LANES), scaled, second_sums)
        out[first] = total(first_sums)
        out[second] = total(second_sums)


@routine
def _reorthogonalize(arrays: Factorization, position: int, weighted: Array, width: int) -> float:
    """Take the earlier rows out of a pivot row once more. Returns its weight, with `weighted`.

    A row that has cancelled keeps rounding errors along them. Those do not harm the factors, but
    in the columns of a vague prior they would cost the smoother and the score the prior's variance.
    Only components of the size of rounding are taken out. A larger one means that the earlier rows
    have lost their orthogonality, and the factors are then right only as they stand.
    """
    rows, pivot = arrays.rows, arrays.order[position]
    for earlier in arrays.order[:position]:
        if arrays.weights[earlier] > 0.0:
            multiplier = inner(weighted, rows[earlier], width) / arrays.weights[earlier]
            if multiplier**2 * arrays.weights[earlier] <= _ROUNDING * arrays.sizes[pivot]:
                arrays.factor[pivot, earlier] += multiplier
                add(rows[pivot], -multiplier, rows[earlier], rows.shape[1])
    weigh(weighted, rows[pivot], arrays.scales, rows.shape[1])
    return inner(weighted, rows[pivot], rows.shape[1])


@routine
def orthogonalize(arrays: Factorization, split: int, pivoting: bool) -> None:
    """Make the rows orthogonal in the weighted inner product, each against those before it."""
    rows, order, factor = arrays.rows, arrays.order, arrays.factor
    height = rows.shape[0]
    weighted, multipliers = arrays.scratch[0], arrays.scratch[1]
    set_identity(factor)
    position = 0
    while position < height:
        pivot, later = order[position], order[position + 1 :]
        width = _length(rows, pivot, rows.shape[1])
        weigh(weighted, rows[pivot], arrays.scales, width)
        weight = inner(weighted, rows[pivot], width)
        floor = FACTORED_FLOOR * arrays.sizes[pivot]
        if floor < weight < _CANCELLED * arrays.sizes[pivot]:
            weight, width = _reorthogonalize(arrays, position, weighted, width), rows.shape[1]
        if weight <= floor:
            arrays.weights[pivot] = 0.0
            position += 1
            continue

        _project(multipliers, rows, later, weighted, width)
        exchange = -1
        largest = _LARGEST_MULTIPLIER * weight
        block_end = split if position < split else height
        for i in range(block_end - position - 1 if pivoting else 0):
            if abs(multipliers[i]) > largest:
                exchange = i
                largest = abs(multipliers[i])
        if exchange >= 0:
            order[position], later[exchange] = later[exchange], pivot
            continue

        arrays.weights[pivot] = weight
        for i in range(later.shape[0]):
            if multipliers[i] != 0.0:
                multiplier = factor[later[i], pivot] = multipliers[i] / weight
                add(rows[later[i]], -multiplier, rows[pivot], width)
        position += 1


def factorize(arrays: Factorization, split: int, inverted: int) -> None:
    """The `ud` backend: MWGS with threshold pivoting, so R is a permuted unit triangular matrix."""
    orthogonalize(arrays, split, True)
    invert(arrays.inverse[:inverted, :inverted], arrays.factor, arrays.order)
