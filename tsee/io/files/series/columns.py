"""Decide which columns of a table are the prices, and what to call them."""

import re

import numpy as np

from tsee._errors import DataError
from tsee.io.files.labels.glossary import is_code, is_shillers, is_variant
from tsee.io.files.labels.vocabulary import Meaning, Role, meaning
from tsee.io.files.series.turnover import turnover_columns
from tsee.io.files.tables.layout import Layout
from tsee.io.files.tables.table import PriceTable
from tsee.io.provenance import Record, some
from tsee.io.text.cells import quote
from tsee.io.text.words import words

COLUMN_OPTION = "column= (--column)"


class NoChoiceError(DataError):
    """No column of a table is plainly the one to read. Its reader knows the names to offer."""

    def __init__(self, table: PriceTable, columns: list[int], kind: str, advice: str) -> None:
        super().__init__(f"no column looks like {kind}")
        self.table = table
        self.columns = columns
        self._advice = advice

    def message(self, offer: str) -> str:
        return f"{self}; there are {offer}. {self._advice}."


def choose_columns(table: PriceTable, holds_returns: bool, record: Record) -> list[int]:
    """One column for each market in the table."""
    layout = table.layout
    columns = [i for i in layout.values if not _is_row_number(table, i)]
    if not any(layout.labels[i] for i in columns):
        return _unlabelled(table, [i for i in columns if table.is_numeric(i)], record)
    chosen = _returns(table, columns) if holds_returns else _prices(table, columns, record)
    if chosen:
        return [i for i in chosen if not is_variant(layout.labels[i])] or chosen
    numeric = [i for i in columns if table.is_numeric(i)]
    kind = "returns" if holds_returns else "closing prices"
    advice = f"Choose one with {COLUMN_OPTION}"
    if any(_role(layout, i) is Role.RETURN for i in numeric):
        advice += ", and pass holds_returns=True (--returns) if it holds returns"
    raise NoChoiceError(table, numeric or columns, kind, advice)


def find_columns(table: PriceTable, wanted: str | int) -> list[int]:
    """The columns that a label, several stacked labels, or a number from 1 refers to."""
    layout = table.layout
    text = " ".join(str(wanted).split())
    if numbered := re.fullmatch(r".*\(column (\d+)\)", text):
        return [i for i in layout.values if i + 1 == int(numbered[1])]
    parts = words(text)
    tests = (
        lambda stack: text in (" ".join(label.split()) for label in stack),
        lambda stack: parts and parts in map(words, stack),
        lambda stack: parts and sorted(parts) == sorted(words(" ".join(stack))),
        lambda stack: any(text == " ".join(stack[first:]) for first in range(len(stack))),
    )
    for test in tests if isinstance(wanted, str) else ():
        if found := [i for i in layout.values if test(layout.stack(i))]:
            best = min(_role(layout, i) for i in found)
            return [i for i in found if _role(layout, i) is best]
    return [i for i in layout.values if str(i + 1) == text]


def name_columns(layout: Layout, columns: list[int]) -> list[str]:
    """Different names for several columns: the lowest header row that tells them apart."""
    stacked = [[" ".join(layout.stack(i)) for i in columns]]
    for labels in [[row[i] for i in columns] for row in reversed(layout.header)] + stacked:
        names = [" ".join(label.split()) for label in labels]
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{layout.labels[i]} (column {i + 1})".strip() for i in columns]


def ticker_above(layout: Layout, column: int) -> str | None:
    """The name in a header row such as ``Ticker, AAPL, AAPL``."""
    for row in layout.header:
        if row is not layout.labels and column and meaning(row[0]).role is Role.TICKER:
            return row[column] or None
    return None


def _role(layout: Layout, column: int) -> Role:
    return meaning(layout.labels[column]).role


def _is_row_number(table: PriceTable, column: int) -> bool:
    """pandas and R write a counter to the left of the data."""
    layout = table.layout
    if column >= min(layout.dates, default=min(1, len(layout.values) - 1)):
        return False
    if _role(layout, column).is_price:
        return False
    texts = [row[column] for row in table.grid.head[layout.start :][:20] if row[column]]
    if not all(text.isascii() and text.isdigit() and len(text) < 10 for text in texts):
        return False
    steps = np.diff([int(text) for text in texts])
    # Rows may have been dropped or reversed since an unlabelled counter was written.
    runs_on = (steps > 0).all() or (steps < 0).all()
    return bool(runs_on and (not layout.labels[column] or (np.abs(steps) == 1).all()))


