"""The pairwise Markov model: a linear system whose input is its own last output."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.io.frames import read_numbers
from tsee.linear.base import LinearModel, require_finite
from tsee.linear.entries import AXES


class PairwiseMarkovModel(LinearModel):
    """A pairwise Markov model: `LTIMIMOModel` with the previous observation as its input.

    ::

        α[k+1] = T α[k] + B y[k−1] + η[k]
        y[k]   = Z α[k] + D y[k−1] + ε[k]

    Where a lag is missing or lies in the future, its uncertainty is carried forward exactly.

    Parameters
    ----------
    endog, transition, design, state_cov, obs_cov, cross_cov, initial_state, initial_state_cov
        As for `LTIMIMOModel`.
    state_input, obs_input : array_like, optional
        B (k_states, k_endog) and D (k_endog, k_endog).
    initialization : str or Initialization, optional
        The default is known if a start is given, and else diffuse. "stationary" is the joint
        stationary distribution of the state and the lag, so it takes no `initial_lag`.
    initial_lag : array_like, optional
        y[−1]. The default is zero.
    backend : str
        See `FactoredMLEModel`.
    """

    _tsee_input_targets = "state_feedback", "obs_feedback"

    def __init__(
        self,
        endog: Any,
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
        initial_lag: Any = None,
        backend: str = "ud",
    ) -> None:
        matrices = {name: value for name, value in locals().items() if name in AXES}
        options = {"initialization": initialization, "initial_lag": initial_lag, "backend": backend}
        self._tsee_set_up(endog, None, matrices, **options)

    def _tsee_read_inputs(
        self, endog: Array, exog: Any, matrices: Mapping[str, Any], initial_lag: Any = None
    ) -> Array:
        if exog is not None:
            raise DataError("A pairwise model's input is its own lag. For exog use LTIMIMOModel.")
        lag = np.zeros(endog.shape[1])
        if initial_lag is not None:
            lag = require_finite("initial_lag", read_numbers(initial_lag, "initial_lag").ravel())
        if lag.size != endog.shape[1]:
            raise DataError(f"initial_lag has {lag.size} values, for {endog.shape[1]} series.")
        return np.vstack([lag, endog[:-1]])

    def initialize_statespace(self, **kwargs: Any) -> None:
        options = self._tsee_spec.options
        if options["initialization"] == "stationary" and options.get("initial_lag") is not None:
            raise DataError("A stationary start draws the lag too. Leave out initial_lag.")
        super().initialize_statespace(**kwargs)
        self.ssm.initial_lag = self._tsee_spec.inputs[0]
