"""The MWGS information filter, Y = B D Bᵀ: the information paper's Algorithms 1 and 4.

Each step is Algorithm 1 down to its first `return`, and goes on with what Algorithm 4 adds. That
paper writes F, H and R for T, Z and H. It has no inputs and no likelihood, which are added here.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import inv

from tsee._arrays import Array, StateFactors
from tsee._errors import DataError
from tsee.reference.mwgs import blocks, diff_mwgs, join, modified_cholesky, mwgs
from tsee.reference.system import LOG_2PI, Filter, Start, System, Update

# The condition number, in the best units, at which a matrix is singular but for its rounding.
_SINGULAR = 1e14


class Information(NamedTuple):
    """An estimate, with its information state d = Y α and the factors of Y."""

    state: Array
    d: Array
    factors: StateFactors
    d_state: Any = None
    d_d: Any = None
    d_factors: Any = None


def _times(Y: StateFactors, v: Array) -> Array:
    """Y v."""
    return (v @ Y.basis * Y.diagonal) @ Y.basis.T


def _d_times(Y: StateFactors, d_Y: StateFactors, v: Array) -> Array:
    """(∂Y) v."""
    (B, D), (d_B, d_D) = Y, d_Y
    return d_B @ (D * (v @ B)) + (d_D * (v @ B) + D * (v @ d_B)) @ B.T


def _estimate(d: Array, Y: StateFactors, d_d: Any = None, d_Y: Any = None) -> Information:
    """α = Y⁻¹ d, as in (49), and (50). Misprint: (50) has (∂Y)⁻¹ for ∂(Y⁻¹)."""
    B_inv = inv(Y.basis)
    state = B_inv @ d / Y.diagonal @ B_inv
    if d_d is None:
        return Information(state, d, Y)
    d_state = (d_d - _d_times(Y, d_Y, state)) @ B_inv.T / Y.diagonal @ B_inv
    return Information(state, d, Y, d_state, d_d, d_Y)


def _inverse(name: str, A: Array, d_A: Any, terms: Array | None = None) -> tuple[Any, Any]:
    """A⁻¹ and its derivatives. If A is a difference, its rounding is that of its `terms`."""
    with suppress(np.linalg.LinAlgError):
        A_inv, size = inv(A), abs(A if terms is None else terms)
        if abs(np.linalg.eigvals(abs(A_inv) @ size)).max(initial=0) < _SINGULAR:
            return A_inv, None if d_A is None else -A_inv @ d_A @ A_inv
    raise DataError(f'The information filters invert {name}, which is singular. Use "ud".')


class InformationUD(Filter):
    """B is upper triangular: case I.B, and Algorithm 3."""

    lower = False

    def __init__(self, s: System, ds: Any) -> None:
        super().__init__(s, ds)
        d_F, terms = ds and self.d_T_bar, abs(s.T) + abs(self.J) @ abs(s.Z)
        self.F_inv, self.d_F_inv = _inverse("the transition", self.T_bar, d_F, terms)
        # Q must be positive definite, so a shock that is always zero is left out of G.
        kept = self.Q_bar.any(axis=0) | (ds is not None and self.d_Q_bar.any(axis=(0, 1)))
        self.G, self.d_G = s.G[:, kept], ds and ds.G[..., kept]
        Q, d_Q = self.Q_bar[kept][:, kept], ds and self.d_Q_bar[:, kept][..., kept]
        _inverse("the shocks' covariance", Q, None, s.Q[kept][:, kept])
        self.Q_inv, self.d_Q_inv = self._inverse_factors(Q, d_Q)
        self.H_inv, self.d_H_inv = self._inverse_factors(s.H, ds and ds.H)

    def _inverse_factors(self, A: Array, d_A: Any) -> tuple[StateFactors, Any]:
        """B⁻ᵀ and D⁻¹ from A = B D Bᵀ, with their derivatives: steps I.2 and II.2."""
        (B, D), d = modified_cholesky(A, d_A, self.lower)
        B_inv_t: Any = inv(B).T
        d_inverse = d and StateFactors(-B_inv_t @ d.basis.mT @ B_inv_t, -d.diagonal / D**2)
        return StateFactors(B_inv_t, 1 / D), d_inverse

    @classmethod
    def start(cls, start: Start, d_start: Any) -> Information:
        Y, d_Y = _inverse("the first state's covariance", start.cov, d_start and d_start.cov)
        factors, d_factors = modified_cholesky(Y, d_Y, cls.lower)
        d_d = d_start and d_Y @ start.mean + d_start.mean @ Y.T
        return _estimate(Y @ start.mean, factors, d_d, d_factors)

    def _pre_arrays(self, FB: Array, GFB: Array, D: Array, Q: StateFactors) -> tuple[Array, Array]:
        """(14) and (15), or their derivatives."""
        return blocks(FB, GFB, Q.basis), join(D, Q.diagonal)

    def _read_off(self, post: StateFactors, n: int) -> tuple[StateFactors, Array, Array]:
        """The factors of Y, the product L B_C and B_C, or their derivatives: (32) and (33)."""
        of_Y, of_C = (np.s_[-n:], np.s_[:-n]) if self.lower else (np.s_[:n], np.s_[n:])
        R, D = post
        return (
            StateFactors(R[..., of_Y, of_Y], D[..., of_Y]),
            R[..., of_Y, of_C],
            R[..., of_C, of_C],
        )

    def time_update(self, filtered: Information, x: Array, y: Array) -> Information:
        _, d, (B, D), _, d_d, d_factors = filtered
        F_inv, G, n = self.F_inv, self.G, len(d)
        FB = F_inv.T @ B
        A_t, D_A = self._pre_arrays(FB, G.T @ FB, D, self.Q_inv)
        post, W_t = mwgs(A_t, D_A, self.lower)
        Y, LB, B_C = self._read_off(post, n)
        B_C_inv = inv(B_C)
        L, v = LB @ B_C_inv, d @ F_inv
        inputs = self.inputs(x, y)
        predicted = v - L @ (v @ G) + _times(Y, inputs)  # (16)
        if self.ds is None:
            return _estimate(predicted, Y)

        # (27) and (31). Misprint: each has a product of two derivatives for the product rule.
        d_FB = self.d_F_inv.mT @ B + F_inv.T @ d_factors.basis
        d_GFB = self.d_G.mT @ FB + G.T @ d_FB
        d_pre = self._pre_arrays(d_FB, d_GFB, d_factors.diagonal, self.d_Q_inv)
        d_Y, d_LB, d_B_C = self._read_off(diff_mwgs(post, W_t, D_A, *d_pre, self.lower), n)
        # (16), differentiated as Algorithm 5 asks.
        d_L, d_v = (d_LB - L @ d_B_C) @ B_C_inv, d_d @ F_inv + d @ self.d_F_inv
        d_predicted = d_v - d_L @ (v @ G) - (d_v @ G + v @ self.d_G) @ L.T
        d_predicted += _d_times(Y, d_Y, inputs) + _times(Y, self.d_inputs(x, y))
        return _estimate(predicted, Y, d_predicted, d_Y)

    def measurement_update(self, predicted: Information, x: Array, y: Array) -> Update:
        alpha, d, (B, D), d_alpha, d_d, d_factors = predicted
        Z, H_inv, d_H_inv = self.s.Z, self.H_inv, self.d_H_inv
        D_A = join(D, H_inv.diagonal)
        Y, W_t = mwgs(join(B, Z.T @ H_inv.basis), D_A, self.lower)  # (17) and (18)
        z = y - self.s.beta @ x
        filtered = _estimate(d + _times(H_inv, z) @ Z, Y)  # (8)
        # det R_e = det H det Y[k|k] / det Y[k|k−1], and eᵀ R_e⁻¹ e is the weighted sum of squares
        # of the step and of the residual after it.
        step, r = filtered.state - alpha, self.residual(filtered.state, x, y)
        w = join(step @ B, r @ H_inv.basis)
        log_det = np.log(Y.diagonal).sum() - np.log(D_A).sum()
        loglike = -0.5 * (len(y) * LOG_2PI + log_det + D_A @ w**2)
        if self.ds is None:
            return Update(filtered, self.residual(alpha, x, y), loglike)

        d_Z, (d_B, d_D) = self.ds.Z, d_factors
        d_A_t = join(d_B, d_Z.mT @ H_inv.basis + Z.T @ d_H_inv.basis)  # (35)
        d_D_A = join(d_D, d_H_inv.diagonal)
        d_Y = diff_mwgs(Y, W_t, D_A, d_A_t, d_D_A, self.lower)  # (37)
        d_weighted = _d_times(H_inv, d_H_inv, z) - _times(H_inv, self.ds.beta @ x)
        filtered = _estimate(filtered.d, Y, d_d + d_weighted @ Z + _times(H_inv, z) @ d_Z, d_Y)
        d_step = filtered.d_state - d_alpha
        d_r = self.d_residual(filtered.state, filtered.d_state, x)
        d_w = join(d_step @ B + step @ d_B, d_r @ H_inv.basis + r @ d_H_inv.basis)
        d_log_det = d_Y.diagonal @ (1 / Y.diagonal) - d_D_A @ (1 / D_A)
        score = -0.5 * (d_log_det + d_D_A @ w**2 + 2 * d_w @ (D_A * w))
        return Update(filtered, self.residual(alpha, x, y), loglike, score)


class InformationLD(InformationUD):
    """B is lower triangular: case I.A, and Algorithm 2."""

    lower = True

    def _pre_arrays(self, FB: Array, GFB: Array, D: Array, Q: StateFactors) -> tuple[Array, Array]:
        """(12) and (13), or their derivatives."""
        return blocks(Q.basis.mT, GFB.mT, FB.mT).mT, join(Q.diagonal, D)
