"""State-space models on a trading calendar: dates with holidays and no frequency.

statsmodels ignores such dates, warns, and then refuses to forecast or to take new data. The two
mixins here keep them. An index that has a frequency is left to statsmodels.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base.tsa_model import get_prediction_index

from tsee._errors import DataError

_RECENT = 260  # the dates that set the pattern: a trading year
_WEEK = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTH_ANCHORS = (pd.offsets.MonthEnd, pd.offsets.BMonthEnd, pd.offsets.BMonthBegin)


def following_dates(dates: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
    """Return the `steps` dates after the last of `dates`, in the pattern of the last 260.

    Daily data go on over the days of the week on which the market trades; future holidays are
    unknown. Other data go on at their median spacing, in whole months from four weeks up; month
    ends stay month ends.
    """
    # Wall-clock time, so that a change to summer time does not shift the hour.
    recent = dates[-_RECENT:].tz_localize(None)
    spacing = _spacing(recent)
    future = pd.date_range(recent[-1] + spacing, periods=steps, freq=spacing, name=dates.name)
    future = pd.DatetimeIndex(future, freq=None).as_unit(dates.unit)
    if dates.tz is None:
        return future
    if isinstance(spacing, pd.Timedelta) and spacing < pd.Timedelta(days=1):
        return dates[-1] + (future - recent[-1])
    return future.tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")


def _spacing(recent: pd.DatetimeIndex) -> Any:
    gap = (recent[1:] - recent[:-1]).median() if len(recent) > 1 else pd.Timedelta(days=1)
    if pd.Timedelta(hours=20) <= gap < pd.Timedelta(days=5):
        return pd.offsets.CustomBusinessDay(weekmask=_trading_days(recent))
    if gap < pd.Timedelta(days=1):
        return gap.floor(recent.unit)
    if gap < pd.Timedelta(weeks=4):
        return gap.round("D")
    months = round(gap.days / 30.44)
    for anchor in _MONTH_ANCHORS:
        on_anchor = np.array([anchor().is_on_offset(date) for date in recent])
        if on_anchor[-1] and on_anchor.mean() > 0.8:
            return anchor(months)
    return pd.DateOffset(months=months)


def _trading_days(recent: pd.DatetimeIndex) -> str:
    counts = np.bincount(recent.day_of_week, minlength=7)
    # An odd Saturday session does not make a six-day week.
    trades = 2 * counts >= counts.max()
    if len(recent) < 10:
        trades[:5] = True
    return " ".join(day for day, is_open in zip(_WEEK, trades, strict=True) if is_open)


def check_later(new: pd.Index, known: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return `new` as dates in the zone of `known`, or raise `DataError` unless they follow it."""
    if new.inferred_type in ("date", "datetime"):
        new = pd.DatetimeIndex(new)
    if not isinstance(new, pd.DatetimeIndex):
        raise DataError(
            "The model's data are dated and the new data are not. Index them by date, or pass "
            "an array to have them dated by the model's calendar."
        )
    if (new.tz is None) != (known.tz is None):
        raise DataError(
            f"The model's dates have time zone {known.tz} and the new ones have {new.tz}. "
            "Use tz_localize to make them agree."
        )
    if not (new.is_monotonic_increasing and new.is_unique):
        raise DataError("The new dates repeat or are out of order. Sort them and drop repeats.")
    if len(new) and new[0] <= known[-1]:
        raise DataError(
            f"The new data start on {new[0]}, but the model's data run to {known[-1]}. "
            "Pass only the later dates."
        )
    return new if known.tz is None else new.tz_convert(known.tz)


