"""State-space models on any container of data, and on a trading calendar.

statsmodels ignores dates that have holidays and so no frequency, warns, and then refuses to
forecast or to take new data. It also ignores the dates and names of future regressors. The two
mixins here keep and check them.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base.tsa_model import get_prediction_index
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults, MLEResultsWrapper

from tsee._errors import DataError
from tsee.inputs import Observations, is_dated, read_date
from tsee.inputs.calendar import (
    check_later,
    following_dates,
    frequency_of,
    has_holidays,
    recent_dates,
    with_frequency,
)
from tsee.inputs.keys import check_not_label, is_position, read_key
from tsee.inputs.labels import check_ascending, check_known, read_labels
from tsee.inputs.tables import check_aligned
from tsee.statespace.arguments import (
    Call,
    given_exog,
    in_form_of,
    in_order_of,
    read_new_rows,
    read_sample,
    spread_matrices,
    unmasked,
)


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
    models = [base for base in model_class.__mro__ if issubclass(base, MLEModel)]
    if any(base.__module__.startswith("statsmodels.") for base in models[:-1]):
        read_sample(call)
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


def with_future(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a model's `simulate` or `impulse_responses`, to read what it is told of the future."""

    @wraps(method)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        call = Call(type(self), method.__name__, args, kwargs)
        with _simulating(self, call):
            return call.to(partial(method, self))

    return wrapper


