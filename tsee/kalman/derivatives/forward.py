"""Forward sensitivities: each period's derivatives along one direction.

This is the transpose of `reverse`. It gives what the papers' differentiated filters give, by other
equations. The covariance's tangent is X (see `tape.Derivative`). The mean's is ``d_mean + B d_xi``:
its part in the span of B is kept apart, since under a vague prior that is huge, and cancels later.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import inner_loop, routine, sweep
from tsee.kalman.covariance.indexing import DIFFUSE_V, DIFFUSE_W, NONE, SCALED_ROW, V, W, at
from tsee.kalman.covariance.passes import Pass
from tsee.kalman.covariance.steady_state import has_converged
from tsee.kalman.covariance.tape import DIFFUSE, Derivative, Path, System, Tape, is_used
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import copy
from tsee.kalman.linalg.sparse import Pattern, find_pattern, gather, multiply_rows, row_dot


class Sensitivity(NamedTuple):
    """Tangents in every period, along one direction or behind a leading axis of them."""

    normalizer: Array  # (nobs,)
    mahalanobis: Array  # (nobs,)
    mean: Array  # (nobs or 0, n): of the predicted state
    forecast: Array  # (nobs or 0, m): of the forecast, standardised
    forecast_cov: Array  # (nobs or 0, m, m): of its covariance, standardised


class _Work(NamedTuple):
    observed: Array  # (m, width): each series' row of X
    gains: Array  # (m, n padded): the part of each gain's tangent that is not in the span of B
    d_log_f: Array  # (m,): the tangent of each log F
    spare: Array  # (n, width)
    last: Array  # (n, width)
    rows: Array  # (6, width): scratch, the peaks of X, and a stand-in for `vectors`
    series: Array  # (3, m)


class _Direction(NamedTuple):
    """The tangents along one direction. All directions share one `work`."""

    d: Derivative
    design_pattern: Pattern
    transition_pattern: Pattern
    places: Indices  # (m + 2, n): the row of `tape.saved_rows` that each step has for each state
    columns: Array  # (n, width): X
    vectors: Array  # (3, width): the mean's tangent in its two parts, and the mean itself
    work: _Work


@inner_loop
def _add_source(
    out: Array, d_matrix: Array, pattern: Pattern, i: int, places: Indices, saved: Array, width: int
) -> None:
    """``out += d_matrix[i] B D``."""
    for p in range(pattern.starts[i], pattern.starts[i + 1]):
        j = pattern.columns[p]
        rows.add(out, d_matrix[i, j], saved[places[j]], width)


@routine
def _period_tangent(system: System, tape: Tape, slot: int, t: int, tangent: _Direction) -> None:
    """Carry X through a period, and leave in `work` what the means need.

    For each series ``row = Xᵀ z + D Bᵀ dz`` and ``X ← (X − gain rowᵀ) (I − v wᵀ)``. Then
    ``X ← [T X + dT B D, d_loading] mixingᵀ``.
    """
    d, columns, work, places = tangent.d, tangent.columns, tangent.work, tangent.places
    period, scratch = tape.periods[slot], work.rows[0]
    m, n = system.design.shape[1:]
    design, d_design = system.design[at(system.design, t)], d.design[at(d.design, t)]
    saved, width = tape.saved_rows[slot], period.width
    for i in range(m):
        step, vectors, row = tape.steps[slot, i], tape.vectors[slot, i], work.observed[i]
        work.d_log_f[i] = 0.0
        if not is_used(step.kind):
            continue
        if step.kind == DIFFUSE:
            rows.reflect(columns, vectors[DIFFUSE_V], vectors[DIFFUSE_W], scratch, width)
        gather(row, design, system.design_pattern, i, columns, width)
        _add_source(row, d_design, tangent.design_pattern, i, places[i], saved, width)
        if step.noise_column != NONE:
            row[step.noise_column] += d.obs_var[at(d.obs_var, t), i] / 2
        work.d_log_f[i] = 2 * rows.inner(row, vectors[SCALED_ROW], width)
        rows.subtract_outer(columns, tape.gains[slot, i], row, width)
        rows.project(work.gains[i], columns, vectors[SCALED_ROW], width)
        rows.reflect(columns, vectors[V], vectors[W], scratch, width)
        rows.zero_column(columns, step.pivot)

    transition = system.transition[at(system.transition, t)]
    multiply_rows(work.spare, transition, system.transition_pattern, columns, period.next_width)
    d_transition, d_loading = d.transition[at(d.transition, t)], d.loading[at(d.loading, t)]
    for i in range(n):
        row = work.spare[i]
        _add_source(row, d_transition, tangent.transition_pattern, i, places[m], saved, width)
        for j in range(tape.shocks.shape[1]):
            if tape.shocks[slot, j] != NONE:
                row[tape.shocks[slot, j]] = d_loading[i, j]
    for i in range(n):
        _mix(columns[i], tape, slot, work.spare[i])


@inner_loop
def _mix(out: Array, tape: Tape, slot: int, row: Array) -> None:
    """Take a row through the period's re-triangularisation, if it has one."""
    period = tape.periods[slot]
    if period.mixing == NONE:
        rows.scale(out, 1.0, row, period.next_width)
    else:
        rows.zero(out, period.next_width)
        rows.project(out, tape.mixing[period.mixing, : period.kept], row, period.next_width)


