"""The exact diffuse start, as a change of the first periods' matrices.

Let the state be ``α* + A δ`` with a flat prior on δ. An observation that loads on δ says nothing
about α*: it pins down one direction of δ. Substituting that direction into the other rows
multiplies the period's equations by a matrix J, and uses the observation up. What is left is an
ordinary model of α*, which any backend can filter. The result equals Koopman's exact initial
filter ("Exact initial Kalman filtering and smoothing for nonstationary time series models").
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._compile import routine, sweep
from tsee.filters.problem import Matrices, at_periods
from tsee.filters.recursion import at
from tsee.linalg.dense import add_row, copy, set_identity

# A loading that has cancelled to this fraction of its terms is taken to be exactly zero.
_CANCELLED = 1e-11


class DiffusePhase(NamedTuple):
    """The periods until δ is known. k counts its directions."""

    loadings: Array  # (periods + 1, n, k): A, with zero columns for directions already known
    substitution: Array  # (periods, s, s): J
    resolution: Array  # (periods, k, s): the newly known part of δ, from the period's rows
    rotation: Array  # (periods, k, k): δ in one period from δ in the next
    used: Indices  # (periods, m): whether each observation was used up
    normalizer: Array  # (periods,): log det(2π F∞)


@routine
def _settle(value: float, terms: float) -> float:
    return 0.0 if abs(value) <= _CANCELLED * terms else value


@routine
def _reflect(matrix: Array, mirror: Array, divisor: float) -> None:
    """``matrix ← matrix (I + mirrorᵀ mirror / divisor)``, with cancellations made exact."""
    for i in range(matrix.shape[0]):
        product = 0.0
        terms = 0.0
        for j in range(matrix.shape[1]):
            product += matrix[i, j] * mirror[j] / divisor
            terms += abs(matrix[i, j] * mirror[j] / divisor)
        for j in range(matrix.shape[1]):
            size = abs(matrix[i, j]) + terms * abs(mirror[j])
            matrix[i, j] = _settle(matrix[i, j] + product * mirror[j], size)


@routine
def _use_row(phase: DiffusePhase, t: int, row: int, joint: Array, mirror: Array) -> None:
    """If the observation in `row` loads on δ, turn that direction into one column and solve it."""
    s, k = joint.shape
    column = 0
    norm = 0.0
    for j in range(k):
        mirror[j] = joint[row, j]
        norm = math.hypot(norm, mirror[j])
        if abs(mirror[j]) > abs(mirror[column]):
            column = j
    if norm == 0.0:
        return
    pivot = -math.copysign(norm, mirror[column])
    mirror[column] -= pivot
    _reflect(joint, mirror, pivot * mirror[column])
    _reflect(phase.rotation[t], mirror, pivot * mirror[column])

    substitution = phase.substitution[t]
    for j in range(k):
        add_row(phase.resolution[t], j, -phase.rotation[t, j, column] / pivot, substitution, row, s)
        phase.rotation[t, j, column] = 0.0
    for i in range(s):
        if i != row:
            add_row(substitution, i, -joint[i, column] / pivot, substitution, row, s)
        joint[i, column] = 0.0
    for j in range(s):
        substitution[row, j] = 0.0
    phase.used[t, row] = 1
    phase.normalizer[t] += math.log(2 * math.pi) + 2 * math.log(norm)


@sweep
def _trace(endog: Array, dynamics: Array, phase: DiffusePhase, joint: Array, mirror: Array) -> int:
    """Follow δ until it is known or `phase` is full. Returns the number of periods."""
    m = endog.shape[1]
    s, k = joint.shape
    for t in range(phase.used.shape[0]):
        current = dynamics[at(dynamics, t)]
        for i in range(s):
            for j in range(k):
                value = 0.0
                terms = 0.0
                for state in range(s - m):
                    value += current[i, state] * phase.loadings[t, state, j]
                    terms += abs(current[i, state] * phase.loadings[t, state, j])
                joint[i, j] = _settle(value, terms)
        set_identity(phase.substitution[t])
        set_identity(phase.rotation[t])
        for row in range(m):
            if not math.isnan(endog[t, row]):
                _use_row(phase, t, row, joint, mirror)
        copy(phase.loadings[t + 1], joint[m:])
        remaining = 0.0
        for i in range(m, s):
            for j in range(k):
                remaining += abs(joint[i, j])
        if remaining == 0.0:
            return t + 1
    return phase.used.shape[0]


def trace_diffuse(endog: Array, dynamics: Array, loadings: Array) -> DiffusePhase:
    """Find which observations are spent on the diffuse directions `loadings` (n, k)."""
    nobs, m = endog.shape
    n, k = loadings.shape
    s = m + n
    room = min(nobs, 2 * n)
    while True:
        phase = DiffusePhase(
            np.zeros((room + 1, n, k)),
            np.zeros((room, s, s)),
            np.zeros((room, k, s)),
            np.zeros((room, k, k)),
            np.zeros((room, m), dtype=np.int64),
            np.zeros(room),
        )
        phase.loadings[0] = loadings
        periods = _trace(endog, dynamics, phase, np.empty((s, k)), np.empty(k))
        if room == nobs or not phase.loadings[periods].any():
            rest = (array[:periods] for array in phase[1:])
            return DiffusePhase._make([phase.loadings[: periods + 1], *rest])
        room = min(nobs, 8 * room)


def _opened(array: Array, periods: int, nobs: int, axis: int) -> Array:
    """A copy with an entry of its own for each diffuse period."""
    return at_periods(array, max(array.shape[axis], min(periods + 1, nobs)), axis)


def shortfall(phase: DiffusePhase, endog: Array, matrices: Matrices) -> Array:
    """(periods, s): the intercept less the observations."""
    periods, m = phase.used.shape
    gap = at_periods(matrices.intercept, periods)
    gap[:, :m] -= np.nan_to_num(endog[:periods])
    # The last state intercept of a sample may be unknown. It must not reach the other rows.
    return np.nan_to_num(gap)


def substitute(phase: DiffusePhase, endog: Array, matrices: Matrices) -> tuple[Array, Matrices]:
    """The data and the matrices of the ordinary model that is left."""
    periods = len(phase.used)
    dynamics, intercept, loading = (
        _opened(array, periods, len(endog), 0) for array in matrices[:3]
    )
    dynamics[:periods] = phase.substitution @ dynamics[:periods]
    loading[:periods] = phase.substitution @ loading[:periods]
    gap = shortfall(phase, endog, matrices)
    intercept[:periods] = (phase.substitution @ gap[..., None])[..., 0]
    endog = endog.copy()
    endog[:periods] = np.where(phase.used, np.nan, 0 * endog[:periods])
    return endog, matrices._replace(dynamics=dynamics, intercept=intercept, loading=loading)


def substitute_tangent(
    phase: DiffusePhase, endog: Array, matrices: Matrices, d: Matrices
) -> tuple[Matrices, Array, bool]:
    """The tangents of `substitute` and of the normalizer, along each direction in `d`.

    The flag is set if a direction makes an observation load on δ that now does not. The
    likelihood is smooth there, but this way of computing it is not.
    """
    periods, m = phase.used.shape
    d_dynamics, d_intercept, d_loading = (_opened(array, periods, len(endog), 1) for array in d[:3])
    d_normalizer = np.zeros((len(d_dynamics), periods))
    d_loadings = np.zeros((len(d_dynamics), *phase.loadings.shape[1:]))
    dynamics, loading = (
        at_periods(matrices.dynamics, periods),
        at_periods(matrices.loading, periods),
    )
    gap = shortfall(phase, endog, matrices)
    changes_rank = False
    for t, substitution in enumerate(phase.substitution):
        d_joint = d_dynamics[:, t] @ phase.loadings[t] + dynamics[t] @ d_loadings
        shift = d_joint @ phase.resolution[t]
        d_normalizer[:, t] = -2 * np.trace(shift, axis1=1, axis2=2)
        d_dynamics[:, t] = substitution @ (d_dynamics[:, t] + shift @ dynamics[t])
        d_loading[:, t] = substitution @ (d_loading[:, t] + shift @ loading[t])
        d_intercept[:, t] = (d_intercept[:, t] + shift @ gap[t]) @ substitution.T

        d_left = substitution @ d_joint @ phase.rotation[t]
        terms = abs(substitution) @ abs(d_joint) @ abs(phase.rotation[t])
        appears = abs(d_left) > _CANCELLED * terms
        d_loadings = d_left[:, m:]
        changes_rank |= bool(appears[:, :m][:, ~np.isnan(endog[t])].any())
    d = d._replace(dynamics=d_dynamics, intercept=d_intercept, loading=d_loading)
    return d, d_normalizer, changes_rank
