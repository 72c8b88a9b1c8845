"""Find the table in a grid: its first row, its header, and its columns of dates and times."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tsee._errors import DataError
from tsee.io.dates.formats import date_format
from tsee.io.dates.parsing import backward_steps, parse_dates
from tsee.io.dates.times import HHMMSS, time_format
from tsee.io.files.grid import HEAD_ROWS, Grid
from tsee.io.files.labels.glossary import is_code, is_shiller_header
from tsee.io.files.labels.vocabulary import Role, meaning
from tsee.io.files.numbers import number_format
from tsee.io.files.tables.periods import are_periods
from tsee.io.text.cells import EXACT, Cells, is_missing, quote, shape_of
from tsee.io.text.words import collapse_spaces

Rows = list[list[str]]

_FEW_ROWS = 10  # if fewer rows of the head have numbers, they may all be a preamble
_HEADER_ROWS = 3  # above the numbers, in which to look for a label of dates; yfinance writes three
_TITLE_DATES = 2  # rows of a title that may begin with a date, such as the first and the last day
_KNOWN_LABELS = 3  # so many make a row a header, however wide the table
# Unlabelled numbers are dates if enough of them differ, to show a sequence, and if that sequence
# is at least monthly and in order but for a typo in so many rows.
_DISTINCT_DATES, _ROWS_PER_TYPO = 3, 50
_OVER_A_MONTH = np.timedelta64(32, "D")


@dataclass
class Layout:
    start: int  # the first row of data
    header: Rows  # every row of the header
    labels: list[str]  # the header row that says what the columns hold; blank if there is none
    dates: dict[int, int | None]  # each column of dates, with the column of its times
    values: list[int]  # the other columns

    def date_column(self, column: int) -> int | None:
        """The dates of a column of values. Tables may stand side by side, each with its own."""
        return max((i for i in self.dates if i < column), default=min(self.dates, default=None))

    def role(self, column: int) -> Role:
        return meaning(self.labels[column]).role

    def stack(self, column: int) -> list[str]:
        """The labels above a column, from the top."""
        return [row[column] for row in self.header if row[column]]

    def describe(self, column: int) -> str:
        return collapse_spaces(self.labels[column]) or f"number {column + 1}"

    def names(self, columns: list[int]) -> list[str]:
        """Different names for several columns: the lowest header row that tells them apart."""
        stacked = [[" ".join(self.stack(i)) for i in columns]]
        for labels in [[row[i] for i in columns] for row in reversed(self.header)] + stacked:
            names = [collapse_spaces(label) for label in labels]
            if all(names) and len(set(names)) == len(names):
                return names
        return [f"{self.labels[i]} (column {i + 1})".strip() for i in columns]

    def ticker_above(self, column: int) -> str:
        """The name in a header row such as ``Ticker, AAPL, AAPL``, if there is one."""
        rows = (row for row in self.header if column and row is not self.labels)
        return next((row[column] for row in rows if meaning(row[0]).role is Role.TICKER), "")


def find_layout(grid: Grid, dates_needed: bool) -> Layout | None:
    """Work out the layout from the first rows. None means that they hold no table."""
    shapes = [[shape_of(cell) for cell in row] for row in grid.head]
    numbers = [{i for i, shape in enumerate(row) if number_format(shape)} for row in shapes]
    if len(grid) > len(shapes) and sum(map(bool, numbers)) < _FEW_ROWS:
        # The prices may start further down: let the missing values stand in for them.
        numbers = [_missing_beside_date(row[: grid.widths[i]]) for i, row in enumerate(shapes)]
    date_column = _main_date_column(grid, shapes, numbers)
    if date_column is None and (dates_needed or not any(numbers)):
        return None
    start = _first_data_row(shapes, numbers, date_column)
    body = [row for row, found in zip(shapes[start:], numbers[start:], strict=True) if found]
    width = _most_common([_extent(row) for row in body])
    above = _header_rows(grid.head, start)
    header = [[cell.removeprefix(EXACT) for cell in grid.head[row]] for row in above]
    header[-1:] = [_align(row, width, date_column) for row in header[-1:]]
    header = _spread_merged_cells(header)
    main = _label_row(header, body, date_column)
    labels = [""] * grid.width if main is None else header[main]
    _check_row_widths(grid, start, width, None if main is None else above[main], labels)
    dated = [] if date_column is None else _date_columns(body, labels, date_column)
    dates = {column: _time_column(grid.head[start:], labels, column) for column in dated}
    taken = {*dates, *dates.values()}
    return Layout(start, header, labels, dates, [i for i in range(grid.width) if i not in taken])


def _is_written_date(shape: str) -> bool:
    form = date_format(shape)
    return form is not None and not form.digits_only


def _missing_beside_date(shapes: list[str]) -> set[int]:
    if not any(map(_is_written_date, shapes)):
        return set()
    return {i for i, shape in enumerate(shapes) if is_missing(shape) or number_format(shape)}


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _most_common(counts: list[int] | np.ndarray) -> int:
    return int(np.bincount(np.asarray(counts, int), minlength=1).argmax())


def _filled(rows: Rows, column: int) -> list[str]:
    return [row[column] for row in rows if not is_missing(row[column])]


def _main_date_column(grid: Grid, shapes: Rows, numbers: list[set[int]]) -> int | None:
    """The column with the most dates beside numbers; failing that, one of dates in digits alone."""
    counts = {}
    rows = [row for row, found in zip(shapes, numbers, strict=True) if found]
    for column in range(grid.width):
        flags = [_is_written_date(shape) for shape in _filled(rows, column)]
        if any(flags) and 2 * sum(flags) >= len(flags):
            counts[column] = sum(flags)
    written = max(counts, key=counts.__getitem__, default=None)
    if written is not None and 2 * counts[written] >= len(rows):
        return written
    # A column that is labelled as dates comes before a counter that could be serial numbers.
    above = grid.head[: next((row for row, found in enumerate(numbers) if found), 0)]
    labels = (pair for row in above[-_HEADER_ROWS:] for pair in enumerate(row))
    named = {i for i, label in labels if meaning(label).role is Role.DATE}
    columns = sorted(range(grid.width), key=lambda i: i not in named)
    return next((i for i in columns if _holds_numeric_dates(grid, shapes, i)), written)


def _holds_numeric_dates(grid: Grid, shapes: Rows, column: int) -> bool:
    """Digits alone are dates if the header says so, or if they read as dates in sequence."""
    forms = {i: date_format(row[column]) for i, row in enumerate(shapes) if sum(map(bool, row)) > 1}
    rows = [i for i, form in forms.items() if form and form.digits_only]
    if not rows or 2 * len(rows) < len(_filled(shapes[rows[0] :], column)):
        return False
    above = [meaning(row[column]).role for row in grid.head[: rows[0]]]
    texts = [grid.head[row][column] for row in rows]
    if are_periods(texts):
        return False
    if Role.DATE in above or (Role.TIME in above and len(max(texts, key=len)) > HHMMSS):
        return True
    # A header that is one cell short has no label for the dates; see `_align`.
    labelled = above and _extent(grid.head[rows[0] - 1]) != _extent(grid.head[rows[0]]) - 1
    is_other = labelled and above[-1] not in (Role.UNKNOWN, Role.TIME)
    if is_other or len(set(texts)) < _DISTINCT_DATES:
        return False
    for dayfirst in (False, True):
        try:
            stamps = parse_dates(Cells(texts, grid.lines[rows]), dayfirst).stamps
        except DataError:
            continue
        in_order = backward_steps(stamps) <= len(rows) // _ROWS_PER_TYPO
        if in_order and np.median(np.abs(np.diff(stamps))) < _OVER_A_MONTH:
            return True
    return False


def _first_data_row(shapes: Rows, numbers: list[set[int]], date_column: int | None) -> int:
    if date_column is None:
        column = max(set().union(*numbers), key=lambda i: sum(i in found for found in numbers))
        return next(row for row, found in enumerate(numbers) if column in found)
    dated = [date_format(row[date_column]) is not None for row in shapes]
    complete = (row for row, found in enumerate(numbers) if dated[row] and found - {date_column})
    start = next(complete, dated.index(True))
    # A title may hold a date and a number too, but then the header is still to come.
    for row in range(start + 1, len(shapes)):
        if meaning(shapes[row][date_column]).role is Role.DATE and sum(dated[:row]) <= _TITLE_DATES:
            later = (i for i in range(row, len(shapes)) if dated[i] and numbers[i] - {date_column})
            if not any(meaning(above[date_column]).role is Role.DATE for above in shapes[:start]):
                start = next(later, start)

    def is_data(row: int) -> bool:
        """Whether a row is no header, even if its date is malformed: it must not be skipped."""
        begins_as_date = shapes[row][date_column].lstrip(EXACT + "-")[:1] == "9"
        values = numbers[start] - {date_column}
        return dated[row] or (begins_as_date and bool(values) and numbers[row] >= values)

    while start and is_data(start - 1):
        start -= 1
    return start


def _extent(row: list[str]) -> int:
    """The number of cells up to the last that is filled."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _header_rows(head: Rows, start: int) -> list[int]:
    """The unbroken block of rows above the data."""
    end = start
    while end and not any(head[end - 1]):
        end -= 1
    first = end
    while first and any(head[first - 1]):
        first -= 1
    return list(range(first, end))


