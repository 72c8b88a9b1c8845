"""The tables in a file: its worksheets or members, and the tables stacked in each."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tsee._errors import DataError
from tsee.io.files.formats.compression import unpack
from tsee.io.files.formats.delimited import SEPARATORS, split_text
from tsee.io.files.formats.encoding import to_utf8
from tsee.io.files.formats.stata_parquet import frame_format, read_frame
from tsee.io.files.formats.workbook import is_workbook, read_sheets
from tsee.io.files.grid import Grid
from tsee.io.files.tables.layout import explain_no_table, find_layout
from tsee.io.files.tables.missing_codes import declared_codes
from tsee.io.files.tables.periods import with_written_dates
from tsee.io.files.tables.stacked import split_tables
from tsee.io.files.tables.table import PriceTable
from tsee.io.provenance import Record, some
from tsee.io.text.cells import quote

TABLE_OPTION = "table= (--table)"


class Options(NamedTuple):
    """What the user says about a file."""

    dayfirst: bool | None = None
    decimal: str | None = None
    table: str | int | None = None
    holds_returns: bool = False


class _Sheet(NamedTuple):
    """A worksheet, a member of an archive, or simply the whole file."""

    name: str
    choices: dict[str, str]
    load: Callable[[], Grid]
    hidden: bool = False


@dataclass(eq=False)
class FileSection:
    """The rows of a sheet that may hold one table."""

    name: str
    title: str
    sheet: _Sheet
    load: Callable[[], Grid]
    options: Options

    @cached_property
    def grid(self) -> Grid:
        return self.load()

    def find_table(self, dates: str) -> PriceTable | None:
        """The table, if its dates are "written", are "periods" such as years, or are "absent"."""
        grid = self.grid
        choices = self.sheet.choices | ({"table": self.title} if self.title else {})
        if dates == "periods":
            if (rewritten := with_written_dates(grid)) is None:
                return None
            grid, choices["dates"] = rewritten
        layout = find_layout(grid, dates_needed=dates != "absent")
        if layout is None:
            return None
        codes = declared_codes(self.sheet.load())
        return PriceTable(grid, layout, self.options.dayfirst, self.options.decimal, choices, codes)


class Contents:
    """The sections of a file, and the tables that are read unless another is named.

    Attributes
    ----------
    tables : list of (str, PriceTable)
        Each with its name, which is empty if it is the only one.
    record : Record
        What the user should know of the tables that were passed over.
    """

    def __init__(self, data: bytes, options: Options) -> None:
        self._options = options
        sheets = sorted(_sheets(data), key=lambda sheet: sheet.hidden)
        self.sections = [section for sheet in sheets for section in _sections(sheet, options)]
        self.record = Record()
        if options.table is not None:
            self.tables = [("", self.table_in(self._section(options.table)))]
            return
        found, dates = self._first_tables([s for s in self.sections if not s.sheet.hidden])
        self.tables = [(s.sheet.name if len(found) > 1 else "", t) for s, t in found.items()]
        for section in found:
            self._note_other_tables(section)
        if dates != "written" and (hidden := self.hidden_sheets()):
            self.record.warnings.append(hidden.strip())

    def table_in(self, section: FileSection) -> PriceTable:
        """The table of a section that was asked for."""
        found, _ = self._first_tables([section])
        return found[section]

    def hidden_sheets(self) -> str:
        """A sentence to add to a message, if there are any."""
        names = [section.name for section in self.sections if section.sheet.hidden]
        advice = f" Hidden sheets are read only if named with {TABLE_OPTION}: {some(names)}."
        return advice if names else ""

    def _first_tables(
        self, sections: list[FileSection]
    ) -> tuple[dict[FileSection, PriceTable], str]:
        """The first table of each sheet, and their kind of dates.

        A vaguer kind counts only if no table has a plainer one: notes hold numbers too.
        """
        for dates in ("written", "periods", "absent")[: 3 if self._options.holds_returns else 2]:
            found: dict[FileSection, PriceTable] = {}
            for section in sections:
                is_first = all(section.sheet is not other.sheet for other in list(found)[-1:])
                if is_first and (table := section.find_table(dates)):
                    found[section] = table
            if found:
                return found, dates
        longest = max((section.grid for section in sections), key=len, default=Grid.of_rows([]))
        raise DataError(f"{explain_no_table(longest)}{self.hidden_sheets()}")

    def _note_other_tables(self, read: FileSection) -> None:
        others = [s for s in self.sections if s.sheet is read.sheet and s is not read]
        if others:
            place = quote(read.sheet.name) if read.sheet.name else "The file"
            title = f", {read.title!r}," if read.title else ""
            self.record.warnings.append(
                f"{place} holds {len(others) + 1} tables, and the first{title} was read. Choose "
                f"one by its number or title with {TABLE_OPTION}: {self._listed(others)}."
            )

    def _section(self, wanted: str | int) -> FileSection:
        text = " ".join(str(wanted).split()).casefold()
        tests: tuple[Callable[[int, FileSection], bool], ...] = (
            lambda _, s: (
                isinstance(wanted, str) and text in (s.name.casefold(), s.title.casefold())
            ),
            lambda number, _: text == str(number),
            lambda _, s: not text.isdigit() and text in f"{s.name}\n{s.title}".casefold(),
        )
        found: list[FileSection] = []
        for test in tests:
            found = found or [s for number, s in enumerate(self.sections, 1) if test(number, s)]
        if len(found) == 1:
            return found[0]
        problem = "several tables fit" if found else "there is no table"
        raise DataError(
            f"{problem} {quote(str(wanted))}. Choose by number or title with {TABLE_OPTION}: "
            f"{self._listed(found or self.sections)}."
        )

    def _listed(self, sections: list[FileSection]) -> str:
        entries = [
            f"{number} {section.name or section.title or ''!r}".removesuffix(" ''")
            for number, section in enumerate(self.sections, 1)
            if section in sections
        ]
        return some(entries, 12)


def _sections(sheet: _Sheet, options: Options) -> Iterator[FileSection]:
    if sheet.hidden:  # it may be large or broken, so it is opened only if it is asked for
        yield FileSection(sheet.name, "", sheet, sheet.load, options)
        return
    tables = split_tables(sheet.load()) if sheet.load().widths.any() else []
    titles = [title if len(tables) > 1 else "" for title, _ in tables]
    for position, (title, (_, grid)) in enumerate(zip(titles, tables, strict=True)):
        own = title if title and titles.count(title) == 1 else f"{title} table {position + 1}"
        name = re.sub(r"\s+", " ", f"{sheet.name} {own}").strip() if position else sheet.name
        yield FileSection(name or title, title, sheet, _given(grid), options)


def _given(grid: Grid) -> Callable[[], Grid]:
    return lambda: grid


def _sheets(data: bytes) -> Iterator[_Sheet]:
    documents = unpack(data)
    for member, document in documents.items():
        origin = {"archive member": member} if member else {}
        if is_workbook(document):
            for sheet, hidden, load in read_sheets(document):
                name = f"{member} {sheet}" if len(documents) > 1 else sheet
                yield _Sheet(name, {**origin, "sheet": sheet}, load, hidden)
        elif kind := frame_format(document):
            yield _Sheet(member, {**origin, "format": kind}, _given(read_frame(document, kind)))
        else:
            text, encoding = to_utf8(document)
            grid = split_text(text)
            form = {"encoding": encoding, "separator": SEPARATORS[grid.separator or "\n"]}
            yield _Sheet(member, origin | form, _given(grid))