@contextmanager
def no_frequency_warning() -> Iterator[None]:
    """SARIMAX checks its index in a second model of its own, which `_init_dates` cannot reach."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*frequency information (and so|was provided, so)")
        yield


class CalendarModelMixin:
    """Keep an `MLEModel`'s dates when they have no frequency. Put it first in the bases.

    Dates after the sample follow `following_dates`. A `start` on a day without trading moves
    forward and an `end` moves back, as in a pandas slice.
    """

    data: Any
    _on_calendar = False
    _earlier_dates: pd.DatetimeIndex | None = None  # of the sample that this one extends
    _announced_dates: pd.DatetimeIndex | None = None  # of the data being appended

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        with no_frequency_warning():
            super().__init__(*args, **kwargs)

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        index = self.data.row_labels if dates is None else pd.Index(dates)
        if index is not None and index.inferred_type in ("date", "datetime"):
            index = pd.DatetimeIndex(index)
        self._on_calendar = (
            isinstance(index, pd.DatetimeIndex)
            and freq is None
            and index.freq is None
            and index.is_monotonic_increasing
            and index.is_unique
        )
        if not self._on_calendar:
            super()._init_dates(dates, freq)  # type: ignore[misc]
            return
        self._index = self.data.dates = index
        self._index_dates = True
        self._index_freq = self.data.freq = None
        self._index_generated = self._index_none = False
        self._index_int64 = self._index_inferred_freq = False

    def _recent_dates(self) -> pd.DatetimeIndex:
        recent = self._index[-_RECENT:]
        if self._earlier_dates is None:
            return recent
        return self._earlier_dates.append(recent)[-_RECENT:]

    def _dates_through(self, position: int) -> pd.DatetimeIndex:
        """Return the sample's dates, continued as far as `position` if it lies beyond them."""
        index = self._index
        if self._announced_dates is not None:
            index = index.append(self._announced_dates)
        if position < len(index):
            return index
        return index.append(following_dates(self._recent_dates(), position + 1 - len(index)))

    def _position(self, key: Any, side: str) -> int:
        """Return the first ("left") or last ("right") position that `key` stands for."""
        nobs = len(self._index)
        if isinstance(key, int | np.integer):
            if key < -nobs:
                raise KeyError(f"Position {key} lies before the first of {nobs} observations.")
            return int(key) + (nobs if key < 0 else 0)
        if not isinstance(key, str):
            key = pd.Timestamp(key)
            key = key.tz_localize(self._index.tz) if key.tz is None else key
        index = self._index
        if index.slice_locs(end=key)[1] == 0:
            raise KeyError(f"{key} lies before the sample, which starts on {index[0]}.")
        if index.slice_locs(start=key)[0] == nobs:
            while index.slice_locs(end=key)[1] == len(index):
                index = self._dates_through(2 * len(index) - nobs + 16)
        first, stop = index.slice_locs(key, key)
        return int(first if side == "left" else stop - 1)

    def _get_index_loc(self, key: Any, base_index: Any = None) -> tuple[Any, pd.Index, bool]:
        if not self._on_calendar or base_index is not None:
            return super()._get_index_loc(key, base_index)  # type: ignore[misc]
        position = self._position(key, "left")
        return position, self._dates_through(position)[: position + 1], position >= len(self._index)

    def _get_prediction_index(
        self, start: Any, end: Any, index: Any = None, silent: bool = False
    ) -> tuple[int, int, int, pd.Index | None]:
        if not self._on_calendar:
            return super()._get_prediction_index(start, end, index, silent)  # type: ignore[misc]
        nobs = len(self._index)
        first = self._position(start, "left")
        last = max(first, nobs - 1) if end is None else self._position(end, "right")
        dates = self._dates_through(max(first, last))
        return get_prediction_index(first, last, nobs, dates, index, silent, data=self.data)

    def _get_index_with_final_state(self) -> pd.Index:
        if not self._on_calendar:
            return super()._get_index_with_final_state()  # type: ignore[misc]
        return self._dates_through(len(self._index))

    @contextmanager
    def _expecting(self, endog: Any) -> Iterator[Any]:
        """Make the dates of `endog` the calendar's next ones, and yield it under those dates."""
        if self._on_calendar and isinstance(endog, pd.Series | pd.DataFrame):
            self._announced_dates = check_later(endog.index, self._index)
            endog = endog.set_axis(pd.DatetimeIndex(self._announced_dates, freq=None))
        try:
            yield endog
        finally:
            self._announced_dates = None


class CalendarResultsMixin:
    """Let the results of a `CalendarModelMixin` take any later dates. Put it first in the bases."""

    model: Any

    def append(self, endog: Any, *args: Any, **kwargs: Any) -> Any:
        """Return results for the sample followed by `endog`; see `MLEResults.append`."""
        with self.model._expecting(endog) as dated:
            return super().append(dated, *args, **kwargs)  # type: ignore[misc]

    def extend(self, endog: Any, *args: Any, **kwargs: Any) -> Any:
        """Return results for `endog` alone, filtered on from here; see `MLEResults.extend`."""
        with self.model._expecting(endog) as dated:
            extended = super().extend(dated, *args, **kwargs)  # type: ignore[misc]
        if self.model._on_calendar and extended.model._on_calendar:
            _inherit_calendar(extended, self.model._recent_dates())
        return extended


def _inherit_calendar(results: Any, earlier_dates: pd.DatetimeIndex) -> None:
    """A few new days do not show the market's week, so keep the dates that came before them."""
    guessed = results.model._get_index_with_final_state()[-1]
    results.model._earlier_dates = earlier_dates
    correction = {guessed: results.model._get_index_with_final_state()[-1]}
    for name in ("predicted", "predicted_cov"):
        frame = getattr(results.states, name)
        if isinstance(frame, pd.DataFrame):
            setattr(results.states, name, frame.rename(index=correction))
