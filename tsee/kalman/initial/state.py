"""The first state of a problem as independent columns, and the derivatives of that step."""

import numpy as np

from tsee._arrays import Array, Indices
from tsee.kalman.initial.stationary import Block, Doubling, SchurDoubling, stationary_start
from tsee.kalman.linalg.ldl import VALID, factor_covariances
from tsee.kalman.problem import Breakdown, Distribution, Factors, Matrices, Moving, Problem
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
    """The first state's `distribution`: diffuse columns, known ones, and each stationary block's.

    Derivatives can be taken through it if it is told what is `moving`.
    """

    def __init__(self, problem: Problem, method: int, moving: Moving | None = None) -> None:
        self._moving, matrices = moving, problem.matrices
        self._m, self._n = m, n = matrices.design.shape[1:]
        self._known = basis, weights = problem.start_factors or _factor_start(matrices.start_cov)
        self._cov_moves = moving is not None and moving.start_cov
        self._kept = (weights > 0) | self._cov_moves
        for states in problem.stationary:
            self._kept[states] = False
        mean = matrices.start_mean
        parts = [(basis.compress(self._kept, axis=1), weights[self._kept])]
        diffuse = 0 if problem.diffuse is None else problem.diffuse.shape[1]
        if problem.diffuse is not None:
            parts.insert(0, (problem.diffuse, np.zeros(diffuse)))

        # Each stationary block's states, its sum, and its columns of the distribution.
        self._blocks: list[tuple[Indices, Doubling | SchurDoubling, slice]] = []
        place = self._known_place = slice(diffuse, diffuse + len(parts[-1][1]))
        if problem.stationary:
            # The observations' own noise reaches the states only in a pairwise model.
            self._feeding = slice(0 if matrices.loading[0, m:, :m].any() else m, None)
            factors = factor_noise(matrices.noise_cov[:1], m, self._feeding)
            self._source = Shocks(matrices.loading[:1, m:, self._feeding], factors)
            mean = mean.copy()
        for states in problem.stationary:
            transition = matrices.transition[0][states[:, None], states]
            source = self._source.columns[0, states], self._source.weights[0]
            model = Block(transition, matrices.intercept[0, m + states], *source)
            block = stationary_start(method, model, differentiable=moving is not None)
            columns = np.zeros((n, len(block.weights)))
            mean[states], columns[states] = block.mean, block.columns
            parts.append((columns, block.weights))
            place = slice(place.stop, place.stop + len(block.weights))
            self._blocks.append((states, block, place))
        columns, scales = map(np.hstack, zip(*parts, strict=True)) if len(parts) > 1 else parts[0]
        is_full = problem.start_factors is None and int(np.count_nonzero(basis)) > len(basis)
        self.distribution = Distribution(mean, columns, scales, diffuse, from_covariance=is_full)

    def factors(self) -> Factors:
        """The finite part of the covariance, with a square basis."""
        factors = Factors(*(array.copy() for array in self._known))
        for states, block, _ in self._blocks:
            positive = np.flatnonzero(block.weights)
            factors.basis[states[:, None], states[: len(positive)]] = block.columns[:, positive]
            factors.weights[states] = 0.0
            factors.weights[states[: len(positive)]] = block.weights[positive]
        return factors

    def _known_shocks(self) -> Shocks:
        return Shocks(np.eye(self._n)[None], Factors(*(array[None] for array in self._known)))

    def tangent(self, d: Matrices) -> tuple[Array, Array]:
        """The tangents of the mean and of the columns, along each direction in `d`."""
        m, d_mean = self._m, d.start_mean.copy()
        d_columns = np.zeros((len(d_mean), *self.distribution.columns.shape))
        if self._cov_moves:
            d_known = self._known_shocks().tangent(np.zeros((self._n, self._n)), d.start_cov)
            d_columns[..., self._known_place] = d_known[..., self._kept]
        if self._blocks:
            feeding = self._feeding
            d_source = self._source.tangent(
                d.loading[:, 0, m:, feeding], d.noise_cov[:, 0, feeding, feeding]
            )
        for states, block, place in self._blocks:
            d_transition = d.transition[:, 0][:, states[:, None], states]
            d_block = Block(d_transition, d.intercept[:, 0, m + states], d_source[:, states])
            d_mean[:, states], d_columns[:, states, place] = block.tangent(d_block)
        return d_mean, d_columns

    def adjoint(self, mean_bar: Array, columns_bar: Array, bar: Matrices) -> None:
        """Add to `bar` what the adjoints of the mean and of the columns give."""
        assert self._moving is not None
        bar.start_mean[:] += mean_bar
        if self._cov_moves:
            known_bar = np.zeros((1, self._n, self._n))
            known_bar[0][:, self._kept] = columns_bar[:, self._known_place]
            bar.start_cov[:] += self._known_shocks().adjoint(known_bar)[1][0]
        if not self._blocks:
            return
        m, moves = self._m, bool(self._moving.transition.any())
        source_bar = np.zeros(self._source.columns.shape)
        for states, block, place in self._blocks:
            transition_bar, intercept_bar, source_bar[0, states] = block.adjoint(
                mean_bar[states], columns_bar[states, place], moves
            )
            bar.transition[0][states[:, None], states] += transition_bar
            bar.intercept[0, m + states] += intercept_bar
            bar.start_mean[states] = 0.0
        loading_bar, cov_bar = self._source.adjoint(source_bar)
        bar.loading[:1, m:, self._feeding] += loading_bar
        bar.noise_cov[:1, self._feeding, self._feeding] += cov_bar
