"""Convert a column of dates, settling the order of day and month from the whole column."""

from datetime import date
from typing import NamedTuple

import numpy as np

from tsee._errors import DataError
from tsee.io.dates import non_gregorian as calendars
from tsee.io.dates.formats import (
    DAY,
    DAY_FIRST,
    MONTH_FIRST,
    ORDERS,
    SECOND,
    YEAR_FIRST,
    YEAR_MONTH,
    Count,
    Spelling,
    integers,
    spelling,
    unix_time,
)
from tsee.io.dates.non_gregorian import GREGORIAN, Calendar, gregorian_days
from tsee.io.dates.times import parse_times, read_clock, refuse_impossible_times
from tsee.io.text.cells import Cells

_OPTION = "Pass dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
_ALLOWED = {None: ORDERS, True: (DAY_FIRST,), False: (YEAR_MONTH, MONTH_FIRST, YEAR_FIRST)}
# Other programs count days from other origins than spreadsheets do.
_ORIGINS = {"1960-01-01": "Stata and SAS do", "1970-01-01": "R does"}


class Dates(NamedTuple):
    """A converted column."""

    stamps: np.ndarray  # datetime64[us] by the clock on the wall; NaT where a cell is no date
    offsets: np.ndarray  # minutes ahead of UTC, where the cells say
    choices: dict[str, str]
    warnings: list[str]


class _Reading(NamedTuple):
    """The days if the fields come in one order; NaT where that gives no date."""

    days: np.ndarray
    calendar: Calendar
    presumed: bool  # the years have two digits, so they alone do not tell the calendar


class _Group(NamedTuple):
    """The cells of one shape."""

    spelling: Spelling
    rows: np.ndarray
    characters: np.ndarray


def parse_dates(
    cells: Cells, dayfirst: bool | None, times: Cells | None = None, header: str = ""
) -> Dates:
    """Convert a column of dates, adding the times of day if they have a column of their own.

    The script of the table's `header` may tell the calendar of years with two digits.
    """
    groups = _groups(cells)
    choices: dict[str, str] = {}
    warnings: list[str] = []
    dated = np.zeros(len(cells), bool)
    clock = np.zeros(len(cells), np.int64)
    offsets = np.zeros(len(cells), np.int16)
    for group in groups:
        dated[group.rows] = True
        clock[group.rows], offsets[group.rows] = _time_of_day(group)
    order, reading = _settle_order(cells, groups, dated, dayfirst, header, warnings)
    days = reading.days
    counts = [g.spelling.elapsed for g in groups if g.spelling.elapsed and _is_count(g)]
    if any(group.spelling.is_open for group in groups):
        choices["date order"] = order
    elif counts:
        choices["dates"] = counts[0].name
        if len(counts) == len(groups) and counts[0].unit == DAY:
            days[dated] = _mend_origin(days[dated], counts[0], choices, warnings)
    if reading.calendar is not GREGORIAN:
        choices["calendar"] = f"{reading.calendar.name}, converted"
    if reading.presumed:
        warnings.append(
            f"The years were taken to be of the {reading.calendar.name} calendar, as the language "
            f"or the weekdays suggest: {cells.cite(dated.argmax())} is {days[dated.argmax()]}. If "
            "that is wrong, write the years in full."
        )
    days[dated] = _undo_swap(days[dated], warnings)
    _refuse_doubtful_spellings(cells, groups, days)
    refuse_impossible_times(cells, dated & (clock < 0))
    if times is not None and not clock.any():
        clock, offsets = parse_times(times)
        refuse_impossible_times(times, dated & (clock < 0))
    return Dates(days + clock.astype("m8[us]"), offsets, choices, warnings)


def _groups(cells: Cells) -> list[_Group]:
    """The cells that may be dates, by shape."""
    shapes = dict(cells.by_shape())
    forms = {shape: spelling(shape) for shape in shapes}
    if longest := _unix_digits(shapes):
        forms = {shape: unix_time(shape, longest) or form for shape, form in forms.items()}
    groups = (
        _Group(form, shapes[shape], cells.characters(shapes[shape]))
        for shape, form in forms.items()
        if form
    )
    return [group for group in groups if not _is_code(group)]


