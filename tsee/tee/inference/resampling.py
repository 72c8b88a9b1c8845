"""The bootstrap tests, which refit the model on returns whose shocks have random signs.

Flipping the sign of each shock at random keeps its size, and with it the clustering and the tails
of the data, and destroys any link between one return and the next.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from tsee._arrays import Array
from tsee.efficiency import bootstrap
from tsee.efficiency.bands import distance
from tsee.efficiency.bootstrap import BootstrapTest, Seed
from tsee.tee.filter.protocols import PathMoments
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.fit.multistart import Maxima, maximize, refit
from tsee.tee.fit.scoring import Status

KINDS = ("smoothed", "filtered")
_BATCH = 16  # refits at a time: enough to keep a thread in compiled code nearly all the time


class Null:
    """Returns as y[k] = centre[k] + Σ slopes[i] y[k−1−i] ± shock[k], with constant slopes.

    The centre is the rest of the smoothed fit. The slopes are its last ones, or zero.
    """

    def __init__(self, estimate: TEEEstimate, with_slopes: bool) -> None:
        likelihood = estimate.likelihood
        known = np.nan_to_num(likelihood.returns)
        self._lags = lags = likelihood.lags
        self._first_lags = known[:lags]
        self._gaps = np.flatnonzero(np.isnan(likelihood.returns))
        betas, regressors = estimate.paths.smoothed.mean, likelihood.regressors
        centre = betas[:, 0] + (betas[:, 1 + lags :] * regressors["exog_drift"]).sum(axis=1)
        centre += likelihood.offset(estimate.theta, estimate.h, regressors["exog"])
        self._centre = np.nan_to_num(centre)
        self._polynomial = np.r_[1.0, -betas[-1, likelihood.slopes] * with_slopes]
        self._shocks = np.convolve(known, self._polynomial, "valid") - self._centre
        self._shocks[np.isnan(likelihood.returns[lags:])] = 0.0

    def draw(self, signs: Array) -> Array:
        """Return a series for each row of `signs`, with the first lags and gaps of the data."""
        series = np.empty((len(signs), self._lags + len(self._shocks)))
        series[:, : self._lags] = self._first_lags
        modelled = np.multiply(signs, self._shocks, out=series[:, self._lags :])
        modelled += self._centre
        if self._polynomial[1:].any():
            from scipy.signal import lfilter, lfiltic

            state = lfiltic([1.0], self._polynomial, self._first_lags[::-1])
            modelled[:] = lfilter([1.0], self._polynomial, modelled, zi=state[None])[0]
        series[:, self._gaps] = np.nan
        return series


def efficiency_test(
    estimate: TEEEstimate, reps: int, rng: Seed, n_jobs: int | None, progress: bool
) -> BootstrapTest:
    hypothesis = f"{_slope_names(estimate)} = 0 on every date"
    estimate = estimate.gaussian
    draws = efficiency_draws(estimate, reps, rng, n_jobs, progress)
    statistic = _largest_distances(estimate.fitted.paths.smoothed, estimate.likelihood.slopes)[0]
    return bootstrap.compare(hypothesis, statistic, draws[:, 0, 0])


def efficiency_draws(
    estimate: TEEEstimate, reps: int, rng: Seed, n_jobs: int | None, progress: bool
) -> Array:
    """Refit markets like the data, but with every slope zero on every date.

    Return the `_largest_distances` of each, as (reps, len(KINDS), 1 + lags). NaN marks a failure.
    """
    nobs, seed = estimate.likelihood.nobs, estimate.seed_for(rng)

    def draws() -> Array:
        null = Null(estimate.fitted, with_slopes=False)
        statistics = partial(_refit_distances, estimate.fitted, null)
        return bootstrap.replicate(statistics, nobs, _BATCH, reps, seed, n_jobs, progress)

    return estimate.cached(("efficiency", reps, seed), draws)


def _refit_distances(estimate: TEEEstimate, null: Null, signs: Array) -> Array:
    likelihood, series = estimate.likelihood, null.draw(signs)
    maxima = refit(likelihood.filter, series, estimate.constraints, estimate.theta)
    out = np.full((len(signs), len(KINDS), 1 + likelihood.lags), np.nan)
    for row in np.flatnonzero(maxima.status == Status.CONVERGED):
        paths = likelihood.filter.smooth(series[row], maxima.theta[row])
        out[row] = [_largest_distances(getattr(paths, kind), likelihood.slopes) for kind in KINDS]
    return out


def _largest_distances(moments: PathMoments, slopes: slice) -> Array:
    """Return the greatest distance from zero on any date: of all slopes, then of each."""
    mean, cov = moments.mean[:, slopes], moments.cov[:, slopes, slopes]
    joint = distance(mean, cov).max()
    if mean.shape[1] == 1:
        return np.array([joint, joint])
    each = [distance(mean[:, [i]], cov[:, [i], i, None]).max() for i in range(mean.shape[1])]
    return np.array([joint, *each])


def constancy_test(
    estimate: TEEEstimate, reps: int, rng: Seed, n_jobs: int | None, progress: bool
) -> BootstrapTest:
    hypothesis = f"no drift in {_slope_names(estimate)}"
    estimate = estimate.gaussian
    nobs, seed = estimate.likelihood.nobs, estimate.seed_for(rng)

    def test() -> BootstrapTest:
        observed, statistics = _likelihood_ratios(estimate.fitted)
        draws = bootstrap.replicate(statistics, nobs, _BATCH, reps, seed, n_jobs, progress)
        return bootstrap.compare(hypothesis, observed, draws)

    return estimate.cached(("constancy", reps, seed), test)


def _likelihood_ratios(estimate: TEEEstimate) -> tuple[float, Callable[[Array], Array]]:
    """Return the data's ratio for the slopes' drift, and a function from signs to replicates."""
    likelihood, drifts = estimate.likelihood, estimate.likelihood.spec.slope_drifts
    if not estimate.constraints.is_free[drifts].any():
        raise ValueError("The slopes' drift variances are fixed, so there is nothing to test.")
    no_drift = estimate.constraints.with_zeros(drifts)
    full = maximize(likelihood.filter, likelihood.returns, estimate.constraints, estimate.theta)
    restricted = maximize(likelihood.filter, likelihood.returns, no_drift, estimate.theta)
    theta = restricted.theta[0]
    null = Null(TEEEstimate(likelihood, no_drift, theta), with_slopes=True)

    def ratio(free: Maxima, held: Maxima) -> Array:
        # Where no drift was found the two fits are the same, and must tie exactly.
        has_drift = free.theta[:, drifts].any(axis=1)
        with np.errstate(invalid="ignore"):
            return np.where(has_drift, 2.0 * np.maximum(free.value - held.value, 0.0), 0.0)

    def statistics(signs: Array) -> Array:
        series = null.draw(signs)
        free = refit(likelihood.filter, series, estimate.constraints, theta)
        ratios = np.where(free.status == Status.CONVERGED, 0.0, np.nan)
        # Most replicates find no drift, and then the second fit would be the first again.
        rows = np.flatnonzero(free.theta[:, drifts].any(axis=1) & (ratios == 0))
        if len(rows):
            held = refit(likelihood.filter, series[rows], no_drift, theta)
            found = ratio(free.take(rows), held)
            ratios[rows] = np.where(held.status == Status.CONVERGED, found, np.nan)
        return ratios

    return float(ratio(full, restricted)[0]), statistics


def _slope_names(estimate: TEEEstimate) -> str:
    spec = estimate.likelihood.spec
    return ", ".join(spec.drifts.states[j] for j in spec.slope_positions())
