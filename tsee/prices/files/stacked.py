"""Cut a grid into the tables that stand one under another, as in Kenneth French's files."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tsee.prices.files.grid import Grid
from tsee.prices.files.numbers import notation
from tsee.prices.files.vocabulary import Role, meaning
from tsee.spelling.cells import is_missing, shape_of
from tsee.spelling.shapes import spelling

_YEAR = "9999"  # its shape
_KEY_COLUMNS = 10  # the dates are sought in so many
_GAP_ROWS = 12  # of those above a table's data, so many may hold its title and header


class _Block(NamedTuple):
    """Rows of data under a heading, which is the rows of text since the previous block."""

    start: int
    end: int
    heading: list[list[str]]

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
    blocks = list(_blocks(grid, key, first))
    tables = blocks[:1]
    rows = _rows_by_key(grid, key, blocks[0])
    for block in blocks[1:]:
        new_rows = _rows_by_key(grid, key, block)
        if _continues(grid, key, tables[-1], rows, block, new_rows):
            tables[-1] = tables[-1]._replace(end=block.end)
            rows |= new_rows
        else:
            tables.append(block)
            rows = new_rows
    cuts = [0, *(table.end for table in tables[:-1]), len(grid)]
    return [
        (_title(table, grid.separator), grid.part(start, end))
        for table, (start, end) in zip(tables, pairwise(cuts), strict=True)
    ]


def _first_date(grid: Grid) -> tuple[int, int]:
    """The column with most dates, or else years, and where its first three stand; or the end."""
    shapes = [[shape_of(cell) for cell in row[:_KEY_COLUMNS]] for row in grid.head]
    for is_date in (spelling, _YEAR.__eq__):
        dated = np.array([[bool(is_date(shape)) for shape in row] for row in shapes])
        runs = dated[:-2] & dated[1:-1] & dated[2:]
        if runs.any():
            # A column of volumes may have a few more than the dates, among which stand years.
            key = int((2 * runs.sum(axis=0) > runs.sum(axis=0).max()).argmax())
            return key, int(runs[:, key].argmax())
    return 0, len(grid)


def _data_rows(grid: Grid, key: int, start: int) -> np.ndarray:
    """Which rows from `start` down have a date, or a year, and something beside it."""
    found = np.zeros(len(grid) - start, bool)
    for shape, rows in grid.column(key, start).by_shape():
        found[rows] = spelling(shape) is not None or shape.strip() == _YEAR
    return found & (grid.widths[start:] > 1)


def _blocks(grid: Grid, key: int, first: int) -> Iterator[_Block]:
    """The runs of data that a blank line and some text set apart."""
    data = first + np.flatnonzero(_data_rows(grid, key, first))
    blank = np.cumsum(grid.widths == 0)
    blanks, skipped = np.diff(blank[data]), np.diff(data) - 1
    breaks = 1 + np.flatnonzero((blanks > 0) & (skipped > blanks))
    end = 0
    for rows in np.split(data, breaks) if data.size else ():
        heading = grid.rows(max(end, rows[0] - _GAP_ROWS), rows[0])
        end = rows[-1] + 1
        yield _Block(rows[0], end, [row for row in heading if any(row)])


def _rows_by_key(grid: Grid, key: int, block: _Block) -> dict[str, int]:
    texts = map(str.strip, grid.texts(key, block.start, block.end))
    return {text: row for row, text in enumerate(texts, block.start) if text}


def _continues(
    grid: Grid,
    key: int,
    table: _Block,
    rows: dict[str, int],
    block: _Block,
    new_rows: dict[str, int],
) -> bool:
    """Whether a block is more of a table: later dates, the same rows again, or another ticker."""
    [before], [after] = (
        grid.rows(table.start, table.start + 1),
        grid.rows(block.start, block.start + 1),
    )
    if not any(notation(shape_of(cell)) for i, cell in enumerate(after) if i != key):
        return True  # a note that begins with a date
    if (len(before[key]) == 4) != (len(after[key]) == 4):
        return False  # years under months, or the reverse
    labels = [
        (old, new)
        for i, (old, new) in enumerate(zip(table.labels, block.labels, strict=False))
        if old and new and i != key
    ]
    if labels and not any(old.casefold() == new.casefold() for old, new in labels):
        return False
    shared = [text for text in new_rows if text in rows]
    if 2 * len(shared) <= min(len(rows), len(new_rows)):
        return True
    old, new = (found[shared[len(shared) // 2]] for found in (rows, new_rows))
    [before], [after] = grid.rows(old, old + 1), grid.rows(new, new + 1)
    changed = [i for i in range(grid.width) if before[i] != after[i]]
    return not changed or any(_names_market(table, i, after[i]) for i in changed)


def _names_market(table: _Block, column: int, cell: str) -> bool:
    if table.labels and meaning(table.labels[column]).role is Role.TICKER:
        return True
    return cell[:1].isalpha() and not is_missing(cell)


def _title(table: _Block, separator: str | None) -> str:
    """The nearest line above the labels that is no header, unless a sentence comes first."""
    for row in reversed(table.heading[:-1] or table.heading):
        cells = [cell for cell in row if cell]
        is_text = len(cells) == 1 or (separator == " " and row is not table.labels)
        if cells[-1].endswith("."):
            break
        if is_text and row[0]:
            return " ".join(" ".join(cells).split())
    return ""
