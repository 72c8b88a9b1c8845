"""The one reader of users' arrays and frames. Every public entry point goes through it.

Start with `tables`, which gives checked `Observations`. `containers` turns any array or table into
NumPy or pandas, `columns` finds its dates and tickers, and `markets` splits it into series.
"""

from tsee.io.dates.index import is_dated, read_date
from tsee.io.frames.containers import read_numbers
from tsee.io.frames.markets import split_markets, trading_rows
from tsee.io.frames.tables import Observations, read_later, read_regressors, read_series, read_table

__all__ = [
    "Observations",
    "is_dated",
    "read_date",
    "read_later",
    "read_numbers",
    "read_regressors",
    "read_series",
    "read_table",
    "split_markets",
    "trading_rows",
]
