"""A column of text cells, and the shapes by which they are understood.

The *shape* of a cell is its text with every digit turned into 9. A million dates or prices have
only a handful of shapes, so each shape is analysed once and its cells are converted together.
"""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from tsee.io.text.words import words

#: Starts a cell that was stored as a number, so its decimal point is certain. Never shown.
EXACT = "\x01"

#: Joins cells into one string. The readers remove it from their text.
DELIMITER = "\0"
#: The span of a field's digits in a shape or, where it has none, its value.
Field = slice | int

_LONGEST_MISSING = 20  # characters; no marker of a missing value is as long
_LONGEST_QUOTE = 50  # characters; keeps a message to a line or two
_NINES = bytes.maketrans(b"012345678", b"999999999")
_MISSING = {"", "na", "nan", "nat", "null", "none", "nil", "missing", "nd", "nc", "nv", "ka", "sd"}
_MISSING |= {"n", "нд", "нетданных", "nodata", "holiday", "bankholiday", "closed", "marketclosed"}


def shape_of(text: str) -> str:
    """``text`` with every digit replaced by 9."""
    return text.encode().translate(_NINES).decode()


class Cells:
    """The cells of one column, with the line of the file that each stands on."""

    def __init__(self, texts: list[str], lines: np.ndarray) -> None:
        self.texts = np.array(texts, dtype=object)
        self.lines = lines
        shapes = shape_of(DELIMITER.join(texts)).split(DELIMITER) if texts else []
        self._codes, self._shapes = pd.factorize(np.array(shapes, dtype=object))

    def __len__(self) -> int:
        return len(self.texts)

    def by_shape(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each shape with the rows that have it, in order of first appearance."""
        rows = np.argsort(self._codes, kind="stable")
        ends = np.cumsum(np.bincount(self._codes))
        return zip(self._shapes, np.split(rows, ends)[:-1], strict=True)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Which cells have a shape that passes `test`."""
        return np.array([bool(test(shape)) for shape in self._shapes], bool)[self._codes]

    def characters(self, rows: np.ndarray) -> np.ndarray:
        """The cells of one shape as a matrix of ASCII codes, a row for each cell."""
        text = "".join(self.texts[rows]).encode("ascii", "replace")
        return np.frombuffer(text, np.uint8).reshape(len(rows), -1)

    def cite(self, row: int | np.integer) -> str:
        """A cell and its place, for a message."""
        return f"{quote(self.texts[row])} on line {self.lines[row]}"


def integers(characters: np.ndarray, field: Field) -> np.ndarray:
    """A field's value in each cell of one shape."""
    if isinstance(field, int):
        return np.full(len(characters), field)
    total = np.zeros(len(characters), np.int64)
    for digits in characters[:, field].T:
        total = 10 * total + (digits - ord("0"))
    return total


def floats(characters: np.ndarray) -> np.ndarray:
    """The number in each row of a matrix of ASCII codes, correctly rounded."""
    return np.ascontiguousarray(characters).view(f"S{characters.shape[1]}").ravel().astype(float)


@lru_cache(maxsize=4096)
def is_missing(shape: str) -> bool:
    """Whether a cell marks a missing value: empty, a dash or dot, NA, null, a spreadsheet error."""
    text = shape.strip()
    if text.startswith(("#", "$$ER")):
        return not text[1:2].isdigit()
    if re.fullmatch(r"\.[A-Za-z]", text):  # Stata's and SAS's kinds of missing
        return True
    return len(text) < _LONGEST_MISSING and "∞" not in text and "".join(words(text)) in _MISSING


def quote(text: str) -> str:
    """Quote a user's text so that a message stays one short line."""
    text = text.replace(EXACT, "").strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")
