"""The steps that carry the state's covariance, as a rectangular factor.

Between compressions the factor has no shape to keep. A period multiplies it by the non-zero
entries of the transition, adds a column for each shock, and takes one away for each observation:
O(n²) when the transition is sparse, and linear in the number of series.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Records
from tsee._jit import inner_loop, routine, sweep
from tsee._jit.lanes import LANES
from tsee.kalman.covariance.diffuse import settle_row, turn
from tsee.kalman.covariance.tape import (
    ALONG,
    FORESEEN,
    INFORMATIVE,
    MIRROR,
    MISSING,
    NO_COLUMN,
    REACH,
    SPENT,
    TURN_ALONG,
    TURN_MIRROR,
    System,
    Tape,
    at,
)
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.compression import NO_ROOM, compress
from tsee.kalman.linalg.dense import weighted_dot
from tsee.kalman.linalg.factorization import EPSILON, Factorization
from tsee.kalman.linalg.sparse import gather, multiply_rows, row_size

# A series without noise of its own is known beforehand if its variance is this small beside the
# largest that its states have had. Their rounding errors pile up, so it is well above ε².
_KNOWN = (256 * EPSILON) ** 2

# An old peak, such as a vague prior, costs no digits. It counts as a cancellation only near that.
_DOUBTFUL = 1e-6
_NEVER = 2**62

TALLY = np.dtype(
    [
        # The columns.
        ("side", np.int64),  # which of the two arrays holds them
        ("used", np.int64),  # how many have been opened since the last compression
        ("width", np.int64),  # whole lanes; all beyond are zero, on both sides
        ("holes", np.int64),  # how many of those used are closed
        ("kept", np.int64),  # how many the last compression left
        ("diffuse", np.int64),  # the diffuse ones are among so many at the front
        # The search for settled factors.
        ("calm", np.int64),  # periods in a row with the same forecast variance
        ("patience", np.int64),  # how many of those are worth a compression
        ("fresh", np.int64),  # periods in a row that have ended in one
        ("normalizer", np.float64),
        # What has been seen so far.
        ("diffuse_periods", np.int64),
        ("settled_at", np.int64),
        ("foreseen", np.int64),
        ("cancellation", np.float64),  # the largest ratio of a forecast's terms to its variance
    ]
)


class Factor(NamedTuple):
    """The state's law in one period, and all else that the next depends on."""

    columns: Array  # (2, n, width)
    weights: Array  # (width,): 0 for a column that is closed or diffuse
    diffuse: Array  # (width,): 1 for a diffuse column
    holes: Indices  # (width,)
    mean: Array  # (n padded,)
    variances: Array  # (n,): of the predicted state
    peaks: Array  # (n,): the largest variances that each state's row was computed from
    tally: Records  # (1,) of TALLY


class Plan(NamedTuple):
    """How a pass treats the columns."""

    slack: int  # how many may pile up before a compression
    patience: int
    floor: float  # a variance this small, beside its terms, is rounding error
    careful: bool
    obs_var_moves: bool  # if so, a variance of zero opens a column too
    shock_var_moves: bool
    noiseless: bool  # whether some series has no noise of its own
    first_floor: float  # the `floor` of such a series in period 0


@sweep
def begin(
    factor: Factor,
    order: Indices,
    mean: Array,
    columns: Array,
    weights: Array,
    diffuse: int,
    patience: int,
) -> None:
    """Set the factor to a start, whose first `diffuse` columns are so."""
    (n, count), width, tally = columns.shape, factor.weights.shape[0], factor.tally[0]
    for k in range(width):
        factor.weights[k] = weights[k] if k < count else 0.0
        factor.diffuse[k] = k < diffuse
    for i in range(n):
        factor.mean[i], factor.peaks[i], order[i] = mean[i], 0.0, n - 1 - i
        rows.zero(factor.columns[0, i], width)
        rows.zero(factor.columns[1, i], width)
        for k in range(count):
            factor.columns[0, i, k] = columns[i, k]
    tally.used, tally.kept, tally.width = count, count, rows.whole_lanes(count)
    tally.side = tally.holes = tally.calm = tally.fresh = tally.diffuse_periods = tally.foreseen = 0
    tally.diffuse, tally.patience, tally.settled_at = diffuse, patience, _NEVER
    tally.normalizer, tally.cancellation = math.nan, 0.0


@inner_loop
def _open(factor: Factor, weight: float) -> int:
    tally = factor.tally[0]
    if tally.holes:
        tally.holes -= 1
        column = factor.holes[tally.holes]
    else:
        column = tally.used
        tally.used += 1
    factor.weights[column] = weight
    return column


@inner_loop
def _close(factor: Factor, column: int) -> None:
    tally = factor.tally[0]
    rows.zero_column(factor.columns[tally.side], column)
    factor.weights[column] = factor.diffuse[column] = 0.0
    factor.holes[tally.holes] = column
    tally.holes += 1


