"""The band around a coefficient's path, by each method, and the periods that it flags."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee.efficiency import uniform_band
from tsee.efficiency.bands import band, check_alpha, distance, mixture, periods, pointwise_critical
from tsee.efficiency.bootstrap import Seed, check_reps, critical_value
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.inference.resampling import KINDS, efficiency_draws

_METHODS = ("plugin", "averaged", "uniform", "simultaneous")
# A drift variance is averaged out by the midpoint rule. Its range is found on a coarse grid, in
# units of `Constraints.scale`, from too small to show to far beyond the grid of a fit.
_COARSE_GRID = np.r_[0.0, np.geomspace(0.1, 1e8, 62)]
_NEGLIGIBLE = 10.0  # a fall in log-likelihood that leaves a weight of 5e-5, and ends the range
_NODES = 32  # enough for the band to four decimals


class BandOptions(NamedTuple):
    """The keywords of `TEEResults.beta_band`. The last three are for the methods that draw."""

    kind: str
    alpha: float
    method: str
    reps: int = 0
    rng: Seed = None
    n_jobs: int | None = None

    @property
    def is_pointwise(self) -> bool:
        """Whether the band holds for one date at a time, and so needs no draws."""
        return self.method not in ("uniform", "simultaneous")

    def seeded(self, estimate: TEEEstimate) -> "BandOptions":
        """Return options with which every band takes the same draws."""
        return self if self.is_pointwise else self._replace(rng=estimate.seed_for(self.rng))


def beta_band(estimate: TEEEstimate, i: Any, options: BandOptions) -> pd.DataFrame:
    """Return the path of the coefficient that `i` names, with its band."""
    i = estimate.likelihood.spec.state_position(i)
    estimate = _source(estimate, i, options)
    critical = _critical_value(estimate, i, options)
    return band(*_path(estimate, i, options), critical, estimate.likelihood.labels)


def efficiency_periods(estimate: TEEEstimate, i: Any, options: BandOptions) -> pd.DataFrame:
    """Return the periods in which the slope `i`, or all slopes if it is None, may be zero."""
    slopes = estimate.likelihood.spec.slope_positions(i)
    estimate = _source(estimate, slopes[0], options)
    mean, variance = np.transpose([_path(estimate, j, options) for j in slopes], (1, 2, 0))
    if options.method == "uniform":
        bonferroni = options.seeded(estimate)._replace(alpha=options.alpha / len(slopes))
        critical = np.array([_critical_value(estimate, j, bonferroni) for j in slopes])
        inefficient = (np.abs(mean) > critical * np.sqrt(variance)).any(axis=1)
    else:
        # Averaging changes each slope's variance; their correlations are the plug-in ones.
        cov = estimate.moments(options.kind).cov[:, slopes][:, :, slopes]
        plugin = np.diagonal(cov, axis1=1, axis2=2)
        ratio = np.sqrt(np.divide(variance, plugin, out=np.zeros_like(mean), where=plugin > 0))
        cov = cov * ratio[:, :, None] * ratio[:, None, :]
        cov[:, range(len(slopes)), range(len(slopes))] = variance
        tested = None if i is None else slopes[0]
        inefficient = distance(mean, cov) > _critical_value(estimate, tested, options)
    return periods(inefficient, mean.sum(axis=1), estimate.likelihood.labels)


def _source(estimate: TEEEstimate, i: int, options: BandOptions) -> TEEEstimate:
    """Check a band's options, and return the estimate that it comes from."""
    check_alpha(options.alpha)
    if options.kind not in KINDS:
        raise ValueError(f"kind must be one of {list(KINDS)}, not {options.kind!r}.")
    if options.method not in _METHODS:
        raise ValueError(f"method must be one of {list(_METHODS)}, not {options.method!r}.")
    if options.method == "uniform" and options.kind != "smoothed":
        raise ValueError(
            'The uniform band is for the smoothed path. With kind="filtered" use another method.'
        )
    if options.method != "simultaneous":
        return estimate
    estimate.likelihood.spec.slope_positions(i)  # raises unless it is a slope
    return estimate.gaussian


