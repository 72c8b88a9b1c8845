"""The samples on which results go on to new data, each with the start that its filter needs."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.future import recent_dates
from tsee.tee.filter.protocols import PathMoments
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.sample import Sample, TEEStart, can_continue, join

_START_OPTIONS = {"mean": "initial_state", "cov": "initial_state_cov", "h": "initial_h"}


def appended(old: TEELikelihood, endog: Any, given: Mapping[str, Any], keep_start: bool) -> Sample:
    """Return the sample followed by new data. One that continues another must keep its start."""
    sample = join(old.sample, endog, given, old.lags)
    return replace(sample, start=old.start if keep_start or sample.continued else None)


def extended(estimate: TEEEstimate, endog: Any, given: Mapping[str, Any]) -> Sample:
    """Return the new data alone, starting from where the filter ends."""
    options = estimate.likelihood.options
    # The last period stays in until the join is made, so that the new dates have one to follow.
    joined = join(_from_period(estimate, -1), endog, given, options.lags)
    if np.isnan(joined.returns[1 + options.lags :]).all():
        raise DataError("The new data have no known return. Pass them with the next that is.")
    return _from_period(replace(estimate, likelihood=TEELikelihood(joined, options)), 1)


def with_start_of(old: TEEEstimate, new: TEELikelihood, keywords: Mapping[str, Any]) -> Sample:
    """Return the new sample with the old start, but for the parts that the `keywords` set."""
    start = old.likelihood.start
    if any(keywords.get(name) is not None for name in ("initial_state", "initial_state_cov")):
        # These refer to the data as they stand, so the part that is kept must too.
        centred = PathMoments(start.mean[None], start.cov[None])
        [mean], [cov] = old.likelihood.uncentred(old.theta, centred)
        start = TEEStart(mean, cov, start.h, new.start.centres)
    own = [part for part, name in _START_OPTIONS.items() if name in keywords]
    start = start._replace(**{part: getattr(new.start, part) for part in own})
    return replace(new.sample, start=start)


def with_variance_centres_of(old: TEEStart, new: TEELikelihood) -> Sample | None:
    """Return the new sample with the old centres of `exog_variance`, or None if it has them.

    a0 is the intercept of h at those centres, so they go wherever it goes.
    """
    kept, centres = old.centres.regressors["exog_variance"], new.start.centres
    if np.array_equal(kept, centres.regressors["exog_variance"]):
        return None
    centres = centres._replace(regressors=centres.regressors | {"exog_variance": kept})
    return replace(new.sample, start=new.start._replace(centres=centres))


def last_period(estimate: TEEEstimate) -> Sample:
    sample = _from_period(estimate, -1)
    if sample.labelled and not can_continue(sample.index):
        first = estimate.likelihood.nobs - 1 - estimate.likelihood.lags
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
