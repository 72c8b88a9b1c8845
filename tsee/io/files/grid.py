"""A sheet of text cells, stored by column."""

from array import array
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest

import numpy as np

from tsee.io.files import limits
from tsee.io.text.cells import DELIMITER, Cells

HEAD_ROWS = 250  # those that decide the layout: the longest preamble, and months of data after it

# Few enough that the rows are gone before the garbage collector comes to look at them.
_CHUNK_ROWS = 200
_BLANKS = [""] * _CHUNK_ROWS


@dataclass(eq=False)
class Grid:
    """Rows of text, padded to one width."""

    texts: Callable[[int, int, int], list[str]]  # a column's cells, from one row up to another
    lines: np.ndarray  # each row's line in the file
    widths: np.ndarray  # each row's number of cells before padding; 0 if it is blank
    separator: str | None = None  # None for a worksheet

    def __post_init__(self) -> None:
        self.width = int(self.widths.max(initial=1))

    @classmethod
    def of_rows(cls, rows: Iterable[list[str]], separator: str | None = None) -> "Grid":
        # One string for each column of a chunk: a string for each cell takes eight times the room.
        chunks: list[list[str]] = []
        rows = iter(rows)
        widths = array("i")
        width = characters = 0
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            width = max(width, *map(len, chunk))
            limits.check_shape(len(widths) + len(chunk), width)
            columns = [DELIMITER.join(cells) for cells in zip_longest(*chunk, fillvalue="")]
            # A column with no empty cell shows that no row is blank.
            if any(2 * DELIMITER not in f"{DELIMITER}{column}{DELIMITER}" for column in columns):
                widths.extend(map(len, chunk))
            else:
                widths.extend(len(row) if any(row) else 0 for row in chunk)
            # A workbook stores a repeated text once, so its size does not bound this.
            characters += sum(map(len, columns))
            limits.check(characters, "bytes when unpacked")
            chunks.append(columns)

        def texts(index: int, start: int, stop: int) -> list[str]:
            first, skipped = divmod(start, _CHUNK_ROWS)
            found: list[str] = []
            for columns in chunks[first : -(-stop // _CHUNK_ROWS)]:
                found += columns[index].split(DELIMITER) if index < len(columns) else _BLANKS
            del found[skipped + stop - start :], found[:skipped]
            return found

        return cls(texts, np.arange(1, len(widths) + 1), np.array(widths, np.int32), separator)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, from which the layout is worked out."""
        return self.rows(0, min(HEAD_ROWS, len(self)))

    def rows(self, start: int, stop: int) -> list[list[str]]:
        """Some rows, with their cells trimmed."""
        columns = [map(str.strip, self.texts(i, start, stop)) for i in range(self.width)]
        return [list(row) for row in zip(*columns, strict=True)]

    def column(self, index: int, start: int) -> Cells:
        """The cells of a column from row ``start`` down."""
        return Cells(self.texts(index, start, len(self)), self.lines[start:])

    def part(self, first: int, end: int) -> "Grid":
        """The rows from `first` up to `end`."""

        def texts(index: int, start: int, stop: int) -> list[str]:
            return self.texts(index, first + start, first + stop)

        return Grid(texts, self.lines[first:end], self.widths[first:end], self.separator)

    def replacing(self, columns: Mapping[int, list[str]]) -> "Grid":
        """This grid with other cells in some of its columns."""

        def texts(index: int, start: int, stop: int) -> list[str]:
            if index in columns:
                return columns[index][start:stop]
            return self.texts(index, start, stop)

        return replace(self, texts=texts)
