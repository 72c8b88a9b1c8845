"""Adjust the quoted prices of CRSP, Compustat and CSMAR for splits and dividends."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.files.labels.glossary import code_of
from tsee.io.files.tables.table import PriceTable
from tsee.io.provenance import Record
from tsee.io.quality import SPLIT_FACTOR
from tsee.io.text.messages import format_label, format_list

# For a price as quoted: the returns that go with it, the best first.
_RETURNS = {
    "prc": ("ret", "retx"),
    "dlyprc": ("dlyret", "dlyretx"),
    "mthprc": ("mthret", "mthretx"),
    "clsprc": ("dretwd", "dretnd"),
    "wclsprc": ("wretwd", "wretnd"),
    "mclsprc": ("mretwd", "mretnd"),
    "prccd": (),
    "prccm": (),
}
# The cumulative factors for splits and for dividends, with the power to which each multiplies.
_FACTORS = {"cfacpr": -1, "dlycumfacpr": -1, "ajexdi": -1, "ajexm": -1, "trfd": 1, "trfm": 1}
_LARGE_PAYOUT = 0.05  # of the log price; more than an ordinary dividend
# With only the prices to go by, a move of so many median moves (8 σ) may be a split. One under 15%
# never is, since 5 for 4 is the smallest, and one above `SPLIT_FACTOR` always may be.
_SPLIT_MEDIANS = 12
_SPLIT_SIZES = np.log([1.15, SPLIT_FACTOR])
_MISMATCH = 0.25  # returns that belong to the prices differ by rounding, far less than this share
_CONSTANT = 1e-9  # a log factor that varies less has only rounding in it


class Adjustment(NamedTuple):
    """The total return index of a security whose prices are known to be unadjusted."""

    log_value: pd.Series | None  # on the dates of the prices; None if the table does not give it
    source: str  # the labels of the columns that give it, or else of those that would

    def apply(self, prices: pd.Series, adjust: bool) -> pd.Series:
        """With `adjust`, the index if it is known. Else the prices, with a warning of splits."""
        if adjust and self.log_value is not None:
            value = np.exp(self.log_value.loc[prices.index]).rename(prices.name)
            value.attrs = prices.attrs
            return Record({"adjusted": f"for splits and payouts, by {self.source}"}).add_to(value)
        steps = np.log(prices).diff()
        if self.log_value is None:
            limit = np.clip(_SPLIT_MEDIANS * steps.abs().median(), *_SPLIT_SIZES)
            evidence, advice = "there may be", f"Export {self.source} with them."
        else:
            steps -= self.log_value.loc[prices.index].diff()
            limit, evidence = _LARGE_PAYOUT, f"{self.source} shows"
            advice = "load_returns and the command allow for it, unless the column is named."
        jumps = np.exp(steps[steps.abs() > limit]).items()
        dates = format_list([f"{format_label(day)} (price × {ratio:.3g})" for day, ratio in jumps])
        message = f"The prices are not adjusted: {evidence} a split or a large payout on {dates}."
        return Record(warnings=[f"{message} {advice}"] if dates else []).add_to(prices)


def find_adjustment(
    table: PriceTable, column: int, rows: np.ndarray | None, prices: pd.Series
) -> Adjustment | None:
    """The adjustment for the `prices` in a column, if they are a database's prices as quoted."""
    labels = table.layout.labels
    code = code_of(labels[column])
    is_quoted = code in _RETURNS and not table.options.holds_returns
    if not is_quoted or not table.layout.dates or (prices <= 0).any():
        return None
    columns = {code_of(labels[i]): i for i in table.layout.values}
    value = quoted = np.log(_first_per_date(prices))
    factors = []

    def read(code: str) -> pd.Series:
        with suppress(DataError, KeyError):  # it is absent or empty, or holds something else
            return _first_per_date(table.series(columns[code], rows, Record()))
        return quoted[:0]

    for name, power in _FACTORS.items():
        factor = read(name).loc[lambda factor: factor > 0]
        if len(factor):
            value = value + power * np.log(factor.reindex(quoted.index, method="ffill").bfill())
            factors.append(labels[columns[name]])
    for name in _RETURNS[code]:
        returns = read(name).loc[lambda returns: returns > -1]
        if _are_simple_returns(returns, value):
            return Adjustment(_compounded(returns, value), labels[columns[name]])
    if not factors:
        return Adjustment(None, _RETURNS[code][0].upper() if _RETURNS[code] else "AJEXDI or AJEXM")
    return Adjustment(value, " and ".join(factors)) if np.ptp(value - quoted) > _CONSTANT else None


def _first_per_date(series: pd.Series) -> pd.Series:
    """CRSP repeats a row for each distribution on its date."""
    return series[~series.index.duplicated()]


def _are_simple_returns(returns: pd.Series, log_prices: pd.Series) -> bool:
    """A column called "ret" may also be in percent, in logarithms, or for another date."""
    steps = log_prices.diff().reindex(returns.index)
    moved = steps.abs() > 0
    error = (np.log1p(returns) - steps)[moved].abs().median()
    as_logs = (returns - steps)[moved].abs().median()
    return bool(error < _MISMATCH * steps[moved].abs().median() and as_logs > _MISMATCH * error)


def _compounded(returns: pd.Series, log_prices: pd.Series) -> pd.Series:
    """The log total return index. On a date with no return, it moves as the prices do."""
    dates = log_prices.index
    growth = np.log1p(returns).cumsum().reindex(dates, method="ffill").fillna(0).diff()
    steps = growth.where(dates.isin(returns.index), log_prices.diff())
    return steps.fillna(0).cumsum()
