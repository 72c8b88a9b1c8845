"""The reverse sweep: the gradient in every moving entry at once.

With B the factor's columns, and r and N Durbin and Koopman's first and second derivatives in the
state's mean, the adjoint of X (see `tape.Derivative`) is ``r (Bᵀ r)ᵀ − N B``. The first term is
the smoother's (`means.smooth_means`). The second, the *curvature*, is carried here as one matrix.
N is never formed: it would lose twice the digits, and all of them under a vague prior.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit import inner_loop, routine, sweep
from tsee.kalman.covariance.means import Smoothed, is_used, smooth_means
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
from tsee.kalman.linalg.sparse import Pattern, multiply_transposed, scatter


class _Curvature(NamedTuple):
    now: Array  # (n, width): N B
    spare: Array  # (n, width)
    last: Array  # (n, width): a period later
    work: Array  # (3, width)
    moving: Pattern  # of the transition, with each column as its row of `tape.exposed`


@inner_loop
def _time_update_adjoint(
    system: System, tape: Tape, slot: int, t: int, times: float, bar: _Curvature, out: Derivative
) -> None:
    period, later = tape.periods[slot], bar.spare
    if period.compression == NO_COLUMN:
        later = bar.now
    else:
        mixing = tape.mixing[period.compression, : period.kept]
        rows.multiply(later, bar.now, mixing, period.wide)
    loading_bar = out.loading[at(out.loading, t)]
    for j in range(tape.shocks.shape[1]):
        column = tape.shocks[slot, j]
        for i in range(later.shape[0] if column != NO_COLUMN else 0):
            loading_bar[i, j] -= times * later[i, column]
            later[i, column] = 0.0
    transition_bar = out.transition[at(out.transition, t)]
    m, products = system.design.shape[1], bar.work[0]
    first, stop = tape.watch.starts[m], tape.watch.starts[m + 1]
    for i in range(later.shape[0]):
        is_most = 2 * (bar.moving.starts[i + 1] - bar.moving.starts[i]) > stop - first
        if is_most:
            rows.project(products, tape.exposed[slot, first:stop], later[i], period.narrow)
        for p in range(bar.moving.starts[i], bar.moving.starts[i + 1]):
            row = bar.moving.columns[p]
            if not is_most:
                products[row - first] = rows.inner(later[i], tape.exposed[slot, row], period.narrow)
            transition_bar[i, tape.watch.columns[row]] -= times * products[row - first]
    earlier = bar.spare if period.compression == NO_COLUMN else bar.now
    transition = system.transition[at(system.transition, t)]
    multiply_transposed(earlier, transition, system.transition_pattern, later, period.narrow)
    for i in range(later.shape[0] if period.compression == NO_COLUMN else 0):
        rows.scale(bar.now[i], 1.0, earlier[i], period.narrow)


@routine
def _period_adjoint(
    system: System, tape: Tape, slot: int, t: int, times: float, bar: _Curvature, out: Derivative
) -> None:
    """Carry the curvature back through a period, and add its share to `out` so many `times`."""
    _time_update_adjoint(system, tape, slot, t, times, bar, out)
    design, design_bar = system.design[at(system.design, t)], out.design[at(out.design, t)]
    curvature, row, scratch, width = bar.now, bar.work[0], bar.work[1], tape.periods[slot].narrow
    for i in range(design.shape[0] - 1, -1, -1):
        step, vectors = tape.steps[slot, i], tape.vectors[slot, i]
        if not is_used(step.kind):
            continue
        rows.reflect(curvature, vectors[ALONG], vectors[MIRROR], scratch, width)
        rows.combine(scratch, tape.gains[slot, i], curvature, width)
        rows.scale(row, 1.0, vectors[REACH], width)
        rows.add(row, -1.0, scratch, width)
        scatter(curvature, design, system.design_pattern, i, row, width)
        for p in range(tape.watch.starts[i], tape.watch.starts[i + 1]):
            product = rows.inner(row, tape.exposed[slot, p], width)
            design_bar[i, tape.watch.columns[p]] -= times * product
        if step.opened != NO_COLUMN:
            out.obs_var[at(out.obs_var, t), i] -= times * row[step.opened] / 2
            rows.zero_column(curvature, step.opened)
        if step.kind == SPENT:
            rows.reflect(curvature, vectors[TURN_ALONG], vectors[TURN_MIRROR], scratch, width)


@sweep
def _sweep_curvature(
    system: System, tape: Tape, path: Path, first: int, stop: int, bar: _Curvature, out: Derivative
) -> None:
    """The curvature does not depend on the data, so it settles as the factors do."""
    while stop > first:
        slot, begin = path.slot[stop - 1], stop - 1
        while begin > first and path.slot[begin - 1] == slot:
            begin -= 1
        width, peaks, times = tape.periods[slot].kept, bar.work[2], 1
        rows.zero(peaks, peaks.shape[0])
        while stop > begin:
            may_settle = times == 1 and stop - begin > 2
            if may_settle:
                copy(bar.last[:, :width], bar.now)
            _period_adjoint(system, tape, slot, stop - 1, float(times), bar, out)
            stop -= times
            if may_settle and has_settled(bar.now[:, :width], bar.last, peaks, bar.work[0]):
                times = stop - begin


def blank_smoothed(run: Pass, stop: int) -> Smoothed:
    """Arrays for `smooth_means` over the first `stop` periods."""
    assert run.tape is not None
    m, n, q, width, _, _ = run.shape
    watched = run.tape.watch.starts[m + 1] - run.tape.watch.starts[m]
    per_period = np.zeros((stop, m + n)), np.zeros((stop, m + q)), np.empty((stop, watched))
    return Smoothed(*per_period, np.zeros(rows.padded(n)), np.zeros((2, width)))


def _outer_sum(left: Array, right: Array, entries: int) -> Array:
    """``Σ left[t] ⊗ right[t]`` over the periods that share each entry of a matrix."""
    if entries == 1:
        return (left.T @ right)[None]
    out = np.zeros((entries, left.shape[1], right.shape[1]))
    out[: len(left)] = left[:, :, None] * right[:, None, :]
    return out


def sweep_reverse(run: Pass, moving: Pattern, columns: int, stop: int) -> Derivative:
    """The gradient of the first `stop` periods' log-likelihood, for a start of so many columns.

    In the design and the transition it is right only for the entries that move.
    """
    system, tape, path = run.system, run.tape, run.path
    assert tape is not None
    m, n, _, width, _, _ = run.shape
    smoothed = blank_smoothed(run, stop)
    bar = _Curvature._make([*rows.aligned(3, n, width), rows.aligned(3, width), moving])
    like = system.design, system.transition, system.intercept, system.obs_var, system.loading
    out = Derivative._make([*(np.zeros(a.shape) for a in like), smoothed.mean[:n], bar.now[:1]])
    for first, end in run.segments(stop, backward=True):
        smooth_means(system, tape, path, first, end, smoothed)
        _sweep_curvature(system, tape, path, first, end, bar, out)

    errors, states = smoothed.intercept[:, :m], smoothed.intercept[:, m:]
    watched = tape.watch.columns[tape.watch.starts[m] : tape.watch.starts[m + 1]]
    columns_moved = slice(None) if len(watched) == n else watched
    if tape.watch.starts[m]:
        out.design[..., columns_moved] += _outer_sum(errors, smoothed.state, len(out.design))
    if moving.starts[-1]:
        out.transition[..., columns_moved] += _outer_sum(
            states, smoothed.state, len(out.transition)
        )
    out.loading[:] += _outer_sum(states, smoothed.noise[:, m:], len(out.loading))
    if len(out.intercept) == 1:
        out.intercept[0] = np.ones(stop) @ smoothed.intercept
    else:
        out.intercept[:stop] = smoothed.intercept
    if len(out.obs_var) == 1:
        out.obs_var[0] += np.einsum("ti,ti->i", errors, smoothed.noise[:, :m]) / 2
    else:
        out.obs_var[:stop] += errors * smoothed.noise[:, :m] / 2
    start = out.start_mean[:, None] * smoothed.columns[0, :columns] - bar.now[:, :columns]
    return out._replace(start=start)
