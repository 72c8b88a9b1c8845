"""Any index that holds dates, as a `DatetimeIndex` or a `PeriodIndex`, and its order."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError, warn_of_data
from tsee.io.dates.non_gregorian import gregorian_days
from tsee.io.dates.parsing import AmbiguousOrderError, parse_dates
from tsee.io.dates.times import ONE_DAY, local_or_utc, unpack_times
from tsee.io.text.cells import Cells
from tsee.io.text.messages import errors_about, format_label, warn_about

FIRST_YEAR, LAST_YEAR = 1600, 2200  # wider than any economic series; other numbers are no years
#: Dates closer together than this are daily or intraday: a weekend and two holidays fall short.
WEEKLY_STEP = pd.Timedelta(days=5)
MONTHLY_STEP = pd.Timedelta(days=28)  # the shortest month

_HOLIDAY_ROWS = 300  # over a year of trading days, so they hold a holiday
_REGULAR_ROWS = 12  # up to this many dates may be regular in the wrong order of day and month
_VALID_SHARE = 0.95  # with more valid dates than this, the other numbers are typos
# What a whole number lacks to be YYYYMMDDHHMMSS, by its count of digits: (factor, addend).
_PACKED = {6: (10**8, 10**6), 8: (10**6, 0), 12: (100, 0), 14: (1, 0)}
_UNIX_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UNIX_START, _UNIX_END = 3 * 10**8, 42 * 10**8  # a series in Unix time ends between 1979 and 2103
# Stricter than the file reader's vocabulary: a file must have dates, and a frame need not.
_DATE_NAME = re.compile(
    r"(.*[\W_])?(date|time|datetime|timestamp)s?([\W_].*)?"
    r"|(trade|trading|data|obs|open|close)(date|time)"
    r"|day|month|period|dt|ds|ts|caldt|trddt|yyyymm(dd)?"
)
_YEAR_AND_PART = re.compile(r"(\d{4})[-: ]?([QqMm])(\d\d?)")
_CONVERT = "Convert them with pandas.to_datetime, giving the format."


def is_dated(index: Any) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def names_dates(name: Any) -> bool:
    """Return whether a column or an index of this name is likely to hold dates."""
    return bool(_DATE_NAME.fullmatch(str(name).lower()))


def as_timestamps(dates: Any) -> Any:
    """Return periods as their first instants, and any other index as it is."""
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates


def median_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the median time from one date to the next; NaT if there are not two."""
    return (dates[1:] - dates[:-1]).median()


