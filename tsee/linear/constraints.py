"""A map from any real vector to parameters whose covariances are positive semi-definite.

A block in which every entry is a parameter of its own is a Cholesky product. Elsewhere a variance
is a square, and the free covariances are shrunk together, just enough to stay valid. Each map
reaches its boundary, so a variance of zero or a correlation of one can be estimated.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from tsee._arrays import Array, Indices
from tsee.kalman.linalg.ldl import factor_covariances
from tsee.linear.entries import FIXED, EntryPattern, Patterns
from tsee.statespace.simulation.sampling import cholesky_factor

# Covariances that lie on the boundary, as an estimate can, may exceed it by this much in rounding.
_ROUNDING = 1e-9


def joint_covariance(patterns: Patterns) -> EntryPattern:
    """The covariance of (state shocks, observation shocks, first state), in the first period."""
    n, m = len(patterns["state_cov"].values), len(patterns["obs_cov"].values)

    def join(field: int, absent: float) -> Array:
        def part(name: str, shape: tuple[int, int]) -> Any:
            return patterns[name][field][..., 0] - absent if name in patterns else np.zeros(shape)

        cross = part("cross_cov", (n, m))
        noise = np.block([[part("state_cov", (n, n)), cross], [cross.T, part("obs_cov", (m, m))]])
        return block_diag(noise, part("initial_state_cov", (n, n))) + absent

    return EntryPattern(join(0, 0.0), join(1, FIXED).astype(np.int64))


class Constraints:
    """The transform for given patterns. `units` are the parameters' typical sizes."""

    def __init__(self, patterns: Patterns, units: Array, fixed: Collection[int]) -> None:
        self._units, self._fixed = units, list(fixed)
        values, index = joint_covariance(patterns)
        uses = np.bincount(index[np.triu(index != FIXED)], minlength=len(units))
        uses[self._fixed] = 0
        diagonal = index.diagonal()
        self._variances = np.unique(diagonal[diagonal != FIXED])
        self._blocks: list[Indices] = []  # those that are wholly free
        partial = np.zeros(len(index), dtype=bool)  # the rows of the other blocks
        _, component = connected_components((index != FIXED) | (values != 0))
        for members in (component == label for label in np.unique(component)):
            block = index[np.ix_(members, members)]
            if len(block) > 1 and (block != FIXED).all() and (uses[block] == 1).all():
                self._blocks.append(block)
            elif len(block) > 1:
                partial |= members
        cells = np.ix_(partial, partial)
        self._partial = EntryPattern(values[cells], index[cells])
        free = np.setdiff1d(self._partial.params, [FIXED, *self._variances, *fixed])
        self._is_free = np.isin(self._partial.params, free)

    def _split(self, params: Array) -> tuple[Array, Array]:
        """The partly free blocks without their free covariances, and those alone."""
        values, index = self._partial
        cov = np.where(index == FIXED, values, params[index])
        return cov * ~self._is_free, cov * self._is_free

    def _radius(self, params: Array) -> float:
        """The size of the free covariances, on a scale on which 1 makes the matrix singular."""
        base, free = self._split(params)
        basis, weights, _, _ = factor_covariances(base[None])
        deviations = np.sqrt(np.where(weights[0] > 0, weights[0], np.inf))
        whitening = np.linalg.inv(basis[0]) / deviations[:, None]
        return max(-np.linalg.eigvalsh(whitening @ free @ whitening.T)[0], 0.0)

    def _rescale(self, params: Array, power: int) -> None:
        """Turn free correlations into covariances, or back."""
        deviations = np.sqrt(self._split(params)[0].diagonal())
        products = np.outer(deviations, deviations)[self._is_free]
        index = self._partial.params[self._is_free]
        params[index] *= np.where(products > 0, products, np.inf if power < 0 else 0.0) ** power

    def constrain(self, position: Array) -> Array:
        """The parameters. Fixed ones arrive as they are, as `handle_params` passes them."""
        params = position * self._units
        params[self._variances] *= position[self._variances]
        params[self._fixed] = position[self._fixed]
        for block in self._blocks:
            root = np.tril(position[block]) * np.sqrt(self._units[block.diagonal()])[:, None]
            params[block] = root @ root.T
        if self._is_free.any():
            free = self._partial.params[self._is_free]
            params[free] = position[free]
            self._rescale(params, 1)
            params[free] *= abs(np.sinc(self._radius(params) / np.pi))
        return params

    def unconstrain(self, params: Array) -> Array:
        """The inverse of `constrain`, or NaN for parameters that are not valid."""
        position = params / self._units
        position[self._variances] = np.sqrt(position[self._variances])
        for block in self._blocks:
            root = _cholesky(params[block]) / np.sqrt(self._units[block.diagonal()])[:, None]
            position[block] = root + np.tril(root, -1).T
        if self._is_free.any():
            free, radius = self._partial.params[self._is_free], self._radius(params)
            correlations = params.copy()
            self._rescale(correlations, -1)
            angle = np.arcsin(radius if radius > 1 + _ROUNDING else min(radius, 1.0))
            position[free] = correlations[free] / np.sinc(angle / np.pi)
        position[self._fixed] = params[self._fixed]
        return position


def _cholesky(cov: Array) -> Array:
    """A lower triangular root, of a singular covariance too. NaN if there is none."""
    basis, weights, fault, _ = factor_covariances(cov[None])
    return np.full(cov.shape, np.nan) if fault else cholesky_factor(basis[0], weights[0])
