"""The covariance filter, written once for every factorization.

A period takes in its series one by one and moves the factor on (`factor`), and then the mean
(`means`). The columns are compressed when enough have piled up, or to see whether they have
settled. Nothing is inverted but the variance of each forecast.
"""

import math
from typing import NamedTuple

from tsee._arrays import Array, Records
from tsee._jit import inner_loop, routine, sweep
from tsee.kalman.covariance.means import AGREES, is_used, update_means, update_settled_means
from tsee.kalman.covariance.tape import (
    FILTERED,
    FORESEEN,
    INFORMATIVE,
    NO_COLUMN,
    PREDICTED,
    PREDICTED_DIFFUSE,
    Path,
    System,
    Tape,
)
from tsee.kalman.covariance.updates import (
    Factor,
    Plan,
    compress_factor,
    expose,
    measurement_update,
    time_update,
)
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import copy
from tsee.kalman.linalg.derivatives import SETTLED
from tsee.kalman.linalg.factorization import Factorization

LOG_2PI = math.log(2 * math.pi)

PAUSED, SINGULAR, CONTRADICTED, OVERFLOW, CRAMPED = range(5)
# Settled factors are looked for in this many compressions in a row.
_TRIES = 3


class Work(NamedTuple):
    """Arrays whose contents do not outlast a period."""

    arrays: Factorization
    rows: Array  # (WORK_ROWS, width)
    previous: Array  # (n + 1, width): the columns, and then the weights, as the period began
    settled: Array  # for `update_settled_means`, or empty if the model is too large for it


@routine
def _has_settled(factor: Factor, previous: Array) -> bool:
    """Whether a period returned the factor that it was given, to rounding, at any scale."""
    tally = factor.tally[0]
    columns, weights = factor.columns[tally.side], previous[-1]
    for k in range(tally.used):
        if abs(factor.weights[k] - weights[k]) > SETTLED * weights[k]:
            return False
    for i in range(columns.shape[0]):
        for k in range(tally.used):
            change = (columns[i, k] - previous[i, k]) ** 2
            # Columns of negligible weight do not affect the likelihood, but may the score.
            if change * weights[k] > SETTLED**2 * factor.variances[i] or change > SETTLED:
                return False
    return True


@inner_loop
def _same_gaps(endog: Array, t: int) -> bool:
    for i in range(endog.shape[1]):
        if math.isnan(endog[t, i]) != math.isnan(endog[t - 1, i]):
            return False
    return True


@inner_loop
def _terms(steps: Records) -> tuple[float, int, bool]:
    """``log det(2π F)``, the number of informative series, and whether any is foreseen."""
    normalizer, product, count, any_foreseen = 0.0, 1.0, 0, False
    for step in steps:
        any_foreseen |= step.kind == FORESEEN
        if is_used(step.kind):
            variance = step.variance if step.kind == INFORMATIVE else step.diffuse
            count += step.kind == INFORMATIVE
            normalizer += LOG_2PI
            # A logarithm costs as much as a small update, so take one for many series.
            if 1e-150 < product * variance < 1e150:
                product *= variance
            else:
                normalizer += math.log(variance)
    return normalizer + math.log(product), count, any_foreseen


@routine
def _record(factor: Factor, tape: Tape, slot: int, filtered: bool, work: Array) -> None:
    width, m = factor.weights.shape[0], tape.steps.shape[1]
    expose(factor, tape, slot, m if filtered else m + 1, work)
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
    work: Work,
    first: int,
    stop: int,
    horizon: int,
) -> tuple[int, int]:
    """Filter from period `first` until `stop`, or until the tape is full.

    Settled factors are followed as far as `horizon`. Returns a status, and the period reached.
    """
    tally, scratch = factor.tally[0], work.rows[0]
    nobs, m = system.endog.shape
    recording = tape.weights.shape[0] > 0
    entries = max(system.design.shape[0], system.transition.shape[0], system.loading.shape[0])
    constant = max(entries, system.obs_var.shape[0], system.shock_var.shape[0]) == 1
    room = tape.mixing.shape[1]
    slot = compressions = 0
    t = first
    while t < stop:
        if recording and (slot == tape.weights.shape[0] or compressions == tape.mixing.shape[0]):
            break
        period, columns = tape.periods[slot], factor.columns[tally.side]
        tally.width = max(tally.width, rows.whole_lanes(tally.used + (tally.holes == 0)))
        period.narrow, period.compression = tally.width, NO_COLUMN
        trace = rows.row_variances(factor.variances, columns, factor.weights, tally.width)
        if not math.isfinite(trace):
            return OVERFLOW, max(t - 1, 0)
        for j in range(columns.shape[0] if plan.noiseless else 0):
            factor.peaks[j] = max(factor.peaks[j], factor.variances[j])
        comparable, kept = constant and tally.fresh > 0 and tally.diffuse == 0, tally.kept
        if comparable:
            copy(work.previous[:-1, : tally.width], columns)
            rows.scale(work.previous[-1], 1.0, factor.weights, tally.width)

        if recording:
            _record(factor, tape, slot, False, scratch)
        for i in range(m):
            if not measurement_update(system, plan, factor, tape, slot, t, i, scratch):
                return SINGULAR, t
        if recording:
            _record(factor, tape, slot, True, scratch)
        time_update(system, plan, factor, tape.shocks[slot], t, scratch)
        period.wide = tally.width

        normalizer, count, any_foreseen = _terms(tape.steps[slot])
        is_calm = abs(normalizer - tally.normalizer) <= SETTLED * (count + abs(normalizer))
        tally.calm = tally.calm + 1 if is_calm and constant and tally.diffuse == 0 else 0
        tally.normalizer = normalizer
        if tally.calm == tally.patience + _TRIES:
            tally.calm, tally.patience = 0, 2 * tally.patience
        is_hopeful = tally.calm >= tally.patience and nobs - t > 4 * tally.patience
        # Series without noise have by now made known what states they will, which frees columns.
        is_due = plan.noiseless and t == columns.shape[0] and nobs > 3 * t
        is_wide = tally.used > kept + plan.slack
        tally.fresh = tally.fresh + 1 if is_hopeful or is_due or is_wide else 0
        end = t + 1
        if tally.fresh:
            mixing = tape.mixing[compressions, : tape.mixing.shape[1] if recording else 0]
            if not compress_factor(
                method, system, plan, factor, work.arrays, mixing, room, t, work.rows
            ):
                return CRAMPED, t
            if recording:
                width, weights = factor.weights.shape[0], tape.mixing_weights[compressions]
                rows.scale(weights[0], 1.0, work.arrays.scales, width)
                rows.scale(weights[1], 1.0, factor.weights, width)
                period.compression, period.kept = compressions, tally.kept
                compressions += 1
            if comparable and tally.kept == kept and _has_settled(factor, work.previous):
                while end < horizon and _same_gaps(system.endog, end):
                    end += 1
                tally.calm, tally.patience = plan.patience - 1, plan.patience
                tally.settled_at = min(tally.settled_at, t)

        for later in range(t, end):
            path.terms[0, later], path.terms[2, later] = normalizer, count
            if path.slot.shape[0]:
                path.slot[later] = slot
            for i in range(m if path.steps.shape[0] else 0):
                path.steps[later, i] = tape.steps[slot, i]
        if not any_foreseen and work.settled.shape[0] and end - t > 4 * m:
            update_settled_means(system, tape, slot, t, end, factor.mean, path, work.settled)
        else:
            fault = update_means(system, tape, slot, t, end, factor.mean, path, work.rows)
            if fault != AGREES:
                return CONTRADICTED, fault
        slot += recording
        t = end
    return PAUSED, t
