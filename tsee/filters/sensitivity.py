"""The two exact score modes, side by side. Both read the tape and work for any backend.

Derivatives are carried in the basis of the factors (see `tsee.linalg.derivatives`). With W the
orthogonal rows of a period, ν the tangent of its joint mean, M that of its weights, and
``q = innovation / weights`` over the observed rows o::

    d loglike  = qᵀ ν[o] + ½ qᵀ M[o, o] q − ½ Σ M[i, i] / weights[i]
    d state    = ν[x] + M[x, o] q
    d cov      = M[x, x]
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._compile import inner_loop, routine, sweep
from tsee._compile.lanes import LANES, repeat, store
from tsee.filters.garch import Garch, next_variance_tangent
from tsee.filters.problem import Matrices
from tsee.filters.recursion import Path, System, Tape, at
from tsee.linalg.dense import (
    add_scaled,
    apply_add,
    combine_rows,
    copy,
    multiply,
    multiply_add,
    transpose,
)
from tsee.linalg.derivatives import (
    adjoint_settled,
    factorize_tangent,
    rows_adjoint,
    scales_adjoint,
    tangent_settled,
)


class Sensitivity(NamedTuple):
    """Tangents in every period, along one direction or behind a leading axis of them."""

    normalizer: Array  # (nobs,)
    mahalanobis: Array  # (nobs,)
    mean: Array  # (nobs, n): of the predicted state; in its basis unless asked for
    forecast: Array  # (nobs or 0, m): of the forecast, standardised
    forecast_cov: Array  # (nobs or 0, m, m): of its covariance, standardised


class _TangentArrays(NamedTuple):
    rows: Array  # (s, r)
    scales: Array  # (r, r)
    weights: Array  # (s, s)
    last_weights: Array  # (s, s)
    vectors: Array  # (3, s)
    scratch: Array  # (s + r, max(r, s))


class _AdjointArrays(NamedTuple):
    joint: Array  # (nobs, s): the adjoint of ν in each period
    weights: Array  # (s, s)
    curvature: Array  # (s, s)
    rows: Array  # (s, r)
    scratch: Array  # (s, r)
    square: Array  # (n, n)


@routine
def _weights_tangent(tape: Tape, slot: int, d_system: Matrices, t: int, d: _TangentArrays) -> None:
    """Carry the covariance's tangent through one period."""
    n = tape.basis.shape[1]
    m = d.weights.shape[0] - n
    multiply(d.rows[:, :n], d_system.dynamics[at(d_system.dynamics, t)], tape.basis[slot])
    copy(d.rows[:, n:], d_system.loading[at(d_system.loading, t)])
    rows, inverse, scales = tape.rows[slot], tape.inverse[slot], tape.scales[slot]
    copy(d.last_weights, d.weights)
    factorize_tangent(d.weights, rows, inverse, scales, d.rows, d.scales, d.scratch)
    copy(d.scales[:n, :n], d.weights[m:, m:])


@inner_loop
def _observe_tangent(
    innovation: Array, weights: Array, d_weights: Array, d_joint: Array, t: int, out: Sensitivity
) -> None:
    """Record a period's tangents, and turn the state rows of ν into the next state's tangent."""
    m = innovation.shape[0]
    out.normalizer[t] = 0.0
    out.mahalanobis[t] = 0.0
    for i in range(m):
        if weights[i] == 0.0:
            continue
        scaled = innovation[i] / weights[i]
        out.normalizer[t] += d_weights[i, i] / weights[i]
        out.mahalanobis[t] -= 2 * scaled * d_joint[i]
        for j in range(m):
            if weights[j] > 0.0:
                out.mahalanobis[t] -= scaled * d_weights[i, j] * innovation[j] / weights[j]
                if out.forecast_cov.shape[0]:
                    root = math.sqrt(weights[i]) * math.sqrt(weights[j])
                    out.forecast_cov[t, i, j] = d_weights[i, j] / root
                    out.forecast[t, i] = d_joint[i] / math.sqrt(weights[i])
        for j in range(m, d_joint.shape[0]):
            d_joint[j] += d_weights[i, j] * scaled