def _path(estimate: TEEEstimate, i: int, options: BandOptions) -> tuple[Array, Array]:
    """Return the mean and variance of βi on each date."""
    kind, place = options.kind, estimate.likelihood.spec.drifts.places[i]
    if options.method in ("averaged", "uniform") and estimate.constraints.is_free[place]:
        return estimate.cached(("averaged", i, kind), lambda: mixture(_parts(estimate, i, kind)))
    mean, cov = estimate.moments(kind)
    return mean[:, i], cov[:, i, i]


def _critical_value(estimate: TEEEstimate, i: int | None, options: BandOptions) -> float:
    """Return the distance from zero beyond which βi, or all slopes jointly, are flagged."""
    if options.method == "simultaneous":
        draws = efficiency_draws(estimate, options.reps, options.rng, options.n_jobs, progress=True)
        return critical_value(draws[:, KINDS.index(options.kind), i or 0], options.alpha)
    if options.method == "uniform" and i is not None:
        return critical_value(_uniform_draws(estimate, i, options), options.alpha)
    return pointwise_critical(options.alpha, estimate.likelihood.lags if i is None else 1)


def _uniform_draws(estimate: TEEEstimate, i: int, options: BandOptions) -> Array:
    """Draw whole paths of βi, and return how many standard errors each strays from its mean."""
    check_reps(options.reps)
    likelihood, seed = estimate.likelihood, estimate.seed_for(options.rng)
    weights, thetas = _nodes(estimate, i)

    def posterior(node: int) -> uniform_band.Posterior:
        paths = likelihood.filter.smooth(likelihood.returns, thetas[node])
        mean = likelihood.uncentred(thetas[node], paths.smoothed).mean
        loading = np.eye(mean.shape[1])[i] - (i == 0) * likelihood.state_centres
        drifts = thetas[node, likelihood.spec.drifts.places]
        return uniform_band.Posterior(mean[:, i], loading, paths.predicted.cov, drifts)

    def draws() -> Array:
        path = _path(estimate, i, options)
        return uniform_band.largest_deviations(weights, posterior, *path, options.reps, seed)

    return estimate.cached(("uniform", i, options.reps, seed), draws)


def _parts(estimate: TEEEstimate, i: int, kind: str) -> Iterator[tuple[float, Array, Array]]:
    """Yield the weight of each node, and the mean and variance of βi there."""
    likelihood = estimate.likelihood
    for weight, theta in zip(*_nodes(estimate, i), strict=True):
        paths = likelihood.filter.smooth(likelihood.returns, theta)
        mean, cov = likelihood.uncentred(theta, getattr(paths, kind))
        yield weight, mean[:, i], cov[:, i, i]


def _nodes(estimate: TEEEstimate, i: int) -> tuple[Array, Array]:
    """Return the weights and the θ of a quadrature over σi, by the likelihood.

    The prior on σi is flat. The other parameters stay as they are, and so does σi if it is fixed.
    """
    estimate.require_whole_sample()
    likelihood, theta = estimate.likelihood, estimate.theta
    if not estimate.constraints.is_free[place := likelihood.spec.drifts.places[i]]:
        return np.ones(1), theta[None]

    def loglikes(sigmas: Array) -> tuple[Array, Array]:
        thetas = np.tile(theta, (len(sigmas), 1))
        thetas[:, place] = sigmas**2
        values = np.fmax(likelihood.filter.evaluate(likelihood.returns, thetas), -np.inf)
        return thetas, values - values.max()

    def quadrature() -> tuple[Array, Array]:
        coarse = np.sqrt(np.sort(np.r_[_COARSE_GRID * likelihood.spec.scale[place], theta[place]]))
        likely = np.flatnonzero(loglikes(coarse)[1] > -_NEGLIGIBLE)
        low, high = coarse[max(likely[0] - 1, 0)], coarse[min(likely[-1] + 1, len(coarse) - 1)]
        thetas, values = loglikes(low + (high - low) * (np.arange(_NODES) + 0.5) / _NODES)
        kept = values > -2 * _NEGLIGIBLE
        return np.exp(values[kept]), thetas[kept]

    return estimate.cached(("nodes", i), quadrature)
