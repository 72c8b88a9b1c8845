"""The likelihood of a TEE on a sample: a plain object, shared by the model and its results."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee.tee.components.base import Setting
from tsee.tee.filter.driver import TEEFilter
from tsee.tee.filter.protocols import Columns, Derivatives, PathMoments, Paths, Recursion, Tangents
from tsee.tee.initialization import choose_start, column_spreads, factored, least_squares
from tsee.tee.sample import Sample, TEEStart
from tsee.tee.specification import Specification, TEEOptions, append_zero


class TEELikelihood:
    """The data, the start and the components, and what follows from them at a given θ.

    The data here are less the start's centres, and so are the forecasts and the intercept in its
    paths. `uncentred` gives the intercept of the data as they were given.

    Attributes
    ----------
    returns : ndarray
        The modelled returns, with their first lags in front.
    regressors : dict
        For each role, a row for each modelled period.
    slopes : slice
        Where the slopes on lagged returns lie in the state.
    """

    def __init__(self, sample: Sample, options: TEEOptions) -> None:
        self.sample = sample
        self.options = options
        self.lags = lags = options.lags
        self.nobs = sample.stop - lags
        self.slopes = slice(1, 1 + lags)
        first_fit = least_squares(sample)
        self.start = sample.start or choose_start(sample, options, first_fit)
        self.returns = sample.returns[: sample.stop] - self.start.centres.returns
        self.observed = sample.observed(lags)
        given = {role: each.values for role, each in sample.regressors.items()}
        if np.isnan(given["exog_variance"]).any():
            # h needs them even where the return is missing.
            given["exog_variance"] = pd.DataFrame(given["exog_variance"]).ffill().bfill().to_numpy()
        self.regressors = self.centred({role: x[lags : sample.stop] for role, x in given.items()})

        _, spreads, residuals, effects, total = first_fit
        # A sample that continues another may be a single day.
        variance = float(residuals.var()) or self.start.h or 1.0
        of_lags = math.sqrt(total or variance)
        names = {role: each.names for role, each in sample.regressors.items()}
        sizes = {role: column_spreads(x[self.observed]) for role, x in self.regressors.items()}
        sizes["drifting"] = np.array([1.0, *[of_lags] * lags, *spreads])
        setting = Setting(variance, self.start.centres.h, bool(names["exog_variance"]))
        self.spec = Specification(options, setting, names, sizes, effects, self.nobs)

    def centred(self, regressors: Mapping[str, Array]) -> dict[str, Array]:
        """Return rows of the regressors, for each role, less their centres."""
        centres = self.start.centres.regressors
        return {role: np.ascontiguousarray(x - centres[role]) for role, x in regressors.items()}

    @cached_property
    def labels(self) -> pd.Index:
        """The label of each modelled period."""
        return self.sample.index[self.lags : self.sample.stop]

    @property
    def endog(self) -> Array:
        """The return of each modelled period, as it was given."""
        return self.sample.returns[self.lags : self.sample.stop]

    @property
    def design(self) -> Array:
        """z in each period: one, the lags and the drifting regressors."""
        lagged = [self.returns[self.lags - lag : -lag] for lag in range(1, self.lags + 1)]
        return np.column_stack([np.ones(self.nobs), *lagged, self.regressors["exog_drift"]])

    @cached_property
    def filter(self) -> TEEFilter:
        """The filter of this sample. It takes any other returns of the same length as well."""
        return self.filter_from(self.start, self.regressors)

    def filter_from(self, start: TEEStart, regressors: Mapping[str, Array]) -> TEEFilter:
        """Return the filter of other periods, which have these centred regressors."""
        spec = self.spec
        # The h after the last period is that for regressors at their centres; see `start_at`.
        w = regressors["exog_variance"]
        recursion = Recursion(
            spec.volatility.step(),
            spec.distribution.step(),
            spec.premium.step(),
            factored(start),
            self.lags,
            spec.drifts.first,
            regressors["exog_drift"],
            Columns(regressors["exog"], spec.effects.first),
            Columns(np.vstack([w, np.zeros(w.shape[1])]), spec.variance_effects.first),
        )
        return TEEFilter(recursion, self.options.backend)

    def value(self, theta: Array) -> float:
        """Return the log-likelihood."""
        value = self.filter.evaluate(self.returns, theta[None])[0]
        if not np.isfinite(value):
            self.explain_overflow(theta)
        return value

    def derivatives(self, theta: Array) -> Derivatives:
        """Return the log-likelihood with its gradient and information matrix."""
        found = self.filter.derivatives(self.returns, theta)
        if not np.isfinite(found.value):
            self.explain_overflow(theta)
        return found

    def value_and_gradient(self, theta: Array) -> tuple[float, Callable[[], Array]]:
        """With `value` and the next, this makes the likelihood a `Criterion` of `tsee.optimize`."""
        value, gradient, _ = self.derivatives(theta)
        return float(value), lambda: gradient

    def gradient_and_curvature(self, theta: Array) -> tuple[Array, Array]:
        return self.derivatives(theta)[1:]

    def tangents(self, theta: Array) -> Tangents:
        """Return each period's derivatives."""
        found = self.filter.tangents(self.returns, theta)
        if not np.isfinite(found.score).all():
            self.explain_overflow(theta)
        return found

    def paths(self, theta: Array) -> Paths:
        """Filter and smooth."""
        paths = self.filter.smooth(self.returns, theta)
        valid = (paths.h > 0) & (paths.h < np.inf)
        if not valid.all():
            period = min(int(valid.argmin()), self.nobs - 1)
            raise ValueError(
                f"At these parameters the variance h is {paths.h[valid.argmin()]} at "
                f"{self.labels[period]}. It must stay positive, and explodes if delta or the "
                "persistence is too large for the returns."
            )
        return paths

    def explain_overflow(self, theta: Array) -> NoReturn:
        """Raise a `ValueError` that says why the log-likelihood is not finite."""
        self.paths(theta)
        raise ValueError("The log-likelihood overflows at these parameters.")

    def errors(self, paths: Paths) -> Array:
        """Return the one-step errors, which are NaN where the return or a lag is missing."""
        return self.returns[self.lags :] - paths.forecast

    def densities(self, theta: Array, paths: Paths) -> Array:
        """Return each period's log-likelihood, which is zero where there is no error."""
        step, theta = self.spec.distribution.step(), append_zero(theta)
        kernel = step.log_kernel(theta, self.errors(paths), paths.variance)
        densities = step.constant(theta) + kernel - 0.5 * np.log(paths.variance)
        return np.where(self.observed, densities, 0.0)

    def offset(self, theta: Array, h: Array, exog: Array) -> Array:
        """Return the part of the mean that is not in the state: the premium, and x'c."""
        premium = self.spec.premium.step().term(append_zero(theta), h)
        return premium + exog @ theta[self.spec.effects.places]

    def start_at(self, theta: Array, paths: Paths, k: int, exog_variance: Array) -> TEEStart:
        """Return the start of period k, up to `nobs`, given its centred row of `exog_variance`."""
        h = paths.h[k]
        if k == self.nobs and len(exog_variance):
            shift = exog_variance @ theta[self.spec.variance_effects.places]
            step, theta, last = self.spec.volatility.step(), append_zero(theta), paths.h[k - 1]
            news = self.errors(paths)[-1], self.observed[-1]
            h = step.variance(step.advance(theta, step.begin(theta, last, 0.0), last, *news, shift))
        mean, cov = paths.predicted
        return TEEStart(mean[k].copy(), cov[k].copy(), float(h), self.start.centres)

    @property
    def state_centres(self) -> Array:
        """What centring has taken from each entry of z."""
        centres = self.start.centres
        return np.array([0.0, *[centres.returns] * self.lags, *centres.regressors["exog_drift"]])

    def intercept_centre(self, theta: Array) -> float:
        """Return a such that centring has taken a − `state_centres`' β from the intercept."""
        centres = self.start.centres
        effects = centres.regressors["exog"] @ theta[self.spec.effects.places]
        return float(centres.returns - effects - self.spec.premium.centre(append_zero(theta)))

    def uncentred(self, theta: Array, moments: PathMoments) -> PathMoments:
        """Return the moments of the coefficients on the data as they were given."""
        of_state, constant = self.state_centres, self.intercept_centre(theta)
        if not (constant or of_state.any()):
            return moments
        mean, cov = moments.mean.copy(), moments.cov.copy()
        mean[:, 0] += constant - mean @ of_state
        cov[:, 0, :] -= of_state @ cov
        cov[:, :, 0] -= cov @ of_state
        return PathMoments(mean, cov)
