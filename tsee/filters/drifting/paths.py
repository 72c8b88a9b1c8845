"""Passes that keep every period: filtering, smoothing and simulation."""

import math
from typing import NamedTuple

from tsee._arrays import Array
from tsee._compile import kernel, step
from tsee.filters.drifting.lanes import Block, block_step, if_positive, matrix, vector
from tsee.filters.drifting.steps import (
    DRIFT,
    Setup,
    State,
    linear_terms,
    measurement_update,
    new_state,
    next_variance,
    read_period,
    start,
    time_update,
)


class Moments(NamedTuple):
    """The mean and covariance of β in each period."""

    mean: Array  # (n, m)
    cov: Array  # (n, m, m)


class Paths(NamedTuple):
    """All that filtering and smoothing give. `h` and `predicted` run one period further."""

    forecast: Array  # (n,)
    variance: Array  # (n,) of the forecast's error; NaN where there is none
    h: Array  # (n + 1,)
    predicted: Moments
    filtered: Moments
    smoothed: Moments


@block_step
def _store(state: State, out: Moments, k: int) -> None:
    """Pack the mean and the factors: D on the diagonal, U above it."""
    for j in range(len(state.mean)):
        out.mean[k, j] = state.mean[j]
        out.cov[k, j, j] = state.diagonal[j]
        for i in range(j):
            out.cov[k, i, j] = state.unit[i, j]


@block_step
def _unpack(packed: Array, k: int, unit: Block, diagonal: Block) -> None:
    for j in range(len(diagonal)):
        diagonal[j] = packed[k, j, j]
        unit[j, j] = 1.0
        for i in range(j):
            unit[i, j] = packed[k, i, j]


@step
def _filter_factors(setup: Setup, returns: Array, parameters: Array, out: Paths) -> None:
    """Fill `out` up to `filtered`, with packed factors in place of the covariances."""
    state = new_state(0.0, setup)
    theta = vector(0.0, setup.places)
    z = vector(1.0, setup.mean)
    for j in range(len(theta)):
        theta[j] = parameters[j]
    h = start(state, setup, theta, 0.0)
    for k in range(len(out.h)):
        out.h[k] = h
        _store(state, out.predicted, k)
        if k == len(out.forecast):
            break
        y, observed = read_period(returns, k, z)
        out.forecast[k] = linear_terms(state.mean, theta, z, setup.exog, k, h)
        square = h
        fell = 0.5
        if observed:
            error = y - out.forecast[k]
            out.variance[k] = measurement_update(state, z, h, error, 0.0)
            square = error * error
            fell = if_positive(error, 0.0, 1.0)
        else:
            out.variance[k] = math.nan
        _store(state, out.filtered, k)
        h = next_variance(theta, h, square, fell)
        time_update(state, theta, 0.0)


@block_step
def _drift_share(unit: Block, diagonal: Block, parameters: Array, share: Block) -> None:
    """J = diag(q) P⁻¹, row by row from the factors of P. A zero pivot contributes nothing."""
    size = len(diagonal)
    for row in range(size):
        for back in range(size):
            i = size - 1 - back
            total = parameters[DRIFT + row] if i == row else 0.0
            for j in range(i + 1, size):
                total -= unit[i, j] * share[row, j]
            share[row, i] = total
        for i in range(size):
            total = if_positive(diagonal[i], share[row, i] / diagonal[i], 0.0)
            for j in range(i):
                total -= unit[j, i] * share[row, j]
            share[row, i] = total


@block_step
def _orthogonalize(parts: tuple[Block, ...], weights: tuple[Block, ...], state: State) -> None:
    """Factor the sum of W diag(w) W' over the parts, by modified weighted Gram-Schmidt."""
    size = len(state.mean)
    for back in range(size):
        j = size - 1 - back
        for lower in range(j + 1):
            i = j - lower
            product = 0.0
            for p in range(len(parts)):
                for c in range(size):
                    product += parts[p][i, c] * weights[p][c] * parts[p][j, c]
            if i == j:
                state.diagonal[j] = product
                continue
            state.unit[i, j] = if_positive(state.diagonal[j], product / state.diagonal[j], 0.0)
            for p in range(len(parts)):
                for c in range(size):
                    parts[p][i, c] -= state.unit[i, j] * parts[p][j, c]


