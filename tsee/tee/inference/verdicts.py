"""The methods of `TEEResults` that give verdicts, bands and tests."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee.efficiency import bands, bootstrap, events
from tsee.efficiency import cross_checks as checks
from tsee.efficiency.bootstrap import BootstrapTest, Seed
from tsee.efficiency.regression import Regression
from tsee.efficiency.verdict import Verdict, judge
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.inference import resampling
from tsee.tee.inference.resampling import KINDS

if TYPE_CHECKING:
    from tsee.tee.results import TEEResults

METHODS = ("plugin", "averaged", "uniform", "simultaneous")
_BATCH = 16  # refits at a time: enough to keep a thread in compiled code nearly all the time


def verdict(self: "TEEResults", alpha: float = 0.05, reps: int = 499, rng: Seed = None) -> Verdict:
    """Say whether the market was ever inefficient, whether that changed, and in which stretches.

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
    bands.check_alpha(alpha)
    estimate, seed = self.estimate, seed_for(self.estimate, rng)
    key = ("verdict", alpha, reps, seed)
    found = _kept(estimate, key, lambda: judge(_regression(estimate), alpha, reps, seed))
    return replace(found, stretches=found.stretches.copy())


def compare_periods(
    self: "TEEResults", dates: Any, *, margin: float = 0.05, alpha: float = 0.05
) -> pd.DataFrame:
    """Estimate the mean slope between `dates`, and test whether it changed at each of them.

    The dates must come from outside the returns, as those of a reform or a crisis do. Dates read
    off the path would find a change too often. Each period is tested on its own at level `alpha`.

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
        A row for each period. With several lags the slope and the change are those of the slopes'
        sum, and the p-values and the finding are for all slopes jointly.

        - event, start, end (inclusive), nobs.
        - slope, se, lower, upper, pvalue: the mean slope, robust to heavy tails and to a wrong h.
        - change, change_pvalue: from the period before.
        - finding: "efficient" if two one-sided tests put the slope within ±`margin`, or else
          "inefficient" if it differs from zero, or else "undecided".
    """
    bands.check_alpha(alpha)
    return events.compare_periods(_regression(self.estimate), dates, margin, alpha)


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
    method : {"plugin", "averaged", "uniform", "simultaneous"}
        "plugin" is the papers' band, at the fitted parameters. "averaged" also carries the
        uncertainty of the drift variance. Both hold for one date at a time. "uniform" widens the
        averaged band until it holds the whole smoothed path of a coefficient that moves like a
        random walk. "simultaneous" is the threshold of `test_efficiency`: a market that is
        efficient throughout is flagged on any date with probability `alpha`. It does not hold the
        path of a slope that moves, and may flag the efficient dates of such a market.
    reps, rng, n_jobs
        For the uniform band, the paths drawn and their seed. For the simultaneous band, as in
        `test_efficiency`, whose replicates it shares. Like that test, it comes from the Gaussian
        fit whatever `dist` is.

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
    Wald distance from zero, or by their uniform bands at `alpha` over their number; `i` picks one.
    "Efficient" means only that the band includes zero. For dates with a guarantee use `verdict`,
    and to show that a slope was small, `compare_periods`.

    Returns
    -------
    DataFrame
        The columns start, end (inclusive), nobs, efficient and mean_beta. The last is the
        mean of the slope, or of the slopes' sum.
    """
    chosen = slopes_of(self.estimate, i)
    estimate = _for_band(self.estimate, chosen[0], kind, alpha, method)
    rng = seed_for(estimate, rng) if method == "uniform" else rng  # the same for every slope
    paths = [_path(estimate, j, kind, method) for j in chosen]
    mean, variance = np.transpose(paths, (1, 2, 0))
    labels = estimate.likelihood.labels
    if method == "uniform":
        draws = [_path_draws(estimate, j, reps, rng) for j in chosen]
        reach = np.array([bootstrap.critical_value(each, alpha / len(chosen)) for each in draws])
        inefficient = (np.abs(mean) > reach * np.sqrt(variance)).any(axis=1)
        return bands.periods(inefficient, mean.sum(axis=1), labels)
    # Averaging changes each slope's spread; their correlations are the plug-in ones.
    cov = estimate.moments(kind).cov[:, chosen][:, :, chosen]
    plugin = np.diagonal(cov, axis1=1, axis2=2)
    stretch = np.sqrt(np.divide(variance, plugin, out=np.zeros_like(mean), where=plugin > 0))
    cov = cov * stretch[:, :, None] * stretch[:, None, :]
    cov[:, range(len(chosen)), range(len(chosen))] = variance
    i = None if i is None else chosen[0]
    critical = _critical(estimate, i, kind, alpha, method, reps, rng, n_jobs)
    inefficient = bands.distance(mean, cov) > critical
    return bands.periods(inefficient, mean.sum(axis=1), labels)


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
    seed = seed_for(estimate, rng)

    def test() -> BootstrapTest:
        null = resampling.ConstancyNull(estimate.likelihood, estimate.space, estimate.maximum)
        draws = _replicate(estimate, null, reps, seed, n_jobs, progress)
        return bootstrap.compare(hypothesis, null.observed, draws)

    return _kept(estimate, ("constancy", reps, seed), test)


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


def _state(estimate: TEEEstimate, i: Any) -> int:
    """Return the position in the state of a coefficient given by its position or its name."""
    names = estimate.likelihood.spec.drifts.states
    if isinstance(i, str) and i in names:
        return names.index(i)
    if not isinstance(i, Integral) or i not in range(len(names)):
        raise ValueError(
            f"i must be from 0 (the intercept) to {len(names) - 1}, or one of {names}, not {i!r}."
        )
    return int(i)


def slopes_of(estimate: TEEEstimate, i: Any) -> list[int]:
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


def _slope_names(estimate: TEEEstimate) -> str:
    return ", ".join(estimate.likelihood.spec.drifts.states[j] for j in slopes_of(estimate, None))


def _for_band(estimate: TEEEstimate, i: int, kind: str, alpha: float, method: str) -> TEEEstimate:
    """Check a band's options, and return the estimate that it comes from."""
    bands.check_alpha(alpha)
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {list(KINDS)}, not {kind!r}.")
    if method not in METHODS:
        raise ValueError(f"method must be one of {list(METHODS)}, not {method!r}.")
    if method == "uniform" and kind != "smoothed":
        raise ValueError(
            'The uniform band is for the smoothed path. With kind="filtered" use another method.'
        )
    if method != "simultaneous":
        return estimate
    slopes_of(estimate, i)
    return estimate.gaussian


