"""Factor the shocks and the start of a problem, and carry derivatives through that step."""

import numpy as np

from tsee._arrays import Array
from tsee.filters.problem import Breakdown, Factors, Matrices, Problem, by_entry
from tsee.filters.stationary import solve_stationary, stationary_adjoint, stationary_tangent
from tsee.linalg.ldl import INDEFINITE, NOT_FINITE, NOT_SYMMETRIC, VALID, factor_covariances

_FAULTS = {
    NOT_FINITE: "holds NaN or infinity",
    NOT_SYMMETRIC: "is not symmetric",
    INDEFINITE: "is not positive semi-definite",
}


def factor_noise(noise_cov: Array, m: int) -> Factors:
    """Factor the joint covariance of the shocks, or say which matrix is at fault, and when."""
    basis, weights, fault, period = factor_covariances(noise_cov)
    if fault == VALID:
        return Factors(basis, weights)
    joint = noise_cov[period : period + 1]
    name = "The joint covariance of state_cov, obs_cov and cross_cov"
    for block_name, block in ("state_cov", joint[:, m:, m:]), ("obs_cov", joint[:, :m, :m]):
        block_fault = factor_covariances(block)[2]
        if block_fault != VALID:
            name, fault = block_name, block_fault
    raise Breakdown(
        f"{name} {_FAULTS[fault]} in period {period}. A covariance must be finite and symmetric, "
        "with no negative eigenvalue."
    )


def _factor_start(cov: Array) -> Factors:
    basis, weights, fault, _ = factor_covariances(cov[None])
    if fault != VALID:
        raise Breakdown(
            f"initial_state_cov, the covariance of the state in period 0, {_FAULTS[fault]}. It "
            "must be finite and symmetric, with no negative eigenvalue."
        )
    return Factors(basis[0], weights[0])


class Start:
    """A problem's matrices with independent shocks, and the factors of its first state."""

    def __init__(self, problem: Problem, method: int) -> None:
        self._original = matrices = problem.matrices
        self.noise = factor_noise(matrices.noise_cov, problem.endog.shape[1])
        self.matrices = Matrices(*matrices[:2], matrices.loading @ self.noise.basis, *matrices[3:])
        self.mean = matrices.start_mean.copy()
        self.factors = problem.start_factors or _factor_start(matrices.start_cov)
        self._blocks = [
            solve_stationary(method, matrices, states, self.noise) for states in problem.stationary
        ]
        for block in self._blocks:
            self.mean[block.states] = block.mean
            self.factors.basis[block.states[:, None], block.states] = block.factors.basis
            self.factors.weights[block.states] = block.factors.weights

    def state_tangent(self, d: Matrices) -> Matrices:
        """Complete the tangents of the start, and put them in the basis of its factors."""
        d_mean, d_cov = d.start_mean.copy(), d.start_cov.copy()
        for block in self._blocks:
            d_block = stationary_tangent(block, self._original, d)
            d_mean[:, block.states], d_cov[:, block.states[:, None], block.states] = d_block
        inverse = np.linalg.inv(self.factors.basis)
        return d._replace(start_mean=d_mean @ inverse.T, start_cov=inverse @ d_cov @ inverse.T)

    def tangent(self, d: Matrices) -> Matrices:
        """From tangents of the problem's matrices to those that the forward sweep takes."""
        inverse = np.linalg.inv(self.noise.basis)
        return self.state_tangent(d)._replace(
            loading=d.loading @ self.noise.basis, noise_cov=inverse @ d.noise_cov @ inverse.mT
        )

    def adjoint(self, bar: Matrices) -> Matrices:
        """From what the reverse sweep gives to the adjoint of the problem's matrices."""
        original = self._original
        noise_inverse = np.linalg.inv(self.noise.basis)
        start_inverse = np.linalg.inv(self.factors.basis)
        bar = Matrices(
            bar.dynamics,
            by_entry(bar.intercept, len(original.intercept)),
            by_entry(bar.loading @ self.noise.basis.mT, len(original.loading)),
            by_entry(noise_inverse.mT @ bar.noise_cov @ noise_inverse, len(original.noise_cov)),
            bar.start_mean @ start_inverse,
            start_inverse.T @ bar.start_cov @ start_inverse,
        )
        for block in self._blocks:
            stationary_adjoint(block, original, bar)
        return bar
