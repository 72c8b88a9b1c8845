"""Tell a frame's dates and tickers from its numbers, in its index or in its columns."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.index import check_known, holds_years, is_dated, names_dates, read_labels
from tsee.io.dates.times import at_times, holds_times
from tsee.io.frames.containers import is_number
from tsee.io.text.words import word_set

# Stricter than the file reader's vocabulary, since a frame's other columns are all taken as data.
_TICKER_NAME = re.compile(
    r"ticker|tic|symbol|permno|permco|gvkey|n?cusip|isin|sedol|secid|stkcd|ric"
    r"|(ts_|unique_)?(id|code)"
)
_OTHER_KEYS = word_set("name firm company stock asset market country series variable")
# So many numbers, with so many different ones among them, are not all valid dates by chance.
_DATE_ROWS, _DISTINCT_DATES = 20, 10
_DAYS_IN_YEAR = 366  # beside years, a level with larger numbers holds identifiers


def find_dates(data: Any, what: str, *, regressors: bool = False) -> tuple[Any, pd.Index | None]:
    """Return a Series or DataFrame with any dates as its index, and a panel's ticker for each row.

    Among `regressors`, a year or an identifier that is a number stays a column.
    """
    labels, keys = _read_index(data.index, what)
    if isinstance(data, pd.DataFrame) and data.shape[1] > 1:
        labels, taken = _read_date_columns(data, labels, what, regressors)
        for position, (name, dtype) in enumerate(data.dtypes.items()):
            may_be_key = position not in taken and (dtype.kind != "f" or _names_tickers(name))
            if may_be_key and _holds_tickers(name, data.iloc[:, position], labels, regressors):
                taken.append(position)
                keys.append(pd.Index(data.iloc[:, position]))
        if 0 < len(taken) < data.shape[1]:
            data = data.iloc[:, np.delete(np.arange(data.shape[1]), taken)]
    check_known(labels, what)
    keys = [key for key in keys if key.nunique(dropna=False) > 1]
    # A firm keeps its number when its ticker or its name changes.
    tickers = max(keys, key=lambda k: (k.dtype.kind in "iuf", _names_tickers(k.name)), default=None)
    return data if labels is data.index else data.set_axis(labels), tickers


def _names_tickers(name: Any) -> bool:
    return bool(_TICKER_NAME.fullmatch(str(name).lower()))


def _read_index(index: pd.Index, what: str) -> tuple[pd.Index, list[pd.Index]]:
    """Return the labels of the rows, and the other levels of a `MultiIndex`."""
    if not isinstance(index, pd.MultiIndex):
        return read_labels(index, what), []
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    read = [one if _names_tickers(one.name) else read_labels(one, what) for one in levels]
    dated = [i for i, level in enumerate(read) if is_dated(level)]
    if not dated:
        parts = all(part.dtype.kind in "iu" and part.max() <= _DAYS_IN_YEAR for part in levels[1:])
        if holds_years(levels[0]) and parts:  # such as (year, quarter)
            return index, []
        time = next((level for level in levels if holds_years(level)), levels[-1])
        return time, [level for level in levels if level is not time]
    finest = max(dated, key=lambda i: read[i].nunique())
    labels, others = read[finest], levels[:finest] + levels[finest + 1 :]
    for level in others:
        if holds_times(level):
            return at_times(labels, level), [other for other in others if other is not level]
    return labels, others


def _read_date_columns(
    frame: pd.DataFrame, labels: pd.Index, what: str, regressors: bool
) -> tuple[pd.Index, list[int]]:
    """Return the labels of the rows, and the positions of the columns that only repeat them."""
    found = {}
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind != "f" or names_dates(name) or not is_dated(labels):
            dates = _as_dates(name, frame.iloc[:, position], what)
            if dates is not None and (not is_dated(labels) or dates.equals(labels)):
                found[position] = dates
    if not found:
        for position, name in enumerate(frame.columns):
            years = pd.Index(frame.iloc[:, position]) if str(name).lower() == "year" else None
            if years is not None and holds_years(years) and not (regressors or is_dated(labels)):
                steps = pd.RangeIndex(int(years[0]), int(years[0]) + len(years), name=name)
                return steps if steps.equals(years) else years, [position]
        return labels, []
    first, *rest = found.values()
    if not all(map(first.equals, rest)):
        raise DataError(
            f"{what}: the columns {[dates.name for dates in found.values()]} all hold dates. "
            "Keep the one that dates the rows."
        )
    if is_dated(labels):
        return labels, list(found)
    for position, (_, column) in enumerate(frame.items()):
        if position not in found and holds_times(column):
            return at_times(first, column), [*found, position]
    return first, list(found)


def _as_dates(name: Any, column: pd.Series, what: str) -> pd.Index | None:
    if column.empty or _names_tickers(name):
        return None
    if not names_dates(name) and column.dtype.kind != "M" and is_number(column.iloc[0]):
        # A volume may pass for Unix time, so with no name to go by only YYYYMMDD counts.
        has_year = holds_years(pd.Index([float(column.iloc[0]) / 10_000]))
        if len(column) < _DATE_ROWS or not has_year or column.nunique() < _DISTINCT_DATES:
            return None
    dates = read_labels(pd.Index(column), f"{what} ({name})")
    return dates if is_dated(dates) else None


def _holds_tickers(name: Any, column: pd.Series, labels: pd.Index, regressors: bool) -> bool:
    """Other text, such as a weekday or a stray word among prices, stays and is an error later."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        if regressors or not _names_tickers(name) or (column.dropna() % 1 != 0).any():
            return False
        # A market may be called ID or RIC, but its prices do not come in one run for each value.
        runs = int((column != column.shift()).sum())
        return _distinguishes_rows(column, labels) or runs == column.nunique() <= len(column) / 2
    if _names_tickers(name):
        return True
    words = list(column.dropna().unique())
    is_text = len(words) > 0 and all(isinstance(word, str) for word in words)
    if not is_text or pd.to_numeric(pd.Series(words), errors="coerce").notna().any():
        return False
    return _distinguishes_rows(column, labels) or str(name).lower() in _OTHER_KEYS


def _distinguishes_rows(column: pd.Series, labels: pd.Index) -> bool:
    """Whether rows with the same label differ in this column."""
    return not labels.is_unique and column.groupby(labels.factorize()[0]).nunique().max() > 1
