"""Many series in one container, each on its own trading days."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.index import WEEKLY_STEP, as_timestamps, is_dated, median_step
from tsee.io.frames.columns import find_dates
from tsee.io.frames.containers import PANDAS, unwrap
from tsee.io.frames.tables import Observations

# In the `attrs` of a table whose NaN only stand for the days of its other columns.
PADDED = "padded"
_CLOSED_ROWS = 4  # so many empty rows of one weekday or hour, and no others, are not holidays


def split_markets(data: Any, what: str) -> dict[Hashable, pd.Series] | None:
    """Return each series of a wide table or of a panel, or None if `data` is neither.

    A dated column leaves out its empty rows, which are there for the other columns.
    The series are not checked yet, so that one faulty column need not cost the rest.
    """
    data, _ = unwrap(data)
    if not isinstance(data, PANDAS) or data.ndim == data.index.nlevels == 1:
        return None
    data, tickers = find_dates(data, what)
    if tickers is not None:
        return _split_panel(data, tickers, what)
    if data.ndim == 1:
        return None
    if data.columns.has_duplicates:
        repeated = data.columns[data.columns.duplicated()][0]
        raise DataError(f"Several columns are named {repeated!r}. Give each its own name.")
    is_padded = is_dated(data.index) or data.attrs.get(PADDED)
    return {name: column.dropna() if is_padded else column for name, column in data.items()}


def _split_panel(data: Any, tickers: pd.Index, what: str) -> dict[Hashable, pd.Series]:
    if data.ndim == 2 and data.shape[1] > 1:
        raise DataError(
            f"{what}: this panel has the columns {list(data.columns)} for each series. Select one "
            "of them, with the dates and the tickers."
        )
    if tickers.hasnans:
        raise DataError(
            f"{what}: the row at position {tickers.isna().argmax()} of this panel has no ticker. "
            "Fill it in, or remove the row."
        )
    series = data if data.ndim == 1 else data.iloc[:, 0]
    groups = series.groupby(tickers.to_numpy(), sort=False)
    return {name: rows.rename(name) for name, rows in groups}


def trading_rows(returns: Observations, after: Any = None) -> np.ndarray:
    """Return which rows belong to the calendar of one series of returns.

    All do, unless the series was cut from a table that has other markets' days too. Then NaN
    means a closed market, and the returns on either side of it follow one another. The signs of
    that are the mark of `log_returns`, and a weekday or an hour that is always empty, here and on
    the dates that these come `after`.
    """
    known = ~np.isnan(returns.values[:, 0])
    if known.all() or returns.attrs.get(PADDED):
        return known
    if not returns.dated:
        return np.ones(len(known), bool)
    dates = as_timestamps(returns.index)
    if is_dated(after) and len(after) >= 7 * _CLOSED_ROWS:
        pairs = zip(_slots(dates, as_timestamps(after)), _slots(as_timestamps(after)), strict=True)
        is_padded = any((~np.isin(new[~known], old)).any() for new, old in pairs)
    else:
        inside = slice(known.argmax(), len(known) - known[::-1].argmax())
        is_padded = bool(known.any()) and any(
            ((np.bincount(slot) >= _CLOSED_ROWS) & (np.bincount(slot, known[inside]) == 0)).any()
            for slot in _slots(dates[inside])
        )
    return known | (not is_padded)


def _slots(dates: pd.DatetimeIndex, pattern: pd.DatetimeIndex | None = None) -> list[np.ndarray]:
    """Return each date's weekday and hour, if the `pattern` is frequent enough for them to tell."""
    pattern = dates if pattern is None else pattern
    if len(pattern) < 2 or median_step(pattern) >= WEEKLY_STEP:
        return []
    return [dates.day_of_week.to_numpy(), dates.hour.to_numpy()]
