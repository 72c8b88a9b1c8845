"""`TEEModel`: the options, and a `TEELikelihood` behind the interface of `MLEModel`."""

import copy
from dataclasses import asdict
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.tools.numdiff import approx_fprime_cs
from statsmodels.tools.rng_qrng import check_random_state
from statsmodels.tsa.statespace.mlemodel import MLEModel

from tsee._arrays import Array
from tsee._errors import DataError, warn_of_data
from tsee.kalman.run import InformationMatrices
from tsee.statespace.dates.calendar import CalendarModelMixin
from tsee.tee import linear_form
from tsee.tee.fit.checks import check_estimable
from tsee.tee.fit.constraints import Constraints
from tsee.tee.fit.covariance import curvature, withheld
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.fit.multistart import usual_starts
from tsee.tee.fit.optimizers import fit_multistart, fit_statsmodels
from tsee.tee.forecast import periods, simulation
from tsee.tee.forecast.prediction import future_regressors
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.results import TEEResults, TEEResultsWrapper, unsupported
from tsee.tee.sample import Sample, can_continue, read_further, read_sample
from tsee.tee.specification import TEEOptions

# Options of `MLEModel.fit` that choose how to approximate or what to keep. Here derivatives are
# exact and tables are built on demand, so they are accepted and have nothing to change.
_NEEDLESS = ("optim_score", "optim_complex_step", "optim_hessian", "low_memory")
_OWN_START = "Pass initial_state, initial_state_cov or initial_h to TEEModel."
_OWN_FILTER = "Choose the filter with TEEModel(..., backend=...); it has no other settings."