class CalendarModelMixin:
    """Read an `MLEModel`'s data and keep their dates. Put it first in the bases.

    Regular dates get their frequency, and statsmodels' treatment. Other dates go on as
    `following_dates` has it; a `start` on a day without trading moves forward and an `end` moves
    back, as in a pandas slice.
    """

    data: Any
    ssm: Any
    _index_dates: bool
    earlier_dates: pd.DatetimeIndex | None = None  # of the sample that this one extends
    _announced_dates: pd.Index | None = None  # of the data being appended or forecast
    _keeps_dates = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        call = Call(MLEModel, "__init__", args, kwargs)
        read_sample(call)
        kwargs |= {name: unmasked(value) for name, value in kwargs.items()}
        with _no_frequency_warning():
            call.to(super().__init__)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.ssm[key] = unmasked(value)

    @with_future
    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate a new series from the model; see `MLEModel.simulate`."""
        return super().simulate(*args, **kwargs)  # type: ignore[misc]

    @with_future
    def impulse_responses(self, *args: Any, **kwargs: Any) -> Any:
        """Return the responses to a shock; see `MLEModel.impulse_responses`."""
        return super().impulse_responses(*args, **kwargs)  # type: ignore[misc]

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        dates = _read_dates(dates)
        index = self.data.row_labels if dates is None else dates
        is_bare = isinstance(index, pd.DatetimeIndex) and freq is None and index.freq is None
        if not (is_bare and index.is_unique):
            super()._init_dates(dates, freq)  # type: ignore[misc]
            self._keeps_dates = self._index_dates
            return
        self._keeps_dates = self._index_dates = True
        self._index_generated = self._index_none = self._index_int64 = False
        self._set_dates(index)

    def _set_dates(self, dates: pd.DatetimeIndex) -> None:
        if self.earlier_dates is None:
            dates = with_frequency(dates)
        else:
            # A few days do not show the market's week, nor do a few weeks show its holidays.
            known = with_frequency(self.earlier_dates.append(dates))
            dates = _without_frequency(dates) if has_holidays(known.freq) else known[-len(dates) :]
        self._index = self.data.dates = dates
        if self.data.row_labels is not None and dates.equals(self.data.row_labels):
            self.data._cache["row_labels"] = dates  # `ExponentialSmoothing` shifts them
        self._index_freq, self.data.freq = self._index.freq, self._index.freqstr
        self._index_inferred_freq = self._index_freq is not None

    def follow(self, earlier_dates: pd.DatetimeIndex | None) -> None:
        """Take the pattern of future dates from `earlier_dates` too, which this sample extends."""
        self.earlier_dates = earlier_dates
        if isinstance(self._index, pd.DatetimeIndex) and (
            self._index_inferred_freq or self._index_freq is None
        ):
            self._set_dates(self._index)

    @property
    def known_dates(self) -> Any:
        """The sample's index, after any earlier dates that show its pattern."""
        if self.earlier_dates is None or self._index.freq is not None:
            return self._index
        return self.earlier_dates.append(self._index)

    def read_key(self, key: Any) -> Any:
        """Return a position or a date in the form that the index takes, if it is within reach."""
        return read_key(key, self._index, self.known_dates)

    def _is_regular(self) -> bool:
        """Whether statsmodels can continue the index as it should be continued."""
        if not self._keeps_dates:
            return True
        return frequency_of(self._index) is not None and self._announced_dates is None

    def _dates_through(self, position: int) -> Any:
        """Return the sample's dates, continued as far as `position` if it lies beyond them."""
        index, known = self._index, self.known_dates
        if self._announced_dates is not None:
            index, known = (dates.append(self._announced_dates) for dates in (index, known))
        if position < len(index):
            return index
        return index.append(following_dates(known, position + 1 - len(index)))

    def _position(self, key: Any, side: str) -> int:
        """Return the first ("left") or last ("right") position that `key` stands for."""
        nobs = len(self._index)
        if isinstance(key, int | np.integer):
            if key < -nobs:
                raise KeyError(f"Position {key} lies before the first of {nobs} observations.")
            return int(key) + (nobs if key < 0 else 0)
        key = self.read_key(key)
        read_date(key)  # for its error, if this is none
        index = self._dates_through(0)
        if index.slice_locs(end=key)[1] == 0:
            raise KeyError(f"{key} lies before the sample, which starts on {index[0]}.")
        if index.slice_locs(start=key)[0] >= nobs:
            while index.slice_locs(end=key)[1] == len(index):
                index = self._dates_through(2 * len(index) - nobs + 16)
        first, stop = index.slice_locs(key, key)
        return int(first if side == "left" else stop - 1)

    def _stock_first(self, stock: Callable[[], Any]) -> Any:
        """Return statsmodels' answer on a regular index, or None if it is ours to give."""
        if not self._is_regular():
            return None
        try:
            return stock()
        except KeyError:
            if self._keeps_dates and (self._index_inferred_freq or has_holidays(self._index_freq)):
                return None  # perhaps a day without trading
            raise

    def _get_index_loc(self, key: Any, base_index: Any = None) -> tuple[Any, pd.Index, bool]:
        stock = super()._get_index_loc  # type: ignore[misc]
        if base_index is not None:
            return stock(key, base_index)
        key = self.read_key(key)
        if found := self._stock_first(partial(stock, key)):
            return found
        position = self._position(key, "left")
        return position, self._dates_through(position)[: position + 1], position >= len(self._index)

    def _get_prediction_index(
        self, start: Any, end: Any, index: Any = None, silent: bool = False
    ) -> tuple[int, int, int, pd.Index | None]:
        stock = super()._get_prediction_index  # type: ignore[misc]
        if found := self._stock_first(partial(stock, start, end, index, silent)):
            return found
        nobs = len(self._index)
        first = self._position(start, "left")
        last = max(first, nobs - 1) if end is None else self._position(end, "right")
        dates = self._dates_through(max(first, last))
        return get_prediction_index(first, last, nobs, dates, index, silent, data=self.data)

    def _get_index_with_final_state(self) -> pd.Index:
        if self._is_regular():
            return super()._get_index_with_final_state()  # type: ignore[misc]
        return self._dates_through(len(self._index))[: len(self._index) + 1]

    def read_span(self, start: Any, end: Any) -> tuple[Any, Any]:
        """Return the `start` and `end` of a prediction, with no label mistaken for a position."""
        start, end = (self.read_key(key) for key in (start, end))
        if not (is_position(start) and start == len(self._index)):  # as `forecast` has it
            for key in (start, end):
                check_not_label(key, None if self._keeps_dates else self.data.row_labels)
        return start, end

    def periods_ahead(self, start: Any, end: Any, exog: Any) -> int:
        """Return how far a prediction goes beyond the sample, on the dates that `exog` may have."""
        start, end = self.read_span(start, end)
        if not _goes_beyond(self, start, end):
            return 0
        with _future_exog(self, Call(MLEModel, "clone", (), {"exog": exog})):
            return self._get_prediction_index(start or 0, end, silent=True)[2]

    @contextmanager
    def expecting(self, rows: Any, name: str) -> Iterator[pd.Index | None]:
        """Make the dates of `rows` the calendar's next ones, and yield their index, if any."""
        index, outer = None, self._announced_dates
        if isinstance(rows, Observations) and rows.indexed:
            index = rows.index
            if self._keeps_dates:
                index = _check_later(index, self.known_dates, name)
                usual = frequency_of(self._index) and following_dates(self._index, len(index))
                if usual is not None and usual.equals(index):
                    index = usual
                else:
                    index = self._announced_dates = _without_frequency(index)
        try:
            yield index
        finally:
            self._announced_dates = outer


