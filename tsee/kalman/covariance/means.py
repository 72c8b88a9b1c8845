"""The filter's recursion for the state's mean, on the gains that a tape holds."""

import math

from tsee._arrays import Array
from tsee._jit import inner_loop, routine, sweep
from tsee._jit.lanes import LANES, fused, load, repeat, store
from tsee.kalman.covariance.indexing import at
from tsee.kalman.covariance.tape import ZERO_VARIANCE, Path, System, Tape, is_used
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import combine_rows
from tsee.kalman.linalg.sparse import row_dot

CONSISTENT = -1
# An observation with F = 0 may miss its forecast by this share of its terms, for the data's own
# rounding, and by this many standard deviations of the largest F that would have passed for zero.
_MISMATCH, _DEVIATIONS = 1e-9, 8


@inner_loop
def update_means(
    system: System, tape: Tape, slot: int, periods: range, mean: Array, path: Path, work: Array
) -> int:
    """``a ← a + gain e`` for each series, and ``a ← T a + c``, in periods that share a slot.

    Returns the first period in which an observation with F = 0 has an error, or `CONSISTENT`.
    """
    m, n = system.design.shape[1:]
    width, pattern, shift = mean.shape[0], system.design_pattern, work[0]
    fault = CONSISTENT
    for t in periods:
        design = system.design[at(system.design, t)]
        intercept = system.intercept[at(system.intercept, t)]
        rows.zero(shift, width)
        mahalanobis = 0.0
        for i in range(m):
            step = tape.steps[slot, i]
            # The observation goes in first, to cancel the forecast before small terms are rounded.
            error = system.endog[t, i] - intercept[i]
            for p in range(pattern.starts[i], pattern.starts[i + 1]):
                error -= design[i, pattern.columns[p]] * mean[pattern.columns[p]]
            if i:
                error -= row_dot(design, pattern, i, shift)
            if is_used(step.kind):
                mahalanobis += error * error * step.precision
                rows.add(shift, error, tape.gains[slot, i], width)
            elif step.kind == ZERO_VARIANCE and fault == CONSISTENT:
                terms = abs(system.endog[t, i]) + abs(intercept[i])
                for j in range(n):
                    terms += abs(design[i, j]) * (abs(mean[j]) + abs(shift[j]))
                if not abs(error) <= _MISMATCH * terms + _DEVIATIONS * math.sqrt(step.variance):
                    fault = t
            if path.innovation.shape[0]:
                path.innovation[t, i] = error if is_used(step.kind) else 0.0
            if path.forecast.shape[0]:
                path.forecast[t, i] = intercept[i] + row_dot(design, pattern, i, mean)
        path.terms[1, t] = mahalanobis

        rows.add(shift, 1.0, mean, width)
        for j in range(n if path.predicted.shape[0] else 0):
            path.predicted[t, j], path.filtered[t, j] = mean[j], shift[j]
        transition = system.transition[at(system.transition, t)]
        for j in range(n):
            mean[j] = intercept[m + j] + row_dot(transition, system.transition_pattern, j, shift)
    return fault


@sweep
def filter_means(
    system: System, tape: Tape, first: int, mean: Array, path: Path, work: Array
) -> None:
    """Filter other intercepts from period `first` on, with a tape that holds every period."""
    for t in range(first, path.slot.shape[0]):
        update_means(system, tape, path.slot[t], range(t, t + 1), mean, path, work)


@inner_loop
def _record_period(
    system: System, tape: Tape, slot: int, t: int, mean: Array, negatives: Array, path: Path
) -> None:
    """Fill the path from the predicted mean and the negatives of the innovations."""
    m, n = system.design.shape[1:]
    for i in range(m):
        path.innovation[t, i] = -negatives[i]
        if path.forecast.shape[0]:
            forecast = row_dot(system.design[0], system.design_pattern, i, mean)
            path.forecast[t, i] = system.intercept[at(system.intercept, t), i] + forecast
    for k in range(0, n if path.predicted.shape[0] else 0, LANES):
        sums = load(mean, 0, k, n - k)
        store(path.predicted, t, k, n - k, sums)
        for i in range(m):
            if negatives[i] != 0.0:
                sums = fused(repeat(-negatives[i]), load(tape.gains[slot], i, k, LANES), sums)
        store(path.filtered, t, k, n - k, sums)


@routine
def update_steady_means(
    system: System, tape: Tape, slot: int, periods: range, mean: Array, path: Path, work: Array
) -> None:
    """`update_means` over a long stretch of a small model, in which no F is zero.

    Taking the series one by one is a long chain of short sums. Here they are taken together:
    ``[e; T a]`` is one product, the innovations are a second, and the gain a third. `work` is
    (n + m + 4, m + n padded).
    """
    m, n = system.design.shape[1:]
    design, transition, steps = system.design[0], system.transition[0], tape.steps[slot]
    joint, innovations = work[0], work[1, :m]
    dynamics, response = work[2 : n + 2], work[n + 2 : n + m + 2]
    for j in range(n):
        for i in range(m + n):
            dynamics[j, i] = design[i, j] if i < m else transition[i - m, j]
    # Row i: what the negative of innovation i adds to the later errors and to the next mean.
    for i in range(m):
        rows.zero(response[i], work.shape[1])
        for k in range(i + 1 if is_used(steps[i].kind) else m + n, m + n):
            for j in range(n):
                response[i, k] -= dynamics[j, k] * tape.gains[slot, i, j]
    for j in range(n):
        joint[m + j] = mean[j]

    for t in periods:
        intercept, out = at(system.intercept, t), work[n + m + 2 + (t - periods.start) % 2]
        for k in range(0, m + n, LANES):
            sums = load(system.intercept, intercept, k, m + n - k)
            sums = fused(repeat(-1.0), load(system.endog, t, k, m - k), sums)
            store(out, 0, k, LANES, combine_rows(sums, joint[m : m + n], dynamics, k))
        mahalanobis = 0.0
        for i in range(m):
            if i and i % LANES == 0:  # the earlier series' effects on the next few, all at once
                sums = combine_rows(load(out, 0, i, LANES), innovations[:i], response, i)
                store(out, 0, i, m - i, sums)
            error = out[i] if is_used(steps[i].kind) else 0.0
            for j in range(i & -LANES, i if is_used(steps[i].kind) else 0):
                error += response[j, i] * innovations[j]
            innovations[i] = error
            mahalanobis += error * error * steps[i].precision
        path.terms[1, t] = mahalanobis
        if path.innovation.shape[0]:
            _record_period(system, tape, slot, t, joint[m : m + n], innovations, path)
        for k in range(m & -LANES, m + n, LANES):
            store(out, 0, k, LANES, combine_rows(load(out, 0, k, LANES), innovations, response, k))
        joint = out
    for j in range(n):
        mean[j] = joint[m + j]
