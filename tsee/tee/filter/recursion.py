"""The loop over the periods. With z = (1, the lags, the drifting regressors),

    y[k] = z'β[k] + x[k]'c + premium(h[k]) + ε[k],        var ε[k] = h[k]
    h[k+1] = volatility(h[k], e[k], w[k+1]'π),            e[k] = y[k] − its forecast
    β[k+1] = β[k] + N(0, diag(q))

θ holds floats, lanes or dual numbers, and the loop computes in that kind. A backend carries the
covariance P of β in factors. Its tangent is carried whole, as dP, which need not be definite, and
so stays exact at a zero pivot, where the factors have no derivative.
"""

import math
from typing import NamedTuple

from tsee._arrays import Array
from tsee._jit import arithmetic, block_step
from tsee._jit.arithmetic import Number, gather, is_dual, log, primal, with_value
from tsee._jit.stack_arrays import Block, matrix, vector
from tsee.tee.filter import protocols
from tsee.tee.filter.protocols import Backend, CovFactors, Draws, PathMoments, Paths, Recursion


class Accumulators(NamedTuple):
    """What a pass on dual numbers gathers besides the log-likelihood and its gradient."""

    information: Block  # entry j holds row j of the matrix in its derivatives
    fisher: protocols.Fisher
    tangents: protocols.Tangents  # without rows, unless they are wanted


@block_step
def run(
    model: Recursion,
    backend: Backend,
    returns: Array,
    rows: Block,
    theta: Block,
    accumulators: Accumulators | None,
    paths: Paths | None,
    draws: Draws | None,
) -> tuple[Number, int]:
    """Return the log-likelihood, which is not finite after an overflow, and the periods observed.

    Each case in θ has its row of `returns`, which begin with the first period's lags and all have
    the same gaps. Given `draws`, the first row is written instead. `paths` receives all but the
    smoothed moments, with packed factors for covariances.
    """
    volatility, distribution, initial = model.volatility, model.distribution, model.initial
    zero = theta[-1]
    z = vector(primal(zero) + 1.0, initial.mean)
    mean = vector(zero, z)
    cov = CovFactors(matrix(primal(zero), z), vector(primal(zero), z))
    d_cov = matrix(zero, z)  # only the derivatives of its upper triangle are used
    cov_z = vector(zero, z)
    drifts = vector(primal(zero), z)
    for j in range(len(z)):
        mean[j] += initial.mean[j]
        drifts[j] = primal(theta[model.first_drift + j])
        cov.weights[j] += initial.diagonal[j]
        for i in range(len(z)):
            cov.basis[i, j] += initial.unit[i, j]
    backend.initialize(cov)
    level = volatility.begin(theta, zero + initial.h, _combine(zero, model.in_variance, 0, theta))
    constant = distribution.constant(theta)
    # The product of all the variances is fraction × 2^exponent, so one logarithm serves.
    total, fraction, exponent, count = zero, primal(zero) + 1.0, primal(zero), 0

    for k in range(len(model.drifting) + 1):
        h = volatility.variance(level)
        if paths is not None:
            paths.h[k] = h
            _store(backend, mean, cov, paths.predicted, k)
        if k == len(model.drifting):
            break
        for i in range(1, len(z)):
            if i <= model.lags:
                z[i] = gather(zero, returns, rows, k + model.lags - i)
            else:
                z[i] = with_value(z[i], model.drifting[k, i - 1 - model.lags])
        forecast = _combine(mean[0], model.in_mean, k, theta)
        for i in range(1, len(z)):
            forecast += z[i] * mean[i]
        forecast += model.premium.term(theta, h)
        if draws is not None:
            returns[0, k + model.lags] = forecast + _simulated_error(draws, k, z, mean, h)
        error = gather(zero, returns, rows, k + model.lags) - forecast
        observed = True
        for i in range(len(z)):
            observed &= i > model.lags or not math.isnan(returns[rows[0], k + model.lags - i])

        variance = zero + math.nan
        if observed:
            noise = distribution.noise(theta, h)
            variance = h + _measurement_update(backend, cov, d_cov, z, noise, cov_z)
            score = distribution.location_score(theta, error, variance)
            for i in range(len(z)):
                mean[i] += cov_z[i] * score
            density = distribution.log_kernel(theta, error, variance)
            if is_dual(zero):  # the product has no derivatives, so those of −½ log F go here
                density += with_value(variance, 0.0) * (-0.5 * (1.0 / primal(variance)))
            total += density
            fraction, carry = arithmetic.split_exponent(fraction * primal(variance))
            exponent += carry
            count += 1
            if accumulators is not None:
                _accumulate(accumulators, k, error, variance, density, constant, noise)
        if paths is not None:
            paths.forecast[k], paths.variance[k] = forecast, variance
            _store(backend, mean, cov, paths.filtered, k)

        shift = _combine(zero, model.in_variance, k + 1, theta)
        level = volatility.advance(theta, level, h, error, observed, shift)
        backend.time_update(cov, drifts)
        for i in range(len(z) if is_dual(zero) else 0):
            d_cov[i, i] += theta[model.first_drift + i]
    return total + count * constant - 0.5 * (log(fraction) + math.log(2.0) * exponent), count


