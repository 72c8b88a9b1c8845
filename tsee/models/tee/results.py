"""`TEEResults`: when a market was efficient, and how sure that is."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.tsa.statespace.mlemodel import MLEResultsWrapper

from tsee._arrays import Array
from tsee.efficiency import bands, bootstrap, checks
from tsee.efficiency.bootstrap import BootstrapTest, Seed
from tsee.models.tee import resampling
from tsee.models.tee.parameters import persistence
from tsee.models.tee.resampling import KINDS
from tsee.models.tee.search import maximize
from tsee.models.tee.summary import TEESummary, summarize
from tsee.models.tee.updating import UpdatingResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = {"plugin": "pointwise", "averaged": "averaged", "simultaneous": "simultaneous"}


class TEEResults(UpdatingResults):
    """The results of a `TEEModel`: all that `MLEResults` has, with bands and tests of efficiency.

    Attributes
    ----------
    conditional_variance : Series
    converged : bool or None
    params_at_bound : list of str
    persistence : float
    """

    @property
    def converged(self) -> bool | None:
        """Whether the fit converged; ``mle_retvals["message"]`` says why. None if none was made."""
        return self.mle_retvals.get("converged")

    @property
    def params_at_bound(self) -> list[str]:
        """The free parameters that lie on a bound, where a z-test does not apply."""
        on_bound = self._space.binding(self._theta)[:, self._space.layout.places].T
        return [name for j, name in enumerate(self.model.param_names) if on_bound[j].any()]

    @property
    def persistence(self) -> float:
        """a1 + gamma/2 + b1: the share of a change in h that is expected to last another period."""
        return float(persistence(self._theta))

    @property
    def conditional_variance(self) -> pd.Series:
        """h, the variance of each period's shock given the past."""
        return pd.Series(self._paths.h[:-1], self.model._labels, name="h", copy=True)

    def beta_band(
        self,
        i: int = 1,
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
        i : int, default 1
            The lag whose slope is wanted, or 0 for the intercept.
        kind : {"smoothed", "filtered"}
            Given all returns, or given those up to each date. Both take the parameters from the
            whole sample.
        alpha : float, default 0.05
            One minus the band's level.
        method : {"plugin", "averaged", "simultaneous"}
            "plugin" is the papers' band, at the fitted parameters. "averaged" also carries the
            uncertainty of the drift variance. Both hold for one date at a time. "simultaneous" is
            widened so that an efficient market is flagged on any date with probability `alpha`.
        reps, rng, n_jobs
            For the simultaneous band, as in `test_efficiency`, whose replicates it shares.

        Returns
        -------
        DataFrame
            The columns estimate, se, lower and upper.
        """
        self._check_band(i, kind, alpha, method)
        critical = self._critical(i, kind, alpha, method, reps, rng, n_jobs)
        return bands.band(*self._path(i, kind, method), critical, self.model._labels)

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
        Wald distance from zero; `i` picks one.

        Returns
        -------
        DataFrame
            The columns start, end (inclusive), nobs, efficient and mean_beta. The last is the
            mean of the slope, or of the slopes' sum.
        """
        self._check_band(1 if i is None else i, kind, alpha, method)
        if i == 0:
            raise ValueError("Efficiency says nothing of beta0. For its path use beta_band(0).")
        chosen = self._slopes(i)
        paths = [self._path(j, kind, method) for j in chosen]
        mean, variance = np.transpose(paths, (1, 2, 0))
        # Averaging changes each slope's spread; their correlations are the plug-in ones.
        cov = getattr(self._paths, kind).cov[:, chosen][:, :, chosen]
        plugin = np.diagonal(cov, axis1=1, axis2=2)
        stretch = np.sqrt(np.divide(variance, plugin, out=np.zeros_like(mean), where=plugin > 0))
        cov = cov * stretch[:, :, None] * stretch[:, None, :]
        cov[:, range(len(chosen)), range(len(chosen))] = variance
        critical = self._critical(i, kind, alpha, method, reps, rng, n_jobs)
        inefficient = bands.distance(mean, cov) > critical
        return bands.periods(inefficient, mean.sum(axis=1), self.model._labels)

    def test_efficiency(
        self, reps: int = 499, rng: Seed = None, *, n_jobs: int | None = None, progress: bool = True
    ) -> BootstrapTest:
        """Test that every slope is zero on every date.

        The statistic is the smoothed path's largest |t|, or with several lags its largest Wald
        distance. It is ranked among refits on returns whose shocks have random signs.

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
        draws = self._efficiency_draws(reps, rng, n_jobs, progress)
        statistic = resampling.largest_distances(self.model._paths(self._maximum).smoothed)[0]
        null = f"{self._slope_names} = 0 on every date"
        return bootstrap.compare(null, statistic, draws[:, 0, 0])

    def test_constancy(
        self, reps: int = 499, rng: Seed = None, *, n_jobs: int | None = None, progress: bool = True
    ) -> BootstrapTest:
        """Test that the slopes do not drift, whether or not they are zero.

        The statistic is the likelihood ratio for their drift variances. It is ranked among refits
        on returns with constant slopes and shocks of random sign. The options and the outcome are
        as in `test_efficiency`.
        """
        seed = self._seed(rng)
        key = ("constancy", reps, seed)
        if key not in self._memory:
            null = resampling.ConstancyNull(self.model, self._space, self._maximum)
            draws = self._replicate(null, reps, seed, n_jobs, progress)
            hypothesis = f"no drift in {self._slope_names}"
            self._memory[key] = bootstrap.compare(hypothesis, null.observed, draws)
        return self._memory[key]

    def cross_checks(self, lags: int = 10, horizons: Sequence[int] = (2, 5, 10)) -> pd.DataFrame:
        """Return the classical tests, as a table of statistic and pvalue.

        Ljung-Box tests of the standardised errors and their squares, and the ARCH-LM test, each at
        `lags` lags, ask whether the model missed something. Variance-ratio tests of the returns,
        at each of `horizons`, ask whether prices followed a random walk over the whole sample.
        """
        residuals = checks.residual_checks(self.standardized_forecasts_error[0], lags)
        return pd.concat([residuals, checks.variance_ratios(self.model._returns, horizons)])

    def summary(self, alpha: float = 0.05, *, title: str | None = None) -> TEESummary:
        """Return the estimates, diagnostics and periods, to print or to write as LaTeX or HTML."""
        return summarize(self, alpha, title)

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
        """Draw the returns above each slope with its band, and shade the inefficient periods.

        The options are those of `efficiency_periods`, and the following. A simultaneous band has
        the plug-in one drawn inside it.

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
        from tsee.plots.efficiency import Panel, plot_efficiency

        if method == "simultaneous":
            rng = self._seed(rng)  # one set of replicates for the shading and every panel
        options: dict[str, Any] = {"kind": kind, "alpha": alpha, "reps": reps, "n_jobs": n_jobs}
        periods = self.efficiency_periods(i, method=method, rng=rng, **options)
        model = self.model
        panels = []
        for j in self._slopes(i):
            shown = {
                f"{100 * (1 - alpha):g}% {METHODS[m]} band": self.beta_band(
                    j, method=m, rng=rng, **options
                )
                for m in ([method, "plugin"] if method == "simultaneous" else [method])
            }
            overlays = {}
            if rolling is not None:
                path = checks.rolling_autocorrelation(
                    model._returns, rolling, j, kind == "smoothed"
                )
                overlays[f"Rolling autocorrelation ({rolling})"] = path[model.lags :]
            panels.append(Panel(j, shown, overlays))
        returns = pd.Series(model._returns[model.lags :], model._labels, name=model._sample.name)
        return plot_efficiency(returns, panels, periods, kind, title, fig, figsize)

    def plot_diagnostics(
        self,
        variable: Any = 0,
        lags: int = 20,
        fig: "Figure | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the standardised errors, their quantiles, and two correlograms up to `lags`."""
        from tsee.plots.diagnostics import plot_diagnostics

        if variable not in (0, self.model.endog_names):
            raise ValueError(f"The model has the one variable {self.model.endog_names!r}.")
        errors = pd.Series(self.standardized_forecasts_error[0], self.model._labels)
        return plot_diagnostics(errors, lags, fig, figsize)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the data, options and parameters as JSON, for `tsee.load` to rebuild the rest."""
        from tsee.models.saving import save

        save(self, "tsee.TEEResults", fname, remove_data)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """The same as `tsee.load`."""
        from tsee.models.saving import load

        return load(fname)

    def remove_data(self) -> None:
        super().remove_data()
        self._memory.clear()

    def _slopes(self, i: int | None) -> list[int]:
        return list(range(1, self.model.lags + 1)) if i is None else [i]

    @property
    def _slope_names(self) -> str:
        return ", ".join(self.model.state_names[1:])

    def _check_band(self, i: Any, kind: str, alpha: float, method: str) -> None:
        bands.check_alpha(alpha)
        if not isinstance(i, Integral) or i not in range(self.model.lags + 1):
            raise ValueError(f"i must be from 0 (the intercept) to {self.model.lags}, not {i!r}.")
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {list(KINDS)}, not {kind!r}.")
        if method not in METHODS:
            raise ValueError(f"method must be one of {list(METHODS)}, not {method!r}.")
        if method == "simultaneous" and i == 0:
            raise ValueError("Efficiency says nothing of beta0, so it has no simultaneous band.")

    def _path(self, i: int, kind: str, method: str) -> tuple[Array, Array]:
        """Return the mean and variance of βi on each date."""
        mean, cov = getattr(self._paths, kind)
        if method != "averaged" or not self._space.is_free[self._space.layout.drifts[i]]:
            return mean[:, i], cov[:, i, i]
        self._require_whole_sample()
        key = ("averaged", i, kind)
        if key not in self._memory:
            self._memory[key] = resampling.averaged_path(self.model, self._theta, i, kind)
        return self._memory[key]

    def _critical(
        self,
        i: int | None,
        kind: str,
        alpha: float,
        method: str,
        reps: int,
        rng: Seed,
        n_jobs: int | None,
    ) -> float:
        """Return the distance from zero beyond which βi, or all slopes jointly, are flagged."""
        if method != "simultaneous":
            return bands.pointwise_critical(alpha, len(self._slopes(i)))
        draws = self._efficiency_draws(reps, rng, n_jobs, progress=True)
        return bootstrap.critical_value(draws[:, KINDS.index(kind), i or 0], alpha)

    def _efficiency_draws(self, reps: int, rng: Seed, n_jobs: int | None, progress: bool) -> Array:
        seed = self._seed(rng)
        key = ("efficiency", reps, seed)
        if key not in self._memory:
            null = resampling.EfficiencyNull(self.model, self._space, self._maximum)
            self._memory[key] = self._replicate(null, reps, seed, n_jobs, progress)
        return self._memory[key]

    def _replicate(
        self, null: Any, reps: int, seed: int, n_jobs: int | None, progress: bool
    ) -> Array:
        batch = self.model._engine.batch
        return bootstrap.replicate(null.statistics, self.nobs, batch, reps, seed, n_jobs, progress)

    @cached_property
    def _memory(self) -> dict[tuple, Any]:
        """Replicates and averages, kept so that a second plot does not compute them again."""
        return {}

    @cached_property
    def _default_seed(self) -> int:
        return bootstrap.seed_of(None)

    def _seed(self, rng: Seed) -> int:
        return self._default_seed if rng is None else bootstrap.seed_of(rng)

    @cached_property
    def _maximum(self) -> Array:
        """The estimate of θ from these data. The replicates are refitted, so the data must be."""
        self._require_whole_sample()
        if self._fitted_here:
            return self._theta
        return maximize(self.model._engine, self.model._returns, self._space, self._theta).theta[0]

    def _require_whole_sample(self) -> None:
        if self.model._sample.continued:
            raise ValueError(
                "Results from extend() hold only the new returns, and this needs them all. "
                "Use append()."
            )


class TEEResultsWrapper(MLEResultsWrapper):
    """Puts the labels of pandas data on `TEEResults`."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """See `TEEResults.save`."""
        self._results.save(fname, remove_data)

    load = TEEResults.load


populate_wrapper(TEEResultsWrapper, TEEResults)
