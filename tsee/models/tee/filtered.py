"""What the TEE's results have in common with any `MLEResults`."""

import copy
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.tools import nan_dot
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults
from statsmodels.tsa.statespace.mlemodel import MLEResults

from tsee._arrays import Array
from tsee.filters.drifting.paths import Paths
from tsee.models.tee import forecasting
from tsee.models.tee.covariance import DESCRIPTIONS, covariance
from tsee.models.tee.likelihood import REMOVED, TEELikelihood, gaussian_loglikes, refusal

_NOT_LINEAR = "The returns also act through h and as lags, so their effects do not add up."


def _moment(kind: str, part: int) -> property:
    """Return a path of the state in statsmodels' layout, where time is the last axis."""
    return property(lambda self: np.moveaxis(getattr(self._paths, kind)[part], 0, -1))


def _from_smoother(name: str) -> property:
    return property(lambda self: getattr(self.smoother_results, name))


def _cov_of_type(cov_type: str) -> cached_property:
    return cached_property(lambda self: covariance(self.model, self._space, self._theta, cov_type))


class FilteredResults(MLEResults):
    """`MLEResults` whose tables are built on first use. Building them all outlasts a fit."""

    model: TEELikelihood
    nobs_diffuse = k_diffuse_states = loglikelihood_burn = 0
    forecasts_error_diffuse_cov = predicted_diffuse_state_cov = None

    def __init__(
        self, model: TEELikelihood, theta: Array, cov_type: str | None, cov_kwds: dict | None
    ) -> None:
        TimeSeriesModelResults.__init__(self, model, theta[model._layout.places], None)
        self._cache: dict[str, Any] = {}
        self._theta = theta
        self._space = model._space
        self._kept_paths: Paths | None = model._paths(theta)
        self._has_fixed_params = model._has_fixed_params
        self._fixed_params = dict(model._fixed_params or {})
        self._free_params_index = model._free_params_index
        self.fixed_params = list(self._fixed_params)
        self.param_names = [
            f"{name} (fixed)" if name in self.fixed_params else name for name in model.param_names
        ]
        self.nobs = model.nobs
        self.nobs_effective = int(model._observed.sum())
        self.df_model = len(self.params) - len(self.fixed_params)
        self.df_resid = self.nobs_effective - self.df_model
        self._choose_covariance(cov_type or "robust", cov_kwds or {})
        self._record_fit({}, {}, on_these_data=False)

    def _choose_covariance(self, cov_type: str, cov_kwds: dict[str, Any]) -> None:
        self._cov_is_inherited = cov_type == "custom"
        if self._cov_is_inherited:
            self.cov_type = cov_kwds["custom_cov_type"]
            self.cov_kwds = {"description": cov_kwds["custom_description"]}
            self.cov_params_default = np.asarray(cov_kwds["custom_cov_params"], float)
        elif cov_type in DESCRIPTIONS:
            self.cov_type = cov_type
            self.cov_kwds = {"description": DESCRIPTIONS[cov_type]}
        else:
            raise ValueError(f"cov_type must be one of {list(DESCRIPTIONS)}, not {cov_type!r}.")

    def _record_fit(self, retvals: dict, settings: dict, on_these_data: bool) -> None:
        self.mle_retvals = retvals
        self.mle_settings = settings
        self._fitted_here = on_these_data

    @property
    def _paths(self) -> Paths:
        if self._kept_paths is None:
            raise ValueError(REMOVED)
        return self._kept_paths

    filtered_state = _moment("filtered", 0)
    filtered_state_cov = _moment("filtered", 1)
    predicted_state = _moment("predicted", 0)
    predicted_state_cov = _moment("predicted", 1)
    smoothed_state = _moment("smoothed", 0)
    smoothed_state_cov = _moment("smoothed", 1)
    smoothing_error = _from_smoother("smoothing_error")
    scaled_smoothed_estimator = _from_smoother("scaled_smoothed_estimator")
    scaled_smoothed_estimator_cov = _from_smoother("scaled_smoothed_estimator_cov")
    smoothed_state_autocov = _from_smoother("smoothed_state_autocov")
    smoothed_state_disturbance = _from_smoother("smoothed_state_disturbance")
    smoothed_state_disturbance_cov = _from_smoother("smoothed_state_disturbance_cov")
    smoothed_measurement_disturbance = _from_smoother("smoothed_measurement_disturbance")
    smoothed_measurement_disturbance_cov = _from_smoother("smoothed_measurement_disturbance_cov")
    cov_params_approx = _cov_of_type("approx")
    cov_params_oim = _cov_of_type("oim")
    cov_params_opg = _cov_of_type("opg")
    cov_params_robust_approx = _cov_of_type("robust_approx")
    cov_params_robust_oim = _cov_of_type("robust_oim")
    impulse_responses = TEELikelihood.impulse_responses
    news = refusal("news", _NOT_LINEAR)
    get_smoothed_decomposition = refusal("get_smoothed_decomposition", _NOT_LINEAR)
    t_test_pairwise = refusal("t_test_pairwise", "It needs a formula. Use t_test.")
    wald_test_terms = refusal("wald_test_terms", "It needs a formula. Use wald_test.")

    @cached_property
    def smoother_results(self) -> Any:
        """statsmodels' full smoother output for the linear model given h."""
        self.model.update(self.params, includes_fixed=True)
        return self.model.ssm.smooth()

    @property
    def filter_results(self) -> Any:
        """The same as `smoother_results`."""
        return self.smoother_results

    @property
    def forecasts(self) -> Array:
        """The one-step forecasts, as (1, nobs). NaN where a lag is missing."""
        return self._paths.forecast[None]

    @property
    def forecasts_error(self) -> Array:
        """The one-step errors e, as (1, nobs)."""
        return self.model._returns[self.model.lags :] - self.forecasts

    @property
    def forecasts_error_cov(self) -> Array:
        """Their variances, as (1, 1, nobs): h, plus the part due to not knowing β."""
        known = forecasting.in_sample(self.model, self._theta, self._paths, "predicted")
        variance = np.where(
            self.model._observed, self._paths.variance, known.signal_variance + known.h
        )
        return variance[None, None]

    @property
    def standardized_forecasts_error(self) -> Array:
        """The errors over their standard deviations, as (1, nobs)."""
        return self.forecasts_error / np.sqrt(self._paths.variance)

    @cached_property
    def llf_obs(self) -> Array:
        """Each period's log-likelihood."""
        return gaussian_loglikes(self.forecasts_error[0], self._paths.variance)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood."""
        return self.llf_obs.sum()

    @cached_property
    def sse(self) -> float:
        """The sum of the squared errors of the observed periods."""
        return np.nansum(self.resid**2)

    @cached_property
    def mse(self) -> float:
        """Their mean."""
        return float(np.nanmean(self.resid**2))

    @cached_property
    def mae(self) -> float:
        """The mean absolute error of the observed periods."""
        return float(np.nanmean(np.abs(self.resid)))

    @cached_property
    def states(self) -> SimpleNamespace:
        """The predicted, filtered and smoothed states and their covariances, as in statsmodels."""
        model = self.model
        tables: dict[str, Any] = {}
        for kind in forecasting.INFORMATION_SETS:
            mean, cov = getattr(self._paths, kind)
            if model._sample.labelled:
                index = model._get_index_with_final_state()[: len(mean)]
                pairs = pd.MultiIndex.from_product([index, model.state_names]).swaplevel()
                mean = pd.DataFrame(mean, index, model.state_names)
                cov = pd.DataFrame(cov.reshape(len(pairs), -1), pairs, model.state_names)
            tables |= {kind: mean, f"{kind}_cov": cov}
        return SimpleNamespace(**tables)

    @cached_property
    def cov_params_default(self) -> Array:
        """The covariance of the parameters, of type `cov_type`."""
        return covariance(self.model, self._space, self._theta, self.cov_type)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """Return the covariance of the parameters; see `LikelihoodModelResults.cov_params`."""
        if r_matrix is None or column is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        # The NaN of a parameter on its bound must not spoil a test of the others.
        cov = self.cov_params_default if cov_p is None else np.asarray(cov_p)
        right = np.transpose(r_matrix if other is None else other)
        return nan_dot(np.asarray(r_matrix), nan_dot(cov, right))

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Return "aic", "bic" or "hqic"."""
        if method != "standard":
            raise NotImplementedError('The TEE has only method="standard"; the other is for VARs.')
        return super().info_criteria(criteria)

    def _observed_residuals(self) -> SimpleNamespace:
        """Stand in for these results in statsmodels' residual tests, which cannot skip gaps."""
        errors = self.standardized_forecasts_error[:, self.model._observed]
        view = SimpleNamespace(standardized_forecasts_error=errors, nobs=errors.size)
        for name in ("model", "df_model", "loglikelihood_burn", "nobs_diffuse", "k_diffuse_states"):
            setattr(view, name, getattr(self, name))
        view.filter_results = view
        return view

    def test_normality(self, method: str | None = None) -> Array:
        """Test the standardised errors; see `MLEResults.test_normality`."""
        return MLEResults.test_normality(self._observed_residuals(), method)

    def test_heteroskedasticity(
        self, method: str | None = None, *args: Any, **kwargs: Any
    ) -> Array:
        """Test the standardised errors; see `MLEResults.test_heteroskedasticity`."""
        view = self._observed_residuals()
        return MLEResults.test_heteroskedasticity(view, method, *args, **kwargs)

    def test_serial_correlation(
        self, method: str | None = None, *args: Any, **kwargs: Any
    ) -> Array:
        """Test the standardised errors; see `MLEResults.test_serial_correlation`."""
        view = self._observed_residuals()
        return MLEResults.test_serial_correlation(view, method, *args, **kwargs)

    def remove_data(self) -> None:
        """Drop everything as long as the sample. The estimates, their errors and `llf` remain.

        The model that was fitted is left as it is; these results keep an emptied copy.
        """
        if self._kept_paths is None:
            return
        _ = self.llf, self.cov_params_default
        self._kept_paths = None
        self._cache.clear()
        for name in ("llf_obs", "states", "smoother_results"):
            self.__dict__.pop(name, None)
        self.model = model = copy.copy(self.model)
        self.data = model.data = copy.copy(model.data)
        for name in ("_kept_sample", "endog", "exog", "_index"):
            setattr(model, name, None)
        for name in ("_labels", "_observed"):
            model.__dict__.pop(name, None)
        for name in ("endog", "exog", "orig_endog", "orig_exog", "dates", "predict_dates"):
            setattr(model.data, name, None)
        model.data._cache = {"ynames": model.data.ynames, "xnames": None, "row_labels": None}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "smoother_results"}
