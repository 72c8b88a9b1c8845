"""Times of day, which stand beside a date or in a column of their own."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsee.io.text.cells import Cells, Field, integers, shape_of

HHMMSS = 6  # the digits of a time without colons
ONE_DAY = np.timedelta64(1, "D")
_NO_TIME = np.timedelta64("NaT", "s")

# These match shapes, in which every digit is a 9. Their groups are the fields of `TimeFormat`.
TIME = re.compile(
    r"""(?<![9:+]) (?P<hour>99?) : (?P<minute>99)
    (?: : (?P<second>99?) (?: [.,] (?P<fraction>9{1,9}) 9* )? )?
    \s* (?: (?P<meridiem>[AaPp]) \.? [Mm] \.? )?
    \s* (?: Z | Uhr | UTC? | GMT | MSK | [A-Z]{1,3}T )?
    \s* (?: (?P<zone_sign>[-+]) (?P<zone_hour>99) :? (?P<zone_minute>99)? )?""",
    re.VERBOSE,
)
COMPACT_TIME = re.compile(r"(?<=9{8})[T _]?(?P<hour>99)(?P<minute>99)(?P<second>99)?Z?(?= *$)")

# These match a frame's text. 10:75 is a typo and no duration, but 23:59:60 is a leap second.
_TIME_LIKE = re.compile(r"\d\d?:\d\d?:[\d.]+")
_DURATION = re.compile(r"(-?\d+ days?,?)?[-+ ]*\d+:[0-5]?\d(:((?<=59:)60|0?[0-5]?\d?)(\.\d+)?)? *")
_UTC_OFFSET = re.compile(r"(Z|UTC?|GMT|[-+]\d\d:?(\d\d)?)\s*$")


class TimeFormat(NamedTuple):
    """Where the fields of a time stand in a shape."""

    hour: Field = 0
    minute: Field = 0
    second: Field = 0
    fraction: Field = 0
    meridiem: str = ""  # the first letter of AM or PM
    zone_sign: str = "+"
    zone_hour: Field = 0
    zone_minute: Field = 0

    @classmethod
    def of_match(cls, match: re.Match[str]) -> "TimeFormat":
        fields: dict[str, Any] = {name: text for name, text in match.groupdict().items() if text}
        fields |= {name: slice(*match.span(name)) for name in fields if "9" in fields[name]}
        return cls(**fields)

    def read(self, characters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The time since midnight (NaT if it is impossible), and the minutes ahead of UTC."""
        hour, minute, second, fraction = (integers(characters, field) for field in self[:4])
        if self.meridiem:
            # Some exports write AM or PM after a 24-hour time too.
            hour = np.where(hour > 12, hour, hour % 12 + (12 if self.meridiem in "Pp" else 0))
        if isinstance(self.fraction, slice):
            fraction *= 10 ** (9 - (self.fraction.stop - self.fraction.start))
        zone = 60 * integers(characters, self.zone_hour) + integers(characters, self.zone_minute)
        elapsed = _since_midnight(hour, minute, second) + fraction.astype("m8[ns]")
        return elapsed, -zone if self.zone_sign == "-" else zone


@lru_cache(maxsize=4096)
def time_format(shape: str) -> TimeFormat | None:
    """The format of a shape that is a time of day alone, or None if it is not."""
    match = TIME.search(shape)
    return TimeFormat.of_match(match) if match and match[0].strip() == shape.strip() else None


def _since_midnight(hour: np.ndarray, minute: np.ndarray, second: np.ndarray) -> np.ndarray:
    elapsed = (3600 * hour + 60 * minute + second).astype("m8[s]")
    return np.where((minute < 60) & (second < 60) & (elapsed <= ONE_DAY), elapsed, _NO_TIME)


def unpack_times(hhmmss: np.ndarray) -> np.ndarray:
    """The time since midnight for whole numbers such as 93000; NaT if it is impossible."""
    return _since_midnight(hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100)


def parse_times(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """`TimeFormat.read` for a column of times, written with colons or as HHMMSS, HHMM or HH."""
    elapsed = np.full(len(cells), _NO_TIME, "m8[ns]")
    offsets = np.zeros(len(cells), np.int16)
    packed = np.full(len(cells), -1)
    longest = 0
    for shape, rows in cells.by_shape():
        digits = shape.strip()
        if form := time_format(shape):
            elapsed[rows], offsets[rows] = form.read(cells.characters(rows))
        elif set(digits) == {"9"} and len(digits) <= HHMMSS:
            span = slice(shape.index("9"), shape.rindex("9") + 1)
            packed[rows] = integers(cells.characters(rows), span)
            longest = max(longest, len(digits))
    # Spreadsheets drop leading zeros, so the longest cell tells the format.
    unpacked = unpack_times(packed * 100 ** ((HHMMSS - longest) // 2))
    return np.where(packed < 0, elapsed, unpacked), offsets


def holds_times(values: Any) -> bool:
    """Whether a frame's column, or a level of its index, holds times of day or durations."""
    if values.dtype.kind == "m" or pd.api.types.infer_dtype(values, skipna=True) == "time":
        return True
    first = next(iter(values), None)
    text = first if isinstance(first, str) else ""
    return bool(time_format(shape_of(text)) or _TIME_LIKE.fullmatch(text))


def at_times(days: Any, times: Any) -> pd.Index:
    """A frame's dates with its column of times added; NaT where a time is missing or impossible."""
    is_duration = times.dtype.kind == "m"
    elapsed, offsets = (times.to_numpy(), None) if is_duration else _read(times)
    if isinstance(days, pd.PeriodIndex):
        return days + elapsed
    zone, local = days.tz, days.tz_localize(None)
    if elapsed.any() and (local - local.normalize() == elapsed).all():
        return days  # which hold these times already
    if is_duration:
        return days + elapsed
    local += elapsed
    if offsets is None:
        return _localize(local, zone) if zone else local
    utc = (local - offsets.astype("m8[m]")).tz_localize("UTC")
    return utc.tz_convert(zone) if zone else local_or_utc(local, utc)


def _read(times: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """`parse_times` for a frame's column. The offsets are None unless the times give them."""
    cells = Cells(list(map(str, times)), np.arange(len(times)))
    elapsed, offsets = parse_times(cells)
    # The rest may be durations, such as 25:30 in a session that runs past midnight.
    rest = [i for i in np.flatnonzero(np.isnat(elapsed)) if _DURATION.fullmatch(cells.texts[i])]
    texts = [text if text.count(":") == 2 else f"{text}:00" for text in cells.texts[rest]]
    elapsed[rest] = pd.to_timedelta(texts, errors="coerce")
    if not (elapsed > elapsed.astype("m8[us]")).any():  # keep nanoseconds only if there are some
        elapsed = elapsed.astype("m8[us]")
    return elapsed, offsets if _UTC_OFFSET.search(cells.texts[0]) else None


def _localize(local: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Put local times in their zone. Only rows in order can tell a repeated hour's two passes."""
    is_first = np.append(True, local[1:] > np.maximum.accumulate(local.to_numpy())[:-1])
    stamps = local.tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
    in_order = stamps.is_monotonic_increasing and stamps.is_unique
    return stamps if in_order else local.tz_localize(zone, ambiguous=True, nonexistent="NaT")


def local_or_utc(local: pd.DatetimeIndex, utc: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Keep the local time, and so the day, unless it runs through an hour twice."""
    in_time = local[utc.argsort()]
    increases = in_time.is_monotonic_increasing and local.nunique() == utc.nunique()
    return local if increases or local.hasnans else utc
