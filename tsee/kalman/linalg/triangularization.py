"""Re-triangularisation: replace a factor's many columns by few, with any of the factorizations.

``A = B W`` gives the new columns B, and the `mixing` matrix W, through which derivatives pass. That
product is all that a derivative needs: B is never inverted. With `svd`, B is orthogonal instead.

The likelihood does not see a column of A that has no weight, but a derivative in a variance of zero
does. Such a column may lie far outside what B resolves, so that its column of W is huge and the
product cancels. On request it is then carried exactly: B gains the columns of the identity, with no
weight either, and W gains that column of A.
"""

from tsee._arrays import Array
from tsee._jit import routine, sweep
from tsee.kalman.linalg.dense import copy
from tsee.kalman.linalg.dispatch import factorize
from tsee.kalman.linalg.factorization import Factorization, allocate
from tsee.kalman.linalg.rows import column_squares, row_variances, weigh

NO_ROOM = -1
WORK_ROWS = 6

# B W reproduces a column if it cancels by at most four digits. This is a ratio of squares.
_CANCELLATION = 1e8
# A term of B W below 1e-13 of its column may be dropped. This too is a ratio of squares.
_NEGLIGIBLE = 1e-26
# A variance below this is no unit to measure in: sums of its inverse could overflow.
_SMALLEST_UNIT = 1e-290


@routine
def _find_lost_columns(arrays: Factorization, rows: Array, work: Array) -> bool:
    """Whether B W fails to reproduce some column of A, which is `rows`.

    ``work[0]`` marks the columns that it does reproduce, and ``work[1]`` the rows of W without
    weight that those need. Norms are taken both in the states' own units and in their standard
    deviations, since either can hide a small row behind a large one.
    """
    n, width = arrays.rows.shape
    reproduced, needed, units = work[0], work[1], work[2]
    b_norms, a_norms, terms = work[3], work[4], work[5]
    is_safe = True
    for i in range(n):
        needed[i], units[i] = 0.0, 1 / arrays.sizes[i]
        is_safe &= arrays.weights[i] > 0.0
    column_squares(a_norms, rows, units, width)
    for k in range(width):
        reproduced[k] = 1.0
        is_safe &= a_norms[k] == 0.0 or a_norms[k] * arrays.scales[k] * _CANCELLATION > n
    # W is orthogonal in the weights, which bounds its share of any column that has enough weight.
    if is_safe:
        return False
    any_lost = False
    for standardized in range(2):
        for i in range(n):
            is_unit = standardized and arrays.sizes[i] > _SMALLEST_UNIT
            units[i] = 1 / arrays.sizes[i] if is_unit else 1.0
            b_norms[i] = 0.0
        for j in range(n):
            for i in range(n):
                b_norms[i] += arrays.factor[j, i] * arrays.factor[j, i] * units[j]
        column_squares(a_norms, rows, units, width)
        column_squares(terms, arrays.rows, b_norms, width)
        for k in range(width):
            if not terms[k] <= _CANCELLATION * a_norms[k]:
                reproduced[k] = 0.0
                any_lost = True
        for i in range(n):
            for k in range(width if arrays.weights[i] == 0.0 else 0):
                if reproduced[k] * arrays.rows[i, k] ** 2 * b_norms[i] > _NEGLIGIBLE * a_norms[k]:
                    needed[i] = 1.0
    return any_lost


@routine
def triangularize(
    method: int,
    arrays: Factorization,
    rows: Array,
    columns: Array,
    weights: Array,
    mixing: Array,
    keep_weightless: bool,
    work: Array,
) -> int:
    """Factor `rows` (n, width), whose scales and sizes are in `arrays`. Returns a count or NO_ROOM.

    That many `columns`, zeros on entry, `weights`, and rows of `mixing`, unless it has none,
    receive B, its weights and W, in the order of elimination. `work` is (WORK_ROWS, width).
    """
    n, width = arrays.rows.shape
    copy(arrays.rows, rows)
    factorize(method, arrays, 0, 0)
    reproduced, needed, lost = work[0], work[1], work[2]
    any_lost = keep_weightless and _find_lost_columns(arrays, rows, work)

    count = 0
    for position in range(n):
        pivot = arrays.order[position]
        if arrays.weights[pivot] != 0.0 or (keep_weightless and needed[pivot] != 0.0):
            for i in range(n):
                columns[i, count] = arrays.factor[i, pivot]
            weights[count] = arrays.weights[pivot]
            if mixing.shape[0]:
                copy(mixing[count : count + 1], arrays.rows[pivot:])
            for k in range(width if any_lost and mixing.shape[0] else 0):
                mixing[count, k] = mixing[count, k] if reproduced[k] else 0.0
            count += 1
    if not any_lost:
        return count

    for k in range(width):
        lost[k] = 1.0 - reproduced[k]
    for i in range(n):
        if count == columns.shape[1]:
            return NO_ROOM
        columns[i, count], weights[count] = 1.0, 0.0
        if mixing.shape[0]:
            weigh(mixing[count], rows[i], lost, width)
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
