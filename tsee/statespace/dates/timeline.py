"""A model's periods, in its sample and after it: their dates, and the position of each date."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates import future
from tsee.io.dates.keys import check_not_label, is_position, read_key
from tsee.io.frames import Observations, is_dated, read_date

# Periods. A date is sought this far after the sample, and then about twice as far each time.
_FIRST_LOOKAHEAD = 16


class Timeline:
    """A view of the index of a `CalendarModelMixin`, which holds all of the state."""

    def __init__(self, model: Any) -> None:
        self.model, self.index = model, model._index

    @property
    def known(self) -> Any:
        """The sample's index, after any earlier dates that show its pattern."""
        if self.model._earlier_dates is None or self.index.freq is not None:
            return self.index
        return self.model._earlier_dates.append(self.index)

    @property
    def is_regular(self) -> bool:
        """Whether statsmodels continues the index as it should be continued."""
        if not is_dated(self.index):
            return True
        return future.frequency_of(self.index) is not None and self.model._announced_dates is None

    def set_dates(self, dates: pd.DatetimeIndex) -> None:
        """Give the model these dates, with their frequency if they are regular."""
        model = self.model
        if model._earlier_dates is None:
            dates = future.with_frequency(dates)
        else:
            # A few days do not show the market's week, nor do a few weeks show its holidays.
            known = future.with_frequency(model._earlier_dates.append(dates))
            may_close = future.has_holidays(known.freq)
            dates = _without_frequency(dates) if may_close else known[-len(dates) :]
        self.index = model._index = model.data.dates = dates
        if model.data.row_labels is not None and dates.equals(model.data.row_labels):
            model.data._cache["row_labels"] = dates  # `ExponentialSmoothing` shifts them
        model._index_freq, model.data.freq = dates.freq, dates.freqstr
        model._index_inferred_freq = dates.freq is not None

    def follow(self, earlier_dates: pd.DatetimeIndex | None) -> None:
        """Take the pattern of future dates from `earlier_dates` too, which the sample extends."""
        self.model._earlier_dates = earlier_dates
        if not isinstance(self.index, pd.DatetimeIndex):
            return
        if self.model._index_inferred_freq or self.index.freq is None:
            self.set_dates(self.index)

    def through(self, position: int) -> Any:
        """Return the sample's dates, continued as far as `position` if it lies beyond them."""
        index, known = self.index, self.known
        if (announced := self.model._announced_dates) is not None:
            index, known = index.append(announced), known.append(announced)
        if position < len(index):
            return index
        return index.append(future.following_dates(known, position + 1 - len(index)))

    def position(self, key: Any, side: str) -> int:
        """Return the first ("left") or last ("right") position that `key` stands for."""
        nobs = len(self.index)
        if isinstance(key, int | np.integer):
            if key < -nobs:
                raise KeyError(f"Position {key} lies before the first of {nobs} observations.")
            return int(key) + (nobs if key < 0 else 0)
        key = self.read_key(key)
        read_date(key)  # for its error, if this is none
        index = self.through(0)
        if index.slice_locs(end=key)[1] == 0:
            raise KeyError(f"{key} lies before the sample, which starts on {index[0]}.")
        if index.slice_locs(start=key)[0] >= nobs:
            while index.slice_locs(end=key)[1] == len(index):
                index = self.through(2 * len(index) - nobs + _FIRST_LOOKAHEAD)
        first, stop = index.slice_locs(key, key)
        return int(first if side == "left" else stop - 1)

    def read_key(self, key: Any) -> Any:
        """Return a position or a date in the form that the index takes."""
        return read_key(key, self.index, self.known)

    def read_span(self, start: Any, end: Any) -> tuple[Any, Any]:
        """Return the `start` and `end` of a prediction, with no label mistaken for a position."""
        start, end = self.read_key(start), self.read_key(end)
        is_forecast = is_position(start) and start == len(self.index)
        if not is_forecast:
            for key in (start, end):
                check_not_label(key, self.model.data.row_labels)
        return start, end

    def goes_beyond(self, start: Any, end: Any) -> bool:
        """Return whether a prediction leaves the sample, whatever dates come after it."""
        last = start if end is None else end
        if last is None or is_position(last):
            return last is not None and last >= len(self.index)
        return is_dated(self.index) and self.model._get_prediction_index(0, last)[2] > 0

    @contextmanager
    def expecting(self, rows: Any, name: str) -> Iterator[pd.Index | None]:
        """Make the dates of `rows` the next ones, and yield their index, if they have one."""
        index, outer = None, self.model._announced_dates
        if isinstance(rows, Observations) and rows.indexed:
            index = rows.index
            if is_dated(self.index):
                index = self._check_later(index, name)
                frequency = future.frequency_of(self.index)
                usual = frequency and future.following_dates(self.index, len(index))
                if usual is not None and usual.equals(index):
                    index = usual
                else:
                    index = self.model._announced_dates = _without_frequency(index)
        try:
            yield index
        finally:
            self.model._announced_dates = outer

    def _check_later(self, new: pd.Index, name: str) -> Any:
        """`check_later`, with statsmodels' own words added for the programs that look for them."""
        try:
            return future.check_later(new, self.known, f"The new rows of {name}")
        except DataError as error:
            if self.index.freq is None:
                raise
            words = f"Given `{name}` does not have an index that extends the index of the model."
            if getattr(new, "freq", None) not in (None, self.index.freq):
                words += f" Expected index frequency is {self.index.freqstr}."
            raise DataError(f"{error} {words}") from None


def _without_frequency(dates: Any) -> Any:
    return pd.DatetimeIndex(dates, freq=None) if isinstance(dates, pd.DatetimeIndex) else dates
