"""What the columns of CRSP, Compustat and CSMAR mean beyond their labels."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.files.labels.glossary import code_of
from tsee.io.files.numbers import Numbers
from tsee.io.provenance import Record, some, when
from tsee.io.text.cells import Cells

if TYPE_CHECKING:
    from tsee.io.files.tables.table import PriceTable

# With no trade, CRSP gives the midpoint of bid and ask with a minus sign; with no quote either, 0.
_CRSP_PRICES = re.compile(r"(dly|mth|open|alt|dl)?prc|bidlo|askhi")
_CRSP_RETURNS = re.compile(r"(dly|mth|dl)?retx?")
_CRSP_CODES = [-44, -55, -66, -77, -88, -99]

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
# With only the prices to go by: the moves that are never, and always, suspect of being splits.
_SPLIT_SIZES = np.log([1.15, 1.4])


def with_codes_missing(label: str, cells: Cells, numbers: Numbers) -> Numbers:
    """A column's numbers, in which CRSP's letters and numbers for no value are missing."""
    values = numbers.values
    if _CRSP_PRICES.fullmatch(code_of(label)):
        return numbers._replace(values=np.where(values == 0, np.nan, values))
    if not _CRSP_RETURNS.fullmatch(code_of(label)):
        return numbers
    coded = np.isin(values, _CRSP_CODES)
    are_fractions = not (values[~coded] < -1).any()
    values = np.where(coded & are_fractions, np.nan, values)
    return numbers._replace(values=values, unreadable=numbers.unreadable & ~lettered(label, cells))


def lettered(label: str, cells: Cells) -> np.ndarray:
    """The cells in which CRSP gives a letter for the reason why there is no return."""
    found = np.zeros(len(cells), bool)
    for shape, rows in cells.by_shape() if _CRSP_RETURNS.fullmatch(code_of(label)) else ():
        found[rows] = re.fullmatch(r"\s*[A-MO-Z]\s*", shape) is not None  # N is missing anywhere
    return found


def with_midpoints(label: str, values: np.ndarray, record: Record) -> np.ndarray:
    """A column's values, in which CRSP's midpoints are positive."""
    if not _CRSP_PRICES.fullmatch(code_of(label)) or not (negative := (values < 0).sum()):
        return values
    record.choices["negative prices"] = f"{negative:,} midpoints of bid and ask, made positive"
    return np.abs(values)


class Adjustment(NamedTuple):
    """What a holder earned, where the prices of a table are known to be as quoted."""

    log_value: pd.Series | None  # of a holding, on the dates of the prices; None if it is not told
    source: str  # the labels of the columns that tell it, or else of those that would

    def applied(self, prices: pd.Series) -> pd.Series:
        """The value of a holding in place of the prices."""
        if self.log_value is None:
            return self.noted(prices)
        value = np.exp(self.log_value.loc[prices.index]).rename(prices.name)
        value.attrs = prices.attrs
        return Record({"adjusted": f"for splits and payouts, by {self.source}"}).add_to(value)

    def noted(self, prices: pd.Series) -> pd.Series:
        """The prices, with a warning of the dates on which they mislead."""
        steps = np.log(prices).diff()
        if self.log_value is None:
            limit = np.clip(12 * steps.abs().median(), *_SPLIT_SIZES)
            evidence, cure = "there may be", f"Export {self.source} with them."
        else:
            steps -= self.log_value.loc[prices.index].diff()
            limit, evidence = _LARGE_PAYOUT, f"{self.source} shows"
            cure = "load_returns and the command allow for it, unless the column is named."
        steps = steps[steps.abs() > limit]
        dates = some([f"{when(day)} (price × {np.exp(step):.3g})" for day, step in steps.items()])
        message = f"The prices are not adjusted: {evidence} a split or a large payout on {dates}."
        return Record(warnings=[f"{message} {cure}"] if dates else []).add_to(prices)


def find_adjustment(
    table: "PriceTable", column: int, rows: np.ndarray | None, prices: pd.Series
) -> Adjustment | None:
    """The adjustment for the `prices` in a column, if they are a database's prices as quoted."""
    labels = table.layout.labels
    code = code_of(labels[column])
    if code not in _RETURNS or not table.layout.dates or (prices <= 0).any():
        return None
    columns = {code_of(labels[i]): i for i in table.layout.values}
    value = quoted = np.log(_once(prices))
    factors = []

    def beside(code: str) -> pd.Series:
        with suppress(DataError, KeyError):  # it is absent or empty, or holds something else
            return _once(table.series(columns[code], rows, Record()))
        return quoted[:0]

    for name, power in _FACTORS.items():
        factor = beside(name).loc[lambda factor: factor > 0]
        if len(factor):
            value = value + power * np.log(factor.reindex(quoted.index, method="ffill").bfill())
            factors.append(labels[columns[name]])
    for name in _RETURNS[code]:
        returns = beside(name).loc[lambda returns: returns > -1]
        if _are_simple_returns(returns, value):
            return Adjustment(_compounded(returns, value), labels[columns[name]])
    if not factors:
        return Adjustment(None, _RETURNS[code][0].upper() if _RETURNS[code] else "AJEXDI or AJEXM")
    return Adjustment(value, " and ".join(factors)) if np.ptp(value - quoted) > 1e-9 else None


def _once(series: pd.Series) -> pd.Series:
    """CRSP repeats a row for each distribution on its date."""
    return series[~series.index.duplicated()]


def _are_simple_returns(returns: pd.Series, log_prices: pd.Series) -> bool:
    """A column called "ret" may also be in percent, in logarithms, or for another date."""
    steps = log_prices.diff().reindex(returns.index)
    moved = steps.abs() > 0
    error = (np.log1p(returns) - steps)[moved].abs().median()
    as_logs = (returns - steps)[moved].abs().median()
    return bool(error < 0.25 * steps[moved].abs().median() and as_logs > 0.25 * error)


def _compounded(returns: pd.Series, log_prices: pd.Series) -> pd.Series:
    """The log value of a holding. On a date with no return, it moves as the prices do."""
    dates = log_prices.index
    growth = np.log1p(returns).cumsum().reindex(dates, method="ffill").fillna(0).diff()
    steps = growth.where(dates.isin(returns.index), log_prices.diff())
    return steps.fillna(0).cumsum()
