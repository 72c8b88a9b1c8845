"""A backend's output, under the names and in the shapes that statsmodels gives it."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_ALL, SmootherResults

from tsee._arrays import Array
from tsee.kalman.covariance.tape import FORESEEN, MISSING
from tsee.kalman.estimates import Estimates
from tsee.statespace.likelihood.evaluation import Evaluation
from tsee.statespace.matrices.snapshot import SYSTEM_MATRICES
from tsee.statespace.results.lazy import OnePeriod, standing_in
from tsee.statespace.results.state_weights import Frozen, data_weights_only

_DESCRIPTION = [
    "k_endog",
    "k_states",
    "k_posdef",
    "nobs",
    "time_invariant",
    "endog",
    "initialization",
    "initial_variance",
    "filter_method",
    "inversion_method",
    "stability_method",
    "conserve_memory",
    "filter_timing",
    "tolerance",
    "initial_lag",
]


def _time_last(array: Array) -> Array:
    return np.moveaxis(array, 0, -1)


def _smoothed(compute: Callable[[Any], Array]) -> Any:
    """An attribute that is computed when it is first read, and is None after `filter`."""
    return cached_property(lambda self: None if self.smoother_output is None else compute(self))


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
        self._describe(ssm, evaluation)
        self.estimates = Estimates(evaluation.run)
        self._own, self._series = slice(self.k_states), slice(self.k_endog)
        self._take_filter(evaluation)
        self.smoother_output = SMOOTHER_ALL if smooth else None
        self._smoothed_forecasts = self._kalman_gain = None
        self._SmootherResults__smoothed_state_autocovariance: dict[Any, Array] = {}

    def _describe(self, ssm: Any, evaluation: Evaluation) -> None:
        self.model, self.prefix, self.dtype, self.shapes = ssm, "d", np.float64, dict(ssm.shapes)
        for name in _DESCRIPTION + self._filter_options + self._smoother_options:
            setattr(self, name, getattr(ssm, name))
        for name in SYSTEM_MATRICES:
            scale = evaluation.scale if name.endswith("_cov") else 1.0
            setattr(self, name, evaluation.snapshot.named[name] * scale)
        if self.initial_lag is not None:
            lags = np.column_stack([self.initial_lag, self.endog[:, :-1]])
            self.obs_intercept = self.obs_intercept + self.obs_feedback[..., 0] @ lags
            self.state_intercept = self.state_intercept + self.state_feedback[..., 0] @ lags
        self.missing = np.isnan(self.endog).astype(np.int32)
        self.nmissing = self.missing.sum(axis=0)
        self.scale = evaluation.scale if ssm._scale is None else ssm._scale
        self.filter_concentrated = ssm.filter_concentrated or ssm._scale is not None

    def _take_filter(self, evaluation: Evaluation) -> None:
        run, estimates, own = evaluation.run, self.estimates, self._own
        self.loglikelihood_burn = evaluation.burn
        self.llf = evaluation.loglike
        self.llf_obs = None if self.memory_no_likelihood else run.loglikeobs
        settled_at = int(run.first_pass.tally["settled_at"])
        self.converged = settled_at < self.nobs - 1
        self.period_converged = settled_at if self.converged else 0

        self.forecasts = estimates.forecast.T.copy()
        self.forecasts_error = self.endog - self.forecasts
        if self.filter_univariate:
            whole, errors = self.nmissing == 0, estimates.innovations.T
            self.forecasts_error[:, whole] = errors[:, whole]
            self.forecasts[:, whole] = (self.endog - errors)[:, whole]
        is_gap = np.isin(estimates.steps["kind"], (MISSING, FORESEEN))
        self._standardized_forecasts_error = np.where(
            is_gap, np.nan, estimates.standardized_errors
        ).T

        self.nobs_diffuse = run.diffuse_periods
        mean, cov, diffuse_cov = estimates.moments(0)
        self.initial_state, self.initial_state_cov = mean[own], cov[own, own]
        self.initial_diffuse_state_cov = diffuse_cov[own, own] if self.nobs_diffuse else None

    def _states(self, array: Array) -> Array:
        """Without a pairwise model's lag, and with time last."""
        return _time_last(array[(slice(None), *[self._own] * (array.ndim - 1))])

    @cached_property
    def predicted_state(self) -> Array:
        return self._states(self.estimates.predicted_state)

    @cached_property
    def predicted_state_cov(self) -> Array:
        return self._states(self.estimates.predicted_state_cov())

    @cached_property
    def predicted_diffuse_state_cov(self) -> Array | None:
        return self._states(self.estimates.predicted_diffuse_cov()) if self.nobs_diffuse else None

    @cached_property
    def filtered_state(self) -> Array:
        return self._states(self.estimates.filtered_state)

    @cached_property
    def filtered_state_cov(self) -> Array:
        return self._states(self.estimates.filtered_state_cov())

    def _forecast_cov(self, diffuse: bool) -> Array:
        """With `filter_univariate`, that of each series given the earlier ones."""
        cov = self.estimates.forecast_cov(diffuse)
        if self.filter_univariate:
            steps, whole = self.estimates.steps, self.nmissing == 0
            variances = steps["diffuse" if diffuse else "variance"] * (steps["kind"] != FORESEEN)
            periods = slice(None) if diffuse else whole
            cov[periods] = variances[periods, :, None] * np.eye(self.k_endog)
        return _time_last(cov)

    @cached_property
    def forecasts_error_cov(self) -> Array:
        return self._forecast_cov(diffuse=False)

    @cached_property
    def forecasts_error_diffuse_cov(self) -> Array | None:
        return self._forecast_cov(diffuse=True) if self.nobs_diffuse else None

    @cached_property
    def kalman_gain(self) -> Array:
        return _time_last(self.estimates.gain[:, self._own])

    @_smoothed
    def smoothed_state(self) -> Array:
        return self._states(self.estimates.smoothed_state)

    @_smoothed
    def smoothed_state_cov(self) -> Array:
        return self._states(self.estimates.smoothed_state_cov)

    @_smoothed
    def smoothed_state_autocov(self) -> Array:
        return self._states(self.estimates.smoothed_autocov())

    @cached_property
    def _noise_cov(self) -> Array:
        return _time_last(self.estimates.smoothed_noise_cov())

    @_smoothed
    def smoothed_measurement_disturbance(self) -> Array:
        return self.estimates.smoothed_noise().T[self._series]

    @_smoothed
    def smoothed_measurement_disturbance_cov(self) -> Array:
        return self._noise_cov[self._series, self._series]

    @_smoothed
    def smoothed_state_disturbance(self) -> Array:
        return self.estimates.smoothed_noise().T[self.k_endog :]

    @_smoothed
    def smoothed_state_disturbance_cov(self) -> Array:
        return self._noise_cov[self.k_endog :, self.k_endog :]

    @_smoothed
    def smoothing_error(self) -> Array:
        return self.estimates.smoothing_weights()[0].T

    @_smoothed
    def scaled_smoothed_estimator(self) -> Array:
        return self._states(self.estimates.smoothing_weights()[1][1:])

    @_smoothed
    def scaled_smoothed_estimator_presample(self) -> Array:
        return self.estimates.smoothing_weights()[1][0, self._own]

    @cached_property
    def _estimator_cov(self) -> Array:
        return self._states(self.estimates.estimator_cov())

    @_smoothed
    def scaled_smoothed_estimator_cov(self) -> Array:
        return self._estimator_cov[..., 1:]

    @_smoothed
    def scaled_smoothed_estimator_cov_presample(self) -> Array:
        return self._estimator_cov[..., 0]

    @_smoothed
    def innovations_transition(self) -> Array:
        correction = self.estimates.gain[:, self._own] @ np.moveaxis(self.design, -1, 0)
        return self.transition - _time_last(correction)

    def _predicted_mean(self, t: int) -> Array:
        # VARMAX writes the last one in, once it knows the last state intercept.
        if "predicted_state" in vars(self):
            return self.predicted_state[:, t]
        return self.estimates.moments(t)[0][self._own]

    def _predicted_cov(self, t: int) -> Array:
        return self.estimates.moments(t)[1][self._own, self._own]

    def one_period_at_a_time(self) -> dict[str, OnePeriod]:
        """Stand-ins for the predicted states, for statsmodels' code that reads just one."""
        return {
            "predicted_state": OnePeriod(self._predicted_mean, self.nobs + 1),
            "predicted_state_cov": OnePeriod(self._predicted_cov, self.nobs + 1),
        }

    def hand_over(self, t: int, ssm: Any) -> None:
        """Start another representation from the state that was predicted for period t."""
        mean = self._predicted_mean(t)
        if np.isnan(mean).any():
            # VARMAX learns the last state intercept only with the new data, and has set the mean.
            mean = ssm.initialization.constant
        ssm.initialization = Initialization(
            self.k_states, "known", constant=mean, stationary_cov=self._predicted_cov(t)
        )
        ssm.initialization.checkpoint = self.estimates.checkpoint(t)
        if self.initial_lag is not None:
            ssm.initial_lag = self.endog[:, t - 1] if t else self.initial_lag

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        sparing = copy.copy(self)
        with self.model.resuming(self), standing_in(sparing, self.one_period_at_a_time()):
            prediction = SmootherResults.predict(sparing, *args, **kwargs)
        prediction.results = self
        return prediction

    def _require_classic(self, what: str) -> None:
        if self.initial_lag is not None or self.cross_cov.any():
            raise NotImplementedError(
                f"{what} is not available with a cross_cov or for a pairwise model, because "
                "statsmodels' formula for it leaves them out."
            )

    def smoothed_state_autocovariance(self, *args: Any, **kwargs: Any) -> Array:
        if self.initial_lag is not None and self.nmissing.any():
            self._require_classic("With gaps in the data, smoothed_state_autocovariance")
        # It may filter on over a stretch of gaps, which cannot tell a concentrated scale.
        with self.model.fixed_scale(self.scale if self.model.filter_concentrated else None):
            return super().smoothed_state_autocovariance(*args, **kwargs)

    def smoothed_state_gain(self, *args: Any, **kwargs: Any) -> Any:
        self._require_classic("smoothed_state_gain")
        return super().smoothed_state_gain(*args, **kwargs)

    def news(self, *args: Any, **kwargs: Any) -> Any:
        self._require_classic("news")
        with self.start_in_units_of_scale(), data_weights_only():
            return super().news(*args, **kwargs)

    @contextmanager
    def start_in_units_of_scale(self) -> Iterator[None]:
        """statsmodels copies `initial_state_cov` into other models, which would scale it again."""
        scaled = self.initial_state_cov
        self.initial_state_cov = scaled / self.scale
        try:
            yield
        finally:
            self.initial_state_cov = scaled

    def get_smoothed_decomposition(self, *args: Any, **kwargs: Any) -> Any:
        # statsmodels reads the matrices from the model, which may have been updated since.
        frozen = copy.copy(self)
        frozen.model = Frozen(self)
        return SmootherResults.get_smoothed_decomposition(frozen, *args, **kwargs)
