"""Numbers as people write them: either decimal mark, thousands marks, currency signs."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee._errors import DataError
from tsee.io.files.labels.vocabulary import CURRENCIES
from tsee.io.provenance import Record
from tsee.io.text.cells import EXACT, Cells, floats, is_missing

_OPTION = 'Pass decimal="." or decimal="," (--decimal).'
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_LONGEST_NUMBER = 60  # characters; enough for every digit of a float, its marks and a currency
_SCALES = {None: 1.0, "K": 1e3, "M": 1e6, "B": 1e9}
_CURRENCY = "|".join(
    [r"[A-Z]{0,2}[$€£¥₽₹₩₺₴₪฿¢]", r"(?:kr|zł|руб|р|грн|лв|Kč|Ft|lei|Fr|Rs|Rp|TL|p)\.?", *CURRENCIES]
)
_NUMBER = re.compile(
    rf"""(?:'|="|=|{EXACT})?
    (?P<bracket>\()? (?P<sign>[-+−–])? \s* (?P<prefix>{_CURRENCY})? \s* (?P<late_sign>[-−–])?
    (?P<body> (?P<digits>[.,]?9(?:[9.,'’\s]*9)?\.?) (?:[eE][-+]?9+)? )
    \s* (?P<scale>[KMB])? \s* (?: (?P<suffix>{_CURRENCY}) | % )? (?(bracket)\)) "?""",
    re.VERBOSE,
)
_WELL_FORMED = {
    # Ungrouped, grouped in threes by one mark, or grouped the Indian way (12,34,567).
    ".": re.compile(r"(9*|9{1,3}([,'’\s])999(\2(999))*|9{1,2}(,99)+,999)(\.9*)?"),
    ",": re.compile(r"(9*|9{1,3}([.'’\s])999(\2(999))*)(,9+)?"),
}


class NumberFormat(NamedTuple):
    """How the numbers of one shape are written."""

    marks: frozenset[str]  # the decimal marks under which they are well formed
    ambiguous: bool  # the two marks give different values, as in 1,234
    exact: bool  # stored as a number, so its mark is a point
    body: slice
    factor: float
    currency: str


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where there is no number
    unreadable: np.ndarray  # true where a cell is neither a number nor marked as missing
    currencies: np.ndarray  # a code for each cell's currency sign; 0 for none
    record: Record


@lru_cache(maxsize=4096)
def number_format(shape: str) -> NumberFormat | None:
    """The format of a shape that is a number, or None if it is not."""
    text = shape.strip()
    match = _NUMBER.fullmatch(text) if len(text) < _LONGEST_NUMBER else None
    if match is None:
        return None
    digits = match["digits"]
    marks = frozenset(mark for mark, form in _WELL_FORMED.items() if form.fullmatch(digits))
    if not marks:
        return None
    exact = text.startswith((EXACT, "=9", "=-"))
    negative = match["bracket"] or match["late_sign"] or match["sign"] not in (None, "+")
    indent = shape.index(text)
    return NumberFormat(
        marks=frozenset(".,") if exact else marks,
        ambiguous=not exact and len(marks) == 2 and ("." in digits or "," in digits),
        exact=exact,
        body=slice(indent + match.start("body"), indent + match.end("body")),
        factor=(-1 if negative else 1) * _SCALES[match["scale"]],
        currency=match["prefix"] or match["suffix"] or "",
    )


def parse_numbers(
    cells: Cells, decimal: str | None, file_marks: Callable[[], set[str]], separator: str | None
) -> Numbers:
    """Convert a column. ``file_marks`` is called only if its decimal mark is ambiguous."""
    record = Record()
    if decimal := decimal or _decimal_mark(cells, file_marks, separator, record):
        record.choices["decimal mark"] = _MARK_NAMES[decimal]
    values = np.full(len(cells), np.nan)
    unreadable = np.zeros(len(cells), bool)
    currencies = np.zeros(len(cells), np.int16)
    codes = {"": 0}
    for shape, rows in cells.by_shape():
        form = number_format(shape)
        if form is None or (decimal or ".") not in form.marks:
            unreadable[rows] = not is_missing(shape)
            continue
        mark = "." if form.exact else decimal or "."
        # Drop the thousands marks, and write the decimal mark as a point.
        places = [i for i in range(form.body.start, form.body.stop) if shape[i] in "9eE+-" + mark]
        kept = cells.characters(rows)[:, places]
        kept[kept == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            values[rows] = form.factor * floats(kept)
        currencies[rows] = codes.setdefault(form.currency, len(codes))
    return Numbers(values, unreadable | np.isinf(values), currencies, record)


def _decimal_mark(
    cells: Cells, file_marks: Callable[[], set[str]], separator: str | None, record: Record
) -> str | None:
    """Go by the column, then the rest of the file, then convention. None if it does not matter."""
    certain, ambiguous = decimal_evidence(cells)
    if len(certain) == 2:
        raise DataError(
            f"the column mixes decimal marks: {certain['.']} has a point and {certain[',']} a "
            "comma. Write them all one way."
        )
    if certain:
        return next(iter(certain))
    if not ambiguous:
        return None
    elsewhere = file_marks()
    if len(elsewhere) == 1:
        return min(elsewhere)
    mark, example = next(iter(ambiguous.items()))
    problem = f"{example}, {mark!r} could mark decimals or thousands."
    # Where a decimal comma is the custom, so is the semicolon; a tab tells nothing.
    if elsewhere or "," in ambiguous or separator == ";":
        raise DataError(f"in {problem} {_OPTION}")
    if separator not in (",", "\n"):
        taken = "It was read as a decimal point."
        record.warnings.append(f"In {problem} {taken} If that is wrong: {_OPTION}")
    return "."


def decimal_evidence(cells: Cells) -> tuple[dict[str, str], dict[str, str]]:
    """By mark: a cell in which it must be the decimal mark, and one in which it may be."""
    certain: dict[str, str] = {}
    ambiguous: dict[str, str] = {}
    bodies: dict[str, int] = {}
    for shape, rows in cells.by_shape():
        form = number_format(shape)
        if form is None or form.exact:
            continue
        body = shape[form.body]
        bodies.setdefault(body, rows[0])
        if len(form.marks) == 1:
            certain.setdefault(min(form.marks), cells.cite(rows[0]))
        elif form.ambiguous:
            mark = "," if "," in body else "."
            ambiguous.setdefault(mark, cells.cite(rows[0]))
            # No one writes 123 as 0,123.
            below_one = rows[cells.characters(rows)[:, form.body.start] == ord("0")]
            if below_one.size:
                certain.setdefault(mark, cells.cite(below_one[0]))
    if not certain and "999" in bodies:
        # Next to 998, the price 1,002 has passed a thousand and not fallen to one.
        for mark, other in _OTHER_MARK.items():
            if f"9{mark}999" in bodies and f"999{mark}999" not in bodies:
                certain[other] = cells.cite(bodies[f"9{mark}999"])
    return certain, ambiguous
