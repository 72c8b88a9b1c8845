"""The recursions of the state's mean, forward and backward, on the gains that a tape holds."""

import math
from typing import NamedTuple

from tsee._arrays import Array
from tsee._jit import inner_loop, routine, sweep
from tsee._jit.lanes import LANES, fused, load, repeat, store
from tsee.kalman.covariance.tape import (
    ALONG,
    FORESEEN,
    INFORMATIVE,
    MIRROR,
    NO_COLUMN,
    REACH,
    SPENT,
    TURN_ALONG,
    TURN_MIRROR,
    Path,
    System,
    Tape,
    at,
)
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import combine_rows
from tsee.kalman.linalg.sparse import add_row_of, apply_transposed, row_dot

AGREES = -1
# An observation that is known beforehand may miss its forecast by this share of its terms.
_MATCH = 1e-9


class Smoothed(NamedTuple):
    """The first derivatives of the log-likelihood, which are also the smoother's means."""

    intercept: Array  # (nobs, m + n): Durbin and Koopman's u and r
    noise: Array  # (nobs, m + q): the smoothed noises, over their variances
    state: Array  # (nobs, watched): the smoothed states
    mean: Array  # (n padded,): r in the period in hand
    columns: Array  # (2, width): and ``columnsᵀ r``, which is the smoothed ξ over its weights


@inner_loop
def is_used(kind: int) -> bool:
    """Whether a step changes the state."""
    return INFORMATIVE <= kind <= SPENT


@inner_loop
def update_means(
    system: System,
    tape: Tape,
    slot: int,
    first: int,
    stop: int,
    mean: Array,
    path: Path,
    work: Array,
) -> int:
    """Carry the mean through periods that share a slot.

    Returns the first period in which an observation that was known beforehand is not as foreseen,
    or `AGREES`.
    """
    m, n = system.design.shape[1:]
    width, pattern, shift = mean.shape[0], system.design_pattern, work[0]
    contradiction = AGREES
    for t in range(first, stop):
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
            elif step.kind == FORESEEN and contradiction == AGREES:
                terms = abs(system.endog[t, i]) + abs(intercept[i])
                for j in range(n):
                    terms += abs(design[i, j]) * (abs(mean[j]) + abs(shift[j]))
                if not abs(error) <= _MATCH * terms + 8 * math.sqrt(step.variance):
                    contradiction = t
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
    return contradiction


@sweep
def filter_means(
    system: System, tape: Tape, first: int, mean: Array, path: Path, work: Array
) -> None:
    """Filter other intercepts from period `first` on, with a tape that holds every period."""
    for t in range(first, path.slot.shape[0]):
        update_means(system, tape, path.slot[t], t, t + 1, mean, path, work)


@inner_loop
def _keep_period(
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
def update_settled_means(
    system: System,
    tape: Tape,
    slot: int,
    first: int,
    stop: int,
    mean: Array,
    path: Path,
    work: Array,
) -> None:
    """`update_means` over a long stretch of a small model, in which no series is foreseen.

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

    for t in range(first, stop):
        intercept, out = at(system.intercept, t), work[n + m + 2 + (t - first) % 2]
        for k in range(0, m + n, LANES):
            sums = load(system.intercept, intercept, k, m + n - k)
            sums = fused(repeat(-1.0), load(system.endog, t, k, m - k), sums)
            store(out, 0, k, LANES, combine_rows(sums, joint[m : m + n], dynamics, k))
        mahalanobis = 0.0
        for i in range(m):
            error = out[i] if is_used(steps[i].kind) else 0.0
            for j in range(i if is_used(steps[i].kind) else 0):
                error += response[j, i] * innovations[j]
            innovations[i] = error
            mahalanobis += error * error * steps[i].precision
        path.terms[1, t] = mahalanobis
        if path.innovation.shape[0]:
            _keep_period(system, tape, slot, t, joint[m : m + n], innovations, path)
        for k in range(m & -LANES, m + n, LANES):
            store(out, 0, k, LANES, combine_rows(load(out, 0, k, LANES), innovations, response, k))
        joint = out
    for j in range(n):
        mean[j] = joint[m + j]


@inner_loop
def _undo_turn(columns: Array, along: Array, mirror: Array, width: int) -> None:
    rows.add(columns, -rows.inner(columns, along, width), mirror, width)


@sweep
def smooth_means(
    system: System, tape: Tape, path: Path, first: int, stop: int, out: Smoothed
) -> None:
    """Go back from period `stop` to period `first`.

    The state's mean comes from ξ and not from ``P r``, in which a vague prior would cancel.
    """
    m, n = system.design.shape[1:]
    mean, columns, size = out.mean, out.columns[0], out.mean.shape[0]
    watched, watched_stop = tape.watch.starts[m], tape.watch.starts[m + 1]
    for t in range(stop - 1, first - 1, -1):
        slot = path.slot[t]
        period = tape.periods[slot]
        width = period.narrow
        if period.compression != NO_COLUMN:
            mixing = tape.mixing[period.compression, : period.kept]
            rows.combine(out.columns[1], columns, mixing, period.wide)
            rows.scale(columns, 1.0, out.columns[1], period.wide)
        for j in range(tape.shocks.shape[1]):
            if tape.shocks[slot, j] != NO_COLUMN:
                out.noise[t, m + j] = columns[tape.shocks[slot, j]]
                columns[tape.shocks[slot, j]] = 0.0
        rows.project(out.state[t], tape.exposed[slot, watched:watched_stop], columns, width)
        for p in range(watched, watched_stop):
            out.state[t, p - watched] += path.filtered[t, tape.watch.columns[p]]
        for j in range(n):
            out.intercept[t, m + j] = mean[j]
        transition = system.transition[at(system.transition, t)]
        apply_transposed(mean, transition, system.transition_pattern, out.intercept[t, m:])

        design = system.design[at(system.design, t)]
        for i in range(m - 1, -1, -1):
            step, vectors = tape.steps[slot, i], tape.vectors[slot, i]
            if not is_used(step.kind):
                continue
            error = path.innovation[t, i]
            error_bar = error * step.precision - rows.inner(tape.gains[slot, i], mean, size)
            out.intercept[t, i] = error_bar
            add_row_of(mean, error_bar, design, system.design_pattern, i)
            _undo_turn(columns, vectors[ALONG], vectors[MIRROR], width)
            rows.add(columns, error, vectors[REACH], width)
            if step.opened != NO_COLUMN:
                out.noise[t, i] = columns[step.opened]
                columns[step.opened] = 0.0
            if step.kind == SPENT:
                _undo_turn(columns, vectors[TURN_ALONG], vectors[TURN_MIRROR], width)
