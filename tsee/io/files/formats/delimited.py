"""Split text into a grid, with the separator that brings out dates and numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from tsee._errors import DataError
from tsee.io.dates.formats import date_format
from tsee.io.files import limits
from tsee.io.files.grid import HEAD_ROWS, Grid
from tsee.io.files.numbers import number_format
from tsee.io.text.cells import shape_of

#: In order of preference: a comma or a space may be part of a number, a tab never is.
SEPARATORS = {
    "\n": "none",
    "\t": "tab",
    ";": "semicolon",
    "|": "vertical bar",
    ",": "comma",
    "  ": "aligned columns",
    " ": "space",
}
_SAMPLE_WIDTH = 2000  # characters of a line; its first cells show the separator
_NARROW_LEAD = 0.6  # of the best score, which a word of a title that passes for a date may inflate
# A number that fills its column, such as -99.99, stands one space from the one before.
_GAP = re.compile(r"\s{2,}|\t|(?<=\d) (?=-\d+\.\d)|(?:(?<=\.\d\d)|(?<=\d{4})) (?=\d+\.\d)")


def split_text(data: bytes) -> Grid:
    """Split UTF-8 text into cells."""
    lines = data.count(b"\n")
    limits.check(lines, "rows")
    sample = [line[:_SAMPLE_WIDTH] for line in islice(_lines(data), HEAD_ROWS)]
    separator, dated = _choose_separator(sample)
    if not dated and _choose_separator(list(_unwrapped(sample)))[1]:
        return split_text("".join(_unwrapped(_lines(data))).encode())
    if separator.strip():
        limits.check(data.count(separator.encode()), "cells")
    try:
        grid = Grid.of_rows(_rows(_lines(data), separator), separator)
        if len(grid) < lines + (not data.endswith(b"\n")):
            grid.lines = _first_lines(_rows(_lines(data), separator), separator)
    except csv.Error as error:
        raise DataError(
            f"the text is not a table ({error}). Look for a quotation mark that is never closed."
        ) from None
    return grid


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == "\n":
        return ([line.strip().strip('"')] for line in lines)
    if separator == "  ":
        return (_GAP.split(line.strip(), limits.MAXIMUM["columns"]) for line in lines)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _unwrapped(lines: Iterable[str]) -> Iterator[str]:
    """Undo the quotes that a spreadsheet puts round whole lines which it failed to split."""
    for line in lines:
        text = line.rstrip().rstrip(";")
        wrapped = text.startswith('"') and text.endswith('"')
        yield (text[1:-1].replace('""', '"') if wrapped else text) + "\n"


def _row_score(row: list[str]) -> float:
    """1 if one cell is a date and another a number; less if the date may be a fragment."""
    shapes = [shape_of(cell) for cell in row]
    dates = {i: form for i, shape in enumerate(shapes) if (form := date_format(shape))}
    numbers = {i for i, shape in enumerate(shapes) if number_format(shape)}
    if not dates or not numbers or len({*dates, *numbers}) < 2:
        return 0
    return 0.5 if all(form.may_lack_year for form in dates.values()) else 1


def _choose_separator(sample: list[str]) -> tuple[str, bool]:
    """The best separator, and whether it brings out dated rows."""
    # Line by line, so that one stray quotation mark cannot hide the rest; each shape of line once.
    lines = Counter(map(shape_of, sample))

    def score(measure: Callable[[list[str]], float]) -> dict[str, float]:
        return {
            sep: sum(n * measure(next(_rows([line], sep), [])) for line, n in lines.items())
            for sep in SEPARATORS
        }

    scores = score(_row_score)
    dated = any(scores.values())
    if not dated:
        scores = score(lambda shapes: any(number_format(s) or date_format(s) for s in shapes))
    good_enough = _NARROW_LEAD * max(scores.values())
    return next(sep for sep, score in scores.items() if score >= good_enough), dated


def _first_lines(rows: Iterable[list[str]], separator: str) -> np.ndarray:
    """The line that each row starts on, when some cells hold line breaks."""
    starts = [1]
    for row in rows:
        embedded = [line for cell in row for line in cell.split("\n")[1:]]
        if any(_row_score(line.split(separator)) for line in embedded):
            raise DataError(
                f"a quotation mark on line {starts[-1]} is not closed, and hides the rows after "
                "it. Close or remove it."
            )
        starts.append(starts[-1] + 1 + len(embedded))
    return np.array(starts[:-1])
