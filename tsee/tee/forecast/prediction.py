"""Predictions of returns, in the sample and beyond it."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace import mlemodel

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.forecast.periods import Span
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.sample import Tables, further_rows
from tsee.tee.specification import append_zero

INFORMATION_SETS = ("predicted", "filtered", "smoothed")


class Prediction(NamedTuple):
    """For each period: the centred mean return, its variance without ε, and h, that of ε."""

    mean: Array
    signal_variance: Array
    h: Array


def future_regressors(
    likelihood: TEELikelihood, tables: Tables, first: int, stop: int
) -> dict[str, Array]:
    """Return the centred regressors of periods `first` to `stop`; `tables` has the later ones."""
    nobs = likelihood.nobs
    further = likelihood.centred(further_rows(likelihood.sample, tables, max(stop - nobs, 0)))
    rows = {}
    for role, known in likelihood.regressors.items():
        rows[role] = np.vstack([known[first:stop], further[role][max(first - nobs, 0) :]])
        if not np.isfinite(rows[role]).all():
            raise DataError(f"{role} is missing in a period that is to be forecast or simulated.")
    return rows


def predict(
    results: mlemodel.MLEResults,
    estimate: TEEEstimate,
    tables: Tables,
    span: Span,
    information_set: str,
    signal_only: bool,
) -> mlemodel.PredictionResultsWrapper:
    """Predict the returns of `span`, given the regressors after the sample.

    statsmodels reads only the series' name and labels from the `results`.
    """
    likelihood, (first, stop, first_forecast, labels) = estimate.likelihood, span
    if information_set not in INFORMATION_SETS:
        raise ValueError(f"information_set must be one of {INFORMATION_SETS}.")
    if first_forecast < min(likelihood.nobs, stop) and information_set != "predicted":
        raise ValueError('A dynamic prediction needs information_set="predicted".')
    regressors = future_regressors(likelihood, tables, first_forecast, stop)
    known = in_sample(estimate, information_set)
    parts = zip(known, _forecast(estimate, first_forecast, regressors), strict=True)
    mean, signal, h = (np.r_[a[:first_forecast], b][first:] for a, b in parts)

    raw = SimpleNamespace(
        endog=np.full((1, len(mean)), np.nan),
        results=SimpleNamespace(memory_no_forecast_mean=False, memory_no_forecast_cov=False),
        forecasts=mean[None] + likelihood.start.centres.returns,
        forecasts_error_cov=(signal if signal_only else signal + h)[None, None],
    )
    out = mlemodel.PredictionResults(results, raw, row_labels=labels)
    out.information_set = information_set
    out.signal_only = signal_only
    if not signal_only:
        out.dist = likelihood.spec.distribution.frozen(append_zero(estimate.theta))
    out.conditional_variance = pd.Series(h, labels, name="h") if likelihood.sample.labelled else h
    return mlemodel.PredictionResultsWrapper(out)


def in_sample(estimate: TEEEstimate, information_set: str) -> Prediction:
    """Predict each return from its actual lags. It is NaN where a lag is missing."""
    likelihood, h = estimate.likelihood, estimate.h
    mean, cov = (part[: likelihood.nobs] for part in getattr(estimate.paths, information_set))
    design = likelihood.design
    offset = likelihood.offset(estimate.theta, h, likelihood.regressors["exog"])
    variance = np.einsum("ki,kij,kj->k", design, cov, design)
    return Prediction((design * mean).sum(axis=1) + offset, variance, h)


def _forecast(estimate: TEEEstimate, first: int, regressors: Mapping[str, Array]) -> Prediction:
    """Predict a return for each row of the regressors from period `first` on, given the earlier.

    The first step is exact. After it the lags are uncertain too, and multiply the uncertain
    slopes. Their joint mean and covariance are carried forward as if they were Gaussian, and
    each h is replaced by its expectation.
    """
    likelihood, theta = estimate.likelihood, estimate.theta
    spec, lags, slopes = likelihood.spec, likelihood.lags, likelihood.slopes
    out = Prediction(*np.empty((3, len(regressors["exog"]))))
    if not len(out.mean):
        return out
    start = likelihood.start_at(theta, estimate.paths, first, regressors["exog_variance"][0])
    beta, state_cov, size, h = start.mean, start.cov, len(start.mean), start.h or 0.0
    shifts = regressors["exog_variance"] @ theta[spec.variance_effects.places]
    shocks = spec.distribution.quadrature(append_zero(theta))
    next_h = spec.volatility.forecaster(append_zero(theta), shocks)
    z = np.ones(size)
    z[slopes] = likelihood.returns[first : first + lags][::-1]
    # The covariance of (β, z). A missing lag is taken to have mean 0 and variance h.
    joint = np.diag(np.r_[np.zeros(size), np.where(np.isnan(z), h, 0.0)])
    joint[:size, :size] = state_cov
    z = np.nan_to_num(z)
    drift = np.diag(np.r_[theta[spec.drifts.places], np.zeros(size)])
    for k, exog in enumerate(regressors["exog"]):
        z[1 + lags :] = regressors["exog_drift"][k]
        of_beta, cross, of_z = joint[:size, :size], joint[:size, size:], joint[size:, size:]
        gradient = np.r_[z, beta]
        with_return = joint @ gradient
        out.mean[k] = beta @ z + np.trace(cross) + likelihood.offset(theta, np.array(h), exog)
        out.signal_variance[k] = gradient @ with_return + np.sum(of_beta * of_z + cross * cross.T)
        out.h[k] = h
        if k + 1 < len(shifts):
            # The filter goes on learning, so its own error keeps about the size it has now.
            h = next_h(h, h + z @ state_cov @ z + np.sum(state_cov * of_z), shifts[k + 1])
        joint = _shift_lags(joint, with_return, out.signal_variance[k] + out.h[k], lags) + drift
        z[slopes] = np.r_[out.mean[k], z[slopes]][:lags]
    return out


def _shift_lags(joint: Array, with_return: Array, variance: float, lags: int) -> Array:
    """Return the covariance of (β, z) once the new return has become the first lag."""
    new, first = len(joint), len(joint) // 2 + 1
    bordered = np.block([[joint, with_return[:, None]], [with_return, variance]])
    order = np.arange(new)
    order[first : first + lags] = np.r_[new, first : first + lags][:lags]
    return bordered[np.ix_(order, order)]