@sweep
def _sweep_forward(
    garch: Garch,
    path: Path,
    tape: Tape,
    d_system: Matrices,
    d_garch: Garch,
    d: _TangentArrays,
    out: Sensitivity,
) -> None:
    nobs, m = path.innovation.shape
    n = path.mean.shape[1]
    d_forcing, d_joint, peaks = d.vectors[0], d.vectors[1], d.vectors[2]
    d_variance = d_garch.initial_h
    copy(d.scales[:n, :n], d_system.start_cov)
    for j in range(n):
        d_joint[m + j] = d_system.start_mean[j]

    settled = False
    for t in range(nobs):
        slot = path.slot[t]
        weights = tape.weights[slot]
        repeats_slot = t > 0 and slot == path.slot[t - 1]
        if not repeats_slot:
            settled = False
            peaks[0] = peaks[1] = 0.0
        if not settled:
            copy(d.scales[n:, n:], d_system.noise_cov[at(d_system.noise_cov, t)])
            d.scales[n, n] += d_variance
            _weights_tangent(tape, slot, d_system, t, d)
            settled = repeats_slot and tangent_settled(d.weights, d.last_weights, weights, peaks)

        d_intercept = d_system.intercept[at(d_system.intercept, t)]
        for j in range(n):
            out.mean[t, j] = d_joint[m + j]
        for i in range(m + n):
            d_forcing[i] = d_intercept[i]
            d_joint[i] = 0.0
        d_forcing[0] += d_garch.delta * path.variance[t] + garch.delta * d_variance
        apply_add(d_forcing, d_system.dynamics[at(d_system.dynamics, t)], path.mean[t])
        apply_add(d_joint, tape.inverse[slot], d_forcing)
        apply_add(d_joint, tape.rows[slot, :, :n], out.mean[t])
        _observe_tangent(path.innovation[t], weights, d.weights, d_joint, t, out)
        if garch.initial_h > 0.0:
            error = path.innovation[t, 0] if weights[0] > 0.0 else math.nan
            d_variance = next_variance_tangent(
                garch, path.variance[t], error, d_garch, d_variance, -d_joint[0]
            )


def sweep_forward(
    system: System,
    path: Path,
    tape: Tape,
    d_system: Matrices,
    d_garch: list[Garch],
    forecast_cov: bool,
) -> Sensitivity:
    """Forward sensitivities along each direction: the papers' Algorithms 1b and 2b.

    The tangents of the shocks and of the start are given in the bases of their factors.
    """
    count = len(d_garch)
    nobs, m = path.innovation.shape
    _, s, r = tape.rows.shape
    out = Sensitivity(
        np.empty((count, nobs)),
        np.empty((count, nobs)),
        np.empty((count, nobs, s - m)),
        np.zeros((count, nobs if forecast_cov else 0, m)),
        np.zeros((count, nobs if forecast_cov else 0, m, m)),
    )
    shapes = (s, r), (r, r), (s, s), (s, s), (3, s), (s + r, max(r, s))
    arrays = _TangentArrays(*map(np.zeros, shapes))
    d_system = Matrices(*map(np.ascontiguousarray, d_system))
    for i in range(count):
        direction = Matrices(*(array[i] for array in d_system))
        result = Sensitivity(*(array[i] for array in out))
        _sweep_forward(system.garch, path, tape, direction, d_garch[i], arrays, result)
    return out


@routine
def _means_adjoint(
    innovations: Array, weights: Array, state_rows: Array, joint_bar: Array, mean_bar: Array
) -> None:
    """Carry the mean's adjoint back through periods that share a slot."""
    m = innovations.shape[1]
    for t in range(innovations.shape[0] - 1, -1, -1):
        for i in range(m):
            joint_bar[t, i] = innovations[t, i] / weights[i] if weights[i] > 0.0 else 0.0
        for j in range(mean_bar.shape[0]):
            joint_bar[t, m + j] = mean_bar[j]
        for k in range(0, mean_bar.shape[0], LANES):
            sums = combine_rows(repeat(0.0), joint_bar[t], state_rows, k)
            store(mean_bar, 0, k, mean_bar.shape[0] - k, sums)