def _align(row: list[str], width: int, date_column: int | None) -> list[str]:
    """R writes no label over its row names, which leaves the header one cell to the left."""
    over_dates = Role.UNKNOWN if date_column is None else meaning(row[date_column]).role
    one_short = bool(row[0]) and _extent(row) == width - 1
    if not one_short or over_dates in (Role.DATE, Role.TIME):
        return row
    if date_column and not row[date_column] and meaning(row[date_column - 1]).role is not Role.DATE:
        return row  # it is the dates, in the last column, that have no label
    # A lone word may be a title, or the label of the dates in a language that is not known.
    return ["", *row[:-1]] if width > 2 or over_dates is not Role.UNKNOWN else row


def _spread_merged_cells(header: Rows) -> Rows:
    """Where a row repeats its labels, a name above it covers the blanks to its right."""
    spread = [list(row) for row in header]
    for upper, lower in pairwise(spread):
        labels = [label for label in lower if label]
        if len(set(labels)) < len(labels) and any(upper[1:]):
            for column in range(1, len(upper)):
                if lower[column] and not upper[column]:
                    upper[column] = upper[column - 1]
    return spread


def _label_row(header: Rows, body: Rows, date_column: int | None) -> int | None:
    """Of the rows that span the table, the one with most known words; the lowest in a tie."""
    width = len(header[0]) if header else 0
    others = [i for i in range(width) if i != date_column]
    numeric = [i for i in others if any(number_format(row[i]) for row in body)] or others

    def known(row: list[str]) -> int:
        # A code counts twice, since CSMAR's workbooks gloss each in a second row.
        return sum((meaning(label).role is not Role.UNKNOWN) + is_code(label) for label in row)

    def spans(row: list[str]) -> bool:
        names_dates = date_column is not None and meaning(row[date_column]).role is Role.DATE
        labelled = sum(bool(row[i]) for i in numeric)
        covers = 2 * labelled > len(numeric) or (names_dates and labelled > 0)
        return covers or known(row) >= _KNOWN_LABELS

    rows = [i for i in reversed(range(len(header))) if spans(header[i])]
    return max(rows, key=lambda i: (is_shiller_header(header[i]), known(header[i])), default=None)


