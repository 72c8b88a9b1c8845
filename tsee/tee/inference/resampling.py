"""What the calibrated bands and tests compute: refits on sign-flipped returns, and averages.

Flipping the sign of each shock at random keeps its size, and with it the clustering and the tails
of the data, and destroys any link between one return and the next.
"""

from collections.abc import Iterator

import numpy as np

from tsee._arrays import Array
from tsee.efficiency import uniform_band as uniform
from tsee.efficiency.bands import distance, mixture
from tsee.efficiency.regression import Regression, partial_out
from tsee.tee.filter.protocols import PathMoments
from tsee.tee.fit.constraints import Space
from tsee.tee.fit.scoring import Status
from tsee.tee.fit.search import Peaks, maximize, refit
from tsee.tee.likelihood import TEELikelihood

KINDS = ("smoothed", "filtered")

_COARSE = np.r_[0.0, np.geomspace(0.1, 1e8, 62)]  # drift variances, in units of `Space.scale`
_NEGLIGIBLE = 10.0  # a fall in log-likelihood beyond which a drift variance has no weight
_NODES = 32


class Null:
    """Returns as y[k] = center[k] + Σ slopes[i] y[k−1−i] ± shock[k], with constant slopes.

    The center is the rest of the smoothed fit at `theta`. The slopes are its last ones, or zero.
    """

    def __init__(self, likelihood: TEELikelihood, theta: Array, with_slopes: bool) -> None:
        paths = likelihood.paths(theta)
        known = np.nan_to_num(likelihood.returns)
        self.lags = lags = likelihood.lags
        self._first_lags = known[:lags]
        self._gaps = np.flatnonzero(np.isnan(likelihood.returns))
        betas, regressors = paths.smoothed.mean, likelihood.regressors
        center = betas[:, 0] + (betas[:, 1 + lags :] * regressors["exog_drift"]).sum(axis=1)
        center += likelihood.offset(theta, paths.h[:-1], regressors["exog"])
        self._center = np.nan_to_num(center)
        self._polynomial = np.r_[1.0, -betas[-1, likelihood.slopes] * with_slopes]
        self._shocks = np.convolve(known, self._polynomial, "valid") - self._center
        self._shocks[np.isnan(likelihood.returns[lags:])] = 0.0

    def draw(self, signs: Array) -> Array:
        """Return a series for each row of `signs`, with the first lags and gaps of the data."""
        series = np.empty((len(signs), self.lags + len(self._shocks)))
        series[:, : self.lags] = self._first_lags
        modelled = np.multiply(signs, self._shocks, out=series[:, self.lags :])
        modelled += self._center
        if self._polynomial[1:].any():
            from scipy.signal import lfilter, lfiltic

            state = lfiltic([1.0], self._polynomial, self._first_lags[::-1])
            modelled[:] = lfilter([1.0], self._polynomial, modelled, zi=state[None])[0]
        series[:, self._gaps] = np.nan
        return series


def largest_distances(moments: PathMoments, slopes: slice) -> Array:
    """Return the greatest distance from zero on any date: of all slopes, then of each."""
    mean, cov = moments.mean[:, slopes], moments.cov[:, slopes, slopes]
    joint = distance(mean, cov).max()
    if mean.shape[1] == 1:
        return np.array([joint, joint])
    each = [distance(mean[:, [i]], cov[:, [i], i, None]).max() for i in range(mean.shape[1])]
    return np.array([joint, *each])


class EfficiencyNull:
    """Markets like the data, but with every slope zero on every date."""

    def __init__(self, likelihood: TEELikelihood, space: Space, theta: Array) -> None:
        self._filter = likelihood.filter
        self._slopes = likelihood.slopes
        self._space = space
        self._theta = theta
        self._null = Null(likelihood, theta, with_slopes=False)

    def statistics(self, signs: Array) -> Array:
        """Return the `largest_distances` of each refit, for each of `KINDS`."""
        series = self._null.draw(signs)
        peaks = refit(self._filter, series, self._space, self._theta)
        out = np.full((len(signs), len(KINDS), self._null.lags + 1), np.nan)
        for row in np.flatnonzero(peaks.status == Status.CONVERGED):
            paths = self._filter.smooth(series[row], peaks.theta[row])
            out[row] = [largest_distances(getattr(paths, kind), self._slopes) for kind in KINDS]
        return out


