"""`TEEModel`: its options, and the methods that give results."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._errors import DataError
from tsee.filters.backends import check_backend
from tsee.models.tee import fitting
from tsee.models.tee.likelihood import TEELikelihood
from tsee.models.tee.parameters import VOLATILITIES, Layout
from tsee.models.tee.results import TEEResults, TEEResultsWrapper
from tsee.models.tee.sample import Sample, read_sample
from tsee.models.tee.simulation import simulate
from tsee.models.tee.start import choose_start

# Options of `MLEModel.fit` that choose how to approximate or what to keep. Here derivatives are
# exact and tables are built on demand, so they are accepted and have nothing to change.
_NEEDLESS = ("optim_score", "optim_complex_step", "optim_hessian", "low_memory")


class TEEModel(TEELikelihood):
    """The test for evolving efficiency of Zalewska-Mitura and Hall.

    Returns follow an autoregression whose coefficients drift, with GARCH-in-mean errors::

        y[k] = β0[k] + β1[k] y[k−1] + δ h[k] + ε[k],    ε[k] ~ N(0, h[k])
        h[k+1] = a0 + a1 e[k]² + b1 h[k],               e[k] = the one-step forecast error
        βi[k+1] = βi[k] + N(0, σi²)

    The market is weak-form efficient while β1 is zero.

    Parameters
    ----------
    endog : Series, one-column DataFrame or array_like
        Returns, oldest first, in any unit; see `tsee.log_returns`. NaN marks a missing one.
    exog : DataFrame, Series or array_like, optional
        Regressors with constant coefficients, one row for each return, without a constant.
    lags : int, default 1
        The number of lagged returns, each with a drifting slope. The first `lags` returns
        serve only as lags.
    volatility : {"garch", "gjr", "constant"}, default "garch"
        "gjr" adds ``gamma`` e[k]² to h after a negative error. "constant" has h = a0.
    in_mean : bool, default True
        Whether the mean has the term δ h. With constant volatility it never has, since β0
        absorbs it.
    backend : str, default "ud"
        "ud", "svd", "cholesky", "conventional", "information-ud" or "information-ld". All give
        the same answer; "ud" is much the fastest for this model.
    initial_state : array_like, optional
        The mean of (β0, β1, ...) in the first period. Zero by default.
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
        in_mean: bool = True,
        backend: str = "ud",
        initial_state: Any = None,
        initial_state_cov: Any = None,
        initial_h: float | None = None,
    ) -> None:
        _check_options(lags, volatility, in_mean, backend)
        lags = int(lags)
        constant = volatility == "constant"
        self.volatility = volatility
        self.in_mean = bool(in_mean) and not constant
        self._options = {
            "lags": lags,
            "volatility": volatility,
            "in_mean": bool(in_mean),
            "backend": backend,
            "initial_state": _plain(initial_state),
            "initial_state_cov": _plain(initial_state_cov),
            "initial_h": _plain(initial_h),
        }
        sample = endog if isinstance(endog, Sample) else read_sample(endog, exog, lags)
        start = sample.start or choose_start(
            sample.returns, lags, constant, initial_state, initial_state_cov, initial_h
        )
        layout = Layout(lags, volatility, self.in_mean, sample.exog_names)
        if len(set(layout.names)) < len(layout.names):
            raise DataError(f"The parameter names {layout.names} repeat. Rename exog's columns.")
        super().__init__(sample, start, layout, backend)

    def clone(self, endog: Any, exog: Any = None, **kwargs: Any) -> "TEEModel":
        """Return a model with the same options, changed by `kwargs`, for other data."""
        if self.k_exog and exog is None and not isinstance(endog, Sample):
            raise DataError(f"The model has {self.k_exog} regressors. Pass them as exog.")
        return type(self)(endog, exog, **(self._options | kwargs))

    def _get_init_kwds(self) -> dict[str, Any]:
        return dict(self._options)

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
    ) -> Any:
        """Estimate the parameters by Gaussian quasi-maximum likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            A point to climb from. The default method tries its own starts as well.
        cov_type : str, default "robust"
            "robust" (the sandwich), "robust_approx", "oim", "opg", "approx" or "none".
        method : str, default "scoring"
            "scoring" searches for the global maximum within the bounds. A statsmodels optimiser
            ("lbfgs", "bfgs", "nm", "powell", ...) climbs from one start; `callback` and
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
            With the reason, if the fit did not converge. `converged` is then False.
        """
        kwargs = {name: value for name, value in kwargs.items() if name not in _NEEDLESS}
        fitting.check_estimable(self)
        start = None
        if start_params is not None:
            start = self._theta(start_params, transformed, includes_fixed)
        if method != "scoring" and self._space.is_free.any():
            options = {"disp": disp, "callback": callback} | kwargs
            estimate = fitting.optimize(self, start, method, maxiter, **options)
        elif method == "scoring" and (kwargs or callback):
            raise TypeError(
                f"{', '.join(kwargs) or 'callback'}: only statsmodels' optimisers take this. "
                'Choose one, as in method="lbfgs".'
            )
        else:
            estimate = fitting.search(self, start, maxiter)
            if disp:
                print(estimate.retvals["message"])
        if not estimate.retvals["converged"]:
            message = f"The fit did not converge. {estimate.retvals['message']}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        params = estimate.theta[self._layout.places]
        if return_params:
            return params
        results = self.smooth(params, includes_fixed=True, cov_type=cov_type, cov_kwds=cov_kwds)
        results._results._record_fit(estimate.retvals, estimate.settings, on_these_data=True)
        return results

    def smooth(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        return_ssm: bool = False,
    ) -> Any:
        """Return the `TEEResults` at `params`, or with `return_ssm` their `smoother_results`."""
        results = TEEResults(
            self, self._theta(params, transformed, includes_fixed), cov_type, cov_kwds
        )
        return results.smoother_results if return_ssm else TEEResultsWrapper(results)

    filter = smooth  # smoothing costs too little to leave out
    simulate = simulate


def _plain(values: Any) -> Any:
    """Return a copy made of lists and floats, which the caller cannot change and JSON can hold."""
    return None if values is None else np.asarray(values, float).tolist()


def _check_options(lags: Any, volatility: Any, in_mean: Any, backend: Any) -> None:
    if not isinstance(lags, Integral) or isinstance(lags, bool) or lags < 1:
        raise ValueError(f"lags must be a whole number from 1 up, not {lags!r}.")
    if volatility not in VOLATILITIES:
        raise ValueError(f"volatility must be one of {list(VOLATILITIES)}, not {volatility!r}.")
    if in_mean not in (True, False):
        raise ValueError(f"in_mean must be True or False, not {in_mean!r}.")
    check_backend(backend)
