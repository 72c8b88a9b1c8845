"""Forward sensitivities: each period's derivatives along one direction.

This is the transpose of `reverse`, and does the job of the papers' Algorithms 1b and 2b. The
covariance's tangent is X (see `tape.Derivative`). The mean's is ``mean + B along``: its part along
the columns B is kept apart, since under a vague prior that is huge, and cancels later.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import inner_loop, routine, sweep
from tsee.kalman.covariance.means import is_used
from tsee.kalman.covariance.passes import Pass
from tsee.kalman.covariance.tape import (
    ALONG,
    MIRROR,
    NO_COLUMN,
    REACH,
    SPENT,
    TURN_ALONG,
    TURN_MIRROR,
    Derivative,
    Path,
    System,
    Tape,
    at,
)
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import copy
from tsee.kalman.linalg.derivatives import has_settled
from tsee.kalman.linalg.sparse import Pattern, find_pattern, gather, multiply_rows, row_dot


class Sensitivity(NamedTuple):
    """Tangents in every period, along one direction or behind a leading axis of them."""

    normalizer: Array  # (nobs,)
    mahalanobis: Array  # (nobs,)
    mean: Array  # (nobs or 0, n): of the predicted state
    forecast: Array  # (nobs or 0, m): of the forecast, standardised
    forecast_cov: Array  # (nobs or 0, m, m): of its covariance, standardised


class _Direction(NamedTuple):
    d: Derivative
    design_pattern: Pattern
    transition_pattern: Pattern
    places: Indices  # (m + 1, n): the row of `tape.exposed` that each step has for each state
    columns: Array  # (n, width): X
    vectors: Array  # (3, width): the mean's tangent in its two parts, and the mean itself


class _Work(NamedTuple):
    observed: Array  # (m, width): each series' row of X
    gains: Array  # (m, n padded): the part of each gain's tangent that is not along B
    logs: Array  # (m,): the tangent of each log f
    spare: Array  # (n, width)
    last: Array  # (n, width)
    rows: Array  # (6, width): scratch, the peaks of X, and a stand-in for `vectors`
    series: Array  # (3, m)


@inner_loop
def _add_source(
    out: Array,
    d_matrix: Array,
    pattern: Pattern,
    i: int,
    places: Indices,
    exposed: Array,
    width: int,
) -> None:
    """``out += d_matrix[i] B diag(weights)``."""
    for p in range(pattern.starts[i], pattern.starts[i + 1]):
        j = pattern.columns[p]
        rows.add(out, d_matrix[i, j], exposed[places[j]], width)


@routine
def _period_tangent(
    system: System, tape: Tape, slot: int, t: int, along: _Direction, work: _Work
) -> None:
    """Carry X through a period, and leave in `work` what the means need."""
    d, columns, scratch, period = along.d, along.columns, work.rows[0], tape.periods[slot]
    m, n = system.design.shape[1:]
    design, d_design = system.design[at(system.design, t)], d.design[at(d.design, t)]
    exposed, width = tape.exposed[slot], period.narrow
    for i in range(m):
        step, vectors, row = tape.steps[slot, i], tape.vectors[slot, i], work.observed[i]
        work.logs[i] = 0.0
        if not is_used(step.kind):
            continue
        if step.kind == SPENT:
            rows.reflect(columns, vectors[TURN_MIRROR], vectors[TURN_ALONG], scratch, width)
        gather(row, design, system.design_pattern, i, columns, width)
        _add_source(row, d_design, along.design_pattern, i, along.places[i], exposed, width)
        if step.opened != NO_COLUMN:
            row[step.opened] += d.obs_var[at(d.obs_var, t), i] / 2
        work.logs[i] = 2 * rows.inner(row, vectors[REACH], width)
        rows.subtract_outer(columns, tape.gains[slot, i], row, width)
        rows.project(work.gains[i], columns, vectors[REACH], width)
        rows.reflect(columns, vectors[MIRROR], vectors[ALONG], scratch, width)
        rows.zero_column(columns, step.pivot)

    transition = system.transition[at(system.transition, t)]
    multiply_rows(work.spare, transition, system.transition_pattern, columns, period.wide)
    d_transition, d_loading = d.transition[at(d.transition, t)], d.loading[at(d.loading, t)]
    for i in range(n):
        row = work.spare[i]
        _add_source(row, d_transition, along.transition_pattern, i, along.places[m], exposed, width)
        for j in range(tape.shocks.shape[1]):
            if tape.shocks[slot, j] != NO_COLUMN:
                row[tape.shocks[slot, j]] = d_loading[i, j]
    for i in range(n):
        _mix(columns[i], tape, slot, work.spare[i])


@inner_loop
def _mix(out: Array, tape: Tape, slot: int, row: Array) -> None:
    """Take a row through the period's compression, if it has one."""
    period = tape.periods[slot]
    if period.compression == NO_COLUMN:
        rows.scale(out, 1.0, row, period.wide)
    else:
        rows.zero(out, period.wide)
        rows.project(out, tape.mixing[period.compression, : period.kept], row, period.wide)