class TEEModel(CalendarModelMixin, MLEModel):
    """The test for evolving efficiency of Zalewska-Mitura and Hall.

    Returns follow an autoregression whose coefficients drift, with GARCH-in-mean errors::

        y[k] = β0[k] + β1[k] y[k−1] + δ h[k] + ε[k],    ε[k] ~ N(0, h[k])
        h[k+1] = a0 + a1 e[k]² + b1 h[k],               e[k] = the one-step forecast error
        βi[k+1] = βi[k] + N(0, σi²)

    The market is weak-form efficient while β1 is zero. All derivatives are exact, so statsmodels'
    options for approximating them have no effect.

    Parameters
    ----------
    endog : Series, one-column DataFrame or array_like
        Returns, oldest first, in any unit; see `tsee.log_returns`. NaN marks a missing one.
    exog : DataFrame, Series or array_like, optional
        Regressors with constant coefficients, one row for each return, without a constant.
    lags : int, default 1
        The number of lagged returns, each with a drifting slope. The first `lags` returns
        serve only as lags. With 0 the model is a drifting regression on `exog_drift`.
    volatility : {"garch", "gjr", "egarch", "constant"}, default "garch"
        "gjr" adds ``gamma`` e[k]² to h after a negative error. "egarch" is Nelson's recursion for
        log h. "constant" has h = a0.
    dist : {"normal", "t"}, default "normal"
        "t" has Student-t errors with ``nu`` degrees of freedom, so outliers hardly move the path.
    in_mean : bool or {"var", "vol", "log"}, default True
        The mean has δ h (True or "var"), δ √h, δ log h, or no such term. With constant volatility
        it never has, since β0 absorbs it.
    exog_drift : DataFrame, Series or array_like, optional
        Regressors whose coefficients drift, after the slopes in the state.
    exog_variance : DataFrame, Series or array_like, optional
        Regressors w of the same period's h. They multiply a0 by exp(π'w), or add π'w to log h.
    backend : str, default "ud"
        "ud", "svd", "cholesky", "conventional", "information-ud" or "information-ld". All give
        the same answer; "ud" is much the fastest for this model.
    initial_state : array_like, optional
        The mean of (β0, β1, ...) in the first period. Zero by default. Without this and
        the next, regressors are measured from their means, so that their levels do not matter.
    initial_state_cov : array_like, optional
        Its covariance. By default diagonal, with the returns' variance for β0 and 1 for a slope.
    initial_h : float, optional
        The first h. By default the mean of the first 75 squared demeaned returns, weighted 0.94ⁱ.

    Raises
    ------
    DataError
        If the data cannot be modelled. The message names the cause.

    Examples
    --------
    >>> returns = tsee.log_returns(tsee.load_prices("nasdaq"))
    >>> res = tsee.TEEModel(returns).fit()
    >>> res.efficiency_periods()
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        lags: int = 1,
        volatility: str = "garch",
        dist: str = "normal",
        in_mean: bool | str = True,
        exog_drift: Any = None,
        exog_variance: Any = None,
        backend: str = "ud",
        initial_state: Any = None,
        initial_state_cov: Any = None,
        initial_h: float | None = None,
    ) -> None:
        start = initial_state, initial_state_cov, initial_h
        options = TEEOptions(lags, volatility, dist, in_mean, backend, *start)
        given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
        sample = endog if isinstance(endog, Sample) else read_sample(endog, given, options.lags)
        self._likelihood = likelihood = TEELikelihood(sample, options)
        self._spec = likelihood.spec
        self.lags, self.volatility, self.dist = options.lags, volatility, dist
        self.in_mean = bool(self._spec.premium.parameters) and options.in_mean
        self.initial_state, self.initial_state_cov, self.initial_h, _ = likelihood.start
        self._roles = [role for role, each in sample.regressors.items() if each.names]
        self._earlier_dates = sample.earlier_dates

        modelled = sample[self.lags : sample.stop]
        endog, (exog, names) = modelled.returns, modelled.regressors["exog"]
        self.k_exog = len(names)
        # statsmodels refuses a missing regressor even where the return is missing too.
        exog = np.nan_to_num(exog) if names else None
        if sample.labelled:
            endog = pd.Series(endog, modelled.index, name=sample.name)
            exog = pd.DataFrame(exog, modelled.index, list(names)) if names else None
        MLEModel.__init__(self, endog, k_states=len(self.state_names), exog=exog)
        self.k_endog = 1
        self.data.param_names = self.param_names
        self.data.ynames = "y" if sample.name is None else str(sample.name)

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        if self.data.row_labels is None or can_continue(self.data.row_labels):
            super()._init_dates(dates, freq)
            return
        # Other labels cannot be continued, so states and predictions are numbered.
        self._index = pd.RangeIndex(len(self.endog))
        self._index_generated = self._index_none = self._index_dates = False
        self._index_freq = self.data.dates = self.data.freq = None

    @property
    def backend(self) -> str:
        """The name of the filter that does the work. To change it, build or `clone` a model."""
        return self._spec.options.backend

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._spec.names)

    @property
    def state_names(self) -> list[str]:
        """``beta0`` for the intercept, one name for each slope, then the drifting regressors."""
        return list(self._spec.drifts.states)

    def clone(self, endog: Any, exog: Any = None, **kwargs: Any) -> Self:
        """Return a model with the same options, changed by `kwargs`, for other data."""
        for role in [] if isinstance(endog, Sample) else self._roles:
            if (exog if role == "exog" else kwargs.get(role)) is None:
                raise DataError(f"The model has regressors. Pass them as {role}.")
        return type(self)(endog, exog, **(asdict(self._spec.options) | kwargs))

    def _get_init_kwds(self) -> dict[str, Any]:
        return asdict(self._spec.options)

    def fit(
        self,
        start_params: Any = None,
        transformed: bool = True,
        includes_fixed: bool = False,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        method: str = "scoring",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        callback: Any = None,
        return_params: bool = False,
        **kwargs: Any,
    ) -> TEEResults | Any:  # an array with `return_params`
        """Estimate the parameters by quasi-maximum likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            A starting point. The default method tries its own starts as well.
        cov_type : str, default "robust"
            "robust" (the sandwich), "robust_approx", "oim", "opg", "approx" or "none".
        method : str, default "scoring"
            "scoring" searches for the global maximum within the bounds. A statsmodels optimiser
            ("lbfgs", "bfgs", "nm", "powell", ...) runs from one start; `callback` and
            further keywords go to it.
        maxiter : int, optional
            The most iterations from any one start.
        transformed, includes_fixed, cov_kwds, full_output, disp, return_params
            As in `MLEModel.fit`.

        Returns
        -------
        TEEResults

        Warns
        -----
        ConvergenceWarning
            If the fit did not converge or is degenerate, with the reason. See `converged`.
        DataWarning
            If a regressor acts on too few days to have a standard error.
        """
        kwargs = {name: value for name, value in kwargs.items() if name not in _NEEDLESS}
        likelihood, constraints = self._likelihood, self._constraints
        check_estimable(likelihood, constraints)
        start = None
        if start_params is not None:
            start = self._theta(start_params, transformed, includes_fixed)
        if method != "scoring" and constraints.is_free.any():
            options = {"disp": disp, "callback": callback} | kwargs
            outcome = fit_statsmodels(likelihood, constraints, start, method, maxiter, **options)
        elif method == "scoring" and (kwargs or callback):
            raise TypeError(
                f"{', '.join(kwargs) or 'callback'}: only statsmodels' optimisers take this. "
                'Choose one, as in method="lbfgs".'
            )
        else:
            outcome = fit_multistart(likelihood, constraints, start, maxiter)
        estimate = TEEEstimate(likelihood, constraints, *outcome)
        estimate.check_convergence()
        if disp and method == "scoring":
            print(estimate.provenance.retvals["message"])
        if return_params:
            return estimate.theta
        if reason := withheld(estimate, cov_type or "robust"):
            warn_of_data(reason)
        return TEEResultsWrapper(TEEResults(self, estimate, cov_type, cov_kwds))

    def smooth(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        return_ssm: bool = False,
    ) -> TEEResults | Any:
        """Return the `TEEResults` at `params`, or with `return_ssm` their `smoother_results`."""
        theta = self._theta(params, transformed, includes_fixed)
        estimate = TEEEstimate(self._likelihood, self._constraints, theta)
        results = TEEResults(self, estimate, cov_type, cov_kwds)
        return results.smoother_results if return_ssm else TEEResultsWrapper(results)

    filter = smooth  # smoothing costs too little to leave out

    def simulate(
        self,
        params: Any,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        *,
        exog_drift: Any = None,
        exog_variance: Any = None,
        transformed: bool = True,
        includes_fixed: bool = False,
        pretransformed_measurement_shocks: bool = True,
        pretransformed_state_shocks: bool = True,
        rng: Any = None,
    ) -> Any:
        """Simulate returns from the model.

        Parameters
        ----------
        params : array_like
        nsimulations : int
            The number of periods.
        measurement_shocks : array_like, optional
            ε, of shape (nsimulations,). With ``pretransformed_measurement_shocks=False`` they are
            ε / √h, which is the way to use a distribution other than the model's.
        state_shocks : array_like, optional
            The steps of β after each period, of shape (nsimulations, k_states). With
            ``pretransformed_state_shocks=False`` they are in units of σ.
        initial_state : array_like, optional
            The true β in the first simulated period, with a column for each repetition if they
            differ. By default the filter's mean at the anchor.
        anchor : {"start", "end"}, int or date, default "start"
            The first simulated period. The lags, h and the filter's state there come from the data.
        repetitions : int, optional
            The number of paths.
        exog, exog_drift, exog_variance : array_like, optional
            The regressors of the simulated periods that lie beyond the sample.
        rng : int or Generator, optional

        Returns
        -------
        Series, DataFrame or ndarray
            Shaped as by `MLEModel.simulate`.
        """
        count = 1 if repetitions is None else repetitions
        if nsimulations < 1 or count < 1:
            raise ValueError("nsimulations and repetitions must be at least 1.")
        likelihood, theta = self._likelihood, self._theta(params, transformed, includes_fixed)
        first = periods.anchor_position(self, anchor)
        future = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
        tables = read_further(likelihood.sample, future)
        regressors = future_regressors(likelihood, tables, first, first + nsimulations)
        pretransformed = pretransformed_measurement_shocks, pretransformed_state_shocks
        given = simulation.Given(measurement_shocks, state_shocks, initial_state, *pretransformed)
        rng = check_random_state(rng)
        returns = simulation.simulate(likelihood, theta, first, regressors, count, given, rng)
        if not likelihood.sample.labelled:
            return returns[:, 0] if repetitions is None else returns[:, None, :]
        *_, index = periods.locate(self, tables, first, first + nsimulations - 1)
        if repetitions is None:
            return pd.Series(returns[:, 0], index, name=self.endog_names)
        columns = pd.MultiIndex.from_product([[self.endog_names], range(count)])
        return pd.DataFrame(returns, index, columns)

    @property
    def _constraints(self) -> Constraints:
        return Constraints(self._spec, self._fixed_params or {})

    @property
    def start_params(self) -> Array:
        """The first of the points from which `fit` starts."""
        return usual_starts(self._constraints)[0]

    def transform_params(self, unconstrained: Any) -> Array:
        """Map any real vector to valid parameters."""
        return self._constraints.constrain(np.asarray(unconstrained) + 0.0)

    def untransform_params(self, constrained: Any) -> Array:
        """Invert `transform_params`."""
        return self._constraints.unconstrain(self._spec.checked(constrained))

    def transform_jacobian(self, unconstrained: Any, approx_centered: bool = False) -> Array:
        """Return the derivative of `transform_params`, one row for each parameter."""
        return approx_fprime_cs(np.asarray(unconstrained, float), self.transform_params)

    def _theta(self, params: Any, transformed: bool = True, includes_fixed: bool = False) -> Array:
        return self._spec.checked(self._complete(params, transformed, includes_fixed))

    def _complete(self, params: Any, transformed: bool, includes_fixed: bool) -> Array:
        """Return all the parameters in order, from a sequence or from values with names."""
        names = self.param_names
        free = set(names).difference(self._fixed_params or ())
        if isinstance(params, pd.Series | dict) and set(params.keys()) in (set(names), free):
            params = [params[name] for name in names if name in params]
        if self._has_fixed_params and not includes_fixed and len(params) == len(names):
            params = np.asarray(params)[self._free_params_index]
        return self.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)

    def _chain(self, params: Any, transformed: bool, includes_fixed: bool) -> Array:
        """Return the derivative of θ with respect to `params` as they were given."""
        chain = np.eye(len(self.param_names))
        if not transformed:
            chain = self.transform_jacobian(self._complete(params, True, includes_fixed))
        only_free = self._has_fixed_params and not includes_fixed
        return chain[:, self._free_params_index] if only_free else chain

    def loglike(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> float:
        """Return the log-likelihood."""
        return self._likelihood.value(self._theta(params, transformed, includes_fixed))

    def loglikeobs(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return each period's log-likelihood: zero where the return or a lag is missing."""
        theta = self._theta(params, transformed, includes_fixed)
        return self._likelihood.densities(theta, self._likelihood.paths(theta))

    def score(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return the exact gradient of `loglike`. At a variance of zero it is one-sided."""
        found = self._likelihood.derivatives(self._theta(params, transformed, includes_fixed))
        return found.gradient @ self._chain(params, transformed, includes_fixed)

    def score_obs(
        self,
        params: Any,
        method: str | None = None,
        transformed: bool = True,
        includes_fixed: bool = False,
        **kwargs: Any,
    ) -> Array:
        """Return the exact gradient of `loglikeobs`, one row for each period."""
        found = self._likelihood.tangents(self._theta(params, transformed, includes_fixed))
        return found.score @ self._chain(params, transformed, includes_fixed)

    def state_information(self, params: Any, *, filtered: bool = True) -> InformationMatrices:
        """Return the coefficients' information matrix and its derivatives, in each period.

        It needs an information backend. See `FactoredMLEModel.state_information`.
        """
        theta = self._theta(params, includes_fixed=True)
        return linear_form.state_information(self._likelihood, theta, filtered)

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
        theta = self._theta(params, transformed, includes_fixed)
        chain = self._chain(params, transformed, includes_fixed)
        return -chain.T @ curvature(self._likelihood, theta, method) @ chain / self.nobs

    def observed_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return the information matrix, divided by `nobs`."""
        return -self.hessian(params, transformed, includes_fixed, "oim")

    def opg_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Return the outer product of the scores, divided by `nobs`."""
        return -self.hessian(params, transformed, includes_fixed, "opg")

    def information(self, params: Any) -> Array:
        """Return the information matrix for the whole sample."""
        return self.nobs * self.observed_information_matrix(params)

    def initialize_statespace(self, **kwargs: Any) -> None:
        """Forget `ssm`. It is built when first asked for, since a fit does not need it."""
        self.__dict__.pop("ssm", None)

    @cached_property
    def ssm(self) -> Any:
        """The linear state-space model given h, as of the last `update`."""
        return linear_form.representation(self._likelihood)

    def update(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> Array:
        """Run the filter to find h, and put it in `ssm` with the drift variances."""
        theta = self._theta(params, transformed, includes_fixed)
        linear_form.update(self.ssm, self._likelihood, theta)
        return theta

    def _without_data(self, removed: TEELikelihood) -> Self:
        """Return a copy that holds nothing as long as the sample."""
        model = copy.copy(self)
        model._likelihood, model.data = removed, copy.copy(self.data)
        model.endog = model.exog = model._index = None
        for name in ("endog", "exog", "orig_endog", "orig_exog", "dates", "predict_dates"):
            setattr(model.data, name, None)
        model.data._cache = {"ynames": self.data.ynames, "xnames": None, "row_labels": None}
        return model

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "ssm"}

    __setitem__ = unsupported("Setting a matrix", "Its matrices follow from its parameters.")
    from_formula = classmethod(unsupported("from_formula", "Pass the regressors as exog."))
    predict = unsupported("predict", "Use model.smooth(params).predict().")
    impulse_responses = TEEResults.impulse_responses
    simulation_smoother = unsupported(
        "simulation_smoother", "Use beta_band for the uncertainty of a path, or simulate."
    )
    initialize_known = unsupported("initialize_known", _OWN_START)
    initialize_stationary = unsupported("initialize_stationary", _OWN_START)
    initialize_approximate_diffuse = unsupported("initialize_approximate_diffuse", _OWN_START)
    set_filter_method = unsupported("set_filter_method", _OWN_FILTER)
    set_inversion_method = unsupported("set_inversion_method", _OWN_FILTER)
    set_stability_method = unsupported("set_stability_method", _OWN_FILTER)
    set_conserve_memory = unsupported("set_conserve_memory", _OWN_FILTER)
    set_smoother_output = unsupported("set_smoother_output", _OWN_FILTER)
    initialization = MLEModel.initialization.setter(unsupported("initialization", _OWN_START))
    initial_variance = MLEModel.initial_variance.setter(unsupported("initial_variance", _OWN_START))
    tolerance = MLEModel.tolerance.setter(unsupported("tolerance", _OWN_FILTER))
    loglikelihood_burn = property(lambda self: 0, unsupported("loglikelihood_burn", _OWN_START))
