"""Predictions of returns, in the sample and beyond it."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import PredictionResults, PredictionResultsWrapper

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.filters.drifting.paths import Paths
from tsee.filters.drifting.steps import A0, A1, B1, DELTA, GAMMA
from tsee.models.tee.likelihood import TEELikelihood
from tsee.models.tee.sample import aligned_exog

INFORMATION_SETS = ("predicted", "filtered", "smoothed")


class Prediction(NamedTuple):
    """For each period: the mean return, the variance of all in it but ε, and that of ε."""

    mean: Array
    signal_variance: Array
    h: Array


def future_exog(model: TEELikelihood, exog: Any, first: int, stop: int) -> Array:
    """Return the regressors of periods `first` to `stop`; `exog` has those after the sample."""
    further = aligned_exog(model._sample, exog, max(stop - model.nobs, 0))
    rows = np.vstack([model._regressors[first:stop], further[max(first - model.nobs, 0) :]])
    if not np.isfinite(rows).all():
        raise DataError("exog is missing in a period that is to be forecast or simulated.")
    return rows


def in_sample(model: TEELikelihood, theta: Array, paths: Paths, information_set: str) -> Prediction:
    """Predict each return from its actual lags. It is NaN where a lag is missing."""
    mean, cov = (part[: model.nobs] for part in getattr(paths, information_set))
    design = model._design
    return Prediction(
        (design * mean).sum(axis=1) + model._offset(theta, paths),
        np.einsum("ki,kij,kj->k", design, cov, design),
        paths.h[:-1],
    )


def look_ahead(
    model: TEELikelihood, theta: Array, paths: Paths, origin: int, exog: Array
) -> Prediction:
    """Predict ``len(exog)`` returns from period `origin` on, given those before it.

    The first step is exact. After it the lags are uncertain too, and multiply the uncertain
    slopes. Their joint mean and covariance are carried forward as if they were Gaussian, and
    each h is replaced by its expectation.
    """
    size = model.k_states
    beta, state_cov, h = paths.predicted.mean[origin], paths.predicted.cov[origin], paths.h[origin]
    z = np.r_[1.0, model._returns[origin : origin + model.lags][::-1]]
    # The covariance of (β, z). A missing lag is taken to have mean 0 and variance h.
    joint = np.diag(np.r_[np.zeros(size), np.where(np.isnan(z), h, 0.0)])
    joint[:size, :size] = state_cov
    z = np.nan_to_num(z)
    drift = np.diag(np.r_[theta[model._layout.drifts], np.zeros(size)])
    out = Prediction(*np.empty((3, len(exog))))
    for k, effect in enumerate(exog @ theta[model._layout.regressors]):
        of_beta, cross, of_z = joint[:size, :size], joint[:size, size:], joint[size:, size:]
        slope = np.r_[z, beta]
        with_return = joint @ slope
        out.mean[k] = beta @ z + np.trace(cross) + theta[DELTA] * h + effect
        out.signal_variance[k] = slope @ with_return + np.sum(of_beta * of_z + cross * cross.T)
        out.h[k] = h
        # The filter goes on learning, so its own error keeps about the size it has now.
        square = h + z @ state_cov @ z + np.sum(state_cov * of_z)
        joint = _shift_lags(joint, with_return, out.signal_variance[k] + h) + drift
        z = np.r_[1.0, out.mean[k], z[1:-1]]
        h = theta[A0] + (theta[A1] + theta[GAMMA] / 2) * square + theta[B1] * h
    return out


def _shift_lags(joint: Array, with_return: Array, variance: float) -> Array:
    """Return the covariance of (β, z) once the new return has become the first lag."""
    new = len(joint)
    bordered = np.block([[joint, with_return[:, None]], [with_return, variance]])
    order = np.r_[: new // 2 + 1, new, new // 2 + 1 : new - 1]
    return bordered[np.ix_(order, order)]


def predict(
    results: Any,
    start: Any,
    end: Any,
    dynamic: Any,
    information_set: str,
    signal_only: bool,
    index: Any,
    exog: Any,
) -> Any:
    """Return statsmodels' prediction results, with h added as `conditional_variance`."""
    model, theta, paths = results.model, results._theta, results._paths
    if information_set not in INFORMATION_SETS:
        raise ValueError(f"information_set must be one of {INFORMATION_SETS}.")
    first, last, beyond, labels = model._get_prediction_index(start or 0, end, index)
    stop = last + beyond + 1
    origin = min(_dynamic_origin(model, dynamic, first), model.nobs, stop)
    if origin < min(model.nobs, stop) and information_set != "predicted":
        raise ValueError('A dynamic prediction needs information_set="predicted".')
    known = in_sample(model, theta, paths, information_set)
    ahead = look_ahead(model, theta, paths, origin, future_exog(model, exog, origin, stop))
    mean, signal, h = (np.r_[a[:origin], b][first:] for a, b in zip(known, ahead, strict=True))

    raw = SimpleNamespace(
        endog=np.full((1, len(mean)), np.nan),
        results=SimpleNamespace(memory_no_forecast_mean=False, memory_no_forecast_cov=False),
        forecasts=mean[None],
        forecasts_error_cov=(signal if signal_only else signal + h)[None, None],
    )
    prediction = PredictionResults(results, raw, row_labels=labels)
    prediction.information_set = information_set
    prediction.signal_only = signal_only
    prediction.conditional_variance = (
        pd.Series(h, labels, name="h") if model._sample.labelled else h
    )
    return PredictionResultsWrapper(prediction)


def _dynamic_origin(model: TEELikelihood, dynamic: Any, first: int) -> int:
    """Return the first period whose actual return is not to be used."""
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        return first if dynamic else model.nobs
    if not isinstance(dynamic, int | np.integer):
        return model._period(dynamic)
    if dynamic < 0:
        raise ValueError("dynamic counts periods from start, so it cannot be negative.")
    return first + int(dynamic)
