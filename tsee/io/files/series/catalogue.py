"""The series in a file's tables, and the names by which they can be asked for."""

from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from itertools import islice

import numpy as np

from tsee._errors import DataError
from tsee.io.files.labels.vocabulary import Role, meaning
from tsee.io.files.series.columns import choose_columns, data_columns, find_columns
from tsee.io.files.tables.contents import Contents
from tsee.io.files.tables.table import PriceTable
from tsee.io.provenance import Record
from tsee.io.text.cells import quote
from tsee.io.text.messages import COLUMN_OPTION, format_list
from tsee.io.text.words import collapse_spaces

_LISTED = 20  # names in one message
_LONGEST_NAME = 150  # characters; no one would type a longer one


@dataclass(eq=False)
class Part:
    """A table, or one ticker's rows in it."""

    name: str  # empty if it is the only part
    table: PriceTable
    ticker: str = ""
    rows: np.ndarray | None = None


@dataclass
class Entry:
    """One series of a file, not yet converted."""

    name: str
    part: Part
    column: int
    by_default: bool  # the user did not name the column
    record: Record = field(default_factory=Record)

    @property
    def label(self) -> str:
        return self.part.table.layout.describe(self.column)


class _NoChoiceError(DataError):
    """No column of a part is clearly the one to read.

    The message is written later, since finding the names for it tries further look-ups.
    """

    def __init__(self, part: Part) -> None:
        self.part = part


