"""Numbers as people write them: either decimal mark, thousands marks, currency signs."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee._errors import DataError
from tsee.io.files.labels.vocabulary import CURRENCIES
from tsee.io.text.cells import EXACT, Cells, is_missing

_OPTION = 'Pass decimal="." or decimal="," (--decimal).'
_OTHER_MARK = {".": ",", ",": "."}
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


class Notation(NamedTuple):
    """How the numbers of one shape are written."""

    marks: frozenset[str]  # the decimal marks under which they are well formed
    doubtful: bool  # the two marks give different values, as in 1,234
    exact: bool
    body: slice
    factor: float
    currency: str


class Numbers(NamedTuple):
    """A converted column."""

    values: np.ndarray  # NaN where there is no number
    unreadable: np.ndarray  # true where a cell is neither a number nor a mark for a missing one
    currencies: np.ndarray  # a code for each cell's currency sign; 0 for none
    decimal: str | None  # None if the column reads the same with either mark
    warnings: list[str]


@lru_cache(maxsize=4096)
def notation(shape: str) -> Notation | None:
    """How a shape spells a number, or None if it does not."""
    text = shape.strip()
    match = _NUMBER.fullmatch(text) if len(text) < 60 else None
    if match is None:
        return None
    digits = match["digits"]
    marks = frozenset(mark for mark, form in _WELL_FORMED.items() if form.fullmatch(digits))
    if not marks:
        return None
    exact = text.startswith((EXACT, "=9", "=-"))
    negative = match["bracket"] or match["late_sign"] or match["sign"] not in (None, "+")
    indent = shape.index(text)
    return Notation(
        marks=frozenset(".,") if exact else marks,
        doubtful=not exact and len(marks) == 2 and ("." in digits or "," in digits),
        exact=exact,
        body=slice(indent + match.start("body"), indent + match.end("body")),
        factor=(-1 if negative else 1) * _SCALES[match["scale"]],
        currency=match["prefix"] or match["suffix"] or "",
    )


def count_numbers(cells: Cells) -> tuple[int, int]:
    """How many cells are numbers, and how many are other text."""
    numbers = others = 0
    for shape, rows in cells.by_shape():
        if notation(shape):
            numbers += len(rows)
        elif not is_missing(shape):
            others += len(rows)
    return numbers, others


def parse_numbers(
    cells: Cells, decimal: str | None, file_marks: Callable[[], set[str]], separator: str | None
) -> Numbers:
    """Convert a column. ``file_marks`` is called only if it leaves its decimal mark in doubt."""
    warnings: list[str] = []
    decimal = decimal or _decimal_mark(cells, file_marks, separator, warnings)
    values = np.full(len(cells), np.nan)
    unreadable = np.zeros(len(cells), bool)
    currencies = np.zeros(len(cells), np.int16)
    codes = {"": 0}
    for shape, rows in cells.by_shape():
        form = notation(shape)
        if form is None or (decimal or ".") not in form.marks:
            unreadable[rows] = not is_missing(shape)
            continue
        mark = "." if form.exact else decimal or "."
        values[rows] = form.factor * _convert(cells.characters(rows), shape, form.body, mark)
        currencies[rows] = codes.setdefault(form.currency, len(codes))
    return Numbers(values, unreadable | np.isinf(values), currencies, decimal, warnings)


def _convert(characters: np.ndarray, shape: str, body: slice, mark: str) -> np.ndarray:
    """Drop the thousands marks, write the decimal mark as a point, and let numpy round."""
    kept = [i for i in range(body.start, body.stop) if shape[i] in "9eE+-" + mark]
    plain = np.ascontiguousarray(characters[:, kept])
    plain[plain == ord(",")] = ord(".")
    with np.errstate(over="ignore"):
        return plain.view(f"S{len(kept)}").ravel().astype(float)


def proven_marks(columns: Iterable[Cells]) -> set[str]:
    """The decimal marks for which some column of numbers holds a proof."""
    return {mark for cells in columns for mark in _proofs(cells) if _is_numeric(cells)}


def _decimal_mark(
    cells: Cells, file_marks: Callable[[], set[str]], separator: str | None, warnings: list[str]
) -> str | None:
    """Ask the column, then the rest of the file, then convention."""
    proofs = _proofs(cells)
    if len(proofs) == 2:
        raise DataError(
            f"the column mixes decimal marks: {proofs['.']} has a point and {proofs[',']} a comma. "
            "Write them all one way."
        )
    if proofs:
        return next(iter(proofs))
    doubtful = _doubtful(cells)
    if not doubtful:
        return None
    elsewhere = file_marks()
    if len(elsewhere) == 1:
        return min(elsewhere)
    mark, example = next(iter(doubtful.items()))
    doubt = f"{example}, {mark!r} could mark decimals or thousands."
    # Where a decimal comma is the custom, so is the semicolon; a tab tells nothing.
    if elsewhere or "," in doubtful or separator == ";":
        raise DataError(f"in {doubt} {_OPTION}")
    if separator not in (",", "\n"):
        warnings.append(f"In {doubt} It was read as a decimal point. If that is wrong: {_OPTION}")
    return "."


def _is_numeric(cells: Cells) -> bool:
    numbers, others = count_numbers(cells)
    return numbers > others


def _doubtful(cells: Cells) -> dict[str, str]:
    """For each mark, a cell in which it could stand for decimals or thousands."""
    found: dict[str, str] = {}
    for shape, rows in cells.by_shape():
        if (form := notation(shape)) and form.doubtful:
            found.setdefault("," if "," in shape[form.body] else ".", cells.cite(rows[0]))
    return found


def _proofs(cells: Cells) -> dict[str, str]:
    """For each decimal mark, a cell that makes sense with no other."""
    proofs: dict[str, str] = {}
    bodies: dict[str, int] = {}
    for shape, rows in cells.by_shape():
        form = notation(shape)
        if form is None or form.exact:
            continue
        body = shape[form.body]
        bodies.setdefault(body, rows[0])
        if len(form.marks) == 1:
            proofs.setdefault(min(form.marks), cells.cite(rows[0]))
        elif form.doubtful:
            # No one writes 123 as 0,123.
            below_one = rows[cells.characters(rows)[:, form.body.start] == ord("0")]
            if below_one.size:
                proofs.setdefault("," if "," in body else ".", cells.cite(below_one[0]))
    if not proofs and "999" in bodies:
        # Next to 998, the price 1,002 has passed a thousand and not fallen to one.
        for mark, other in _OTHER_MARK.items():
            if f"9{mark}999" in bodies and f"999{mark}999" not in bodies:
                proofs[other] = cells.cite(bodies[f"9{mark}999"])
    return proofs
