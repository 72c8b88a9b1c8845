"""`TEEFilter`: allocates the outputs of each pass, and calls its kernel."""

import math
from functools import cache, partial

import numpy as np

from tsee._arrays import Array, Indices
from tsee._errors import DataError
from tsee._jit.lanes import LANES
from tsee.kalman.backends import INFORMATION_IS_LOWER
from tsee.tee.filter import passes, smoother
from tsee.tee.filter.factored import make_backend
from tsee.tee.filter.protocols import Derivatives, Draws, PathMoments, Paths, Recursion, Tangents

# The derivatives and the cases in one pass, which fill three or four registers: with one, the
# processor would wait for each division. There are few shapes, since each has to be compiled.
_SHAPES = ((6, 4), (8, 4), (16, 2))
_FIRST = np.zeros(1, np.int64)
_NO_TANGENTS = Tangents(np.zeros((0, 0)), np.zeros((0, 0)))


@cache
def _slots(parameters: int, has_lanes: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return tuples whose lengths are the derivatives and the cases in a pass."""
    large_enough = (shape for shape in _SHAPES if has_lanes and shape[0] >= parameters)
    derivatives, cases = next(large_enough, (math.ceil(parameters / LANES) * LANES, 1))
    return (0,) * derivatives, (0,) * cases


class TEEFilter:
    """The passes over any returns of the recursion's length, which begin with the first lags.

    Series that are passed together must have the same gaps. Where the filter breaks down,
    a log-likelihood is not finite. Threads may share one filter.
    """

    def __init__(self, recursion: Recursion, backend: str) -> None:
        if backend in INFORMATION_IS_LOWER and not recursion.initial.diagonal.all():
            raise DataError(
                "An information filter cannot start from a singular initial_state_cov, whose "
                'information is infinite. Use backend="ud".'
            )
        self.recursion = recursion
        self.backend = backend
        self.nobs = len(recursion.drifting)
        self.size = len(recursion.initial.mean)
        self._backend = partial(make_backend, backend, self.size)

    def evaluate(self, returns: Array, thetas: Array, rows: Indices | None = None) -> Array:
        """Return the log-likelihood at each of `thetas`, of one series or of its row in `rows`."""
        if rows is None:
            returns, rows = returns[None], np.zeros(len(thetas), np.int64)
        values = np.empty(len(thetas))
        thetas = np.ascontiguousarray(thetas)
        passes.evaluate(self.recursion, self._backend(), returns, rows, thetas, values)
        return values

    def differentiate(
        self,
        returns: Array,
        rows: Indices,
        thetas: Array,
        cases: Indices,
        out: Derivatives,
        tangents: Tangents = _NO_TANGENTS,
    ) -> None:
        """For each c in `cases`, fill row c of `out` from ``returns[rows[c]]`` at ``thetas[c]``."""
        slots = _slots(thetas.shape[1], self.backend == "ud")
        passes.differentiate(
            self.recursion, self._backend(), *slots, returns, rows, thetas, cases, out, tangents
        )

    def derivatives(
        self, returns: Array, theta: Array, tangents: Tangents = _NO_TANGENTS
    ) -> Derivatives:
        """Return the log-likelihood, gradient and information matrix of one series at one θ."""
        size = len(theta)
        out = Derivatives(np.zeros(1), np.zeros((1, size)), np.zeros((1, size, size)))
        self.differentiate(returns[None], _FIRST, np.array([theta]), _FIRST, out, tangents)
        return Derivatives(*(part[0] for part in out))

    def tangents(self, returns: Array, theta: Array) -> Tangents:
        """Return each period's derivatives, which are zero where nothing is observed."""
        tangents = Tangents(*np.zeros((2, self.nobs, len(theta))))
        self.derivatives(returns, theta, tangents)
        return tangents

    def smooth(self, returns: Array, theta: Array) -> Paths:
        nobs, size = self.nobs, self.size
        moments = [
            PathMoments(np.empty((n, size)), np.empty((n, size, size)))
            for n in (nobs + 1, nobs, nobs)
        ]
        paths = Paths(np.empty(nobs), np.empty(nobs), np.empty(nobs + 1), *moments)
        passes.run_once(self.recursion, self._backend(), returns[None], theta.copy(), paths, None)
        drifts = tuple(theta[self.recursion.first_drift :][:size].tolist())
        smoother.smooth(drifts, *moments)
        for _, cov in moments:
            smoother.multiply_factors(drifts, cov)
        return paths

    def simulate(self, returns: Array, theta: Array, draws: Draws) -> None:
        """Fill `returns` after their lags. The filter runs alongside, since its errors drive h."""
        passes.run_once(self.recursion, self._backend(), returns[None], theta.copy(), None, draws)
