"""Decide which columns of a table are the prices, and what to call them."""

import re

import numpy as np

from tsee._errors import DataError
from tsee.io.files.labels.glossary import is_code, is_shiller_header, is_variant
from tsee.io.files.labels.vocabulary import Meaning, Role, meaning
from tsee.io.files.series.turnover import turnover_columns
from tsee.io.files.tables.table import PriceTable
from tsee.io.provenance import Record
from tsee.io.text.cells import quote
from tsee.io.text.messages import COLUMN_OPTION, format_list
from tsee.io.text.words import collapse_spaces, words

_COUNTER_ROWS = 20  # enough to see whether a column counts the rows
_COUNTER = re.compile("[0-9]{1,9}")  # a longer number is a Unix time
_TICKER_LIKE = re.compile("(?!LAST$|PRC$)[A-Z]{1,4}")
_BAR_LABELS = 2  # of open, high and low; one alone may be a ticker, such as LOW
_MANY_MARKETS = 20  # among more unknown labels than this, LOW and MAX may both be tickers
_BAR_STARTS = 3  # positions to try: a period and a time may stand before the open
_ORDERED_SHARE = 0.95  # of the rows; vendors' highs and lows have a few errors
_BAR_RANGE = 10  # mean moves; four markets may keep their ranks too, but lie further apart
# An adjustment factor changes by less than this in most rows: only on ex-dates by more.
_FACTOR_STEP, _STEADY_SHARE = 0.01, 0.8
_SAME_PRICE = 1e-9  # a smaller relative difference is rounding


def choose_columns(table: PriceTable) -> tuple[list[int], Record]:
    """One column for each market in the table; none if no column is clearly the one to read."""
    labels, columns, record = table.layout.labels, data_columns(table), Record()
    if not any(labels[i] for i in columns):
        return _unlabelled(table, [i for i in columns if table.is_numeric(i)], record), record
    holds_returns = table.options.holds_returns
    chosen = _returns(table, columns) if holds_returns else _prices(table, columns, record)
    return [i for i in chosen if not is_variant(labels[i])] or chosen, record


def data_columns(table: PriceTable) -> list[int]:
    """The columns that hold neither dates nor row numbers."""
    return [i for i in table.layout.values if not _is_row_number(table, i)]


def find_columns(table: PriceTable, wanted: str | int) -> list[int]:
    """The columns that a label, several stacked labels, or a number from 1 refers to."""
    layout = table.layout
    text = collapse_spaces(str(wanted))
    if numbered := re.fullmatch(r".*\(column (\d+)\)", text):
        return [i for i in layout.values if i + 1 == int(numbered[1])]
    parts = words(text)
    tests = (
        lambda stack: text in map(collapse_spaces, stack),
        lambda stack: parts and parts in map(words, stack),
        lambda stack: parts and sorted(parts) == sorted(words(" ".join(stack))),
        lambda stack: any(text == " ".join(stack[first:]) for first in range(len(stack))),
    )
    for test in tests if isinstance(wanted, str) else ():
        if found := [i for i in layout.values if test(layout.stack(i))]:
            best = min(layout.role(i) for i in found)
            return [i for i in found if layout.role(i) is best]
    return [i for i in layout.values if str(i + 1) == text]


def _is_row_number(table: PriceTable, column: int) -> bool:
    """pandas and R write a counter to the left of the data."""
    layout = table.layout
    end = min(layout.dates, default=min(1, len(layout.values) - 1))
    if column >= end or layout.role(column).is_price:
        return False
    texts = [row[column] for row in table.grid.head[layout.start :][:_COUNTER_ROWS] if row[column]]
    if not all(map(_COUNTER.fullmatch, texts)):
        return False
    steps = np.diff([int(text) for text in texts])
    # Rows may have been dropped or reversed since an unlabelled counter was written.
    monotonic = (steps > 0).all() or (steps < 0).all()
    return bool(monotonic and (not layout.labels[column] or (np.abs(steps) == 1).all()))


def _prices(table: PriceTable, columns: list[int], record: Record) -> list[int]:
    """The best column that is labelled simply as a price; failing that, one for each market."""
    layout = table.layout
    if is_shiller_header(layout.labels):
        return [1]
    meanings = _meanings(table, columns)
    meanings |= dict.fromkeys(turnover_columns(table, meanings), Meaning(Role.OTHER, ()))
    generic = {i: role for i, (role, market) in meanings.items() if role.is_price and not market}
    if generic and Role.ADJUSTED not in generic.values():  # as in "Adj. close (incl. payouts)"
        generic |= {i: role for i, (role, _) in meanings.items() if role is Role.ADJUSTED}
    for role in sorted(set(generic.values())):
        alike = [i for i in generic if generic[i] is role]
        if any(any(table.counts(i)) for i in alike):
            return alike
        record.warnings.append(f"The column {quote(layout.describe(alike[0]))} is empty.")
    chosen = [] if generic else _one_for_each_market(table, meanings)
    bars = [i for i in columns if meanings[i] == (Role.BAR, ())]
    if len(chosen) == 1 and bars and meanings[chosen[0]].role is Role.UNKNOWN:
        record.warnings.append(
            f"No column is labelled as the close, so {quote(layout.describe(chosen[0]))} was read. "
            f"Confirm or change that with {COLUMN_OPTION}."
        )
    return chosen


