"""Predictions of returns, in the sample and beyond it."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import PredictionResults, PredictionResultsWrapper

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.statespace.dates.timeline import Timeline
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.forecast.updating import with_data
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.sample import dating_table, further_rows, read_further
from tsee.tee.specification import padded

if TYPE_CHECKING:
    from tsee.tee.model import TEEModel
    from tsee.tee.results import TEEResults

INFORMATION_SETS = ("predicted", "filtered", "smoothed")


class Prediction(NamedTuple):
    """For each period: the centred mean return, the variance of all in it but ε, and that of ε."""

    mean: Array
    signal_variance: Array
    h: Array


def future_regressors(
    likelihood: TEELikelihood, given: Mapping[str, Any], first: int, stop: int
) -> dict[str, Array]:
    """Return the centred regressors of periods `first` to `stop`; `given` has the later ones."""
    nobs = likelihood.nobs
    further = likelihood.centred(further_rows(likelihood.sample, given, max(stop - nobs, 0)))
    rows = {}
    for role, known in likelihood.regressors.items():
        rows[role] = np.vstack([known[first:stop], further[role][max(first - nobs, 0) :]])
        if not np.isfinite(rows[role]).all():
            raise DataError(f"{role} is missing in a period that is to be forecast or simulated.")
    return rows


def future_dates(model: "TEEModel", given: Mapping[str, Any]) -> AbstractContextManager:
    """Return a context in which the periods after the sample have the regressors' dates, if any."""
    tables = read_further(model.likelihood.sample, given)
    return Timeline(model).expecting(dating_table(tables), next(iter(tables), "exog"))


def in_sample(estimate: TEEEstimate, information_set: str) -> Prediction:
    """Predict each return from its actual lags. It is NaN where a lag is missing."""
    likelihood, h = estimate.likelihood, estimate.paths.h[:-1]
    mean, cov = (part[: likelihood.nobs] for part in getattr(estimate.paths, information_set))
    design = likelihood.design
    offset = likelihood.offset(estimate.theta, h, likelihood.regressors["exog"])
    variance = np.einsum("ki,kij,kj->k", design, cov, design)
    return Prediction((design * mean).sum(axis=1) + offset, variance, h)


def look_ahead(estimate: TEEEstimate, origin: int, regressors: Mapping[str, Array]) -> Prediction:
    """Predict a return for each row of the regressors from period `origin` on, given the earlier.

    The first step is exact. After it the lags are uncertain too, and multiply the uncertain
    slopes. Their joint mean and covariance are carried forward as if they were Gaussian, and
    each h is replaced by its expectation.
    """
    likelihood, theta = estimate.likelihood, estimate.theta
    spec, lags, slopes = likelihood.spec, likelihood.lags, likelihood.slopes
    out = Prediction(*np.empty((3, len(regressors["exog"]))))
    if not len(out.mean):
        return out
    start = likelihood.start_at(theta, estimate.paths, origin, regressors["exog_variance"][0])
    beta, state_cov, size, h = start.mean, start.cov, len(start.mean), start.h or 0.0
    shifts = regressors["exog_variance"] @ theta[spec.variance_effects.places]
    next_h = spec.volatility.forecaster(padded(theta), spec.distribution.shocks(padded(theta)))
    z = np.ones(size)
    z[slopes] = likelihood.returns[origin : origin + lags][::-1]
    # The covariance of (β, z). A missing lag is taken to have mean 0 and variance h.
    joint = np.diag(np.r_[np.zeros(size), np.where(np.isnan(z), h, 0.0)])
    joint[:size, :size] = state_cov
    z = np.nan_to_num(z)
    drift = np.diag(np.r_[theta[spec.drifts.places], np.zeros(size)])
    for k, exog in enumerate(regressors["exog"]):
        z[1 + lags :] = regressors["exog_drift"][k]
        of_beta, cross, of_z = joint[:size, :size], joint[:size, size:], joint[size:, size:]
        slope = np.r_[z, beta]
        with_return = joint @ slope
        out.mean[k] = beta @ z + np.trace(cross) + likelihood.offset(theta, np.array(h), exog)
        out.signal_variance[k] = slope @ with_return + np.sum(of_beta * of_z + cross * cross.T)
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


