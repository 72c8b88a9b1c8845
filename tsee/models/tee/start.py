"""Where the TEE's filter starts."""

from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee.filters.drifting.steps import Setup

_BACKCAST = 0.94 ** np.arange(75)


class Start(NamedTuple):
    """The state and the variance of the first modelled period, before its return is seen."""

    mean: Array
    cov: Array
    h: float | None  # None under constant volatility, where it is a0

    def setup(self, exog: Array, size: int) -> Setup:
        """Return what the filter needs for the regressors `exog` and a θ of length `size`."""
        unit, diagonal = _factor(self.cov)
        mean = tuple(self.mean.tolist())
        return Setup(mean, unit, diagonal, self.h or 0.0, exog.copy(), tuple(range(size)))


def choose_start(returns: Array, lags: int, constant: bool, mean: Any, cov: Any, h: Any) -> Start:
    """Check the parts of the start that were given, and take the rest from the returns."""
    known = returns[~np.isnan(returns)]
    size = lags + 1
    mean = np.zeros(size) if mean is None else _array(mean, (size,), "initial_state")
    if cov is None:
        cov = np.diag([known.var()] + [1.0] * lags)
    else:
        cov = _array(cov, (size, size), "initial_state_cov")
        _check_covariance(cov)
    if constant:
        if h is not None:
            raise ValueError('Under volatility="constant" h is always a0. Leave out initial_h.')
    elif h is None:
        squares = (known[: len(_BACKCAST)] - known.mean()) ** 2
        h = float(np.average(squares, weights=_BACKCAST[: len(squares)]) or known.var())
    elif not 0 < (h := float(h)) < np.inf:
        raise ValueError(f"initial_h is a variance, so it must be positive and finite, not {h}.")
    return Start(mean, cov, h)


def _array(values: Any, shape: tuple[int, ...], name: str) -> Array:
    array = np.array(values, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and of shape {shape}: beta0, then each slope.")
    return array


def _check_covariance(cov: Array) -> None:
    spread = np.sqrt(np.abs(np.diag(cov)))
    unit, diagonal = _factor(cov)
    if (np.abs(unit * diagonal @ unit.T - cov) > 1e-7 * np.outer(spread, spread)).any():
        raise ValueError("initial_state_cov must be symmetric and positive semi-definite.")


def _factor(cov: Array) -> tuple[Array, Array]:
    """Return U and D with U D U' = cov. A pivot that is all rounding error counts as zero."""
    rest = cov.copy()
    unit, diagonal = np.eye(len(cov)), np.zeros(len(cov))
    for j in reversed(range(len(cov))):
        if rest[j, j] > len(cov) * np.finfo(float).eps * abs(cov[j, j]):
            diagonal[j] = rest[j, j]
            unit[:j, j] = rest[:j, j] / rest[j, j]
            rest[:j, :j] -= np.outer(unit[:j, j], rest[:j, j])
    return unit, diagonal
