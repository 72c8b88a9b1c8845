"""The multistart search for the global maximum of the TEE's likelihood.

It has several local maxima, for two reasons. Each drift variance can have one at zero and one
inside its range, so each is scanned on a grid. And where volatility clusters weakly, or a few
returns dominate, quite different GARCH parameters fit about as well, so signs of that bring in many
more starts. docs/tee-components.md counts the misses at these settings.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.optimize.covariance import diagonal_scales
from tsee.tee.components.base import Guesses
from tsee.tee.filter.driver import TEEFilter
from tsee.tee.fit.constraints import Constraints
from tsee.tee.fit.scoring import Status, Stopping, maximize_batch

MAXITER = 500  # from one start: ample, so that only a fit in trouble reaches it
_TOLERANCE = 1e-3  # in log-likelihood: enough to rank local maxima
_DISTINCT = 10 * _TOLERANCE  # two values closer than this may be one maximum, found twice
# The best maximum is refined to the rounding error of a sum of nobs terms, or of at least so many.
_ROUNDING, _MIN_TERMS = 1e-12, 1000
_PROMISING = 5.0  # a point this far under the best log-likelihood may still lead above it
_DISAGREEMENT = 0.02  # in a GARCH weight: more than lies between two runs to the same maximum

_SHORT = 1500  # returns; under it the extra starts are both most needed and cheap
_BUDGET, _FEW, _MANY = 80_000, 12, 40  # extra starts times returns, and limits to their number
_FIRST_BATCH = 16  # of them, which are enough unless they find another maximum
_CLEAR = 12.0  # the Wald statistic from which clustering is so clear that `_FEW` are enough
_RIDGE = 1e-9  # lets an information matrix of unit diagonal be inverted where it is singular

# Drift variances are in units of `Constraints.scale`: at 10 a drift starts to show in the data.
_DRIFT_GRID = np.r_[0.0, np.geomspace(6.0, 2e5, 15)]
_USUAL_DRIFT = 30.0
_DAILY_DRIFT = 0.1  # not in those units: a slope that changes by about 0.3 each day
# Rows of `Guesses`: a typical daily GARCH, a nearly integrated one, and one of short memory.
_USUAL_STARTS = np.array(
    [[0.08, 0.98, _USUAL_DRIFT, _USUAL_DRIFT], [0.02, 0.998, 0.0, 0.0], [0.2, 0.5, 3e3, 1e3]]
)


def _quasi_random_guesses() -> Array:
    """Cover persistences up to 0.999, and drifts from none (in a quarter) to the grid's end."""
    # A Weyl sequence fills the cube evenly, and is the same in every run.
    u = np.outer(np.arange(1, _MANY + 1), np.sqrt([2.0, 3.0, 5.0, 7.0])).T % 1.0
    persistence = 1.0 - 10.0 ** (-3.0 * u[0] ** 1.5)
    drifts = np.where(u[2:] < 0.25, 0.0, 10.0 ** (7.0 * u[2:] - 1.5))
    return np.column_stack([persistence * 10.0 ** (-2.5 * u[1] ** 2), persistence, *drifts])


_EXTRA_STARTS = _quasi_random_guesses()


class Maxima(NamedTuple):
    """The points that the optimiser reached: a row for each start, or for each series."""

    theta: Array
    value: Array
    status: Indices
    iterations: Indices

    def take(self, rows: Indices) -> "Maxima":
        return Maxima._make(part[rows] for part in self)

    def highest(self) -> "Maxima":
        return self.take(self.value.argmax(axis=0, keepdims=True))

    def keep_higher(self, others: "Maxima", rows: Indices) -> None:
        """Put each of `others` in the row that `rows` names for it, if it is higher."""
        for case, row in enumerate(rows):
            if others.value[case] > self.value[row]:
                for kept, new in zip(self, others, strict=True):
                    kept[row] = new[case]


