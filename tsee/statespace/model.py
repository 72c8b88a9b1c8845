"""`FactoredMLEModel`: statsmodels' `MLEModel` on the tsee backends, with an exact score."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
from statsmodels.tools.tools import Bunch
from statsmodels.tools.validation import string_like
from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE
from statsmodels.tsa.statespace.mlemodel import MLEModel, _handle_args

from tsee._arrays import Array
from tsee.kalman.backends import BACKENDS, needs_reference
from tsee.kalman.run import InformationMatrices
from tsee.optimize.differences import Transform, difference_hessian
from tsee.optimize.maximize import maximize, maximize_with
from tsee.statespace.dates.calendar import CalendarModelMixin, read_forecast_steps
from tsee.statespace.likelihood import checks
from tsee.statespace.likelihood.evaluation import Evaluation, Likelihood
from tsee.statespace.likelihood.start_params import free_index, make_objective, start_position
from tsee.statespace.matrices.jacobian import Jacobian, UpdateDifferentiator
from tsee.statespace.matrices.joint_system import read_matrices
from tsee.statespace.patching import Call, overriding
from tsee.statespace.representation import FactoredRepresentation
from tsee.statespace.results.extending import keeping_resumed_start
from tsee.statespace.results.model_results import factored_results

MAXITER = 2000  # far above what a fit needs, so that the test of convergence ends it
_SCORE_METHODS = ("approx", "harvey")
# ARIMA hands these options of its own on to `fit`.
_MODEL_OPTIONS = ("concentrate_scale", "enforce_stationarity", "enforce_invertibility")


def _taking_backend(initialize: Callable[..., None]) -> Callable[..., None]:
    """Wrap a constructor that does not list `backend`, so that it takes one."""
    passes_on = inspect.getfullargspec(initialize).varkw is not None

    @wraps(initialize)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> None:
        backend = None if passes_on else kwargs.pop("backend", None)
        with overriding(self, _tsee_constructing=True):
            initialize(self, *args, **kwargs)
        if backend is not None:
            self.ssm.backend = backend

    return wrapper


def lists_backend(model_class: Any) -> bool:
    """Whether the constructor has an argument of that name."""
    return "backend" in inspect.signature(model_class.__init__).parameters


class FactoredMLEModel(CalendarModelMixin, MLEModel):
    """A state-space model on a factored Kalman filter, with an analytic score.

    Subclass it exactly as you would `statsmodels.tsa.statespace.MLEModel`. The backend computes
    the likelihood, its derivatives, the states and the forecasts.

    Parameters
    ----------
    endog, k_states, exog, dates, freq, **kwargs
        As for `MLEModel`. Dates need no frequency.
    backend : str
        "ud", "svd", "cholesky", "conventional", "information-ud" or "information-ld". Subclasses
        take it too, whether or not their constructor lists it.

    Notes
    -----
    There is one more matrix: ``self["cross_cov"]``, of shape (k_posdef, k_endog), is the
    covariance of the state shocks with the observation shocks of the same period.
    """

    _tsee_representation = FactoredRepresentation
    _tsee_takes_backend = True  # unless the constructor's argument of that name is the user's own
    _tsee_constructing = False  # while a constructor runs that may not know of `backend`
    # Set while a fit builds its results, whose standard errors can use its last run of the filter.
    _tsee_likelihood: Likelihood | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls.update = keeping_resumed_start(cls.update)  # type: ignore[has-type]
        if "__init__" in vars(cls) and not lists_backend(cls):
            cls.__init__ = _taking_backend(cls.__init__)  # type: ignore[method-assign]

    def __init__(
        self,
        endog: Any,
        k_states: int,
        exog: Any = None,
        dates: Any = None,
        freq: Any = None,
        *,
        backend: str = "ud",
        **kwargs: Any,
    ) -> None:
        super().__init__(endog, k_states, exog, dates, freq, **kwargs)
        self.ssm.backend = backend
        self._tsee_differentiator = UpdateDifferentiator()
        self._data_attr.append("_tsee_differentiator")  # for `remove_data` to drop

    def initialize_statespace(self, **kwargs: Any) -> None:
        endog = self.endog.T
        k_endog, nobs = endog.shape
        self.ssm = self._tsee_representation(k_endog, self.k_states, nobs=nobs, **kwargs)
        self.ssm.bind(endog)
        self.k_endog = self.ssm.k_endog

    @property
    def backend(self) -> str:
        """The name of the filter that does the work. It can be assigned to."""
        if "backend" in self.__dict__:
            return self.__dict__["backend"]
        return self.ssm.backend

    @backend.setter
    def backend(self, name: str) -> None:
        # Anything else that a user's constructor stores here is its own, so tsee never reads this.
        is_ours = hasattr(self, "ssm") and str(name) in BACKENDS
        if "backend" in self.__dict__ or (self._tsee_constructing and not is_ours):
            self.__dict__["backend"] = name
        else:
            self.ssm.backend = name

    def _get_init_kwds(self) -> dict[str, Any]:
        ours = {"backend": self.ssm.backend} if self._tsee_takes_backend else {}
        return super()._get_init_kwds() | ours

    def _wrap_results(
        self, params: Array, result: Any, return_raw: bool, *args: Any, **kwargs: Any
    ) -> Any:
        if return_raw:
            return result
        checks.warn_if_not_diffuse(self.ssm, result.llf_obs)
        call = Call(MLEModel, "_wrap_results", (params, result, return_raw, *args), kwargs)
        given = call["results_class"] or self._res_classes["fit"][0]
        call["results_class"] = factored_results(given)
        wrapper = call.to(super()._wrap_results)
        read_forecast_steps(wrapper)
        return wrapper

    # Derivatives.

    def _tsee_jacobian(self, params: Array, check: bool) -> Jacobian:
        """Update the model to `params`, and say how its matrices depend on them there."""

        def update(moved: Array) -> dict[str, Array]:
            step = moved.dtype.kind == "c"
            self.update(moved, transformed=True, includes_fixed=True, complex_step=step)
            return read_matrices(self.ssm)[0]

        return self._tsee_differentiator(update, params, check=check)

    def _tsee_linearize(self, params: Array, check: bool = True) -> Evaluation:
        """Run the filter at `params`, all of them, so that it can be differentiated there."""
        return self.ssm._tsee_evaluate(self._tsee_jacobian(params, check), checked=check)

    def score(self, params: Any, *args: Any, **kwargs: Any) -> Array:
        """The gradient of the log-likelihood, exactly.

        Takes `transformed` and `includes_fixed` as `loglike` does. statsmodels' options that
        choose a numerical method are accepted, and have nothing to choose.
        """
        names, defaults = self._score_param_names, self._score_param_defaults
        transformed, includes_fixed, method, *_ = _handle_args(names, defaults, *args, **kwargs)
        string_like(kwargs.get("method", method), "method", options=_SCORE_METHODS)
        score = self._tsee_linearize(_all_params(self, params, transformed, includes_fixed)).score()
        if transformed and not self._has_fixed_params:
            return score
        return _chain_rule(self, params, transformed, includes_fixed) @ score

    def score_obs(
        self,
        params: Any,
        method: str = "approx",
        transformed: bool = True,
        includes_fixed: bool = False,
        **kwargs: Any,
    ) -> Array:
        """The gradient of each period's log-likelihood, (nobs, k_params), exactly."""
        string_like(method, "method", options=_SCORE_METHODS)
        likelihood = self._tsee_likelihood or Likelihood(self)
        scores = likelihood.scores(_all_params(self, params, transformed, includes_fixed))
        return scores @ _chain_rule(self, params, transformed, includes_fixed).T

    def observed_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Harvey's information matrix per observation, from the filter's exact sensitivities."""
        evaluation = self._tsee_linearize(_all_params(self, params, transformed, includes_fixed))
        chain = _chain_rule(self, params, transformed, includes_fixed)
        return chain @ evaluation.information() @ chain.T / (self.nobs - evaluation.burn)

    def _hessian_complex_step(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        flags = {"transformed": transformed, "includes_fixed": includes_fixed}
        params = np.array(params, dtype=float, ndmin=1)
        information = (self.score_obs(params, "approx", **flags) ** 2).sum(axis=0)
        hessian = difference_hessian(partial(self.score, **flags), params, information)
        return hessian / (self.nobs - self.loglikelihood_burn)

    _hessian_finite_difference = _hessian_complex_step

    def state_information(self, params: Any, *, filtered: bool = True) -> InformationMatrices:
        """The information matrix of the state, ``Y = P⁻¹``, and its derivatives, in each period.

        Needs one of the information backends.

        Parameters
        ----------
        params : array_like
            All the parameters.
        filtered : bool
            After each period's observation, or else before it.

        Returns
        -------
        named tuple
            `matrix` (nobs, k_states, k_states) with its factors `unit` and `diagonal`, and their
            derivatives `d_matrix`, `d_unit` and `d_diagonal`, behind an axis of parameters. The
            factors are NaN while the matrix is singular, since they are not unique then.
        """
        evaluation = self._tsee_linearize(_all_params(self, params, includes_fixed=True))
        tangents = evaluation.tangents()
        parts = [evaluation.run.information_matrices(d, filtered=filtered) for d in tangents]
        derivatives = map(evaluation.join, list(zip(*parts, strict=True))[3:])
        return InformationMatrices(*parts[0][:3], *derivatives)

    # Estimation.

    def fit(
        self,
        start_params: Any = None,
        transformed: bool = True,
        includes_fixed: bool = False,
        cov_type: str | None = None,
        cov_kwds: Any = None,
        method: str | None = None,
        maxiter: int = MAXITER,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[Array], None] | None = None,
        return_params: bool = False,
        optim_score: str | None = None,
        optim_complex_step: bool | None = None,
        optim_hessian: str | None = None,
        flags: Any = None,
        low_memory: bool = False,
        **kwargs: Any,
    ) -> Any:
        """Maximise the likelihood with the analytic score.

        The arguments are those of `MLEModel.fit`, with these differences.

        Parameters
        ----------
        method : str, optional
            One of statsmodels' optimisers, to which `disp` and `**kwargs` go. By default a few
            scoring or L-BFGS steps are followed by BFGS, in a form that does not depend on units.
        optim_score : str, optional
            "approx" uses central differences of the likelihood in place of the analytic score.
        low_memory : bool
            Skip the smoother, and keep only what forecasts need.
        full_output, optim_complex_step, optim_hessian, flags
            Accepted so that existing calls run. There is nothing for them to choose.

        Notes
        -----
        A trial point at which the model has no likelihood is a rejected step.
        """
        options = {name: value for name, value in kwargs.items() if name not in _MODEL_OPTIONS}
        if self._free_params_index != []:
            checks.require_observations(self.ssm)
        start = start_position(self, start_params, transformed, includes_fixed)
        fitted = Bunch(params=start, mle_retvals=None, mle_settings=None)
        likelihood = Likelihood(self)
        if len(start):
            objective = make_objective(self, likelihood, start, numerical=optim_score == "approx")
            task = objective, self.nobs, maxiter, callback
            if method is None and not options:
                found = maximize(*task)
            else:
                found = maximize_with(method or "lbfgs", *task, disp=disp, **options)
            if cause := checks.why_no_maximum(self.ssm, found.value, len(start)):
                found = found._replace(failure=cause)
            found.warn()
            fitted.params, fitted.mle_retvals = found.position, found.retvals
            fitted.mle_settings = found.settings
        if needs_reference(self.ssm.backend):
            likelihood = Likelihood(self)  # whose first run, at the estimate, is checked
        with overriding(self, _tsee_likelihood=likelihood):
            self._tsee_check_estimate(fitted.params)
            if return_params:
                return _all_params(self, fitted.params, transformed=False)
            results = _results_at(self, fitted.params, low_memory, cov_type, cov_kwds)
        results._results.mlefit = fitted
        results._results.mle_retvals = fitted.mle_retvals
        results._results.mle_settings = fitted.mle_settings
        return results

    def _tsee_check_estimate(self, position: Array) -> None:
        """A hook for a subclass's warnings about the unconstrained `position` where a fit ended."""