@routine
def _observe_tangent(
    system: System,
    tape: Tape,
    slot: int,
    t: int,
    along: _Direction,
    work: _Work,
    vectors: Array,
    innovations: Array,
    d_intercept: Array,
    forecast: Array,
) -> float:
    """Update `vectors` by a period's innovations. Returns the tangent of ``eᵀ F⁻¹ e``.

    `forecast` receives the tangent of each series' forecast from the earlier ones, over √f.
    """
    design = system.design[at(system.design, t)]
    d_design = along.d.design[at(along.d.design, t)]
    d_mean, d_along, mean = vectors[0], vectors[1], vectors[2]
    width, size = tape.periods[slot].narrow, work.gains.shape[1]
    d_mahalanobis = 0.0
    for i in range(design.shape[0]):
        step, turns, error = tape.steps[slot, i], tape.vectors[slot, i], innovations[i]
        forecast[i] = 0.0
        if not is_used(step.kind):
            continue
        if step.kind == SPENT:
            share = rows.inner(d_along, turns[TURN_MIRROR], width)
            rows.add(d_along, -share, turns[TURN_ALONG], width)
        direct = d_intercept[i] + row_dot(design, system.design_pattern, i, d_mean)
        direct += row_dot(d_design, along.design_pattern, i, mean)
        scaled = direct * step.precision + rows.inner(d_along, turns[REACH], width)
        d_mahalanobis -= error * (2 * scaled + error * step.precision * work.logs[i])
        forecast[i] = 0.0 if step.kind == SPENT else scaled * math.sqrt(step.variance)
        rows.add(mean, error, tape.gains[slot, i], size)
        rows.add(d_mean, -direct, tape.gains[slot, i], size)
        rows.add(d_mean, error, work.gains[i], size)
        rows.add(d_along, error * step.precision, work.observed[i], width)
        rows.add(d_along, -rows.inner(d_along, turns[MIRROR], width), turns[ALONG], width)
        d_along[step.pivot] = 0.0
    return d_mahalanobis


@inner_loop
def _joint_forecast_tangent(
    system: System, tape: Tape, slot: int, t: int, along: _Direction, work: _Work, out: Sensitivity
) -> None:
    """The tangents of the joint forecast and of F, in the basis of F's Cholesky factor.

    Each series' forecast moves with the earlier innovations by F's entries below the diagonal.
    """
    m = work.logs.shape[0]
    vectors, innovations, nothing, cov = (
        work.rows[3:],
        work.series[0],
        work.series[1],
        out.forecast_cov[t],
    )
    for j in range(-1, m - 1):
        for k in range(3):
            rows.scale(vectors[k], 1.0 if j < 0 else 0.0, along.vectors[k], vectors.shape[1])
        for i in range(m):
            is_source = i == j and tape.steps[slot, i].precision > 0.0
            innovations[i] = math.sqrt(tape.steps[slot, i].variance) if is_source else 0.0
        d_intercept = along.d.intercept[at(along.d.intercept, t)] if j < 0 else nothing
        forecast = out.forecast[t] if j < 0 else cov[j]
        _observe_tangent(
            system, tape, slot, t, along, work, vectors, innovations, d_intercept, forecast
        )
    for i in range(m):
        cov[i, i] = work.logs[i]
        for j in range(i):
            cov[i, j] = cov[j, i]