def _check_later(new: pd.Index, known: Any, name: str) -> Any:
    """`check_later`, with statsmodels' own words added for the programs that look for them."""
    try:
        return check_later(new, known, f"The new rows of {name}")
    except DataError as error:
        if known.freq is None:
            raise
        words = f"Given `{name}` does not have an index that extends the index of the model."
        if getattr(new, "freq", None) not in (None, known.freq):
            words += f" Expected index frequency is {known.freqstr}."
        raise DataError(f"{error} {words}") from None


def _without_frequency(dates: Any) -> Any:
    return pd.DatetimeIndex(dates, freq=None) if isinstance(dates, pd.DatetimeIndex) else dates


@contextmanager
def _future_exog(model: Any, call: Call, is_needed: bool = True) -> Iterator[None]:
    """Put the call's regressors in the model's order, and date the future by them."""
    earlier = given_exog(model)
    rows = read_new_rows(call["exog"], earlier, "exog")
    index = rows.index if isinstance(rows, Observations) and rows.indexed else None
    call["exog"] = in_form_of(earlier, rows, index)
    is_used = is_dated(index) and is_needed
    with model.expecting(rows if is_used else None, "exog"):
        yield


@contextmanager
def _simulating(model: Any, call: Call) -> Iterator[None]:
    steps = call["nsimulations"] or (call["steps"] or 1) + 2
    spread_matrices(call, model.ssm.shapes, steps)
    with _future_exog(model, call, call["anchor"] is not None or steps > model.nobs):
        yield