@routine
def expose(factor: Factor, tape: Tape, slot: int, step: int, scales: Array) -> None:
    """Copy the rows that a step watches to the tape. All but the last step weigh them."""
    tally, watch = factor.tally[0], tape.watch
    weighted = step < watch.starts.shape[0] - 2
    for k in range(tally.width):
        scales[k] = factor.weights[k] + factor.diffuse[k] if weighted else 1.0
    for p in range(watch.starts[step], watch.starts[step + 1]):
        source = factor.columns[tally.side, watch.columns[p]]
        rows.weigh(tape.exposed[slot, p], source, scales, tally.width)


@inner_loop
def _eliminate(factor: Factor, vectors: Array, gain: Array, variance: float, work: Array) -> int:
    """Reflect the observed row, MIRROR, onto the column that holds most of its variance.

    With that pivot, columns of very unequal weight each keep their own digits, as those of a
    vague prior and of the noise must. ALONG is the weighted row on entry.
    """
    tally = factor.tally[0]
    columns, width = factor.columns[tally.side], tally.width
    along, mirror = vectors[ALONG], vectors[MIRROR]
    rows.project(gain, columns, along, width)
    rows.scale(vectors[REACH], 1 / variance, mirror, width)
    pivot = 0
    largest = 0.0
    for k in range(tally.used):
        share = along[k] * mirror[k]
        pivot = k if share > largest else pivot
        largest = max(share, largest)
    shift = math.copysign(math.sqrt(variance / factor.weights[pivot]), mirror[pivot])
    pull = shift * factor.weights[pivot]
    inverse, precision = 1 / (variance + shift * along[pivot]), 1 / variance
    mirror[pivot] += shift
    along[pivot] += pull
    for j in range(columns.shape[0]):
        work[j] = (gain[j] + columns[j, pivot] * pull) * inverse
        gain[j] *= precision
    rows.scale(along, inverse, along, width)
    rows.subtract_outer(columns, work, mirror, width)
    return pivot


@routine
def _spend(columns: Array, vectors: Array, gain: Array, pivot: int, width: int) -> None:
    """Solve the observed row for the diffuse pivot: `_eliminate`, as its weight grows for ever.

    Derivatives in a diffuse column are carried times its weight, so that they have a limit too.
    """
    mirror = vectors[MIRROR]
    inverse = 1 / mirror[pivot]
    for j in range(columns.shape[0]):
        gain[j] = columns[j, pivot] * inverse
    rows.subtract_outer(columns, gain, mirror, width)
    rows.zero(mirror, width)
    rows.zero(vectors[REACH], width)
    mirror[pivot] = vectors[REACH, pivot] = inverse


@inner_loop
def measurement_update(
    system: System, plan: Plan, factor: Factor, tape: Tape, slot: int, t: int, i: int, work: Array
) -> bool:
    """Condition the factor on series i of period t. Returns whether that has a likelihood."""
    tally, step, vectors = factor.tally[0], tape.steps[slot, i], tape.vectors[slot, i]
    step.kind, step.opened = MISSING, NO_COLUMN
    step.variance = step.diffuse = step.precision = 0.0
    if math.isnan(system.endog[t, i]):
        return True
    columns, width, row = factor.columns[tally.side], tally.width, vectors[MIRROR]
    design, pattern = system.design[at(system.design, t)], system.design_pattern
    noise = system.obs_var[at(system.obs_var, t), i]
    gather(row, design, pattern, i, columns, width)
    rows.weigh(vectors[ALONG], row, factor.weights, width)
    variance = step.variance = rows.inner(vectors[ALONG], row, width) + noise

    if tally.diffuse and settle_row(
        row, design, pattern, i, columns, factor.diffuse, tally.diffuse
    ):
        along, mirror = vectors[TURN_ALONG], vectors[TURN_MIRROR]
        rows.zero(along, width)
        rows.zero(mirror, width)
        step.kind = SPENT
        step.pivot = turn(row, columns, factor.diffuse, tally.diffuse, along, mirror)
        step.diffuse = row[step.pivot] ** 2
    else:
        size = row_size(design, pattern, i, factor.variances)
        hidden = plan.floor * size
        if noise == 0.0:
            hidden = max(hidden, plan.first_floor * size if t == 0 else 0.0)
            peak = row_size(design, pattern, i, factor.peaks)
            hidden, size = max(hidden, _KNOWN * peak), max(size, _DOUBTFUL * peak)
        if not variance > hidden:
            step.kind, step.variance = FORESEEN, hidden
            tally.foreseen += 1
            return noise == 0.0 and variance <= hidden
        step.kind, step.precision = INFORMATIVE, 1 / variance
        tally.cancellation = max(tally.cancellation, size * step.precision)

    if noise > 0.0 or plan.obs_var_moves:
        step.opened = _open(factor, noise)
        row[step.opened] = 1.0
        vectors[ALONG, step.opened] = noise
    if tape.watch.starts[i + 1] > tape.watch.starts[i]:
        expose(factor, tape, slot, i, work)
    gain = tape.gains[slot, i]
    rows.zero(gain[gain.shape[0] - LANES :], LANES)
    if step.kind == SPENT:
        _spend(columns, vectors, gain, step.pivot, width)
        # This adds to the finite variances, and a later series may take it away again.
        for j in range(columns.shape[0]):
            factor.peaks[j] = max(factor.peaks[j], gain[j] ** 2 * variance)
    else:
        step.pivot = _eliminate(factor, vectors, gain, variance, work)
    _close(factor, step.pivot)
    return True


