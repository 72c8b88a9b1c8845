"""Users' data, read by `tsee.io.frames` and handed on in the forms that statsmodels understands."""

from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.future import with_frequency
from tsee.io.frames import Observations, read_later, read_numbers, read_regressors, read_table
from tsee.io.frames.containers import PANDAS, is_real_dtype, unwrap
from tsee.statespace.patching import Call

_FEWEST_DATES = 3  # from which pandas infers a frequency


def read_data_arguments(call: Call) -> None:
    """Replace `endog`, `exog` and `endog_quarterly` in a call by arrays or pandas objects.

    Unlike the TEE's reader it keeps every row, type and label, since statsmodels' models take them.
    """
    endog, exog, quarterly = call["endog"], call["exog"], call["endog_quarterly"]
    if endog is None or (_is_numeric(endog) and (exog is None or _is_numeric(exog))):
        return
    # statsmodels takes complex data, for complex steps. Only their labels are read here.
    table = read_table(abs(endog) if _is_complex(endog) else endog, "endog", unique=False)
    call["endog"] = _for_statsmodels(endog, table)
    if exog is not None:
        regressors = read_regressors(abs(exog) if _is_complex(exog) else exog, table)
        if table.labelled and regressors.labelled:
            call["endog"] = call["endog"].set_axis(regressors.index)
        call["exog"] = _for_statsmodels(exog, regressors)
    if quarterly is not None:
        # `DynamicFactorMQ` infers no frequency, and a polars or Arrow table cannot hold one.
        call["endog"] = _with_frequency(call["endog"], "M")
        quarters = read_table(quarterly, "endog_quarterly")
        call["endog_quarterly"] = _with_frequency(_for_statsmodels(quarterly, quarters), "Q")


def _is_numeric(data: Any) -> bool:
    """Whether statsmodels reads `data` rightly as it is: bare numbers."""
    if isinstance(data, list | tuple):
        return all(map(_is_numeric, data))
    if isinstance(data, np.ndarray):
        return data.dtype.kind in "biufc" and not np.ma.isMaskedArray(data)
    return np.isscalar(data)


def _dtypes(data: Any) -> list[Any]:
    return list(data.dtypes) if isinstance(data, pd.DataFrame) else [getattr(data, "dtype", None)]


def _is_complex(data: Any) -> bool:
    return any(getattr(dtype, "kind", "") == "c" for dtype in _dtypes(data))


def _for_statsmodels(data: Any, table: Observations) -> Any:
    """Return `table` as pandas or NumPy, with the types and column labels that `data` came with."""
    if _is_numeric(data):
        return data
    is_whole = isinstance(data, PANDAS) and data.size == table.values.size
    if is_whole and (_is_complex(data) or all(map(is_real_dtype, _dtypes(data)))):
        return data if data.index is table.index else data.set_axis(table.index)
    return table.to_data()


def _with_frequency(data: Any, period: str) -> Any:
    if not isinstance(getattr(data, "index", None), pd.DatetimeIndex):
        return data
    is_too_short = len(data) < _FEWEST_DATES and data.index.freq is None
    return data.to_period(period) if is_too_short else data.set_axis(with_frequency(data.index))


def unmasked(value: Any) -> Any:
    """Return a matrix with NaN for any masked entry, whose hidden number would be used."""
    return read_numbers(value, "A matrix") if isinstance(value, np.ma.MaskedArray) else value


def given_exog(model: Any) -> Any:
    """Return the regressors that the user gave. `ARIMA` puts its trend in front of them."""
    return getattr(model, "_input_exog", model.data.orig_exog)


def _names(data: Any) -> list[Any] | None:
    if isinstance(data, pd.DataFrame):
        return list(data.columns)
    return [data.name] if isinstance(data, pd.Series) and data.name is not None else None


def read_new_rows(data: Any, earlier: Any, what: str) -> Any:
    """Read rows that follow `earlier`: as an array, or as `Observations` if they have labels."""
    data = np.atleast_1d(data) if np.isscalar(data) else data
    if data is None or _is_numeric(data) or earlier is None or not np.size(earlier):
        return data
    frame, _ = unwrap(data)
    if not isinstance(frame, PANDAS):
        return read_numbers(data, what)
    names, width = _names(earlier), int(np.prod(np.shape(earlier)[1:]))
    if what == "endog" and frame.ndim == 2 and frame.shape[1] < width:
        raise DataError(
            f"Cannot append data of a different dimension to a model. Give all {width} columns."
        )
    table = read_later(data, names, width, what, strict=False)
    if what == "endog" and names not in (None, ["y"]) and table.names != (None,):
        given, known = list(table.column_names()), list(map(str, names or ()))
        if given != known and (width == 1 or not table.flat):
            raise DataError(f"Columns must match: endog has {given}, and the model has {known}.")
    return table


def in_form_of(earlier: Any, rows: Any, index: pd.Index | None) -> Any:
    """Return what `read_new_rows` gave, on `index` and with the columns of `earlier`."""
    if not isinstance(rows, Observations):
        return rows
    if index is None:
        return rows.values[:, 0] if rows.flat else rows.values
    if isinstance(earlier, pd.DataFrame):
        return pd.DataFrame(rows.values, index, earlier.columns)
    if isinstance(earlier, pd.Series):
        return pd.Series(rows.values[:, 0], index, name=earlier.name)
    return rows.to_data().set_axis(index)


def with_column_order(earlier: Any, data: Any) -> Any:
    """Return another data set with its columns as in `earlier`, if they have the same names."""
    if not (isinstance(earlier, pd.DataFrame) and isinstance(data, pd.DataFrame)):
        return data
    same = data.columns.is_unique and set(data.columns) == set(earlier.columns)
    return data[earlier.columns] if same else data


def repeat_matrices(call: Call, shapes: dict[str, tuple[int, ...]], periods: int) -> None:
    """Give a time axis to each of the call's matrices that has none: it holds for all `periods`."""
    for name, shape in shapes.items():
        if name != "obs" and call[name] is not None and periods:
            call[name] = unmasked(call[name])
            matrix = np.asarray(call[name])
            if matrix.shape == shape[:-1] or matrix.size == np.prod(shape[:-1]) == 1 > matrix.ndim:
                call[name] = np.repeat(matrix.reshape(*shape[:-1], 1), periods, axis=-1)