def _check_row_widths(
    grid: Grid, start: int, width: int, label_row: int | None, labels: list[str]
) -> None:
    """A separator inside a cell moves the cells after it into the wrong columns."""
    if grid.separator is None:
        return
    widths = grid.widths[start:]
    spaced = grid.separator.isspace() and grid.separator != "\t"
    if label_row is not None:
        if spaced and _extent(labels) > width > 2:
            raise DataError(
                f"the header on line {grid.lines[label_row]} has more words than the rows have "
                "cells. Separate the columns with commas or tabs."
            )
        width = max(_extent(labels), grid.widths[label_row])
    elif not spaced:
        width = _most_common(widths[widths > 0])
    ragged = widths > width
    if ragged.any():
        ragged &= grid.column(width, start).where(number_format)
    if spaced:
        ragged |= (widths < width) & (widths > 2)
    if ragged.any():
        # Only rows that begin like the first one count, unlike the notes under a table.
        column = next(i for i, cell in enumerate(grid.head[start]) if re.search(r"\d", cell))
        ragged &= grid.column(column, start).where(lambda s: date_format(s) or number_format(s))
    if ragged.any():
        row = start + ragged.argmax()
        raise DataError(
            f"line {grid.lines[row]} has {grid.widths[row]} cells where {width} are expected, so "
            f"its columns cannot be told apart. If a number holds the separator "
            f"{grid.separator!r}, put it in quotes; give every column a label."
        )


