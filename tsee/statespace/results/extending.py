"""Results on new data that go on exactly where earlier results ended."""

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial, wraps
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.varmax import VARMAX

from tsee._errors import warn_of_data
from tsee.kalman.problem import Breakdown
from tsee.statespace.likelihood.checks import count_usable
from tsee.statespace.matrices.initialization import ResumedStart
from tsee.statespace.patching import Call, overriding, stock_base
from tsee.statespace.results.filter_results import resume, resuming, unscaled_start


def keeping_resumed_start(update: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a model's `update`, which may set the start, so that a resumed one stays."""

    @wraps(update)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        start = self.ssm.initialization
        if not isinstance(start, ResumedStart):
            return update(self, *args, **kwargs)
        scratch = Initialization(self.k_states, "known", constant=start.constant)
        with overriding(self.ssm, initialization=scratch):
            return update(self, *args, **kwargs)

    return wrapper


def _has_trend_offset(model: Any) -> bool:
    """Whether the constructor takes the number of the first period, as that of SARIMAX does."""
    return isinstance(model, SARIMAX | VARMAX) or "trend_offset" in model._init_keys


def _extension_options(model: Any) -> dict[str, Any]:
    """What `clone` needs, to make the model of the periods after these."""
    if _has_trend_offset(model):
        return {"trend_offset": model.trend_offset + model.nobs}
    return getattr(model, "_tsee_extension_options", {})


def _pooled_scale(model: Any, params: Any, scale: float, count: int) -> float:
    """The concentrated scale of the earlier observations and the model's own, as one sample."""
    model.update(params, transformed=True, includes_fixed=True)
    added, own = int((~np.isnan(model.ssm.endog)).sum()), 0.0
    with suppress(Breakdown):  # no new observation, or none with an error
        own = model.ssm._tsee_evaluate(loglikelihood_burn=0).scale
    return (count * scale + added * own) / (count + added)


def _final_start(results: Any, model: Any) -> ResumedStart:
    """The start of `model`, whose data follow those of `results`."""
    filtered, own = results.filter_results, results.model.ssm.initialization
    is_concentrated = model.ssm.filter_concentrated
    resume(model.ssm, filtered, filtered.nobs, filtered.scale if is_concentrated else 1.0)
    if is_concentrated:
        count = count_usable(results.model.ssm)
        if isinstance(own, ResumedStart) and own.earlier is not None:
            count = own.earlier[1] + int((~np.isnan(filtered.endog)).sum())
        model.ssm.initialization.earlier = filtered.scale, max(count, 1)
    return model.ssm.initialization


def _overlap(model: Any, call: Call) -> int:
    """How many of an extension's rows repeat the sample's last ones, which statsmodels needs."""

    def values(*tables: Any) -> Any:
        table = np.column_stack([table for table in tables if table is not None])
        return np.nan_to_num(table, nan=np.inf)  # so that gaps are equal

    sample = values(model.data.orig_endog, model.data.orig_exog)
    new, lost = values(call["endog"], call["exog"]), len(sample) - model.nobs
    if len(new) <= lost or not np.array_equal(new[:lost], sample[-lost:]):
        return 0
    # Labels say that the rows are new. That is believable if the sample has such repeats too.
    repeats = np.convolve((sample[lost:] == sample[:-lost]).all(axis=1), np.ones(lost)) == lost
    is_new = isinstance(call["endog"], pd.Series | pd.DataFrame) and repeats.any()
    warn_of_data(
        f"The first {lost} row(s) given to extend equal the sample's last, and are "
        f"{'taken as new, as their labels say' if is_new else 'left out as an overlap'}. "
        "simple_differencing needs no overlap here: pass the new rows only, and use append for "
        "new rows that equal the last ones."
    )
    return 0 if is_new else lost


def _differencing(
    results: Any, method: str, args: tuple, kwargs: dict[str, Any]
) -> AbstractContextManager[None]:
    """With `simple_differencing`, give `clone` the new rows after the earlier ones that it needs.

    statsmodels joins them by the differenced sample's name and dates, which loses them. And it
    differences an extension by itself, which loses its first rows.
    """
    model, call = results.model, Call(stock_base(type(results)), method, args, kwargs)
    if not isinstance(model, SARIMAX) or len(model.data.orig_endog) == model.nobs:
        return nullcontext()
    first, overlap = (0, 0) if method == "append" else (model.nobs, _overlap(model, call))
    count = len(call["endog"]) - overlap
    labels = model._get_prediction_index(model.nobs, model.nobs + count - 1)[3]

    def joined(earlier: Any, new: Any) -> Any:
        if earlier is None or new is None:
            return new
        new = np.reshape(np.asarray(new), (overlap + count, *np.shape(earlier)[1:]))[overlap:]
        if not isinstance(earlier, pd.Series | pd.DataFrame):
            return np.concatenate([earlier[first:], new])
        table = earlier.reindex(earlier.index[first:].append(labels))
        table.iloc[-count:] = new
        return table

    endog = joined(model.data.orig_endog, call["endog"])
    clone = partial(model.clone, endog, exog=joined(model.data.orig_exog, call["exog"]))
    return overriding(model, clone=lambda _, exog, **options: clone(**options))


class ResumingResults:
    """Carries factors, not covariances, into simulations and extensions."""

    model: Any
    params: Any
    filter_results: Any
    # While it is set, `_apply` starts its model from what this returns for it.
    _tsee_next_start: Callable[[Any], ResumedStart] | None = None

    def extend(self, *args: Any, **kwargs: Any) -> Any:
        options = _extension_options(self.model) | kwargs
        with (
            overriding(self, _tsee_next_start=partial(_final_start, self)),
            _differencing(self, "extend", args, kwargs),
        ):
            extended = super().extend(*args, **options)  # type: ignore[misc]
            # VARMAX's own `extend` does not pass through `_apply`.
            resumed = isinstance(extended.model.ssm.initialization, ResumedStart)
            return extended if resumed else self._apply(extended.model)

    def append(self, *args: Any, **kwargs: Any) -> Any:
        # Results that began where others ended must begin there when they are longer too.
        own = self.model.ssm.initialization
        if _has_trend_offset(self.model):
            kwargs.setdefault("trend_offset", self.model.trend_offset)  # VARMAX's clone drops it
        keeps = isinstance(own, ResumedStart) and kwargs.get("initialization", own) is own
        start = (lambda _: copy.copy(own)) if keeps else None
        with (
            overriding(self, _tsee_next_start=start),
            unscaled_start(self.filter_results),
            _differencing(self, "append", args, kwargs),
        ):
            return super().append(*args, **kwargs)  # type: ignore[misc]

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        with unscaled_start(self.filter_results):
            return super().apply(*args, **kwargs)  # type: ignore[misc]

    def _apply(self, mod: Any, refit: bool = False, fit_kwargs: Any = None) -> Any:
        if self._tsee_next_start is not None:
            start = mod.ssm.initialization = self._tsee_next_start(mod)
            start.scale = None
            if start.earlier is not None and not refit:
                start.scale = _pooled_scale(mod, self.params, *start.earlier)
        return super()._apply(mod, refit, fit_kwargs)  # type: ignore[misc]

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate from the fitted model; see `MLEResults.simulate`."""
        with resuming(self.model.ssm, self.filter_results):
            return super().simulate(*args, **kwargs)  # type: ignore[misc]
