"""The search for the global maximum of the TEE's likelihood.

It has several maxima for two reasons. Each drift variance can peak both at zero and inside, so
each is scanned over its whole range. And where volatility clusters weakly, or a few returns
dominate, the GARCH has rival explanations, so signs of that bring in many more starts.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.optimize.covariance import diagonal_scales
from tsee.tee.components.base import Guesses
from tsee.tee.filter.filter import DriftingFilter
from tsee.tee.fit.constraints import Space
from tsee.tee.fit.scoring import Rules, Status, climb_together

MAXITER = 500
_FIRST = np.zeros(1, np.int64)
_ROUGH = 1e-3  # the tolerance, in log-likelihood, at which rival peaks are compared
_SHORT = 1500  # returns; under it the wide search is both most needed and cheap
_FEW, _MANY = 12, 40  # further starts
_WIDE = 80_000  # further starts times returns
_FIRST_FEW = 16  # of them, which are enough unless there are signs of a rival peak
_CLEAR = 12.0  # the Wald statistic from which volatility clusters so clearly that it has no rival
_RIVAL = 5.0  # how far under the best a peak of a scan may lie and still be climbed

# Drift variances are in units of `Space.scale`: at 10 a drift starts to show in the data.
_DRIFT_GRID = np.r_[0.0, np.geomspace(6.0, 2e5, 15)]
_USUAL_DRIFT = 30.0
# Rows of `Guesses`.
_USUAL_STARTS = np.array(
    [[0.08, 0.98, _USUAL_DRIFT, _USUAL_DRIFT], [0.02, 0.998, 0.0, 0.0], [0.2, 0.5, 3e3, 1e3]]
)


class Peaks(NamedTuple):
    """The best point found for each series."""

    theta: Array
    value: Array
    status: Indices
    iterations: Indices

    def highest(self) -> "Peaks":
        """Keep only the highest."""
        row = [self.value.argmax()]
        return Peaks(self.theta[row], self.value[row], self.status[row], self.iterations[row])

    def keep_higher(self, rivals: "Peaks", rows: Indices) -> None:
        """Put each of `rivals` in the row that `rows` names for it, if it is higher."""
        for case, row in enumerate(rows):
            if rivals.value[case] > self.value[row]:
                for kept, new in zip(self, rivals, strict=True):
                    kept[row] = new[case]


def usual_starts(space: Space) -> Array:
    """Return three starts, of which the first suits most daily returns."""
    return space.starts(Guesses(*_USUAL_STARTS.T))


def _spread_guesses() -> Array:
    # Multiples of irrational numbers fill the cube evenly, and are the same in every run.
    u = np.outer(np.arange(1, _MANY + 1), np.sqrt([2.0, 3.0, 5.0, 7.0])).T % 1.0
    lasting = 1.0 - 10.0 ** (-3.0 * u[0] ** 1.5)
    drifts = np.where(u[2:] < 0.25, 0.0, 10.0 ** (7.0 * u[2:] - 1.5))
    return np.column_stack([lasting * 10.0 ** (-2.5 * u[1] ** 2), lasting, *drifts])


_WIDE_STARTS = _spread_guesses()


def maximize(
    engine: DriftingFilter,
    returns: Array,
    space: Space,
    start: Array | None = None,
    maxiter: int = MAXITER,
) -> Peaks:
    """Return the highest peak for one series. `start` is tried besides the usual starts."""
    search = _Search(engine, returns[None], space, maxiter)
    starts = usual_starts(space)
    if not space.is_free[space.spec.volatility.reactions[:1]].any():
        # Without a GARCH, slopes that change every day can take over its job.
        restless = starts[0].copy()
        restless[space.spec.slope_drifts] = 0.1
        starts = np.vstack([starts, space.admit(restless)])
    if start is not None:
        starts = np.vstack([space.admit(start), starts])
    if maxiter == 0:
        return search.race(starts[:1], -math.inf)
    peaks = search.race(starts, -math.inf)
    best, in_doubt = peaks.highest(), _in_doubt(peaks, space)
    if len(returns) < _SHORT or in_doubt:
        best = search.widen(best, in_doubt)
    best = search.scan(best, racing=True)
    if best.status[0] == Status.CONVERGED:
        return best
    again = search.race(best.theta, -math.inf)  # without the curvature that the climb gathered
    return again._replace(iterations=again.iterations + best.iterations)


def refit(engine: DriftingFilter, returns: Array, space: Space, theta: Array) -> Peaks:
    """Return a peak for each row of `returns`, whose volatility is that of the fit at `theta`."""
    start = theta.copy()
    start[space.spec.drifts.places] = _USUAL_DRIFT * space.scale[space.spec.drifts.places]
    search = _Search(engine, returns, space, MAXITER)
    starts = np.tile(space.admit(start), (len(returns), 1))
    peaks = search.climb(starts, np.arange(len(returns)))
    failed = np.flatnonzero(peaks.status != Status.CONVERGED)
    if len(failed):
        starts = np.tile(usual_starts(space)[0], (len(failed), 1))
        peaks.keep_higher(search.climb(starts, failed), failed)
    return search.scan(peaks)


def _in_doubt(peaks: Peaks, space: Space) -> bool:
    """Did a climb fail, end on a bound of the volatility, or disagree with the others about it?"""
    volatility = space.spec.volatility
    if (peaks.status != Status.CONVERGED).any():
        return True
    if (np.ptp(peaks.theta[:, volatility.places[1:]], axis=0) > 0.02).any():
        return True
    binding = space.binding(peaks.theta[0])
    binding[:, volatility.usual_bounds(peaks.theta[0])] = 0.0
    return bool(binding[:, volatility.places].any())


class _Search(NamedTuple):
    engine: DriftingFilter
    returns: Array  # one series a row
    space: Space
    maxiter: int

    def climb(self, starts: Array, rows: Indices, *race: float) -> Peaks:
        """Climb from each start, on the series that `rows` names for it."""
        differentiate = partial(self.engine.differentiate, self.returns, np.ascontiguousarray(rows))
        rules = Rules(_ROUGH, self.maxiter, self.space.spec.volatility.has_kinks, *race)
        climbs = climb_together(differentiate, starts, self.space.region, rules)
        return Peaks(climbs.point, climbs.value, climbs.status, climbs.iterations)

    def race(self, starts: Array, leader: float) -> Peaks:
        """Climb on the first series. A climb that passes `leader` and the rest goes to the top."""
        # As close as the rounding of a sum of this many terms allows.
        finish = 1e-12 * max(self.engine.nobs, 1000)
        return self.climb(starts, np.zeros(len(starts), np.int64), leader, finish)

    def widen(self, best: Peaks, in_doubt: bool) -> Peaks:
        """Climb from many more starts, on the first series."""
        count = min(max(_WIDE // self.engine.nobs, _FEW), _MANY)
        starts = self.space.starts(Guesses(*_WIDE_STARTS[:count].T))
        is_clear = count > _FEW and self._clustering(best.theta[0]) > _CLEAR
        first = _FEW if is_clear else count if in_doubt else _FIRST_FEW
        for batch in filter(len, (starts[:first], starts[first:])):
            found = self.race(batch, best.value[0])
            gaps = found.value[found.status == Status.CONVERGED] - best.value[0]
            best.keep_higher(found.highest(), _FIRST)
            if not ((np.abs(gaps) > 10 * _ROUGH) & (gaps > (0.0 if is_clear else -_RIVAL))).any():
                break
        return best

    def _clustering(self, theta: Array) -> float:
        """Return the Wald statistic for h's reaction to the errors."""
        is_free, reactions = self.space.is_free, self.space.spec.volatility.reactions
        information = self.engine.derivatives(self.returns[0], theta).information
        if not (is_free[reactions].any() and np.isfinite(information).all()):
            return 0.0
        scales = diagonal_scales(information.diagonal())
        weights = is_free / scales
        cov = np.linalg.inv(information * np.outer(weights, weights) + 1e-9 * np.eye(len(theta)))
        effects = (theta * scales * is_free)[reactions]
        return float(effects @ np.linalg.solve(cov[reactions][:, reactions], effects))

    def scan(self, best: Peaks, racing: bool = False) -> Peaks:
        """Climb every rival peak along each drift variance, until none turns out higher."""
        drifts = self.space.spec.drifts.places[self.space.is_free[self.space.spec.drifts.places]]
        moved = np.flatnonzero(np.isfinite(best.value))
        while len(moved) and len(drifts):
            owners, starts = self._rivals(moved, best, drifts)
            if not len(owners):
                break
            before = best.value.copy()
            found = self.race(starts, before[0]) if racing else self.climb(starts, owners)
            best.keep_higher(found, owners)
            moved = np.flatnonzero(best.value > before + 10 * _ROUGH)
        return best

    def _rivals(self, rows: Indices, best: Peaks, drifts: Indices) -> tuple[Indices, Array]:
        """Return the series and the θ of each other peak seen by moving one drift at a time."""
        grid = self.space.scale[drifts, None] * _DRIFT_GRID
        thetas = np.tile(best.theta[rows, None, None], (1, *grid.shape, 1))
        for axis, place in enumerate(drifts):
            thetas[:, axis, :, place] = grid[axis]
        values = np.full((*thetas.shape[:2], len(_DRIFT_GRID) + 2), -np.inf)
        cases = thetas.reshape(-1, thetas.shape[-1])
        found = self.engine.evaluate(self.returns, cases, rows.repeat(grid.size))
        values[..., 1:-1] = np.fmax(found, -np.inf).reshape(thetas.shape[:-1])
        inner = values[..., 1:-1]
        is_peak = (inner > values[..., :-2]) & (inner >= values[..., 2:])
        # The grid points on either side of the present point belong to its own peak.
        above = (grid < best.theta[rows][:, drifts, None]).sum(axis=-1, keepdims=True)
        position = np.arange(len(_DRIFT_GRID))
        own = (position == above) | (position == above - 1)
        is_peak &= inner > best.value[rows, None, None] + np.where(own, _ROUGH, -_RIVAL)
        return rows[np.nonzero(is_peak)[0]], thetas[is_peak]
