"""The array square-root filter, P = L Lᵀ: the SR-PKF with which the SVD paper compares its own."""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from tsee._arrays import Array, StateFactors
from tsee.reference.mwgs import blocks, join
from tsee.reference.svd import root, svd
from tsee.reference.system import Estimate, Filter, Start, System, Update, log_density


def _triangularize(A: Array) -> Array:
    """The lower triangular L with L Lᵀ = A Aᵀ, by an orthogonal transformation of the columns."""
    L = np.linalg.qr(A.T).R.T
    return L * np.copysign(1.0, L.diagonal())


def _estimate(state: Array, L: Array) -> Estimate:
    return Estimate(state, StateFactors(L, np.ones(len(L))))


class Cholesky(Filter):
    def __init__(self, s: System, ds: None) -> None:
        super().__init__(s, ds)
        # Any square root serves in a pre-array, and that from the SVD exists if Q̄ is singular.
        self.root_Q = s.G @ root(svd(self.Q_bar)).T
        self.root_H: Any = np.linalg.cholesky(s.H)

    @staticmethod
    def start(start: Start, d_start: None) -> Estimate:
        return _estimate(start.mean, _triangularize(root(svd(start.cov)).T))

    def time_update(self, filtered: Estimate, x: Array, y: Array) -> Estimate:
        """[T̄ L, Q̄^½] → [L, 0]"""
        L = _triangularize(join(self.T_bar @ filtered.factors.basis, self.root_Q))
        return _estimate(self.predict(filtered.state, x, y), L)

    def measurement_update(self, predicted: Estimate, x: Array, y: Array) -> Update:
        """[H^½, Z L; 0, L] → [R_e^½, 0; K̄, L]"""
        L, m = predicted.factors.basis, len(y)
        post = _triangularize(blocks(self.root_H.T, (self.s.Z @ L).T, L.T).T)
        root_R, K_bar, L = post[:m, :m], post[m:, :m], post[m:, m:]
        e = self.residual(predicted.state, x, y)
        e_bar = solve_triangular(root_R, e, lower=True, check_finite=False)
        loglike = log_density(e_bar * root_R.diagonal(), root_R.diagonal() ** 2)
        return Update(_estimate(predicted.state + K_bar @ e_bar, L), e, loglike)
