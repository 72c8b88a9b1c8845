"""Replace the many columns of a factor by few, with any of the factorizations.

``A = B W`` gives the new columns B, and W, through which derivatives pass. That product is all
that a derivative needs: B is never inverted.

The likelihood only sees A in its weights, but a derivative in a variance of zero also sees the
columns of A that have none. Such a column may lie far outside what B resolves, so that its share
of W is huge and the product cancels. It is then carried as it stands, on columns of the identity
that have no weight either.
"""

from tsee._arrays import Array
from tsee._jit import routine, sweep
from tsee.kalman.linalg.dense import copy
from tsee.kalman.linalg.dispatch import factorize
from tsee.kalman.linalg.factorization import Factorization, allocate
from tsee.kalman.linalg.rows import column_squares, row_variances, weigh

NO_ROOM = -1
WORK_ROWS = 6

# Squares of how far a column's terms may exceed it, and of the share of it that may be left out.
_CANCELLATION = 1e8
_NEGLIGIBLE = 1e-26


@routine
def _judge(arrays: Factorization, rows: Array, work: Array) -> bool:
    """Mark the columns that B W reproduces, in ``work[0]``, and the rows of W that they need.

    Both are judged in the states' own units and in their standard deviations, since either can
    hide a small row behind a large one. Returns whether any column is left out.
    """
    n, width = arrays.rows.shape
    sound, needed, units, reach, size, terms = work[0], work[1], work[2], work[3], work[4], work[5]
    is_safe = True
    for i in range(n):
        needed[i], units[i] = 0.0, 1 / arrays.sizes[i]
        is_safe &= arrays.weights[i] > 0.0
    column_squares(size, rows, units, width)
    for k in range(width):
        sound[k] = 1.0
        is_safe &= size[k] == 0.0 or size[k] * arrays.scales[k] * _CANCELLATION > n
    # W is orthogonal in the weights, which bounds its share of any column that has enough weight.
    if is_safe:
        return False
    any_left = False
    for standardized in range(2):
        for i in range(n):
            units[i] = 1 / arrays.sizes[i] if standardized and arrays.sizes[i] > 1e-290 else 1.0
            reach[i] = 0.0
        for j in range(n):
            for i in range(n):
                reach[i] += arrays.factor[j, i] * arrays.factor[j, i] * units[j]
        column_squares(size, rows, units, width)
        column_squares(terms, arrays.rows, reach, width)
        for k in range(width):
            if not terms[k] <= _CANCELLATION * size[k]:
                sound[k] = 0.0
                any_left = True
        for i in range(n):
            for k in range(width if arrays.weights[i] == 0.0 else 0):
                if sound[k] * arrays.rows[i, k] ** 2 * reach[i] > _NEGLIGIBLE * size[k]:
                    needed[i] = 1.0
    return any_left


@routine
def compress(
    method: int,
    arrays: Factorization,
    rows: Array,
    columns: Array,
    weights: Array,
    mixing: Array,
    careful: bool,
    work: Array,
) -> int:
    """Factor `rows` (n, width), whose scales and sizes are in `arrays`. Returns a count.

    That many `columns`, zeros on entry, `weights`, and rows of `mixing`, unless it has none,
    receive B, its weights and W, in the order of elimination. `work` is (WORK_ROWS, width).
    """
    n, width = arrays.rows.shape
    copy(arrays.rows, rows)
    factorize(method, arrays, 0, 0)
    sound, needed = work[0], work[1]
    any_left = careful and _judge(arrays, rows, work)

    count = 0
    for position in range(n):
        pivot = arrays.order[position]
        if arrays.weights[pivot] != 0.0 or (careful and needed[pivot] != 0.0):
            for i in range(n):
                columns[i, count] = arrays.factor[i, pivot]
            weights[count] = arrays.weights[pivot]
            if mixing.shape[0]:
                copy(mixing[count : count + 1], arrays.rows[pivot:])
            for k in range(width if any_left and mixing.shape[0] else 0):
                mixing[count, k] = mixing[count, k] if sound[k] else 0.0
            count += 1
    if not any_left:
        return count

    for k in range(width):
        sound[k] = 1.0 - sound[k]
    for i in range(n):
        if count == columns.shape[1]:
            return NO_ROOM
        columns[i, count], weights[count] = 1.0, 0.0
        if mixing.shape[0]:
            weigh(mixing[count], rows[i], sound, width)
        count += 1
    return count


@sweep
def _factor(method: int, arrays: Factorization) -> None:
    row_variances(arrays.sizes, arrays.rows, arrays.scales, arrays.rows.shape[1])
    factorize(method, arrays, 0, 0)


def square_factors(method: int, columns: Array, weights: Array) -> tuple[Array, Array]:
    """The same covariance with an invertible basis, and a weight for each of its columns."""
    n, count = columns.shape
    arrays = allocate(n, max(count, 1))
    arrays.rows[:, :count], arrays.scales[:count] = columns, weights
    _factor(method, arrays)
    return arrays.factor, arrays.weights
