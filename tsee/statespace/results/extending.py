"""Results on new data that go on exactly where earlier results ended."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization

from tsee.kalman.estimates import Checkpoint
from tsee.kalman.problem import Breakdown
from tsee.statespace.likelihood.checks import count_usable


class ResumedStart(Initialization):
    """The state that earlier results predicted, with the factors of its covariance.

    If the model concentrates its scale, the covariance is in units of that scale, as any start's
    is. `earlier` is then the estimate of the scale so far with the count of observations behind
    it, and `scale` the estimate once the new ones are counted in.
    """

    earlier: tuple[float, int] | None = None
    scale: float | None = None

    def __init__(self, mean: Any, cov: Any, checkpoint: Checkpoint, unit: float = 1.0) -> None:
        super().__init__(len(mean), "known", constant=mean, stationary_cov=cov / unit)
        factors = checkpoint.factors._replace(weights=checkpoint.factors.weights / unit)
        self._checkpoint, self._factored = checkpoint._replace(factors=factors), cov / unit

    @property
    def checkpoint(self) -> Checkpoint | None:
        """None once the start has been changed, since the factors are then those of another."""
        is_known = self.initialization_type == "known"
        is_same = is_known and np.array_equal(self.stationary_cov, self._factored)
        return self._checkpoint if is_same else None


def keeping_resumed_start(update: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a model's `update`, which may set the start, so that a resumed one stays."""

    @wraps(update)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        start = self.ssm.initialization
        if not isinstance(start, ResumedStart):
            return update(self, *args, **kwargs)
        self.ssm.initialization = Initialization(self.k_states, "known", constant=start.constant)
        try:
            return update(self, *args, **kwargs)
        finally:
            self.ssm.initialization = start

    return wrapper


def _extension_options(model: Any) -> dict[str, Any]:
    """What `clone` needs, to make the model of the periods after these."""
    if hasattr(model, "trend_offset"):
        return {"trend_offset": model.trend_offset + model.nobs}
    return model.extension_options() if hasattr(model, "extension_options") else {}


def _pooled_scale(model: Any, params: Any, scale: float, count: int) -> float:
    """The concentrated scale of the earlier observations and the model's own, as one sample."""
    model.update(params, transformed=True, includes_fixed=True)
    added, own = int((~np.isnan(model.ssm.endog)).sum()), 0.0
    with suppress(Breakdown):  # no new observation, or none with an error
        own = model.ssm.evaluate(loglikelihood_burn=0).scale
    return (count * scale + added * own) / (count + added)


class ResumingResults:
    """Carries factors, not covariances, into simulations and extensions."""

    model: Any
    params: Any
    filter_results: Any
    _next_start: Callable[[Any], ResumedStart] | None = None

    @contextmanager
    def _starting(self, start: Callable[[Any], ResumedStart] | None) -> Iterator[None]:
        """Have `_apply` start its model from what `start` gives for it."""
        outer, self._next_start = self._next_start, start
        try:
            yield
        finally:
            self._next_start = outer

    def _final_start(self, model: Any) -> ResumedStart:
        results, own = self.filter_results, self.model.ssm.initialization
        results.hand_over(results.nobs, model.ssm)
        handed = model.ssm.initialization
        unit = results.scale if model.ssm.filter_concentrated else 1.0
        start = ResumedStart(handed.constant, handed.stationary_cov, handed.checkpoint, unit)
        if model.ssm.filter_concentrated:
            count = count_usable(self.model.ssm)
            if isinstance(own, ResumedStart) and own.earlier is not None:
                count = own.earlier[1] + int((~np.isnan(results.endog)).sum())
            start.earlier = results.scale, max(count, 1)
        return start

    def extend(self, *args: Any, **kwargs: Any) -> Any:
        with self._starting(self._final_start):
            options = _extension_options(self.model) | kwargs
            extended = super().extend(*args, **options)  # type: ignore[misc]
            # VARMAX's own `extend` does not pass through `_apply`.
            resumed = isinstance(extended.model.ssm.initialization, ResumedStart)
            return extended if resumed else self._apply(extended.model)

    def append(self, *args: Any, **kwargs: Any) -> Any:
        # Results that began where others ended must begin there when they are longer too.
        own = self.model.ssm.initialization
        if hasattr(self.model, "trend_offset"):
            kwargs.setdefault("trend_offset", self.model.trend_offset)  # VARMAX's clone drops it
        keeps = isinstance(own, ResumedStart) and kwargs.get("initialization", own) is own
        with (
            self._starting((lambda _: copy.copy(own)) if keeps else None),
            self.filter_results.start_in_units_of_scale(),
        ):
            return super().append(*args, **kwargs)  # type: ignore[misc]

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        with self.filter_results.start_in_units_of_scale():
            return super().apply(*args, **kwargs)  # type: ignore[misc]

    def _apply(self, mod: Any, refit: bool = False, fit_kwargs: Any = None) -> Any:
        if self._next_start is not None:
            start = mod.ssm.initialization = self._next_start(mod)
            start.scale = None
            if start.earlier is not None and not refit:
                start.scale = _pooled_scale(mod, self.params, *start.earlier)
        return super()._apply(mod, refit, fit_kwargs)  # type: ignore[misc]

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate from the fitted model; see `MLEResults.simulate`."""
        with self.model.ssm.resuming(self.filter_results):
            return super().simulate(*args, **kwargs)  # type: ignore[misc]
