"""The covariance filter's loop, written once for every factorization.

A period takes in its series one by one, as in Durbin and Koopman's univariate treatment, and moves
the factor on (`updates`), and then the mean (`means`). The factor is re-triangularised when it has
grown too wide, or to test for a steady state. No factor of the state's covariance is inverted.
"""

import math
from typing import NamedTuple

from tsee._arrays import Array, Records
from tsee._jit import inner_loop, routine, sweep
from tsee.kalman.covariance import updates
from tsee.kalman.covariance.indexing import FILTERED, NONE, PREDICTED, PREDICTED_DIFFUSE
from tsee.kalman.covariance.means import CONSISTENT, update_means, update_steady_means
from tsee.kalman.covariance.steady_state import is_steady, is_worth_testing
from tsee.kalman.covariance.tape import INFORMATIVE, ZERO_VARIANCE, Path, System, Tape, is_used
from tsee.kalman.covariance.updates import Factor, Plan
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import copy
from tsee.kalman.linalg.factorization import Factorization

LOG_2PI = math.log(2 * math.pi)

OK, SINGULAR, INCONSISTENT, OVERFLOW, OUT_OF_COLUMNS = range(5)
FAULTS = {
    SINGULAR: (
        "The forecast covariance (design P designᵀ + obs_cov) is singular in period {}, as far as "
        "this backend can tell. Give obs_cov or state_cov a larger variance, or drop the redundant "
        'series. If it is only nearly singular, backend="ud" resolves the most.'
    ),
    INCONSISTENT: (
        "The forecast covariance (design P designᵀ + obs_cov) is singular in period {}: the model "
        "says that an observation, or a combination of them, is known exactly, and the data differ "
        "from it. Give obs_cov or state_cov a positive variance, or drop the redundant series. If "
        'it is only nearly singular, backend="ud" resolves the most.'
    ),
    OVERFLOW: (
        "The state covariance overflows in period {}. Check that transition is not explosive, and "
        "rescale the data."
    ),
}

# A running product of variances is kept within this range, far from under- and overflow.
_LOWEST_PRODUCT, _HIGHEST_PRODUCT = 1e-150, 1e150
# By period n, series without noise have determined what states they will. A re-triangularisation
# then frees their columns, which pays if the sample is this many times as long.
_FREEING_PAYBACK = 3
# Setting up `update_steady_means` pays over this many periods for each series.
_STEADY_PAYBACK = 4


class Scratch(NamedTuple):
    """Arrays whose contents do not outlast a period, but for `Factor.order`."""

    arrays: Factorization
    rows: Array  # (WORK_ROWS, width)
    previous: Array  # (n + 1, width): the columns, and then the weights, as the period began
    steady: Array  # for `update_steady_means`, or empty if the model is too large for it


@inner_loop
def _same_gaps(endog: Array, t: int) -> bool:
    for i in range(endog.shape[1]):
        if math.isnan(endog[t, i]) != math.isnan(endog[t - 1, i]):
            return False
    return True


@inner_loop
def _log_determinant(steps: Records) -> tuple[float, int, bool]:
    """``log det(2π F)``, the number of informative series, and whether any has F = 0."""
    normalizer, product, count, any_zero = 0.0, 1.0, 0, False
    for step in steps:
        any_zero |= step.kind == ZERO_VARIANCE
        if is_used(step.kind):
            variance = step.variance if step.kind == INFORMATIVE else step.diffuse
            count += step.kind == INFORMATIVE
            normalizer += LOG_2PI
            # A logarithm costs as much as a small update, so take one for many series.
            if _LOWEST_PRODUCT < product * variance < _HIGHEST_PRODUCT:
                product *= variance
            else:
                normalizer += math.log(variance)
    return normalizer + math.log(product), count, any_zero


@routine
def _record(factor: Factor, tape: Tape, slot: int, filtered: bool, work: Array) -> None:
    width, m = factor.weights.shape[0], tape.steps.shape[1]
    updates.save_rows(factor, tape, slot, m if filtered else m + 1, work)
    rows.scale(tape.weights[slot, FILTERED if filtered else PREDICTED], 1.0, factor.weights, width)
    if not filtered:
        rows.scale(tape.weights[slot, PREDICTED_DIFFUSE], 1.0, factor.diffuse, width)


