"""A panel in long format: the markets stand one under another, each row with its ticker."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import pandas as pd

from tsee.io.dates.parsing import Dates
from tsee.io.files.grid import Grid
from tsee.io.files.labels.glossary import in_english, is_permanent
from tsee.io.files.labels.vocabulary import Role
from tsee.io.files.tables.layout import Layout
from tsee.io.provenance import Record
from tsee.io.text.cells import EXACT, quote
from tsee.io.text.messages import format_list
from tsee.io.text.words import words

_REPEATED_SHARE = 0.1  # of the dates; a column of remarks could tell fewer repeats apart by chance
_CODE_DIGITS = 6  # a shorter number of a company or a market may equal another security's


class Panel:
    """The tickers in a table's rows. `columns` are those labelled as such, the surest first."""

    def __init__(self, grid: Grid, layout: Layout, dates: Callable[[int], Dates]) -> None:
        self._grid = grid
        self._layout = layout
        self._dates = dates
        self._tickers = cache(self._read_tickers)
        labels, first_row = layout.labels, grid.head[layout.start]
        columns = layout.values if layout.dates else []
        named = [i for i in columns if layout.role(i) is Role.TICKER]
        names = {i for i in named if "name" in words(in_english(labels[i]))}
        self.columns = sorted(named, key=lambda i: (not is_permanent(labels[i]), i in names))
        self._texts = [i for i in columns if first_row[i][:1].isalpha() and i not in named]

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """The rows of each market, if there are several; else nothing."""
        if len(self._layout.dates) != 1 or not self.columns + self._texts:
            return {}
        stamps = pd.Series(self._stamps[self._dated_rows])
        repeats = stamps.duplicated().sum()
        for column in self.columns + self._texts:
            permanent = is_permanent(self._layout.labels[column])
            if not repeats and not permanent:
                break
            tickers = pd.Series(self._tickers(column))
            left = pd.concat([stamps, tickers], axis=1).duplicated().sum()
            is_credible = column in self.columns or repeats / len(stamps) > _REPEATED_SHARE
            explains = 2 * left < repeats and is_credible
            count = tickers.nunique()
            if (permanent and count > 1) or (explains and 2 * count <= len(tickers)):
                groups = tickers.groupby(tickers.to_numpy(object), sort=False).indices
                return {name or "(blank)": self._dated_rows[rows] for name, rows in groups.items()}
        return {}

    def known_as(self, text: str) -> list[str]:
        """The markets that have had this ticker, name or code; "" for a table of one market."""
        for column in self.columns:
            tickers = self._tickers(column)
            if column == self.columns[0]:
                same = [name for name in tickers.categories if _key(name) == _key(text)]
            elif text.isdigit() and len(text) < _CODE_DIGITS:
                continue
            else:
                same = [name for name in tickers.categories if name.casefold() == text.casefold()]
            if same:
                found = np.zeros(len(self._stamps), bool)
                found[self._dated_rows[tickers.isin(same)]] = True
                return [name for name, rows in self.rows.items() if found[rows].any()] or [""]
        return []

    def sole_ticker(self, prices: int, record: Record) -> str | None:
        """The name of the one market in this table, if the table gives it."""
        for column in self.columns[:1]:
            names = [name for name in self._tickers(column).categories if name]
            if column != prices and len(names) == 1:
                return str(names[0])
            if column != prices and 1 < len(names) <= len(self._dated_rows) / 2:
                record.warnings.append(
                    f"The column {quote(self._layout.labels[column])} changes "
                    f"({format_list(names, quote)}), yet no date repeats, so the "
                    "rows were read as one series."
                )
        return None

    @property
    def _stamps(self) -> np.ndarray:
        return self._dates(min(self._layout.dates)).stamps

    @cached_property
    def _dated_rows(self) -> np.ndarray:
        return np.flatnonzero(~np.isnat(self._stamps))

    def _read_tickers(self, column: int) -> pd.Categorical:
        texts = self._grid.texts(column, self._layout.start, len(self._grid))
        codes, written = pd.factorize(np.array(texts, dtype=object)[self._dated_rows])
        # ="000001" and '000001 keep a spreadsheet from dropping the zeros.
        names = [text.strip().lstrip(f"='\"{EXACT}").rstrip('"') for text in written]
        merged, distinct = pd.factorize(np.array(names, dtype=object))
        return pd.Categorical.from_codes(merged[codes], distinct)


def _key(ticker: str) -> str:
    """A code is the same with or without its leading zeros."""
    return ticker.strip().casefold().removesuffix(".0").lstrip("0")