@routine
def _weights_adjoint(
    tape: Tape, slot: int, first: int, stop: int, bar: _AdjointArrays, curvatures: Array
) -> None:
    """Sum ``weights_bar = ½ (joint_bar joint_barᵀ − curvature)`` over periods that share a slot.

    The curvature, minus the Hessian of the log-likelihood in ν, does not depend on the data, so
    it settles going backward just as the factors do going forward.
    """
    n = tape.basis.shape[1]
    m = bar.weights.shape[0] - n
    state_rows = tape.rows[slot, :, :n]
    future, earlier = bar.curvature[m:, m:], bar.square
    for i in range(m):
        bar.curvature[i, i] = 1 / tape.weights[slot, i] if tape.weights[slot, i] > 0.0 else 0.0
    multiply(bar.weights, bar.joint[first:stop].T, bar.joint[first:stop])
    while stop > first:
        multiply(bar.scratch[:, :n], bar.curvature, state_rows)
        multiply(earlier, state_rows.T, bar.scratch[:, :n])
        repeats = stop - first if adjoint_settled(earlier, future) else 1
        add_scaled(bar.weights, -1.0 * repeats, bar.curvature)
        for t in range(stop - repeats, min(stop, curvatures.shape[0])):
            copy(curvatures[t], future)
        copy(future, earlier)
        stop -= repeats
    add_scaled(bar.weights, -0.5, bar.weights)


@routine
def _matrices_adjoint(
    path: Path, tape: Tape, first: int, stop: int, bar: _AdjointArrays, out: Matrices
) -> None:
    """Add what periods that share a slot give to the intercept, the dynamics and the loading."""
    n, slot = path.mean.shape[1], path.slot[first]
    inverse = tape.inverse[slot]
    dynamics_bar = out.dynamics[at(out.dynamics, first)]
    multiply(out.intercept[first:stop], bar.joint[first:stop], inverse)
    multiply_add(dynamics_bar, out.intercept[first:stop].T, path.mean[first:stop])
    rows_adjoint(bar.rows, tape.rows[slot], inverse, tape.scales[slot], bar.weights, bar.scratch)
    transpose(bar.square, tape.basis[slot])
    multiply_add(dynamics_bar, bar.rows[:, :n], bar.square)
    add_scaled(out.loading[at(out.loading, first)], 1.0, bar.rows[:, n:])


@sweep
def _sweep_reverse(
    path: Path, tape: Tape, noise_only: bool, bar: _AdjointArrays, out: Matrices, curvatures: Array
) -> None:
    n = path.mean.shape[1]
    m = path.innovation.shape[1]
    stop = bar.joint.shape[0]
    while stop > 0:
        slot = path.slot[stop - 1]
        first = stop - 1
        while first > 0 and path.slot[first - 1] == slot:
            first -= 1
        rows, joint_bar = tape.rows[slot], bar.joint[first:stop]
        innovations = path.innovation[first:stop]
        _means_adjoint(innovations, tape.weights[slot], rows[:, :n], joint_bar, out.start_mean)
        _weights_adjoint(tape, slot, first, stop, bar, curvatures)
        noise_bar = out.noise_cov[at(out.noise_cov, first)]
        scales_adjoint(noise_bar, rows[:, n:], bar.weights, bar.scratch[:, n:])
        if not noise_only:
            _matrices_adjoint(path, tape, first, stop, bar, out)
        stop = first

    for i in range(n):
        for j in range(n):
            outer = out.start_mean[i] * out.start_mean[j]
            out.start_cov[i, j] = 0.5 * (outer - bar.curvature[m + i, m + j])


def sweep_reverse(
    system: System,
    path: Path,
    tape: Tape,
    stop: int,
    *,
    noise_only: bool = False,
    curvatures: bool = False,
) -> tuple[Matrices, Array]:
    """The gradient of the first `stop` periods' log-likelihood in every matrix entry at once.

    It has an intercept for each period, and the shocks and the start in the bases of their
    factors. On request each period's curvature in the next state comes with it.
    `noise_only` leaves the dynamics, the intercept and the loading at zero, in half the time.
    """
    nobs, m = path.innovation.shape
    _, s, r = tape.rows.shape
    n, g = s - m, r - (s - m)
    shapes = (stop, s), (s, s), (s, s), (s, r), (s, r), (n, n)
    arrays = _AdjointArrays(*map(np.zeros, shapes))
    out = Matrices(
        np.zeros(system.dynamics.shape),
        np.zeros((nobs, s)),
        np.zeros(system.loading.shape),
        np.zeros((len(system.loading), g, g)),
        np.zeros(n),
        np.zeros((n, n)),
    )
    recorded = np.empty((stop if curvatures else 0, n, n))
    _sweep_reverse(path, tape, noise_only, arrays, out, recorded)
    return out, recorded
