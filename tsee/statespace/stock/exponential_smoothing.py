"""What statsmodels' `ExponentialSmoothing` does inside its own filter, done on a tsee backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

from tsee._arrays import Array
from tsee.statespace.patching import overriding

_INITIAL = ("initial_level", "initial_trend", "initial_seasonal")


def _components(model: Any, states: Array) -> tuple[Any, ...]:
    """The initial level, trend and seasons, from the states after the error."""
    seasons = states[1 + model.trend :] if model.seasonal else None
    return states[0], states[1] if model.trend else None, seasons


@contextmanager
def _holding_start(model: Any, params: Any, *args: Any, **kwargs: Any) -> Iterator[None]:
    """Have `update` keep a concentrated start at its best value for `params`."""
    if model.initialization_method != "concentrated":
        yield
        return
    before = model.initialization.constant, model._initial_state
    best = model._compute_concentrated_states(params, *args, **kwargs)
    try:
        with overriding(model, _tsee_initial_states=best):
            yield
    finally:
        model.initialization.constant, model._initial_state = before


class AdaptedExponentialSmoothing(ExponentialSmoothing):
    """With a "concentrated" start, the initial states are the best ones for each parameter."""

    _tsee_initial_states: tuple[Any, ...] | None = None  # see `_holding_start`

    def _compute_concentrated_states(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        *_: Any,
        **__: Any,
    ) -> tuple[Any, ...]:
        """By least squares: the start moves the forecast errors linearly, and no variance."""
        self.update(params, transformed=transformed, includes_fixed=includes_fixed)
        self.initialization.constant = np.zeros(self.k_states)
        filtered = self.ssm.filter(conserve_memory=0)
        transition, design = filtered.transition[..., 0], filtered.design[0, :, 0]
        # The free initial states. The last season is minus the sum of the others.
        free = np.eye(self.k_states)[:, 1 : self.k_states - self.seasonal]
        if self.seasonal:
            free[-1, 1 + self.trend :] = -1.0
        response, effects = transition @ free, np.empty((self.nobs, free.shape[1]))
        for t, gain in enumerate(filtered.kalman_gain[:, 0].T):
            effects[t] = design @ response
            response = transition @ response - np.outer(gain, effects[t])
        seen = ~np.isnan(self.endog[:, 0])
        deviation = np.sqrt(filtered.forecasts_error_cov[0, 0, seen])
        errors = filtered.forecasts_error[0, seen] / deviation
        best = np.linalg.lstsq(effects[seen] / deviation[:, None], errors)[0]
        return _components(self, (free @ best)[1:])

    def update(self, *args: Any, **kwargs: Any) -> None:
        super().update(*args, **kwargs)
        if self._tsee_initial_states is not None:
            self._initialize_constant_statespace(*self._tsee_initial_states)

    def _tsee_linearize(self, params: Array, check: bool = True) -> Any:
        """The initial states are at their own maximum, so their change adds no gradient."""
        with _holding_start(self, params, True, True):
            return super()._tsee_linearize(params, check)

    def loglikeobs(self, params: Any, *args: Any, **kwargs: Any) -> Array:
        with _holding_start(self, params, *args, **kwargs):
            return super().loglikeobs(params, *args, **kwargs)

    def _get_init_kwds(self) -> dict[str, Any]:
        options = super()._get_init_kwds()
        if self.initialization_method == "known":
            options |= {name: getattr(self, f"_{name}") for name in _INITIAL}
        return options

    def clone(self, endog: Any, exog: Any = None, **kwargs: Any) -> Any:
        if kwargs.get("initialization_method", "known") != "known":
            kwargs = dict.fromkeys(_INITIAL) | kwargs
        return super().clone(endog, exog, **kwargs)

    @property
    def _tsee_extension_options(self) -> dict[str, Any]:
        """An extension's start is handed to it. It must not be worked out from a few new values."""
        if self.initialization_method == "estimated":
            return {}
        initial = zip(_INITIAL, _components(self, self._initial_state), strict=True)
        return {"initialization_method": "known", **dict(initial)}
