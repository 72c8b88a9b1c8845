"""`TEEResults`: a `TEEEstimate` behind the interface of statsmodels' `MLEResults`."""

import copy
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.tools.tools import nan_dot
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults
from statsmodels.tsa.statespace.mlemodel import MLEResults, MLEResultsWrapper

from tsee._arrays import Array
from tsee.tee.figures import methods as figures
from tsee.tee.fit.covariance import covariance, describe
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.forecast import prediction as forecasting
from tsee.tee.forecast import simulation, updating
from tsee.tee.forecast import without_data as removal
from tsee.tee.inference import verdicts
from tsee.tee.sample import Sample
from tsee.tee.summary import TEESummary, summarize
from tsee.tee.unsupported import refusal

if TYPE_CHECKING:
    from tsee.tee.model import TEEModel

_NOT_LINEAR = "The returns also act through h and as lags, so their effects do not add up."


def _moment(kind: str, part: int) -> property:
    """Return a path of the state in statsmodels' layout, where time is the last axis."""
    return property(lambda self: np.moveaxis(self.estimate.moments(kind)[part], 0, -1))


def _from_smoother(name: str) -> property:
    return property(lambda self: getattr(self.smoother_results, name))


def _cov_of_type(cov_type: str) -> cached_property:
    return cached_property(lambda self: covariance(self.estimate, cov_type))


