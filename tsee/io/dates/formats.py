"""Where the year, month, day and time stand in the shape of a date."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee.io.text.cells import EXACT
from tsee.io.text.words import DATE_FILLER, MONTHS, thai_month, words

DAY_FIRST = "day first"
MONTH_FIRST = "month first"
YEAR_FIRST = "year first"
YEAR_MONTH = "year and month"
ORDERS = (YEAR_MONTH, DAY_FIRST, MONTH_FIRST, YEAR_FIRST)

SECOND = 1_000_000  # microseconds
DAY = 86_400 * SECOND

#: A field is the span of its digits or, where it has none, its value.
Field = slice | int


class Fields(NamedTuple):
    year: slice
    month: Field
    day: Field = 1

    @property
    def year_digits(self) -> int:
        return self.year.stop - self.year.start


class Clock(NamedTuple):
    hour: Field = 0
    minute: Field = 0
    second: Field = 0
    fraction: Field = 0
    half: str = ""  # "a" or "p" on a twelve-hour clock
    zone_sign: int = 0
    zone_hour: Field = 0
    zone_minute: Field = 0


class Count(NamedTuple):
    """A date written as a number of units since an origin."""

    digits: slice
    unit: float  # microseconds
    origin: str
    name: str


class Spelling(NamedTuple):
    """A shape's possible readings, by the order of their fields, or the count that it is."""

    readings: dict[str, Fields]
    clock: Clock = Clock()
    elapsed: Count | None = None
    bare: bool = False  # nothing but digits, so it could as well be a number

    @property
    def is_open(self) -> bool:
        """Whether the shape alone leaves the order of the fields open."""
        return self.readings.get(DAY_FIRST) != self.readings.get(MONTH_FIRST)

    @property
    def may_lack_year(self) -> bool:
        """Jan 21 is a month of 2021, or a day whose year was lost."""
        fields = self.readings.get(DAY_FIRST)
        return fields is not None and fields.day == 1 and fields.year_digits <= 2


_CLOCK = re.compile(
    r"""(?<![9:+]) (?P<hour>99?) : (?P<minute>99)
    (?: : (?P<second>99) (?: [.,] (?P<fraction>9{1,6}) 9* )? )?
    \s* (?: (?P<half>[AaPp]) \.? [Mm] \.? )?
    \s* (?: Z | Uhr | UTC? | GMT | MSK | [A-Z]{1,3}T )?
    \s* (?: (?P<sign>[-+]) (?P<zone_hour>99) :? (?P<zone_minute>99)? )?""",
    re.VERBOSE,
)
_COMPACT_CLOCK = re.compile(r"(?<=9{8})[T _]?(?P<hour>99)(?P<minute>99)(?P<second>99)?Z?(?= *$)")
# Microseconds in the unit of a Unix time, by its number of digits.
_UNIX_UNITS = {9: 1e6, 10: 1e6, 11: 1e3, 12: 1e3, 13: 1e3, 15: 1.0, 16: 1.0, 18: 1e-3, 19: 1e-3}


@lru_cache(maxsize=4096)
def spelling(shape: str) -> Spelling | None:
    """How a shape spells a date, or None if it does not."""
    if len(shape.strip()) > 60 or "9" not in shape:
        return None
    if re.search(r"[;|\t]|^,|,[\s.-]*$", shape.strip()):
        return None  # a date with what is left of the next cell
    # Blanked, not removed, so that positions stay those of the cell.
    text = re.sub(rf"""["'={EXACT}\s]""", " ", shape)
    if bare := re.fullmatch(r" *((9+)(\.9+)?) *", text):
        return _bare_spelling(text, bare)
    if before_1970 := re.fullmatch(r" *-(9{7,})(\.9+)? *", text):
        return unix_time(shape, len(before_1970[1]))
    if re.match(r" *R9", text):
        return None  # a year of Japan's Reiwa era
    clock = Clock()
    if match := _CLOCK.search(text) or _COMPACT_CLOCK.search(text):
        clock = _clock(match)
        before = re.sub(r"(?<=9)[T_]$", " ", text[: match.start()])
        text = before.ljust(match.end()) + text[match.end() :]
    readings = _readings(text)
    return Spelling(readings, clock) if readings else None


