"""The SVD filter, P = Q D Qᵀ with Q orthogonal: the SVD paper's Algorithms 4 and 5.

That paper writes F, H, D, Θ and R for T, Z, β, Q and H. The lines are those of Algorithm 4.
"""

import numpy as np

from tsee._arrays import Array, StateFactors
from tsee.reference.system import Estimate, Filter, Start, System, Update, log_density


def svd(cov: Array) -> StateFactors:
    """The singular vectors and values of a covariance."""
    return StateFactors(*np.linalg.svd(cov)[:2])


def root(factors: StateFactors) -> Array:
    """D^½ Qᵀ, the block by which a covariance enters a pre-array."""
    return (factors.basis * np.sqrt(factors.diagonal)).T


def _post_array(top: Array, bottom: Array) -> StateFactors:
    """Q and D with [top; bottom] = 𝔚 [D^½; 0] Qᵀ."""
    _, singular_values, Q_t = np.linalg.svd(np.vstack([top, bottom]), full_matrices=False)
    return StateFactors(Q_t.T, singular_values**2)


class SVD(Filter):
    def __init__(self, s: System, ds: None) -> None:
        super().__init__(s, ds)  # lines 3 and 4
        self.root_Q = root(svd(self.Q_bar)) @ s.G.T  # line 5
        self.root_H = root(svd(s.H))

    @staticmethod
    def start(start: Start, d_start: None) -> Estimate:
        return Estimate(start.mean, svd(start.cov))  # lines 1 and 2

    def time_update(self, filtered: Estimate, x: Array, y: Array) -> Estimate:
        state = self.predict(filtered.state, x, y)  # line 6
        factors = _post_array(root(filtered.factors) @ self.T_bar.T, self.root_Q)  # lines 7 and 8
        return Estimate(state, factors)

    def measurement_update(self, predicted: Estimate, x: Array, y: Array) -> Update:
        Z, root_P = self.s.Z, root(predicted.factors)
        Q_R, D_R = _post_array(self.root_H, root_P @ Z.T)  # lines 9 and 10
        K_bar = (root_P.T @ root_P) @ Z.T @ Q_R  # line 11
        e = self.residual(predicted.state, x, y)  # line 12
        e_bar = Q_R.T @ e
        state = predicted.state + K_bar / D_R @ e_bar  # line 13
        K = K_bar / D_R @ Q_R.T  # line 14
        A = np.eye(len(state)) - K @ Z
        factors = _post_array(root_P @ A.T, self.root_H @ K.T)  # lines 14 and 15
        return Update(Estimate(state, factors), e, log_density(e_bar, D_R))
