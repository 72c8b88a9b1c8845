"""A backend's output, under the names and in the shapes that statsmodels gives it."""

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_ALL, SmootherResults

from tsee._arrays import Array
from tsee.kalman.covariance.tape import MISSING, ZERO_VARIANCE
from tsee.kalman.estimates import Estimates
from tsee.statespace.likelihood.evaluation import Evaluation
from tsee.statespace.matrices.initialization import ResumedStart
from tsee.statespace.matrices.joint_system import SYSTEM_MATRICES
from tsee.statespace.patching import overriding, placeholders
from tsee.statespace.results.state_weights import data_weights_only

# What the results copy from the representation, besides its matrices and its options' flags.
_COPIED = [
    *("k_endog", "k_states", "k_posdef", "nobs", "time_invariant", "endog"),
    *("initialization", "initial_variance", "initial_lag"),
    *("filter_method", "inversion_method", "stability_method", "conserve_memory"),
    *("filter_timing", "tolerance"),
]


def _time_last(array: Array) -> Array:
    return np.moveaxis(array, 0, -1)


def _lazy(compute: Callable[[Any, Estimates], Array], needs: str | None = None) -> Any:
    """An attribute that is computed on first use. It is None without the one that it `needs`."""

    def get(self: Any) -> Array | None:
        return None if needs and not getattr(self, needs) else compute(self, self._tsee_estimates)

    return cached_property(get)


def _of_states(read: Callable[[Estimates], Array], needs: str | None = None) -> Any:
    """A lazy attribute for the states' means or covariances, without a pairwise model's lag."""

    def compute(self: Any, estimates: Estimates) -> Array:
        array = _time_last(read(estimates))
        return array[(slice(self.k_states),) * (array.ndim - 1)]

    return _lazy(compute, needs)


_smoothed = partial(_lazy, needs="smoother_output")
_of_smoothed_states = partial(_of_states, needs="smoother_output")


