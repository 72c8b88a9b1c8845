"""The tables in a file: its worksheets or members, and the tables stacked in each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tsee._errors import DataError
from tsee.io.files.formats import compression, delimited, encoding, stata_parquet, workbook
from tsee.io.files.grid import Grid
from tsee.io.files.tables.layout import explain_no_table, find_layout
from tsee.io.files.tables.missing_codes import declared_codes
from tsee.io.files.tables.periods import with_written_dates
from tsee.io.files.tables.stacked import split_tables
from tsee.io.files.tables.table import Options, PriceTable
from tsee.io.provenance import Record
from tsee.io.text.cells import quote
from tsee.io.text.messages import errors_about, format_list
from tsee.io.text.words import collapse_spaces

TABLE_OPTION = "table= (--table)"
_LISTED = 12  # tables in one message

#: A table's dates are written as such, are periods that look like numbers, or are absent.
_DateKind = Literal["written", "periods", "absent"]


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

    def find_table(self, dates: _DateKind, options: Options) -> PriceTable | None:
        """The table, if it has this kind of dates."""
        grid = self.load()
        choices = self.sheet.choices | ({"table": self.title} if self.title else {})
        if dates == "periods":
            if (rewritten := with_written_dates(grid)) is None:
                return None
            grid, choices["dates"] = rewritten
        layout = find_layout(grid, dates_needed=dates != "absent")
        if layout is None:
            return None
        return PriceTable(grid, layout, options, Record(choices), declared_codes(self.sheet.load()))


class Contents:
    """The sections of a file, and the tables that are read unless another is named.

    Each of the `tables` comes with its name, which is empty if it is the only one.
    """

    def __init__(self, data: bytes, options: Options) -> None:
        self._options = options
        sheets = sorted(_sheets(data), key=lambda sheet: sheet.hidden)
        self.sections = [section for sheet in sheets for section in _sections(sheet)]
        if options.table is not None:
            self.tables = [("", self.table_in(self._section(options.table)))]
            return
        found, dates = self._first_tables([s for s in self.sections if not s.sheet.hidden])
        self.tables = [(s.sheet.name if len(found) > 1 else "", t) for s, t in found.items()]
        warnings = [warning for section in found for warning in self._other_tables(section)]
        if dates != "written" and (hidden := self.hidden_sheets()):
            warnings.append(hidden.strip())
        for table in found.values():
            table.record.warnings += warnings

    def table_in(self, section: FileSection) -> PriceTable:
        """The table of a section that was asked for."""
        return self._first_tables([section])[0][section]

    def hidden_sheets(self) -> str:
        """A sentence to add to a message, if there are any."""
        names = [section.name for section in self.sections if section.sheet.hidden]
        advice = f" Hidden sheets are read only if named with {TABLE_OPTION}: {format_list(names)}."
        return advice if names else ""

    def _first_tables(
        self, sections: list[FileSection]
    ) -> tuple[dict[FileSection, PriceTable], _DateKind]:
        """The first table of each sheet, and their kind of dates.

        A less certain kind counts only if no table has a more certain one: notes hold numbers too.
        """
        kinds: tuple[_DateKind, ...] = ("written", "periods", "absent")
        for dates in kinds if self._options.holds_returns else kinds[:-1]:
            found: dict[FileSection, PriceTable] = {}
            for section in sections:
                is_first = all(section.sheet is not other.sheet for other in list(found)[-1:])
                if is_first and (table := section.find_table(dates, self._options)):
                    found[section] = table
            if found:
                return found, dates
        longest = max((section.load() for section in sections), key=len, default=Grid.of_rows([]))
        raise DataError(f"{explain_no_table(longest)}{self.hidden_sheets()}")

    def _other_tables(self, read: FileSection) -> Iterator[str]:
        others = [s for s in self.sections if s.sheet is read.sheet and s is not read]
        if others:
            place = quote(read.sheet.name) if read.sheet.name else "The file"
            title = f", {read.title!r}," if read.title else ""
            yield (
                f"{place} holds {len(others) + 1} tables, and the first{title} was read. Choose "
                f"one by its number or title with {TABLE_OPTION}: {self._listed(others)}."
            )

    def _section(self, wanted: str | int) -> FileSection:
        """The section of this name or title, else of this number, else with this in its title."""
        text = collapse_spaces(str(wanted)).casefold()
        found = [s for s in self.sections if text in (s.name.casefold(), s.title.casefold())]
        if text.isdigit() and not (found and isinstance(wanted, str)):
            found = [s for number, s in enumerate(self.sections, 1) if text == str(number)]
        elif not found:
            found = [s for s in self.sections if text in f"{s.name}\n{s.title}".casefold()]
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
        return format_list(entries, limit=_LISTED)


def _sections(sheet: _Sheet) -> Iterator[FileSection]:
    if sheet.hidden:  # it may be large or broken, so it is opened only if it is asked for
        yield FileSection(sheet.name, "", sheet, sheet.load)
        return
    tables = split_tables(sheet.load()) if sheet.load().widths.any() else []
    titles = [title if len(tables) > 1 else "" for title, _ in tables]
    for position, (title, (_, grid)) in enumerate(zip(titles, tables, strict=True)):
        own = title if title and titles.count(title) == 1 else f"{title} table {position + 1}"
        name = collapse_spaces(f"{sheet.name} {own}") if position else sheet.name
        yield FileSection(name or title, title, sheet, _loaded(grid))


def _loaded(grid: Grid) -> Callable[[], Grid]:
    return lambda: grid


def _sheets(data: bytes) -> Iterator[_Sheet]:
    documents = compression.unpack(data)
    for member, document in documents.items():
        origin = {"archive member": member} if member else {}
        with errors_about(member):
            if workbook.is_workbook(document):
                for sheet, hidden, load in workbook.read_sheets(document):
                    name = f"{member} {sheet}" if len(documents) > 1 else sheet
                    yield _Sheet(name, origin | {"sheet": sheet}, load, hidden)
            elif kind := stata_parquet.frame_format(document):
                grid = stata_parquet.read_frame(document, kind)
                yield _Sheet(member, origin | {"format": kind}, _loaded(grid))
            else:
                text, codec = encoding.to_utf8(document)
                grid = delimited.split_text(text)
                separator = delimited.SEPARATORS[grid.separator or "\n"]
                form = {"encoding": codec, "separator": separator}
                yield _Sheet(member, origin | form, _loaded(grid))