def _is_code(group: _Group) -> bool:
    """Cells such as 4012021 or 555-12-34 have the shape of Taiwanese dates, but not their years."""
    fields = group.spelling.readings.get(YEAR_FIRST)
    if fields is None or fields.year_digits != 3:
        return False
    year, month = (integers(group.characters, field) for field in fields[:2])
    return not calendars.TAIWANESE.holds(np.median(year)) or not 1 <= np.median(month) <= 12


def _unix_digits(shapes: dict[str, np.ndarray]) -> int:
    """The most digits in a column of Unix times that comes near 1970; else 0.

    There they pass through every length, so a cell's own length does not tell its unit.
    """
    digits = {shape: shape.split(".")[0].count("9") for shape in shapes if unix_time(shape, 9)}
    usual = sum(len(shapes[shape]) for shape, count in digits.items() if count >= 9)
    early = sum(len(shapes[shape]) for shape, count in digits.items() if count < 9 or count == 11)
    negative = any("-" in shape and count >= 7 for shape, count in digits.items())
    return max(digits.values()) if negative or (early >= 3 and usual >= 10) else 0


def backward_steps(stamps: np.ndarray) -> int:
    """How many steps go against the main direction, which may be up or down."""
    steps = np.diff(stamps.astype(np.int64))
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _is_count(group: _Group) -> bool:
    """Twelve digits are Unix milliseconds unless they read as a date and a time."""
    form = group.spelling
    if form.elapsed is None or not form.readings:
        return form.elapsed is not None
    month = integers(group.characters, form.readings[YEAR_FIRST].month)
    return bool(((month < 1) | (month > 12)).mean() > 0.5)


def _counted(characters: np.ndarray, count: Count) -> np.ndarray:
    digits = np.ascontiguousarray(characters[:, count.digits])
    units = digits.view(f"S{digits.shape[1]}").ravel().astype(float)
    # A serial number's fraction of a day is rarely written finer than a second.
    resolution = SECOND if count.unit == DAY else 1000
    elapsed = np.round(units * (count.unit / resolution)).astype(np.int64) * resolution
    return np.datetime64(count.origin, "us") + elapsed.astype("m8[us]")


def _time_of_day(group: _Group) -> tuple[np.ndarray, np.ndarray | int]:
    if group.spelling.elapsed and _is_count(group):
        return _counted(group.characters, group.spelling.elapsed).astype(np.int64) % DAY, 0
    return read_clock(group.characters, group.spelling.clock)


def _read(groups: list[_Group], size: int, order: str, header: str) -> _Reading:
    year, month, day = np.zeros((3, size), np.int32)
    digits = np.zeros(size, np.int8)  # of the year
    bare = np.zeros(size, bool)
    counted = [group for group in groups if group.spelling.elapsed and _is_count(group)]
    for form, rows, characters in groups:
        if (fields := form.readings.get(order)) and not any(rows is g.rows for g in counted):
            year[rows], month[rows], day[rows] = (integers(characters, part) for part in fields)
            digits[rows], bare[rows] = fields.year_digits, form.bare
    written, short = digits > 0, (digits > 0) & (digits <= 2)
    calendar = GREGORIAN
    # 250105 is a day of 2025, and not a month of the Thai year 2501.
    if digits.max(initial=0) > 2 and (order != YEAR_MONTH or (year % 100 > 12).any()):
        calendar = calendars.calendar_of(year[written & (month >= 1) & (month <= 12)])
    if calendar is not GREGORIAN:
        return _Reading(calendar.days(year, month, day), calendar, False)
    month[(digits == 3) | (bare & ~short & ((year < 1700) | (year > 2299)))] = 0
    as_written = year.copy()
    year[short] = _add_century(year[short])
    days = gregorian_days(year, month, day)
    for group in counted:
        if count := group.spelling.elapsed:
            days[group.rows] = _counted(group.characters, count)
    if short.any() and (short == written).all():
        calendar, century = calendars.calendar_of_short(
            as_written[short], month[short], day[short], days[short], header
        )
        if calendar is not GREGORIAN:
            return _Reading(calendar.days(as_written + century * short, month, day), calendar, True)
    return _Reading(days, GREGORIAN, False)


