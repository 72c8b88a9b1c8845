"""The one reader of users' arrays, frames and dates. Every public entry point goes through it.

- `containers`: any array or table, as NumPy or pandas, and its numbers.
- `labels`: any index that holds dates, as dates, and their order.
- `frames`: the date and ticker columns of a frame.
- `tables`: the checked result, and regressors beside it or after it.
- `markets`: many series, each on its own trading days.
- `calendar`: the dates that follow a sample.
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
