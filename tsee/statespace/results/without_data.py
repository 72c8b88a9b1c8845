"""Results without their data, which still forecast."""

import copy
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import Any

import numpy as np

from tsee._arrays import Array

# What statsmodels' own `remove_data` overlooks, in its models and in the linear ones.
_SPECIFICATIONS = "_spec", "_spec_arima", "_params"
_OVERLOOKED = [
    *(f"{owner}.{name}" for owner in _SPECIFICATIONS[:2] for name in ("endog", "exog", "_model")),
    *(
        "_params.spec",
        "_input_exog",
        "_trend_data",
        "_inputs",
        "_jacobians",
        "_differentiate_update",
    ),
]
_GONE = "remove_data() has dropped the data, so only forecasts beyond them are left."


class Remnant:
    """All that forecasts need of a sample. It stands in for the filter's results while they run.

    `ssm` has the matrices of the last two periods, which shows which of them vary in time, and
    starts from the state that was predicted for the period after them.
    """

    def __init__(self, results: Any) -> None:
        model, filtered = results.model, results.filter_results
        model.update(results.params, transformed=True, includes_fixed=True)
        self.nobs, self.scale = filtered.nobs, filtered.scale
        self.time_invariant = filtered.time_invariant
        self.ssm = copy.deepcopy(model.ssm.extend(model.endog[:0], start=max(self.nobs - 2, 0)))
        # VARMAX has no last mean before it knows the next exog. It works it out from these.
        moments = filtered.one_period_at_a_time()
        self.predicted_state, self.predicted_state_cov = (
            np.stack([moments[name][..., t] for t in (-2, -1)], axis=-1)
            for name in ("predicted_state", "predicted_state_cov")
        )
        self.state_intercept = filtered.state_intercept[:, -1:].copy()
        self.ssm.initialize_known(self.predicted_state[:, -1], self.predicted_state_cov[..., -1])
        filtered.hand_over(self.nobs, self.ssm)
        self.rows = {
            name: _last_row(getattr(model, name, None)) for name in ("endog", "exog", "_input_exog")
        }
        self.given = {
            name: _last_row(getattr(model.data, name)) for name in ("orig_endog", "orig_exog")
        }

    def predict(self, start: int, end: int, dynamic: Any = None, **matrices: Any) -> Any:
        if start < self.nobs:
            raise ValueError(f"{_GONE} Predict from period {self.nobs} on.")
        ssm, unknown = self.ssm, np.full((end - self.nobs, self.ssm.k_endog), np.nan)
        future = ssm.extend(unknown, start=ssm.nobs, **matrices)
        future.conserve_memory = 0
        future.initialization, future.initial_lag = copy.copy(ssm.initialization), ssm.initial_lag
        future.initialization.constant = self.predicted_state[:, -1]
        with future.fixed_scale(self.scale):
            future.filter_concentrated = False
            return future.smooth().predict(start - self.nobs, end - self.nobs)


def _last_row(table: Any) -> Any:
    return None if table is None else copy.deepcopy(table[-1:])


@contextmanager
def _lending(owner: Any, values: dict[str, Any]) -> Iterator[None]:
    stored = vars(owner)
    before = {name: stored[name] for name in values if name in stored}
    stored.update(values)
    try:
        yield
    finally:
        for name in values:
            del stored[name]
        stored.update(before)


def from_remnant(get_prediction: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `get_prediction`, to lend it stand-ins for what `remove_data` has dropped.

    So a forecast passes through all that the model's class does with future regressors, trends and
    units.
    """

    @wraps(get_prediction)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        with ExitStack() as loans:
            if (remnant := self.remnant) is not None:
                sample = {
                    name: _spread(remnant.rows[name], remnant.nobs) for name in ("endog", "exog")
                }
                rows = {
                    name: row for name, row in (remnant.rows | sample).items() if row is not None
                }
                # The remnant's matrices are those of these parameters already.
                frozen = {"ssm": remnant.ssm, "update": lambda params, **_: params}
                loans.enter_context(_lending(self.model, rows | frozen))
                loans.enter_context(_lending(self.model.data, remnant.given))
                loans.enter_context(_lending(self, {"filter_results": remnant}))
            return get_prediction(self, *args, **kwargs)

    return wrapper


def _spread(row: Array | None, nobs: int) -> Array | None:
    return None if row is None else np.broadcast_to(row, (nobs, *row.shape[1:]))


def needing_data(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a method of results, to say so if `remove_data` has dropped what it needs."""

    @wraps(method)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        if self.remnant is not None:
            raise ValueError(f"{_GONE} Call {method.__name__} before it, or fit the model again.")
        return method(self, *args, **kwargs)

    return wrapper


class RemovableResults:
    """Put it first in the bases. It guards the methods that a subclass overrides too."""

    remnant: Remnant | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if hasattr(cls, "remove_data") and hasattr(cls, "llf"):
            cls.get_prediction = from_remnant(cls.get_prediction)  # type: ignore[attr-defined]
            for name in "append", "extend", "apply", "news", "simulate", "impulse_responses":
                setattr(cls, name, needing_data(getattr(cls, name)))

    def remove_data(self: Any) -> None:
        """Drop the data and every array as long as they are, apart from the dates.

        The estimates, their errors, the likelihood and the forecasts remain. The model that was
        fitted is left as it is; these results keep an emptied copy.
        """
        if self.remnant is not None:
            return
        self._cache = dict(self._cache)  # a shallow copy of the results may share it
        # These are remembered once they have been read.
        _ = self.llf, self.loglikelihood_burn, self.model.endog_names, self.model.exog_names
        self.remnant = Remnant(self)
        self.model = model = copy.copy(self.model)
        self.data = model.data = copy.copy(model.data)
        for name in vars(model).keys() & _SPECIFICATIONS:
            setattr(model, name, copy.copy(getattr(model, name)))
        self._data_attr_model = [*self._data_attr_model, *_OVERLOOKED]
        super().remove_data()  # type: ignore[misc]
        self._cache.update(dict.fromkeys(["llf_obs", "resid", "fittedvalues"]))
        self._states = type(self._states)(self)
