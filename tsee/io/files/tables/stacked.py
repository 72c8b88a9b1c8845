"""Cut a grid into the tables that stand one under another, as in Kenneth French's files."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tsee.io.dates.formats import date_format
from tsee.io.files.grid import Grid
from tsee.io.files.labels.vocabulary import Role, meaning
from tsee.io.files.numbers import number_format
from tsee.io.text.cells import is_missing, shape_of
from tsee.io.text.words import collapse_spaces

_YEAR = "9999"  # its shape
_KEY_COLUMNS = 10  # searched for the dates, which only a few identifiers precede
_LONGEST_TITLE = 100  # characters; a title must fit in a message
_HEADING_ROWS = 12  # above a table's data; more than any title and header take
_TICKER_WORDS = 2  # as in "Ticker symbol"; a longer text is a title
_CHANGED_ROWS = 2  # of three that are compared; one alone may have been revised


@dataclass
class _Block:
    """Rows of data under a heading, which is the rows of text since the previous block."""

    start: int
    end: int
    heading: list[list[str]]
    rows: dict[str, int]  # by the text of their dates

    @property
    def labels(self) -> list[str]:
        return self.heading[-1] if self.heading else []


def split_tables(grid: Grid) -> list[tuple[str, Grid]]:
    """Each table with its title, which may be empty. Pages of one table stay together."""
    filled = np.flatnonzero(grid.widths)
    if not filled.size or grid.widths[filled[0] : filled[-1]].all():
        return [("", grid)]
    key, first = _first_date(grid)
    blanks = first + np.flatnonzero(grid.widths[first : filled[-1]] == 0)
    if not blanks.size or not _data_rows(grid, key, blanks[0]).any():
        return [("", grid)]
    tables: list[_Block] = []
    for block in _blocks(grid, key, first):
        if tables and _continues(grid, key, tables[-1], block):
            tables[-1].end = block.end
            tables[-1].rows |= block.rows
        else:
            tables.append(block)
    cuts = pairwise([0, *(table.end for table in tables[:-1]), len(grid)])
    titles = (_title(table, grid.separator) for table in tables)
    return [(title, grid.part(*cut)) for title, cut in zip(titles, cuts, strict=True)]


def _first_date(grid: Grid) -> tuple[int, int]:
    """The column with most dates, or else years, and where its first three stand; or the end."""
    shapes = [[shape_of(cell) for cell in row[:_KEY_COLUMNS]] for row in grid.head]
    # A code such as CRSP's 10001 has the shape of a date.
    codes = [_is_ticker(cell) for cell in grid.head[0][:_KEY_COLUMNS]]
    for is_date in (date_format, _YEAR.__eq__):
        dated = np.array([[bool(is_date(shape)) for shape in row] for row in shapes])
        runs = dated[:-2] & dated[1:-1] & dated[2:] & np.logical_not(codes)
        if runs.any():
            # A column of volumes may have a few more than the dates, among which stand years.
            key = int((2 * runs.sum(axis=0) > runs.sum(axis=0).max()).argmax())
            return key, int(runs[:, key].argmax())
    return 0, len(grid)


def _data_rows(grid: Grid, key: int, start: int) -> np.ndarray:
    """Which rows from `start` down have a date, or a year, and something beside it."""
    dated = grid.column(key, start).where(lambda s: date_format(s) or s.strip() == _YEAR)
    return dated & (grid.widths[start:] > 1)


def _blocks(grid: Grid, key: int, first: int) -> Iterator[_Block]:
    """The runs of data that a blank line and some text set apart."""
    data = first + np.flatnonzero(_data_rows(grid, key, first))
    blank = np.cumsum(grid.widths == 0)
    blanks, skipped = np.diff(blank[data]), np.diff(data) - 1
    breaks = 1 + np.flatnonzero((blanks > 0) & (skipped > blanks))
    end = 0
    for rows in np.split(data, breaks):
        heading = grid.rows(max(end, rows[0] - _HEADING_ROWS), rows[0])
        end = rows[-1] + 1
        dates = enumerate(map(str.strip, grid.texts(key, rows[0], end)), rows[0])
        by_date = {text: row for row, text in dates if text}
        yield _Block(rows[0], end, [row for row in heading if any(row)], by_date)


def _continues(grid: Grid, key: int, table: _Block, block: _Block) -> bool:
    """Whether a block is more of a table: later dates, the same rows again, or another ticker."""
    before, after = _row(grid, table.start), _row(grid, block.start)
    if not any(number_format(shape_of(cell)) for i, cell in enumerate(after) if i != key):
        return True  # a note that begins with a date
    if (len(before[key]) == len(_YEAR)) != (len(after[key]) == len(_YEAR)):
        return False  # years under months, or the reverse
    pairs = enumerate(zip(table.labels, block.labels, strict=False))
    labels = [(old, new) for i, (old, new) in pairs if old and new and i != key]
    if labels and not any(old.casefold() == new.casefold() for old, new in labels):
        return False
    shared = [text for text in block.rows if text in table.rows]
    if 2 * len(shared) <= min(len(table.rows), len(block.rows)):
        return True
    differences = 0
    for text in (shared[0], shared[len(shared) // 2], shared[-1]):
        before, after = _row(grid, table.rows[text]), _row(grid, block.rows[text])
        changed = [i for i in range(grid.width) if before[i] != after[i]]
        if any(_names_market(table, i, after[i]) for i in changed):
            return True
        differences += bool(changed)
    return differences < _CHANGED_ROWS


def _row(grid: Grid, row: int) -> list[str]:
    return grid.rows(row, row + 1)[0]


def _is_ticker(label: str) -> bool:
    return len(label.split()) <= _TICKER_WORDS and meaning(label).role is Role.TICKER


def _names_market(table: _Block, column: int, cell: str) -> bool:
    labelled = bool(table.labels) and _is_ticker(table.labels[column])
    return labelled or (cell[:1].isalpha() and not is_missing(cell))


def _title(table: _Block, separator: str | None) -> str:
    """The lines of text between the last full sentence and the labels."""
    lines: list[str] = []
    for row in reversed(table.heading[:-1] or table.heading):
        cells = [cell for cell in row if cell]
        if cells[-1].endswith("."):
            break
        if row[0] and (len(cells) == 1 or (separator == " " and row is not table.labels)):
            lines[:0] = cells
    return collapse_spaces(" ".join(lines))[:_LONGEST_TITLE].strip()
