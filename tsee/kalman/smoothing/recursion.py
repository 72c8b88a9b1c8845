"""The backward recursion for the smoothed means, which is also the score's first half."""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit import sweep
from tsee.kalman.covariance.indexing import DIFFUSE_V, DIFFUSE_W, NONE, SCALED_ROW, V, W, at
from tsee.kalman.covariance.passes import Pass
from tsee.kalman.covariance.tape import DIFFUSE, Path, System, Tape, is_used
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.sparse import add_row_of, apply_transposed


class Smoothed(NamedTuple):
    """The first derivatives of the log-likelihood, which are also the smoother's means."""

    intercept: Array  # (nobs, m + n): Durbin and Koopman's u and r
    noise: Array  # (nobs, m + q): the smoothed noises, over their variances
    state: Array  # (nobs, saved): the smoothed states whose filtered rows are on the tape
    r: Array  # (n padded,): in the period in hand
    rho: Array  # (2, width): ``ρ = Bᵀ r``, which is the smoothed ξ over its weights, and scratch


def allocate_smoothed(run: Pass, stop: int) -> Smoothed:
    """Arrays for `smooth_means` over the first `stop` periods."""
    m, n, q, width, _, _ = run.shape
    saved = run.tape.saved_states.starts[m + 1] - run.tape.saved_states.starts[m]
    per_period = np.zeros((stop, m + n)), np.zeros((stop, m + q)), np.empty((stop, saved))
    return Smoothed(*per_period, np.zeros(rows.padded(n)), np.zeros((2, width)))


@sweep
def smooth_means(
    system: System, tape: Tape, path: Path, first: int, stop: int, out: Smoothed
) -> None:
    """Go back from period `stop` to period `first`.

    For each series ``u = e / F − gainᵀ r``, ``r ← r + z u`` and ``ρ ← (I − v wᵀ) ρ + e h / F``. The
    smoothed state is ``a + B D ρ`` and not ``a + P r``, in which a vague prior would cancel.
    """
    m, n = system.design.shape[1:]
    r, rho, size = out.r, out.rho[0], out.r.shape[0]
    saved, saved_stop = tape.saved_states.starts[m], tape.saved_states.starts[m + 1]
    for t in range(stop - 1, first - 1, -1):
        slot = path.slot[t]
        period = tape.periods[slot]
        width = period.width
        if period.mixing != NONE:
            mixing = tape.mixing[period.mixing, : period.kept]
            rows.combine(out.rho[1], rho, mixing, period.next_width)
            rows.scale(rho, 1.0, out.rho[1], period.next_width)
        for j in range(tape.shocks.shape[1]):
            if tape.shocks[slot, j] != NONE:
                out.noise[t, m + j] = rho[tape.shocks[slot, j]]
                rho[tape.shocks[slot, j]] = 0.0
        rows.project(out.state[t], tape.saved_rows[slot, saved:saved_stop], rho, width)
        for p in range(saved, saved_stop):
            out.state[t, p - saved] += path.filtered[t, tape.saved_states.columns[p]]
        for j in range(n):
            out.intercept[t, m + j] = r[j]
        transition = system.transition[at(system.transition, t)]
        apply_transposed(r, transition, system.transition_pattern, out.intercept[t, m:])

        design = system.design[at(system.design, t)]
        for i in range(m - 1, -1, -1):
            step, vectors = tape.steps[slot, i], tape.vectors[slot, i]
            if not is_used(step.kind):
                continue
            error = path.innovation[t, i]
            u = error * step.precision - rows.inner(tape.gains[slot, i], r, size)
            out.intercept[t, i] = u
            add_row_of(r, u, design, system.design_pattern, i)
            rows.reflect_row(rho, vectors[W], vectors[V], width)
            rows.add(rho, error, vectors[SCALED_ROW], width)
            if step.noise_column != NONE:
                out.noise[t, i] = rho[step.noise_column]
                rho[step.noise_column] = 0.0
            if step.kind == DIFFUSE:
                rows.reflect_row(rho, vectors[DIFFUSE_W], vectors[DIFFUSE_V], width)
