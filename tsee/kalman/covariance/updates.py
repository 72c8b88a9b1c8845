"""The measurement update, the time update and the re-triangularisation of the factor.

See `tape` for the notation. Between re-triangularisations the factor has no shape to keep. A period
multiplies it by the non-zero entries of the transition, adds a column for each shock, and drops one
for each observation: O(n²) when the transition is sparse, and linear in the number of series.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Records
from tsee._jit import inner_loop, routine, sweep
from tsee._jit.lanes import LANES
from tsee.kalman.covariance.diffuse import clean_row, reflect_diffuse
from tsee.kalman.covariance.indexing import DIFFUSE_V, DIFFUSE_W, NONE, SCALED_ROW, V, W, at
from tsee.kalman.covariance.tape import DIFFUSE, INFORMATIVE, MISSING, ZERO_VARIANCE, System, Tape
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import weighted_dot
from tsee.kalman.linalg.factorization import EPSILON, FACTORED_FLOOR, Factorization
from tsee.kalman.linalg.sparse import gather, multiply_rows, row_size
from tsee.kalman.linalg.triangularization import NO_ROOM, triangularize

# For a series without noise of its own, F is zero if it is this small beside the largest variance
# that its states have had. Their rounding errors accumulate, so it is well above ε².
_PEAK_FLOOR = (256 * EPSILON) ** 2
# An old peak, such as a vague prior, costs no digits unless F comes near that floor. So only this
# share of it counts towards `cancellation`.
_PEAK_SHARE = 1e-6
_NEVER = 2**62

COUNTERS = np.dtype(
    [
        # The columns.
        ("buffer", np.int64),  # which of the two arrays holds them
        ("used", np.int64),  # one past the last that has been used since the re-triangularisation
        ("width", np.int64),  # whole lanes; all beyond are zero, in both buffers
        ("free", np.int64),  # how many of those used have been dropped
        ("kept", np.int64),  # how many the re-triangularisation left
        ("diffuse", np.int64),  # the diffuse ones are among so many at the front
        ("is_triangular", np.int64),  # whether the last period ended in a re-triangularisation
        # The search for a steady state.
        ("normalizer", np.float64),  # the last period's log det(2π F)
        ("unchanged", np.int64),  # for how many periods in a row that has been the same
        ("patience", np.int64),  # how many are worth a test
        # What has been seen so far.
        ("diffuse_periods", np.int64),
        ("period_converged", np.int64),
        ("zero_variances", np.int64),
        ("cancellation", np.float64),  # the largest ratio of the terms of an F to that F
    ]
)


class Factor(NamedTuple):
    """The state's distribution in one period, and all else that the next depends on."""

    columns: Array  # (2, n, width): B, double-buffered
    weights: Array  # (width,): D, with 0 for a column that is dropped or diffuse
    diffuse: Array  # (width,): 1 for a diffuse column
    free: Indices  # (width,): a stack of the dropped columns
    mean: Array  # (n padded,)
    variances: Array  # (n,): of the predicted state
    peaks: Array  # (n,): the largest variances that each state's row was computed from
    order: Indices  # (n,): that of elimination, shared with the re-triangularisation's arrays
    counters: Records  # (1,) of COUNTERS


class Plan(NamedTuple):
    """The settings of a pass."""

    slack: int  # how many columns may be added before a re-triangularisation
    patience: int  # see `steady_state`
    keep_weightless: bool = False  # see `linalg.triangularization`
    obs_var_moves: bool = False  # if so, a variance of zero adds a column too
    shock_var_moves: bool = False
    noiseless: bool = False  # whether some series has no noise of its own
    first_floor: float = 0.0  # in place of `FACTORED_FLOOR`, for such a series in period 0


@sweep
def initialize(
    factor: Factor, mean: Array, columns: Array, weights: Array, diffuse: int, patience: int
) -> None:
    """Set the factor to a start, given as in `Distribution`."""
    (n, count), width, counters = columns.shape, factor.weights.shape[0], factor.counters[0]
    for k in range(width):
        factor.weights[k] = weights[k] if k < count else 0.0
        factor.diffuse[k] = k < diffuse
    for i in range(n):
        factor.mean[i], factor.peaks[i], factor.order[i] = mean[i], 0.0, n - 1 - i
        rows.zero(factor.columns[0, i], width)
        rows.zero(factor.columns[1, i], width)
        for k in range(count):
            factor.columns[0, i, k] = columns[i, k]
    counters.used, counters.kept, counters.width = count, count, rows.whole_lanes(count)
    counters.buffer = counters.free = counters.is_triangular = counters.unchanged = 0
    counters.diffuse_periods = counters.zero_variances = 0
    counters.diffuse, counters.patience, counters.period_converged = diffuse, patience, _NEVER
    counters.normalizer, counters.cancellation = math.nan, 0.0


