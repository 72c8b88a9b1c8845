"""The same dated numbers in every container and kind of index that users bring."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa


def _packed(dates):
    return dates.strftime("%Y%m%d" if dates.is_normalized else "%Y%m%d%H%M").astype("int64")


def _spelled(dates, day):
    return dates.strftime(day if dates.is_normalized else f"{day} %H:%M")


INDEXES = {
    "timestamps": lambda dates: pd.DatetimeIndex(dates, freq=None),
    "nanoseconds": lambda dates: dates.as_unit("ns"),
    "seconds": lambda dates: dates.as_unit("s"),
    "objects": lambda dates: pd.Index(dates.to_pydatetime(), dtype=object),
    "date objects": lambda dates: pd.Index(dates.date) if dates.is_normalized else dates,
    "Arrow timestamps": lambda dates: pd.Index(dates, dtype="timestamp[us][pyarrow]"),
    "Arrow dates": lambda dates: (
        pd.Index(dates.date, dtype="date32[pyarrow]") if dates.is_normalized else dates
    ),
    "categories": pd.CategoricalIndex,
    "ISO text": lambda dates: _spelled(dates, "%Y-%m-%d"),
    "Arrow text": lambda dates: _spelled(dates, "%Y/%m/%d").astype(pd.ArrowDtype(pa.string())),
    "month names": lambda dates: _spelled(dates, "%d %b %Y"),
    "digits": lambda dates: _packed(dates).astype(str),
    "integers": _packed,
    "nullable integers": lambda dates: _packed(dates).astype("Int64"),
    "floats": lambda dates: _packed(dates).astype(float),
    "Unix seconds": lambda dates: pd.Index(dates.as_unit("s").asi8),
    "Unix milliseconds": lambda dates: pd.Index(dates.as_unit("ms").asi8),
}


def _with_column(data):
    return data.rename_axis("date").reset_index()


def _arrow(data):
    return pa.Table.from_pandas(_with_column(data), preserve_index=False)


def _decimals(data):
    return data.map(lambda x: None if np.isnan(x) else Decimal(x))


def _one_ticker(data):
    return pd.concat({"ABC": data}, names=["ticker", "date"]).swaplevel()


DATED = {
    "pandas": lambda data: data,
    "frame": pd.DataFrame,
    "nullable": lambda data: data.astype("Float64"),
    "Arrow-backed": lambda data: data.astype("float64[pyarrow]"),
    "decimals": _decimals,
    "date column": _with_column,
    "date column last": lambda data: _with_column(data).iloc[:, ::-1],
    "ticker level": _one_ticker,
    "ticker column": lambda data: _with_column(data).assign(ticker="ABC"),
    "Arrow table": _arrow,
    "Arrow batch": lambda data: _arrow(data).to_batches()[0],
    "polars": lambda data: pl.from_arrow(_arrow(data)),
    "lazy polars": lambda data: pl.from_arrow(_arrow(data)).lazy(),
}


def _masked(data):
    return np.ma.array(np.nan_to_num(data.to_numpy(), nan=-999.0), mask=data.isna())


def _undated(series, table):
    return lambda data: series(data) if data.ndim == 1 else table(data.reset_index(drop=True))


UNDATED = {
    "array": lambda data: data.to_numpy(),
    "masked array": _masked,
    "list": lambda data: _masked(data).tolist(),
    "polars without dates": _undated(pl.from_pandas, pl.from_pandas),
    "Arrow without dates": _undated(lambda x: pa.chunked_array([pa.array(x)]), pa.table),
    "records": _undated(pa.array, lambda data: data.to_records(index=False)),
}

ORDERS = {
    "oldest first": lambda data, rng: data,
    "newest first": lambda data, rng: data.iloc[::-1],
    "shuffled": lambda data, rng: data.iloc[rng.permutation(len(data))],
}
