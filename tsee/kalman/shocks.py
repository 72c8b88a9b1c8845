"""Correlated shocks as independent columns, and the derivatives of that step."""

from functools import cached_property

import numpy as np

from tsee._arrays import Array
from tsee.kalman.linalg.ldl import INDEFINITE, NOT_FINITE, NOT_SYMMETRIC, VALID, factor_covariances
from tsee.kalman.problem import Breakdown, Factors, by_entry

FAULTS = {
    NOT_FINITE: "holds NaN or infinity",
    NOT_SYMMETRIC: "is not symmetric",
    INDEFINITE: "is not positive semi-definite",
}


def factor_noise(noise_cov: Array, m: int, block: slice = slice(None)) -> Factors:
    """Factor a block of the shocks' joint covariance, or say which matrix is at fault, and when."""
    basis, weights, fault, period = factor_covariances(noise_cov[:, block, block])
    if fault == VALID:
        return Factors(basis, weights)
    joint = noise_cov[period : period + 1]
    name = "The joint covariance of state_cov, obs_cov and cross_cov"
    for part_name, part in ("state_cov", joint[:, m:, m:]), ("obs_cov", joint[:, :m, :m]):
        part_fault = factor_covariances(part)[2]
        if part_fault != VALID:
            name, fault = part_name, part_fault
    raise Breakdown(
        f"{name} {FAULTS[fault]} in period {period}. A covariance must be finite and symmetric, "
        "with no negative eigenvalue."
    )


class Shocks:
    """``loading ζ`` in each period, for a ζ with these factors, as `columns` with `weights`.

    Their derivative is the X of `tape.Derivative`.
    """

    def __init__(self, loading: Array, factors: Factors) -> None:
        self._loading, self.basis, self.weights = loading, factors.basis, factors.weights
        self.columns = loading @ factors.basis

    @cached_property
    def _inverse(self) -> Array:
        is_identity = np.count_nonzero(self.basis) == self.weights.size
        return self.basis if is_identity else np.asarray(np.linalg.inv(self.basis), float)

    def tangent(self, d_loading: Array, d_cov: Array) -> Array:
        moved = d_loading @ (self.basis * self.weights[:, None])
        return moved + self._loading @ d_cov @ (self._inverse.mT / 2)

    def adjoint(self, columns_bar: Array) -> tuple[Array, Array]:
        """The adjoints of the loading and of the covariance."""
        loading_bar = (columns_bar * self.weights[:, None]) @ self.basis.mT
        cov_bar = by_entry(self._loading.mT @ columns_bar @ self._inverse, len(self.basis))
        return by_entry(loading_bar, len(self._loading)), (cov_bar + cov_bar.mT) / 4