def _prices(table: PriceTable, columns: list[int], record: Record) -> list[int]:
    """The best column that is labelled simply as a price; failing that, one for each market."""
    layout = table.layout
    if is_shillers(layout.labels):
        return [1]
    meanings = _meanings(table, columns)
    meanings |= dict.fromkeys(turnover_columns(table, meanings), Meaning(Role.OTHER, ()))
    plain = {i: role for i, (role, market) in meanings.items() if role.is_price and not market}
    if plain and Role.ADJUSTED not in plain.values():  # as in "Adj. close (incl. payouts)"
        plain |= {i: role for i, (role, _) in meanings.items() if role is Role.ADJUSTED}
    for role in sorted(set(plain.values())):
        alike = [i for i in plain if plain[i] is role]
        if any(any(table.counts(i)) for i in alike):
            return alike
        record.warnings.append(f"The column {quote(layout.describe(alike[0]))} is empty.")
    chosen = [] if plain else _one_for_each_market(table, meanings)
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
    vague = [
        i
        for i in columns
        if meanings[i] == (Role.PRICE, ())
        or (re.fullmatch("[A-Z]{1,4}", labels[i]) and labels[i] not in ("LAST", "PRC"))
    ]
    if vague and (roles.count(Role.BAR) < 2 or roles.count(Role.UNKNOWN) > 20):
        unknown = [i for i in columns if meanings[i].role is Role.UNKNOWN]
        if sum(map(table.is_numeric, unknown)) >= 2:
            meanings |= {i: Meaning(Role.UNKNOWN, tuple(words(labels[i]))) for i in vague}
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
    # A database's own column of returns counts even if it is empty, lest the market's be read.
    named = [
        i
        for i in columns
        if _role(layout, i) is Role.RETURN and (i in numeric or is_code(layout.labels[i]))
    ]
    if named or len(numeric) == 1:
        return named or numeric
    if any(_role(layout, i) in (Role.CLOSE, Role.ADJUSTED) for i in numeric):
        return []
    meanings = _meanings(table, numeric)
    # With no close beside them, Low and High are portfolios.
    sorts = [i for i in numeric if words(layout.labels[i]) in (["low"], ["high"])]
    return _one_for_each_market(table, meanings | dict.fromkeys(sorts, Meaning(Role.UNKNOWN, ())))


def _unlabelled(table: PriceTable, numeric: list[int], record: Record) -> list[int]:
    """With no header there is the one column of numbers, or the close of a bar."""
    if len(numeric) == 1:
        return numeric
    # A period or a time may stand before the bar.
    for first in range(min(3, len(numeric) - 3)):
        bar, rest = numeric[first : first + 4], numeric[first + 4 :]
        if _is_bar(table, bar) and not (rest and _may_be_adjusted(table, rest[0], bar[-1])):
            record.choices["header"] = "none; the columns behave as open, high, low, close"
            return bar[-1:]
    if not numeric:
        raise DataError("there is no column of numbers beside the dates. Export the file again.")
    raise DataError(
        f"there is no header to say which of the columns {some([str(i + 1) for i in numeric])} is "
        f"the one to read. Give its number with {COLUMN_OPTION}."
    )


def _is_bar(table: PriceTable, columns: list[int]) -> bool:
    values = np.array([table.numbers(i).values for i in columns])
    opening, high, low, close = values[:, ~np.isnan(values).any(axis=0)]
    if not close.size:
        return False
    ordered = (high >= np.maximum(opening, close)) & (low <= np.minimum(opening, close))
    # Four markets may keep their ranks too, but they lie further apart than a day's move.
    moves = np.abs(np.diff(close)).mean() if close.size > 1 else np.inf
    return bool(ordered.mean() > 0.95 and np.median(high - low) <= 10 * moves)


def _may_be_adjusted(table: PriceTable, column: int, close: int) -> bool:
    """Whether a column differs from the close by a factor that hardly ever changes."""
    with np.errstate(all="ignore"):
        factor = table.numbers(column).values / table.numbers(close).values
        steady = np.abs(np.diff(np.log(factor))) < 0.01
    return bool(steady.size and steady.mean() > 0.8 and (np.abs(factor - 1) > 1e-9).any())
