"""Excel workbooks, new and old, as grids of text."""

import io
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import chain, islice
from typing import Any

from tsee._errors import DataError
from tsee.io.files.formats.compression import ZIP, check_archive
from tsee.io.files.formats.delimited import split_text
from tsee.io.files.grid import HEAD_ROWS, Grid
from tsee.io.text.cells import EXACT
from tsee.io.text.words import collapse_spaces

_XLS = b"\xd0\xcf\x11\xe0"
_DAMAGED = "the workbook is damaged or has a password"
_LONGEST_CELL = 32_767  # Excel's own limit
_STRAY = 100  # empty columns between a table and a cell that is no part of it

Rows = Iterable[Sequence[Any]]
Sheets = Iterator[tuple[str, bool, Rows]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _XLS))


def read_sheets(data: bytes) -> list[tuple[str, bool, Callable[[], Grid]]]:
    """Each worksheet's name, whether it is hidden, and a function that gives its cells."""
    with parser_errors(_DAMAGED):
        sheets = _xlsx_sheets(data) if data.startswith(ZIP) else _xls_sheets(data)
        return [(name, hidden, cache(partial(_grid, rows))) for name, hidden, rows in sheets]


@contextmanager
def parser_errors(cause: str) -> Iterator[None]:
    """Turn any error into a `DataError`, since a damaged file can make a parser raise anything."""
    try:
        with warnings.catch_warnings():
            # openpyxl's warnings about styles and extensions do not touch the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:
        reason = collapse_spaces(str(error))
        raise DataError(f"{cause} ({reason:.100}). Save it again, or as CSV.") from error


def _grid(rows: Rows) -> Grid:
    with parser_errors(_DAMAGED):
        rows = iter(rows)
        head = list(islice(rows, HEAD_ROWS))
        width = _table_width(head)
        grid = Grid.of_rows(_cells(row[:width]) for row in chain(head, rows))
    if grid.width == 1 and any(grid.head) and not any(row[0][:1] == EXACT for row in grid.head):
        # Lines of CSV that the spreadsheet failed to split.
        return split_text("\n".join(grid.texts(0, 0, len(grid))).encode())
    return grid


def _table_width(head: list[Sequence[Any]]) -> int:
    """The columns worth keeping. One stray cell far to the right would pad every row out to it."""
    filled = Counter(i for row in head for i, value in enumerate(row) if value not in (None, ""))
    fullest = max(filled.values(), default=0)
    end = 0
    for column in sorted(filled):
        if column < end + _STRAY or 2 * filled[column] > fullest:
            end = column + 1
    return end + _STRAY


def _cells(row: Sequence[Any]) -> list[str]:
    cells = list(map(cell_text, row))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def cell_text(value: Any) -> str:
    """A stored value as the text of a cell."""
    if value is None:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else EXACT + repr(value)
    if isinstance(value, datetime):
        # Times are stored as fractions of a day, and come back rounded either way.
        value += timedelta(microseconds=500)
        return value.isoformat(" ", "milliseconds").removesuffix(" 00:00:00.000")
    return str(value)[:_LONGEST_CELL].replace("\0", "")


def _xlsx_sheets(data: bytes) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_archive(archive)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare a range smaller than the data
        yield sheet.title, sheet.sheet_state != "visible", sheet.iter_rows(values_only=True)


def _xls_sheets(data: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, sheet.visibility != 0, (list(map(value, row)) for row in sheet.get_rows())
