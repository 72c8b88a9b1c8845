"""References that share no code with tsee, and the markets that the TEE's tests run on."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import loggamma

import tsee
from benchmarks.calibration import Market, simulate

PARAMS = np.array([0.04, 0.1, 0.87, 0.02, 2e-5, 1e-4])
# Two lags, two regressors and the asymmetric term: more parameters than one register holds.
RICH_PARAMS = np.array([0.05, 0.04, 0.09, 0.85, 0.03, 0.4, -0.2, 3e-4, 1e-3, 2e-4])


def market(nobs=600, seed=0, **options):
    """Simulated returns on weekdays with holidays."""
    returns, _ = simulate(Market(**options), nobs, 1, np.random.default_rng(seed))
    days = pd.bdate_range("2001-01-01", periods=2 * nobs)
    return pd.Series(returns[0], days[np.arange(2 * nobs) % 37 != 5][:nobs], name="index")


@cache
def fitted():
    return tsee.TEEModel(market(1200, slope=0.15, slope_drift=1e-4)).fit()


def rich_data(nobs=150):
    """Returns with gaps, and two regressors."""
    returns = market(nobs, seed=1)
    exog = np.random.default_rng(2).normal(size=(nobs, 2))
    exog = pd.DataFrame(exog, returns.index, ["oil", "rate"])
    returns += exog @ [0.4, -0.2]
    returns.iloc[[20, 21, 70]] = np.nan
    return returns.rename("index"), exog


def rich_model(nobs=150, **options):
    root = np.random.default_rng(3).normal(size=(3, 3)) / 4
    start = {"initial_state": [0.1, -0.2, 0.05], "initial_state_cov": root @ root.T}
    return tsee.TEEModel(*rich_data(nobs), lags=2, volatility="gjr", **start | options)


def textbook(model, params):
    """The covariance filter, in real or complex arithmetic, as a table of arrays.

    It takes the data as they stand, so a model with regressors needs a start of its own.
    """
    p = {"a1": 0, "gamma": 0, "b1": 0, "delta": 0} | dict(
        zip(model.param_names, params, strict=True)
    )
    drift = np.diag([p[f"sigma2.{name}"] for name in model.state_names])
    sample, lags, nu = model._likelihood.sample, model.lags, p.get("nu")
    returns, (x, drifting, w) = sample.returns, sample.regressors.values()
    effects = x.values[lags:] @ np.array([p[name] for name in x.names])
    shifts = np.r_[w.values[lags:] @ np.array([p[f"variance.{name}"] for name in w.names]), 0]
    premium = {"vol": np.sqrt, "log": np.log}.get(model.in_mean, lambda h: h)
    mean, cov = model.initial_state, model.initial_state_cov
    h = model.initial_h or p["a0"] * np.exp(shifts[0])
    rows = []
    for k in range(model.nobs):
        z = np.r_[1.0, returns[k : k + lags][::-1], drifting.values[k + lags]]
        target = returns[k + lags] - p["delta"] * premium(h) - effects[k]
        error, variance, g = target - z @ mean, z @ cov @ z + h, cov @ z
        loglike = 0.0
        if not np.isnan(error) and nu is None:
            loglike = -0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)
            mean = mean + g * error / variance
            cov = cov - np.outer(g, g) / variance
        elif not np.isnan(error):
            square = (nu - 2) * variance
            loglike = loggamma((nu + 1) / 2) - loggamma(nu / 2) - np.log(np.pi * square) / 2
            loglike -= (nu + 1) / 2 * np.log(1 + error**2 / square)
            mean = mean + g * (nu + 1) * error / (square + error**2)
            cov = cov - np.outer(g, g) / (z @ g + h * (nu + 3) * (nu - 2) / (nu * (nu + 1)))
        rows.append((loglike, h, error, variance, mean, cov, z, target))
        h = _next_h(model.volatility, p, h, error, shifts[k + 1])
        cov = cov + drift
    names = ("loglike", "h", "error", "variance", "mean", "cov", "z", "target")
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


def _next_h(volatility, p, h, error, shift):
    if volatility == "egarch":
        news = 0.0
        if not np.isnan(error):
            u = error / np.sqrt(h)
            news = p["a1"] * (u * np.sign(u.real) - np.sqrt(2 / np.pi)) + p["gamma"] * u
        return np.exp(p["a0"] + shift + news + p["b1"] * np.log(h))
    news = (p["a1"] + p["gamma"] / 2) * h
    if not np.isnan(error):
        news = (p["a1"] + p["gamma"] * (error.real < 0)) * error**2
    return p["a0"] * np.exp(shift) + news + p["b1"] * h


def textbook_derivative(model, params, name):
    """The derivative of one of `textbook`'s columns, by complex step, as (nobs, parameters)."""
    steps = np.eye(len(params)) * 1e-30j
    return np.transpose([textbook(model, params + step)[name].imag * 1e30 for step in steps])


def dense_smoother(model, params):
    """Condition the joint Gaussian of all states on all returns, given h."""
    table = textbook(model, params)
    n, m = model.nobs, model.k_states
    steps = np.minimum.outer(np.arange(n), np.arange(n))
    prior = np.kron(np.ones((n, n)), model.initial_state_cov) + np.kron(steps, np.diag(params[-m:]))
    seen = ~np.isnan(table["error"])
    design = (np.eye(n)[:, :, None] * table["z"][:, None]).reshape(n, n * m)[seen]
    mean = np.tile(model.initial_state, n)
    gain = np.linalg.solve(design @ prior @ design.T + np.diag(table["h"][seen]), design @ prior).T
    mean = mean + gain @ (table["target"][seen] - design @ mean)
    cov = (prior - gain @ design @ prior).reshape(n, m, n, m)
    return mean.reshape(n, m), cov[range(n), :, range(n)]


def reference_returns(folder, name, start=None, end=None):
    closes = pd.read_csv(folder / "series" / f"{name}.csv", index_col="date", parse_dates=True)
    return 100 * np.log(closes["close"][start:end]).diff().iloc[1:]
