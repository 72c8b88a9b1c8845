"""A map from any real vector to parameters whose covariances are positive semi-definite.

A block in which every entry is a parameter of its own is a Cholesky product. Elsewhere a variance
is a square, and the free covariances are drawn in together, just enough to stay valid. Each map
reaches its boundary, so a variance of zero or a correlation of one can be estimated.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from tsee._arrays import Array, Indices
from tsee.kalman.linalg.ldl import factor_covariances
from tsee.linear.entries import FIXED, EntryPattern


def joint_covariance(patterns: Mapping[str, EntryPattern]) -> EntryPattern:
    """The covariance of (state shocks, observation shocks, first state), in the first period."""
    n, m = len(patterns["state_cov"].values), len(patterns["obs_cov"].values)

    def join(field: int, blank: float) -> Array:
        def part(name: str, shape: tuple[int, int]) -> Any:
            return patterns[name][field][..., 0] - blank if name in patterns else np.zeros(shape)

        cross = part("cross_cov", (n, m))
        noise = np.block([[part("state_cov", (n, n)), cross], [cross.T, part("obs_cov", (m, m))]])
        return block_diag(noise, part("initial_state_cov", (n, n))) + blank

    return EntryPattern(join(0, 0.0), join(1, FIXED).astype(np.int64))


class Constraints:
    """The transform for given patterns. `units` are the parameters' typical sizes."""

    def __init__(
        self, patterns: Mapping[str, EntryPattern], units: Array, held: Collection[int]
    ) -> None:
        self._units = units
        values, index = joint_covariance(patterns)
        uses = np.bincount(index[np.triu(index != FIXED)], minlength=len(units))
        uses[list(held)] = 0
        diagonal = index.diagonal()
        self._variances = np.unique(diagonal[diagonal != FIXED])
        self._blocks: list[Indices] = []
        tied = np.zeros(len(index), dtype=bool)
        _, component = connected_components((index != FIXED) | (values != 0))
        for members in (component == label for label in np.unique(component)):
            block = index[np.ix_(members, members)]
            if len(block) > 1 and (block != FIXED).all() and (uses[block] == 1).all():
                self._blocks.append(block)
            elif len(block) > 1:
                tied |= members
        self._tied = EntryPattern(values[np.ix_(tied, tied)], index[np.ix_(tied, tied)])
        loose = np.setdiff1d(self._tied.params, [FIXED, *self._variances, *held])
        self._is_loose = np.isin(self._tied.params, loose)
        self._held = list(held)

    def _split(self, params: Array) -> tuple[Array, Array]:
        """The tied part of the covariance without its free covariances, and those alone."""
        values, index = self._tied
        cov = np.where(index == FIXED, values, params[index])
        return cov * ~self._is_loose, cov * self._is_loose

    def _reach(self, params: Array) -> float:
        """How far the free covariances have gone toward the boundary, which is at 1."""
        base, loose = self._split(params)
        basis, weights, _, _ = factor_covariances(base[None])
        whitening = (
            np.linalg.inv(basis[0]) / np.sqrt(np.where(weights[0] > 0, weights[0], np.inf))[:, None]
        )
        return max(-np.linalg.eigvalsh(whitening @ loose @ whitening.T)[0], 0.0)

    def _rescale(self, params: Array, power: int) -> None:
        """Turn free correlations into covariances, or back."""
        deviations = np.sqrt(self._split(params)[0].diagonal())
        products = np.outer(deviations, deviations)[self._is_loose]
        index = self._tied.params[self._is_loose]
        params[index] *= np.where(products > 0, products, np.inf if power < 0 else 0.0) ** power

    def constrain(self, position: Array) -> Array:
        """The parameters. Held ones arrive as they are, as `handle_params` passes them."""
        params = position * self._units
        params[self._variances] *= position[self._variances]
        params[self._held] = position[self._held]
        for block in self._blocks:
            root = np.tril(position[block]) * np.sqrt(self._units[block.diagonal()])[:, None]
            params[block] = root @ root.T
        if self._is_loose.any():
            loose = self._tied.params[self._is_loose]
            params[loose] = position[loose]
            self._rescale(params, 1)
            params[loose] *= abs(np.sinc(self._reach(params) / np.pi))
        return params

    def unconstrain(self, params: Array) -> Array:
        """The inverse of `constrain`, or NaN for parameters that are not valid."""
        position = params / self._units
        position[self._variances] = np.sqrt(position[self._variances])
        for block in self._blocks:
            root = _cholesky(params[block]) / np.sqrt(self._units[block.diagonal()])[:, None]
            position[block] = root + np.tril(root, -1).T
        if self._is_loose.any():
            loose, reach = self._tied.params[self._is_loose], self._reach(params)
            correlations = params.copy()
            self._rescale(correlations, -1)
            angle = np.arcsin(reach if reach > 1 + 1e-9 else min(reach, 1.0))
            position[loose] = correlations[loose] / np.sinc(angle / np.pi)
        position[self._held] = params[self._held]
        return position


def _cholesky(cov: Array) -> Array:
    """A lower triangular root, of a singular covariance too. NaN if there is none."""
    basis, weights, fault, _ = factor_covariances(cov[None])
    if fault:
        return np.full(cov.shape, np.nan)
    root = np.linalg.qr((basis[0] * np.sqrt(weights[0])).T).R.T
    return root * np.where(root.diagonal() < 0, -1.0, 1.0)