def _date_columns(body: Rows, labels: list[str], date_column: int) -> list[int]:
    """The columns that date the prices: one for each table that stands in these rows."""
    roles = [meaning(label).role for label in labels]

    def holds_dates(column: int) -> bool:
        shapes = _filled(body, column)
        if roles[column] is Role.DATE and meaning(labels[column]) == meaning(labels[date_column]):
            return _mostly([date_format(shape) is not None for shape in shapes])
        return _mostly([_is_written_date(shape) for shape in shapes])

    found = [i for i in range(len(labels)) if i == date_column or holds_dates(i)]
    found = [i for i in found if roles[i] is not Role.EVENT] or found
    if any(roles[i] is Role.DATE for i in found):
        found = [i for i in found if roles[i] is Role.DATE or not labels[i]]
    # Dates with no numbers between them belong to one table.
    tables = [[found[0]]]
    for left, right in pairwise(found):
        if any(number_format(row[i]) for i in range(left + 1, right) for row in body):
            tables.append([])
        tables[-1].append(right)
    return [date_column if date_column in table else table[0] for table in tables]


def _time_column(rows: Rows, labels: list[str], dates: int) -> int | None:
    """The column that holds the time of day for a column of dates."""
    neighbours = [i for i in (dates + 1, dates - 1) if 0 <= i < len(labels)]
    named = [i for i, label in enumerate(labels) if meaning(label).role is Role.TIME]
    for column in [*neighbours, *named]:
        texts = [row[column] for row in rows if row[column] and date_format(shape_of(row[dates]))]
        if _mostly([time_format(shape_of(text)) is not None for text in texts]):
            return column
        if column in named and _mostly([text.isdigit() and len(text) <= HHMMSS for text in texts]):
            return column
        unlabelled = not labels[column] and column == dates + 1 < len(labels) - 1
        if unlabelled and texts and all(re.fullmatch(r"[012]\d[0-5]\d00", t) for t in texts):
            return column
    return None


def explain_no_table(grid: Grid) -> str:
    rows = [row for row in grid.head if any(row)]
    shapes = [shape_of(cell) for row in rows for cell in row]
    if not any(map(number_format, shapes)):
        first = f" It begins {quote(' '.join(rows[0]))}." if rows else ""
        where = f" among the first {HEAD_ROWS}" if len(grid) > HEAD_ROWS else ""
        return f"there are no rows with a date and a price{where}.{first} Export it again."
    example = quote(" | ".join(filter(None, rows[len(rows) // 2])))
    return (
        f"no column of dates was found in rows such as {example}. Write the dates as YYYY-MM-DD "
        "or, if these are returns without dates, pass holds_returns=True (--returns)."
    )
