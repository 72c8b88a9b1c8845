"""The conventional filter: the UD paper's Algorithms 1 and 2, and their differentiated equations.

Nothing keeps P symmetric or positive, which is the fault that the factored filters cure.
"""

from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array, StateFactors
from tsee.reference.mwgs import modified_cholesky
from tsee.reference.system import LOG_2PI, Filter, Start, Update


class Moments(NamedTuple):
    """An estimate with P itself. The filter does not use its UD factors, which are for a trace."""

    state: Array
    P: Array
    d_state: Any = None
    d_P: Any = None

    @property
    def factors(self) -> StateFactors:
        return modified_cholesky(self.P, None)[0]

    @property
    def d_factors(self) -> StateFactors:
        return modified_cholesky(self.P, self.d_P)[1]


class Conventional(Filter):
    @staticmethod
    def start(start: Start, d_start: Any) -> Moments:
        return Moments(*start, *d_start or ())  # line 1

    def time_update(self, filtered: Moments, x: Array, y: Array) -> Moments:
        alpha, P, d_alpha, d_P = filtered
        T, G, Q = self.T_bar, self.s.G, self.Q_bar
        predicted = self.predict(alpha, x, y), T @ P @ T.T + G @ Q @ G.T  # lines 3 and 4
        if self.ds is None:
            return Moments(*predicted)

        d_T, d_G, d_Q = self.d_T_bar, self.ds.G, self.d_Q_bar
        d_carried = d_T @ P @ T.T + T @ d_P @ T.T + T @ P @ d_T.mT
        d_noise = d_G @ Q @ G.T + G @ d_Q @ G.T + G @ Q @ d_G.mT
        return Moments(*predicted, self.d_predict(alpha, d_alpha, x, y), d_carried + d_noise)

    def measurement_update(self, predicted: Moments, x: Array, y: Array) -> Update:
        alpha, P, d_alpha, d_P = predicted
        Z = self.s.Z
        R_e = Z @ P @ Z.T + self.s.H  # line 5
        R_inv = np.linalg.inv(R_e)
        K = P @ Z.T @ R_inv
        e = self.residual(alpha, x, y)  # line 6
        A = np.eye(len(P)) - K @ Z
        filtered = alpha + K @ e, A @ P  # lines 6 and 7
        sign, log_det = np.linalg.slogdet(R_e)
        loglike = -0.5 * (len(e) * LOG_2PI + np.log(sign) + log_det + e @ R_inv @ e)  # (6)
        if self.ds is None:
            return Update(Moments(*filtered), e, loglike)

        d_Z = self.ds.Z
        d_PZ = d_P @ Z.T + P @ d_Z.mT
        d_R_e = d_Z @ P @ Z.T + Z @ d_PZ + self.ds.H
        d_K = (d_PZ - K @ d_R_e) @ R_inv
        d_e = self.d_residual(alpha, d_alpha, x)
        d_filtered = d_alpha + d_K @ e + d_e @ K.T, A @ d_P - (d_K @ Z + K @ d_Z) @ P
        u = R_inv @ e
        score = -0.5 * (np.linalg.trace(R_inv @ d_R_e) + 2 * d_e @ u - d_R_e @ u @ u)
        return Update(Moments(*filtered, *d_filtered), e, loglike, score)
