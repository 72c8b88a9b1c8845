"""The two adaptive recursions of Pervukhina and Emmenegger, which need no noise covariances.

Both estimate ``x[t] = A x[t−1] + noise`` from ``y[t] = H x[t] + noise`` by

    x̂[t] = (I − K[t] H) A x̂[t−1] + K[t] y[t]

and differ in the gain K, which depends on T[t], the covariance of the observations so far.
Equation numbers are those of "Adaptive time series filters obtained by minimisation of the
Kullback-Leibler divergence criterion". There are r states and p series.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit import allocating_kernel, kernel, step

# A series whose variance, given the others, is this share of its own adds nothing but rounding.
_COLLINEAR = 1e-12


class Memory(NamedTuple):
    """All that a filter carries from one observation to the next. It is updated in place."""

    state: Array  # (r,) x̂
    state_cov: Array  # (r, r) Σ̂ of (39); zero until that recursion starts
    started: Array  # (1,) 1 once that recursion has started
    nobs: Array  # (1,) how many complete observations there were
    mean: Array  # (p,) their mean
    scatter: Array  # (p, p) their sum of squares about it


class Trajectory(NamedTuple):
    """What a filter records for each of n observations."""

    state: Array  # (n, r) x̂
    gain: Array  # (n, r, p) K, zero in the column of a missing value
    obs_variance: Array  # (n, p) the diagonal of T


def empty_memory(p: int, r: int) -> Memory:
    """The memory of a filter that has had no observation."""
    return Memory(*(np.zeros(shape) for shape in (r, (r, r), 1, 1, p, (p, p))))


def empty_trajectory(n: int, p: int, r: int) -> Trajectory:
    """Room for n observations."""
    return Trajectory(np.zeros((n, r)), np.zeros((n, r, p)), np.zeros((n, p)))


@step
def accumulate(y: Array, memory: Memory) -> None:
    """Add y (p,) to the running mean and scatter by Welford's rule, if none of it is missing."""
    mean = memory.mean
    for i in range(len(y)):
        if np.isnan(y[i]):
            return
    memory.nobs[0] += 1
    nobs = memory.nobs[0]
    for i in range(len(y)):
        for j in range(len(y)):
            memory.scatter[i, j] += (y[i] - mean[i]) * (y[j] - mean[j]) * (nobs - 1) / nobs
    for i in range(len(y)):
        mean[i] += (y[i] - mean[i]) / nobs


@step
def matching_gain(a: float, h: float, ratio: float) -> float:
    """Solve (53), ``a² (1 − k h)² + k² ratio = 1``, for the k with the sign of h; ratio = T / σ².

    The left side is var x̂ / σ². With no real root, which needs |a| > 1, it exceeds 1 for every k,
    and the vertex of the parabola is the gain with the least divergence (50).
    """
    ah_squared = (a * h) ** 2
    discriminant = max(ah_squared + ratio * (1 - a * a), 0.0)
    return (a * a * h + np.sign(h) * np.sqrt(discriminant)) / (ah_squared + ratio)


@kernel
def match_variance(
    y: Array, a: float, h: float, variance: float, memory: Memory, path: Trajectory
) -> None:
    """Filter y (n, 1) with the gain that gives x̂ the known variance of the state."""
    for t in range(len(y)):
        accumulate(y[t], memory)
        # One point has no variance and two may have almost none, which would blow the gain up.
        # So the sum of squares starts from h² σ², the least variance that y can have.
        obs_variance = (h * h * variance + memory.scatter[0, 0]) / max(memory.nobs[0], 1.0)
        state = a * memory.state[0]
        if not np.isnan(y[t, 0]):
            gain = matching_gain(a, h, obs_variance / variance)
            state += gain * (y[t, 0] - h * state)
            path.gain[t, 0, 0] = gain
        memory.state[0] = state
        path.state[t, 0] = state
        path.obs_variance[t, 0] = obs_variance


@allocating_kernel
def add_congruence(total: Array, outer: Array, inner: Array) -> None:
    """total (m, m) += outer inner outerᵀ, for outer (m, k) and a symmetric inner (k, k)."""
    m, k = outer.shape
    row = np.empty(k)
    for i in range(m):
        for b in range(k):
            row[b] = 0.0
            for c in range(k):
                row[b] += outer[i, c] * inner[c, b]
        for j in range(i + 1):
            for b in range(k):
                total[i, j] += row[b] * outer[j, b]
            total[j, i] = total[i, j]


