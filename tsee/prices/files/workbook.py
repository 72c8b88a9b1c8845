"""Excel workbooks, new and old, as grids of text."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

from tsee._errors import DataError
from tsee.prices.files import limits
from tsee.prices.files.delimited import split_text
from tsee.prices.files.grid import Grid
from tsee.prices.files.unpack import ZIP, unpacked_size
from tsee.spelling.cells import EXACT

_XLS = b"\xd0\xcf\x11\xe0"
_LONGEST_CELL = 32_767  # Excel's own limit

Sheets = Iterator[tuple[str, Iterable[Iterable[Any]]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _XLS))


def read_sheets(data: bytes) -> dict[str, Grid]:
    """The visible worksheets, by name."""
    try:
        with warnings.catch_warnings():
            # Its remarks on styles and extensions do not touch the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = _xlsx_sheets(data) if data.startswith(ZIP) else _xls_sheets(data)
            return {name: _grid(rows) for name, rows in sheets}
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # both libraries let any error of their parsers through
        reason = " ".join(str(error).split())[:100]
        raise DataError(
            f"the workbook is damaged or has a password ({reason}). Save it again as xlsx or CSV."
        ) from error


def _grid(rows: Iterable[Iterable[Any]]) -> Grid:
    grid = Grid([_text(value) for value in row] for row in rows)
    if grid.width == 1 and any(grid.head) and not any(row[0][:1] == EXACT for row in grid.head):
        # Lines of CSV that the spreadsheet failed to split.
        return split_text("\n".join(grid.column(0, 0).texts).encode())
    return grid


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else EXACT + repr(value)
    if isinstance(value, datetime):
        # Times are stored as fractions of a day, and come back a hair early or late.
        value += timedelta(microseconds=500)
        return value.isoformat(" ", "milliseconds").removesuffix(" 00:00:00.000")
    return str(value)[:_LONGEST_CELL].replace("\0", "")


def _xlsx_sheets(data: bytes) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check(unpacked_size(archive), "bytes when unpacked")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs declare a range smaller than the data
            yield sheet.title, sheet.iter_rows(values_only=True)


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
        if sheet.visibility == 0:
            yield sheet.name, (map(value, row) for row in sheet.get_rows())
