"""The TEE in the three-state form of the UD paper's section IV-A.

The state is (h, β0, β1), the input x = (1, e²) with the period's innovation e, and

    T = diag(b1, 1, 1)    B = [a0, a1; 0, 0; 0, 0]    Q = diag(0, σ0², σ1²)
    Z = [δ, 1, y[k−1]]    H = the predicted h

More lags and drifting regressors add states. GJR's e² 1{e < 0} and `exog` add inputs.
"""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.reference.system import Period, Start, System


class TEEForm:
    burn = 0

    def __init__(self, model: Any, params: Any, score: bool) -> None:
        self._likelihood = likelihood = model._likelihood
        is_linear = model.volatility in ("garch", "gjr", "constant") and model.dist == "normal"
        is_linear &= model.in_mean in (True, False, "var")
        if not is_linear or likelihood.regressors["exog_variance"].size:
            raise DataError(
                "The three-state form is Gaussian and linear in h, so it cannot take Student-t "
                "errors, EGARCH, exog_variance, or a premium in √h or log h. Use the model's fit."
            )
        returns = likelihood.sample.returns[model.lags : likelihood.sample.stop]
        self.endog = np.where(likelihood.observed, returns, np.nan)[:, None]
        self._design = likelihood.design + likelihood.state_centres
        self._exog = likelihood.regressors["exog"] + likelihood.start.centres.regressors["exog"]

        theta = model._theta(params, includes_fixed=True)
        parts = self._matrices(theta)
        self._system, self.start = System(*parts[:-2]), Start(*parts[-2:])
        self._d_system = self.d_start = None
        if score:  # each entry is a constant plus a linear function of θ
            origin, *units = map(self._matrices, np.eye(len(theta) + 1, len(theta), -1))
            d_parts = [np.array(moved) - base for base, *moved in zip(origin, *units, strict=True)]
            self._d_system, self.d_start = System(*d_parts[:-2]), Start(*d_parts[-2:])

    def _matrices(self, theta: Array) -> tuple[Array, ...]:
        """A `System` without the entries that depend on the period, and then a `Start`."""
        spec, start = self._likelihood.spec, self._likelihood.start
        theta = np.append(theta, 0.0)  # for the parameters that the model lacks
        a0, a1, gamma, b1 = theta[[spec.volatility.place(x) for x in ("a0", "a1", "gamma", "b1")]]
        delta, effects = theta[spec.premium.place("delta")], theta[spec.effects.places]
        Q = np.diag([0.0, *theta[spec.drifts.places]])
        first = np.eye(len(Q), 1)
        T = block_diag(b1, np.eye(len(Q) - 1))
        B = first * [a0, a1, gamma, *0 * effects]
        Z, beta = delta * first.T, np.array([[0.0, 0.0, 0.0, *effects]])
        # The model's start and drifts are for data less their centres, which moves β0 alone.
        G = np.eye(len(Q))
        G[1, 1:] -= self._likelihood.state_centres
        mean = G @ [a0 if start.h is None else start.h, *start.mean]
        mean[1] += start.centres.returns - start.centres.regressors["exog"] @ effects
        H, S, cov = np.zeros((1, 1)), 0 * first, G @ block_diag(0, start.cov) @ G.T
        return T, B, G, Q, Z, beta, H, S, mean, cov

    def period(self, k: int, predicted: Any) -> Period:
        alpha, y, observed = predicted.state, self.endog[k], ~np.isnan(self.endog[k])
        s, ds = self._system, self._d_system
        s = s._replace(Z=np.array([[s.Z[0, 0], *self._design[k]]]), H=alpha[None, :1])
        x = np.array([1.0, 0.0, 0.0, *self._exog[k]])
        e = (y - s.Z @ alpha - s.beta @ x)[0]
        if observed:
            square, negative = e**2, e < 0
        else:  # h stands in for e², and half of that for its negative part
            square, negative, x[3:] = alpha[0], 0.5, 0.0
        x[1:3] = square, square * negative
        if ds is not None:
            # Algorithm 1b takes x and H as given. Here they come from the filter, and move with θ.
            d_alpha, d_B = predicted.d_state, ds.B.copy()
            d_e = -(ds.Z @ alpha + d_alpha @ s.Z.T + ds.beta @ x)[:, 0]
            d_square = 2 * e * d_e if observed else d_alpha[:, 0]
            d_B[:, 0, 0] += s.B[0, 1:3] @ [1, negative] * d_square  # B ∂x, put on the constant
            ds = ds._replace(B=d_B, H=d_alpha[:, None, :1]).of(observed)
        return Period(s.of(observed), ds, x, y[observed], observed)
