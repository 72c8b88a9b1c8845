"""The LTI MIMO model: a linear system with inputs and correlated noises."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.linear.base import LinearModel
from tsee.linear.entries import AXES, INPUTS
from tsee.linear.start_params import spectral_radius

# A root above this counts as a unit root: the stationary variance is over 5,000 times a shock's.
_LARGEST_STATIONARY_ROOT = 1 - 1e-4


class LTIMIMOModel(LinearModel):
    """A linear system with inputs, several outputs and correlated noises.

    ::

        α[k+1] = T α[k] + B x[k] + η[k]      cov(η) = Q,  cov(η[k], ε[k]) = S
        y[k]   = Z α[k] + D x[k] + ε[k]      cov(ε) = H

    In each matrix a number is fixed, NaN is a free parameter, and a string names a parameter,
    shared wherever the string recurs. Parameters are ordered by argument, then row by row; the
    two halves of a covariance are one parameter. See also `from_function`.

    Parameters
    ----------
    endog : array_like, (nobs, k_endog)
        The observations y. NaN is a missing value.
    exog : array_like, (nobs, k_exog), optional
        The inputs x.
    transition, design, state_cov, obs_cov, cross_cov : array_like
        T, Z, Q, H and S. A third axis of length nobs makes one vary in time.
    state_input, obs_input : array_like, optional
        B and D.
    initial_state, initial_state_cov : array_like, optional
        The state of the first observation, before it is seen. The one left out is zero.
    initialization : str or Initialization, optional
        "known", "stationary", "diffuse" or "approximate_diffuse". The default is known if a start
        is given; else stationary if T is stable with its free entries at zero; else diffuse.
    backend : str
        See `FactoredMLEModel`.
    """

    _tsee_input_targets = "state_intercept", "obs_intercept"

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        transition: Any,
        design: Any,
        state_cov: Any,
        obs_cov: Any,
        cross_cov: Any = None,
        state_input: Any = None,
        obs_input: Any = None,
        initial_state: Any = None,
        initial_state_cov: Any = None,
        initialization: Any = None,
        backend: str = "ud",
    ) -> None:
        matrices = {name: value for name, value in locals().items() if name in AXES}
        self._tsee_set_up(endog, exog, matrices, initialization=initialization, backend=backend)

    def _tsee_read_inputs(self, endog: Array, exog: Any, matrices: Mapping[str, Any]) -> Array:
        used = [name for name in INPUTS if matrices.get(name) is not None]
        if exog is None:
            if used:
                raise DataError(f"{used[0]} needs inputs from period 0 on. Pass them as exog.")
            return np.empty((len(endog), 0))
        if not used:
            raise DataError("exog enters through state_input or obs_input. Give one of them.")
        return exog

    def _tsee_default_start(self, transition: Array) -> str:
        radius = spectral_radius(np.nan_to_num(transition))
        return "stationary" if radius < _LARGEST_STATIONARY_ROOT else "diffuse"