@routine
def _observe_tangent(
    system: System,
    tape: Tape,
    slot: int,
    t: int,
    tangent: _Direction,
    vectors: Array,
    innovations: Array,
    d_intercept: Array,
    forecast: Array,
) -> float:
    """Update `vectors` by a period's innovations. Returns the tangent of ``eᵀ F⁻¹ e``.

    `forecast` receives the tangent of each series' forecast from the earlier ones, over √F.
    """
    design = system.design[at(system.design, t)]
    d_design = tangent.d.design[at(tangent.d.design, t)]
    d_mean, d_xi, mean, work = vectors[0], vectors[1], vectors[2], tangent.work
    width, size = tape.periods[slot].width, work.gains.shape[1]
    d_mahalanobis = 0.0
    for i in range(design.shape[0]):
        step, taped, error = tape.steps[slot, i], tape.vectors[slot, i], innovations[i]
        forecast[i] = 0.0
        if not is_used(step.kind):
            continue
        if step.kind == DIFFUSE:
            rows.reflect_row(d_xi, taped[DIFFUSE_V], taped[DIFFUSE_W], width)
        direct = d_intercept[i] + row_dot(design, system.design_pattern, i, d_mean)
        direct += row_dot(d_design, tangent.design_pattern, i, mean)
        scaled = direct * step.precision + rows.inner(d_xi, taped[SCALED_ROW], width)
        d_mahalanobis -= error * (2 * scaled + error * step.precision * work.d_log_f[i])
        forecast[i] = 0.0 if step.kind == DIFFUSE else scaled * math.sqrt(step.variance)
        rows.add(mean, error, tape.gains[slot, i], size)
        rows.add(d_mean, -direct, tape.gains[slot, i], size)
        rows.add(d_mean, error, work.gains[i], size)
        rows.add(d_xi, error * step.precision, work.observed[i], width)
        rows.reflect_row(d_xi, taped[V], taped[W], width)
        d_xi[step.pivot] = 0.0
    return d_mahalanobis


@inner_loop
def _joint_forecast_tangent(
    system: System, tape: Tape, slot: int, t: int, tangent: _Direction, out: Sensitivity
) -> None:
    """The tangents of the joint forecast and of F, in the basis of F's Cholesky factor.

    Each series' forecast moves with the earlier innovations by F's entries below the diagonal.
    """
    m, work = system.design.shape[1], tangent.work
    vectors, cov = work.rows[3:], out.forecast_cov[t]
    errors, zeros = work.series[0], work.series[1]
    for j in range(-1, m - 1):
        for k in range(3):
            rows.scale(vectors[k], 1.0 if j < 0 else 0.0, tangent.vectors[k], vectors.shape[1])
        for i in range(m):
            is_source = i == j and tape.steps[slot, i].precision > 0.0
            errors[i] = math.sqrt(tape.steps[slot, i].variance) if is_source else 0.0
        d_intercept = tangent.d.intercept[at(tangent.d.intercept, t)] if j < 0 else zeros
        forecast = out.forecast[t] if j < 0 else cov[j]
        _observe_tangent(system, tape, slot, t, tangent, vectors, errors, d_intercept, forecast)
    for i in range(m):
        cov[i, i] = work.d_log_f[i]
        for j in range(i):
            cov[i, j] = cov[j, i]


