"""Checked tables of numbers: a sample, its regressors, and the rows that come after it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.io.dates.index import check_ascending, check_unique, is_dated
from tsee.io.frames.columns import find_dates
from tsee.io.frames.containers import PANDAS, read_numbers, unwrap
from tsee.io.text.messages import format_label

_WIDEST_ROW = 1000  # labels searched for the columns' names; a long series is not turned into text


@dataclass(frozen=True)
class Observations:
    """Numbers with a row for each period, oldest first. NaN marks a missing one."""

    values: Array  # (rows, columns), a copy
    index: pd.Index  # dates, other labels, or positions
    names: tuple[Hashable, ...] | None  # of the columns; None for an array
    flat: bool  # was it a Series or a vector?
    given_index: pd.Index | None  # the index that it came with, if it had one of its own
    attrs: dict[Hashable, Any]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "Observations":
        given = None if self.given_index is None else self.given_index[rows]
        return replace(self, values=self.values[rows], index=self.index[rows], given_index=given)

    @property
    def labelled(self) -> bool:
        """Whether results for these data should be pandas objects."""
        return self.names is not None

    @property
    def dated(self) -> bool:
        return is_dated(self.index)

    @property
    def indexed(self) -> bool:
        """Whether `index` came from the user. If not, the rows are known only by their order."""
        return self.dated or self.given_index is not None

    @property
    def name(self) -> Hashable:
        return self.names[0] if self.names else None

    def column_names(self, stem: str = "x") -> tuple[str, ...]:
        """Return the columns' names as text, or x1, x2, ... if they have none."""
        if self.names is None or self.names == (None,):
            return tuple(f"{stem}{j + 1}" for j in range(self.values.shape[1]))
        return tuple(map(str, self.names))

    def to_data(self) -> Any:
        """Return the array, Series or DataFrame of floats that stands for the data."""
        values = self.values[:, 0] if self.flat else self.values
        if self.names is None:
            return values
        if self.flat:
            data = pd.Series(values, self.index, name=self.name)
        else:
            data = pd.DataFrame(values, self.index, pd.Index(list(self.names)))
        data.attrs = self.attrs
        return data


def read_table(
    data: Any, what: str, *, regressors: bool = False, unique: bool = True, ordered: bool = True
) -> Observations:
    """Read any container of numbers, or raise a `DataError` that begins with `what`.

    Among `regressors`, a column of years or of numeric codes stays a column. Unless `unique`, a few
    repeated dates only get a warning. Unless `ordered`, the caller sorts and checks the dates.
    """
    data, has_index = unwrap(data)
    if not isinstance(data, PANDAS):
        values = read_numbers(data, what)
        if values.ndim not in (1, 2):
            raise DataError(
                f"{what} must be one series or a table with a row for each period, not of shape "
                f"{values.shape}."
            )
        flat = values.ndim == 1
        index = pd.RangeIndex(len(values))
        return Observations(values[:, None] if flat else values, index, None, flat, None, {})
    dated, tickers = find_dates(data, what, regressors=regressors)
    if tickers is not None:
        raise DataError(
            f"{what}: this is a panel of {tickers.nunique()} series, such as {tickers[0]!r}. "
            "Select one, or give each its own column with unstack or pivot. log_returns and "
            "fit_many take a panel as it is."
        )
    values = read_numbers(dated, what)
    if ordered:
        check_unique(dated.index, what, strict=unique)
    if ordered or not is_dated(dated.index):
        check_ascending(dated.index, what)
    flat = values.ndim == 1
    names = (dated.name,) if flat else tuple(dated.columns)
    given = data.index if has_index else None
    columns = values[:, None] if flat else values
    return Observations(columns, dated.index, names, flat, given, data.attrs)


def read_series(data: Any, what: str) -> Observations:
    """Read data that must be one series. Its numbers are ``values[:, 0]``."""
    table = read_table(data, what)
    if table.values.shape[1] != 1:
        raise DataError(
            f"{what}: there are {table.values.shape[1]} columns, and one series is needed. Pick a "
            "column, or for many markets use tsee.fit_many."
        )
    return replace(table, flat=True)


def read_regressors(exog: Any, endog: Observations, what: str = "exog") -> Observations:
    """Read regressors that have a row for each row of `endog`. None gives no columns."""
    if exog is None:
        return Observations(np.zeros((len(endog), 0)), endog.index, None, False, None, {})
    table = read_table(_as_rows(exog, what, len(endog)), what, regressors=True, unique=False)
    check_aligned(table, endog, what)
    return replace(table, index=endog.index) if endog.indexed else table


def check_aligned(table: Observations, endog: Observations, what: str = "exog") -> None:
    """Raise a `DataError` unless the two have the same rows, as far as their labels tell."""
    if len(table) != len(endog):
        raise DataError(
            f"{what} has {len(table)} rows for {len(endog)} observations. Give one row for each."
        )
    if table.indexed and endog.indexed and not _same_rows(table, endog):
        pairs = enumerate(zip(table.index, endog.index, strict=True))
        row = next((i for i, (a, b) in pairs if type(a) is not type(b) or a != b), 0)
        raise DataError(
            f"The indices for endog and {what} are not aligned: the two differ in their index at "
            f"row {row}, with {format_label(endog.index[row])} and "
            f"{format_label(table.index[row])}. Use reindex to align them."
        )


def _as_rows(data: Any, what: str, rows: int | None, columns: int | None = None) -> Any:
    """Make a row of a number, and of a vector that can only be meant as one."""
    if isinstance(unwrap(data)[0], PANDAS):
        return data
    values = read_numbers(data, what)
    is_row = not values.ndim or (
        rows == values.ndim == 1 if columns is None else values.size == columns > 1
    )
    return values.reshape(1, -1) if is_row else values


def _same_rows(one: Observations, other: Observations) -> bool:
    if one.dated and other.dated:
        zones = [getattr(table.index, "tz", None) for table in (one, other)]
        index = one.index.tz_convert(zones[1]) if all(zones) else one.index
        return bool(index.equals(other.index))
    if one.index.equals(other.index):
        return True
    # Columns of one frame, of which only some were passed with its date column.
    return one.given_index is not None and one.given_index.equals(other.given_index)


def read_later(
    data: Any, names: Sequence[Hashable] | None, width: int, what: str, *, strict: bool = True
) -> Observations:
    """Read further rows of a table that had `width` columns, and put the columns in its order.

    Columns are matched by name if both have names. Unless `strict`, other names are matched by
    position, so long as none of the known names is out of its place.
    """
    known = [] if names is None else [str(name) for name in names]
    labels = data.index[:_WIDEST_ROW] if isinstance(data, pd.Series) else ()
    if known and set(known) <= set(map(str, labels)):
        data = data.to_frame().T.infer_objects()  # one row of a frame, with its label as its name
    table = read_table(_as_rows(data, what, None, width), what, regressors=True)
    if table.flat and not table.dated and len(table) == width > 1:
        return replace(table[:1], values=table.values.T, names=None, flat=False, given_index=None)
    given = list(table.column_names())
    if known and table.names is not None and not table.flat and given != known:
        if sorted(given) == sorted(known):
            order = [given.index(name) for name in known]
            table = replace(table, values=table.values[:, order], names=tuple(names or ()))
        elif strict or any(a != b and a in known for a, b in zip(given, known, strict=False)):
            raise DataError(f"{what} has the columns {given}; the model has {known}.")
    if table.values.shape[1] != width:
        raise DataError(
            f"{what} has the shape {table.values.shape}, but needs {width} column(s) and a row for "
            "each period."
        )
    return table
