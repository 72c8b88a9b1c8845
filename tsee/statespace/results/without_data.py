"""Results without their data, which still forecast."""

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.varmax import VARMAX

from tsee.statespace.patching import overriding
from tsee.statespace.results.filter_results import predicted_by_period, resume

# The data that statsmodels' own `remove_data` overlooks, in SARIMAX, ARIMA and VARMAX.
_OVERLOOKED = [
    *("_spec.endog", "_spec.exog", "_spec._model", "_params.spec", "_trend_data"),
    *("_spec_arima.endog", "_spec_arima.exog", "_spec_arima._model", "_input_exog"),
]
_NEEDING_DATA = "append", "extend", "apply", "news", "simulate", "impulse_responses"
_GONE = "remove_data() has dropped the data, so only forecasts beyond them are left."


class ForecastOrigin:
    """All that forecasts need of a sample. It replaces the filter's results while they run.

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
        self.predicted_state, self.predicted_state_cov = (
            np.stack([moment[..., -2], moment[..., -1]], axis=-1)
            for moment in predicted_by_period(filtered).values()
        )
        self.state_intercept = filtered.state_intercept[:, -1:].copy()
        self.ssm.initialize_known(self.predicted_state[:, -1], self.predicted_state_cov[..., -1])
        resume(self.ssm, filtered, self.nobs)
        # The last row of each table, as the model holds it and as the user gave it.
        self.rows = _last_rows(model, "endog", "exog", "_input_exog")
        self.given = _last_rows(model.data, "orig_endog", "orig_exog")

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


def _last_rows(owner: Any, *names: str) -> dict[str, Any]:
    tables = {name: getattr(owner, name, None) for name in names}
    return {name: copy.deepcopy(table[-1:]) for name, table in tables.items() if table is not None}


def _from_origin(get_prediction: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `get_prediction`, to give it placeholders for what `remove_data` has dropped.

    So a forecast passes through all that the model's class does with future regressors, trends and
    units.
    """

    @wraps(get_prediction)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        if (origin := self._tsee_origin) is None:
            return get_prediction(self, *args, **kwargs)
        tables = dict(origin.rows)
        for name in tables.keys() & {"endog", "exog"}:
            tables[name] = np.broadcast_to(tables[name], (origin.nobs, *tables[name].shape[1:]))
        # The origin's matrices are those of these parameters already, so `update` has no work.
        with (
            overriding(self.model, ssm=origin.ssm, update=lambda params, **_: params, **tables),
            overriding(self.model.data, **origin.given),
            overriding(self, filter_results=origin),
        ):
            return get_prediction(self, *args, **kwargs)

    return wrapper


def needing_data(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a method of results, to say so if `remove_data` has dropped what it needs."""

    @wraps(method)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        if self._tsee_origin is not None:
            raise ValueError(f"{_GONE} Call {method.__name__} before it, or fit the model again.")
        return method(self, *args, **kwargs)

    return wrapper


class RemovableResults:
    """Put it first in the bases. It guards the methods that a subclass overrides too."""

    _tsee_origin: ForecastOrigin | None = None

    def __init_subclass__(cls: Any, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if issubclass(cls, MLEResults):
            cls.get_prediction = _from_origin(cls.get_prediction)
            for name in _NEEDING_DATA:
                setattr(cls, name, needing_data(getattr(cls, name)))

    def remove_data(self: Any) -> None:
        """Drop the data and every array as long as they are, apart from the dates.

        The estimates, their errors, the likelihood and the forecasts remain. The model that was
        fitted is left as it is; these results keep an emptied copy.
        """
        if self._tsee_origin is not None:
            return
        self._cache = dict(self._cache)  # a shallow copy of the results may share it
        # These are remembered once they have been read.
        _ = self.llf, self.loglikelihood_burn, self.model.endog_names, self.model.exog_names
        self._tsee_origin = ForecastOrigin(self)
        self.model = model = copy.copy(self.model)
        if isinstance(model, SARIMAX | VARMAX):
            self._data_attr_model = [*self._data_attr_model, *_OVERLOOKED]
        # What is emptied within an attribute of the model is emptied in a copy of that too.
        paths = [path for path in self._data_attr_model + model._data_attr if "." in path]
        for name in vars(model).keys() & {path.partition(".")[0] for path in paths}:
            setattr(model, name, copy.copy(getattr(model, name)))
        self.data = model.data
        super().remove_data()  # type: ignore[misc]
        self._cache.update(dict.fromkeys(["llf_obs", "resid", "fittedvalues"]))
        self._states = type(self._states)(self)
