"""Prices from files, services and bundled examples, and the returns made from them."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError

FREQUENCIES = ("daily", "weekly", "monthly")


class ServiceError(OSError):
    """A price service could not be reached, or refused."""


def read_prices(path: Any, *, column: Any = None, dayfirst: Any = None, decimal: Any = None) -> Any:
    """Read a plain ``date,close`` file."""
    if not Path(path).is_file():
        raise DataError(f"There is no file {path}.")
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    prices = table[column or table.columns[-1]].dropna().sort_index()
    choices = {"column": prices.name}
    prices.name = Path(path).stem
    prices.attrs = {"source": str(path), "warnings": [], "choices": choices}
    return prices


def load_prices(source: Any, *, start: Any = None, end: Any = None, **options: Any) -> Any:
    """Load a file or a bundled example."""
    if source not in ("sp500", "nasdaq"):
        return read_prices(source, **options).loc[start:end]
    prices = import_module(f"arch.data.{source}").load()["Adj Close"].rename(source.upper())
    prices.attrs = {"source": source, "warnings": [], "choices": {"column": "Adj Close"}}
    return prices.loc[start:end]


def log_returns(prices: Any, *, frequency: Any = None) -> Any:
    """100 times the change in the log price, dated by the later day."""
    prices = pd.Series(prices).dropna()
    if (prices <= 0).any():
        raise DataError(f"The price on {prices.index[prices <= 0][0]} is not positive.")
    if frequency:
        prices = prices.groupby(prices.index.to_period(frequency[0].upper())).tail(1)
    returns = 100 * np.log(prices).diff().iloc[1:]
    returns.attrs = prices.attrs
    return returns


def load_returns(
    source: Any, *, frequency: Any = None, holds_returns: bool = False, **options: Any
) -> Any:
    """Load a source and give its returns."""
    values = load_prices(source, **options)
    return values if holds_returns else log_returns(values, frequency=frequency)


def load_all_returns(source: Any, *, columns: Any = None, **options: Any) -> dict[str, Any]:
    """Load the returns of each chosen column."""
    if columns:
        return {name: load_returns(source, column=name, **options).rename(name) for name in columns}
    returns = load_returns(source, **options)
    return {returns.name: returns}


def price_files(folder: Any) -> list[Path]:
    """List the CSV files of a folder."""
    return sorted(Path(folder).glob("*.csv"))
