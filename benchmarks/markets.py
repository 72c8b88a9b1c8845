"""Simulated markets for the calibration. They share no code with tsee."""

from typing import NamedTuple

import numpy as np
from arch.univariate import SkewStudent

_BURN = 200

# The slope on day k of n.
SHAPES = {
    "0.05 throughout": lambda k, n: np.full(n, 0.05),
    "0.09 falling to −0.09": lambda k, n: 0.09 - 0.18 * k / n,
    "three cycles of ±0.1": lambda k, n: 0.1 * np.sin(6 * np.pi * k / n),
    "0.25 for 250 days": lambda k, n: 0.25 * ((n // 2 - 125 <= k) & (k < n // 2 + 125)),
    "0.25 fading over the first fifth": lambda k, n: 0.25 * np.maximum(1 - 5 * k / n, 0),
    "0.2, then 0 from halfway": lambda k, n: 0.2 * (k < n // 2),
    "−0.15 in the last fifth": lambda k, n: -0.15 * (k >= 0.8 * n),
    "0.15 in the second and fourth fifths": lambda k, n: 0.15 * (5 * k // n % 2),
}


class Market(NamedTuple):
    """How a row's returns are made, in percent, and the options with which they are fitted."""

    shocks: str = "gaussian"
    slope: float | str = 0.0  # a constant, or one of `SHAPES`
    slope_drift: float = 0.0
    mean_drift: float = 0.0
    lags: int = 1
    volatility: str = "garch"
    dist: str = "normal"
    extra: str = ""  # "gaps", or the role of a regressor


def simulate(market, nobs, count, rng):
    """Return `count` series of returns, as rows, and their true slopes."""
    shape = (_BURN + nobs, count)
    z = _shocks(market.shocks, shape, rng)
    a0, a1, gamma, b1 = 0.03, 0.09, 0.0, 0.89
    if market.shocks == "skewed":
        a1, gamma = 0.02, 0.12
    elif market.shocks in ("stochastic volatility", "variance break"):
        a0, a1, b1 = 1.0, 0.0, 0.0
    slopes = np.zeros(shape)
    path = SHAPES[market.slope](np.arange(nobs), nobs) if market.slope in SHAPES else market.slope
    slopes[_BURN:] = np.reshape(path, (-1, 1))
    means = 0.05 + _walk(market.mean_drift, shape, rng)
    slopes = np.clip(slopes + _walk(market.slope_drift, shape, rng), -0.9, 0.9)
    returns = np.zeros(shape)
    h = np.full(count, 1.5)
    for k in range(1, len(returns)):
        shock = np.sqrt(h) * z[k]
        if market.shocks == "switching skew":
            shock *= np.where(returns[k - 1] < 0, -1, 1)
        returns[k] = means[k] + slopes[k] * returns[k - 1] + 0.01 * h + shock
        h = a0 + (a1 + gamma * (shock < 0)) * shock**2 + b1 * h
    if market.shocks == "zeros":
        returns[rng.random(shape) < 0.25] = 0.0
    return returns[_BURN:].T, slopes[_BURN:].T


def dress(market, returns, rng):
    """Return the data for a model of these returns, as its keywords."""
    if market.extra == "gaps":
        return {"endog": np.where(rng.random(len(returns)) < 0.05, np.nan, returns)}
    if not market.extra:
        return {"endog": returns}
    # A factor that moves the returns on its own day and the next. It is correlated with the lag.
    factor = rng.standard_normal(len(returns) + 1)
    both = np.column_stack([factor[1:], factor[:-1]])
    return {"endog": returns + both @ [1.0, 0.5], market.extra: both}


def _shocks(kind, shape, rng):
    """Return shocks of mean zero, before the GARCH scales them."""
    if kind in ("t", "t(4)", "zeros"):
        nu = 4 if kind == "t(4)" else 5
        return rng.standard_t(nu, shape) * np.sqrt(1 - 2 / nu)
    if kind in ("skewed", "switching skew"):
        return SkewStudent(seed=rng).simulate([6.0, -0.3])(shape)
    z = rng.standard_normal(shape)
    if kind == "jumps":
        jumps = (rng.random(shape) < 0.01) * rng.normal(-3.0, 5.0, shape)
        return (z + jumps + 0.03) / np.sqrt(1.34)
    if kind == "variance break":
        z[(shape[0] + _BURN) // 2 :] *= 3.0
    elif kind == "stochastic volatility":
        level = np.zeros(shape[1])
        for row in z:
            level = 0.97 * level + 0.25 * rng.standard_normal(shape[1])
            row *= np.exp(level / 2)
    elif kind != "gaussian":
        raise ValueError(kind)
    return z


def _walk(variance, shape, rng):
    steps = np.sqrt(variance) * rng.standard_normal(shape)
    steps[:_BURN] = 0.0
    return steps.cumsum(axis=0)