@block_step
def _combine(total: Number, columns: protocols.Columns, k: int, theta: Block) -> Number:
    """Return `total` plus row k of the regressors times their coefficients."""
    for j in range(columns.values.shape[1]):
        total += columns.values[k, j] * theta[columns.first + j]
    return total


@block_step
def _measurement_update(
    backend: Backend, cov: CovFactors, d_cov: Block, z: Block, noise: Number, cov_z: Block
) -> Number:
    """P −= g g' / (z'g + noise), with g = P z. Leave g in `cov_z`, and return z'g.

    The backend updates the values. The tangents come from `d_cov`, which is updated here.
    """
    values = vector(primal(noise), z)
    value = backend.measurement_update(cov, z, primal(noise), values)
    signal_variance = noise
    for i in range(len(z)):
        row = d_cov[0, i]  # z[0] is 1
        for j in range(1, len(z) if is_dual(noise) else 0):
            row += d_cov[min(i, j), max(i, j)] * z[j]
        cov_z[i] = with_value(row, values[i])
        signal_variance = signal_variance + z[i] * row if i else row
    signal_variance = with_value(signal_variance, value)
    precision = 1.0 / (noise + signal_variance)
    for i in range(len(z) if is_dual(noise) else 0):
        gain = cov_z[i] * precision
        for j in range(i, len(z)):
            d_cov[i, j] -= gain * cov_z[j]
    return signal_variance


@block_step
def _accumulate(
    accumulators: Accumulators,
    k: int,
    error: Number,
    variance: Number,
    density: Number,
    constant: Number,
    noise: Number,
) -> None:
    """Add an observation's information, except `Fisher.own`, and keep its tangents."""
    information, fisher, tangents = accumulators
    precision = 1.0 / primal(variance)
    arithmetic.add_outer(information, error, fisher.location * precision)
    arithmetic.add_outer(information, variance * precision + fisher.coupled, fisher.scale)
    for j in range(tangents.score.shape[1]):
        tangents.score[k, j] = arithmetic.derivative(density + constant, j, 0)
        tangents.noise[k, j] = arithmetic.derivative(noise, j, 0)


@block_step
def _store(backend: Backend, mean: Block, cov: CovFactors, out: PathMoments, k: int) -> None:
    for i in range(len(mean)):
        out.mean[k, i] = mean[i]
    backend.pack(cov, out.cov, k)


@block_step
def _simulated_error(draws: Draws, k: int, z: Block, mean: Block, h: float) -> float:
    """Return the forecast's error in a simulated period: z'(β − its mean) + ε."""
    error = draws.shocks[k] * math.sqrt(h) if draws.standard else draws.shocks[k]
    for i in range(len(z)):
        error += z[i] * (draws.betas[k, i] - mean[i])
    return error
