"""Where the year, month, day and time stand in the shape of a date."""

import re
from functools import lru_cache
from typing import NamedTuple

from tsee.io.dates.times import COMPACT_TIME, TIME, TimeFormat
from tsee.io.text.cells import EXACT, Field
from tsee.io.text.words import DATE_FILLER, MONTHS, thai_month, words

DAY_FIRST = "day first"
MONTH_FIRST = "month first"
YEAR_FIRST = "year first"
YEAR_MONTH = "year and month"
ORDERS = (YEAR_MONTH, DAY_FIRST, MONTH_FIRST, YEAR_FIRST)

SECOND = 1_000_000  # microseconds
DAY = 86_400 * SECOND

UNIX_DIGITS = 9  # the fewest in a Unix time since 1973
NEGATIVE_UNIX_DIGITS = 7  # the fewest in one from 12 days before 1970; a shorter is just a number
# Microseconds in the unit of a Unix time, by its number of digits.
_UNIX_UNITS = {9: 1e6, 10: 1e6, 11: 1e3, 12: 1e3, 13: 1e3, 15: 1.0, 16: 1.0, 18: 1e-3, 19: 1e-3}
_LONGEST_DATE = 60  # characters; enough for a weekday, a month's name, a time and a zone


class Fields(NamedTuple):
    year: slice
    month: Field
    day: Field = 1

    @property
    def year_digits(self) -> int:
        return self.year.stop - self.year.start


class Serial(NamedTuple):
    """A date written as a number of units since an origin."""

    digits: slice
    unit: float  # microseconds
    origin: str
    name: str


class DateFormat(NamedTuple):
    """A shape's fields under each order that it allows, or the serial number that it is."""

    fields: dict[str, Fields]
    time: TimeFormat = TimeFormat()
    serial: Serial | None = None
    digits_only: bool = False  # so it could as well be a number

    @property
    def is_ambiguous(self) -> bool:
        """Whether the shape alone leaves the order of the fields open."""
        return self.fields.get(DAY_FIRST) != self.fields.get(MONTH_FIRST)

    @property
    def may_lack_year(self) -> bool:
        """Jan 21 is a month of 2021, or a day whose year was lost."""
        fields = self.fields.get(DAY_FIRST)
        return fields is not None and fields.day == 1 and fields.year_digits <= 2


@lru_cache(maxsize=4096)
def date_format(shape: str) -> DateFormat | None:
    """The format of a shape that is a date, or None if it is not."""
    if len(shape.strip()) > _LONGEST_DATE or "9" not in shape:
        return None
    if re.search(r"[;|\t]|^,|,[\s.-]*$", shape.strip()):
        return None  # a date with what is left of the next cell
    # Blanked, not removed, so that positions stay those of the cell.
    text = re.sub(rf"""["'={EXACT}\s]""", " ", shape)
    if number := re.fullmatch(r" *((9+)(\.9+)?) *", text):
        return _digits_format(text, number)
    if before_1970 := re.fullmatch(rf" *-(9{{{NEGATIVE_UNIX_DIGITS},}})(\.9+)? *", text):
        return unix_time(shape, len(before_1970[1]))
    if re.match(r" *R9", text):
        return None  # a year of Japan's Reiwa era
    time = TimeFormat()
    if match := TIME.search(text) or COMPACT_TIME.search(text):
        time = TimeFormat.of_match(match)
        before = re.sub(r"(?<=9)[T_]$", " ", text[: match.start()])
        text = before.ljust(match.end()) + text[match.end() :]
    fields = _fields_by_order(text)
    return DateFormat(fields, time) if fields else None


def unix_time(shape: str, longest: int) -> DateFormat | None:
    """A number as Unix time, in the unit that suits numbers of `longest` digits."""
    number = re.fullmatch(rf"""["'={EXACT}\s]*(-?9+(\.9+)?)["\s]*""", shape)
    unit = _UNIX_UNITS.get(max(longest, UNIX_DIGITS))
    if number is None or unit is None:
        return None
    serial = Serial(slice(*number.span(1)), unit, "1970-01-01", "Unix time, in UTC")
    return DateFormat({}, serial=serial, digits_only=True)