@step
def _smooth_factors(setup: Setup, parameters: Array, out: Paths) -> None:
    """Fill `out.smoothed` with means and packed factors, from those of `_filter_factors`.

    With J = Q P[k+1|k]⁻¹ and G = I − J, Rauch, Tung and Striebel's step is a sum of squares:

        P[k|n] = J P[k|k] J' + G Q G' + G P[k+1|n] G'
        a[k|n] = J a[k|k] + G a[k+1|n]
    """
    state = new_state(0.0, setup)
    sized = state.mean
    size = len(sized)
    unit = matrix(0.0, sized)
    share = matrix(0.0, sized)
    parts = (matrix(0.0, sized), matrix(0.0, sized), matrix(0.0, sized))
    weights = (vector(0.0, sized), vector(0.0, sized), vector(0.0, sized))
    change = vector(0.0, sized)
    nobs = len(out.forecast)
    # Nothing is seen after the sample, so the state that follows it is smoothed already.
    _unpack(out.predicted.cov, nobs, state.unit, state.diagonal)
    for i in range(size):
        state.mean[i] = out.predicted.mean[nobs, i]
    for back in range(nobs):
        k = nobs - 1 - back
        _unpack(out.predicted.cov, k + 1, unit, weights[0])
        _drift_share(unit, weights[0], parameters, share)
        _unpack(out.filtered.cov, k, unit, weights[0])
        for i in range(size):
            weights[1][i] = parameters[DRIFT + i]
            weights[2][i] = state.diagonal[i]
            change[i] = state.mean[i] - out.filtered.mean[k, i]
        for i in range(size):
            for j in range(size):
                state.mean[i] -= share[i, j] * change[j]
                parts[1][i, j] = (i == j) - share[i, j]
                parts[0][i, j] = parts[2][i, j] = 0.0
                for c in range(j + 1):
                    parts[0][i, j] += share[i, c] * unit[c, j]
                    parts[2][i, j] += parts[1][i, c] * state.unit[c, j]
        _orthogonalize(parts, weights, state)
        _store(state, out.smoothed, k)


@step
def _multiply_factors(setup: Setup, packed: Array) -> None:
    """Replace each period's packed factors by U D U'."""
    unit = matrix(0.0, setup.mean)
    diagonal = vector(0.0, setup.mean)
    for k in range(len(packed)):
        _unpack(packed, k, unit, diagonal)
        for j in range(len(diagonal)):
            for i in range(j + 1):
                total = 0.0
                for c in range(j, len(diagonal)):
                    total += unit[i, c] * diagonal[c] * unit[j, c]
                packed[k, i, j] = packed[k, j, i] = total


@kernel
def smooth(setup: Setup, returns: Array, parameters: Array, out: Paths) -> None:
    """Fill `out`. Covariances are multiplied out last, so they are positive semi-definite."""
    _filter_factors(setup, returns, parameters, out)
    _smooth_factors(setup, parameters, out)
    _multiply_factors(setup, out.predicted.cov)
    _multiply_factors(setup, out.filtered.cov)
    _multiply_factors(setup, out.smoothed.cov)


@kernel
def simulate(
    setup: Setup, parameters: Array, betas: Array, shocks: Array, standard: bool, returns: Array
) -> None:
    """Fill `returns` after its lags, from the true `betas` (n, m) and the `shocks` (n,).

    The filter runs alongside, since its errors drive h. `standard` shocks are scaled by √h.
    """
    state = new_state(0.0, setup)
    theta = vector(0.0, setup.places)
    z = vector(1.0, setup.mean)
    beta = vector(0.0, z)
    for j in range(len(theta)):
        theta[j] = parameters[j]
    h = start(state, setup, theta, 0.0)
    for k in range(len(shocks)):
        read_period(returns, k, z)
        for i in range(len(z)):
            beta[i] = betas[k, i]
        y = linear_terms(beta, theta, z, setup.exog, k, h)
        y += shocks[k] * h**0.5 if standard else shocks[k]
        returns[k + len(z) - 1] = y
        error = y - linear_terms(state.mean, theta, z, setup.exog, k, h)
        measurement_update(state, z, h, error, 0.0)
        h = next_variance(theta, h, error * error, if_positive(error, 0.0, 1.0))
        time_update(state, theta, 0.0)
