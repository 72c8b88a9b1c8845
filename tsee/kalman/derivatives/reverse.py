"""The reverse sweep: the gradient in every moving entry at once.

With r and N as in Durbin and Koopman, the adjoint of X (see `tape.Derivative`) is ``r ρᵀ − N B``,
where ``ρ = Bᵀ r``. The first term is the smoother's. The second, the curvature ``C = N B``, is
carried here. N is never formed: it would lose twice the digits, and all under a vague prior.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit import inner_loop, routine, sweep
from tsee.kalman.covariance.indexing import DIFFUSE_V, DIFFUSE_W, NONE, SCALED_ROW, V, W, at
from tsee.kalman.covariance.passes import Pass
from tsee.kalman.covariance.steady_state import has_converged
from tsee.kalman.covariance.tape import DIFFUSE, Derivative, Path, System, Tape, is_used
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import copy
from tsee.kalman.linalg.sparse import Pattern, multiply_transposed, scatter
from tsee.kalman.smoothing.recursion import allocate_smoothed, smooth_means


class _Curvature(NamedTuple):
    now: Array  # (n, width): C
    spare: Array  # (n, width)
    last: Array  # (n, width): a period later
    work: Array  # (3, width)
    moving: Pattern  # of the transition, with each column as its row of `tape.saved_rows`


@inner_loop
def _time_update_adjoint(
    system: System, tape: Tape, slot: int, t: int, times: float, bar: _Curvature, out: Derivative
) -> None:
    """``C ← C mixing``, ``loading_bar −= C[:, shocks]``, ``T_bar −= C D Bᵀ``, ``C ← Tᵀ C``."""
    period, later, saved = tape.periods[slot], bar.spare, tape.saved_rows[slot]
    if period.mixing == NONE:
        later = bar.now
    else:
        mixing = tape.mixing[period.mixing, : period.kept]
        rows.multiply(later, bar.now, mixing, period.next_width)
    loading_bar = out.loading[at(out.loading, t)]
    for j in range(tape.shocks.shape[1]):
        column = tape.shocks[slot, j]
        for i in range(later.shape[0] if column != NONE else 0):
            loading_bar[i, j] -= times * later[i, column]
            later[i, column] = 0.0
    transition_bar = out.transition[at(out.transition, t)]
    m, products = system.design.shape[1], bar.work[0]
    first, stop = tape.saved_states.starts[m], tape.saved_states.starts[m + 1]
    for i in range(later.shape[0]):
        # With most of a row moving, one blocked product is quicker than an inner product for each.
        is_most = 2 * (bar.moving.starts[i + 1] - bar.moving.starts[i]) > stop - first
        if is_most:
            rows.project(products, saved[first:stop], later[i], period.width)
        for p in range(bar.moving.starts[i], bar.moving.starts[i + 1]):
            row = bar.moving.columns[p]
            if not is_most:
                products[row - first] = rows.inner(later[i], saved[row], period.width)
            transition_bar[i, tape.saved_states.columns[row]] -= times * products[row - first]
    earlier = bar.spare if period.mixing == NONE else bar.now
    transition = system.transition[at(system.transition, t)]
    multiply_transposed(earlier, transition, system.transition_pattern, later, period.width)
    for i in range(later.shape[0] if period.mixing == NONE else 0):
        rows.scale(bar.now[i], 1.0, earlier[i], period.width)


@routine
def _period_adjoint(
    system: System, tape: Tape, slot: int, t: int, times: float, bar: _Curvature, out: Derivative
) -> None:
    """Carry the curvature back through a period, and add its share to `out` so many `times`.

    For each series ``C ← C (I − w vᵀ)``, ``row = h / F − Cᵀ gain``, ``C ← C + z rowᵀ`` and
    ``z_bar −= B D row``.
    """
    _time_update_adjoint(system, tape, slot, t, times, bar, out)
    design, design_bar = system.design[at(system.design, t)], out.design[at(out.design, t)]
    curvature, row, scratch, width = bar.now, bar.work[0], bar.work[1], tape.periods[slot].width
    for i in range(design.shape[0] - 1, -1, -1):
        step, vectors = tape.steps[slot, i], tape.vectors[slot, i]
        if not is_used(step.kind):
            continue
        rows.reflect(curvature, vectors[W], vectors[V], scratch, width)
        rows.combine(scratch, tape.gains[slot, i], curvature, width)
        rows.scale(row, 1.0, vectors[SCALED_ROW], width)
        rows.add(row, -1.0, scratch, width)
        scatter(curvature, design, system.design_pattern, i, row, width)
        for p in range(tape.saved_states.starts[i], tape.saved_states.starts[i + 1]):
            product = rows.inner(row, tape.saved_rows[slot, p], width)
            design_bar[i, tape.saved_states.columns[p]] -= times * product
        if step.noise_column != NONE:
            out.obs_var[at(out.obs_var, t), i] -= times * row[step.noise_column] / 2
            rows.zero_column(curvature, step.noise_column)
        if step.kind == DIFFUSE:
            rows.reflect(curvature, vectors[DIFFUSE_W], vectors[DIFFUSE_V], scratch, width)


@sweep
def _sweep_curvature(
    system: System, tape: Tape, path: Path, first: int, stop: int, bar: _Curvature, out: Derivative
) -> None:
    """The curvature does not depend on the data, so it has a steady state as the factor does."""
    while stop > first:
        slot, begin = path.slot[stop - 1], stop - 1
        while begin > first and path.slot[begin - 1] == slot:
            begin -= 1
        width, peaks, times = tape.periods[slot].kept, bar.work[2], 1
        rows.zero(peaks, peaks.shape[0])
        while stop > begin:
            # Once it has converged, one more step stands for all that are left.
            may_converge = times == 1 and stop - begin > 2
            if may_converge:
                copy(bar.last[:, :width], bar.now)
            _period_adjoint(system, tape, slot, stop - 1, float(times), bar, out)
            stop -= times
            if may_converge and has_converged(bar.now[:, :width], bar.last, peaks, bar.work[0]):
                times = stop - begin


def _outer_sum(left: Array, right: Array, entries: int) -> Array:
    """``Σ left[t] ⊗ right[t]`` over the periods that share each entry of a matrix."""
    if entries == 1:
        return (left.T @ right)[None]
    out = np.zeros((entries, left.shape[1], right.shape[1]))
    out[: len(left)] = left[:, :, None] * right[:, None, :]
    return out


def sweep_reverse(run: Pass, moving: Pattern, stop: int) -> Derivative:
    """The gradient of the first `stop` periods' log-likelihood.

    In the design and the transition it is right only for the entries that move.
    """
    system, tape, path = run.system, run.tape, run.path
    m, n, _, width, _, _ = run.shape
    smoothed = allocate_smoothed(run, stop)
    bar = _Curvature._make([*rows.aligned(3, n, width), rows.aligned(3, width), moving])
    like = system.design, system.transition, system.intercept, system.obs_var, system.loading
    out = Derivative._make([*(np.zeros(a.shape) for a in like), smoothed.r[:n], bar.now[:1]])
    for first, end in run.segments(stop, backward=True):
        smooth_means(system, tape, path, first, end, smoothed)
        _sweep_curvature(system, tape, path, first, end, bar, out)

    # The smoother's share: ``r ρᵀ`` in each X, and the adjoints of the means.
    u, r = smoothed.intercept[:, :m], smoothed.intercept[:, m:]
    starts, saved = tape.saved_states
    states = slice(None) if starts[m + 1] - starts[m] == n else saved[starts[m] : starts[m + 1]]
    if starts[m]:
        out.design[..., states] += _outer_sum(u, smoothed.state, len(out.design))
    if moving.starts[-1]:
        out.transition[..., states] += _outer_sum(r, smoothed.state, len(out.transition))
    out.loading[:] += _outer_sum(r, smoothed.noise[:, m:], len(out.loading))
    if len(out.intercept) == 1:
        out.intercept[0] = np.ones(stop) @ smoothed.intercept
    else:
        out.intercept[:stop] = smoothed.intercept
    if len(out.obs_var) == 1:
        out.obs_var[0] += np.einsum("ti,ti->i", u, smoothed.noise[:, :m]) / 2
    else:
        out.obs_var[:stop] += u * smoothed.noise[:, :m] / 2
    columns = len(run.start.weights)
    start = out.start_mean[:, None] * smoothed.rho[0, :columns] - bar.now[:, :columns]
    return out._replace(start=start)
