"""The first state of a problem as independent columns, and the derivatives of that step."""

from itertools import accumulate, pairwise

import numpy as np

from tsee._arrays import Array
from tsee.kalman.covariance.passes import Law
from tsee.kalman.initial.stationary import RotatedLaw, StationaryLaw, stationary_law
from tsee.kalman.linalg.ldl import VALID, factor_covariances
from tsee.kalman.problem import Breakdown, Factors, Matrices, Moving, Problem
from tsee.kalman.shocks import FAULTS, Shocks, factor_noise


def _factor_start(cov: Array) -> Factors:
    basis, weights, fault, _ = factor_covariances(cov[None])
    if fault != VALID:
        raise Breakdown(
            f"initial_state_cov, the covariance of the state in period 0, {FAULTS[fault]}. It "
            "must be finite and symmetric, with no negative eigenvalue."
        )
    return Factors(basis[0], weights[0])


class Start:
    """The start's `law`. Its columns are the diffuse ones, the known, and each stationary block's.

    Derivatives can be taken through it if it is told what is `moving`.
    """

    def __init__(self, problem: Problem, method: int, moving: Moving | None = None) -> None:
        self._problem, self._moving, matrices = problem, moving, problem.matrices
        self._m, self._n = matrices.design.shape[1:]
        self._known = basis, weights = problem.start_factors or _factor_start(matrices.start_cov)
        self._cov_moves = moving is not None and moving.start_cov
        self._kept = (weights > 0) | self._cov_moves
        for states in problem.stationary:
            self._kept[states] = False
        mean, parts = (
            matrices.start_mean,
            [(basis.compress(self._kept, axis=1), weights[self._kept])],
        )
        diffuse = 0 if problem.diffuse is None else problem.diffuse.shape[1]
        if problem.diffuse is not None:
            parts.insert(0, (problem.diffuse, np.zeros(diffuse)))

        self._blocks: list[StationaryLaw | RotatedLaw] = []
        if problem.stationary:
            # The observations' own noise reaches the states only in a pairwise model.
            self._feeding = slice(
                0 if matrices.loading[0, self._m :, : self._m].any() else self._m, None
            )
            factors = factor_noise(matrices.noise_cov[:1], self._m, self._feeding)
            self._source = Shocks(matrices.loading[:1, self._m :, self._feeding], factors)
            mean = mean.copy()
        for states in problem.stationary:
            block = stationary_law(
                method,
                matrices.transition[0][states[:, None], states],
                matrices.intercept[0, self._m + states],
                self._source.columns[0, states],
                self._source.weights[0],
                moving is not None,
            )
            columns = np.zeros((self._n, len(block.weights)))
            mean[states], columns[states] = block.mean, block.columns
            parts.append((columns, block.weights))
            self._blocks.append(block)
        columns, scales = map(np.hstack, zip(*parts, strict=True)) if len(parts) > 1 else parts[0]
        is_rough = problem.start_factors is None and int(np.count_nonzero(basis)) > len(basis)
        self.law = Law(mean, columns, scales, diffuse, is_rough)

    def factors(self) -> Factors:
        """The finite part of the covariance, with a square basis."""
        factors = Factors(*(array.copy() for array in self._known))
        for states, block in zip(self._problem.stationary, self._blocks, strict=True):
            positive = np.flatnonzero(block.weights)
            factors.basis[states[:, None], states[: len(positive)]] = block.columns[:, positive]
            factors.weights[states] = 0.0
            factors.weights[states[: len(positive)]] = block.weights[positive]
        return factors

    def _places(self) -> list[slice]:
        """The columns of the known part, and of each block."""
        widths = [np.count_nonzero(self._kept), *(len(block.weights) for block in self._blocks)]
        edges = list(accumulate(widths, initial=self.law.diffuse))
        return [slice(*pair) for pair in pairwise(edges)]

    def _known_shocks(self) -> Shocks:
        return Shocks(np.eye(self._n)[None], Factors(*(array[None] for array in self._known)))

    def tangent(self, d: Matrices) -> tuple[Array, Array]:
        """The tangents of the mean and of the columns, along each direction in `d`."""
        m, (known, *places) = self._m, self._places()
        d_mean, d_columns = (
            d.start_mean.copy(),
            np.zeros((len(d.start_mean), *self.law.columns.shape)),
        )
        if self._cov_moves:
            d_known = self._known_shocks().tangent(np.zeros((self._n, self._n)), d.start_cov)
            d_columns[..., known] = d_known[..., self._kept]
        if self._blocks:
            feeding = self._feeding
            d_source = self._source.tangent(
                d.loading[:, 0, m:, feeding], d.noise_cov[:, 0, feeding, feeding]
            )
        for states, block, place in zip(
            self._problem.stationary, self._blocks, places, strict=True
        ):
            d_transition = d.transition[:, 0][:, states[:, None], states]
            d_block = block.tangent(
                d_transition, d.intercept[:, 0, m + states], d_source[:, states]
            )
            d_mean[:, states], d_columns[:, states, place] = d_block
        return d_mean, d_columns

    def adjoint(self, mean_bar: Array, columns_bar: Array, bar: Matrices) -> None:
        """Add to `bar` what the adjoints of the mean and of the columns give."""
        assert self._moving is not None
        bar.start_mean[:] += mean_bar
        if not (self._cov_moves or self._blocks):
            return
        m, (known, *places) = self._m, self._places()
        if self._cov_moves:
            known_bar = np.zeros((1, self._n, self._n))
            known_bar[0][:, self._kept] = columns_bar[:, known]
            bar.start_cov[:] += self._known_shocks().adjoint(known_bar)[1][0]
        if not self._blocks:
            return
        source_bar, moves = (
            np.zeros(self._source.columns.shape),
            bool(self._moving.transition.any()),
        )
        for states, block, place in zip(
            self._problem.stationary, self._blocks, places, strict=True
        ):
            transition_bar, intercept_bar, source_bar[0, states] = block.adjoint(
                mean_bar[states], columns_bar[states, place], moves
            )
            bar.transition[0][states[:, None], states] += transition_bar
            bar.intercept[0, m + states] += intercept_bar
            bar.start_mean[states] = 0.0
        loading_bar, cov_bar = self._source.adjoint(source_bar)
        bar.loading[:1, m:, self._feeding] += loading_bar
        bar.noise_cov[:1, self._feeding, self._feeding] += cov_bar