class Catalogue:
    """Finds the entries that a name stands for, and a name that stands for each entry."""

    def __init__(self, contents: Contents, file_name: str) -> None:
        self._contents = contents
        self._file_name = file_name
        # A panel asks the same of one table for each of thousands of tickers.
        self._choose = cache(choose_columns)
        self._find = cache(find_columns)
        self._parts_of = cache(lambda section: _parts(section.name, contents.table_in(section)))
        self._parts = [part for name, table in contents.tables for part in _parts(name, table)]

    def entries(self, wanted: str | int | None, single: bool) -> list[Entry]:
        """Every market in the file, or those that ``wanted`` names; if `single`, only one."""
        try:
            found = self._defaults(self._parts) if wanted is None else self._matches(wanted)
        except _NoChoiceError as error:
            raise DataError(self._explain(error.part) + self._contents.hidden_sheets()) from None
        if not found:
            raise DataError(
                f"there is no column {quote(str(wanted))}. Choose from "
                f"{self._list_names(self._candidates())} with {COLUMN_OPTION}."
                f"{self._contents.hidden_sheets()}"
            )
        if single and len(found) > 1:
            raise DataError(
                f"there are {len(found):,} series that could be meant: {self._list_names(found)}. "
                f"Choose one with {COLUMN_OPTION}."
            )
        return found

    def _list_names(self, entries: list[Entry]) -> str:
        """List entries for a message, each by a name that gives it alone."""
        return format_list(entries, lambda entry: repr(self._name_for(entry)), _LISTED)

    def _explain(self, part: Part) -> str:
        """Say that no column of a part was chosen, and suggest those that could be."""
        columns = data_columns(part.table)
        numeric = list(filter(part.table.is_numeric, columns))
        names = self._list_names([Entry("", part, i, False) for i in numeric or columns])
        kind = "returns" if part.table.options.holds_returns else "closing prices"
        advice = f"Choose one with {COLUMN_OPTION}"
        if Role.RETURN in map(part.table.layout.role, numeric):
            advice += ", and pass holds_returns=True (--returns) if it holds returns"
        return f"no column looks like {kind}; there are {names}. {advice}."

    def _defaults(self, parts: list[Part]) -> list[Entry]:
        """The prices of every part. A sheet of volumes or dividends is skipped with a warning."""
        entries: list[Entry] = []
        errors: dict[str, DataError] = {}
        for part in parts:
            try:
                entries += self._chosen(part)
            except DataError as error:
                errors[part.name] = error
        if not entries:
            raise next(iter(errors.values()))
        names = format_list(list(errors), quote)
        for entry in entries if errors else []:
            entry.record.warnings.append(f"No prices were recognised in {names}; left out.")
        return entries

    def _chosen(self, part: Part) -> list[Entry]:
        columns, record = self._choose(part.table)
        if not columns:
            raise _NoChoiceError(part)
        return self._entries(part, columns, True, deepcopy(record))

    def _entries(
        self, part: Part, columns: list[int], by_default: bool, record: Record
    ) -> list[Entry]:
        layout = part.table.layout
        if len(columns) > 1:
            names = [f"{part.name} {name}".strip() for name in layout.names(columns)]
        else:
            name = part.name or layout.ticker_above(columns[0])
            names = [name or part.table.panel.sole_ticker(columns[0], record) or self._file_name]
        pairs = zip(names, columns, strict=True)
        return [Entry(name, part, column, by_default, record) for name, column in pairs]

    def _matches(self, wanted: str | int) -> list[Entry]:
        """Try a name as that of a part, of a column, of a security, and of another table."""
        text = str(wanted).strip()
        if isinstance(wanted, str) and (found := self._in_named_parts(self._parts, text)):
            return found
        found = [entry for part in self._parts for entry in self._column_matches(part, wanted)]
        # In a panel, LOW is more likely a ticker than every ticker's low; 3 is always a column.
        if len(found) == 1 or (found and text.isdigit()):
            return found
        return self._by_ticker(text) or found or self._in_other_tables(text)

    def _in_named_parts(self, parts: Iterable[Part], text: str) -> list[Entry]:
        """The entries of the parts that `text` names, alone or followed by a column."""
        named = [(part, rest) for part in parts if (rest := _after(part.name, text)) is not None]
        return [entry for part, rest in named for entry in self._within(part, rest)]

    def _within(self, part: Part, column: str) -> list[Entry]:
        return self._column_matches(part, column) if column else self._chosen(part)

    def _by_ticker(self, text: str) -> list[Entry]:
        """The entries of a security that is named by any of its tickers, names or codes."""
        first_word, _, rest = text.partition(" ")
        for ticker, column in dict.fromkeys([(text, ""), (first_word, rest)]):
            known = {table: table.panel.known_as(ticker) for _, table in self._contents.tables}
            parts = [part for part in self._parts if ticker and part.ticker in known[part.table]]
            if found := [entry for part in parts for entry in self._within(part, column)]:
                if len(found) == 1:
                    found[0].name = ticker
                return found
        return []

    def _in_other_tables(self, text: str) -> list[Entry]:
        """The entries of a hidden sheet, or of a table that is not read by default."""
        for section in sorted(self._contents.sections, key=lambda section: -len(section.name)):
            if (rest := _after(section.name, text)) is not None:
                parts = self._parts_of(section)
                if not rest:
                    return self._defaults(parts)
                found = self._in_named_parts(parts, text)
                return found or [entry for part in parts for entry in self._within(part, rest)]
        return []

    def _column_matches(self, part: Part, wanted: str | int) -> list[Entry]:
        layout = part.table.layout
        columns = self._find(part.table, wanted)
        entries = self._entries(part, columns, False, Record()) if columns else []
        if len(entries) == 1:
            # Asked for by the name of a market, and not as "Open" or "3": keep that name.
            labels = [text for text in layout.stack(columns[0]) if _after(text, str(wanted)) == ""]
            label = labels[0] if labels else layout.labels[columns[0]]
            role, market = meaning(label)
            if label and (market or role is Role.UNKNOWN):
                entries[0].name = f"{part.name} {collapse_spaces(label)}".strip()
                entries[0].record.choices["column"] = " ".join(layout.stack(columns[0]))
        return entries

    def _candidates(self) -> list[Entry]:
        """The markets, and then every column of numbers in the first part of each table."""
        found: dict[tuple[Part, int], Entry] = {}
        if len(self._parts) > 1:
            with suppress(DataError):
                found = {(entry.part, entry.column): entry for entry in self._defaults(self._parts)}
        for table, part in reversed({part.table: part for part in reversed(self._parts)}.items()):
            # Past those that will be shown, a column is not worth converting just to be counted.
            columns = (i for i in table.layout.values if i not in table.panel.columns)
            numeric = [*islice(filter(table.is_numeric, columns), _LISTED), *columns]
            for column in numeric:
                found.setdefault((part, column), Entry("", part, column, False))
        return list(found.values())

    def _name_for(self, entry: Entry) -> str:
        """The simplest name that is short, can be typed, and gives this entry alone."""
        part, layout = entry.part, entry.part.table.layout
        stack = [collapse_spaces(label) for label in reversed(layout.stack(entry.column))]
        labels = [entry.label, *stack[:1]] if layout.labels[entry.column] else []
        labels += [" ".join(reversed(stack[:count])) for count in range(2, len(stack) + 1)]
        number = f"(column {entry.column + 1})"
        labels += [f"{label} {number}" for label in stack[:1]] + [str(entry.column + 1), number]
        names = [entry.name, part.name, *(f"{part.name} {label}".strip() for label in labels)]
        for name in filter(None, names):
            if len(name) < _LONGEST_NAME and repr(name) == f"'{name}'":
                with suppress(DataError):
                    found = self._matches(name)
                    if [(e.part, e.column) for e in found] == [(part, entry.column)]:
                        return name
        return names[-1]


def _parts(name: str, table: PriceTable) -> list[Part]:
    markets = table.panel.rows.items()
    parts = [Part(f"{name} {ticker}".strip(), table, ticker, rows) for ticker, rows in markets]
    return parts or [Part(name, table)]


def _after(name: str, text: str) -> str | None:
    """What follows `name` in `text`, or None if `text` does not begin with it."""
    name, text = name.strip(), text.strip()
    begins = name and f"{text} ".casefold().startswith(f"{name} ".casefold())
    return text[len(name) :].strip() if begins else None