def infer_frequency(dates: pd.DatetimeIndex) -> Any:
    """Return the frequency that pandas sees in `dates`, or None."""
    # A short cut for the usual case: days with a holiday among them.
    days = np.diff(dates[:_HOLIDAY_ROWS].tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
    if (days == 1).any() and not np.isin(days.round(), (1, 3)).all():
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas is changing the type of its answer
        return dates.inferred_freq


def holds_years(labels: pd.Index) -> bool:
    """Return whether `labels` could be years, whole or with a fraction."""
    if labels.dtype.kind not in "iuf" or labels.empty or labels.hasnans:
        return False
    return bool(labels.min() >= FIRST_YEAR and labels.max() <= LAST_YEAR)


def read_labels(labels: pd.Index, what: str) -> pd.Index:
    """Return `labels` as dates if they hold dates in any form, and otherwise as they are."""
    if is_dated(labels) or isinstance(labels, pd.MultiIndex) or labels.empty:
        return labels
    values = _to_numpy_dtype(labels)
    kind = pd.api.types.infer_dtype(values, skipna=True)
    dates = None
    if is_dated(values):
        dates = values
    elif kind == "period":
        dates = pd.PeriodIndex(values)
    elif kind in ("date", "datetime", "datetime64"):
        dates = _from_objects(values, what)
    elif kind == "string":
        dates = _from_text(values, what)
    elif kind in ("integer", "floating", "mixed-integer-float", "integer-na"):
        dates = _from_numbers(pd.to_numeric(values), what)
    elif kind.startswith("mixed") and any(hasattr(label, "year") for label in values):
        dates = _from_text(values.map(str, na_action="ignore"), what)
    return labels if dates is None else dates.rename(labels.name)


def read_date(label: Any, like: Any = None) -> Any:
    """Return one date, in any form that an index may hold it, as a `Timestamp`.

    If it has no time zone, it gets that of the index `like`.
    """
    if isinstance(label, pd.Period):
        date = label.start_time
    elif isinstance(label, int | float | np.number):
        dates = _from_numbers(pd.Index([label]), "The date")
        date = pd.NaT if dates is None else dates[0]
    else:
        is_part = isinstance(label, str) and _YEAR_AND_PART.fullmatch(label)
        date = pd.to_datetime(_first_month(label) if is_part else label, errors="coerce")
    if not isinstance(date, pd.Timestamp):
        raise DataError(f"{label!r} is not a date. Write it as YYYY-MM-DD.")
    return date if date.tz else date.tz_localize(getattr(like, "tz", None))


def _to_numpy_dtype(labels: pd.Index) -> pd.Index:
    """Take the labels out of a categorical, nullable or Arrow type."""
    dtype = labels.dtype
    if isinstance(dtype, np.dtype | pd.StringDtype):
        return labels
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind == "M":
        return pd.Index(labels.array.__arrow_array__().to_pandas(date_as_object=False))
    return pd.Index(labels.to_numpy(dtype=object, na_value=None).tolist())


def _from_objects(labels: pd.Index, what: str) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(labels)
    except (TypeError, ValueError):  # several offsets from UTC, as on both sides of summer time
        stamps = [pd.Timestamp(label) for label in labels]
    if len({stamp.tz is None for stamp in stamps if stamp is not pd.NaT}) > 1:
        raise DataError(f"{what}: some dates have a time zone and some have none. Use one kind.")
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    return local_or_utc(local, pd.to_datetime(stamps, utc=True))


def _from_numbers(labels: pd.Index, what: str) -> pd.DatetimeIndex | None:
    """Read 20170103, 201701, 170103, 201701030930 and Unix time.

    `parse_dates` reads these too, but in a column that is known to hold dates. An index may hold
    any numbers, so here only the year comes first and a serial number is no date.
    """
    known = labels.dropna()
    if known.empty or not 10**5 <= known.max() < 2**63 or known.min() < -(2**63):
        return None
    numbers = known.to_numpy().astype(np.int64)
    if (numbers != known).any():
        return None
    dates = _unpacked(numbers, what)
    if dates is None and numbers.max() < 10**6 and len(np.unique(numbers // 100)) > 2:
        is_recent = numbers // 10**4 <= pd.Timestamp.now().year % 100 + 1
        dates = _unpacked(numbers + np.where(is_recent, 20, 19) * 10**6, what)
    for unit, per_second in _UNIX_UNITS.items():
        if dates is None and _UNIX_START <= int(numbers.max()) // per_second < _UNIX_END:
            dates = pd.DatetimeIndex(numbers.astype(f"M8[{unit}]"))
    if dates is None or not labels.hasnans:
        return dates
    return dates.take(np.where(labels.isna(), -1, labels.notna().cumsum() - 1), fill_value=pd.NaT)


def _unpacked(numbers: np.ndarray, what: str) -> pd.DatetimeIndex | None:
    digits = len(str(abs(int(np.median(numbers)))))
    if digits not in _PACKED:
        return None
    factor, addend = _PACKED[digits]
    yyyymmdd, hhmmss = np.divmod(numbers * factor + addend, 10**6)
    year, time = yyyymmdd // 10_000, unpack_times(hhmmss)
    days = gregorian_days(year, yyyymmdd // 100 % 100, yyyymmdd % 100)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & ~np.isnat(days) & (time < ONE_DAY)
    if valid.all():
        return pd.DatetimeIndex(days + time.astype("m8[us]"))
    if valid.mean() > _VALID_SHARE:
        raise DataError(
            f"{what}: the labels are dates such as {numbers[valid][0]}, but {numbers[~valid][0]} "
            "is not one. Correct or remove that row."
        )
    return None


def _from_text(labels: pd.Index, what: str) -> pd.DatetimeIndex | None:
    if labels.isna().all():
        return None
    texts = labels.str.strip()
    known = texts.dropna()
    if _all_match(known, r"\d{1,18}"):
        if (dates := _from_numbers(pd.to_numeric(texts), what)) is not None:
            return dates
        if not holds_years(pd.to_numeric(known)):
            return _parse(labels, what)
    if _all_match(known, _YEAR_AND_PART.pattern):  # 1959Q1, or Stata's 1959m1
        return pd.to_datetime(texts.map(_first_month, na_action="ignore"), errors="coerce")
    # pandas takes 1871.1 for January, and a dot after a year can also start a fraction of it.
    if re.match(r"\d{4}(-\d\d|$)", known[0]):
        with suppress(ValueError):
            return pd.to_datetime(texts, format="ISO8601")
    return _parse(labels, what)


def _all_match(texts: pd.Index, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, texts[0]) and texts.str.fullmatch(pattern).all())


def _first_month(text: str) -> str:
    year, part, number = _YEAR_AND_PART.findall(text)[0]
    return f"{year}-{3 * int(number) - 2 if part in 'Qq' else int(number):02}-01"


def _parse(labels: pd.Index, what: str) -> pd.DatetimeIndex | None:
    """Read dates as those of a file are read: the whole column decides the order of the fields."""
    cells = Cells(labels.fillna("").tolist(), np.arange(1, len(labels) + 1))
    with errors_about(what):
        try:
            dates = parse_dates(cells, None)
        except AmbiguousOrderError as error:
            # Quarters such as 01/04/2017 are regular in one order of day and month only.
            both = [pd.DatetimeIndex(parse_dates(cells, first).stamps) for first in (True, False)]
            regular = [one for one in both if len(one) > _REGULAR_ROWS and infer_frequency(one)]
            if len(regular) == 1:
                return regular[0]
            raise DataError(_without_options(str(error))) from None
    unread = np.isnat(dates.stamps)
    if unread.mean() > 0.5:
        return None
    if (unread := unread & labels.notna()).any():
        raise DataError(f"{what}: {labels[unread][0]!r} is among the dates. Remove that row.")
    warn_about(what, map(_without_options, dates.record.warnings))
    local = pd.DatetimeIndex(dates.stamps)
    return local_or_utc(local, (local - dates.offsets.astype("m8[m]")).tz_localize("UTC"))


def _without_options(message: str) -> str:
    return re.sub(r"Pass dayfirst.*", _CONVERT, message)


def check_known(labels: pd.Index, what: str) -> None:
    """Raise a `DataError` if a row has no date."""
    if is_dated(labels) and labels.hasnans:
        raise DataError(
            f"{what}: the row at position {labels.isna().argmax()} has no date (NaT). Remove it."
        )


def check_ascending(labels: pd.Index, what: str) -> None:
    """Raise a `DataError` if dates or years are not in ascending order.

    Row numbers may run backwards: that is what ``frame[::-1]`` leaves of a newest-first file.
    """
    if labels.is_monotonic_increasing:
        return
    order = "descending" if labels.is_monotonic_decreasing else "not in ascending order"
    if is_dated(labels) or labels.dtype.kind == "m":
        raise DataError(
            f"{what}: the dates are {order}. Sort the rows by date, oldest first, as sort_index() "
            "does. Returns must be taken from prices that are already sorted."
        )
    first = labels.get_level_values(0)
    is_named = first.dtype.kind in "iuf" and names_dates(first.name) and first.min() > len(first)
    if holds_years(first) or is_named:
        raise DataError(
            f"{what}: the labels look like years or dates, and are {order}. Sort the rows with "
            "sort_index(), or if they are in order already, use reset_index(drop=True)."
        )


def check_unique(labels: pd.Index, what: str, *, strict: bool) -> None:
    """Reject repeated dates. Unless `strict`, only warn of a few, such as simultaneous trades."""
    if not is_dated(labels) or labels.is_unique:
        return
    repeated = labels[labels.duplicated()].unique()
    message = (
        f"{what}: there are duplicate dates, first {format_label(repeated[0])}. Keep one row for "
        "each date, and if the rows belong to several series, give each its own column."
    )
    if strict or 2 * len(repeated) > labels.nunique():
        raise DataError(f"{message} To take the rows as they stand, pass an array.")
    warn_of_data(message)