class TEEResults(MLEResults):
    """The results of a `TEEModel`: all that `MLEResults` has, with bands and tests of efficiency.

    Its tables are built on first use, since building them all outlasts a fit.

    Attributes
    ----------
    conditional_variance : Series
    converged : bool or None
    params_at_bound : list of str
    persistence : float
    """

    model: "TEEModel"
    nobs_diffuse = k_diffuse_states = loglikelihood_burn = 0
    forecasts_error_diffuse_cov = predicted_diffuse_state_cov = None

    def __init__(
        self, model: "TEEModel", estimate: TEEEstimate, cov_type: str | None, cov_kwds: dict | None
    ) -> None:
        TimeSeriesModelResults.__init__(self, model, estimate.theta.copy(), None)
        self.estimate = estimate
        self.last_period: Sample | None = None  # all that is left once the data are removed
        _ = estimate.paths  # raises now if the filter breaks down
        self._cache: dict[str, Any] = {}
        self._has_fixed_params = model._has_fixed_params
        self._fixed_params = dict(model._fixed_params or {})
        self._free_params_index = model._free_params_index
        self.fixed_params = list(self._fixed_params)
        self.param_names = [
            f"{name} (fixed)" if name in self.fixed_params else name for name in model.param_names
        ]
        self.nobs = model.nobs
        self.nobs_effective = int(estimate.likelihood.observed.sum())
        self.df_model = len(self.params) - len(self.fixed_params)
        self.df_resid = self.nobs_effective - self.df_model
        self.cov_is_inherited = cov_type == "custom"
        if self.cov_is_inherited:
            cov_kwds = cov_kwds or {}
            self.cov_type = cov_kwds["custom_cov_type"]
            self.cov_kwds = {"description": cov_kwds["custom_description"]}
            self.cov_params_default = np.asarray(cov_kwds["custom_cov_params"], float)
        else:
            self.cov_type = cov_type or "robust"
            self.cov_kwds = {"description": describe(self.cov_type, estimate)}

    verdict = verdicts.verdict
    compare_periods = verdicts.compare_periods
    beta_band = verdicts.beta_band
    efficiency_periods = verdicts.efficiency_periods
    test_efficiency = verdicts.test_efficiency
    test_constancy = verdicts.test_constancy
    cross_checks = verdicts.cross_checks
    plot_verdict = figures.plot_verdict
    plot_efficiency = figures.plot_efficiency
    plot_diagnostics = figures.plot_diagnostics

    get_prediction = forecasting.get_prediction
    get_forecast = forecasting.get_forecast
    forecast = forecasting.forecast
    simulate = simulation.simulate_results
    append = updating.append
    extend = updating.extend
    apply = updating.apply
    remove_data = removal.remove_data

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """What the fit reported. It is empty if none was made."""
        return self.estimate.provenance.retvals

    @property
    def mle_settings(self) -> dict[str, Any]:
        """How the fit was made."""
        return self.estimate.provenance.settings

    @property
    def converged(self) -> bool | None:
        """Whether the fit converged; ``mle_retvals["message"]`` says why. None if none was made."""
        return self.mle_retvals.get("converged")

    @property
    def params_at_bound(self) -> list[str]:
        """The free parameters that lie on a bound, where a z-test does not apply."""
        on_bound = self.estimate.space.binding(self.estimate.theta).T
        return [name for j, name in enumerate(self.model.param_names) if on_bound[j].any()]

    @property
    def persistence(self) -> float:
        """The share of a change in h that is expected to last another period.

        It is a1 + gamma/2 + b1, or under EGARCH b1, which is that share for log h.
        """
        return self.model.spec.persistence(self.estimate.theta)

    @property
    def conditional_variance(self) -> pd.Series:
        """h, the variance of each period's shock given the past."""
        labels = self.estimate.likelihood.labels
        return pd.Series(self.estimate.paths.h[:-1], labels, name="h", copy=True)

    def summary(self, alpha: float = 0.05, *, title: str | None = None) -> TEESummary:
        """Return the estimates, diagnostics and periods, to print or to write as LaTeX or HTML."""
        return summarize(self, alpha, title)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the data, options and parameters as JSON, for `tsee.load` to rebuild the rest.

        With `remove_data` the file holds only what `remove_data()` leaves, and still forecasts.
        """
        from tsee.io.saved import save

        results = copy.copy(self)
        if remove_data:
            results.remove_data()
        save(results, "tsee.TEEResults", fname, False)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """The same as `tsee.load`."""
        from tsee.io.saved import load

        return load(fname)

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
    impulse_responses = refusal(
        "impulse_responses",
        "A response depends on the state and the size of the shock; compare two runs of simulate.",
    )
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
        return self.estimate.paths.forecast[None] + self.estimate.likelihood.start.centres.returns

    @property
    def forecasts_error(self) -> Array:
        """The one-step errors e, as (1, nobs)."""
        return self.estimate.likelihood.errors(self.estimate.paths)[None]

    @property
    def forecasts_error_cov(self) -> Array:
        """Their variances, as (1, 1, nobs): h, plus the part due to not knowing β."""
        known = forecasting.in_sample(self.estimate, "predicted")
        observed = self.estimate.likelihood.observed
        variance = np.where(observed, self.estimate.paths.variance, known.signal_variance + known.h)
        return variance[None, None]

    @property
    def standardized_forecasts_error(self) -> Array:
        """The errors over their standard deviations, as (1, nobs)."""
        return self.forecasts_error / np.sqrt(self.estimate.paths.variance)

    @cached_property
    def llf_obs(self) -> Array:
        """Each period's log-likelihood."""
        return self.estimate.likelihood.densities(self.estimate.theta, self.estimate.paths)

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
            mean, cov = self.estimate.moments(kind)
            if model.likelihood.sample.labelled:
                index = model._get_index_with_final_state()[: len(mean)]
                pairs = pd.MultiIndex.from_product([index, model.state_names]).swaplevel()
                mean = pd.DataFrame(mean, index, model.state_names)
                cov = pd.DataFrame(cov.reshape(len(pairs), -1), pairs, model.state_names)
            tables |= {kind: mean, f"{kind}_cov": cov}
        return SimpleNamespace(**tables)

    @cached_property
    def cov_params_default(self) -> Array:
        """The covariance of the parameters, of type `cov_type`."""
        return covariance(self.estimate, self.cov_type)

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
        errors = self.standardized_forecasts_error[:, self.estimate.likelihood.observed]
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

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "smoother_results"}


class TEEResultsWrapper(MLEResultsWrapper):
    """Puts the labels of pandas data on `TEEResults`."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """See `TEEResults.save`."""
        self._results.save(fname, remove_data)

    load = TEEResults.load


populate_wrapper(TEEResultsWrapper, TEEResults)