def usual_starts(constraints: Constraints) -> Array:
    """Return three starts, of which the first suits most daily returns."""
    return constraints.starts(Guesses(*_USUAL_STARTS.T))


def maximize(
    tee_filter: TEEFilter,
    returns: Array,
    constraints: Constraints,
    start: Array | None = None,
    maxiter: int = MAXITER,
) -> Maxima:
    """Return the highest maximum for one series. `start` is tried besides the usual starts."""
    search = _Search(tee_filter, returns[None], constraints, maxiter)
    starts = usual_starts(constraints)
    if not constraints.is_free[constraints.spec.volatility.reactions[:1]].any():
        # Without a GARCH, slopes that change every day can explain the clustering.
        daily = starts[0].copy()
        daily[constraints.spec.slope_drifts] = _DAILY_DRIFT
        starts = np.vstack([starts, constraints.make_feasible(daily)])
    if start is not None:
        starts = np.vstack([constraints.make_feasible(start), starts])
    if maxiter == 0:
        return search.multistart(starts[:1])
    maxima = search.multistart(starts)
    best, is_ambiguous = maxima.highest(), _is_ambiguous(maxima, constraints)
    if len(returns) < _SHORT or is_ambiguous:
        best = search.try_extra_starts(best, is_ambiguous)
    best = search.scan_drifts(best, refine=True)
    if best.status[0] == Status.CONVERGED:
        return best
    again = search.multistart(best.theta)  # a restart drops the BFGS updates
    return again._replace(iterations=again.iterations + best.iterations)


def refit(tee_filter: TEEFilter, returns: Array, constraints: Constraints, theta: Array) -> Maxima:
    """Return a maximum for each row of `returns`, whose volatility is like that at `theta`."""
    start, drifts = theta.copy(), constraints.spec.drifts.places
    start[drifts] = _USUAL_DRIFT * constraints.scale[drifts]
    search = _Search(tee_filter, returns, constraints, MAXITER)
    starts = np.tile(constraints.make_feasible(start), (len(returns), 1))
    maxima = search.optimize(starts, np.arange(len(returns)))
    failed = np.flatnonzero(maxima.status != Status.CONVERGED)
    if len(failed):
        starts = np.tile(usual_starts(constraints)[0], (len(failed), 1))
        maxima.keep_higher(search.optimize(starts, failed), failed)
    return search.scan_drifts(maxima)


def _is_ambiguous(maxima: Maxima, constraints: Constraints) -> bool:
    """Did a run fail, end on a bound of the volatility, or disagree with the others about it?"""
    volatility = constraints.spec.volatility
    if (maxima.status != Status.CONVERGED).any():
        return True
    if (np.ptp(maxima.theta[:, volatility.places[1:]], axis=0) > _DISAGREEMENT).any():
        return True
    active = constraints.active(maxima.theta[0])
    active[:, volatility.usual_bounds(maxima.theta[0])] = 0.0
    return bool(active[:, volatility.places].any())