@inner_loop
def _add_column(factor: Factor, weight: float) -> int:
    counters = factor.counters[0]
    if counters.free:
        counters.free -= 1
        column = factor.free[counters.free]
    else:
        column = counters.used
        counters.used += 1
    factor.weights[column] = weight
    return column


@inner_loop
def _drop_column(factor: Factor, column: int) -> None:
    counters = factor.counters[0]
    rows.zero_column(factor.columns[counters.buffer], column)
    factor.weights[column] = factor.diffuse[column] = 0.0
    factor.free[counters.free] = column
    counters.free += 1


@routine
def save_rows(factor: Factor, tape: Tape, slot: int, step: int, scales: Array) -> None:
    """Copy to the tape the rows that are listed in one row of `saved_states`."""
    counters, saved = factor.counters[0], tape.saved_states
    weighted = step < saved.starts.shape[0] - 2
    for k in range(counters.width):
        scales[k] = factor.weights[k] + factor.diffuse[k] if weighted else 1.0
    for p in range(saved.starts[step], saved.starts[step + 1]):
        source = factor.columns[counters.buffer, saved.columns[p]]
        rows.weigh(tape.saved_rows[slot, p], source, scales, counters.width)


@inner_loop
def _householder_update(
    factor: Factor, vectors: Array, gain: Array, variance: float, work: Array
) -> int:
    """``gain = B D h / F`` and ``B ← B (I − w vᵀ)``. Returns the pivot p.

    On entry v is h and w is D h. They become ``v = h ± √(F / D[p]) e[p]`` and ``2 D v / vᵀ D v``.
    The pivot is the column that holds most of F. Columns of very unequal weight then each keep
    their own digits, as those of a vague prior and of the noise must.
    """
    counters = factor.counters[0]
    columns, width = factor.columns[counters.buffer], counters.width
    w, v = vectors[W], vectors[V]
    rows.project(gain, columns, w, width)
    rows.scale(vectors[SCALED_ROW], 1 / variance, v, width)
    pivot = 0
    largest = 0.0
    for k in range(counters.used):
        share = w[k] * v[k]
        pivot = k if share > largest else pivot
        largest = max(share, largest)
    shift = math.copysign(math.sqrt(variance / factor.weights[pivot]), v[pivot])
    weighted_shift = shift * factor.weights[pivot]
    beta, precision = 1 / (variance + shift * w[pivot]), 1 / variance
    v[pivot] += shift
    w[pivot] += weighted_shift
    # B w differs from B D h in one term, so it needs no product of its own.
    for j in range(columns.shape[0]):
        work[j] = (gain[j] + columns[j, pivot] * weighted_shift) * beta
        gain[j] *= precision
    rows.scale(w, beta, w, width)
    rows.subtract_outer(columns, work, v, width)
    return pivot


@routine
def _diffuse_update(columns: Array, vectors: Array, gain: Array, pivot: int, width: int) -> None:
    """``gain = B[:, p] / h[p]`` and ``B ← B − gain hᵀ``: the limit of that update as D[p] → ∞.

    Derivatives in a diffuse column are carried times its weight, so that they have a limit too. In
    those terms w stays D h, over the finite weights, and both v and h / F become ``e[p] / h[p]``.
    """
    v = vectors[V]
    inverse = 1 / v[pivot]
    for j in range(columns.shape[0]):
        gain[j] = columns[j, pivot] * inverse
    rows.subtract_outer(columns, gain, v, width)
    rows.zero(v, width)
    rows.zero(vectors[SCALED_ROW], width)
    v[pivot] = vectors[SCALED_ROW, pivot] = inverse


