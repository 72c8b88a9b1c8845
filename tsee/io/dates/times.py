"""Convert times of day, which stand beside a date or in a column of their own."""

import numpy as np

from tsee._errors import DataError
from tsee.io.dates.formats import DAY, SECOND, Clock, clock_of, integers
from tsee.io.text.cells import Cells, is_missing


def read_clock(characters: np.ndarray, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """Microseconds since midnight (negative for an impossible time) and minutes ahead of UTC."""
    hour, minute, second, fraction = (integers(characters, field) for field in clock[:4])
    if clock.half:
        hour = hour % 12 + (12 if clock.half == "p" else 0)
    if isinstance(clock.fraction, slice):
        fraction *= 10 ** (6 - (clock.fraction.stop - clock.fraction.start))
    zone = 60 * integers(characters, clock.zone_hour) + integers(characters, clock.zone_minute)
    elapsed = _since_midnight(hour, minute, second)
    return np.where(elapsed < 0, -1, elapsed + fraction), clock.zone_sign * zone


def _since_midnight(hour: np.ndarray, minute: np.ndarray, second: np.ndarray) -> np.ndarray:
    elapsed = (3600 * hour + 60 * minute + second) * SECOND
    return np.where((minute < 60) & (second < 60) & (elapsed <= DAY), elapsed, -1)


def parse_times(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Read a column of times, written with colons or as HHMMSS, HHMM or HH."""
    elapsed = np.full(len(cells), -1)
    offsets = np.zeros(len(cells), np.int16)
    packed = np.full(len(cells), -1)
    longest = 0
    for shape, rows in cells.by_shape():
        digits = shape.strip()
        if clock := clock_of(shape):
            elapsed[rows], offsets[rows] = read_clock(cells.characters(rows), clock)
        elif set(digits) == {"9"} and len(digits) <= 6:
            span = slice(shape.index("9"), shape.rindex("9") + 1)
            packed[rows] = integers(cells.characters(rows), span)
            longest = max(longest, len(digits))
        elif is_missing(shape):
            elapsed[rows] = 0
    # Spreadsheets drop leading zeros, so the longest cell tells the format.
    full = packed * 100 ** ((6 - longest) // 2)
    unpacked = _since_midnight(full // 10_000, full // 100 % 100, full % 100)
    return np.where(packed < 0, elapsed, unpacked), offsets


def refuse_impossible_times(cells: Cells, impossible: np.ndarray) -> None:
    if impossible.any():
        raise DataError(f"{cells.cite(impossible.argmax())} has no valid time of day. Correct it.")