@sweep
def filter_periods(
    method: int,
    system: System,
    plan: Plan,
    factor: Factor,
    tape: Tape,
    path: Path,
    work: Scratch,
    first: int,
    stop: int,
    horizon: int,
) -> tuple[int, int]:
    """Filter from period `first` until `stop`, or until the tape is full.

    A steady state is followed as far as `horizon`. Returns a status, and the period reached.
    """
    counters, scratch = factor.counters[0], work.rows[0]
    nobs, m = system.endog.shape
    recording = tape.weights.shape[0] > 0
    entries = max(system.design.shape[0], system.transition.shape[0], system.loading.shape[0])
    constant = max(entries, system.obs_var.shape[0], system.shock_var.shape[0]) == 1
    room = tape.mixing.shape[1]
    slot = mixings = 0
    t = first
    while t < stop:
        if recording and (slot == tape.weights.shape[0] or mixings == tape.mixing.shape[0]):
            break
        period, columns = tape.periods[slot], factor.columns[counters.buffer]
        # Each series needs one column for its noise, and leaves its pivot's free for the next.
        counters.width = max(counters.width, rows.whole_lanes(counters.used + (counters.free == 0)))
        period.width, period.mixing = counters.width, NONE
        trace = rows.row_variances(factor.variances, columns, factor.weights, counters.width)
        if not math.isfinite(trace):
            return OVERFLOW, max(t - 1, 0)
        for j in range(columns.shape[0] if plan.noiseless else 0):
            factor.peaks[j] = max(factor.peaks[j], factor.variances[j])
        comparable = constant and counters.is_triangular > 0 and counters.diffuse == 0
        kept = counters.kept
        if comparable:
            copy(work.previous[:-1, : counters.width], columns)
            rows.scale(work.previous[-1], 1.0, factor.weights, counters.width)

        if recording:
            _record(factor, tape, slot, False, scratch)
        for i in range(m):
            if not updates.measurement_update(system, plan, factor, tape, slot, t, i, scratch):
                return SINGULAR, t
        if recording:
            _record(factor, tape, slot, True, scratch)
        updates.time_update(system, plan, factor, tape.shocks[slot], t, scratch)
        period.next_width = counters.width

        normalizer, count, any_zero = _log_determinant(tape.steps[slot])
        is_test = is_worth_testing(counters, normalizer, count, constant, nobs - t)
        frees_columns = plan.noiseless and t == columns.shape[0] and nobs > _FREEING_PAYBACK * t
        counters.is_triangular = is_test or frees_columns or counters.used > kept + plan.slack
        end = t + 1
        if counters.is_triangular:
            mixing = tape.mixing[mixings, : tape.mixing.shape[1] if recording else 0]
            if not updates.triangularize_factor(
                method, system, plan, factor, work.arrays, mixing, room, t, work.rows
            ):
                return OUT_OF_COLUMNS, t
            if recording:
                width, weights = factor.weights.shape[0], tape.mixing_weights[mixings]
                rows.scale(weights[0], 1.0, work.arrays.scales, width)
                rows.scale(weights[1], 1.0, factor.weights, width)
                period.mixing, period.kept = mixings, counters.kept
                mixings += 1
            if comparable and counters.kept == kept and is_steady(factor, work.previous):
                while end < horizon and _same_gaps(system.endog, end):
                    end += 1
                counters.unchanged, counters.patience = plan.patience - 1, plan.patience
                counters.period_converged = min(counters.period_converged, t)

        # The periods up to `end` share this one's gains.
        for later in range(t, end):
            path.terms[0, later], path.terms[2, later] = normalizer, count
            if path.slot.shape[0]:
                path.slot[later] = slot
            for i in range(m if path.steps.shape[0] else 0):
                path.steps[later, i] = tape.steps[slot, i]
        if not any_zero and work.steady.shape[0] and end - t > _STEADY_PAYBACK * m:
            update_steady_means(system, tape, slot, range(t, end), factor.mean, path, work.steady)
        else:
            fault = update_means(system, tape, slot, range(t, end), factor.mean, path, work.rows)
            if fault != CONSISTENT:
                return INCONSISTENT, fault
        slot += recording
        t = end
    return OK, t
