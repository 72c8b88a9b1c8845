"""Convert a column of dates, settling the order of day and month from the whole column."""

from datetime import date
from typing import NamedTuple

import numpy as np

from tsee._errors import DataError
from tsee.prices.files.grid import Cells
from tsee.prices.files.numbers import is_missing
from tsee.prices.files.spellings import (
    DAY,
    DAY_FIRST,
    MONTH_FIRST,
    ORDERS,
    YEAR_FIRST,
    YEAR_MONTH,
    Clock,
    Count,
    Field,
    Spelling,
    clock_of,
    spelling,
)
from tsee.prices.record import Record

_OPTION = "Pass dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
_ALLOWED = {None: ORDERS, True: (DAY_FIRST,), False: (YEAR_MONTH, MONTH_FIRST, YEAR_FIRST)}
_NO_DAY = np.datetime64("NaT", "D")
_SECOND = 1_000_000


class Dates(NamedTuple):
    """A converted column."""

    stamps: np.ndarray  # datetime64[us] by the clock on the wall; NaT where a cell is no date
    offsets: np.ndarray  # minutes ahead of UTC, where the cells say
    record: Record


class _Group(NamedTuple):
    """The cells of one shape."""

    spelling: Spelling
    rows: np.ndarray
    characters: np.ndarray


def parse_dates(cells: Cells, dayfirst: bool | None, times: Cells | None = None) -> Dates:
    """Convert a column of dates, adding the times of day if they have a column of their own."""
    groups = [
        _Group(form, rows, cells.characters(rows))
        for shape, rows in cells.by_shape()
        if (form := spelling(shape))
    ]
    record = Record()
    dated = np.zeros(len(cells), bool)
    clock = np.zeros(len(cells), np.int64)
    offsets = np.zeros(len(cells), np.int16)
    for group in groups:
        dated[group.rows] = True
        clock[group.rows], offsets[group.rows] = _time_of_day(group)
    days = _settle_order(cells, groups, dated, dayfirst, record)
    days[dated] = _undo_swap(days[dated], record)
    _refuse_doubtful_spellings(cells, groups, days)
    _refuse_impossible_times(cells, dated & (clock < 0))
    if times is not None and not clock.any():
        clock, offsets = _parse_times(times)
        _refuse_impossible_times(times, dated & (clock < 0))
    return Dates(days + clock.astype("m8[us]"), offsets, record)


def backward_steps(stamps: np.ndarray) -> int:
    """How many steps go against the main direction, which may be up or down."""
    steps = np.diff(stamps.astype(np.int64))
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _integers(characters: np.ndarray, field: Field) -> np.ndarray:
    if isinstance(field, int):
        return np.full(len(characters), field)
    total = np.zeros(len(characters), np.int64)
    for digits in characters[:, field].T:
        total = 10 * total + (digits - ord("0"))
    return total


def _is_count(group: _Group) -> bool:
    """Twelve digits are Unix milliseconds unless they read as a date and a time."""
    form = group.spelling
    if form.elapsed is None or not form.readings:
        return form.elapsed is not None
    month = _integers(group.characters, form.readings[YEAR_FIRST].month)
    return bool(((month < 1) | (month > 12)).mean() > 0.5)


def _counted(characters: np.ndarray, count: Count) -> np.ndarray:
    digits = np.ascontiguousarray(characters[:, count.digits])
    units = digits.view(f"S{digits.shape[1]}").ravel().astype(float)
    # A serial number's fraction of a day is rarely written finer than a second.
    resolution = _SECOND if count.unit == DAY else 1000
    elapsed = np.round(units * (count.unit / resolution)).astype(np.int64) * resolution
    return np.datetime64(count.origin, "us") + elapsed.astype("m8[us]")


def _time_of_day(group: _Group) -> tuple[np.ndarray, np.ndarray | int]:
    if group.spelling.elapsed and _is_count(group):
        return _counted(group.characters, group.spelling.elapsed).astype(np.int64) % DAY, 0
    return _read_clock(group.characters, group.spelling.clock)