@sweep
def _sweep_forward(
    system: System,
    tape: Tape,
    path: Path,
    first: int,
    stop: int,
    along: _Direction,
    work: _Work,
    out: Sensitivity,
) -> None:
    m, n = system.design.shape[1:]
    d, vectors, scratch, peaks = along.d, along.vectors, work.rows[0], work.rows[1]
    d_mean, d_along, mean = vectors[0], vectors[1], vectors[2]
    settled = False
    for t in range(first, stop):
        slot = path.slot[t]
        period = tape.periods[slot]
        if t == first or slot != path.slot[t - 1]:
            settled = False
            rows.zero(peaks, peaks.shape[0])
        if not settled:
            may_settle = t + 1 < stop and slot == path.slot[t + 1]
            if may_settle:
                copy(work.last[:, : period.kept], along.columns)
            _period_tangent(system, tape, slot, t, along, work)
            settled = may_settle and has_settled(
                along.columns[:, : period.kept], work.last, peaks, scratch
            )

        for j in range(n):
            mean[j] = path.predicted[t, j]
        if out.mean.shape[0]:
            predicted = tape.exposed[slot, tape.watch.starts[m + 1] :]
            rows.project(out.mean[t], predicted, d_along, period.narrow)
            for j in range(n):
                out.mean[t, j] += d_mean[j]
        if out.forecast.shape[0]:
            _joint_forecast_tangent(system, tape, slot, t, along, work, out)
        d_intercept, innovations = d.intercept[at(d.intercept, t)], path.innovation[t]
        out.mahalanobis[t] = _observe_tangent(
            system, tape, slot, t, along, work, vectors, innovations, d_intercept, work.series[2]
        )
        out.normalizer[t] = 0.0
        for i in range(m):
            out.normalizer[t] += work.logs[i]

        transition = system.transition[at(system.transition, t)]
        d_transition = d.transition[at(d.transition, t)]
        rows.scale(scratch, 1.0, d_mean, work.gains.shape[1])
        for j in range(n):
            d_mean[j] = d_intercept[m + j] + row_dot(
                transition, system.transition_pattern, j, scratch
            )
            d_mean[j] += row_dot(d_transition, along.transition_pattern, j, mean)
        rows.scale(scratch, 1.0, d_along, period.wide)
        _mix(d_along, tape, slot, scratch)


def _directions(run: Pass, d: Derivative, places: Indices) -> Iterator[_Direction]:
    n, width = run.shape.n, run.shape.width
    for arrays in zip(*map(np.ascontiguousarray, d), strict=True):
        one = Derivative(*arrays)
        state = rows.aligned(n + 3, width)
        state[:n, : one.start.shape[1]], state[n, :n] = one.start, one.start_mean
        patterns = find_pattern(one.design), find_pattern(one.transition)
        yield _Direction(one, *patterns, places, state[:n], state[n:])


def sweep_forward(
    run: Pass, d: Derivative, places: Indices, *, states: bool, forecast_cov: bool
) -> Sensitivity:
    """The tangents along each direction in `d`. `states` needs all predicted rows on the tape."""
    assert run.tape is not None
    count, nobs, (m, n, _, width, _, _) = len(d.start), run.stop, run.shape
    out = Sensitivity(
        np.empty((count, nobs)),
        np.empty((count, nobs)),
        np.empty((count, nobs if states else 0, n)),
        np.empty((count, nobs if forecast_cov else 0, m)),
        np.empty((count, nobs if forecast_cov else 0, m, m)),
    )
    shapes = (m, width), (m, rows.padded(n)), (m,), (n, width), (n, width), (6, width), (3, m)
    work = _Work._make(rows.aligned(*shape) for shape in shapes)
    directions = list(_directions(run, d, places))
    for first, stop in run.segments(backward=False):
        for along, *result in zip(directions, *out, strict=True):
            tangents = Sensitivity(*result)
            _sweep_forward(run.system, run.tape, run.path, first, stop, along, work, tangents)
    return out
