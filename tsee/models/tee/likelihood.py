"""The TEE's likelihood and its derivatives, behind the interface of `MLEModel`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.tools.numdiff import approx_fprime_cs
from statsmodels.tsa.statespace.mlemodel import MLEModel

from tsee._arrays import Array
from tsee.filters.drifting.likelihood import Derivatives
from tsee.filters.drifting.paths import Paths
from tsee.filters.drifting.steps import DELTA
from tsee.filters.runs import InformationMatrices
from tsee.models.tee.engines import Engine, derivatives, make_engine
from tsee.models.tee.general import GeneralEngine, design_matrix
from tsee.models.tee.parameters import Layout, Space
from tsee.models.tee.sample import Sample
from tsee.models.tee.search import usual_starts
from tsee.models.tee.start import Start
from tsee.statespace.calendar import CalendarModelMixin
from tsee.statespace.representation import FactoredRepresentation

REMOVED = "The data were dropped by remove_data(). Call this before it, or fit the model again."
_OWN_START = "Pass initial_state, initial_state_cov or initial_h to TEEModel."
_OWN_FILTER = "Choose the filter with TEEModel(..., backend=...); it has no other settings."


def refusal(name: str, reason: str) -> Callable[..., NoReturn]:
    """Return a method that stands in for an inherited one that would be wrong for the TEE."""

    def method(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(f"{name} is not available for the TEE. {reason}")

    method.__name__ = name
    method.__doc__ = f"Not available for the TEE. {reason}"
    return method


def gaussian_loglikes(error: Array, variance: Array) -> Array:
    """Return each period's log-likelihood, which is zero where `error` is missing."""
    return np.where(
        np.isnan(error), 0.0, -0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)
    )