class ConstancyNull:
    """Markets like the data, but with slopes that do not drift."""

    def __init__(self, likelihood: TEELikelihood, space: Space, theta: Array) -> None:
        self._filter = likelihood.filter
        self._drifts = space.spec.slope_drifts
        if not space.is_free[self._drifts].any():
            raise ValueError("The slopes' drift variances are fixed, so there is nothing to test.")
        self._space = space
        self._constant = space.with_zeros(self._drifts)
        free = maximize(self._filter, likelihood.returns, space, theta)
        held = maximize(self._filter, likelihood.returns, self._constant, theta)
        self.observed = float(self._ratio(free, held)[0])
        self._theta = held.theta[0]
        self._null = Null(likelihood, self._theta, with_slopes=True)

    def statistics(self, signs: Array) -> Array:
        """Return the likelihood ratio of each pair of refits."""
        series = self._null.draw(signs)
        free = refit(self._filter, series, self._space, self._theta)
        ratios = np.where(free.status == Status.CONVERGED, 0.0, np.nan)
        # Most replicates find no drift, and then the second fit would be the first again.
        rows = np.flatnonzero(free.theta[:, self._drifts].any(axis=1) & (ratios == 0))
        if len(rows):
            held = refit(self._filter, series[rows], self._constant, self._theta)
            found = self._ratio(Peaks._make(part[rows] for part in free), held)
            ratios[rows] = np.where(held.status == Status.CONVERGED, found, np.nan)
        return ratios

    def _ratio(self, free: Peaks, held: Peaks) -> Array:
        # Where no drift was found the two fits are the same, and must tie exactly.
        drifts = free.theta[:, self._drifts].any(axis=1)
        with np.errstate(invalid="ignore"):
            return np.where(drifts, 2.0 * np.maximum(free.value - held.value, 0.0), 0.0)


class DriftMixture:
    """The path of βi, averaged over its drift variance by the likelihood.

    The prior on σi is flat. The other parameters stay at `theta`, and so does σi if it is fixed.
    """

    def __init__(self, likelihood: TEELikelihood, space: Space, theta: Array, i: int) -> None:
        self._likelihood = likelihood
        self._i = i
        self._weights, self._thetas = np.ones(1), theta[None]
        if space.is_free[place := likelihood.spec.drifts.places[i]]:
            self._weights, self._thetas = _nodes(likelihood, theta, place)

    def moments(self, kind: str) -> tuple[Array, Array]:
        """Return the mean and variance on each date."""
        likelihood, i = self._likelihood, self._i

        def parts() -> Iterator[tuple[float, Array, Array]]:
            for weight, theta in zip(self._weights, self._thetas, strict=True):
                paths = likelihood.filter.smooth(likelihood.returns, theta)
                mean, cov = likelihood.uncentred(theta, getattr(paths, kind))
                yield weight, mean[:, i], cov[:, i, i]

        return mixture(parts())

    def largest_deviations(self, mean: Array, variance: Array, reps: int, seed: int) -> Array:
        """Draw whole paths, and return how many standard errors each strays from `mean`."""
        return uniform.largest_deviations(
            self._weights, self._posterior, mean, variance, reps, seed
        )

    def _posterior(self, node: int) -> uniform.Posterior:
        likelihood, theta, i = self._likelihood, self._thetas[node], self._i
        paths = likelihood.filter.smooth(likelihood.returns, theta)
        mean = likelihood.uncentred(theta, paths.smoothed).mean
        loading = np.eye(mean.shape[1])[i] - (i == 0) * likelihood.state_centres
        drifts = theta[likelihood.spec.drifts.places]
        return uniform.Posterior(mean[:, i], loading, paths.predicted.cov, drifts)


def _nodes(likelihood: TEELikelihood, theta: Array, place: int) -> tuple[Array, Array]:
    """Return the weights and the θ of a quadrature over the root of one drift variance."""

    def loglikes(sigmas: Array) -> tuple[Array, Array]:
        thetas = np.tile(theta, (len(sigmas), 1))
        thetas[:, place] = sigmas**2
        values = np.fmax(likelihood.filter.evaluate(likelihood.returns, thetas), -np.inf)
        return thetas, values - values.max()

    coarse = np.sqrt(np.sort(np.r_[_COARSE * likelihood.spec.scale[place], theta[place]]))
    likely = np.flatnonzero(loglikes(coarse)[1] > -_NEGLIGIBLE)
    low, high = coarse[max(likely[0] - 1, 0)], coarse[min(likely[-1] + 1, len(coarse) - 1)]
    thetas, values = loglikes(low + (high - low) * (np.arange(_NODES) + 0.5) / _NODES)
    kept = values > -2 * _NEGLIGIBLE
    return np.exp(values[kept]), thetas[kept]


def slope_regression(likelihood: TEELikelihood, theta: Array) -> Regression:
    """Return the returns and their lags, less the rest of the mean and weighted by h."""
    regressors, h = likelihood.regressors, likelihood.paths(theta).h[:-1]
    premium = likelihood.offset(theta, h, np.zeros_like(regressors["exog"]))
    others = np.column_stack(
        [np.ones(len(h)), regressors["exog_drift"], regressors["exog"], premium]
    )
    drifts = np.delete(theta[likelihood.spec.drifts.places], likelihood.slopes)
    drifts = np.pad(drifts, (0, others.shape[1] - len(drifts)))
    returns = likelihood.sample.returns[: likelihood.sample.stop]
    return partial_out(returns, likelihood.lags, others, drifts, h, likelihood.labels)
