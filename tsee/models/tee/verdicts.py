"""The methods of `TEEResults` that give bands, tests and figures."""

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee.efficiency import bands, bootstrap, checks
from tsee.efficiency.bootstrap import BootstrapTest, Seed
from tsee.models.tee import resampling
from tsee.models.tee.estimate import Estimate
from tsee.models.tee.resampling import KINDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tsee.models.tee.results import TEEResults

METHODS = {"plugin": "pointwise", "averaged": "averaged", "simultaneous": "simultaneous"}
_BATCH = 16  # refits at a time: enough to keep a thread in compiled code nearly all the time


def beta_band(
    self: "TEEResults",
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
    method : {"plugin", "averaged", "simultaneous"}
        "plugin" is the papers' band, at the fitted parameters. "averaged" also carries the
        uncertainty of the drift variance. Both hold for one date at a time. "simultaneous" is
        widened so that an efficient market is flagged on any date with probability `alpha`.
    reps, rng, n_jobs
        For the simultaneous band, as in `test_efficiency`, whose replicates it shares. Like
        that test, it comes from the Gaussian fit whatever `dist` is.

    Returns
    -------
    DataFrame
        The columns estimate, se, lower and upper.
    """
    i = _state(self.estimate, i)
    estimate = _for_band(self.estimate, i, kind, alpha, method)
    critical = _critical(estimate, i, kind, alpha, method, reps, rng, n_jobs)
    return bands.band(*_path(estimate, i, kind, method), critical, estimate.likelihood.labels)


def efficiency_periods(
    self: "TEEResults",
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
    chosen = _slopes(self.estimate, i)
    estimate = _for_band(self.estimate, chosen[0], kind, alpha, method)
    paths = [_path(estimate, j, kind, method) for j in chosen]
    mean, variance = np.transpose(paths, (1, 2, 0))
    # Averaging changes each slope's spread; their correlations are the plug-in ones.
    cov = estimate.moments(kind).cov[:, chosen][:, :, chosen]
    plugin = np.diagonal(cov, axis1=1, axis2=2)
    stretch = np.sqrt(np.divide(variance, plugin, out=np.zeros_like(mean), where=plugin > 0))
    cov = cov * stretch[:, :, None] * stretch[:, None, :]
    cov[:, range(len(chosen)), range(len(chosen))] = variance
    i = None if i is None else chosen[0]
    critical = _critical(estimate, i, kind, alpha, method, reps, rng, n_jobs)
    inefficient = bands.distance(mean, cov) > critical
    return bands.periods(inefficient, mean.sum(axis=1), estimate.likelihood.labels)


def test_efficiency(
    self: "TEEResults",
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
    null = f"{_slope_names(self.estimate)} = 0 on every date"
    estimate = self.estimate.gaussian
    draws = _efficiency_draws(estimate, reps, rng, n_jobs, progress)
    likelihood = estimate.likelihood
    smoothed = likelihood.paths(estimate.maximum).smoothed
    statistic = resampling.largest_distances(smoothed, likelihood.slopes)[0]
    return bootstrap.compare(null, statistic, draws[:, 0, 0])


def test_constancy(
    self: "TEEResults",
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
    hypothesis = f"no drift in {_slope_names(self.estimate)}"
    estimate = self.estimate.gaussian
    seed = _seed(estimate, rng)
    key = ("constancy", reps, seed)
    if key not in estimate.memory:
        null = resampling.ConstancyNull(estimate.likelihood, estimate.space, estimate.maximum)
        draws = _replicate(estimate, null, reps, seed, n_jobs, progress)
        estimate.memory[key] = bootstrap.compare(hypothesis, null.observed, draws)
    return estimate.memory[key]


def cross_checks(
    self: "TEEResults", lags: int = 10, horizons: Sequence[int] = (2, 5, 10)
) -> pd.DataFrame:
    """Return the classical tests, as a table of statistic and pvalue.

    Ljung-Box tests of the standardised errors and their squares, and the ARCH-LM test, each at
    `lags` lags, ask whether the model missed something. Variance-ratio tests of the returns,
    at each of `horizons`, ask whether prices followed a random walk over the whole sample.
    """
    residuals = checks.residual_checks(self.standardized_forecasts_error[0], lags)
    returns = self.estimate.likelihood.returns
    return pd.concat([residuals, checks.variance_ratios(returns, horizons)])


def plot_efficiency(
    self: "TEEResults",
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
        rng = _seed(self.estimate, rng)  # one set of replicates for the shading and every panel
    options: dict[str, Any] = {"kind": kind, "alpha": alpha, "reps": reps, "n_jobs": n_jobs}
    periods = self.efficiency_periods(i, method=method, rng=rng, **options)
    likelihood = self.estimate.likelihood
    panels = []
    for j in _slopes(self.estimate, i):
        shown = {
            f"{100 * (1 - alpha):g}% {METHODS[m]} band": self.beta_band(
                j, method=m, rng=rng, **options
            )
            for m in ([method, "plugin"] if method == "simultaneous" else [method])
        }
        overlays = {}
        if rolling is not None:
            path = checks.rolling_autocorrelation(
                likelihood.returns, rolling, j, kind == "smoothed"
            )
            overlays[f"Rolling autocorrelation ({rolling})"] = path[likelihood.lags :]
        panels.append(Panel(j, shown, overlays))
    returns = pd.Series(self.model.endog[:, 0], likelihood.labels, name=likelihood.sample.name)
    return plot_efficiency(returns, panels, periods, kind, title, fig, figsize)


def plot_diagnostics(
    self: "TEEResults",
    variable: Any = 0,
    lags: int = 20,
    fig: "Figure | None" = None,
    figsize: tuple[float, float] | None = None,
) -> "Figure":
    """Draw the standardised errors, their quantiles, and two correlograms up to `lags`."""
    from tsee.plots.diagnostics import plot_diagnostics

    if variable not in (0, self.model.endog_names):
        raise ValueError(f"The model has the one variable {self.model.endog_names!r}.")
    errors = pd.Series(self.standardized_forecasts_error[0], self.estimate.likelihood.labels)
    return plot_diagnostics(errors, lags, fig, figsize)


def _state(estimate: Estimate, i: Any) -> int:
    """Return the position in the state of a coefficient given by its position or its name."""
    names = estimate.likelihood.spec.drifts.states
    if isinstance(i, str) and i in names:
        return names.index(i)
    if not isinstance(i, Integral) or i not in range(len(names)):
        raise ValueError(
            f"i must be from 0 (the intercept) to {len(names) - 1}, or one of {names}, not {i!r}."
        )
    return int(i)


def _slopes(estimate: Estimate, i: Any) -> list[int]:
    """Return the positions of all the slopes on lagged returns, or of the one that `i` names."""
    slopes = list(range(1, estimate.likelihood.lags + 1))
    if not slopes:
        raise ValueError(
            "Efficiency is about the slopes on lagged returns, and with lags=0 there are none. "
            "For a coefficient's path use beta_band, or fit with lags=1."
        )
    if i is None:
        return slopes
    if (position := _state(estimate, i)) not in slopes:
        name = estimate.likelihood.spec.drifts.states[position]
        raise ValueError(
            f"Efficiency says nothing of {name}, so it has no periods and no simultaneous band. "
            f"For its path use beta_band({name!r})."
        )
    return [position]


def _slope_names(estimate: Estimate) -> str:
    return ", ".join(estimate.likelihood.spec.drifts.states[j] for j in _slopes(estimate, None))


def _for_band(estimate: Estimate, i: int, kind: str, alpha: float, method: str) -> Estimate:
    """Check a band's options, and return the estimate that it comes from."""
    bands.check_alpha(alpha)
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {list(KINDS)}, not {kind!r}.")
    if method not in METHODS:
        raise ValueError(f"method must be one of {list(METHODS)}, not {method!r}.")
    if method != "simultaneous":
        return estimate
    _slopes(estimate, i)
    return estimate.gaussian


def _path(estimate: Estimate, i: int, kind: str, method: str) -> tuple[Array, Array]:
    """Return the mean and variance of βi on each date."""
    likelihood = estimate.likelihood
    if method != "averaged" or not estimate.space.is_free[likelihood.spec.drifts.places[i]]:
        mean, cov = estimate.moments(kind)
        return mean[:, i], cov[:, i, i]
    estimate.require_whole_sample()
    key = ("averaged", i, kind)
    if key not in estimate.memory:
        estimate.memory[key] = resampling.averaged_path(likelihood, estimate.theta, i, kind)
    return estimate.memory[key]


def _critical(
    estimate: Estimate,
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
        return bands.pointwise_critical(alpha, estimate.likelihood.lags if i is None else 1)
    draws = _efficiency_draws(estimate, reps, rng, n_jobs, progress=True)
    return bootstrap.critical_value(draws[:, KINDS.index(kind), i or 0], alpha)


def _efficiency_draws(
    estimate: Estimate, reps: int, rng: Seed, n_jobs: int | None, progress: bool
) -> Array:
    seed = _seed(estimate, rng)
    key = ("efficiency", reps, seed)
    if key not in estimate.memory:
        null = resampling.EfficiencyNull(estimate.likelihood, estimate.space, estimate.maximum)
        estimate.memory[key] = _replicate(estimate, null, reps, seed, n_jobs, progress)
    return estimate.memory[key]


def _replicate(
    estimate: Estimate, null: Any, reps: int, seed: int, n_jobs: int | None, progress: bool
) -> Array:
    nobs = estimate.likelihood.nobs
    return bootstrap.replicate(null.statistics, nobs, _BATCH, reps, seed, n_jobs, progress)


def _seed(estimate: Estimate, rng: Seed) -> int:
    return estimate.seed if rng is None else bootstrap.seed_of(rng)