@step
def solve_right(rows: Array, cov: Array) -> None:
    """rows (m, p) ← rows cov⁻¹ by Gauss-Jordan steps, which leave the pivots on cov's diagonal.

    The engine's LDL only factors, with the pivoting and the workspace that a singular matrix needs.
    Here cov is small and positive definite, and one pass solves for all rows.
    """
    p = len(cov)
    for j in range(p):
        for k in range(p):
            if k != j:
                multiplier = cov[j, k] / cov[j, j]
                for i in range(j + 1, p):
                    cov[i, k] -= multiplier * cov[i, j]
                for i in range(len(rows)):
                    rows[i, k] -= multiplier * rows[i, j]
    for i in range(len(rows)):
        for j in range(p):
            rows[i, j] /= cov[j, j]


@allocating_kernel
def try_to_start(design: Array, memory: Memory) -> None:
    """Once T is positive definite, start from the Σ̂ = s I for which tr(H Σ̂ Hᵀ) = tr T.

    Starting sooner would treat a combination of the series as exact, and since (39) adds no
    state noise, the gain would never recover in that direction.
    """
    p, r = design.shape
    pivots = memory.scatter.copy()
    solve_right(np.empty((0, p)), pivots)
    obs_trace = 0.0
    design_trace = 0.0
    for i in range(p):
        if not pivots[i, i] > _COLLINEAR * memory.scatter[i, i]:
            return
        obs_trace += memory.scatter[i, i] / (memory.nobs[0] - 1)
        for j in range(r):
            design_trace += design[i, j] ** 2
    for j in range(r):
        memory.state_cov[j, j] = obs_trace / design_trace
    memory.started[0] = 1


@allocating_kernel
def time_update(transition: Array, memory: Memory) -> None:
    """x̂ ← A x̂ and Σ̂ ← A Σ̂ Aᵀ."""
    state = memory.state.copy()
    state_cov = memory.state_cov.copy()
    for i in range(len(state)):
        memory.state[i] = 0.0
        for j in range(len(state)):
            memory.state[i] += transition[i, j] * state[j]
            memory.state_cov[i, j] = 0.0
    add_congruence(memory.state_cov, transition, state_cov)


@allocating_kernel
def observed_part(y: Array, design: Array, memory: Memory) -> tuple[Array, Array, Array]:
    """z = y − H x̂, H and T, with each missing series made an independent zero."""
    p, r = design.shape
    innovation = np.zeros(p)
    observed_design = np.zeros((p, r))
    obs_cov = np.zeros((p, p))
    for i in range(p):
        if np.isnan(y[i]):
            obs_cov[i, i] = 1.0
            continue
        innovation[i] = y[i]
        for j in range(r):
            observed_design[i, j] = design[i, j]
            innovation[i] -= design[i, j] * memory.state[j]
        for j in range(p):
            if not np.isnan(y[j]):
                obs_cov[i, j] = memory.scatter[i, j] / (memory.nobs[0] - 1)
    return innovation, observed_design, obs_cov


@allocating_kernel
def measurement_update(
    innovation: Array, design: Array, obs_cov: Array, memory: Memory, gain: Array
) -> None:
    """Fill the zeros in gain with K = Σ̂ Hᵀ (H Σ̂ Hᵀ + T)⁻¹, as in (38), and apply it.

    x̂ ← x̂ + K z, and Σ̂ ← (I − K H) Σ̂ (I − K H)ᵀ + K T Kᵀ as in (39): the Joseph form.
    """
    p, r = design.shape
    state_cov = memory.state_cov.copy()
    innovation_cov = obs_cov.copy()
    add_congruence(innovation_cov, design, state_cov)
    for i in range(r):
        for j in range(p):
            for k in range(r):
                gain[i, j] += state_cov[i, k] * design[j, k]
    solve_right(gain, innovation_cov)

    i_minus_kh = np.zeros((r, r))
    for i in range(r):
        i_minus_kh[i, i] = 1.0
        for j in range(p):
            memory.state[i] += gain[i, j] * innovation[j]
            for k in range(r):
                i_minus_kh[i, k] -= gain[i, j] * design[j, k]
        for k in range(r):
            memory.state_cov[i, k] = 0.0
    add_congruence(memory.state_cov, i_minus_kh, state_cov)
    add_congruence(memory.state_cov, gain, obs_cov)


@allocating_kernel
def minimize_variance(
    y: Array, transition: Array, design: Array, memory: Memory, path: Trajectory
) -> None:
    """Filter y (n, p) by (37) to (40), whose gain minimises the covariance of x̂."""
    p, r = design.shape
    for t in range(len(y)):
        accumulate(y[t], memory)
        if memory.started[0]:
            time_update(transition, memory)
        else:
            try_to_start(design, memory)
        if memory.started[0]:
            innovation, observed_design, obs_cov = observed_part(y[t], design, memory)
            measurement_update(innovation, observed_design, obs_cov, memory, path.gain[t])
        for j in range(r):
            path.state[t, j] = memory.state[j]
        for i in range(p):
            path.obs_variance[t, i] = memory.scatter[i, i] / max(memory.nobs[0] - 1, 1.0)