def _all_params(
    model: Any, params: Any, transformed: bool = True, includes_fixed: bool = False
) -> Array:
    """All the parameters, constrained and real, from those that the caller gave."""
    params = model.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)
    if params.imag.any():
        raise TypeError("score, score_obs and hessian take real parameters, not complex ones.")
    return params.real


def _chain_rule(model: Any, params: Any, transformed: bool, includes_fixed: bool) -> Array:
    """(given, all): the derivative of `_all_params` in the parameters that the caller gave."""
    constrain = partial(_all_params, model, transformed=transformed, includes_fixed=includes_fixed)
    constrained = constrain(params)
    if transformed:
        return np.eye(len(constrained))[slice(None) if includes_fixed else free_index(model)]
    given = np.array(params, dtype=float, ndmin=1)
    return Transform(constrain, given).jacobian(given, constrained)


def _results_at(model: Any, position: Array, low_memory: bool, cov_type: Any, cov_kwds: Any) -> Any:
    """Smoothed results, unless the memory that the smoother needs is to be saved."""
    ssm = model.ssm
    with overriding(ssm, conserve_memory=MEMORY_CONSERVE if low_memory else ssm.conserve_memory):
        saving = ssm.memory_no_predicted or ssm.memory_no_gain or ssm.memory_no_smoothing
        run = model.filter if saving else model.smooth
        return run(position, transformed=False, cov_type=cov_type, cov_kwds=cov_kwds)
