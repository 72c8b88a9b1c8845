"""The markets of a table in which they stand one under another, each row with its ticker."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tsee.io.files.labels.glossary import in_english, is_permanent
from tsee.io.files.labels.vocabulary import Role, meaning
from tsee.io.provenance import Record, some
from tsee.io.text.cells import EXACT, quote
from tsee.io.text.words import words

if TYPE_CHECKING:
    from tsee.io.files.tables.table import PriceTable


class Markets:
    """The tickers in a table's rows. `columns` are those labelled as such, the surest first."""

    def __init__(self, table: "PriceTable") -> None:
        self._table = table
        self._labels = labels = table.layout.labels
        columns = table.layout.values if table.layout.dates else []
        first_row = table.grid.head[table.layout.start]
        named = [i for i in columns if meaning(labels[i]).role is Role.TICKER]
        self.columns = sorted(
            named,
            key=lambda i: (not is_permanent(labels[i]), "name" in words(in_english(labels[i]))),
        )
        self._texts = [i for i in columns if first_row[i][:1].isalpha() and i not in named]
        self._read: dict[int, pd.Categorical] = {}

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """The rows of each market, if there are several; else nothing."""
        if len(self._table.layout.dates) != 1 or not self.columns + self._texts:
            return {}
        stamps = pd.Series(self._stamps[self._dated_rows])
        repeats = stamps.duplicated().sum()
        for column in self.columns + self._texts:
            permanent = is_permanent(self._labels[column])
            if not repeats and not permanent:
                break
            tickers = pd.Series(self._tickers(column))
            left = pd.concat([stamps, tickers], axis=1).duplicated().sum()
            # A column of remarks could tell two rows of one date apart, but not most of the rows.
            explains = 2 * left < repeats and (column in self.columns or 10 * repeats > len(stamps))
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
            elif text.isdigit() and len(text) < 6:
                continue  # a company's or a market's number may equal another security's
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
                    f"The column {quote(self._labels[column])} changes "
                    f"({some([quote(name) for name in names])}), yet no date repeats, so the "
                    "rows were read as one series."
                )
        return None

    @property
    def _stamps(self) -> np.ndarray:
        return self._table.dates(min(self._table.layout.dates)).stamps

    @cached_property
    def _dated_rows(self) -> np.ndarray:
        return np.flatnonzero(~np.isnat(self._stamps))

    def _tickers(self, column: int) -> pd.Categorical:
        if column not in self._read:
            grid = self._table.grid
            texts = np.array(grid.texts(column, self._table.layout.start, len(grid)), dtype=object)
            codes, written = pd.factorize(texts[self._dated_rows])
            # ="000001" and '000001 keep a spreadsheet from dropping the zeros.
            names = [text.strip().lstrip(f"='\"{EXACT}").rstrip('"') for text in written]
            merged, distinct = pd.factorize(np.array(names, dtype=object))
            self._read[column] = pd.Categorical.from_codes(merged[codes], distinct)
        return self._read[column]


def _key(ticker: str) -> str:
    """A code is the same with or without its leading zeros."""
    return ticker.strip().casefold().removesuffix(".0").lstrip("0")