class FactoredFilterResults(SmootherResults):
    """`SmootherResults` whose large arrays are computed when they are first read.

    They keep the run, so that a forecast can resume from its factors.
    """

    obs_intercept: Array
    state_intercept: Array

    def __init__(self, ssm: Any, evaluation: Evaluation, smooth: bool) -> None:
        for name in self._attributes + self._filter_attributes:
            if not hasattr(type(self), name):
                setattr(self, name, None)
        self._copy_representation(ssm, evaluation)
        self._tsee_estimates = Estimates(evaluation.run)
        self._copy_filter_output(evaluation)
        self.smoother_output = SMOOTHER_ALL if smooth else None
        self._smoothed_forecasts = self._kalman_gain = None
        self._SmootherResults__smoothed_state_autocovariance: dict[Any, Array] = {}

    def _copy_representation(self, ssm: Any, evaluation: Evaluation) -> None:
        self.model, self.prefix, self.dtype, self.shapes = ssm, "d", np.float64, dict(ssm.shapes)
        for name in _COPIED + self._filter_options + self._smoother_options:
            setattr(self, name, getattr(ssm, name))
        for name in SYSTEM_MATRICES:
            scale = evaluation.scale if name.endswith("_cov") else 1.0
            setattr(self, name, evaluation.system.named[name] * scale)
        if self.initial_lag is not None:
            lags = np.column_stack([self.initial_lag, self.endog[:, :-1]])
            self.obs_intercept = self.obs_intercept + self.obs_feedback[..., 0] @ lags
            self.state_intercept = self.state_intercept + self.state_feedback[..., 0] @ lags
        self.missing = np.isnan(self.endog).astype(np.int32)
        self.nmissing = self.missing.sum(axis=0)
        self.scale = evaluation.scale if ssm._scale is None else ssm._scale
        self.filter_concentrated = ssm.filter_concentrated or ssm._scale is not None

    def _copy_filter_output(self, evaluation: Evaluation) -> None:
        run, estimates, states = evaluation.run, self._tsee_estimates, slice(self.k_states)
        self.loglikelihood_burn = evaluation.burn
        self.llf = evaluation.loglike
        self.llf_obs = None if self.memory_no_likelihood else run.loglikeobs
        converged_at = int(run.first_pass.counters["period_converged"])
        self.converged = converged_at < self.nobs - 1
        self.period_converged = converged_at if self.converged else 0

        self.forecasts = estimates.forecast.T.copy()
        self.forecasts_error = self.endog - self.forecasts
        if self.filter_univariate:
            complete, errors = self.nmissing == 0, estimates.innovations.T
            self.forecasts_error[:, complete] = errors[:, complete]
            self.forecasts[:, complete] = (self.endog - errors)[:, complete]
        is_gap = np.isin(estimates.steps["kind"], (MISSING, ZERO_VARIANCE))
        standardized = np.where(is_gap, np.nan, estimates.standardized_errors)
        self._standardized_forecasts_error = standardized.T

        self.nobs_diffuse = run.diffuse_periods
        mean, cov, diffuse_cov = estimates.moments(0)
        self.initial_state, self.initial_state_cov = mean[states], cov[states, states]
        self.initial_diffuse_state_cov = diffuse_cov[states, states] if self.nobs_diffuse else None

    def _forecast_cov(self, diffuse: bool) -> Array:
        """With `filter_univariate`, that of each series given the earlier ones."""
        cov = self._tsee_estimates.forecast_cov(diffuse)
        if self.filter_univariate:
            steps, complete = self._tsee_estimates.steps, self.nmissing == 0
            is_used = steps["kind"] != ZERO_VARIANCE
            variances = steps["diffuse" if diffuse else "variance"] * is_used
            periods = slice(None) if diffuse else complete
            cov[periods] = variances[periods, :, None] * np.eye(self.k_endog)
        return _time_last(cov)

    predicted_state = _of_states(lambda e: e.predicted_state)
    predicted_state_cov = _of_states(lambda e: e.predicted_state_cov())
    predicted_diffuse_state_cov = _of_states(lambda e: e.predicted_diffuse_cov(), "nobs_diffuse")
    filtered_state = _of_states(lambda e: e.filtered_state)
    filtered_state_cov = _of_states(lambda e: e.filtered_state_cov())
    smoothed_state = _of_smoothed_states(lambda e: e.smoothed_state)
    smoothed_state_cov = _of_smoothed_states(lambda e: e.smoothed_state_cov)
    smoothed_state_autocov = _of_smoothed_states(lambda e: e.smoothed_autocov())

    forecasts_error_cov = _lazy(lambda self, _: self._forecast_cov(False))
    forecasts_error_diffuse_cov = _lazy(lambda self, _: self._forecast_cov(True), "nobs_diffuse")
    kalman_gain = _lazy(lambda self, e: _time_last(e.gain[:, : self.k_states]))

    # The engine has ε and η in one array, and r and N with their value before the sample.
    _noise = _lazy(lambda _, e: e.smoothed_noise().T)
    _noise_cov = _lazy(lambda _, e: _time_last(e.smoothed_noise_cov()))
    _estimator = _of_states(lambda e: e.smoothing_weights()[1])
    _estimator_cov = _of_states(lambda e: e.estimator_cov())

    smoothed_measurement_disturbance = _smoothed(lambda self, _: self._noise[: self.k_endog])
    smoothed_measurement_disturbance_cov = _smoothed(
        lambda self, _: self._noise_cov[: self.k_endog, : self.k_endog]
    )
    smoothed_state_disturbance = _smoothed(lambda self, _: self._noise[self.k_endog :])
    smoothed_state_disturbance_cov = _smoothed(
        lambda self, _: self._noise_cov[self.k_endog :, self.k_endog :]
    )
    smoothing_error = _smoothed(lambda _, e: e.smoothing_weights()[0].T)
    scaled_smoothed_estimator = _smoothed(lambda self, _: self._estimator[:, 1:])
    scaled_smoothed_estimator_presample = _smoothed(lambda self, _: self._estimator[:, 0])
    scaled_smoothed_estimator_cov = _smoothed(lambda self, _: self._estimator_cov[..., 1:])
    scaled_smoothed_estimator_cov_presample = _smoothed(lambda self, _: self._estimator_cov[..., 0])

    @_smoothed
    def innovations_transition(self, estimates: Estimates) -> Array:
        correction = estimates.gain[:, : self.k_states] @ np.moveaxis(self.design, -1, 0)
        return self.transition - _time_last(correction)

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        results = copy.copy(self)
        with resuming(self.model, self), placeholders(results, predicted_by_period(self)):
            prediction = SmootherResults.predict(results, *args, **kwargs)
        prediction.results = self
        return prediction

    def _require_standard_form(self, what: str) -> None:
        if self.initial_lag is not None or self.cross_cov.any():
            raise NotImplementedError(
                f"{what} is not available with a cross_cov or for a pairwise model, because "
                "statsmodels' formula for it leaves them out."
            )

    def smoothed_state_autocovariance(self, *args: Any, **kwargs: Any) -> Array:
        if self.initial_lag is not None and self.nmissing.any():
            self._require_standard_form("With gaps in the data, smoothed_state_autocovariance")
        # It may filter on over a stretch of gaps, which cannot tell a concentrated scale.
        with self.model.fixed_scale(self.scale if self.model.filter_concentrated else None):
            return super().smoothed_state_autocovariance(*args, **kwargs)

    def smoothed_state_gain(self, *args: Any, **kwargs: Any) -> Any:
        self._require_standard_form("smoothed_state_gain")
        return super().smoothed_state_gain(*args, **kwargs)

    def news(self, *args: Any, **kwargs: Any) -> Any:
        self._require_standard_form("news")
        with unscaled_start(self), data_weights_only():
            return super().news(*args, **kwargs)

    def get_smoothed_decomposition(self, *args: Any, **kwargs: Any) -> Any:
        # statsmodels reads the matrices from the model, which may have been updated since.
        results = copy.copy(self)
        results.model = self
        return SmootherResults.get_smoothed_decomposition(results, *args, **kwargs)


