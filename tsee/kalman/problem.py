"""What the filters are asked to solve. One period of every model is

    [y[t]; α[t+1]] = [design; transition] α[t] + intercept + loading ζ[t],   ζ[t] ~ N(0, noise_cov)

with m observed series, n states, s = m + n rows and g shocks. In the usual letters ζ is (ε, η) and
`noise_cov` is [[H, Sᵀ], [S, Q]]. The first m rows of `loading` are [I, 0].

Time comes first in every array. A constant matrix has a single entry.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Mask
from tsee._errors import DataError


class Breakdown(DataError):
    """The model has no likelihood at these matrices. An optimiser takes it as a rejected step."""


class Matrices(NamedTuple):
    """A model's matrices, or their adjoint, or their tangents behind a leading axis."""

    design: Array  # (periods, m, n)
    transition: Array  # (periods, n, n)
    intercept: Array  # (periods, s)
    loading: Array  # (periods, s, g)
    noise_cov: Array  # (periods, g, g)
    start_mean: Array  # (n,)
    start_cov: Array  # (n, n)

    def scaled(self, scale: float) -> "Matrices":
        """With every covariance multiplied by `scale`."""
        return self._replace(noise_cov=scale * self.noise_cov, start_cov=scale * self.start_cov)

    @property
    def dynamics(self) -> Array:
        """(periods, s, n): the design over the transition. Each read copies them."""
        periods = max(self.design.shape[-3], self.transition.shape[-3])
        return np.concatenate([at_periods(part, periods, -3) for part in self[:2]], axis=-2)


@dataclass(frozen=True, eq=False)
class Moving:
    """The entries that depend on the parameters, in any period. Only they are differentiated."""

    design: Mask  # (m, n)
    transition: Mask  # (n, n)
    loading: Mask  # (s, g)
    noise_cov: Mask  # (g, g)
    start_cov: bool

    @classmethod
    def along(cls, d: Matrices) -> "Moving":
        """The entries in which any of these tangents is not zero."""
        design, transition, loading, noise_cov = (
            np.asarray(array.any(axis=tuple(range(array.ndim - 2)))) for array in (*d[:2], *d[3:5])
        )
        return cls(design, transition, loading, noise_cov, bool(d.start_cov.any()))


class Factors(NamedTuple):
    """A covariance as ``basis diag(weights) basisᵀ``, with a square basis."""

    basis: Array
    weights: Array

    def covariance(self) -> Array:
        return (self.basis * self.weights[..., None, :]) @ self.basis.mT


class Distribution(NamedTuple):
    """A state, as ``mean + columns ξ``. The first `diffuse` entries of ξ have a flat prior."""

    mean: Array  # (n,)
    columns: Array  # (n, count)
    weights: Array  # (count,): the variances of ξ, whose entries are independent
    diffuse: int
    from_covariance: bool = False  # it was given as a full matrix, which resolves ε and not ε²


class Problem(NamedTuple):
    """The data, the matrices and the start."""

    endog: Array  # (nobs, m), NaN where missing
    matrices: Matrices
    stationary: tuple[Indices, ...] = ()  # blocks of states with a stationary start
    diffuse: Array | None = None  # (n, k): the start has infinite variance along these columns
    start_factors: Factors | None = None  # replaces `start_cov` when resuming an earlier filter

    def scaled(self, scale: float) -> "Problem":
        """With every covariance multiplied by `scale`."""
        start = self.start_factors
        factors = start and Factors(start.basis, scale * start.weights)
        return self._replace(matrices=self.matrices.scaled(scale), start_factors=factors)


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
