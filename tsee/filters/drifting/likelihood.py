"""The log-likelihood: at eight values of θ in one pass, or at one with its derivatives.

`returns` has one series a row, each with its first lags in front. Case c uses the series
``returns[rows[c]]`` and the parameters ``thetas[c]``. After an overflow the value is not finite.
"""

import math
from typing import NamedTuple

from tsee._arrays import Array, Indices
from tsee._compile import kernel
from tsee.filters.drifting.lanes import (
    WIDTH,
    Block,
    Lanes,
    block_step,
    if_positive,
    matrix,
    split_exponent,
    vector,
    with_lane,
    zero_lanes,
)
from tsee.filters.drifting.steps import (
    A1,
    B1,
    DELTA,
    GAMMA,
    Setup,
    Tangent,
    linear_terms,
    measurement_tangent,
    measurement_update,
    new_state,
    next_variance,
    read_period,
    start,
    start_tangent,
    time_tangent,
    time_update,
)

_LOG_2 = math.log(2.0)
_LOG_2PI = math.log(2.0 * math.pi)


class Derivatives(NamedTuple):
    """The log-likelihood and its derivatives, for each case."""

    value: Array  # (cases,)
    gradient: Array  # (cases, len(θ))
    information: Array  # (cases, len(θ), len(θ)): the sum of de de'/F + dF dF'/2F²


@block_step
def _loglike(squares: float, fraction: float, exponent: float) -> float:
    """The product of all the variances is fraction × 2^exponent, so one logarithm serves."""
    return -0.5 * (squares + math.log(fraction) + _LOG_2 * exponent)


@block_step
def _add_outer(rows: Block, lanes: Lanes, weight: float) -> None:
    """rows += weight × lanes lanes'."""
    weighted = weight * lanes
    for j in range(len(rows)):
        rows[j] += lanes[j] * weighted


@kernel
def evaluate(setup: Setup, returns: Array, thetas: Array, values: Array) -> None:
    """Fill `values` with the log-likelihood of one series at each row of `thetas`."""
    zero = zero_lanes((0,))
    state = new_state(zero, setup)
    theta = vector(zero, setup.places)
    z = vector(1.0, setup.mean)
    for first in range(0, len(thetas), WIDTH):
        cases = min(WIDTH, len(thetas) - first)
        for j in range(len(theta)):
            for lane in range(WIDTH):
                theta[j] = with_lane(theta[j], lane, thetas[first + lane % cases, j])
        h = start(state, setup, theta, zero)
        squares = exponent = zero
        fraction = zero + 1.0
        for k in range(len(setup.exog)):
            y, observed = read_period(returns, k, z)
            square = h
            fell = zero + 0.5
            if observed:
                error = y - linear_terms(state.mean, theta, z, setup.exog, k, h)
                variance = measurement_update(state, z, h, error, zero)
                square = error * error
                fell = if_positive(error, 0.0, 1.0)
                squares += square * (1.0 / variance) + _LOG_2PI
                fraction, carry = split_exponent(fraction * variance)
                exponent += carry
            h = next_variance(theta, h, square, fell)
            time_update(state, theta, zero)
        for lane in range(cases):
            values[first + lane] = _loglike(squares[lane], fraction[lane], exponent[lane])


@kernel
def differentiate(
    setup: Setup,
    returns: Array,
    rows: Indices,
    thetas: Array,
    cases: Indices,
    out: Derivatives,
    scores: Array,
) -> None:
    """Fill `out` for the listed cases, by forward sensitivities.

    `scores` is (n, len(θ)) to receive each observation's score, or has no rows.
    """
    d_zero = zero_lanes(setup.places)
    state = new_state(0.0, setup)
    theta = vector(0.0, setup.places)
    z = vector(1.0, setup.mean)
    for position in range(len(cases)):
        case = cases[position]
        series = returns[rows[case]]
        for j in range(len(theta)):
            theta[j] = thetas[case, j]
        tangent = Tangent(vector(d_zero, z), matrix(d_zero, z), vector(d_zero, theta))
        information = vector(d_zero, theta)
        h = start(state, setup, theta, 0.0)
        d_h = start_tangent(tangent, setup, d_zero)
        gradient = d_zero
        squares = exponent = 0.0
        fraction = 1.0
        for k in range(len(setup.exog)):
            y, observed = read_period(series, k, z)
            square = h
            d_square = d_h
            fell = 0.5
            if observed:
                error = y - linear_terms(state.mean, theta, z, setup.exog, k, h)
                d_forecast = linear_terms(tangent.mean, tangent.theta, z, setup.exog, k, h)
                d_error = -theta[DELTA] * d_h - d_forecast
                variance = measurement_update(state, z, h, error, 0.0)
                precision = 1.0 / variance
                scaled = error * precision
                d_variance = measurement_tangent(tangent, state.gain, z, d_h, d_error, scaled)
                square = error * error
                d_square = 2.0 * error * d_error
                fell = if_positive(error, 0.0, 1.0)
                squares += error * scaled + _LOG_2PI
                fraction, carry = split_exponent(fraction * variance)
                exponent += carry
                score = 0.5 * (scaled * scaled - precision) * d_variance - scaled * d_error
                gradient += score
                _add_outer(information, d_error, precision)
                _add_outer(information, d_variance, 0.5 * precision * precision)
                if len(scores):
                    for j in range(len(theta)):
                        scores[k, j] = score[j]
            feedback = (theta[A1] + theta[GAMMA] * fell) * d_square + theta[B1] * d_h
            d_h = next_variance(tangent.theta, h, square, fell) + feedback
            h = next_variance(theta, h, square, fell)
            time_update(state, theta, 0.0)
            time_tangent(tangent)
        out.value[case] = _loglike(squares, fraction, exponent)
        for i in range(len(theta)):
            out.gradient[case, i] = gradient[i]
            for j in range(len(theta)):
                out.information[case, i, j] = information[i][j]
