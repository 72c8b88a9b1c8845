"""The MWGS information filters and their sensitivities, after Tsyganov and Tsyganova.

The filter carries ``Y = P⁻¹ = B diag(w) Bᵀ``, which may be singular or zero, as weighted
equations ``Bᵀ (α − mean) = 0``, Bierman's data equations. Unlike the paper's filter it carries the
mean itself, and pivots while Y is singular. The right-hand side is one more row, so the
orthogonalisation that updates Y also gives the new mean and the likelihood's quadratic form.

The likelihood follows from ``det F = det H · det Y[t|t] / det Y[t|t−1]``, and the time update's
share of the last ratio from ``det Y[t|t] / det Y[t+1|t] = det T² · det C``, with C the information
about the shocks. Summed over time these hold while Y is singular too.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import routine, sweep
from tsee._jit.lanes import LANES, repeat, store
from tsee.kalman.covariance.indexing import at
from tsee.kalman.linalg import dense
from tsee.kalman.linalg.dense import apply_add, copy, multiply, weighted_dot
from tsee.kalman.linalg.derivatives import factorize_tangent
from tsee.kalman.linalg.factorization import Factorization, allocate, invert
from tsee.kalman.linalg.mwgs import orthogonalize
from tsee.kalman.problem import Breakdown

# While Y is singular, rounding must not pass for information: demand this much more of a pivot.
_RANK_MARGIN = 1e8
# Multiplications in one call: a fraction of a second, so that Python gets to see Ctrl-C.
_SEGMENT_COST = 10**8


class Equations(NamedTuple):
    """A model as weighted equations, or its tangent.

    Periods with the same gaps and matrices are one case, and those that differ at most in their
    dynamics are one noise.
    """

    design: Array  # (cases, m, n)
    whitened_design: Array  # (cases, n, m): transposed
    endog: Array  # (periods, m): y less the observation intercept; 0 where missing
    precision: Array  # (noises, m, m): of the whitened observations; its value is diagonal
    transition: Array  # (cases, n, n): with the correlation of the noises taken out
    intercept: Array  # (periods, n)
    backward: Array  # (cases, q + n + 1, n + 1): [shocksᵀ T⁻ᵀ; T⁻ᵀ], and the right-hand side's 1
    state_cov: Array  # (noises, n, n): read only as a tangent; the value is in `backward`
    normalizer: Array  # (noises,): log det(2π H)
    log_det: Array  # (cases,): log det T²
    start: Array  # (n + 1, n + 1): the weights of the first equations


class Cases(NamedTuple):
    """What is not differentiated."""

    case: Indices  # (nobs,)
    noise: Indices  # (nobs,)
    whitening: Array  # (noises, m, m): transposed
    start_basis: Array  # (n, n)
    lower: bool  # LD factors if set, else UD


class Trace(NamedTuple):
    """The output. Factors alternate between predicted and filtered, and may be left out."""

    terms: Array  # (4, nobs): normalizer, mahalanobis, and their tangents
    mean: Array  # (nobs + 1, n): predicted
    basis: Array  # (2 nobs + 1 or 0, n, n)
    weights: Array  # (2 nobs + 1 or 0, n)
    d_weights: Array  # (2 nobs + 1 or 0, n, n)


class _Step(NamedTuple):
    """One update: the rows are ``[dynamics basis, loading]``."""

    arrays: Factorization
    loading: Array
    d_rows: Array
    d_scales: Array
    d_weights: Array
    scratch: Array


class _State(NamedTuple):
    basis: Array  # (n + 1, n + 1): B, and the right-hand side
    weights: Array  # (n + 1,)
    d_weights: Array  # (n + 1, n + 1)
    identity: Array  # (n + 1, n + 1)
    vectors: Array  # (3, max(m, n + 1))
    carried: Array  # (3,): log det Y, its tangent, and whether Y is singular, between calls


@routine
def _log_pivots(weights: Array, d_weights: Array, count: int) -> tuple[float, float]:
    """The log of the product of those of the first weights that are positive, and its tangent."""
    value = d_value = 0.0
    for i in range(count):
        if weights[i] > 0.0:
            value += math.log(weights[i])
            d_value += d_weights[i, i] / weights[i]
    return value, d_value


@routine
def _is_singular(state: _State) -> bool:
    for i in range(state.weights.shape[0] - 1):
        if not state.weights[i] > 0.0:
            return True
    return False


@routine
def _build_rows(step: _Step, basis: Array, dynamics: Array, variances: Array) -> None:
    """Fill the pre-array and the size of each row."""
    arrays, loading, n = step.arrays, step.loading, basis.shape[0]
    multiply(arrays.rows[:, :n], dynamics, basis)
    copy(arrays.rows[:, n : n + loading.shape[1]], loading)
    for j in range(n):
        variances[j] = weighted_dot(basis, j, j, arrays.scales, n)
    for i in range(dynamics.shape[0]):
        arrays.sizes[i] = weighted_dot(dynamics, i, i, variances, n)
        arrays.sizes[i] += weighted_dot(loading, i, i, arrays.scales[n:], loading.shape[1])


@routine
def _update(
    step: _Step, state: _State, dynamics: Array, lower: bool, singular: bool, differentiate: bool
) -> None:
    """Orthogonalise the equations, and keep the last n + 1 rows as the state."""
    arrays, d_weights = step.arrays, step.d_weights
    height, size = dynamics.shape
    shocks = height - size
    for j in range(size):
        arrays.scales[j] = state.weights[j]
    _build_rows(step, state.basis, dynamics, state.vectors[0])
    for i in range(height - 1):
        backward = shocks - 1 - i if i < shocks else height - 2 - (i - shocks)
        arrays.order[i] = i if lower else backward
        arrays.sizes[i] *= _RANK_MARGIN if singular and i >= shocks else 1.0
    arrays.order[height - 1] = height - 1
    orthogonalize(arrays, shocks if shocks else height - 1, singular)
    invert(arrays.inverse, arrays.factor, arrays.order)

    copy(state.basis[:-1], arrays.factor[shocks:-1, shocks:])
    for j in range(size - 1):
        state.weights[j] = arrays.weights[shocks + j]
    if differentiate:
        copy(step.d_scales[:size, :size], state.d_weights)
        w, inverse, scales = arrays.rows[:, : step.d_rows.shape[1]], arrays.inverse, arrays.scales
        factorize_tangent(d_weights, w, inverse, scales, step.d_rows, step.d_scales, step.scratch)
        copy(state.d_weights, d_weights[shocks:, shocks:])
        state.d_weights[-1, -1] = 0.0


@routine
def _observe(
    rows: Array, model: Equations, cases: Cases, t: int, mean: Array, error: Array
) -> None:
    """Put the whitened forecast error in the last row. Linear in `model`, so also its tangent."""
    case = cases.case[t]
    n, m = mean.shape[0], error.shape[0]
    endog = model.endog[at(model.endog, t)]
    for i in range(m):
        error[i] = -endog[i]
    apply_add(error, model.design[case], mean)
    for i in range(m):
        error[i] = -error[i]
    for k in range(0, m, LANES):
        whitened = dense.combine_rows(repeat(0.0), error, cases.whitening[cases.noise[t]], k)
        store(rows, n, k, m - k, whitened)


@routine
def _time_update_tangent(
    step: _Step, state: _State, model: Equations, d_model: Equations, case: int, forcing: Array
) -> None:
    """The tangent of the time update's rows. `forcing` is ``d_transition mean + d_intercept``."""
    n = forcing.shape[0]
    multiply(step.d_rows[:, : n + 1], d_model.backward[case], state.basis)
    carried = step.scratch[:n, : n + 1]
    multiply(carried, model.backward[case, -n - 1 : -1], state.basis)
    apply_add(step.d_rows[-1, : n + 1], carried.T, forcing)