def _digits_format(text: str, match: re.Match[str]) -> DateFormat | None:
    digits = slice(*match.span(1))
    length = len(match[2])
    serial = None
    if length == 5:  # 1927 to 2173
        serial = Serial(digits, DAY, "1899-12-30", "spreadsheet serial numbers")
    elif length in _UNIX_UNITS and (unix := unix_time(text, length)):
        serial = unix.serial
    fields: dict[str, Fields] = {}
    time = TimeFormat()
    # pandas writes 20210319.0 once a column has held a missing value.
    if length in (6, 8) and match[3] in (None, ".9"):
        fields = _compact(digits.start, length)
    elif (length, match[3]) == (7, None):  # Taiwan's years have three digits
        fields = {YEAR_FIRST: _compact(digits.start, length)[YEAR_FIRST]}
    elif length in (12, 14) and (found := COMPACT_TIME.search(text, digits.start + 8)):
        fields = {YEAR_FIRST: _compact(digits.start, 8)[YEAR_FIRST]}
        time = TimeFormat.of_match(found)
    return DateFormat(fields, time, serial, digits_only=True) if fields or serial else None


def _compact(start: int, length: int) -> dict[str, Fields]:
    """The fields, by order, of six to eight digits in a row."""

    def span(first: int, last: int) -> slice:
        return slice(start + first, start + last)

    year = length - 4
    fields = {
        YEAR_FIRST: Fields(span(0, year), span(year, year + 2), span(year + 2, length)),
        DAY_FIRST: Fields(span(4, length), span(2, 4), span(0, 2)),
        MONTH_FIRST: Fields(span(4, length), span(0, 2), span(2, 4)),
    }
    if length == 6:
        fields[YEAR_MONTH] = Fields(span(0, 4), span(4, 6))
    return fields


def _fields_by_order(text: str) -> dict[str, Fields]:
    month, rest = thai_month(text)
    names = [word for word in words(rest) if not word.isdigit()]
    if any(name not in MONTHS and name not in DATE_FILLER for name in names):
        return {}
    runs = [slice(*run.span()) for run in re.finditer("9+", text)]
    sizes = "".join("s" if run.stop - run.start <= 2 else str(run.stop - run.start) for run in runs)
    # The last such word, because "mar" is also the Spanish and French for Tuesday.
    month = next((MONTHS[name] for name in reversed(names) if name in MONTHS), month)
    if month and len(runs) < 3:
        fields = _with_month_name(text, runs, sizes, month)
        return dict.fromkeys(ORDERS, fields) if fields else {}
    if sizes in ("6", "8") and not text.replace("9", "").strip():
        return _compact(runs[0].start, int(sizes))
    return _numeric(text, runs, sizes)


def _with_month_name(text: str, runs: list[slice], sizes: str, month: int) -> Fields | None:
    """``sizes`` has a letter for each run of digits: 4 for a year, s for one or two digits."""
    if sizes in ("s4", "ss"):
        return Fields(runs[1], month, runs[0])
    if sizes == "4s":
        return Fields(runs[0], month, runs[1])
    if sizes == "4" or (sizes == "s" and text.lstrip()[0] != "9"):
        return Fields(runs[0], month)
    return None


def _numeric(text: str, runs: list[slice], sizes: str) -> dict[str, Fields]:
    between = text[runs[0].start : runs[-1].stop] if runs else ""
    if "," in between or ":" in between:
        return {}
    if sizes in ("4ss", "3ss") or (sizes == "sss" and re.search("[年년]", between)):
        return dict.fromkeys(ORDERS, Fields(*runs))
    if sizes in ("4s", "s4") and re.search("[-/Mm年년]", between):
        return dict.fromkeys(ORDERS, Fields(*(runs if sizes == "4s" else runs[::-1])))
    if sizes not in ("ss4", "sss"):
        return {}
    first, second, third = runs
    fields = {DAY_FIRST: Fields(third, second, first), MONTH_FIRST: Fields(third, first, second)}
    if sizes == "sss":
        fields[YEAR_FIRST] = Fields(first, second, third)
    return fields