def _path(estimate: TEEEstimate, i: int, kind: str, method: str) -> tuple[Array, Array]:
    """Return the mean and variance of βi on each date."""
    is_free = estimate.space.is_free[estimate.likelihood.spec.drifts.places[i]]
    if method not in ("averaged", "uniform") or not is_free:
        mean, cov = estimate.moments(kind)
        return mean[:, i], cov[:, i, i]
    estimate.require_whole_sample()
    return _kept(estimate, ("averaged", i, kind), lambda: _mixture(estimate, i).moments(kind))


def _mixture(estimate: TEEEstimate, i: int) -> resampling.DriftMixture:
    return resampling.DriftMixture(estimate.likelihood, estimate.space, estimate.theta, i)


def _critical(
    estimate: TEEEstimate,
    i: int | None,
    kind: str,
    alpha: float,
    method: str,
    reps: int,
    rng: Seed,
    n_jobs: int | None,
) -> float:
    """Return the distance from zero beyond which βi, or all slopes jointly, are flagged."""
    if method == "simultaneous":
        draws = _efficiency_draws(estimate, reps, rng, n_jobs, progress=True)
        return bootstrap.critical_value(draws[:, KINDS.index(kind), i or 0], alpha)
    if method == "uniform" and i is not None:
        return bootstrap.critical_value(_path_draws(estimate, i, reps, rng), alpha)
    return bands.pointwise_critical(alpha, estimate.likelihood.lags if i is None else 1)


def _path_draws(estimate: TEEEstimate, i: int, reps: int, rng: Seed) -> Array:
    bootstrap.check_reps(reps)
    estimate.require_whole_sample()
    seed = seed_for(estimate, rng)
    mean, variance = _path(estimate, i, "smoothed", "uniform")
    return _kept(
        estimate,
        ("uniform", i, reps, seed),
        lambda: _mixture(estimate, i).largest_deviations(mean, variance, reps, seed),
    )


def _regression(estimate: TEEEstimate) -> Regression:
    slopes_of(estimate, None)
    return resampling.slope_regression(estimate.gaussian.likelihood, estimate.gaussian.maximum)


def _kept(estimate: TEEEstimate, key: tuple, compute: Callable[[], Any]) -> Any:
    if key not in estimate.memory:
        estimate.memory[key] = compute()
    return estimate.memory[key]


def _efficiency_draws(
    estimate: TEEEstimate, reps: int, rng: Seed, n_jobs: int | None, progress: bool
) -> Array:
    seed = seed_for(estimate, rng)

    def draws() -> Array:
        null = resampling.EfficiencyNull(estimate.likelihood, estimate.space, estimate.maximum)
        return _replicate(estimate, null, reps, seed, n_jobs, progress)

    return _kept(estimate, ("efficiency", reps, seed), draws)


def _replicate(
    estimate: TEEEstimate, null: Any, reps: int, seed: int, n_jobs: int | None, progress: bool
) -> Array:
    nobs = estimate.likelihood.nobs
    return bootstrap.replicate(null.statistics, nobs, _BATCH, reps, seed, n_jobs, progress)


def seed_for(estimate: TEEEstimate, rng: Seed) -> int:
    """Return the seed that `rng` stands for. Without one, an estimate keeps to its own."""
    return estimate.seed if rng is None else bootstrap.seed_of(rng)
