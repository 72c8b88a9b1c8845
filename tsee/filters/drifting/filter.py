"""A recursion on a backend, as Python calls it."""

import numpy as np

from tsee._arrays import Array, Indices
from tsee._compile.lanes import LANES
from tsee._errors import DataError
from tsee.filters.drifting import passes, smoother
from tsee.filters.drifting.bierman import Bierman
from tsee.filters.drifting.factored import INFORMATION_IS_LOWER, make_backend
from tsee.filters.drifting.parts import (
    Backend,
    Derivatives,
    Moments,
    Paths,
    Recursion,
    Tangents,
    Truth,
)

_FIRST = np.zeros(1, np.int64)
_NO_TANGENTS = Tangents(np.zeros((0, 0)), np.zeros((0, 0)))


class DriftingFilter:
    """The passes over any returns of the recursion's length, which begin with the first lags.

    Where the filter breaks down, a log-likelihood is not finite. Threads may share one filter.
    """

    def __init__(self, recursion: Recursion, backend: str) -> None:
        if backend in INFORMATION_IS_LOWER and not recursion.origin.diagonal.all():
            raise DataError(
                "An information filter cannot start from a singular initial_state_cov, whose "
                'information is infinite. Use backend="ud".'
            )
        self.recursion = recursion
        self.backend = backend
        self.nobs = len(recursion.drifting)
        self.size = len(recursion.origin.mean)

    def _new_backend(self) -> Backend:
        return Bierman() if self.backend == "ud" else make_backend(self.backend, self.size)

    def evaluate(self, returns: Array, thetas: Array) -> Array:
        """Return the log-likelihood of one series at each row of `thetas`."""
        values = np.empty(len(thetas))
        thetas = np.ascontiguousarray(thetas)
        passes.evaluate(self.recursion, self._new_backend(), returns, thetas, values)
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
        # Whole registers, so that a few more parameters need no new compiling.
        sized = (0,) * (-(-thetas.shape[1] // LANES) * LANES)
        passes.differentiate(
            self.recursion, self._new_backend(), sized, returns, rows, thetas, cases, out, tangents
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
        """Filter and smooth."""
        nobs, size = self.nobs, self.size
        moments = [
            Moments(np.empty((n, size)), np.empty((n, size, size))) for n in (nobs + 1, nobs, nobs)
        ]
        paths = Paths(np.empty(nobs), np.empty(nobs), np.empty(nobs + 1), *moments)
        passes.trace(self.recursion, self._new_backend(), returns, np.array(theta), paths, None)
        drifts = tuple(theta[self.recursion.first_drift :][:size].tolist())
        smoother.smooth(drifts, *moments)
        for _, cov in moments:
            smoother.multiply_factors(drifts, cov)
        return paths

    def simulate(self, returns: Array, theta: Array, truth: Truth) -> None:
        """Fill `returns` after their lags. The filter runs alongside, since its errors drive h."""
        passes.trace(self.recursion, self._new_backend(), returns, np.array(theta), None, truth)
