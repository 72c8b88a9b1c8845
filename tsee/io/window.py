"""The dates asked for, and whether a series covers them."""

import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.index import median_step
from tsee.io.provenance import Record
from tsee.io.text.messages import format_label

DateLike = str | int | date | np.datetime64 | None

# A shortfall at either end is normal up to a week of holidays, or up to one long step of the data.
_SLACK = pd.Timedelta(days=7)
_SLACK_STEPS = 1.5


class Window(NamedTuple):
    """The first and last instants wanted, both included. None leaves a side open."""

    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None

    @classmethod
    def between(cls, start: DateLike, end: DateLike) -> "Window":
        """From the beginning of ``start`` to the end of ``end``, each a day, month or year."""
        first = None if start is None else _period(start, "start").start_time
        last = None if end is None else _period(end, "end").end_time.floor("us")
        if first is not None and last is not None and first > last:
            raise DataError(f"start ({start}) is after end ({end}). Swap them.")
        return cls(first, last)

    def __str__(self) -> str:
        start = "" if self.start is None else f" from {self.start.date()}"
        end = "" if self.end is None else f" up to {self.end.date()}"
        return (start + end).strip()

    def cut(self, series: pd.Series, live: bool) -> pd.Series:
        """The part of a sorted series in the window. A ``live`` one should reach the present."""
        if not isinstance(series.index, pd.DatetimeIndex):
            if self != Window():
                raise DataError("The file has no dates, so start and end cannot be applied.")
            return series
        inside = series.loc[self.start : self.end]
        if inside.empty:
            first, last = map(format_label, series.index[[0, -1]])
            raise DataError(
                f"There are no prices {self}: the data run from {first} to {last}. Change start "
                "or end."
            )
        return Record(warnings=self._shortfalls(inside.index, live)).add_to(inside)

    def _shortfalls(self, dates: pd.DatetimeIndex, live: bool) -> list[str]:
        slack = max(_SLACK, _SLACK_STEPS * (median_step(dates) if len(dates) > 1 else _SLACK))
        today = pd.Timestamp.today()
        first, last = map(format_label, dates[[0, -1]])
        messages = []
        if self.start is not None and dates[0] - self.start > slack:
            messages.append(f"The data start on {first}, not {self.start.date()} as asked.")
        if self.end is not None and min(self.end, today) - dates[-1] > slack:
            messages.append(f"The data end on {last}, not {self.end.date()} as asked.")
        elif self.end is None and live and today - dates[-1] > slack:
            messages.append(f"The data end on {last}: the service no longer updates them.")
        return messages


def _period(value: DateLike, option: str) -> pd.Period:
    if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] in ("Y", "M"):
        value = str(value)  # the whole year or month, where a Timestamp is its first day
    if isinstance(value, date | np.datetime64) and not pd.isna(value):
        stamp = pd.Timestamp(value).tz_localize(None)
        return stamp.to_period("D" if stamp == stamp.normalize() else "us")
    text = str(value).strip()
    # Only the year first: 01/02/2020 means different days to different people.
    if re.fullmatch(r"\d{4}(\d{4}|[-/]\d\d?([-/]\d\d?([ T][\d:.]+)?)?)?", text):
        with suppress(ValueError):
            return pd.Period(text.replace("/", "-"))
    raise DataError(f"{option}={value!r} is not a date. Write it as YYYY-MM-DD, YYYY-MM or YYYY.")