class CalendarResultsMixin:
    """Read the new data of a `CalendarModelMixin`'s results. Put it first in the bases."""

    model: Any

    def get_prediction(self, *args: Any, **kwargs: Any) -> Any:
        """In-sample predictions and forecasts; see `MLEResults.get_prediction`."""
        model, call = self.model, Call(type(self), "get_prediction", args, kwargs)
        call["start"], call["end"] = start, end = model.read_span(call["start"], call["end"])
        call["dynamic"] = model.read_key(call["dynamic"])
        if any(name in kwargs for name in model.ssm.shapes):
            spread_matrices(call, model.ssm.shapes, model.periods_ahead(start, end, call["exog"]))
        is_needed = call["exog"] is not None and _goes_beyond(model, start, end)
        with _future_exog(model, call, is_needed):
            return call.to(super().get_prediction)  # type: ignore[misc]

    def get_forecast(self, steps: Any = 1, *args: Any, **kwargs: Any) -> Any:
        """Forecasts with their intervals; see `MLEResults.get_forecast`."""
        steps = self.model.read_key(steps)
        return super().get_forecast(steps, *args, **kwargs)  # type: ignore[misc]

    def forecast(self, steps: Any = 1, *args: Any, **kwargs: Any) -> Any:
        """The forecasts for `steps` periods, or up to a date; see `MLEResults.forecast`."""
        steps = self.model.read_key(steps)
        return super().forecast(steps, *args, **kwargs)  # type: ignore[misc]

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate from the fitted model; see `MLEResults.simulate`."""
        call = Call(type(self), "simulate", args, kwargs)
        with _simulating(self.model, call):
            return call.to(super().simulate)  # type: ignore[misc]

    def append(self, *args: Any, **kwargs: Any) -> Any:
        """Return results for the sample followed by `endog`; see `MLEResults.append`."""
        call = Call(type(self), "append", args, kwargs)
        with _new_data(self.model, call):
            appended = call.to(super().append)  # type: ignore[misc]
        return _following(appended, self.model.earlier_dates)

    def extend(self, *args: Any, **kwargs: Any) -> Any:
        """Return results for `endog` alone, filtered on from here; see `MLEResults.extend`."""
        call = Call(type(self), "extend", args, kwargs)
        with _new_data(self.model, call):
            extended = call.to(super().extend)  # type: ignore[misc]
        has_dates = isinstance(self.model._index, pd.DatetimeIndex)
        return _following(extended, recent_dates(self.model.known_dates) if has_dates else None)

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        """Return results for other data, at these parameters; see `MLEResults.apply`."""
        call = Call(type(self), "apply", args, kwargs)
        _other_data(self.model, call)
        return call.to(super().apply)  # type: ignore[misc]

    def news(self, *args: Any, **kwargs: Any) -> Any:
        """Return the impact of new and revised data; see `MLEResults.news`."""
        call = Call(type(self), "news", args, kwargs)
        for name in ("impact_date", "start", "end"):
            call[name] = self.model.read_span(call[name], None)[0]
        # The regressors may run on beyond the data, so each is read by itself.
        for name in ("comparison", "exog"):
            if not isinstance(call[name], MLEResults | MLEResultsWrapper):
                alone = Call(MLEModel, "__init__", (call[name],), {})
                read_sample(alone)
                call[name] = alone["endog"]
        return call.to(super().news)  # type: ignore[misc]


def _goes_beyond(model: Any, start: Any, end: Any) -> bool:
    """Whether a prediction leaves the sample, whatever dates come after it."""
    last = start if end is None else end
    if last is None or is_position(last):
        return last is not None and last >= model.nobs
    return is_dated(model._index) and model._get_prediction_index(0, last, silent=True)[2] > 0


def _other_data(model: Any, call: Call) -> None:
    read_sample(call)
    call["endog"] = in_order_of(model.data.orig_endog, call["endog"])
    call["exog"] = in_order_of(given_exog(model), call["exog"])


@contextmanager
def _new_data(model: Any, call: Call) -> Iterator[None]:
    """Put the call's data in the model's form, and make their dates the calendar's next ones."""
    if call["endog_quarterly"] is not None:
        read_sample(call)
        yield
        return
    earlier = {"endog": model.data.orig_endog, "exog": given_exog(model)}
    rows = {name: read_new_rows(call[name], earlier[name], name) for name in earlier}
    indexed = [new for new in rows.values() if isinstance(new, Observations) and new.indexed]
    if len(indexed) == 2 and is_dated(model._index):
        check_aligned(rows["exog"], rows["endog"])
    with model.expecting(next(iter(indexed), None), "endog") as dates:
        for name, new in rows.items():
            # Labels that are not dates are left for statsmodels to check.
            is_own = not is_dated(model._index) and any(new is table for table in indexed)
            call[name] = in_form_of(earlier[name], new, new.index if is_own else dates)
        yield


def _following(results: Any, earlier_dates: pd.DatetimeIndex | None) -> Any:
    """Give `results` the dates that came before theirs, and mend the one date guessed without."""
    model = results.model
    if earlier_dates is None or not isinstance(model._index, pd.DatetimeIndex):
        return results
    guessed = model._get_index_with_final_state()[-1]
    model.follow(earlier_dates)
    correction = {guessed: model._get_index_with_final_state()[-1]}
    for name in ("predicted", "predicted_cov"):
        frame = getattr(results.states, name)
        if isinstance(frame, pd.DataFrame):
            setattr(results.states, name, frame.rename(index=correction))
    return results