@routine
def _state_cov_tangent(state: _State, d_state_cov: Array, scratch: Array) -> float:
    """``dY −= Y dΩ Y``, which holds at a variance of zero too. Returns ``trace(Y dΩ)``."""
    n = d_state_cov.shape[0]
    half, projected = scratch[:n, :n], scratch[n : 2 * n, :n]
    multiply(half, d_state_cov, state.basis[:n, :n])
    multiply(projected, state.basis[:n, :n].T, half)
    dense.scale_columns(projected, projected, state.weights)
    trace = 0.0
    for i in range(n):
        trace += projected[i, i]
        for j in range(n):
            state.d_weights[i, j] -= state.weights[i] * projected[i, j]
    return trace


@routine
def _record(out: Trace, where: int, state: _State) -> None:
    if out.basis.shape[0]:
        copy(out.basis[where], state.basis)
        copy(out.d_weights[where], state.d_weights)
        for j in range(out.weights.shape[1]):
            out.weights[where, j] = state.weights[j]


@sweep
def _filter(
    model: Equations,
    cases: Cases,
    d_model: Equations,
    measure: _Step,
    advance: _Step,
    state: _State,
    out: Trace,
    first: int,
    stop: int,
) -> int:
    """Filter some periods. Returns the one in which the information was lost, or −1."""
    nobs, (m, n) = cases.case.shape[0], model.design.shape[1:]
    q, differentiate = advance.loading.shape[1], out.basis.shape[0] > 0
    error, d_error = state.vectors[1, :m], state.vectors[2, :m]
    singular = _is_singular(state)
    before, d_before = _log_pivots(state.weights, state.d_weights, n)
    if first:
        before, d_before = state.carried[0], state.carried[1]
        singular = state.carried[2] != 0.0
    for t in range(first, stop):
        case, noise = cases.case[t], cases.noise[t]
        mean = out.mean[t]
        _record(out, 2 * t, state)

        # Measurement update.
        normalizer, d_normalizer = model.normalizer[noise], 0.0
        copy(measure.loading[:n], model.whitened_design[case])
        _observe(measure.loading, model, cases, t, mean, error)
        for i in range(m):
            measure.arrays.scales[n + 1 + i] = model.precision[noise, i, i]
        if differentiate:
            d_normalizer = d_model.normalizer[noise]
            _observe(measure.d_rows[:, n + 1 :], d_model, cases, t, mean, d_error)
            copy(measure.d_rows[:n, n + 1 :], d_model.whitened_design[case])
            if t == 0 or noise != cases.noise[t - 1]:
                copy(measure.d_scales[n + 1 :, n + 1 :], d_model.precision[noise])
        _update(measure, state, state.identity, cases.lower, singular, differentiate)
        if _is_singular(state) and (not singular or t == nobs - 1):
            return t
        singular = _is_singular(state)
        after, d_after = _log_pivots(state.weights, state.d_weights, n)
        out.terms[0, t] = normalizer + after - before
        out.terms[1, t] = measure.arrays.weights[n]
        out.terms[2, t] = d_normalizer + d_after - d_before
        out.terms[3, t] = measure.d_weights[n, n]
        _record(out, 2 * t + 1, state)

        # Time update.
        filtered, forcing = state.vectors[1, :n], state.vectors[2, :n]
        for j in range(n):
            filtered[j] = mean[j] - measure.arrays.inverse[n, j]
            out.mean[t + 1, j] = model.intercept[at(model.intercept, t), j]
            forcing[j] = d_model.intercept[at(d_model.intercept, t), j]
        apply_add(out.mean[t + 1], model.transition[case], filtered)
        if differentiate:
            apply_add(forcing, d_model.transition[case], filtered)
            _time_update_tangent(advance, state, model, d_model, case, forcing)
        _update(advance, state, model.backward[case], cases.lower, singular, differentiate)
        if _is_singular(state) and not singular:
            return t + 1
        shocks, d_shocks = _log_pivots(advance.arrays.weights, advance.d_weights, q)
        before = after - model.log_det[case] - shocks
        if differentiate:
            d_shocks += _state_cov_tangent(state, d_model.state_cov[noise], advance.scratch)
            d_before = d_after - d_model.log_det[case] - d_shocks
    state.carried[0], state.carried[1], state.carried[2] = before, d_before, singular
    _record(out, 2 * stop, state)
    return -1


