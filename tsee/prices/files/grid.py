"""A sheet of text cells, stored by column."""

from array import array
from collections.abc import Iterable
from itertools import islice, zip_longest

import numpy as np

from tsee.prices.files import limits
from tsee.spelling.cells import Cells

HEAD_ROWS = 250

_JOINT = "\0"
# Few enough that the rows are gone before the garbage collector comes to look at them.
_CHUNK_ROWS = 200


class Grid:
    """Rows of text, padded to one width.

    Attributes
    ----------
    head : list of list of str
        The first rows, trimmed and padded, from which the layout is worked out.
    lines, widths : ndarray
        For each row, its line in the file and its number of cells before padding.
    separator : str or None
        What separated the cells; None for a worksheet.
    """

    def __init__(self, rows: Iterable[list[str]], separator: str | None = None) -> None:
        self.separator = separator
        # One string for each column of a chunk: a string for each cell takes eight times the room.
        self._chunks: list[tuple[int, list[str]]] = []
        self.width = 1
        rows = iter(rows)
        head = chunk = list(islice(rows, HEAD_ROWS))
        widths = array("i")
        characters = 0
        while chunk:
            widths.extend(map(len, chunk))
            self.width = max(self.width, *widths[-len(chunk) :])
            limits.check(len(widths), "rows")
            limits.check(self.width, "columns")
            limits.check(len(widths) * self.width, "cells")
            columns = [_JOINT.join(cells) for cells in zip_longest(*chunk, fillvalue="")]
            # A workbook stores a repeated text once, so its size does not bound this.
            characters += sum(map(len, columns))
            limits.check(characters, "bytes when unpacked")
            self._chunks.append((len(chunk), columns))
            chunk = list(islice(rows, _CHUNK_ROWS))
        self.head = [[*map(str.strip, row), *[""] * (self.width - len(row))] for row in head]
        self.widths = np.array(widths, dtype=np.int32)
        self.lines = np.arange(1, len(widths) + 1)

    def column(self, index: int, start: int) -> Cells:
        """The cells of a column from row ``start`` down."""
        texts: list[str] = []
        for height, columns in self._chunks:
            texts += columns[index].split(_JOINT) if index < len(columns) else [""] * height
        del texts[:start]
        return Cells(texts, self.lines[start:])