class TEELikelihood(CalendarModelMixin, MLEModel):
    """The part of `TEEModel` that evaluates given parameters.

    All derivatives are exact, so statsmodels' options for approximating them have no effect.
    """

    def __init__(self, sample: Sample, start: Start, layout: Layout, backend: str) -> None:
        self.lags = len(layout.drifts) - 1
        self._backend = backend
        self.k_exog = len(sample.exog_names)
        self.initial_state, self.initial_state_cov, self.initial_h = self._start = start
        self._layout = layout
        self._kept_sample: Sample | None = sample
        self._earlier_dates = sample.earlier_dates
        endog = self._returns[self.lags :]
        # statsmodels refuses a missing regressor even where the return is missing too.
        exog = np.nan_to_num(self._regressors) if self.k_exog else None
        if sample.labelled:
            endog = pd.Series(endog, self._labels, name=sample.name)
            if self.k_exog:
                exog = pd.DataFrame(exog, self._labels, list(sample.exog_names))
        MLEModel.__init__(self, endog, k_states=self.lags + 1, exog=exog)
        self.k_endog = 1
        self.data.param_names = self.param_names
        self.data.ynames = "y" if sample.name is None else str(sample.name)

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        if self.data.row_labels is None or isinstance(
            self.data.row_labels, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex
        ):
            super()._init_dates(dates, freq)
            return
        # Other labels cannot be continued, so states and predictions are numbered.
        self._index = pd.RangeIndex(len(self.endog))
        self._index_generated = self._index_none = self._index_dates = False
        self._index_freq = self.data.dates = self.data.freq = None

    @property
    def backend(self) -> str:
        """The name of the filter that does the work. To change it, build or `clone` a model."""
        return self._backend

    @property
    def _sample(self) -> Sample:
        if self._kept_sample is None:
            raise ValueError(REMOVED)
        return self._kept_sample

    @property
    def _returns(self) -> Array:
        """The modelled returns, with their first lags in front."""
        return self._sample.returns[: self._sample.stop]

    @property
    def _regressors(self) -> Array:
        return self._sample.exog[self.lags : self._sample.stop]

    @cached_property
    def _labels(self) -> pd.Index:
        return self._sample.index[self.lags : self._sample.stop]

    @cached_property
    def _observed(self) -> np.ndarray:
        return self._sample.observed(self.lags)

    @cached_property
    def _engine(self) -> Engine:
        return make_engine(self.backend, self._start.setup(self._regressors, self._layout.size))

    @cached_property
    def _scale(self) -> Array:
        # A sample that continues another may be a single day.
        variance = float(np.nanvar(self._returns)) or self.initial_h or 1.0
        return self._layout.scale(variance, self.nobs, self._regressors)

    @property
    def _space(self) -> Space:
        return Space(self._layout, self._scale, self._fixed_params or {})

    @property
    def _design(self) -> Array:
        return design_matrix(self._returns, self.lags)

    def _period(self, key: Any) -> int:
        """Return the position of the first period that a date or a number stands for."""
        position = self._get_index_loc(key)[0]
        return int(position.start if isinstance(position, slice) else position)

    def _offset(self, theta: Array, paths: Paths) -> Array:
        """Return the part of each period's mean that is not in the state: δ h + x'c."""
        return theta[DELTA] * paths.h[:-1] + self._regressors @ theta[self._layout.regressors]

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._layout.names)

    @property
    def state_names(self) -> list[str]:
        """``beta0`` for the intercept, then one name for each slope."""
        return [f"beta{i}" for i in range(self.lags + 1)]

    @property
    def start_params(self) -> Array:
        """The first of the points from which `fit` climbs."""
        return usual_starts(self._space)[0, self._layout.places]

    def transform_params(self, unconstrained: Any) -> Array:
        """Map any real vector to valid parameters."""
        x = np.zeros(self._layout.size, np.result_type(np.asarray(unconstrained), float))
        x[self._layout.places] = unconstrained
        return self._space.constrain(x)[self._layout.places]

    def untransform_params(self, constrained: Any) -> Array:
        """Invert `transform_params`."""
        return self._space.unconstrain(self._layout.theta(constrained))[self._layout.places]

    def transform_jacobian(self, unconstrained: Any, approx_centered: bool = False) -> Array:
        """Return the derivative of `transform_params`, one row for each parameter."""
        return approx_fprime_cs(np.asarray(unconstrained, float), self.transform_params)

    def _theta(self, params: Any, transformed: bool = True, includes_fixed: bool = False) -> Array:
        return self._layout.theta(self._complete(params, transformed, includes_fixed))

    def _complete(self, params: Any, transformed: bool, includes_fixed: bool) -> Array:
        """Return all the parameters in order, from a sequence or from values with names."""
        names = self.param_names
        if isinstance(params, pd.Series | dict) and set(params.keys()) == set(names):
            params = [params[name] for name in names]
        if self._has_fixed_params and not includes_fixed and len(params) == len(names):
            params = np.asarray(params)[self._free_params_index]
        return self.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)

    def _paths(self, theta: Array) -> Paths:
        paths = self._engine.smooth(self._returns, theta)
        valid = (paths.h > 0) & (paths.h < np.inf)
        if not valid.all():
            period = min(int(valid.argmin()), self.nobs - 1)
            raise ValueError(
                f"At these parameters the variance h is {paths.h[valid.argmin()]} at "
                f"{self._labels[period]}. It needs a0 > 0, and explodes if delta or a1 + b1 is "
                "too large for the returns."
            )
        return paths

    def _derivatives(self, theta: Array) -> Derivatives:
        found = derivatives(self._engine, self._returns, theta)
        if not np.isfinite(found.value):
            self._explain_overflow(theta)
        return found

    def _explain_overflow(self, theta: Array) -> NoReturn:
        self._paths(theta)
        raise ValueError("The log-likelihood overflows at these parameters.")

    def loglike(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> float:
        """Return the Gaussian log-likelihood."""
        theta = self._theta(params, transformed, includes_fixed)
        value = self._engine.evaluate(self._returns, theta[None])[0]
        if not np.isfinite(value):
            self._explain_overflow(theta)
        return value

    def loglikeobs(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return each period's log-likelihood: zero where the return or a lag is missing."""
        paths = self._paths(self._theta(params, transformed, includes_fixed))
        return gaussian_loglikes(self._returns[self.lags :] - paths.forecast, paths.variance)

    def _chain(self, params: Any, transformed: bool, includes_fixed: bool) -> Array:
        """Return the derivative of θ with respect to `params` as they were given."""
        chain = np.eye(self._layout.size)[:, self._layout.places]
        only_free = self._has_fixed_params and not includes_fixed
        if not transformed:
            chain = chain @ self.transform_jacobian(self._complete(params, True, includes_fixed))
        return chain[:, self._free_params_index] if only_free else chain

    def score(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return the exact gradient of `loglike`. At a variance of zero it is one-sided."""
        gradient = self._derivatives(self._theta(params, transformed, includes_fixed)).gradient
        return gradient @ self._chain(params, transformed, includes_fixed)

    def score_obs(
        self,
        params: Any,
        method: str | None = None,
        transformed: bool = True,
        includes_fixed: bool = False,
        **kwargs: Any,
    ) -> Array:
        """Return the exact gradient of `loglikeobs`, one row for each period."""
        theta = self._theta(params, transformed, includes_fixed)
        scores = self._engine.scores(self._returns, theta)
        if not np.isfinite(scores).all():
            self._explain_overflow(theta)
        return scores @ self._chain(params, transformed, includes_fixed)

    def state_information(self, params: Any, *, filtered: bool = True) -> InformationMatrices:
        """Return the coefficients' information matrix and its derivatives, in each period.

        It needs an information backend. See `FactoredMLEModel.state_information`.
        """
        engine = GeneralEngine(self._start.setup(self._regressors, self._layout.size), self.backend)
        found = engine.state_information(self._returns, self._theta(params, True, True), filtered)
        return InformationMatrices(*found[:3], *(d[self._layout.places] for d in found[3:]))

    def _curvature(self, theta: Array, method: str) -> Array:
        """Return an estimate of minus the Hessian of the log-likelihood in θ."""
        if method == "opg":
            scores = self._engine.scores(self._returns, theta)
            return scores.T @ scores
        _, gradient, information = self._derivatives(theta)
        if method == "oim":
            return information
        if method != "approx":
            raise ValueError(f'method must be "approx", "oim" or "opg", not {method!r}.')
        # Second-order differences of the exact score, upward only, so as to stay within bounds.
        steps = 1e-4 / np.sqrt(np.diag(information) + 1e-4 / (self._scale + np.abs(theta)) ** 2)
        hessian = np.zeros_like(information)
        for place in self._layout.places:
            move = steps[place] * np.eye(len(theta))[place]
            near, far = (self._derivatives(theta + n * move).gradient for n in (1, 2))
            hessian[place] = (4 * near - far - 3 * gradient) / (2 * steps[place])
        return -(hessian + hessian.T) / 2

    def hessian(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        method: str = "approx",
        **kwargs: Any,
    ) -> Array:
        """Return the Hessian of `loglike`, divided by `nobs` as in statsmodels.

        `method` is "approx" (differences of the exact score), "oim" or "opg".
        """
        method = kwargs.get("hessian_method", method)
        if method == "approx" and not transformed:
            raise ValueError('method="approx" needs the parameters themselves: transformed=True.')
        curvature = self._curvature(self._theta(params, transformed, includes_fixed), method)
        chain = self._chain(params, transformed, includes_fixed)
        return -chain.T @ curvature @ chain / self.nobs

    def observed_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return Harvey's information matrix, divided by `nobs`."""
        return -self.hessian(params, transformed, includes_fixed, "oim")

    def opg_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return the outer product of the scores, divided by `nobs`."""
        return -self.hessian(params, transformed, includes_fixed, "opg")

    def information(self, params: Any) -> Array:
        """Return Harvey's information matrix for the whole sample."""
        return self.nobs * self.observed_information_matrix(params)

    def initialize_statespace(self, **kwargs: Any) -> None:
        """Forget `ssm`. It is built when first asked for, since a fit does not need it."""
        self.__dict__.pop("ssm", None)

    @cached_property
    def ssm(self) -> Any:
        """The linear state-space model given h, as of the last `update`."""
        ssm = FactoredRepresentation(1, self.k_states, nobs=self.nobs, backend=self.backend)
        ssm.bind(np.where(self._observed, self._returns[self.lags :], np.nan)[:, None])
        ssm.initialize_known(self.initial_state, self.initial_state_cov)
        ssm["design"] = np.nan_to_num(self._design).T[None]
        ssm["transition"] = ssm["selection"] = np.eye(self.k_states)
        return ssm

    def update(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Run the filter to find h, and put it in `ssm` with the drift variances."""
        theta = self._theta(params, transformed, includes_fixed)
        paths = self._paths(theta)
        self.ssm["obs_intercept"] = np.nan_to_num(self._offset(theta, paths))[None]
        self.ssm["obs_cov"] = paths.h[None, None, :-1]
        self.ssm["state_cov"] = np.diag(theta[self._layout.drifts])
        return theta[self._layout.places]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("ssm", "_engine")}

    __setitem__ = refusal("Setting a matrix", "Its matrices follow from its parameters.")
    from_formula = classmethod(refusal("from_formula", "Pass the regressors as exog."))
    predict = refusal("predict", "Use model.smooth(params).predict().")
    impulse_responses = refusal(
        "impulse_responses",
        "A response depends on the state and the size of the shock; compare two runs of simulate.",
    )
    simulation_smoother = refusal(
        "simulation_smoother", "Use beta_band for the uncertainty of a path, or simulate."
    )
    initialize_known = refusal("initialize_known", _OWN_START)
    initialize_stationary = refusal("initialize_stationary", _OWN_START)
    initialize_approximate_diffuse = refusal("initialize_approximate_diffuse", _OWN_START)
    set_filter_method = refusal("set_filter_method", _OWN_FILTER)
    set_inversion_method = refusal("set_inversion_method", _OWN_FILTER)
    set_stability_method = refusal("set_stability_method", _OWN_FILTER)
    set_conserve_memory = refusal("set_conserve_memory", _OWN_FILTER)
    set_smoother_output = refusal("set_smoother_output", _OWN_FILTER)
    initialization = MLEModel.initialization.setter(refusal("initialization", _OWN_START))
    initial_variance = MLEModel.initial_variance.setter(refusal("initial_variance", _OWN_START))
    tolerance = MLEModel.tolerance.setter(refusal("tolerance", _OWN_FILTER))
    loglikelihood_burn = property(lambda self: 0, refusal("loglikelihood_burn", _OWN_START))