def get_prediction(
    self: "TEEResults",
    start: Any = None,
    end: Any = None,
    dynamic: Any = False,
    information_set: str = "predicted",
    signal_only: bool = False,
    index: Any = None,
    exog: Any = None,
    *,
    exog_drift: Any = None,
    exog_variance: Any = None,
) -> Any:
    """Predict returns, with variances and intervals; see `MLEResults.get_prediction`.

    The mean includes the premium. `var_pred_mean` is the variance of the return, and
    `conditional_variance` the expected h. `signal_only` leaves h out of the former. Each kind of
    regressor needs its rows for the periods after the sample.
    """
    given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
    if self.last_period is not None:
        rest = with_data(self)
        start, end = map(Timeline(rest.model).read_key, (start, end))
        if not _is_within(self, start):
            start, end = (_from_last(self, key) for key in (start, end))
            options = dynamic, information_set, signal_only, index
            return rest.get_prediction(start, end, *options, **given)
    model, estimate, likelihood = self.model, self.estimate, self.estimate.likelihood
    if information_set not in INFORMATION_SETS:
        raise ValueError(f"information_set must be one of {INFORMATION_SETS}.")
    known = in_sample(estimate, information_set)
    start, end = Timeline(model).read_span(start, end)
    with future_dates(model, given):
        first, last, beyond, labels = model._get_prediction_index(start or 0, end, index)
    stop = last + beyond + 1
    origin = min(_dynamic_origin(model, Timeline(model).read_key(dynamic), first), model.nobs, stop)
    if origin < min(model.nobs, stop) and information_set != "predicted":
        raise ValueError('A dynamic prediction needs information_set="predicted".')
    ahead = look_ahead(estimate, origin, future_regressors(likelihood, given, origin, stop))
    mean, signal, h = (np.r_[a[:origin], b][first:] for a, b in zip(known, ahead, strict=True))

    raw = SimpleNamespace(
        endog=np.full((1, len(mean)), np.nan),
        results=SimpleNamespace(memory_no_forecast_mean=False, memory_no_forecast_cov=False),
        forecasts=mean[None] + likelihood.start.centres.returns,
        forecasts_error_cov=(signal if signal_only else signal + h)[None, None],
    )
    prediction = PredictionResults(self, raw, row_labels=labels)
    prediction.information_set = information_set
    prediction.signal_only = signal_only
    if not signal_only:
        prediction.dist = likelihood.spec.distribution.law(padded(estimate.theta))
    labelled = likelihood.sample.labelled
    prediction.conditional_variance = pd.Series(h, labels, name="h") if labelled else h
    return PredictionResultsWrapper(prediction)


def get_forecast(
    self: "TEEResults", steps: Any = 1, signal_only: bool = False, **kwargs: Any
) -> Any:
    """Return `get_prediction` for the next `steps` periods, or up to the date `steps`."""
    steps = Timeline(with_data(self).model).read_key(steps)
    if isinstance(steps, int | np.integer) and steps < 1:
        raise ValueError(f"steps must be at least 1, not {steps}.")
    end = self.nobs + steps - 1 if isinstance(steps, int | np.integer) else steps
    return self.get_prediction(self.nobs, end, signal_only=signal_only, **kwargs)


def forecast(self: "TEEResults", steps: Any = 1, signal_only: bool = False, **kwargs: Any) -> Any:
    """Return the mean of `get_forecast`."""
    return self.get_forecast(steps, signal_only, **kwargs).predicted_mean


def _is_within(results: "TEEResults", start: Any) -> bool:
    """Does a prediction from `start` need the data that were removed?"""
    if start is None or isinstance(start, int | np.integer):
        return start is None or start < results.nobs
    try:
        return period(with_data(results).model, start) < 1
    except KeyError:
        return True


def _from_last(results: "TEEResults", key: Any) -> Any:
    """Count a position from the sample's last period. A date stays as it is."""
    return key - (results.nobs - 1) if isinstance(key, int | np.integer) else key


def period(model: "TEEModel", key: Any) -> int:
    """Return the position of the first period that a date or a number stands for."""
    position = model._get_index_loc(key)[0]
    return int(position.start if isinstance(position, slice) else position)


def _dynamic_origin(model: "TEEModel", dynamic: Any, first: int) -> int:
    """Return the first period whose actual return is not to be used."""
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        return first if dynamic else model.nobs
    if not isinstance(dynamic, int | np.integer):
        return period(model, dynamic)
    if dynamic < 0:
        raise ValueError("dynamic counts periods from start, so it cannot be negative.")
    return first + int(dynamic)
