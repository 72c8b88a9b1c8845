"""A column of text cells, and the shapes by which they are understood.

The *shape* of a cell is its text with every digit turned into 9. A million dates or prices have
only a handful of shapes, so each shape is analysed once and its cells are converted together.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from tsee.io.text.words import words

#: Starts a cell that was stored as a number, so that its point is beyond doubt. Never shown.
EXACT = "\x01"

_NINES = bytes.maketrans(b"012345678", b"999999999")
_JOINT = "\0"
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


@lru_cache(maxsize=4096)
def is_missing(shape: str) -> bool:
    """Whether a cell says "no value": empty, a dash or dot, NA, null, a spreadsheet error."""
    text = shape.strip()
    if text.startswith(("#", "$$ER")):
        return not text[1:2].isdigit()
    if re.fullmatch(r"\.[A-Za-z]", text):  # Stata's and SAS's kinds of missing
        return True
    return len(text) < 20 and "∞" not in text and "".join(words(text)) in _MISSING


def quote(text: str) -> str:
    """Quote a user's text so that a message stays one short line."""
    text = text.replace(EXACT, "").strip()
    return repr(text if len(text) <= 50 else text[:50] + "…")