@sweep
def _sweep_forward(
    system: System,
    tape: Tape,
    path: Path,
    first: int,
    stop: int,
    tangent: _Direction,
    out: Sensitivity,
) -> None:
    (m, n), work = system.design.shape[1:], tangent.work
    d, vectors, scratch, peaks = tangent.d, tangent.vectors, work.rows[0], work.rows[1]
    d_mean, d_xi, mean = vectors[0], vectors[1], vectors[2]
    converged = False
    for t in range(first, stop):
        slot = path.slot[t]
        period = tape.periods[slot]
        if t == first or slot != path.slot[t - 1]:
            converged = False
            rows.zero(peaks, peaks.shape[0])
        # X does not depend on the data, so it has a steady state as the factor does.
        if not converged:
            may_converge = t + 1 < stop and slot == path.slot[t + 1]
            if may_converge:
                copy(work.last[:, : period.kept], tangent.columns)
            _period_tangent(system, tape, slot, t, tangent)
            columns = tangent.columns[:, : period.kept]
            converged = may_converge and has_converged(columns, work.last, peaks, scratch)

        for j in range(n):
            mean[j] = path.predicted[t, j]
        if out.mean.shape[0]:
            predicted = tape.saved_rows[slot, tape.saved_states.starts[m + 1] :]
            rows.project(out.mean[t], predicted, d_xi, period.width)
            for j in range(n):
                out.mean[t, j] += d_mean[j]
        if out.forecast.shape[0]:
            _joint_forecast_tangent(system, tape, slot, t, tangent, out)
        d_intercept, innovations = d.intercept[at(d.intercept, t)], path.innovation[t]
        out.mahalanobis[t] = _observe_tangent(
            system, tape, slot, t, tangent, vectors, innovations, d_intercept, work.series[2]
        )
        out.normalizer[t] = 0.0
        for i in range(m):
            out.normalizer[t] += work.d_log_f[i]

        transition = system.transition[at(system.transition, t)]
        d_transition = d.transition[at(d.transition, t)]
        rows.scale(scratch, 1.0, d_mean, work.gains.shape[1])
        for j in range(n):
            moved = d_intercept[m + j] + row_dot(transition, system.transition_pattern, j, scratch)
            d_mean[j] = moved + row_dot(d_transition, tangent.transition_pattern, j, mean)
        rows.scale(scratch, 1.0, d_xi, period.next_width)
        _mix(d_xi, tape, slot, scratch)


def _directions(run: Pass, d: Derivative, places: Indices) -> Iterator[_Direction]:
    m, n, _, width, _, _ = run.shape
    shapes = (m, width), (m, rows.padded(n)), (m,), (n, width), (n, width), (6, width), (3, m)
    work = _Work._make(rows.aligned(*shape) for shape in shapes)
    for arrays in zip(*map(np.ascontiguousarray, d), strict=True):
        one = Derivative(*arrays)
        state = rows.aligned(n + 3, width)
        state[:n, : one.start.shape[1]], state[n, :n] = one.start, one.start_mean
        patterns = find_pattern(one.design), find_pattern(one.transition)
        yield _Direction(one, *patterns, places, state[:n], state[n:], work)


def sweep_forward(
    run: Pass, d: Derivative, places: Indices, *, states: bool, forecast_cov: bool
) -> Sensitivity:
    """The tangents along each direction in `d`. `states` needs all predicted rows on the tape."""
    count, nobs, m, n = len(d.start), run.stop, run.shape.m, run.shape.n
    means, forecasts = nobs * states, nobs * forecast_cov
    shapes = (nobs,), (nobs,), (means, n), (forecasts, m), (forecasts, m, m)
    out = Sensitivity._make(np.empty((count, *shape)) for shape in shapes)
    directions = list(_directions(run, d, places))
    for first, stop in run.segments(backward=False):
        for tangent, *own in zip(directions, *out, strict=True):
            _sweep_forward(run.system, run.tape, run.path, first, stop, tangent, Sensitivity(*own))
    return out
