"""The UD filter, P = U D Uᵀ: the UD paper's Algorithms 1a and 2a, differentiated in 1b and 2b.

Each step is Algorithm 1a down to its first `return`, and goes on with what 1b adds.
"""

from typing import Any

import numpy as np

from tsee._arrays import Array, StateFactors
from tsee.reference.mwgs import blocks, diff_mwgs, join, modified_cholesky, mwgs
from tsee.reference.system import Estimate, Filter, Start, System, Update, log_density


class UD(Filter):
    def __init__(self, s: System, ds: Any) -> None:
        super().__init__(s, ds)  # line 3
        self.H, self.d_H = modified_cholesky(s.H, ds and ds.H)  # line 1
        self.Q, self.d_Q = modified_cholesky(self.Q_bar, ds and self.d_Q_bar)  # line 4

    @staticmethod
    def start(start: Start, d_start: Any) -> Estimate:
        # Lines 1 and 2; in 1b, lines 2 and 3.
        factors, d_factors = modified_cholesky(start.cov, d_start and d_start.cov)
        return Estimate(start.mean, factors, d_start and d_start.mean, d_factors)

    def time_update(self, filtered: Estimate, x: Array, y: Array) -> Estimate:
        alpha, (U, D), d_alpha, d_factors = filtered
        T, G, (U_Q, D_Q) = self.T_bar, self.s.G, self.Q
        state = self.predict(alpha, x, y)  # line 5
        # Line 6. Misprint: its post-arrays are the factors of P[k|k−1], not of P[k−1|k−1].
        D_A = join(D, D_Q)
        post, W_t = mwgs(join(T @ U, G @ U_Q), D_A)
        if self.ds is None:
            return Estimate(state, post)

        (d_U, d_D), (d_U_Q, d_D_Q) = d_factors, self.d_Q
        d_state = self.d_predict(alpha, d_alpha, x, y)  # line 5
        d_A_t = join(self.d_T_bar @ U + T @ d_U, self.ds.G @ U_Q + G @ d_U_Q)  # line 7
        d_post = diff_mwgs(post, W_t, D_A, d_A_t, join(d_D, d_D_Q))  # lines 8 to 10
        return Estimate(state, post, d_state, d_post)

    def measurement_update(self, predicted: Estimate, x: Array, y: Array) -> Update:
        alpha, (U, D), d_alpha, d_factors = predicted
        Z, (U_H, D_H) = self.s.Z, self.H
        D_A = join(D, D_H)
        post, W_t = mwgs(blocks(U, Z @ U, U_H), D_A)  # line 7
        factors, K_bar, (U_R, D_R) = _read_off(post, len(U))
        e = self.residual(alpha, x, y)  # line 8
        # Line 9. Misprint: only U_R is inverted, not its product with K̄.
        U_R_inv = np.linalg.inv(U_R)
        e_bar = U_R_inv @ e
        state = alpha + K_bar @ e_bar
        if self.ds is None:
            return Update(Estimate(state, factors), e, log_density(e_bar, D_R))

        (d_U, d_D), (d_U_H, d_D_H) = d_factors, self.d_H
        d_A_t = blocks(d_U, self.ds.Z @ U + Z @ d_U, d_U_H)  # line 12
        d_post = diff_mwgs(post, W_t, D_A, d_A_t, join(d_D, d_D_H))  # line 13
        d_factors, d_K_bar, (d_U_R, d_D_R) = _read_off(d_post, len(U))  # lines 14 to 18
        # Line 20. Misprint: its first term has one U_R⁻¹ too many before ē.
        d_e_bar = (self.d_residual(alpha, d_alpha, x) - d_U_R @ e_bar) @ U_R_inv.T
        d_state = d_alpha + d_K_bar @ e_bar + d_e_bar @ K_bar.T  # line 22
        # The score of section III-B. Misprint: its middle term has the wrong sign.
        u = e_bar / D_R
        score = -0.5 * (d_D_R @ (1 / D_R) + 2 * d_e_bar @ u - d_D_R @ u**2)
        filtered = Estimate(state, factors, d_state, d_factors)
        return Update(filtered, e, log_density(e_bar, D_R), score)


def _read_off(post: StateFactors, n: int) -> tuple[StateFactors, Array, StateFactors]:
    """The factors of P[k|k], the normalized gain K̄ and the factors of R_e, or their derivatives."""
    R, D_R = post
    of_P = StateFactors(R[..., :n, :n], D_R[..., :n])
    return of_P, R[..., :n, n:], StateFactors(R[..., n:, n:], D_R[..., n:])
