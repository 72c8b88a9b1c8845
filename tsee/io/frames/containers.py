"""Any array or table as a NumPy or pandas object, and the numbers in it."""

from typing import Any

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._errors import DataError

PANDAS = (pd.Series, pd.DataFrame)
_ARROW_INDEX = "__index_level_0__"  # the column in which Arrow keeps a pandas index with no name


def unwrap(data: Any) -> tuple[Any, bool]:
    """Return `data` as pandas if it has names, and whether its index is its own.

    A polars or Arrow table has no index, so the one that it gets here says nothing about its rows.
    Arrays, lists and numbers come back as they are.
    """
    if isinstance(data, PANDAS):
        return data, True
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame({name: _unmasked(data[name]) for name in data.dtype.names}), False
    if data is None or np.isscalar(data) or isinstance(data, np.ndarray | list | tuple):
        return data, False
    if hasattr(data, "__dask_graph__"):
        return unwrap(data.compute())
    import narwhals as nw

    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.Series | nw.DataFrame) and nw.maybe_get_index(wrapped) is not None:
        return wrapped.to_pandas(), True  # Modin and cuDF
    if isinstance(wrapped, nw.Series):
        return _column(wrapped).rename(wrapped.name or None), False
    if isinstance(wrapped, nw.DataFrame):
        frame = pd.DataFrame({name: _column(wrapped[name]) for name in wrapped.columns})
        if _ARROW_INDEX in frame:
            return frame.set_index(_ARROW_INDEX).rename_axis(None), True
        return frame, False
    if hasattr(data, "to_pandas"):  # xarray, and Arrow's arrays and batches
        converted = data.to_pandas()
        if isinstance(converted, PANDAS):
            return converted, not isinstance(converted.index, pd.RangeIndex)
    return data, False


def _column(column: Any) -> pd.Series:
    """Convert through NumPy, since polars needs pyarrow for its own way to pandas."""
    if zone := getattr(column.dtype, "time_zone", None):
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(utc.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
    fits_numpy = column.dtype.is_numeric() or column.dtype.is_temporal()
    return pd.Series(column.to_numpy() if fits_numpy else column.to_list())


def _unmasked(values: np.ndarray) -> np.ndarray:
    if not np.ma.is_masked(values):
        return np.asarray(values)
    return np.ma.filled(values.astype(float if is_real_dtype(values.dtype) else object), np.nan)


def read_numbers(data: Any, what: str) -> Array:
    """Return a copy of `data` as floats, in its own shape. Masked and null entries are NaN."""
    data, _ = unwrap(data)
    if isinstance(data, pd.DataFrame) and not all(map(is_real_dtype, data.dtypes)):
        columns = [read_numbers(column, f"{what} ({name})") for name, column in data.items()]
        return np.column_stack(columns)
    try:
        if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
            data = [_unmasked(row) for row in map(np.ma.asarray, data)]
        values = _unmasked(data.to_numpy() if isinstance(data, PANDAS) else np.asanyarray(data))
    except ValueError:
        raise DataError(f"{what} must be real numbers, in rows of equal length.") from None
    if values.dtype.kind in "cmM":
        raise DataError(
            f"{what} must be real numbers, not of type {values.dtype}. Put any dates in the index."
        )
    if values.dtype.kind == "O":
        values = np.where(pd.isna(values), np.nan, values)
    try:
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise _not_numbers(values, data, what) from None


def is_real_dtype(dtype: Any) -> bool:
    """Return whether `dtype` is one of NumPy's types of real number."""
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _not_numbers(values: np.ndarray, data: Any, what: str) -> DataError:
    if not values.ndim:
        return DataError(
            f"{what} must be real numbers in an array, a Series or a table, not a "
            f"{type(data).__name__}. To read a file or a ticker, call load_prices first."
        )
    rows = values.reshape(len(values), -1).tolist()
    row, entry = next((i, x) for i, row in enumerate(rows) for x in row if not is_number(x))
    place = data.index[row] if isinstance(data, PANDAS) else row
    return DataError(
        f"{what} must be real numbers, but row {place} holds {entry!r:.60}, not a number. "
        "Correct it, or leave that column out; read_prices converts the text of a file."
    )


def is_number(entry: Any) -> bool:
    try:
        float(entry)
    except (TypeError, ValueError):
        return False
    return True
