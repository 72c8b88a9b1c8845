"""`TEEResults`: a `TEEEstimate` behind the interface of statsmodels' `MLEResults`.

This file is the interface and its documentation. The work is done in `inference`, `figures`,
`forecast` and `summary`.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.tools.rng_qrng import check_random_state
from statsmodels.tools.tools import nan_dot
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults
from statsmodels.tsa.statespace import mlemodel
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

from tsee._arrays import Array, StateFactors
from tsee._errors import DataError
from tsee.efficiency.bands import check_alpha
from tsee.efficiency.bootstrap import BootstrapTest, Seed
from tsee.efficiency.cross_checks import residual_checks, variance_ratios
from tsee.efficiency.events import compare_periods
from tsee.efficiency.verdict import Verdict
from tsee.io import saved
from tsee.kalman.state_factors import state_factors
from tsee.statespace.dates.timeline import Timeline
from tsee.tee.fit import covariance
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.forecast import periods, prediction, updating
from tsee.tee.inference import bands, resampling, verdicts
from tsee.tee.inference.bands import BandOptions
from tsee.tee.sample import in_order_of, read_further
from tsee.tee.summary import TEESummary, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_LINEAR = "The returns also act through h and as lags, so their effects do not add up."


def unsupported(name: str, reason: str) -> Callable[..., NoReturn]:
    """Return a stand-in for an inherited method that would be wrong for the TEE."""

    def method(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(f"{name} is not available for the TEE. {reason}")

    method.__name__ = name
    method.__doc__ = f"Not available for the TEE. {reason}"
    return method


def _moment(kind: str, part: int) -> property:
    """Return a path of the state in statsmodels' layout, where time is the last axis."""
    return property(lambda self: np.moveaxis(self._estimate.moments(kind)[part], 0, -1))


def _from_smoother(name: str) -> property:
    return property(lambda self: getattr(self.smoother_results, name))


