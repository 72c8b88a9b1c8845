"""The methods of `TEEResults` that take new data."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.future import recent_dates
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.sample import Sample, in_order_of, join

if TYPE_CHECKING:
    from tsee.tee.model import TEEModel
    from tsee.tee.results import TEEResults

_START_OPTIONS = {"mean": "initial_state", "cov": "initial_state_cov", "h": "initial_h"}


def append(
    self: "TEEResults",
    endog: Any,
    exog: Any = None,
    refit: bool = False,
    fit_kwargs: dict | None = None,
    copy_initialization: bool = True,
    *,
    exog_drift: Any = None,
    exog_variance: Any = None,
) -> Any:
    """Return results for the sample followed by `endog`, which may have any later dates.

    The filter keeps its original start, unless `copy_initialization` is False. The parameters
    stay as they are, unless `refit` is True. Each kind of regressor needs its new rows.
    """
    likelihood = self.estimate.likelihood
    given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
    sample = join(likelihood.sample, endog, given, likelihood.lags)
    keeps_start = copy_initialization or sample.continued
    sample = replace(sample, start=likelihood.start if keeps_start else None)
    return _on_model(self, self.model.clone(sample), refit, fit_kwargs)


def extend(
    self: "TEEResults",
    endog: Any,
    exog: Any = None,
    fit_kwargs: dict | None = None,
    *,
    exog_drift: Any = None,
    exog_variance: Any = None,
) -> Any:
    """Return results for `endog` alone, carrying over the state, h and the lags."""
    source = with_data(self)
    likelihood = source.estimate.likelihood
    given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
    # The last period stays in until the join is made, so that the new dates have one to follow.
    joined = join(_from_period(source.estimate, -1), endog, given, likelihood.lags)
    if np.isnan(joined.returns[1 + likelihood.lags :]).all():
        raise DataError("The new data have no known return. Pass them with the next that is.")
    bridge = source.model.clone(joined).smooth(self.params, cov_type="none")
    return _on_model(self, self.model.clone(_from_period(bridge.estimate, 1)), False, fit_kwargs)


def apply(
    self: "TEEResults",
    endog: Any,
    exog: Any = None,
    refit: bool = False,
    fit_kwargs: dict | None = None,
    copy_initialization: bool = False,
    **kwargs: Any,
) -> Any:
    """Return results for other returns, at these parameters unless `refit` is True.

    Further keywords, such as `exog_drift`, go to the new model.
    """
    model = self.model.clone(endog, exog, **kwargs)
    if model.param_names != self.model.param_names:
        known = with_data(self).estimate.likelihood.sample
        model = model.clone(in_order_of(known, model.likelihood.sample))
    if model.param_names != self.model.param_names:
        raise DataError(
            f"The new model has the parameters {model.param_names}, and these results have "
            f"{self.model.param_names}. Give it the same options and regressors."
        )
    if copy_initialization:
        new = model.likelihood
        own = {
            part: getattr(new.start, part)
            for part, name in _START_OPTIONS.items()
            if name in kwargs
        }
        model = model.clone(
            replace(new.sample, start=self.estimate.likelihood.start._replace(**own))
        )
    return _on_model(self, model, refit, fit_kwargs)


def with_data(results: "TEEResults") -> Any:
    """Return the results, or if their data were removed, those of their last period alone."""
    if results.last_period is None:
        return results
    return _on_model(results, results.model.clone(results.last_period), False, None)


def last_period(results: "TEEResults") -> Sample:
    """Return the sample of the last period alone."""
    model = results.model
    sample = _from_period(results.estimate, -1)
    if sample.labelled and not isinstance(
        sample.index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex
    ):
        # Such labels cannot be continued, so predictions are numbered.
        first = model.nobs - 1 - model.lags
        sample = replace(sample, index=pd.RangeIndex(first, first + len(sample.index)))
    return sample


def _from_period(estimate: TEEEstimate, k: int) -> Sample:
    """Return a copy of the sample from period k on, with the start that the filter had there."""
    likelihood, paths = estimate.likelihood, estimate.paths
    sample, start, k = likelihood.sample, likelihood.start, k % likelihood.nobs
    mean, cov = (part[k].copy() for part in paths.predicted)
    start = start._replace(mean=mean, cov=cov, h=start.h and float(paths.h[k]))
    dates = None
    if isinstance(sample.index, pd.DatetimeIndex):
        dates = likelihood.labels[:k]
        dates = dates if sample.earlier_dates is None else sample.earlier_dates.append(dates)
        dates = recent_dates(dates)
    return copy.deepcopy(replace(sample[k:], start=start, continued=True, earlier_dates=dates))


def _on_model(
    results: "TEEResults", model: "TEEModel", refit: bool, fit_kwargs: dict | None
) -> Any:
    """Return results for another model, from the parameters of these."""
    if not refit:
        if fit_kwargs:
            raise ValueError("fit_kwargs apply only with refit=True.")
        model = _with_same_variance_centres(results, model)
    with model.fix_params(results.estimate.space.fixed):
        if refit:
            options = {"includes_fixed": True, "cov_type": results.cov_type}
            return model.fit(**options | {"start_params": results.params} | (fit_kwargs or {}))
        inherited = _inherited_covariance(results)
        moved = model.smooth(results.params, True, True, cov_type="custom", cov_kwds=inherited)
    moved.estimate.provenance = results.estimate.provenance._replace(on_these_data=False)
    return moved


def _with_same_variance_centres(results: "TEEResults", model: "TEEModel") -> "TEEModel":
    """a0 is the intercept of h at the centres of `exog_variance`, so they go where it goes."""
    own = results.last_period and results.last_period.start
    kept = (own or results.estimate.likelihood.start).centres.regressors["exog_variance"]
    start = model.likelihood.start
    if np.array_equal(kept, start.centres.regressors["exog_variance"]):
        return model
    centres = start.centres._replace(regressors=start.centres.regressors | {"exog_variance": kept})
    return model.clone(replace(model.likelihood.sample, start=start._replace(centres=centres)))


def _inherited_covariance(results: "TEEResults") -> dict[str, Any]:
    description = results.cov_kwds["description"]
    if not results.cov_is_inherited:
        description = f"The parameters were estimated on another sample. {description}"
    return {
        "custom_cov_type": results.cov_type,
        "custom_cov_params": results.cov_params_default,
        "custom_description": description,
    }
