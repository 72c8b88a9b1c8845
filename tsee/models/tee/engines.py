"""What the TEE asks of a backend, and the answers of the special-case UD filter."""

from typing import Protocol

import numpy as np

from tsee._arrays import Array, Indices
from tsee.filters.drifting import likelihood, paths
from tsee.filters.drifting.likelihood import Derivatives
from tsee.filters.drifting.paths import Moments, Paths
from tsee.filters.drifting.steps import Setup
from tsee.models.tee.general import GeneralEngine

_FIRST = np.zeros(1, np.int64)


class Engine(Protocol):
    """A filter with its start and regressors. `returns` begin with the first period's lags.

    Where the filter breaks down, `evaluate` and `differentiate` give a value that is not finite.
    """

    batch: int  # how many series are worth refitting at a time

    def evaluate(self, returns: Array, thetas: Array) -> Array:
        """Return the log-likelihood of one series at each row of `thetas`."""

    def differentiate(
        self, returns: Array, rows: Indices, thetas: Array, cases: Indices, out: Derivatives
    ) -> None:
        """For each c in `cases`, fill row c of `out` from ``returns[rows[c]]`` at ``thetas[c]``."""

    def scores(self, returns: Array, theta: Array) -> Array:
        """Return each period's score, as (n, len(θ))."""

    def smooth(self, returns: Array, theta: Array) -> Paths:
        """Filter and smooth."""


def derivatives(engine: Engine, returns: Array, theta: Array) -> Derivatives:
    """Return the log-likelihood, gradient and information matrix of one series at one θ."""
    out = _one_case(len(theta))
    engine.differentiate(returns[None], _FIRST, theta[None], _FIRST, out)
    return Derivatives(*(part[0] for part in out))


def _one_case(size: int) -> Derivatives:
    return Derivatives(np.zeros(1), np.zeros((1, size)), np.zeros((1, size, size)))


class DriftingEngine:
    """The "ud" backend."""

    batch = 16  # enough to keep a thread in compiled code nearly all the time

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._no_scores = np.zeros((0, 0))

    def evaluate(self, returns: Array, thetas: Array) -> Array:
        values = np.empty(len(thetas))
        likelihood.evaluate(self.setup, returns, np.ascontiguousarray(thetas), values)
        return values

    def differentiate(
        self, returns: Array, rows: Indices, thetas: Array, cases: Indices, out: Derivatives
    ) -> None:
        likelihood.differentiate(self.setup, returns, rows, thetas, cases, out, self._no_scores)

    def scores(self, returns: Array, theta: Array) -> Array:
        scores = np.zeros((len(self.setup.exog), len(theta)))
        out = _one_case(len(theta))
        likelihood.differentiate(
            self.setup, returns[None], _FIRST, theta[None], _FIRST, out, scores
        )
        return scores

    def smooth(self, returns: Array, theta: Array) -> Paths:
        nobs, size = len(self.setup.exog), len(self.setup.mean)
        moments = [
            Moments(np.empty((n, size)), np.empty((n, size, size))) for n in (nobs + 1, nobs, nobs)
        ]
        out = Paths(np.empty(nobs), np.empty(nobs), np.empty(nobs + 1), *moments)
        paths.smooth(self.setup, returns, theta, out)
        return out


def make_engine(backend: str, setup: Setup) -> Engine:
    """Return the engine that does the work of `backend`."""
    return DriftingEngine(setup) if backend == "ud" else GeneralEngine(setup, backend)
