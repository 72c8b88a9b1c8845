"""A backend's output, under the names and in the shapes that statsmodels gives it."""

from typing import Any

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_ALL, SmootherResults

from tsee._arrays import Array
from tsee.filters.estimates import Estimates
from tsee.statespace.evaluation import Evaluation
from tsee.statespace.snapshot import SYSTEM_MATRICES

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
    "filter_timing",
    "tolerance",
    "initial_lag",
]


def _time_last(array: Array, *keep: slice) -> Array:
    return np.moveaxis(array[(slice(None), *keep)], 0, -1)


class FactoredFilterResults(SmootherResults):
    """`SmootherResults` that also keep the factors, so that a forecast can resume from them."""

    obs_intercept: Array
    state_intercept: Array

    def __init__(self, ssm: Any, evaluation: Evaluation, smooth: bool) -> None:
        for name in self._attributes + self._filter_attributes:
            setattr(self, name, None)
        self._describe(ssm, evaluation)
        estimates = Estimates(evaluation.run)
        self._checkpoints = estimates.checkpoints
        self._take_filter(estimates, evaluation)
        if smooth:
            self._take_smoother(estimates)

    def _describe(self, ssm: Any, evaluation: Evaluation) -> None:
        self.model, self.prefix, self.dtype, self.shapes = ssm, "d", np.float64, dict(ssm.shapes)
        for name in _DESCRIPTION + self._filter_options + self._smoother_options:
            setattr(self, name, getattr(ssm, name))
        self.conserve_memory = 0
        for name in KalmanFilter.memory_options:
            setattr(self, name, False)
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

    def _take_filter(self, estimates: Estimates, evaluation: Evaluation) -> None:
        run, own = evaluation.run, slice(self.k_states)
        self.loglikelihood_burn = evaluation.burn
        self.llf, self.llf_obs = evaluation.loglike, run.loglikeobs
        repeats = np.flatnonzero(np.diff(self._checkpoints.slot) == 0)
        self.converged = len(repeats) > 0
        self.period_converged = int(repeats[0]) if self.converged else 0

        self.predicted_state = _time_last(estimates.predicted_state, own).copy()
        self.predicted_state_cov = _time_last(estimates.predicted_state_cov, own, own)
        self.initial_state = self.predicted_state[:, 0].copy()
        self.initial_state_cov = self.predicted_state_cov[..., 0].copy()
        self.filtered_state = _time_last(estimates.filtered[0], own)
        self.filtered_state_cov = _time_last(estimates.filtered[1], own, own)
        self.forecasts = estimates.forecast.T
        self.forecasts_error = self.endog - self.forecasts
        self.forecasts_error_cov = _time_last(estimates.forecast_cov)
        self._standardized_forecasts_error = estimates.standardized_errors.T
        self._kalman_gain = _time_last(estimates.gain, own)

        self.nobs_diffuse = run.diffuse_periods
        self.initial_diffuse_state_cov = None
        if self.nobs_diffuse:
            diffuse = estimates.predicted_diffuse_cov
            design = run.problem.matrices.dynamics[:, : self.k_endog]
            self.predicted_diffuse_state_cov = _time_last(diffuse, own, own)
            self.initial_diffuse_state_cov = diffuse[0, own, own]
            self.forecasts_error_diffuse_cov = _time_last(design @ diffuse[:-1] @ design.mT)

    def _take_smoother(self, estimates: Estimates) -> None:
        own, series, shocks = slice(self.k_states), slice(self.k_endog), slice(self.k_endog, None)
        self.smoother_output = SMOOTHER_ALL
        self.smoothed_state = _time_last(estimates.smoothed[0], own)
        self.smoothed_state_cov = _time_last(estimates.smoothed[1], own, own)
        self.smoothed_state_autocov = _time_last(estimates.smoothed_autocov, own, own)
        noise, noise_cov = estimates.smoothed_noise
        self.smoothed_measurement_disturbance = _time_last(noise, series)
        self.smoothed_measurement_disturbance_cov = _time_last(noise_cov, series, series)
        self.smoothed_state_disturbance = _time_last(noise, shocks)
        self.smoothed_state_disturbance_cov = _time_last(noise_cov, shocks, shocks)

        errors, estimator, estimator_cov = estimates.smoothing_weights
        self.smoothing_error = errors.T
        self.scaled_smoothed_estimator_presample = estimator[0, own]
        self.scaled_smoothed_estimator = _time_last(estimator[1:], own)
        self.scaled_smoothed_estimator_cov_presample = estimator_cov[0, own, own]
        self.scaled_smoothed_estimator_cov = _time_last(estimator_cov[1:], own, own)
        correction = estimates.gain[:, own] @ np.moveaxis(self.design, -1, 0)
        self.innovations_transition = self.transition - _time_last(correction)
        self._smoothed_forecasts = None
        self._SmootherResults__smoothed_state_autocovariance: dict[Any, Array] = {}

    def hand_over(self, t: int, ssm: Any) -> None:
        """Start another representation from the state that was predicted for period t."""
        checkpoint = self._checkpoints.at(t)
        mean = self.predicted_state[:, t]
        if np.isnan(mean).any():
            # VARMAX learns the last state intercept only with the new data, and has set the mean.
            mean = ssm.initialization.constant
        cov = self.predicted_state_cov[..., t]
        ssm.initialization = Initialization(
            self.k_states, "known", constant=mean, stationary_cov=cov
        )
        ssm.initialization.checkpoint = checkpoint
        if self.initial_lag is not None:
            ssm.initial_lag = self.endog[:, t - 1] if t else self.initial_lag

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        with self.model.resuming(self):
            return super().predict(*args, **kwargs)

    def _require_classic(self, what: str) -> None:
        if self.initial_lag is not None or self.cross_cov.any():
            raise NotImplementedError(
                f"{what} is not available with a cross_cov or for a pairwise model, because "
                "statsmodels' formula for it leaves them out."
            )

    def smoothed_state_autocovariance(self, *args: Any, **kwargs: Any) -> Array:
        if self.initial_lag is not None and self.nmissing.any():
            self._require_classic("With gaps in the data, smoothed_state_autocovariance")
        return super().smoothed_state_autocovariance(*args, **kwargs)

    def smoothed_state_gain(self, *args: Any, **kwargs: Any) -> Any:
        self._require_classic("smoothed_state_gain")
        return super().smoothed_state_gain(*args, **kwargs)

    def news(self, *args: Any, **kwargs: Any) -> Any:
        self._require_classic("news")
        return super().news(*args, **kwargs)

    def get_smoothed_decomposition(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError(
            "statsmodels computes the smoothed decomposition inside its own smoother. Build the "
            "statsmodels class itself and give it the fitted parameters."
        )