def _cov_of_type(cov_type: str) -> cached_property:
    return cached_property(lambda self: covariance.cov_params(self._estimate, cov_type))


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

    model: MLEModel
    nobs_diffuse = k_diffuse_states = loglikelihood_burn = 0
    forecasts_error_diffuse_cov = predicted_diffuse_state_cov = None

    def __init__(
        self, model: MLEModel, estimate: TEEEstimate, cov_type: str | None, cov_kwds: dict | None
    ) -> None:
        TimeSeriesModelResults.__init__(self, model, estimate.theta.copy(), None)
        self._estimate = estimate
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
        self._cov_is_inherited = cov_type == "custom"
        if self._cov_is_inherited:
            cov_kwds = cov_kwds or {}
            self.cov_type = cov_kwds["custom_cov_type"]
            self.cov_kwds = {"description": cov_kwds["custom_description"]}
            self.cov_params_default = np.asarray(cov_kwds["custom_cov_params"], float)
        else:
            self.cov_type = cov_type or "robust"
            self.cov_kwds = {"description": covariance.describe(estimate, self.cov_type)}

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """What the fit reported. It is empty if none was made."""
        return self._estimate.provenance.retvals

    @property
    def mle_settings(self) -> dict[str, Any]:
        """How the fit was made."""
        return self._estimate.provenance.settings

    @property
    def converged(self) -> bool | None:
        """Whether the fit converged; ``mle_retvals["message"]`` says why. None if none was made."""
        return self.mle_retvals.get("converged")

    @property
    def params_at_bound(self) -> list[str]:
        """The free parameters that lie on a bound, where a z-test does not apply."""
        return self._estimate.params_at_bound

    @property
    def persistence(self) -> float:
        """The share of a change in h that is expected to last another period.

        It is a1 + gamma/2 + b1, or under EGARCH b1, which is that share for log h.
        """
        return self._estimate.constraints.spec.persistence(self._estimate.theta)

    @property
    def conditional_variance(self) -> pd.Series:
        """h, the variance of each period's shock given the past."""
        labels = self._estimate.likelihood.labels
        return pd.Series(self._estimate.h, labels, name="h", copy=True)

    def summary(self, alpha: float = 0.05, *, title: str | None = None) -> TEESummary:
        """Return the estimates, diagnostics and periods, to print or to write as LaTeX or HTML."""
        return summarize(self, self._estimate, alpha, title)

    # Efficiency

    def verdict(self, alpha: float = 0.05, reps: int = 499, rng: Seed = None) -> Verdict:
        """Say whether the market was ever inefficient, whether that changed, and when.

        It rests on the scores of the slopes at zero, which are ranked among the same scores with
        random signs. Nothing is refitted. The Gaussian fit gives the weights, whatever `dist` is.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance of rejecting an efficient market, and at most that of any false stretch.
        reps : int, default 499
            The sets of random signs. The smallest p-value is 1 / (1 + reps).
        rng : int or Generator, optional
            Their seed.

        Returns
        -------
        Verdict
            With `pvalue`, `rejected`, `changed`, `change_pvalue` and `stretches`.
        """
        return verdicts.verdict(self._estimate, alpha, reps, rng)

    def compare_periods(
        self, dates: Any, *, margin: float = 0.05, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Estimate the mean slope between `dates`, and test whether it changed at each of them.

        The dates must come from outside the returns, as those of a reform or a crisis do. Dates
        read off the path would find a change too often. Each period is tested on its own at level
        `alpha`.

        Parameters
        ----------
        dates : date, sequence of dates, or mapping from date to name
            Each starts a period. For returns without dates, give their labels.
        margin : float, default 0.05
            The largest slope that still counts as efficient.
        alpha : float, default 0.05

        Returns
        -------
        DataFrame
            A row for each period. With several lags the slope and the change are those of the
            slopes' sum, and the p-values and the finding are for all slopes jointly.

            - event, start, end (inclusive), nobs.
            - slope, se, lower, upper, pvalue: the mean slope, robust to heavy tails and a wrong h.
            - change, change_pvalue: from the period before.
            - finding: "efficient" if two one-sided tests put the slope within ±`margin`, or else
              "inefficient" if it differs from zero, or else "undecided".
        """
        check_alpha(alpha)
        return compare_periods(verdicts.slope_regression(self._estimate), dates, margin, alpha)

    def beta_band(
        self,
        i: int | str = 1,
        *,
        kind: str = "smoothed",
        alpha: float = 0.05,
        method: str = "plugin",
        reps: int = 499,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return the path of a coefficient with its band.

        Parameters
        ----------
        i : int or str, default 1
            The lag whose slope is wanted, 0 for the intercept, or one of the model's `state_names`,
            such as a column of `exog_drift`.
        kind : {"smoothed", "filtered"}
            Given all returns, or given those up to each date. Both take the parameters from the
            whole sample.
        alpha : float, default 0.05
            One minus the band's level.
        method : {"plugin", "averaged", "uniform", "simultaneous"}
            "plugin" is the papers' band, at the fitted parameters. "averaged" also carries the
            uncertainty of the drift variance. Both hold for one date at a time. "uniform" widens
            the averaged band until it holds the whole smoothed path of a coefficient that moves
            like a random walk. "simultaneous" is the threshold of `test_efficiency`: a market that
            is efficient throughout is flagged on any date with probability `alpha`. It does not
            hold the path of a slope that moves, and may flag the efficient dates of such a market.
        reps, rng, n_jobs
            For the uniform band, the paths drawn and their seed. For the simultaneous band, as in
            `test_efficiency`, whose replicates it shares. Like that test, it comes from the
            Gaussian fit whatever `dist` is.

        Returns
        -------
        DataFrame
            The columns estimate, se, lower and upper.
        """
        options = BandOptions(kind, alpha, method, reps, rng, n_jobs)
        return bands.beta_band(self._estimate, i, options)

    def efficiency_periods(
        self,
        i: int | None = None,
        *,
        kind: str = "smoothed",
        alpha: float = 0.05,
        method: str = "plugin",
        reps: int = 499,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Split the sample into the periods in which the band includes zero, and those it does not.

        The options are those of `beta_band`. By default all slopes are judged jointly, by their
        Wald distance from zero, or by their uniform bands at `alpha` over their number; `i` picks
        one. "Efficient" means only that the band includes zero. For dates with a guarantee use
        `verdict`, and to show that a slope was small, `compare_periods`.

        Returns
        -------
        DataFrame
            The columns start, end (inclusive), nobs, efficient and mean_beta. The last is the
            mean of the slope, or of the slopes' sum.
        """
        options = BandOptions(kind, alpha, method, reps, rng, n_jobs)
        return bands.efficiency_periods(self._estimate, i, options)

    def test_efficiency(
        self,
        reps: int = 499,
        rng: Seed = None,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> BootstrapTest:
        """Test that every slope is zero on every date.

        The statistic is the smoothed path's largest |t|, or with several lags its largest Wald
        distance. It is ranked among refits on returns whose shocks have random signs. It comes from
        the Gaussian fit whatever `dist` is, since a Student-t fit would test the median return.

        Parameters
        ----------
        reps : int, default 499
            The number of refits. The smallest p-value is 1 / (1 + reps).
        rng : int or Generator, optional
            The seed. The refits for an int, or for the default, are kept and used again.
        n_jobs : int, optional
            The number of threads, by default one for each core. It does not change the answer.
        progress : bool, default True
            Whether to show a bar once the refits have taken two seconds.

        Returns
        -------
        BootstrapTest
            With `statistic`, `pvalue`, `reps`, and the number of refits that `failed`.
        """
        return resampling.efficiency_test(self._estimate, reps, rng, n_jobs, progress)

    def test_constancy(
        self,
        reps: int = 499,
        rng: Seed = None,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> BootstrapTest:
        """Test that the slopes do not drift, whether or not they are zero.

        The statistic is the likelihood ratio for their drift variances. It is ranked among refits
        on returns with constant slopes and shocks of random sign. The options and the outcome are
        as in `test_efficiency`.
        """
        return resampling.constancy_test(self._estimate, reps, rng, n_jobs, progress)

    def cross_checks(self, lags: int = 10, horizons: Sequence[int] = (2, 5, 10)) -> pd.DataFrame:
        """Return the classical tests, as a table of statistic and pvalue.

        Ljung-Box tests of the standardised errors and their squares, and the ARCH-LM test, each at
        `lags` lags, ask whether the model missed something. Variance-ratio tests of the returns,
        at each of `horizons`, ask whether prices followed a random walk over the whole sample.
        """
        residuals = residual_checks(self.standardized_forecasts_error[0], lags)
        return pd.concat([residuals, variance_ratios(self._estimate.likelihood.returns, horizons)])

    # Figures

    def plot_verdict(
        self,
        alpha: float = 0.05,
        reps: int = 499,
        rng: Seed = None,
        *,
        events: Any = (),
        title: str | None = None,
        fig: "Figure | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the returns above each slope, and mark the stretches of `verdict`.

        The slope is averaged over its drift variance. It has the uniform band, and inside that the
        papers' pointwise band.

        Parameters
        ----------
        alpha, reps, rng
            As in `verdict`.
        events : date, sequence of dates, or mapping from date to name
            Dates to mark, as in `compare_periods`.
        title, fig, figsize
            As in `plot_efficiency`.
        """
        from tsee.tee.figures.efficiency import plot_slopes, verdict_panels

        options = BandOptions("smoothed", alpha, "uniform", reps, rng)
        panels, marks = verdict_panels(self._estimate, options, events)
        return plot_slopes(self._estimate.likelihood, panels, marks, title, fig, figsize)

    def plot_efficiency(
        self,
        i: int | None = None,
        *,
        kind: str = "smoothed",
        alpha: float = 0.05,
        method: str = "plugin",
        reps: int = 499,
        rng: Seed = None,
        n_jobs: int | None = None,
        rolling: int | None = None,
        title: str | None = None,
        fig: "Figure | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the returns above each slope with its band, and shade the periods that it flags.

        The options are those of `efficiency_periods`, and the following. A uniform or a
        simultaneous band has the plug-in one drawn inside it.

        Parameters
        ----------
        rolling : int, optional
            Add the autocorrelation in a window of this many periods: centred on the date for a
            smoothed path, and ending on it for a filtered one.
        title : str, optional
        fig : Figure, optional
            An empty figure to draw in.
        figsize : tuple, optional
            The size of a new figure, in inches.
        """
        from tsee.tee.figures.efficiency import efficiency_panels, plot_slopes

        options = BandOptions(kind, alpha, method, reps, rng, n_jobs)
        panels, marks = efficiency_panels(self._estimate, i, options, rolling)
        return plot_slopes(self._estimate.likelihood, panels, marks, title, fig, figsize)

    def plot_diagnostics(
        self,
        variable: Any = 0,
        lags: int = 20,
        fig: "Figure | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the standardised errors, their quantiles, and two correlograms up to `lags`."""
        from tsee.tee.figures.diagnostics import plot_diagnostics

        if variable not in (0, self.model.endog_names):
            raise ValueError(f"The model has the one variable {self.model.endog_names!r}.")
        errors = pd.Series(self.standardized_forecasts_error[0], self._estimate.likelihood.labels)
        return plot_diagnostics(errors, lags, fig, figsize)

    # Forecasts

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        index: Any = None,
        exog: Any = None,
        *,
        exog_drift: Any = None,
        exog_variance: Any = None,
    ) -> mlemodel.PredictionResultsWrapper:
        """Predict returns, with variances and intervals; see `MLEResults.get_prediction`.

        The mean includes the premium. `var_pred_mean` is the variance of the return, and
        `conditional_variance` the expected h. `signal_only` leaves h out of the former. Each kind
        of regressor needs its rows for the periods after the sample.
        """
        given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
        if self._estimate.last_period is not None:
            last = self._with_data()
            if keys := periods.from_last_period(last.model, self.nobs, start, end):
                options = dynamic, information_set, signal_only, index
                return last.get_prediction(*keys, *options, **given)
        tables = read_further(self._estimate.likelihood.sample, given)
        span = periods.prediction_span(self.model, tables, start, end, dynamic, index)
        return prediction.predict(self, self._estimate, tables, span, information_set, signal_only)

    def get_forecast(
        self, steps: Any = 1, signal_only: bool = False, **kwargs: Any
    ) -> mlemodel.PredictionResultsWrapper:
        """Return `get_prediction` for the next `steps` periods, or up to the date `steps`."""
        steps = Timeline(self._with_data().model).read_key(steps)
        if isinstance(steps, int | np.integer) and steps < 1:
            raise ValueError(f"steps must be at least 1, not {steps}.")
        end = self.nobs + steps - 1 if isinstance(steps, int | np.integer) else steps
        return self.get_prediction(self.nobs, end, signal_only=signal_only, **kwargs)

    def forecast(self, steps: Any = 1, signal_only: bool = False, **kwargs: Any) -> Any:
        """Return the mean of `get_forecast`."""
        return self.get_forecast(steps, signal_only, **kwargs).predicted_mean

    def simulate(
        self,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        *,
        rng: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Simulate returns at these parameters; see `TEEModel.simulate`.

        By default each path draws its first β given the returns before `anchor`. At the start
        there are none, and the prior allows explosive slopes, so it is drawn given all returns.
        """
        if isinstance(anchor, str) and anchor == "end":
            self = self._with_data()
        rng = check_random_state(rng)
        if initial_state is None:
            first = periods.anchor_position(self.model, anchor)
            mean, cov = self._estimate.moments("predicted" if first else "smoothed")
            initial_state = rng.multivariate_normal(mean[first], cov[first], repetitions or 1).T
        given = measurement_shocks, state_shocks, initial_state, anchor, repetitions, exog
        return self.model.simulate(
            self.params, nsimulations, *given, includes_fixed=True, rng=rng, **kwargs
        )

    # New data, removal of data, and saving

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        copy_initialization: bool = True,
        *,
        exog_drift: Any = None,
        exog_variance: Any = None,
    ) -> "TEEResults":
        """Return results for the sample followed by `endog`, which may have any later dates.

        The filter keeps its original start, unless `copy_initialization` is False. The parameters
        stay as they are, unless `refit` is True. Each kind of regressor needs its new rows.
        """
        given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
        sample = updating.appended(self._estimate.likelihood, endog, given, copy_initialization)
        return self._on_model(self.model.clone(sample), refit, fit_kwargs)

    def extend(
        self,
        endog: Any,
        exog: Any = None,
        fit_kwargs: dict | None = None,
        *,
        exog_drift: Any = None,
        exog_variance: Any = None,
    ) -> "TEEResults":
        """Return results for `endog` alone, carrying over the state, h and the lags."""
        given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
        sample = updating.extended(self._with_data()._estimate, endog, given)
        return self._on_model(self.model.clone(sample), False, fit_kwargs)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        copy_initialization: bool = False,
        **kwargs: Any,
    ) -> "TEEResults":
        """Return results for other returns, at these parameters unless `refit` is True.

        Further keywords, such as `exog_drift`, go to the new model.
        """
        model = self.model.clone(endog, exog, **kwargs)
        if model.param_names != self.model.param_names:
            model = model.clone(in_order_of(self._estimate.sample, model._likelihood.sample))
        if model.param_names != self.model.param_names:
            raise DataError(
                f"The new model has the parameters {model.param_names}, and these results have "
                f"{self.model.param_names}. Give it the same options and regressors."
            )
        if copy_initialization:
            sample = updating.with_start_of(self._estimate, model._likelihood, kwargs)
            model = model.clone(sample)
        return self._on_model(model, refit, fit_kwargs)

    def _on_model(self, model: MLEModel, refit: bool, fit_kwargs: dict | None) -> "TEEResults":
        """Return results for another model, from the parameters of these."""
        if refit:
            options = {"includes_fixed": True, "cov_type": self.cov_type} | (fit_kwargs or {})
            with model.fix_params(self._fixed_params):
                return model.fit(**{"start_params": self.params} | options)
        if fit_kwargs:
            raise ValueError("fit_kwargs apply only with refit=True.")
        if sample := updating.with_variance_centres_of(self._estimate.start, model._likelihood):
            model = model.clone(sample)
        description = self.cov_kwds["description"]
        if not self._cov_is_inherited:
            description = f"The parameters were estimated on another sample. {description}"
        inherited = covariance.custom(self.cov_type, self.cov_params_default, description)
        with model.fix_params(self._fixed_params):
            moved = model.smooth(self.params, includes_fixed=True, **inherited)
        moved._estimate.provenance = self._estimate.provenance._replace(on_these_data=False)
        return moved

    def _with_data(self) -> "TEEResults":
        """Return these results, or if their data were removed, those of their last period alone."""
        if self._estimate.last_period is None:
            return self
        return self._on_model(self.model.clone(self._estimate.last_period), False, None)

    def remove_data(self) -> None:
        """Drop everything as long as the sample.

        The estimates, their errors and `llf` remain, and so does the last period, from which
        `forecast` and `extend` go on. The model that was fitted is left as it is; these results
        keep an emptied copy.
        """
        if self._estimate.last_period is not None:
            return
        _ = self.llf, self.cov_params_default  # cached while they can be computed
        self._estimate = self._estimate.without_data(updating.last_period(self._estimate))
        self._cache = {}
        for name in ("llf_obs", "states", "smoother_results"):
            self.__dict__.pop(name, None)
        self.model = self.model._without_data(self._estimate.likelihood)
        self.data = self.model.data

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the data, options and parameters as JSON, for `tsee.load` to rebuild the rest.

        With `remove_data` the file holds only what `remove_data()` leaves, and still forecasts.
        """
        saved.save(self, "tsee.TEEResults", fname, remove_data)

    @classmethod
    def load(cls, fname: Any) -> "TEEResults":
        """The same as `tsee.load`."""
        return saved.load(fname)

    # The rest of `MLEResults`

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
    impulse_responses = unsupported(
        "impulse_responses",
        "A response depends on the state and the size of the shock; compare two runs of simulate.",
    )
    news = unsupported("news", _NOT_LINEAR)
    get_smoothed_decomposition = unsupported("get_smoothed_decomposition", _NOT_LINEAR)
    t_test_pairwise = unsupported("t_test_pairwise", "It needs a formula. Use t_test.")
    wald_test_terms = unsupported("wald_test_terms", "It needs a formula. Use wald_test.")

    @cached_property
    def smoother_results(self) -> Any:
        """statsmodels' full smoother output for the linear model given h."""
        self.model.update(self.params, includes_fixed=True)
        return self.model.ssm.smooth()

    @property
    def filter_results(self) -> Any:
        """The same as `smoother_results`."""
        return self.smoother_results

    def state_factors(self, kind: str = "filtered") -> StateFactors:
        """Return the factors of the coefficients' covariance, as any factored results do."""
        return state_factors(self.smoother_results._tsee_estimates, self.model.k_states, kind)

    @property
    def forecasts(self) -> Array:
        """The one-step forecasts, as (1, nobs). NaN where a lag is missing."""
        return self._estimate.paths.forecast[None] + self._estimate.likelihood.start.centres.returns

    @property
    def forecasts_error(self) -> Array:
        """The one-step errors e, as (1, nobs)."""
        return self._estimate.likelihood.errors(self._estimate.paths)[None]

    @property
    def forecasts_error_cov(self) -> Array:
        """Their variances, as (1, 1, nobs): h, plus the part due to not knowing β."""
        known = prediction.in_sample(self._estimate, "predicted")
        observed, variance = self._estimate.likelihood.observed, self._estimate.paths.variance
        return np.where(observed, variance, known.signal_variance + known.h)[None, None]

    @property
    def standardized_forecasts_error(self) -> Array:
        """The errors over their standard deviations, as (1, nobs)."""
        return self.forecasts_error / np.sqrt(self._estimate.paths.variance)

    @cached_property
    def llf_obs(self) -> Array:
        """Each period's log-likelihood."""
        return self._estimate.likelihood.densities(self._estimate.theta, self._estimate.paths)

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
        for kind in prediction.INFORMATION_SETS:
            mean, cov = self._estimate.moments(kind)
            if self._estimate.likelihood.sample.labelled:
                index = model._get_index_with_final_state()[: len(mean)]
                pairs = pd.MultiIndex.from_product([index, model.state_names]).swaplevel()
                mean = pd.DataFrame(mean, index, model.state_names)
                cov = pd.DataFrame(cov.reshape(len(pairs), -1), pairs, model.state_names)
            tables |= {kind: mean, f"{kind}_cov": cov}
        return SimpleNamespace(**tables)

    @cached_property
    def cov_params_default(self) -> Array:
        """The covariance of the parameters, of type `cov_type`."""
        return covariance.cov_params(self._estimate, self.cov_type)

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
        errors = self.standardized_forecasts_error[:, self._estimate.likelihood.observed]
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


class TEEResultsWrapper(mlemodel.MLEResultsWrapper):
    """Puts the labels of pandas data on `TEEResults`."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """See `TEEResults.save`."""
        self._results.save(fname, remove_data)

    load = TEEResults.load


populate_wrapper(TEEResultsWrapper, TEEResults)
