"""State-space models on any container of data, and on a trading calendar.

statsmodels ignores dates that have holidays and so no frequency, warns, and then refuses to
forecast or to take new data. It also ignores the dates and names of future regressors. The two
mixins here keep and check them.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, update_wrapper, wraps
from typing import Any

import pandas as pd
from statsmodels.tsa.base.tsa_model import get_prediction_index
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults, MLEResultsWrapper

from tsee.io.dates.future import has_holidays, recent_dates
from tsee.io.dates.index import check_ascending, check_known, read_labels
from tsee.io.frames import Observations, is_dated
from tsee.io.frames.tables import check_aligned
from tsee.statespace.dates import arguments
from tsee.statespace.dates.timeline import Timeline
from tsee.statespace.patching import Call, stock_base

# statsmodels simulates so many periods more than the `steps` of an impulse response.
IMPULSE_PERIODS = 2


@contextmanager
def _no_frequency_warning() -> Iterator[None]:
    """SARIMAX checks its index in a second model of its own, which `_init_dates` cannot reach."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*frequency information (and so|was provided, so)")
        yield


def initialize_stock(model: Any, model_class: type, *args: Any, **kwargs: Any) -> None:
    """Run the constructor of `model_class`, which comes before `CalendarModelMixin`'s.

    statsmodels' models look at the data before they pass them on, so they are read first. A
    user's own constructor gets what it was given.
    """
    call = Call(model_class, "__init__", args, kwargs)
    if stock_base(model_class) is not MLEModel:
        arguments.read_data_arguments(call)
        call["dates"] = _read_dates(call["dates"])
    with _no_frequency_warning():
        call.to(partial(model_class.__init__, model))  # type: ignore[misc]


def _read_dates(dates: Any) -> Any:
    """Read a constructor's `dates`. If they are none, statsmodels will say so."""
    if dates is None:
        return None
    index = read_labels(pd.Index(dates), "dates")
    check_known(index, "dates")
    check_ascending(index, "dates")
    return index if is_dated(index) else dates


def reading_data(owner: type, name: str) -> Callable[..., Any]:
    """Wrap a method of a model or results class that comes before the mixins, to read its data."""

    @wraps(method := getattr(owner, name))
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        call = Call(owner, name, args, kwargs)
        with READERS[name](self.model if isinstance(self, MLEResults) else self, call):
            return call.to(partial(method, self))

    return wrapper


def _if_regular(model: Any, stock: Callable[..., Any], *args: Any) -> Any:
    """Return statsmodels' answer on a regular index, or None if it is ours to give."""
    if not Timeline(model).is_regular:
        return None
    try:
        return stock(*args)
    except KeyError:
        if model._index_dates and (model._index_inferred_freq or has_holidays(model._index.freq)):
            return None  # perhaps a day without trading
        raise