def _read_clock(characters: np.ndarray, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """Microseconds since midnight (negative for an impossible time) and minutes ahead of UTC."""
    hour, minute, second, fraction = (_integers(characters, field) for field in clock[:4])
    if clock.half:
        hour = hour % 12 + (12 if clock.half == "p" else 0)
    if isinstance(clock.fraction, slice):
        fraction *= 10 ** (6 - (clock.fraction.stop - clock.fraction.start))
    zone = 60 * _integers(characters, clock.zone_hour) + _integers(characters, clock.zone_minute)
    elapsed = _since_midnight(hour, minute, second)
    return np.where(elapsed < 0, -1, elapsed + fraction), clock.zone_sign * zone


def _since_midnight(hour: np.ndarray, minute: np.ndarray, second: np.ndarray) -> np.ndarray:
    elapsed = (3600 * hour + 60 * minute + second) * _SECOND
    return np.where((minute < 60) & (second < 60) & (elapsed <= DAY), elapsed, -1)


def _parse_times(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Read a column of times, written with colons or as HHMMSS, HHMM or HH."""
    elapsed = np.full(len(cells), -1)
    offsets = np.zeros(len(cells), np.int16)
    packed = np.full(len(cells), -1)
    longest = 0
    for shape, rows in cells.by_shape():
        digits = shape.strip()
        if clock := clock_of(shape):
            elapsed[rows], offsets[rows] = _read_clock(cells.characters(rows), clock)
        elif set(digits) == {"9"} and len(digits) <= 6:
            span = slice(shape.index("9"), shape.rindex("9") + 1)
            packed[rows] = _integers(cells.characters(rows), span)
            longest = max(longest, len(digits))
        elif is_missing(shape):
            elapsed[rows] = 0
    # Spreadsheets drop leading zeros, so the longest cell tells the format.
    full = packed * 100 ** ((6 - longest) // 2)
    unpacked = _since_midnight(full // 10_000, full // 100 % 100, full % 100)
    return np.where(packed < 0, elapsed, unpacked), offsets


def _refuse_impossible_times(cells: Cells, impossible: np.ndarray) -> None:
    if impossible.any():
        raise DataError(f"{cells.cite(impossible.argmax())} has no valid time of day. Correct it.")


def _days(groups: list[_Group], size: int, order: str) -> np.ndarray:
    """The days if the fields come in ``order``; NaT where that gives no date."""
    year, month, day = np.zeros((3, size), np.int32)
    short = np.zeros(size, bool)
    for form, rows, characters in groups:
        if calendar := form.readings.get(order):
            year[rows], month[rows], day[rows] = (_integers(characters, part) for part in calendar)
            short[rows] = calendar.has_short_year
            if form.bare and not calendar.has_short_year:
                month[rows[(year[rows] < 1700) | (year[rows] > 2299)]] = 0
    year[short] = _add_century(year[short])
    days = _compose(year, month, day)
    for group in groups:
        if group.spelling.elapsed and _is_count(group):
            days[group.rows] = _counted(group.characters, group.spelling.elapsed)
    return days


def _compose(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months + (day - 1).astype("m8[D]")
    valid = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(valid, days, _NO_DAY)


def _add_century(years: np.ndarray) -> np.ndarray:
    """Two-digit years lie in the past hundred, unless they run on from one to the next."""
    this_year = date.today().year
    running = np.unwrap(years, period=100)
    if years.size and np.abs(np.diff(running)).max(initial=0) <= 1:
        # Counting back from the newest lets a series span more than a century.
        return running + (this_year + 20 - running.max()) // 100 * 100
    return years + (this_year + 1 - years) // 100 * 100


def _settle_order(
    cells: Cells, groups: list[_Group], dated: np.ndarray, dayfirst: bool | None, record: Record
) -> np.ndarray:
    """The days under the one order of fields that the column supports."""
    forms = [group.spelling for group in groups]
    open_forms = [form for form in forms if form.is_open]
    if not open_forms:
        counts = [g.spelling.elapsed.name for g in groups if g.spelling.elapsed and _is_count(g)]
        record.choices.update({"dates": counts[0]} if counts else {})
    orders = _ALLOWED[dayfirst] if open_forms else (YEAR_FIRST,)
    if dayfirst and all(form.bare for form in open_forms):
        orders = (YEAR_MONTH, DAY_FIRST, YEAR_FIRST)  # 20170103 is not what the option is about
    offered = {order for form in open_forms for order in form.readings} or {YEAR_FIRST}
    readings = {order: _days(groups, len(cells), order) for order in orders if order in offered}
    valid = {o: days[dated] for o, days in readings.items() if not np.isnat(days[dated]).any()}
    if not valid:
        raise _no_order_fits(cells, readings, dated, dayfirst)
    best = _most_plausible(valid, dayfirst, record)
    if len(best) > 1:
        one, other = (readings[order] for order in best[:2])
        row = (dated & (one != other)).argmax()
        raise DataError(
            f"the order of day and month is ambiguous: {cells.cite(row)} could be {one[row]} or "
            f"{other[row]}, and no other date settles it. {_OPTION}"
        )
    if open_forms:
        record.choices["date order"] = best[0]
    return readings[best[0]]


def _most_plausible(
    valid: dict[str, np.ndarray], dayfirst: bool | None, record: Record
) -> list[str]:
    """The orders that remain once the sequence of the dates has had its say."""
    disorder = {order: backward_steps(days) for order, days in valid.items()}
    orders = [order for order in valid if disorder[order] <= 4 * min(disorder.values())]
    if YEAR_MONTH in orders and len(orders) > 1:
        months = np.unique(valid[YEAR_MONTH].astype("M8[M]").astype(int))
        if len(months) > 12 and np.median(np.diff(months)) <= 3:
            return [YEAR_MONTH]
        orders.remove(YEAR_MONTH)
    if YEAR_FIRST in orders and len(orders) > 1:
        # The days of one month, read as years, would stretch over decades.
        longer = np.ptp(valid[YEAR_FIRST]) >= np.ptp(valid[orders[0]])
        if longer or dayfirst is not None:
            orders.remove(YEAR_FIRST)
    if all(np.array_equal(valid[order], valid[orders[0]]) for order in orders):
        return orders[:1]
    monthly = [order for order in orders if _is_monthly(valid[order])]
    if len(monthly) == 1:
        record.warnings.append(
            f"No date shows whether the day or the month comes first. They were read {monthly[0]}, "
            f"which gives one price a month. If that is wrong: {_OPTION}"
        )
        return monthly
    return orders


def _is_monthly(days: np.ndarray) -> bool:
    months = np.unique(days).astype("M8[M]").astype(int)
    return len(months) >= 24 and bool((np.diff(months) == 1).all())


def _no_order_fits(
    cells: Cells, readings: dict[str, np.ndarray], dated: np.ndarray, dayfirst: bool | None
) -> DataError:
    failures = {order: dated & np.isnat(days) for order, days in readings.items()}
    order = min(failures, key=lambda order: failures[order].sum())
    row = failures[order].argmax()
    if dayfirst is not None and order != YEAR_FIRST:
        return DataError(f"{cells.cite(row)} is not a date when read {order}. {_OPTION}")
    rival = failures.get({DAY_FIRST: MONTH_FIRST, MONTH_FIRST: DAY_FIRST}.get(order, ""))
    if rival is not None and not rival[row]:
        return DataError(
            f"the dates mix day first and month first: compare {cells.cite(rival.argmax())} with "
            f"{cells.cite(row)}. Write them all one way."
        )
    return DataError(f"{cells.cite(row)} is not a valid date. Correct or remove that row.")


def _day_of_month(days: np.ndarray) -> np.ndarray:
    return (days - days.astype("M8[M]")).astype(int) + 1


def _undo_swap(days: np.ndarray, record: Record) -> np.ndarray:
    """Repair the work of a spreadsheet that took 3/4 for 4/3 but had to leave 3/14 alone.

    The evidence is that swapping back puts the rows in order, or takes them off the weekends.
    """
    disorder = backward_steps(days)
    weekends = (~np.is_busday(days)).sum()
    if disorder < 2 and weekends < 10:
        return days
    day = _day_of_month(days)
    year, month = np.divmod(days.astype("M8[M]").astype(int), 12)
    swapped = np.where(day <= 12, _compose(year + 1970, day, month + 1), days)
    swapped_weekends = (~np.is_busday(swapped)).sum()
    restores_order = disorder >= 2 and 10 * backward_steps(swapped) < disorder
    restores_weekdays = weekends >= 10 and 20 * swapped_weekends < weekends and (day > 12).any()
    if not (restores_order and swapped_weekends <= 1.5 * weekends) and not restores_weekdays:
        return days
    changed = swapped != days
    first = changed.argmax()
    record.warnings.append(
        f"Day and month are swapped in {changed.sum():,} dates, as happens when a spreadsheet "
        f"opens a file from another country. They were swapped back ({days[first]} became "
        f"{swapped[first]}). Export the file again to be sure."
    )
    return swapped


def _refuse_doubtful_spellings(cells: Cells, groups: list[_Group], days: np.ndarray) -> None:
    """Refuse the columns that convert without complaint but probably mean something else."""
    spelled_open, converted, dayless, serial = np.zeros((4, len(cells)), bool)
    for form, rows, _ in groups:
        (spelled_open if form.is_open else converted)[rows] = True
        dayless[rows] = form.may_lack_year
        serial[rows] = form.elapsed is not None and form.elapsed.unit == DAY
    if dayless.sum() > 1 and np.median(np.abs(np.diff(days[dayless]).astype(int))) > 100:
        raise DataError(f"{cells.cite(dayless.argmax())} has no year. Export full dates.")
    if serial.any() and any(group.spelling.bare and group.spelling.readings for group in groups):
        raise DataError(
            f"{cells.cite(serial.argmax())} seems to have lost a leading zero. Export the dates "
            "as YYYY-MM-DD."
        )
    if spelled_open.any() and converted.any() and backward_steps(days[spelled_open | converted]):
        early = _day_of_month(days) <= 12
        if early[converted].all() and not early[spelled_open].any():
            raise DataError(
                "a spreadsheet seems to have swapped day and month in the dates up to the 12th, "
                f"such as {cells.cite(converted.argmax())}. Export the file again."
            )
