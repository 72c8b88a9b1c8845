"""A factored model, in the papers' LTI MIMO form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from tsee._arrays import Array, Indices
from tsee._errors import DataError
from tsee.reference.mwgs import join
from tsee.reference.system import Period, Start, System
from tsee.statespace.matrices.joint_system import read_matrices
from tsee.statespace.model import FactoredMLEModel

# For the least eigenvalue of a matrix of correlations: how far below zero a model's own arithmetic
# may leave it, and under what it cannot be told from zero.
_ROUNDING, _SINGULAR = 1e-10, 1e-15


class LinearForm:
    """The input is x = (1, y[k−1]). Its constant carries the model's intercepts and `exog`."""

    def __init__(self, model: Any, params: Any, score: bool) -> None:
        params = np.array(model.handle_params(params, includes_fixed=True), float)
        model.update(params, includes_fixed=True)
        self._named, start = read_matrices(model.ssm)
        self._d_named = None
        if score:
            self._d_named = {name: np.empty((0, *a.shape)) for name, a in self._named.items()}
        if score and len(params):
            self._d_named = next(model._tsee_jacobian(params, True).tangents(len(params)))
            self._named, start = read_matrices(model.ssm)
        self.endog, self.burn = model.ssm.endog.T, model.loglikelihood_burn
        lag = model.ssm.initial_lag
        lags = np.zeros_like(self.endog) if lag is None else np.vstack([lag, self.endog[:-1]])
        self._inputs = np.column_stack([np.ones(len(lags)), lags])
        _check_model(model, start, lags)

        self._varies = any(a.shape[-1] > 1 for name, a in self._named.items() if name[:4] != "init")
        self._last: Period | None = None
        self.start, self.d_start = _start(self._named), self._d_named and _start(self._d_named)
        for states in start.stationary:
            self._make_stationary(states)
        _check_covariance("The first state's covariance", self.start.cov)

    def period(self, k: int, predicted: Any) -> Period:
        observed, last = ~np.isnan(self.endog[k]), self._last
        if last is None or self._varies or (observed != last.observed).any():
            s = _system(self._named, k).of(observed)
            ds = self._d_named and _system(self._d_named, k).of(observed)
            _check_noise(s, k)
        else:
            s, ds = last.system, last.d_system
        self._last = Period(s, ds, self._inputs[k], self.endog[k, observed], observed)
        return self._last

    def _make_stationary(self, states: Indices) -> None:
        """Solve α = T α + B x and Π = T Π Tᵀ + G Q Gᵀ for these states, and differentiate."""
        s, block = _system(self._named, 0), np.ix_(states, states)
        T, G = s.T[block], s.G[states]
        if abs(np.linalg.eigvals(T)).max() >= 1:
            raise DataError("The start is stationary, but the transition is not. Give a known one.")
        total = np.linalg.inv(np.eye(len(T)) - T)
        mean = self.start.mean[states] = total @ s.B[states, 0]
        cov = self.start.cov[block] = solve_discrete_lyapunov(T, G @ s.Q @ G.T)
        if self._d_named and self.d_start:
            derivatives = zip(*_system(self._d_named, 0)[:4], *self.d_start, strict=True)
            for d_T, d_B, d_G, d_Q, d_mean, d_cov in derivatives:
                d_mean[states] = total @ (d_T[block] @ mean + d_B[states, 0])
                half = d_T[block] @ cov @ T.T + (d_G[states] @ s.Q + G @ d_Q / 2) @ G.T
                d_cov[block] = solve_discrete_lyapunov(T, half + half.T)


def _start(named: Mapping[str, Array]) -> Start:
    return Start(named["initial_state"].real.copy(), named["initial_state_cov"].real.copy())


def _system(named: Mapping[str, Array], k: int) -> System:
    at = {name: array[..., min(k, array.shape[-1] - 1)].real for name, array in named.items()}
    return System(
        T=at["transition"],
        B=join(at["state_intercept"][..., None], at["state_feedback"]),
        G=at["selection"],
        Q=at["state_cov"],
        Z=at["design"],
        beta=join(at["obs_intercept"][..., None], at["obs_feedback"]),
        H=at["obs_cov"],
        S=at["cross_cov"],
    )


def _check_model(model: Any, start: Any, lags: Array) -> None:
    ssm = model.ssm
    checkpoint = getattr(ssm.initialization, "checkpoint", None)
    is_lag_drawn = start.stationary or (checkpoint and len(checkpoint.mean) > ssm.k_states)
    causes = {
        "a diffuse start. Give a known, stationary or approximate diffuse one": (
            start.diffuse or (checkpoint and checkpoint.diffuse is not None)
        ),
        "a pairwise model with an unknown lag. Give a known start, and data without gaps": (
            np.isnan(lags).any() or (ssm.initial_lag is not None and is_lag_drawn)
        ),
        "a concentrated scale. Use concentrate_scale=False": ssm.filter_concentrated,
        "alternate_timing. Put a row of NaN before the data": ssm.filter_timing,
        "a model with its own loglike, of which they compute only the filter's part": any(
            getattr(type(model), name) is not getattr(FactoredMLEModel, name)
            for name in ("loglike", "loglikeobs")
        ),
    }
    for cause, applies in causes.items():
        if applies:
            raise DataError(f"The papers' algorithms cannot take {cause}.")


def _check_noise(s: System, k: int) -> None:
    joint = np.vstack([join(s.Q, s.S), join(s.S.T, s.H)])
    _check_covariance(f"The covariance of the noises in period {k}", joint)
    if len(s.H) and _least_correlation_eigenvalue(s.H) < _SINGULAR:
        raise DataError(
            f"The papers' algorithms invert obs_cov, which is singular in period {k}. Give the "
            "model a measurement error, or use its own filter."
        )


def _check_covariance(name: str, cov: Array) -> None:
    if not np.isfinite(cov).all() or _least_correlation_eigenvalue(cov) < -_ROUNDING:
        raise DataError(f"{name} is not positive semi-definite. Check the parameters.")


def _least_correlation_eigenvalue(cov: Array) -> float:
    scale = np.sqrt(np.where(cov.diagonal() == 0, 1.0, abs(cov.diagonal())))
    return np.linalg.eigvalsh(cov / np.outer(scale, scale))[0]
