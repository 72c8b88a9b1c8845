"""The `start`, `end` or `steps` of a prediction: a date, a position, or a mistake."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError, warn_of_data
from tsee.io.dates.index import MONTHLY_STEP, is_dated, read_date
from tsee.io.text.messages import format_label

_MAX_HORIZON = 1_000_000  # periods beyond the sample; more is a mistake that would fill the memory
_YYYYMM, _YYYYMMDD = 10**5, 10**7  # the smallest numbers with as many digits
_SMALLEST_LABEL = 100  # labels that start below it are row numbers, and so much like positions
_DAY_OR_MONTH = re.compile(r"(\d\d?)[./-](\d\d?)[./-]\d\d(\d\d)?\b")


def is_position(key: Any) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool)


def read_key(key: Any, index: pd.Index, known: Any = None) -> Any:
    """Return `key` as a position, a `Timestamp` or a text for pandas, unless it is too far ahead.

    On dates, 20170105 is a date. So is 201701, if the data are no more frequent than monthly.
    `known` is `index` with any dates before it, which help to tell that.
    """
    if key is None or isinstance(key, bool | np.bool_) or (is_position(key) and key < _YYYYMM):
        return key
    if not is_dated(index):
        ahead = key - len(index) if is_position(key) else 0
    else:
        key, ahead = _on_dates(key, index if known is None else known, len(index))
    if ahead >= _MAX_HORIZON:
        raise DataError(
            f"{format_label(key)} lies about {ahead:,.0f} periods after the sample. A whole "
            "number is a position or a count of steps, not a label, and a forecast goes no "
            f"further than {_MAX_HORIZON:,} steps. Give a position, or on dated data a date."
        )
    return key


def _on_dates(key: Any, index: Any, nobs: int) -> tuple[Any, float]:
    """Return the key, and about how many periods after the sample it lies."""
    first, last = (read_date(label) for label in index[[0, -1]])
    step = (last - first) / (len(index) - 1) if last > first else pd.Timedelta(days=1)
    if is_position(key):
        is_month = step >= MONTHLY_STEP
        if key < nobs or not (is_month or key > _YYYYMMDD):
            return key, key - nobs
    elif isinstance(key, str):
        _warn_if_ambiguous(key)
    try:
        date = read_date(key, like=index)
    except DataError:
        return key, key - nobs if is_position(key) else 0
    if (date.tz is None) != (last.tz is None):
        raise DataError(f"{date} has a time zone, and the model's dates have none. Leave it out.")
    ahead = (date.timestamp() - last.timestamp()) / step.total_seconds()
    if is_position(key) and key < 10 * _YYYYMM:
        return date.strftime("%Y-%m"), ahead
    if isinstance(key, pd.Period) and key.freqstr[0] in "YQMD":
        return str(key), ahead  # the whole of it
    return key if isinstance(key, str) else date, ahead


def _warn_if_ambiguous(text: str) -> None:
    found = _DAY_OR_MONTH.match(text.strip())
    if found and int(found[1]) != int(found[2]) and max(int(found[1]), int(found[2])) <= 12:
        warn_of_data(f"{text!r} is read with the month first. To be sure, write it as YYYY-MM-DD.")


def check_not_label(key: Any, labels: pd.Index | None) -> None:
    """Reject a position far beyond the sample that is also one of its labels, such as a year."""
    if not is_position(key) or labels is None or labels.dtype.kind not in "iu":
        return
    if max(len(labels), _SMALLEST_LABEL) < labels[0] <= key <= labels[-1] + len(labels):
        raise DataError(
            f"{key} looks like a label of the data, but a whole number is a position, from 0 for "
            f"{labels[0]} to {len(labels) - 1} for {labels[-1]}. Give the position, or index the "
            "data by date."
        )