def _allocate_step(height: int, size: int, extra: int) -> _Step:
    width = size + extra
    shapes = (height, extra), (height, width), (width, width), (height, height)
    scratch = np.zeros((height + width, max(height, width)))
    return _Step._make([allocate(height, width), *map(np.zeros, shapes), scratch])


def run_information(
    model: Equations, cases: Cases, mean: Array, tangent: Equations | None
) -> Trace:
    """Filter. With a `tangent`, also differentiate along it, and keep the factors."""
    nobs, (m, n) = len(cases.case), model.design.shape[1:]
    q = model.backward.shape[1] - n - 1
    d_model, kept = (model, 0) if tangent is None else (tangent, 2 * nobs + 1)
    measure, advance = _allocate_step(n + 1, n + 1, m), _allocate_step(q + n + 1, n + 1, q)
    advance.loading[:q] = np.eye(q)
    advance.arrays.scales[n + 1 :] = 1.0
    start = np.eye(n + 1), model.start.diagonal().copy(), d_model.start.copy()
    state = _State(*start, np.eye(n + 1), np.zeros((3, max(m, n + 1))), np.zeros(3))
    state.basis[:n, :n] = cases.start_basis
    shapes = (4, nobs), (nobs + 1, n), (kept, n, n), (kept, n), (kept, n, n)
    out = Trace(*map(np.zeros, shapes))
    out.mean[0] = mean
    span = max(1, _SEGMENT_COST // ((n + q) ** 3 + m * (m + n) * n))
    for first in range(0, nobs, span):
        stop = min(first + span, nobs)
        lost = _filter(model, cases, d_model, measure, advance, state, out, first, stop)
        if lost >= 0:
            raise Breakdown(
                f"The information matrix is singular in period {lost}: the data do not determine "
                'every state, or determine some far better than others. Use backend="ud".'
            )
    return out