class _Search(NamedTuple):
    filter: TEEFilter
    returns: Array  # one series a row
    constraints: Constraints
    maxiter: int

    def optimize(self, starts: Array, rows: Indices, **stopping: float) -> Maxima:
        """Run the optimiser from each start, on the series that `rows` names for it."""
        differentiate = partial(self.filter.differentiate, self.returns, np.ascontiguousarray(rows))
        has_kinks = self.constraints.spec.volatility.has_kinks
        stop = Stopping(_TOLERANCE, self.maxiter, has_kinks, **stopping)
        runs = maximize_batch(differentiate, starts, self.constraints.linear, stop)
        return Maxima(runs.point, runs.value, runs.status, runs.iterations)

    def multistart(self, starts: Array, incumbent: float = -math.inf) -> Maxima:
        """Optimise on the first series, and refine the best run if it beats `incumbent`."""
        rows = np.zeros(len(starts), np.int64)
        rounding = _ROUNDING * max(self.filter.nobs, _MIN_TERMS)
        return self.optimize(starts, rows, incumbent=incumbent, final_tolerance=rounding)

    def try_extra_starts(self, best: Maxima, is_ambiguous: bool) -> Maxima:
        """Optimise from many more starts: the second batch only if the first finds cause."""
        count = min(max(_BUDGET // self.filter.nobs, _FEW), _MANY)
        starts = self.constraints.starts(Guesses(*_EXTRA_STARTS[:count].T))
        is_clear = count > _FEW and self._clustering(best.theta[0]) > _CLEAR
        first = _FEW if is_clear else count if is_ambiguous else _FIRST_BATCH
        for batch in filter(len, (starts[:first], starts[first:])):
            found = self.multistart(batch, best.value[0])
            gaps = found.value[found.status == Status.CONVERGED] - best.value[0]
            best.keep_higher(found.highest(), np.zeros(1, np.int64))
            if not ((np.abs(gaps) > _DISTINCT) & (gaps > (0.0 if is_clear else -_PROMISING))).any():
                break
        return best

    def _clustering(self, theta: Array) -> float:
        """Return the Wald statistic for h's reaction to the errors."""
        is_free, reactions = self.constraints.is_free, self.constraints.spec.volatility.reactions
        information = self.filter.derivatives(self.returns[0], theta).information
        if not (is_free[reactions].any() and np.isfinite(information).all()):
            return 0.0
        scales = diagonal_scales(information.diagonal())
        weights = is_free / scales
        cov = np.linalg.inv(information * np.outer(weights, weights) + _RIDGE * np.eye(len(theta)))
        effects = (theta * scales * is_free)[reactions]
        return float(effects @ np.linalg.solve(cov[reactions][:, reactions], effects))

    def scan_drifts(self, best: Maxima, refine: bool = False) -> Maxima:
        """Optimise from each other local maximum along a drift variance, until none is higher."""
        drifts = self.constraints.spec.drifts.places
        drifts = drifts[self.constraints.is_free[drifts]]
        moved = np.flatnonzero(np.isfinite(best.value))
        while len(moved) and len(drifts):
            rows, starts = self._grid_maxima(moved, best, drifts)
            if not len(rows):
                break
            before = best.value.copy()
            found = self.multistart(starts, before[0]) if refine else self.optimize(starts, rows)
            best.keep_higher(found, rows)
            moved = np.flatnonzero(best.value > before + _DISTINCT)
        return best

    def _grid_maxima(self, rows: Indices, best: Maxima, drifts: Indices) -> tuple[Indices, Array]:
        """Return the series and the θ of each other maximum seen by moving one drift at a time."""
        grid = self.constraints.scale[drifts, None] * _DRIFT_GRID
        thetas = np.tile(best.theta[rows, None, None], (1, *grid.shape, 1))
        for axis, place in enumerate(drifts):
            thetas[:, axis, :, place] = grid[axis]
        values = np.full((*thetas.shape[:2], len(_DRIFT_GRID) + 2), -np.inf)
        cases = thetas.reshape(-1, thetas.shape[-1])
        found = self.filter.evaluate(self.returns, cases, rows.repeat(grid.size))
        values[..., 1:-1] = np.fmax(found, -np.inf).reshape(thetas.shape[:-1])
        inner = values[..., 1:-1]
        is_maximum = (inner > values[..., :-2]) & (inner >= values[..., 2:])
        # The grid points on either side of the present point belong to its own maximum.
        above = (grid < best.theta[rows][:, drifts, None]).sum(axis=-1, keepdims=True)
        position = np.arange(len(_DRIFT_GRID))
        own = (position == above) | (position == above - 1)
        is_maximum &= inner > best.value[rows, None, None] + np.where(own, _TOLERANCE, -_PROMISING)
        return rows[np.nonzero(is_maximum)[0]], thetas[is_maximum]
