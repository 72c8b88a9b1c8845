"""List the series that a file holds, and read those that are asked for."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.prices.files.columns import (
    COLUMN_OPTION,
    choose_columns,
    find_columns,
    name_columns,
    ticker_above,
)
from tsee.prices.files.delimited import SEPARATORS, split_text
from tsee.prices.files.encoding import to_utf8
from tsee.prices.files.grid import Grid
from tsee.prices.files.layout import explain_no_table, find_layout
from tsee.prices.files.table import Table
from tsee.prices.files.unpack import read_bytes, stem, unpack
from tsee.prices.files.vocabulary import Role, meaning
from tsee.prices.files.workbook import is_workbook, read_sheets
from tsee.prices.record import Record, some
from tsee.spelling.cells import quote


class _Part(NamedTuple):
    """A worksheet, a member of an archive, one ticker's rows, or simply the whole file."""

    name: str  # empty if it is the only part
    table: Table
    rows: np.ndarray | None
    choices: dict[str, str]


@dataclass
class Entry:
    """One series of a file, not yet converted."""

    name: str
    part: _Part
    column: int
    record: Record = field(default_factory=Record)

    @property
    def label(self) -> str:
        return self.part.table.layout.describe(self.column)


class PriceFile:
    """A file split into tables, from which any number of series can be read."""

    def __init__(
        self, path: Path, dayfirst: bool | None, decimal: str | None, holds_returns: bool
    ) -> None:
        if decimal not in (None, ".", ","):
            raise DataError(f'decimal must be "." or ",", not {decimal!r}.')
        if dayfirst not in (None, True, False):
            raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
        self._path = path
        self._holds_returns = holds_returns
        with self._named_errors():
            data = read_bytes(path.expanduser())
            self._digest = hashlib.sha256(data).hexdigest()
            self._parts = self._find_parts(list(_grids(data)), dayfirst, decimal)

    def entries(self, wanted: str | int | None = None) -> list[Entry]:
        """Every market in the file, or those that ``wanted`` names."""
        with self._named_errors():
            if wanted is None:
                return self._default_entries()
            found = [entry for part in self._parts for entry in self._part_matches(part, wanted)]
            found = found or [e for part in self._parts for e in self._column_matches(part, wanted)]
            if not found:
                raise DataError(f"there is no column {quote(str(wanted))}. {self._on_offer()}")
            return found

    def entry(self, wanted: str | int | None = None) -> Entry:
        """The one series that is meant."""
        entries = self.entries(wanted)
        if len(entries) > 1:
            names = some([quote(entry.name) for entry in entries], 12)
            raise DataError(
                f"{self._path}: there are {len(entries):,} series that could be meant: {names}. "
                f"Choose one with {COLUMN_OPTION}."
            )
        return entries[0]

    def read(self, entry: Entry) -> pd.Series:
        """Convert an entry: oldest first, without missing rows. A date may still repeat."""
        table = entry.part.table
        choices = {"column": entry.label, **entry.part.choices}
        record = Record({**choices, **entry.record.choices}, list(entry.record.warnings))
        with self._named_errors():
            series = table.series(entry.column, entry.part.rows, record)
        record.choices["sha256"] = self._digest
        series.name = entry.name
        return record.add_to(series)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            raise DataError(f"{self._path}: {error}") from error.__cause__

    def _find_parts(
        self,
        grids: list[tuple[str, Grid, dict[str, str]]],
        dayfirst: bool | None,
        decimal: str | None,
    ) -> list[_Part]:
        tables = []
        # Tables without dates count only if no other has any: notes hold numbers too.
        for dates_needed in (True, False) if self._holds_returns else (True,):
            for name, grid, choices in grids:
                if layout := find_layout(grid, dates_needed):
                    tables.append(
                        _Part(name, Table(grid, layout, dayfirst, decimal), None, choices)
                    )
            if tables:
                break
        if not tables:
            grids.sort(key=lambda found: len(found[1].lines))
            raise explain_no_table(grids[-1][1] if grids else Grid([]))
        parts = []
        for part in tables:
            prefix = part.name if len(tables) > 1 else ""
            parts += [
                part._replace(name=f"{prefix} {ticker}".strip(), rows=rows)
                for ticker, rows in part.table.markets.items()
            ] or [part._replace(name=prefix)]
        return parts

    def _default_entries(self) -> list[Entry]:
        """The prices of every part. A sheet of volumes or dividends does not stand in the way."""
        entries: list[Entry] = []
        refusals: dict[str, DataError] = {}
        for part in self._parts:
            try:
                entries += self._chosen(part)
            except DataError as error:
                refusals[part.name] = error
        if not entries:
            raise next(iter(refusals.values()))
        for entry in entries if refusals else []:
            names = some([quote(name) for name in refusals])
            entry.record.warnings.append(f"No prices were recognised in {names}; left out.")
        return entries

    def _chosen(self, part: _Part) -> list[Entry]:
        record = Record()
        columns = choose_columns(part.table, self._holds_returns, record)
        return self._entries(part, columns, record)

    def _entries(self, part: _Part, columns: list[int], record: Record) -> list[Entry]:
        layout = part.table.layout
        if len(columns) > 1:
            names = [f"{part.name} {name}".strip() for name in name_columns(layout, columns)]
        else:
            name = part.name or ticker_above(layout, columns[0])
            names = [name or part.table.sole_ticker(columns[0], record) or stem(self._path)]
        return [Entry(name, part, i, record) for name, i in zip(names, columns, strict=True)]

    def _part_matches(self, part: _Part, wanted: str | int) -> list[Entry]:
        """The entries of a part that ``wanted`` names, alone or followed by one of its columns."""
        text = str(wanted).strip()
        if not part.name or not isinstance(wanted, str):
            return []
        if text.casefold() == part.name.casefold():
            return self._chosen(part)
        if text.casefold().startswith(part.name.casefold() + " "):
            return self._column_matches(part, text[len(part.name) + 1 :])
        return []

    def _column_matches(self, part: _Part, wanted: str | int) -> list[Entry]:
        layout = part.table.layout
        columns = find_columns(part.table, wanted)
        entries = self._entries(part, columns, Record()) if columns else []
        if len(entries) == 1:
            # Asked for by the name of a market, and not as "Open" or "3": keep that name.
            labels = [text for text in layout.stack(columns[0]) if _same(text, wanted)]
            label = labels[0] if labels else layout.labels[columns[0]]
            role, market = meaning(label)
            if label and (market or role is Role.UNKNOWN):
                entries[0].name = f"{part.name} {' '.join(label.split())}".strip()
                entries[0].record.choices["column"] = " ".join(layout.stack(columns[0]))
        return entries

    def _on_offer(self) -> str:
        layout = self._parts[0].table.layout
        columns = [i for i in layout.values if layout.stack(i)]
        names = [part.name for part in self._parts if part.name]
        names += name_columns(layout, columns) if columns else [str(i + 1) for i in layout.values]
        return f"Choose from {some([quote(name) for name in names], 20)} with {COLUMN_OPTION}."


def _same(label: str, wanted: str | int) -> bool:
    return label.casefold() == str(wanted).strip().casefold()


def _grids(data: bytes) -> Iterator[tuple[str, Grid, dict[str, str]]]:
    """Each text or worksheet in a file: its name, its cells, and how they were got."""
    documents = unpack(data)
    for member, document in documents.items():
        origin = {"archive member": member} if member else {}
        if is_workbook(document):
            for sheet, grid in read_sheets(document).items():
                name = f"{member} {sheet}" if len(documents) > 1 else sheet
                yield name, grid, {**origin, "sheet": sheet}
        else:
            text, encoding = to_utf8(document)
            grid = split_text(text)
            separator = SEPARATORS[grid.separator or "\n"]
            yield member, grid, {**origin, "encoding": encoding, "separator": separator}