@routine
def _carry_peaks(system: System, factor: Factor, t: int, work: Array) -> None:
    transition, pattern = system.transition[at(system.transition, t)], system.transition_pattern
    for i in range(transition.shape[0]):
        work[i] = 0.0
        for p in range(pattern.starts[i], pattern.starts[i + 1]):
            j = pattern.columns[p]
            square = transition[i, j] ** 2
            # Feedback keeps an explosive state's rounding errors from growing.
            carried = max(min(square, 1.0) * factor.peaks[j], square * factor.variances[j])
            work[i] = max(work[i], carried)
    for i in range(transition.shape[0]):
        factor.peaks[i] = work[i]


@inner_loop
def time_update(
    system: System, plan: Plan, factor: Factor, shocks: Indices, t: int, work: Array
) -> None:
    """``columns ← [transition columns, loading]``. `shocks` receives the new columns' places."""
    tally = factor.tally[0]
    transition, pattern = system.transition[at(system.transition, t)], system.transition_pattern
    before, columns = factor.columns[tally.side], factor.columns[1 - tally.side]
    tally.side = 1 - tally.side
    multiply_rows(columns, transition, pattern, before, tally.width)
    if tally.diffuse:
        tally.diffuse_periods = t + 1
        remains = False
        for i in range(columns.shape[0]):
            remains |= settle_row(
                columns[i], transition, pattern, i, before, factor.diffuse, tally.diffuse
            )
        if not remains:
            rows.zero(factor.diffuse, tally.width)
            tally.diffuse = 0
    if plan.noiseless:
        _carry_peaks(system, factor, t, work)

    loading = system.loading[at(system.loading, t)]
    for j in range(shocks.shape[0]):
        variance = system.shock_var[at(system.shock_var, t), j]
        column = shocks[j] = (
            _open(factor, variance) if variance > 0.0 or plan.shock_var_moves else NO_COLUMN
        )
        for i in range(columns.shape[0] if column != NO_COLUMN else 0):
            columns[i, column] = loading[i, j]
    tally.width = max(tally.width, rows.whole_lanes(tally.used))


@routine
def compress_factor(
    method: int,
    system: System,
    plan: Plan,
    factor: Factor,
    arrays: Factorization,
    mixing: Array,
    room: int,
    t: int,
    work: Array,
) -> bool:
    """Compress the columns at the end of period t, if at most `room` of them will do."""
    tally = factor.tally[0]
    before, columns = factor.columns[tally.side], factor.columns[1 - tally.side]
    n, width = columns.shape
    transition, loading = system.transition, system.loading
    shock_var = system.shock_var[at(system.shock_var, t)]
    for i in range(n):
        pattern = system.transition_pattern
        arrays.sizes[i] = row_size(transition[at(transition, t)], pattern, i, factor.variances)
        arrays.sizes[i] += weighted_dot(loading[at(loading, t)], i, i, shock_var, len(shock_var))
        arrays.sizes[i] = max(arrays.sizes[i], factor.peaks[i] if plan.noiseless else 0.0)
        rows.zero(columns[i], tally.width)
    rows.scale(arrays.scales, 1.0, factor.weights, width)
    rows.zero(factor.weights, width)

    # The diffuse columns pass through, to the front.
    count = 0
    for k in range(tally.diffuse):
        if factor.diffuse[k] != 0.0:
            for i in range(n):
                columns[i, count], before[i, k] = before[i, k], 0.0
            factor.diffuse[k] = 0.0
            factor.diffuse[count] = 1.0
            if mixing.shape[0]:
                rows.zero(mixing[count], width)
                mixing[count, k] = 1.0
            count += 1
    out = columns[:, count:room], factor.weights[count:], mixing[count:]
    kept = compress(method, arrays, before, *out, plan.careful, work)
    for i in range(n):
        rows.zero(before[i], tally.width)
    tally.side, tally.diffuse, tally.holes = 1 - tally.side, count, 0
    tally.used = tally.kept = count + kept
    tally.width = rows.whole_lanes(tally.used)
    return kept != NO_ROOM