def _meanings(table: PriceTable, columns: list[int]) -> dict[int, Meaning]:
    """What the labels mean. In a list of markets, LOW, NAV and Value are just three more names."""
    labels = table.layout.labels
    meanings = {i: meaning(labels[i]) for i in columns}
    roles = [role for role, _ in meanings.values()]
    tickers = {i for i in columns if _TICKER_LIKE.fullmatch(labels[i])}
    ambiguous = [i for i in columns if i in tickers or meanings[i] == (Role.PRICE, ())]
    has_bar = roles.count(Role.BAR) >= _BAR_LABELS and roles.count(Role.UNKNOWN) <= _MANY_MARKETS
    if ambiguous and not has_bar:
        unknown = [i for i in columns if meanings[i].role is Role.UNKNOWN]
        if sum(map(table.is_numeric, unknown)) >= 2:
            meanings |= {i: Meaning(Role.UNKNOWN, tuple(words(labels[i]))) for i in ambiguous}
    return meanings


def _one_for_each_market(table: PriceTable, meanings: dict[int, Meaning]) -> list[int]:
    """Among labels such as ``DAX``, ``AAPL.Close`` and ``AAPL.Volume``, each market's best."""
    numeric = {i: found for i, found in meanings.items() if table.is_numeric(i)}
    best: dict[tuple[str, ...], Role] = {}
    for role, market in numeric.values():
        best[market] = min(role, best.get(market, role))

    def is_market(column: int) -> bool:
        role, market = numeric[column]
        label = words(table.layout.labels[column])
        if role is Role.UNKNOWN or label == ["high", "yield"]:
            return True
        if role is Role.TICKER:  # "Stock A" is a market, and "Code" is not
            return len(label) > 1 or label[0] in ("stock", "asset", "market", "series")
        # "Small Cap" and "Time Warner" are markets, but "DAX Volume" beside "DAX" is not.
        return (role.is_price or bool(market)) and role is best[market]

    return [i for i in numeric if is_market(i)]


def _returns(table: PriceTable, columns: list[int]) -> list[int]:
    layout = table.layout
    numeric = [i for i in columns if table.is_numeric(i)]
    # A database's own column of returns counts even if empty, or the market's would be read.
    returns = [i for i in columns if layout.role(i) is Role.RETURN]
    named = [i for i in returns if i in numeric or is_code(layout.labels[i])]
    if named or len(numeric) == 1:
        return named or numeric
    if any(layout.role(i) in (Role.CLOSE, Role.ADJUSTED) for i in numeric):
        return []
    meanings = _meanings(table, numeric)
    for i in numeric:  # with no close beside them, Low and High are portfolios
        if words(layout.labels[i]) in (["low"], ["high"]):
            meanings[i] = Meaning(Role.UNKNOWN, ())
    return _one_for_each_market(table, meanings)


def _unlabelled(table: PriceTable, numeric: list[int], record: Record) -> list[int]:
    """With no header there is the one column of numbers, or the close of a bar."""
    if len(numeric) == 1:
        return numeric
    for first in range(min(_BAR_STARTS, len(numeric) - 3)):
        bar, rest = numeric[first : first + 4], numeric[first + 4 :]
        if _is_bar(table, bar) and not (rest and _may_be_adjusted(table, rest[0], bar[-1])):
            record.choices["header"] = "none; the columns behave as open, high, low, close"
            return bar[-1:]
    if not numeric:
        raise DataError("there is no column of numbers beside the dates. Export the file again.")
    raise DataError(
        f"there is no header to say which of the columns {format_list([i + 1 for i in numeric])} "
        f"is the one to read. Give its number with {COLUMN_OPTION}."
    )


def _is_bar(table: PriceTable, columns: list[int]) -> bool:
    values = np.array([table.numbers(i).values for i in columns])
    opening, high, low, close = values[:, ~np.isnan(values).any(axis=0)]
    if not close.size:
        return False
    ordered = (high >= np.maximum(opening, close)) & (low <= np.minimum(opening, close))
    moves = np.abs(np.diff(close)).mean() if close.size > 1 else np.inf
    return bool(ordered.mean() > _ORDERED_SHARE and np.median(high - low) <= _BAR_RANGE * moves)


def _may_be_adjusted(table: PriceTable, column: int, close: int) -> bool:
    """Whether a column differs from the close by a factor that hardly ever changes."""
    with np.errstate(all="ignore"):
        factor = table.numbers(column).values / table.numbers(close).values
        steady = np.abs(np.diff(np.log(factor))) < _FACTOR_STEP
    differs = (np.abs(factor - 1) > _SAME_PRICE).any()
    return bool(steady.size and steady.mean() > _STEADY_SHARE and differs)