class CalendarModelMixin:
    """Read an `MLEModel`'s data and keep their dates. Put it first in the bases.

    Regular dates get their frequency, and statsmodels' treatment. Other dates go on as
    `following_dates` has it; a `start` on a day without trading moves forward and an `end` moves
    back, as in a pandas slice.
    """

    data: Any
    ssm: Any
    _earlier_dates: pd.DatetimeIndex | None = None  # of the sample that this one extends
    _announced_dates: pd.Index | None = None  # of the data being appended or forecast

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        call = Call(MLEModel, "__init__", args, kwargs)
        arguments.read_data_arguments(call)
        kwargs |= {name: arguments.unmasked(value) for name, value in kwargs.items()}
        with _no_frequency_warning():
            call.to(super().__init__)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.ssm[key] = arguments.unmasked(value)

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate a new series from the model; see `MLEModel.simulate`."""
        with _simulating(self, call := Call(MLEModel, "simulate", args, kwargs)):
            return call.to(super().simulate)  # type: ignore[misc]

    def impulse_responses(self, *args: Any, **kwargs: Any) -> Any:
        """Return the responses to a shock; see `MLEModel.impulse_responses`."""
        with _simulating(self, call := Call(MLEModel, "impulse_responses", args, kwargs)):
            return call.to(super().impulse_responses)  # type: ignore[misc]

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        dates = _read_dates(dates)
        index = self.data.row_labels if dates is None else dates
        no_freq = isinstance(index, pd.DatetimeIndex) and freq is None and index.freq is None
        if not (no_freq and index.is_unique):
            super()._init_dates(dates, freq)  # type: ignore[misc]
            return
        self._index, self._index_dates = index, True
        self._index_generated = self._index_none = self._index_int64 = False
        Timeline(self).set_dates(index)

    def _get_index_loc(self, key: Any, base_index: Any = None) -> tuple[Any, pd.Index, bool]:
        stock, timeline = super()._get_index_loc, Timeline(self)  # type: ignore[misc]
        if base_index is not None:
            return stock(key, base_index)
        key = timeline.read_key(key)
        if found := _if_regular(self, stock, key):
            return found
        position = timeline.position(key, "left")
        return position, timeline.through(position)[: position + 1], position >= len(self._index)

    def _get_prediction_index(
        self, start: Any, end: Any, index: Any = None, silent: bool = False
    ) -> tuple[int, int, int, pd.Index | None]:
        stock = super()._get_prediction_index  # type: ignore[misc]
        if found := _if_regular(self, stock, start, end, index, silent):
            return found
        timeline, nobs = Timeline(self), len(self._index)
        first = timeline.position(start, "left")
        last = max(first, nobs - 1) if end is None else timeline.position(end, "right")
        dates = timeline.through(max(first, last))
        return get_prediction_index(first, last, nobs, dates, index, silent, data=self.data)

    def _get_index_with_final_state(self) -> pd.Index:
        timeline, nobs = Timeline(self), len(self._index)
        if timeline.is_regular:
            return super()._get_index_with_final_state()  # type: ignore[misc]
        return timeline.through(nobs)[: nobs + 1]


def periods_ahead(model: Any, call: Call) -> int:
    """Return how far a prediction goes beyond the sample, on the dates that its exog may have."""
    timeline = Timeline(model)
    start, end = timeline.read_span(call["start"], call["end"])
    if not timeline.goes_beyond(start, end):
        return 0
    with _future_exog(model, call):
        return model._get_prediction_index(start or 0, end, silent=True)[2]


@contextmanager
def _future_exog(model: Any, call: Call, is_needed: bool = True) -> Iterator[None]:
    """Put the call's regressors in the model's order, and date the future by them."""
    earlier = arguments.given_exog(model)
    rows = arguments.read_new_rows(call["exog"], earlier, "exog")
    index = rows.index if isinstance(rows, Observations) and rows.indexed else None
    call["exog"] = arguments.in_form_of(earlier, rows, index)
    is_used = is_dated(index) and is_needed
    with Timeline(model).expecting(rows if is_used else None, "exog"):
        yield


@contextmanager
def _simulating(model: Any, call: Call) -> Iterator[None]:
    steps = call["nsimulations"] or (call["steps"] or 1) + IMPULSE_PERIODS
    arguments.repeat_matrices(call, model.ssm.shapes, steps)
    with _future_exog(model, call, call["anchor"] is not None or steps > model.nobs):
        yield


@contextmanager
def _predicting(model: Any, call: Call) -> Iterator[None]:
    timeline = Timeline(model)
    call["start"], call["end"] = start, end = timeline.read_span(call["start"], call["end"])
    call["dynamic"] = timeline.read_key(call["dynamic"])
    if any(name in call.kwargs for name in model.ssm.shapes):
        arguments.repeat_matrices(call, model.ssm.shapes, periods_ahead(model, call))
    with _future_exog(model, call, call["exog"] is not None and timeline.goes_beyond(start, end)):
        yield


@contextmanager
def _other_data(model: Any, call: Call) -> Iterator[None]:
    arguments.read_data_arguments(call)
    call["endog"] = arguments.with_column_order(model.data.orig_endog, call["endog"])
    call["exog"] = arguments.with_column_order(arguments.given_exog(model), call["exog"])
    yield


class CalendarResultsMixin:
    """Read the new data of a `CalendarModelMixin`'s results. Put it first in the bases."""

    model: Any

    def get_prediction(self, *args: Any, **kwargs: Any) -> Any:
        """In-sample predictions and forecasts; see `MLEResults.get_prediction`."""
        call = Call(stock_base(type(self)), "get_prediction", args, kwargs)
        with _predicting(self.model, call):
            return call.to(super().get_prediction)  # type: ignore[misc]

    def get_forecast(self, steps: Any = 1, *args: Any, **kwargs: Any) -> Any:
        """Forecasts with their intervals; see `MLEResults.get_forecast`."""
        steps = Timeline(self.model).read_key(steps)
        return super().get_forecast(steps, *args, **kwargs)  # type: ignore[misc]

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate from the fitted model; see `MLEResults.simulate`."""
        call = Call(stock_base(type(self)), "simulate", args, kwargs)
        with _simulating(self.model, call):
            return call.to(super().simulate)  # type: ignore[misc]

    def append(self, *args: Any, **kwargs: Any) -> Any:
        """Return results for the sample followed by `endog`; see `MLEResults.append`."""
        call = Call(stock_base(type(self)), "append", args, kwargs)
        with _new_data(self.model, call):
            appended = call.to(super().append)  # type: ignore[misc]
        return _following(appended, self.model._earlier_dates)

    def extend(self, *args: Any, **kwargs: Any) -> Any:
        """Return results for `endog` alone, filtered on from here; see `MLEResults.extend`."""
        call = Call(stock_base(type(self)), "extend", args, kwargs)
        with _new_data(self.model, call):
            extended = call.to(super().extend)  # type: ignore[misc]
        has_dates = isinstance(self.model._index, pd.DatetimeIndex)
        return _following(extended, recent_dates(Timeline(self.model).known) if has_dates else None)

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        """Return results for other data, at these parameters; see `MLEResults.apply`."""
        call = Call(stock_base(type(self)), "apply", args, kwargs)
        with _other_data(self.model, call):
            return call.to(super().apply)  # type: ignore[misc]

    def news(self, *args: Any, **kwargs: Any) -> Any:
        """Return the impact of new and revised data; see `MLEResults.news`."""
        call = Call(stock_base(type(self)), "news", args, kwargs)
        for name in ("impact_date", "start", "end"):
            call[name] = Timeline(self.model).read_span(call[name], None)[0]
        # The regressors may run on beyond the data, so each is read by itself.
        for name in ("comparison", "exog"):
            if not isinstance(call[name], MLEResults | MLEResultsWrapper):
                alone = Call(MLEModel, "__init__", (call[name],), {})
                arguments.read_data_arguments(alone)
                call[name] = alone["endog"]
        return call.to(super().news)  # type: ignore[misc]


def read_forecast_steps(wrapper: Any) -> None:
    """Have a results wrapper's `forecast` take a number such as 20170105 for a date.

    statsmodels' wrappers call `MLEResults.forecast` itself, so a mixin cannot override it.
    """
    if isinstance(wrapper, MLEResultsWrapper) and is_dated(wrapper.model._index):
        forecast = partial(_forecast, type(wrapper), wrapper._results)
        wrapper.forecast = update_wrapper(forecast, MLEResults.forecast, assigned=["__doc__"])


def _forecast(wrapper_class: type, results: Any, *args: Any, **kwargs: Any) -> Any:
    call = Call(wrapper_class, "forecast", args, kwargs)
    call["steps"] = Timeline(results.model).read_key(call["steps"])
    return call.to(wrapper_class(results).forecast)


@contextmanager
def _new_data(model: Any, call: Call) -> Iterator[None]:
    """Put the call's data in the model's form, and make their dates the calendar's next ones."""
    if call["endog_quarterly"] is not None:
        arguments.read_data_arguments(call)
        yield
        return
    earlier = {"endog": model.data.orig_endog, "exog": arguments.given_exog(model)}
    rows = {name: arguments.read_new_rows(call[name], earlier[name], name) for name in earlier}
    indexed = [new for new in rows.values() if isinstance(new, Observations) and new.indexed]
    if len(indexed) == 2 and is_dated(model._index):
        check_aligned(rows["exog"], rows["endog"])
    with Timeline(model).expecting(next(iter(indexed), None), "endog") as dates:
        for name, new in rows.items():
            # Labels that are not dates are left for statsmodels to check.
            is_own = not is_dated(model._index) and any(new is table for table in indexed)
            call[name] = arguments.in_form_of(earlier[name], new, new.index if is_own else dates)
        yield


READERS = {"get_prediction": _predicting, "simulate": _simulating, "apply": _other_data}
READERS |= {"append": _new_data, "extend": _new_data}


def _following(results: Any, earlier_dates: pd.DatetimeIndex | None) -> Any:
    """Give `results` the dates before theirs, and correct the one date that was guessed."""
    model = results.model
    if earlier_dates is None or not isinstance(model._index, pd.DatetimeIndex):
        return results
    guessed = model._get_index_with_final_state()[-1]
    Timeline(model).follow(earlier_dates)
    correction = {guessed: model._get_index_with_final_state()[-1]}
    for name in ("predicted", "predicted_cov"):
        frame = vars(results.states).get(name)  # one that is not made yet will get the right date
        if isinstance(frame, pd.DataFrame):
            setattr(results.states, name, frame.rename(index=correction))
    return results