def _mend_origin(
    days: np.ndarray, count: Count, choices: dict[str, str], warnings: list[str]
) -> np.ndarray:
    """Count from another origin if that takes every day off the weekend, and none is to come."""
    for origin, who in _ORIGINS.items() if (~np.is_busday(days)).sum() >= 4 else ():
        moved = days + (np.datetime64(origin) - np.datetime64(count.origin))
        if np.is_busday(moved).all() and moved.max() <= np.datetime64("today"):
            choices["dates"] = f"days since {origin}"
            warnings.append(
                f"The dates are numbers, which fall on weekdays only if counted from {origin}, as "
                f"{who}. So read, the first is {moved[0]}. To be sure, export them as YYYY-MM-DD."
            )
            return moved
    return days


def _add_century(years: np.ndarray) -> np.ndarray:
    """Two-digit years lie in the past hundred, unless they run on from one to the next."""
    this_year = date.today().year
    running = np.unwrap(years, period=100)
    if years.size and np.abs(np.diff(running)).max(initial=0) <= 1:
        # Counting back from the newest lets a series span more than a century.
        return running + (this_year + 20 - running.max()) // 100 * 100
    return years + (this_year + 1 - years) // 100 * 100


def _settle_order(
    cells: Cells,
    groups: list[_Group],
    dated: np.ndarray,
    dayfirst: bool | None,
    header: str,
    warnings: list[str],
) -> tuple[str, _Reading]:
    """The one order of fields that the column supports."""
    open_forms = [group.spelling for group in groups if group.spelling.is_open]
    orders = _ALLOWED[dayfirst] if open_forms else (YEAR_FIRST,)
    if dayfirst and all(form.bare for form in open_forms):
        orders = (YEAR_MONTH, DAY_FIRST, YEAR_FIRST)  # 20170103 is not what the option is about
    offered = {order for form in open_forms for order in form.readings} or {YEAR_FIRST}
    tried = {
        order: _read(groups, len(cells), order, header) for order in orders if order in offered
    }
    readings = {order: reading.days for order, reading in tried.items()}
    valid = {o: days[dated] for o, days in readings.items() if not np.isnat(days[dated]).any()}
    if not valid:
        raise _no_order_fits(cells, readings, dated, dayfirst)
    best = _most_plausible(valid, dayfirst, warnings)
    if len(best) > 1:
        one, other = (readings[order] for order in best[:2])
        row = (dated & (one != other)).argmax()
        raise DataError(
            f"the order of day and month is ambiguous: {cells.cite(row)} could be {one[row]} or "
            f"{other[row]}, and no other date settles it. {_OPTION}"
        )
    return best[0], tried[best[0]]


def _most_plausible(
    valid: dict[str, np.ndarray], dayfirst: bool | None, warnings: list[str]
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
        warnings.append(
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


def _undo_swap(days: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Repair the work of a spreadsheet that took 3/4 for 4/3 but had to leave 3/14 alone.

    The evidence is that swapping back puts the rows in order, or takes them off the weekends.
    """
    disorder = backward_steps(days)
    weekends = (~np.is_busday(days)).sum()
    if disorder < 2 and weekends < 10:
        return days
    day = _day_of_month(days)
    year, month = np.divmod(days.astype("M8[M]").astype(int), 12)
    swapped = np.where(day <= 12, gregorian_days(year + 1970, day, month + 1), days)
    swapped_weekends = (~np.is_busday(swapped)).sum()
    restores_order = disorder >= 2 and 10 * backward_steps(swapped) < disorder
    restores_weekdays = weekends >= 10 and 20 * swapped_weekends < weekends and (day > 12).any()
    if not (restores_order and swapped_weekends <= 1.5 * weekends) and not restores_weekdays:
        return days
    changed = swapped != days
    first = changed.argmax()
    warnings.append(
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