def unscaled_start(results: FactoredFilterResults) -> AbstractContextManager[None]:
    """statsmodels copies `initial_state_cov` into other models, which would scale it again."""
    return overriding(results, initial_state_cov=results.initial_state_cov / results.scale)


def _predicted_mean(results: FactoredFilterResults, t: int) -> Array:
    # VARMAX writes the last one in, once it knows the last state intercept.
    if "predicted_state" in vars(results):
        return results.predicted_state[:, t]
    return results._tsee_estimates.moments(t)[0][: results.k_states]


def _predicted_cov(results: FactoredFilterResults, t: int) -> Array:
    return results._tsee_estimates.moments(t)[1][: results.k_states, : results.k_states]


class _ByPeriod:
    """Acts as an array with time last, and computes only the one period that is read."""

    def __init__(self, moment: Callable[[Any, int], Array], results: Any) -> None:
        self._moment, self._periods = partial(moment, results), range(results.nobs + 1)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        return self._moment(self._periods[key[-1]])[key[:-1]]


def predicted_by_period(results: FactoredFilterResults) -> dict[str, _ByPeriod]:
    """Placeholders for the predicted states, for statsmodels' code that reads just one."""
    mean, cov = _ByPeriod(_predicted_mean, results), _ByPeriod(_predicted_cov, results)
    return {"predicted_state": mean, "predicted_state_cov": cov}


def resume(ssm: Any, results: FactoredFilterResults, t: int, unit: float = 1.0) -> None:
    """Start `ssm` from the state that `results` predicted for period t; see `ResumedStart`."""
    mean = _predicted_mean(results, t)
    if np.isnan(mean).any():
        # VARMAX learns the last state intercept only with the new data, and has set the mean.
        mean = ssm.initialization.constant
    checkpoint = results._tsee_estimates.checkpoint(t)
    ssm.initialization = ResumedStart(mean, _predicted_cov(results, t), checkpoint, unit)
    if results.initial_lag is not None:
        ssm.initial_lag = results.endog[:, t - 1] if t else results.initial_lag


def resuming(ssm: Any, results: FactoredFilterResults) -> AbstractContextManager[None]:
    """Have every extension of `ssm` resume `results`, and so keep their factors."""
    return overriding(ssm, _tsee_resuming=results)
