"""What every algorithm reads and returns, in the notation of the UD paper's model (4):

    α[k+1] = T α[k] + B x[k] + G η[k]        cov(η) = Q,  cov(η, ε) = S
    y[k]   = Z α[k] + β x[k] + ε[k]          cov(ε) = H

That paper has G = I. With x[k] = y[k−1] this is the pairwise model (5), so each pairwise algorithm
is its LTI MIMO twin. `d_a` holds the derivatives of `a`, along a first axis of parameters.
Unless the score is wanted it is None, and so is `ds and ds.H`.
"""

from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array, Mask, StateFactors

LOG_2PI = np.log(2 * np.pi)


class System(NamedTuple):
    """The matrices of a period, or their derivatives."""

    T: Array
    B: Array
    G: Array
    Q: Array
    Z: Array
    beta: Array
    H: Array
    S: Array

    def of(self, series: Mask) -> "System":
        """The matrices of these series alone."""
        Z, beta, H = (matrix[..., series, :] for matrix in (self.Z, self.beta, self.H))
        return self._replace(Z=Z, beta=beta, H=H[..., series], S=self.S[..., series])


class Start(NamedTuple):
    """ᾱ₀ and Π₀, or their derivatives."""

    mean: Array
    cov: Array


class Period(NamedTuple):
    """A period's matrices and input, the series that are `observed` in it, and their values."""

    system: System
    d_system: Any
    x: Array
    y: Array
    observed: Mask


class Estimate(NamedTuple):
    """An estimate of the state, with the factors of its covariance."""

    state: Array
    factors: StateFactors
    d_state: Any = None
    d_factors: Any = None


class Update(NamedTuple):
    """What a measurement update gives: the period's terms of (6) and of the score, among it."""

    filtered: Any
    innovation: Array
    loglike: float
    score: Any = 0.0


class Filter:
    """The lines that all the algorithms share.

    A subclass adds `start`, `time_update` and `measurement_update`. Its constructor is the paper's
    initialization, which runs again whenever the matrices change.
    """

    def __init__(self, s: System, ds: Any) -> None:
        self.s, self.ds = s, ds
        # Algorithm 1, line 2: take the part that ε explains out of η.
        H_inv = np.linalg.inv(s.H)
        SH = s.S @ H_inv
        self.J = s.G @ SH
        self.T_bar = s.T - self.J @ s.Z
        self.B_bar = s.B - self.J @ s.beta
        self.Q_bar = s.Q - SH @ s.S.T
        if ds is not None:
            # Algorithm 1b, line 2.
            d_SH = (ds.S - SH @ ds.H) @ H_inv
            self.d_J = ds.G @ SH + s.G @ d_SH
            self.d_T_bar = ds.T - self.d_J @ s.Z - self.J @ ds.Z
            self.d_B_bar = ds.B - self.d_J @ s.beta - self.J @ ds.beta
            self.d_Q_bar = ds.Q - d_SH @ s.S.T - SH @ ds.S.mT

    def inputs(self, x: Array, y: Array) -> Array:
        """B̄ x + S H⁻¹ y."""
        return self.B_bar @ x + self.J @ y

    def d_inputs(self, x: Array, y: Array) -> Array:
        return self.d_B_bar @ x + self.d_J @ y

    def predict(self, state: Array, x: Array, y: Array) -> Array:
        """Algorithm 1, line 3."""
        return self.T_bar @ state + self.inputs(x, y)

    def d_predict(self, state: Array, d_state: Array, x: Array, y: Array) -> Array:
        """Algorithm 1b, line 5. Misprint: its left side is the predicted state."""
        return self.d_T_bar @ state + d_state @ self.T_bar.T + self.d_inputs(x, y)

    def residual(self, state: Array, x: Array, y: Array) -> Array:
        """Algorithm 1, line 6: at the predicted state, the innovation e."""
        return y - self.s.Z @ state - self.s.beta @ x

    def d_residual(self, state: Array, d_state: Array, x: Array) -> Array:
        """The bracket in Algorithm 1b, line 20."""
        return -(self.ds.Z @ state + d_state @ self.s.Z.T + self.ds.beta @ x)


def log_density(e_bar: Array, D: Array) -> float:
    """A period's term of (6), from uncorrelated innovations ē with the variances D."""
    return -0.5 * np.sum(LOG_2PI + np.log(D) + e_bar**2 / D)