@inner_loop
def measurement_update(
    system: System, plan: Plan, factor: Factor, tape: Tape, slot: int, t: int, i: int, work: Array
) -> bool:
    """Condition the factor on series i of period t. Returns whether that has a likelihood.

    With z its row of the design, ``h = Bᵀ z``, and a 1 in a new column for its noise. The
    innovation variance is ``F = hᵀ D h``.
    """
    counters, step, vectors = factor.counters[0], tape.steps[slot, i], tape.vectors[slot, i]
    step.kind, step.noise_column = MISSING, NONE
    step.variance = step.diffuse = step.precision = 0.0
    if math.isnan(system.endog[t, i]):
        return True
    columns, width, h = factor.columns[counters.buffer], counters.width, vectors[V]
    design, pattern = system.design[at(system.design, t)], system.design_pattern
    noise = system.obs_var[at(system.obs_var, t), i]
    gather(h, design, pattern, i, columns, width)
    rows.weigh(vectors[W], h, factor.weights, width)
    variance = step.variance = rows.inner(vectors[W], h, width) + noise

    count = counters.diffuse
    if count and clean_row(h, design, pattern, i, columns, factor.diffuse, count):
        w, v = vectors[DIFFUSE_W], vectors[DIFFUSE_V]
        rows.zero(w, width)
        rows.zero(v, width)
        step.kind = DIFFUSE
        step.pivot = reflect_diffuse(h, columns, factor.diffuse, count, w, v)
        step.diffuse = h[step.pivot] ** 2
    else:
        size = row_size(design, pattern, i, factor.variances)
        floor = FACTORED_FLOOR * size
        if noise == 0.0:
            floor = max(floor, plan.first_floor * size if t == 0 else 0.0)
            peak = row_size(design, pattern, i, factor.peaks)
            floor, size = max(floor, _PEAK_FLOOR * peak), max(size, _PEAK_SHARE * peak)
        if not variance > floor:
            step.kind, step.variance = ZERO_VARIANCE, floor
            counters.zero_variances += 1
            return noise == 0.0 and variance <= floor
        step.kind, step.precision = INFORMATIVE, 1 / variance
        counters.cancellation = max(counters.cancellation, size * step.precision)

    if noise > 0.0 or plan.obs_var_moves:
        step.noise_column = _add_column(factor, noise)
        h[step.noise_column] = 1.0
        vectors[W, step.noise_column] = noise
    if tape.saved_states.starts[i + 1] > tape.saved_states.starts[i]:
        save_rows(factor, tape, slot, i, work)
    gain = tape.gains[slot, i]
    rows.zero(gain[gain.shape[0] - LANES :], LANES)  # its padding
    if step.kind == DIFFUSE:
        _diffuse_update(columns, vectors, gain, step.pivot, width)
        # This adds to the finite variances, and a later series may take it away again.
        for j in range(columns.shape[0]):
            factor.peaks[j] = max(factor.peaks[j], gain[j] ** 2 * variance)
    else:
        step.pivot = _householder_update(factor, vectors, gain, variance, work)
    _drop_column(factor, step.pivot)
    return True


@routine
def _carry_peaks(system: System, factor: Factor, t: int, work: Array) -> None:
    """Each state takes the largest peak among those that the transition makes it from."""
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
    """``B ← [T B, loading]`` and ``D ← diag(D, shock_var)``. `shocks` receives their columns."""
    counters = factor.counters[0]
    transition, pattern = system.transition[at(system.transition, t)], system.transition_pattern
    before, columns = factor.columns[counters.buffer], factor.columns[1 - counters.buffer]
    counters.buffer = 1 - counters.buffer
    multiply_rows(columns, transition, pattern, before, counters.width)
    if counters.diffuse:
        counters.diffuse_periods = t + 1
        remains, count = False, counters.diffuse
        for i in range(columns.shape[0]):
            remains |= clean_row(columns[i], transition, pattern, i, before, factor.diffuse, count)
        if not remains:
            rows.zero(factor.diffuse, counters.width)
            counters.diffuse = 0
    if plan.noiseless:
        _carry_peaks(system, factor, t, work)

    loading = system.loading[at(system.loading, t)]
    for j in range(shocks.shape[0]):
        variance = system.shock_var[at(system.shock_var, t), j]
        is_needed = variance > 0.0 or plan.shock_var_moves
        column = shocks[j] = _add_column(factor, variance) if is_needed else NONE
        for i in range(columns.shape[0] if column != NONE else 0):
            columns[i, column] = loading[i, j]
    counters.width = max(counters.width, rows.whole_lanes(counters.used))


@routine
def triangularize_factor(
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
    """``B = B′ mixing`` and ``B ← B′``, to end period t. Returns whether B′ fits in `room`."""
    counters = factor.counters[0]
    before, columns = factor.columns[counters.buffer], factor.columns[1 - counters.buffer]
    n, width = columns.shape
    transition, pattern = system.transition[at(system.transition, t)], system.transition_pattern
    loading = system.loading[at(system.loading, t)]
    shock_var = system.shock_var[at(system.shock_var, t)]
    for i in range(n):
        arrays.sizes[i] = row_size(transition, pattern, i, factor.variances)
        arrays.sizes[i] += weighted_dot(loading, i, i, shock_var, len(shock_var))
        arrays.sizes[i] = max(arrays.sizes[i], factor.peaks[i] if plan.noiseless else 0.0)
        rows.zero(columns[i], counters.width)
    rows.scale(arrays.scales, 1.0, factor.weights, width)
    rows.zero(factor.weights, width)

    # The diffuse columns pass through, to the front.
    count = 0
    for k in range(counters.diffuse):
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
    kept = triangularize(method, arrays, before, *out, plan.keep_weightless, work)
    for i in range(n):
        rows.zero(before[i], counters.width)
    counters.buffer, counters.diffuse, counters.free = 1 - counters.buffer, count, 0
    counters.used = counters.kept = count + kept
    counters.width = rows.whole_lanes(counters.used)
    return kept != NO_ROOM