@lru_cache(maxsize=4096)
def clock_of(shape: str) -> Clock | None:
    """How a shape spells a time of day alone, or None if it does not."""
    match = _CLOCK.search(shape)
    return _clock(match) if match and match[0].strip() == shape.strip() else None


def unix_time(shape: str, longest: int) -> Spelling | None:
    """A number as Unix time, in the unit that suits numbers of `longest` digits."""
    number = re.fullmatch(rf"""["'={EXACT}\s]*(-?9+(\.9+)?)["\s]*""", shape)
    unit = _UNIX_UNITS.get(max(longest, 9))
    if number is None or unit is None:
        return None
    count = Count(slice(*number.span(1)), unit, "1970-01-01", "Unix time, in UTC")
    return Spelling({}, elapsed=count, bare=True)


def _clock(match: re.Match[str]) -> Clock:
    found = {name: text for name, text in match.groupdict().items() if text}

    def field(name: str) -> Field:
        return slice(*match.span(name)) if name in found else 0

    return Clock(
        hour=field("hour"),
        minute=field("minute"),
        second=field("second"),
        fraction=field("fraction"),
        half=found.get("half", "").lower(),
        zone_sign={"+": 1, "-": -1, "": 0}[found.get("sign", "")],
        zone_hour=field("zone_hour"),
        zone_minute=field("zone_minute"),
    )


def _bare_spelling(text: str, match: re.Match[str]) -> Spelling | None:
    digits = slice(*match.span(1))
    length = len(match[2])
    count = None
    if length == 5:
        count = Count(digits, DAY, "1899-12-30", "spreadsheet serial numbers")
    elif length in _UNIX_UNITS and (unix := unix_time(text, length)):
        count = unix.elapsed
    readings: dict[str, Fields] = {}
    clock = Clock()
    # pandas writes 20210319.0 once a column has held a missing value.
    if length in (6, 8) and match[3] in (None, ".9"):
        readings = _compact(digits.start, length)
    elif (length, match[3]) == (7, None):  # Taiwan's years have three digits
        readings = {YEAR_FIRST: _compact(digits.start, length)[YEAR_FIRST]}
    elif length in (12, 14) and (time := _COMPACT_CLOCK.search(text, digits.start + 8)):
        readings = {YEAR_FIRST: _compact(digits.start, 8)[YEAR_FIRST]}
        clock = _clock(time)
    return Spelling(readings, clock, count, bare=True) if readings or count else None


def _compact(start: int, length: int) -> dict[str, Fields]:
    """The readings of six to eight digits in a row."""

    def span(first: int, last: int) -> slice:
        return slice(start + first, start + last)

    year = length - 4
    readings = {
        YEAR_FIRST: Fields(span(0, year), span(year, year + 2), span(year + 2, length)),
        DAY_FIRST: Fields(span(4, length), span(2, 4), span(0, 2)),
        MONTH_FIRST: Fields(span(4, length), span(0, 2), span(2, 4)),
    }
    if length == 6:
        readings[YEAR_MONTH] = Fields(span(0, 4), span(4, 6))
    return readings


def _readings(text: str) -> dict[str, Fields]:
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
    if sizes in ("4ss", "3ss"):
        return dict.fromkeys(ORDERS, Fields(*runs))
    if sizes in ("4s", "s4") and re.search("[-/Mm年년]", between):
        return dict.fromkeys(ORDERS, Fields(*(runs if sizes == "4s" else runs[::-1])))
    if sizes not in ("ss4", "sss"):
        return {}
    first, second, third = runs
    readings = {
        DAY_FIRST: Fields(third, second, first),
        MONTH_FIRST: Fields(third, first, second),
    }
    if sizes == "sss" and re.search("[年년]", between):
        return dict.fromkeys(ORDERS, Fields(*runs))
    if sizes == "sss":
        readings[YEAR_FIRST] = Fields(first, second, third)
    return readings


def integers(characters: np.ndarray, field: Field) -> np.ndarray:
    """A field's value in each cell of one shape."""
    if isinstance(field, int):
        return np.full(len(characters), field)
    total = np.zeros(len(characters), np.int64)
    for digits in characters[:, field].T:
        total = 10 * total + (digits - ord("0"))
    return total
