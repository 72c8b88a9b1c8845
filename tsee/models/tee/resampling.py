"""What the calibrated bands and tests compute: refits on sign-flipped returns, and averages.

Flipping the sign of each shock at random keeps its size, and with it the clustering and the tails
of the data, and destroys any link between one return and the next.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsee._jit import Array
from tsee.efficiency.bands import distance, mixture
from tsee.filters.drifting.paths import Paths
from tsee.models.tee.ascent import Status
from tsee.models.tee.likelihood import TEELikelihood
from tsee.models.tee.parameters import Space
from tsee.models.tee.search import Peaks, maximize, refit

KINDS = ("smoothed", "filtered")

_COARSE = np.r_[0.0, np.geomspace(0.1, 1e8, 62)]  # drift variances, in units of `Space.scale`
_NEGLIGIBLE = 10.0  # a fall in log-likelihood beyond which a drift variance has no weight
_NODES = 32


class Null(NamedTuple):
    """Returns as y[k] = center[k] + Σ slopes[i] y[k−1−i] ± shock[k], with constant slopes."""

    returns: Array
    center: Array
    slopes: Array

    @classmethod
    def around(cls, model: TEELikelihood, theta: Array, slopes: bool) -> "Null":
        """Take the center from the smoothed fit at `theta`, with its slopes or with none."""
        paths = model._paths(theta)
        center = paths.smoothed.mean[:, 0] + model._offset(theta, paths)
        return cls(model._returns, np.nan_to_num(center), paths.smoothed.mean[-1, 1:] * slopes)

    def draw(self, signs: Array) -> Array:
        """Return a series for each row of `signs`, with the first lags and gaps of the data."""
        lags = len(self.slopes)
        known = np.nan_to_num(self.returns)
        polynomial = np.r_[1.0, -self.slopes]
        shocks = np.convolve(known, polynomial, "valid") - self.center
        shocks[np.isnan(self.returns[lags:])] = 0.0
        series = self.center + signs * shocks
        if self.slopes.any():
            from scipy.signal import lfilter, lfiltic

            state = np.tile(lfiltic([1.0], polynomial, known[:lags][::-1]), (len(signs), 1))
            series = lfilter([1.0], polynomial, series, zi=state)[0]
        series = np.hstack([np.tile(known[:lags], (len(signs), 1)), series])
        series[:, np.isnan(self.returns)] = np.nan
        return series


def largest_distances(paths: Paths) -> Array:
    """Return the slopes' greatest distance from zero on any date.

    There is a row for each of `KINDS`. Column 0 is for the slopes jointly, and column i for βi.
    """
    size = paths.smoothed.mean.shape[1]
    out = np.empty((len(KINDS), size))
    for row, kind in zip(out, KINDS, strict=True):
        mean, cov = getattr(paths, kind)
        for i in range(1, size):
            row[i] = distance(mean[:, i : i + 1], cov[:, i : i + 1, i : i + 1]).max()
        row[0] = distance(mean[:, 1:], cov[:, 1:, 1:]).max() if size > 2 else row[1]
    return out


class EfficiencyNull:
    """Markets like the data, but with every slope zero on every date."""

    def __init__(self, model: TEELikelihood, space: Space, theta: Array) -> None:
        self._engine = model._engine
        self._space = space
        self._theta = theta
        self._null = Null.around(model, theta, slopes=False)

    def statistics(self, signs: Array) -> Array:
        """Return the `largest_distances` of each refit."""
        series = self._null.draw(signs)
        peaks = refit(self._engine, series, self._space, self._theta)
        out = np.full((len(signs), len(KINDS), len(self._null.slopes) + 1), np.nan)
        for row in np.flatnonzero(peaks.status == Status.CONVERGED):
            out[row] = largest_distances(self._engine.smooth(series[row], peaks.theta[row]))
        return out


class ConstancyNull:
    """Markets like the data, but with slopes that do not drift."""

    def __init__(self, model: TEELikelihood, space: Space, theta: Array) -> None:
        self._engine = model._engine
        self._drifts = space.layout.drifts[1:]
        if not space.is_free[self._drifts].any():
            raise ValueError("The slopes' drift variances are fixed, so there is nothing to test.")
        self._space = space
        self._constant = space.with_zeros(self._drifts)
        free = maximize(self._engine, model._returns, space, theta)
        held = maximize(self._engine, model._returns, self._constant, theta)
        self.observed = float(self._ratio(free, held)[0])
        self._theta = held.theta[0]
        self._null = Null.around(model, self._theta, slopes=True)

    def statistics(self, signs: Array) -> Array:
        """Return the likelihood ratio of each pair of refits."""
        series = self._null.draw(signs)
        free = refit(self._engine, series, self._space, self._theta)
        held = refit(self._engine, series, self._constant, self._theta)
        converged = (free.status == Status.CONVERGED) & (held.status == Status.CONVERGED)
        return np.where(converged, self._ratio(free, held), np.nan)

    def _ratio(self, free: Peaks, held: Peaks) -> Array:
        # Where no drift was found the two fits are the same, and must tie exactly.
        drifts = free.theta[:, self._drifts].any(axis=1)
        with np.errstate(invalid="ignore"):
            return np.where(drifts, 2.0 * np.maximum(free.value - held.value, 0.0), 0.0)


def averaged_path(model: TEELikelihood, theta: Array, i: int, kind: str) -> tuple[Array, Array]:
    """Return the mean and variance of βi, averaged over its drift by the likelihood.

    The prior on σi is flat. The other parameters stay at `theta`.
    """
    place = model._layout.drifts[i]

    def loglikes(sigmas: Array) -> tuple[Array, Array]:
        thetas = np.tile(theta, (len(sigmas), 1))
        thetas[:, place] = sigmas**2
        values = np.fmax(model._engine.evaluate(model._returns, thetas), -np.inf)
        return thetas, values - values.max()

    coarse = np.sqrt(np.sort(np.r_[_COARSE * model._scale[place], theta[place]]))
    likely = np.flatnonzero(loglikes(coarse)[1] > -_NEGLIGIBLE)
    low, high = coarse[max(likely[0] - 1, 0)], coarse[min(likely[-1] + 1, len(coarse) - 1)]
    thetas, values = loglikes(low + (high - low) * (np.arange(_NODES) + 0.5) / _NODES)

    def parts() -> Iterator[tuple[float, Array, Array]]:
        for node in np.flatnonzero(values > -2 * _NEGLIGIBLE):
            mean, cov = getattr(model._engine.smooth(model._returns, thetas[node]), kind)
            yield np.exp(values[node]), mean[:, i], cov[:, i, i]

    return mixture(parts())
