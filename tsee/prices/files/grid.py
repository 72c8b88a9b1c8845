"""A sheet of text cells, stored by column, and the shapes by which cells are understood.

The *shape* of a cell is its text with every digit turned into 9. A million dates or prices have
only a handful of shapes, so each shape is analysed once and its cells are converted together.
"""

from array import array
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from tsee.prices.files import limits
from tsee.prices.record import quote

HEAD_ROWS = 250

_NINES = bytes.maketrans(b"012345678", b"999999999")
_JOINT = "\0"
# Few enough that the rows are gone before the garbage collector comes to look at them.
_CHUNK_ROWS = 200


def shape_of(text: str) -> str:
    """``text`` with every digit replaced by 9."""
    return text.encode().translate(_NINES).decode()


class Cells:
    """The cells of one column, with the line of the file that each stands on."""

    def __init__(self, texts: list[str], lines: np.ndarray) -> None:
        self.texts = np.array(texts, dtype=object)
        self.lines = lines
        shapes = shape_of(_JOINT.join(texts)).split(_JOINT) if texts else []
        self._codes, self._shapes = pd.factorize(np.array(shapes, dtype=object))

    def __len__(self) -> int:
        return len(self.texts)

    def by_shape(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each shape with the rows that have it, in order of first appearance."""
        rows = np.argsort(self._codes, kind="stable")
        ends = np.cumsum(np.bincount(self._codes))
        return zip(self._shapes, np.split(rows, ends)[:-1], strict=True)

    def characters(self, rows: np.ndarray) -> np.ndarray:
        """The cells of one shape as a matrix of ASCII codes, a row for each cell."""
        text = "".join(self.texts[rows]).encode("ascii", "replace")
        return np.frombuffer(text, np.uint8).reshape(len(rows), -1)

    def cite(self, row: int | np.integer) -> str:
        """A cell and its place, for a message."""
        return f"{quote(self.texts[row])} on line {self.lines[row]}"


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
