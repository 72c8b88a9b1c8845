"""CRSP's conventions: codes and letters for a missing value, and negative prices."""

import re

import numpy as np

from tsee.io.files.labels.glossary import code_of
from tsee.io.files.numbers import Numbers
from tsee.io.provenance import Record
from tsee.io.text.cells import Cells

# With no trade, CRSP gives the midpoint of bid and ask with a minus sign; with no quote either, 0.
_PRICES = re.compile(r"(dly|mth|open|alt|dl)?prc|bidlo|askhi")
_RETURNS = re.compile(r"(dly|mth|dl)?retx?")
_MISSING_RETURNS = [-44, -55, -66, -77, -88, -99]


def with_codes_missing(label: str, cells: Cells, numbers: Numbers) -> Numbers:
    """A column's numbers, with NaN for CRSP's missing-value codes and letters."""
    values = numbers.values
    if _PRICES.fullmatch(code_of(label)):
        return numbers._replace(values=np.where(values == 0, np.nan, values))
    if not _RETURNS.fullmatch(code_of(label)):
        return numbers
    coded = np.isin(values, _MISSING_RETURNS)
    are_fractions = not (values[~coded] < -1).any()
    values = np.where(coded & are_fractions, np.nan, values)
    unreadable = numbers.unreadable & ~letter_codes(label, cells)
    return numbers._replace(values=values, unreadable=unreadable)


def letter_codes(label: str, cells: Cells) -> np.ndarray:
    """The cells in which CRSP gives a letter for the reason why there is no return."""
    if not _RETURNS.fullmatch(code_of(label)):
        return np.zeros(len(cells), bool)
    return cells.where(re.compile(r"\s*[A-MO-Z]\s*").fullmatch)  # N is missing anywhere


def with_midpoints(label: str, values: np.ndarray, record: Record) -> np.ndarray:
    """A column's values, in which CRSP's midpoints are positive."""
    if not _PRICES.fullmatch(code_of(label)) or not (negative := (values < 0).sum()):
        return values
    record.choices["negative prices"] = f"{negative:,} midpoints of bid and ask, made positive"
    return np.abs(values)
