"""What the filters are asked to solve. One period of every model is

    [y[t]; α[t+1]] = dynamics α[t] + intercept + loading ζ[t],     ζ[t] ~ N(0, noise_cov)

with m observed series, n states, s = m + n rows and g shocks. In the usual letters `dynamics` is
[Z; T], ζ is (ε, η) and `noise_cov` is [[H, Sᵀ], [S, Q]].

Time comes first in every array. An array with fewer entries than there are periods repeats its
last one, so a constant matrix has a single entry.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._errors import DataError
from tsee.filters.garch import Garch


class Breakdown(DataError):
    """The model has no likelihood at these matrices. An optimiser takes it as a rejected step."""


class Matrices(NamedTuple):
    """A model's matrices, or their adjoint, or their tangents behind a leading axis."""

    dynamics: Array  # (periods, s, n)
    intercept: Array  # (periods, s)
    loading: Array  # (periods, s, g)
    noise_cov: Array  # (periods, g, g)
    start_mean: Array  # (n,)
    start_cov: Array  # (n, n)


class Factors(NamedTuple):
    """A covariance as ``basis diag(weights) basisᵀ``, with an invertible basis."""

    basis: Array
    weights: Array

    def covariance(self) -> Array:
        return (self.basis * self.weights[..., None, :]) @ self.basis.mT


class Problem(NamedTuple):
    """The data, the matrices and the start."""

    endog: Array  # (nobs, m), NaN where missing
    matrices: Matrices
    stationary: tuple[Indices, ...] = ()  # blocks of states that start from their stationary law
    diffuse: Array | None = None  # (n, k): the start has infinite variance along these columns
    start_factors: Factors | None = None  # replaces `start_cov` when resuming an earlier filter
    garch: Garch | None = None  # sets H and adds to the intercept of the only series


def at_periods(array: Array, periods: int, axis: int = 0) -> Array:
    """The entries of `array` for each of the first `periods` periods."""
    return np.take(array, np.arange(periods), axis=axis, mode="clip")


def by_entry(array: Array, entries: int) -> Array:
    """The adjoint of `at_periods`: add up the periods that share each entry."""
    if len(array) == entries:
        return array
    out = array[:entries].copy()
    out[-1] += np.einsum("t...->...", array[entries:])
    return out
