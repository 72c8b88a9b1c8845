"""The stationary start, in factored form, and its derivatives.

``P = Σ Tʲ Ω Tʲᵀ`` is summed by doubling: ``P ← P + A P Aᵀ`` and ``A ← A²``. Each doubling is one
factorization, so P is never formed, and the same powers of T serve the derivatives.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._compile import sweep
from tsee.filters.problem import Breakdown, Factors, Matrices
from tsee.linalg.dense import clear, copy, multiply
from tsee.linalg.dispatch import factorize
from tsee.linalg.factorization import EPSILON, WORKSHOP, Factorization, measure_rows

# Enough for a root within 2e-12 of the unit circle.
_MAX_DOUBLINGS = 46


class StationaryBlock(NamedTuple):
    """The stationary law of some of the states."""

    states: Indices  # (k,)
    powers: Array  # (doublings, k, k): T, T², T⁴, ...
    mean: Array  # (k,)
    factors: Factors


@sweep
def _double(method: int, arrays: Factorization, powers: Array) -> int:
    """Sum from the rows in `arrays`. Returns the number of powers used, or 0 if they diverge."""
    k = powers.shape[1]
    for count in range(powers.shape[0] - 1):
        measure_rows(arrays.sizes, arrays.rows, arrays.scales)
        factorize(method, arrays, 0, 0)
        power = powers[count]
        extent = 0.0
        for i in range(k):
            for j in range(k):
                extent += abs(power[i, j])
        if extent <= EPSILON:
            return max(count, 1)
        clear(arrays.rows)
        copy(arrays.rows[:, :k], arrays.factor)
        multiply(arrays.rows[:, k : 2 * k], power, arrays.factor)
        for j in range(k):
            arrays.scales[j] = arrays.weights[j]
            arrays.scales[k + j] = arrays.weights[j]
        multiply(powers[count + 1], power, power)
    return 0


def solve_stationary(
    method: int, matrices: Matrices, states: Indices, noise: Factors
) -> StationaryBlock:
    """The law that the first period's matrices would leave `states` in, run forever."""
    k, g = len(states), noise.weights.shape[1]
    rows = _state_rows(matrices, states)
    powers = np.empty((_MAX_DOUBLINGS + 1, k, k))
    powers[0] = matrices.dynamics[0][rows[:, None], states]
    arrays = WORKSHOP.factorization(k, max(2 * k, g), 0)
    arrays.rows[:, :g] = matrices.loading[0, rows] @ noise.basis[0]
    arrays.scales[:g] = noise.weights[0]
    count = _double(method, arrays, powers)
    if count == 0:
        raise Breakdown(
            "A stationary start needs every eigenvalue of transition inside the unit circle in "
            'period 0. Use initialization="diffuse" or a known start for states that wander.'
        )
    mean = matrices.intercept[0, rows]
    if mean.any():
        mean = np.linalg.solve(np.eye(k) - powers[0], mean)
    factors = Factors(arrays.factor.copy(), arrays.weights.copy())
    return StationaryBlock(states, powers[:count], mean, factors)


def _state_rows(matrices: Matrices, states: Indices) -> Indices:
    s, n = matrices.dynamics.shape[-2:]
    return states + (s - n)


def _lyapunov(powers: Array, source: Array) -> Array:
    for power in powers:
        source = source + power @ source @ power.T
    return source


def stationary_tangent(
    block: StationaryBlock, matrices: Matrices, d: Matrices
) -> tuple[Array, Array]:
    """The tangents of the block's mean and covariance, along each direction in `d`."""
    rows = _state_rows(matrices, block.states)
    transition, loading = block.powers[0], matrices.loading[0, rows]
    d_transition = d.dynamics[:, 0][:, rows[:, None], block.states]
    half = d_transition @ (block.factors.covariance() @ transition.T)
    half += d.loading[:, 0, rows] @ (matrices.noise_cov[0] @ loading.T)
    source = half + half.mT + loading @ d.noise_cov[:, 0] @ loading.T
    forcing = d.intercept[:, 0, rows] + d_transition @ block.mean
    d_mean = np.linalg.solve(np.eye(len(rows)) - transition, forcing.T).T
    return d_mean, _lyapunov(block.powers, source)


def stationary_adjoint(block: StationaryBlock, matrices: Matrices, bar: Matrices) -> None:
    """Move the block's share of the start's adjoint into the first period's matrices."""
    states, rows = block.states, _state_rows(matrices, block.states)
    transition, loading = block.powers[0], matrices.loading[0, rows]
    source_bar = _lyapunov(block.powers.mT, bar.start_cov[states[:, None], states])
    forcing_bar = np.linalg.solve(np.eye(len(rows)) - transition.T, bar.start_mean[states])
    transition_bar = 2 * source_bar @ transition @ block.factors.covariance()
    bar.dynamics[0][rows[:, None], states] += transition_bar + forcing_bar[:, None] * block.mean
    bar.intercept[0, rows] += forcing_bar
    bar.loading[0, rows] += 2 * source_bar @ loading @ matrices.noise_cov[0]
    bar.noise_cov[0] += loading.T @ source_bar @ loading
    bar.start_mean[states] = 0.0
    bar.start_cov[states[:, None], states] = 0.0
