"""Dates that look like numbers: 1871.10, 2001Q3, years, or a year beside its month.

Only a header or their sequence shows that they are dates. They are then written out in full, and
the table is read like any other.
"""

import re
from collections import Counter
from collections.abc import Callable
from datetime import date
from itertools import pairwise

from tsee.io.dates.index import FIRST_YEAR
from tsee.io.dates.non_gregorian import TAIWANESE
from tsee.io.files.grid import Grid
from tsee.io.files.labels.vocabulary import Role, meaning
from tsee.io.text.cells import EXACT
from tsee.io.text.words import MONTHS, word_set, words

_YEAR = r"(?P<year>1[3-9]\d\d|2[0-5]\d\d)"  # Persian and Thai years too
# Korean statistics mark a provisional figure with "p)".
_DOTTED = re.compile(rf"{_YEAR}(?:\. ?(?P<part>\d+)\.?)?(?: ?[월月])?(?: ?p\))?")
_TAIWANESE = re.compile(r"(?P<year>[4-9]\d|1[0-4]\d)(?:[/.年-](?=\d)|(?=\d\d$))(?P<part>\d\d?)月?")
_QUARTERS = (
    re.compile(rf"{_YEAR}[ .:/-]?[Qq]?(?P<part>[1-4])(?:/4)?"),
    re.compile(rf"[Qq](?P<part>[1-4])[ /-]?{_YEAR}"),
)
# The vocabulary knows these only as words for a date, and not which field each is.
_FIELDS = (
    word_set("year yr yyyy jahr année año anno ano rok год 年 年份 년 연도"),
    word_set("month mo mon mm monat mois mes mese miesiąc месяц 月 月份 월"),
    word_set("day dd tag jour día giorno dzień день 日 일"),
)
_FIRST_COLUMNS = 6  # searched for the periods, which only a few identifiers precede
_FIELD_LABEL = 10  # characters; every label in `_FIELDS` is shorter
_DISTINCT_PERIODS = 5  # so many span the end of a year of quarters, where serial numbers go on
_READABLE_SHARE = 0.9  # of the cells that begin with a digit; the others may be notes
_CONSECUTIVE_SHARE = 0.8  # of the steps; the others are gaps, or a panel's next ticker
_FRACTION_SLACK = 0.1  # months; a fraction of a year with two decimals is rounded by up to 0.06

Month = tuple[int, int]
Parser = Callable[[str], Month | None]


def _quarter(text: str) -> Month | None:
    match = next(filter(None, (form.fullmatch(text) for form in _QUARTERS)), None)
    return match and (int(match["year"]), 3 * int(match["part"]) - 2)


def _dotted(month: Callable[[str], float]) -> Parser:
    """A parser of year.part, given the month that the part's digits stand for."""

    def read(text: str) -> Month | None:
        match = _DOTTED.fullmatch(text)
        found = round(month(match["part"] or "0"), 6) if match else 0
        return (int(match["year"]), int(found)) if match and found in range(1, 13) else None

    return read


def _month_of_fraction(part: str) -> float:
    return (12 * float(f".{part}") + (1 + _FRACTION_SLACK)) // 1


def _taiwanese(text: str) -> Month | None:
    match = _TAIWANESE.fullmatch(text)
    if match is None or not 1 <= int(match["part"]) <= 12:
        return None
    return int(match["year"]) + TAIWANESE.offset, int(match["part"])


def _year(text: str) -> Month | None:
    known = re.fullmatch(_YEAR, text) and FIRST_YEAR <= int(text) <= date.today().year + 1
    return (int(text), 1) if known else None


# Each parser with its name, and the steps in months that confirm it.
_PARSERS = (
    ("years", _year, (12,)),
    ("quarters", _quarter, (3,)),
    ("months; 1871.1 is October", _dotted(lambda part: 100 * float(f".{part}")), (1, 3, 12)),
    ("months; 1871.1 is January", _dotted(float), (1,)),
    ("months of the Taiwanese calendar, converted", _taiwanese, (1,)),
    ("fractions of a year", _dotted(_month_of_fraction), (1, 3)),
)


def are_periods(texts: list[str]) -> bool:
    """Whether numbers such as 18711 or 11001 are quarters or months, and no serial numbers."""
    parsers = [(read, steps) for _, read, steps in _PARSERS if read in (_quarter, _taiwanese)]
    return len(set(texts)) >= _DISTINCT_PERIODS and any(_is_sequence(texts, *p) for p in parsers)


def with_written_dates(grid: Grid) -> tuple[Grid, str] | None:
    """The grid with its periods written as dates, and what they were. None if it has none."""
    return _from_fields(grid) or _from_sequence(grid)


def _trimmed(texts: list[str]) -> list[str]:
    return [text.strip().removeprefix(EXACT).removesuffix(".0") for text in texts]


def _from_sequence(grid: Grid) -> tuple[Grid, str] | None:
    for column in range(min(grid.width, _FIRST_COLUMNS)):
        head = _trimmed([row[column] for row in grid.head])
        for name, read, steps in _PARSERS:
            if _is_sequence(head, read, steps):
                texts = grid.texts(column, 0, len(grid))
                months = zip(map(read, _trimmed(texts)), texts, strict=True)
                written = ["{}-{:02}".format(*month) if month else text for month, text in months]
                return grid.replacing({column: written}), name
    return None


def _is_sequence(head: list[str], read: Parser, steps: tuple[int, ...]) -> bool:
    """Whether a column, so read, goes from each period to the next."""
    months = [month for month in map(read, head) if month]
    if len(months) < 2 or len(months) < _READABLE_SHARE * sum(text[:1].isdigit() for text in head):
        return False
    if read is _taiwanese and max(months)[0] < TAIWANESE.offset + 100:
        return False  # 98/01 could as well be of 1998
    first = next(row for row, text in enumerate(head) if read(text))
    if first and meaning(head[first - 1]).role not in (Role.DATE, Role.TIME, Role.UNKNOWN):
        return False
    taken = Counter(abs(12 * (b[0] - a[0]) + b[1] - a[1]) for a, b in pairwise(months))
    return max(taken[step] for step in steps) >= _CONSECUTIVE_SHARE * taken.total()


def _from_fields(grid: Grid) -> tuple[Grid, str] | None:
    """Join the columns that are labelled year, month and perhaps day."""
    for start, row in enumerate(grid.head, 1):
        first = row[:_FIRST_COLUMNS]
        labels = ["".join(words(cell)) if len(cell) < _FIELD_LABEL else "" for cell in first]
        found = [[i for i, label in enumerate(labels) if label in names] for names in _FIELDS]
        if found[0] and found[1]:
            columns = [places[0] for places in found if places]
            cells = {i: grid.texts(i, 0, len(grid)) for i in columns}
            fields = zip(*(_trimmed(cells[i][start:]) for i in columns), strict=True)
            joined = [_joined(*parts) for parts in fields]
            for i in columns:
                cells[i][start:] = joined if i == columns[0] else [""] * len(joined)
            return grid.replacing(cells), f"from the columns {', '.join(row[i] for i in columns)}"
    return None


def _joined(year: str, month: str, *day: str) -> str:
    month = month if month.isdigit() else str(MONTHS.get("".join(words(month)), month))
    return "-".join([year, month, *day]).strip("-")
