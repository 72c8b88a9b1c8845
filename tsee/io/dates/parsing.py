"""Convert a column of dates, inferring the order of day and month from the whole column."""

from datetime import date
from typing import NamedTuple

import numpy as np

from tsee._errors import DataError
from tsee.io.dates import formats, non_gregorian
from tsee.io.dates.formats import DAY_FIRST, MONTH_FIRST, ORDERS, YEAR_FIRST, YEAR_MONTH, Serial
from tsee.io.dates.non_gregorian import GREGORIAN, WEEKEND_EVIDENCE, Calendar, gregorian_days
from tsee.io.dates.times import parse_times
from tsee.io.provenance import Record
from tsee.io.text.cells import Cells, floats, integers, is_missing

_OPTION = "Pass dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
_ALLOWED = {None: ORDERS, True: (DAY_FIRST,), False: (YEAR_MONTH, MONTH_FIRST, YEAR_FIRST)}
# Other programs count days from other origins than spreadsheets do.
_ORIGINS = {"1960-01-01": "Stata and SAS do", "1970-01-01": "R does"}

_FIRST_YEAR, _LAST_YEAR = 1700, 2299  # outside these, digits alone are a number and no date
_YEARS_AHEAD = 20  # consecutive two-digit years may end so far in the future, as maturities do
_EARLY_UNIX_ROWS, _USUAL_UNIX_ROWS = 3, 10  # fewer short or full-length Unix times may be typos
_DISORDER_RATIO = 4  # an order with more than this times the best's backward steps is ruled out
_MONTHLY_EVIDENCE = 24  # consecutive months; fewer could be the first days of two Januaries
_YEARLESS_STEP = 100  # days; over a quarter, so the 21 of "Jan 21" is a day and not a year

# The evidence that a spreadsheet swapped days and months: one step back may be a typo, and a few
# weekend dates real sessions. Swapping back must remove nearly all of either.
_SWAP_BACKWARD_STEPS, _SWAP_ORDER_GAIN = 2, 10
_SWAP_WEEKENDS, _SWAP_WEEKEND_GAIN = 10, 20
_SWAP_WEEKEND_GROWTH = 1.5  # a repair of the order may add this much noise where weekends trade

_Days = dict[str, np.ndarray]  # a column's days, by the order in which its fields are read


class AmbiguousOrderError(DataError):
    """The dates are valid and in sequence with either the day or the month first."""


class Dates(NamedTuple):
    stamps: np.ndarray  # datetime64[us] in local time; NaT where a cell is no date
    offsets: np.ndarray  # minutes ahead of UTC, where the cells say
    record: Record


class _Group(NamedTuple):
    """The cells of one shape."""

    form: formats.DateFormat
    rows: np.ndarray
    characters: np.ndarray


def parse_dates(
    cells: Cells, dayfirst: bool | None, times: Cells | None = None, header: str = ""
) -> Dates:
    """Convert a column of dates, adding the times of day if they have a column of their own.

    The script of the table's `header` may tell the calendar of years with two digits.
    """
    groups = _groups(cells)
    record = Record()
    dated = np.zeros(len(cells), bool)
    time = np.zeros(len(cells), "m8[us]")
    offsets = np.zeros(len(cells), np.int16)
    for form, rows, characters in groups:
        dated[rows] = True
        if form.serial:
            stamps = _from_serial(characters, form.serial)
            time[rows] = stamps - stamps.astype("M8[D]")
        else:
            time[rows], offsets[rows] = form.time.read(characters)
    tried = {o: _read_in_order(groups, len(cells), o, header) for o in _orders(groups, dayfirst)}
    order = _infer_order(cells, {o: tried[o][0] for o in tried}, dated, dayfirst, record)
    days, calendar, presumed = tried[order]
    serials = [group.form.serial for group in groups if group.form.serial]
    if any(group.form.is_ambiguous for group in groups):
        record.choices["date order"] = order
    elif serials:
        record.choices["dates"] = serials[0].name
        if len(serials) == len(groups) and serials[0].unit == formats.DAY:
            days[dated] = _correct_origin(days[dated], serials[0], record)
    if calendar is not GREGORIAN:
        record.choices["calendar"] = f"{calendar.name}, converted"
    if presumed:
        record.warnings.append(
            f"The years were taken to be of the {calendar.name} calendar, as the language or the "
            f"weekdays suggest: {cells.cite(dated.argmax())} is {days[dated.argmax()]}. If that is "
            "wrong, write the years in full."
        )
    days[dated] = _undo_swap(days[dated], record)
    _check_plausible(cells, groups, days)
    if times is not None and not time.any():
        cells = times  # those to cite below
        time[:], offsets = parse_times(times)
        time[times.where(is_missing)] = np.timedelta64(0, "us")
    if (impossible := dated & np.isnat(time)).any():
        raise DataError(f"{cells.cite(impossible.argmax())} has no valid time of day. Correct it.")
    return Dates(days + time, offsets, record)


def _groups(cells: Cells) -> list[_Group]:
    """The cells that may be dates, by shape."""
    shapes = dict(cells.by_shape())
    longest = _unix_digits(shapes)
    groups = []
    for shape, rows in shapes.items():
        unix = formats.unix_time(shape, longest) if longest else None
        if form := unix or formats.date_format(shape):
            characters = cells.characters(rows)
            # Twelve digits are Unix milliseconds unless most of them read as a date and a time.
            if form.serial and form.fields:
                month = integers(characters, form.fields[YEAR_FIRST].month)
                if ((month >= 1) & (month <= 12)).mean() >= 0.5:
                    form = form._replace(serial=None)
            groups.append(_Group(form, rows, characters))
    return [group for group in groups if not _is_code(group)]


def _is_code(group: _Group) -> bool:
    """Cells such as 4012021 or 555-12-34 have the shape of Taiwanese dates, but not their years."""
    fields = group.form.fields.get(YEAR_FIRST)
    if fields is None or fields.year_digits != 3:
        return False
    year, month = (integers(group.characters, field) for field in fields[:2])
    return not non_gregorian.TAIWANESE.holds(np.median(year)) or not 1 <= np.median(month) <= 12


def _unix_digits(shapes: dict[str, np.ndarray]) -> int:
    """The most digits in a column of Unix times that comes near 1970; else 0.

    There they pass through every length, so a cell's own length does not tell its unit.
    """
    full = formats.UNIX_DIGITS
    digits = {s: s.split(".")[0].count("9") for s in shapes if formats.unix_time(s, full)}
    usual = sum(len(shapes[s]) for s, count in digits.items() if count >= full)
    # Eleven digits are the milliseconds of 1970 to 1973.
    early = sum(len(shapes[s]) for s, count in digits.items() if count < full or count == 11)
    negative = any("-" in s and digits[s] >= formats.NEGATIVE_UNIX_DIGITS for s in digits)
    near_1970 = negative or (early >= _EARLY_UNIX_ROWS and usual >= _USUAL_UNIX_ROWS)
    return max(digits.values()) if near_1970 else 0


def backward_steps(stamps: np.ndarray) -> int:
    """How many steps go against the main direction, which may be up or down."""
    steps = np.diff(stamps.astype(np.int64))
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _from_serial(characters: np.ndarray, serial: Serial) -> np.ndarray:
    units = floats(characters[:, serial.digits])
    # A fraction of a day is rarely written finer than a second, or Unix time than a millisecond.
    resolution = formats.SECOND if serial.unit == formats.DAY else formats.SECOND // 1000
    elapsed = np.round(units * (serial.unit / resolution)).astype(np.int64) * resolution
    return np.datetime64(serial.origin, "us") + elapsed.astype("m8[us]")


def _read_in_order(
    groups: list[_Group], size: int, order: str, header: str
) -> tuple[np.ndarray, Calendar, bool]:
    """The days (NaT for no date), their calendar, and whether two-digit years only suggest it."""
    year, month, day = np.zeros((3, size), np.int32)
    digits = np.zeros(size, np.int8)  # of the year
    digits_only = np.zeros(size, bool)
    for form, rows, characters in groups:
        if not form.serial and (fields := form.fields.get(order)):
            year[rows], month[rows], day[rows] = (integers(characters, part) for part in fields)
            digits[rows], digits_only[rows] = fields.year_digits, form.digits_only
    written, short = digits > 0, (digits > 0) & (digits <= 2)
    calendar = GREGORIAN
    # 250105 is a day of 2025, and not a month of the Thai year 2501.
    if digits.max(initial=0) > 2 and (order != YEAR_MONTH or (year % 100 > 12).any()):
        calendar = non_gregorian.calendar_of(year[written & (month >= 1) & (month <= 12)])
    if calendar is not GREGORIAN:
        return calendar.days(year, month, day), calendar, False
    month[(digits == 3) | (digits_only & ~short & ((year < _FIRST_YEAR) | (year > _LAST_YEAR)))] = 0
    as_written = year.copy()
    year[short] = _add_century(year[short])
    days = gregorian_days(year, month, day)
    for form, rows, characters in groups:
        if form.serial:
            days[rows] = _from_serial(characters, form.serial)
    if short.any() and (short == written).all():
        calendar, century = non_gregorian.calendar_of_short(
            as_written[short], month[short], day[short], days[short], header
        )
        if calendar is not GREGORIAN:
            days = calendar.days(as_written + century * short, month, day)
    return days, calendar, calendar is not GREGORIAN


def _correct_origin(days: np.ndarray, serial: Serial, record: Record) -> np.ndarray:
    """Count from another origin if that takes every day off the weekend, and none is to come."""
    for origin, who in _ORIGINS.items() if _weekends(days) >= WEEKEND_EVIDENCE else ():
        moved = days + (np.datetime64(origin) - np.datetime64(serial.origin))
        if not _weekends(moved) and moved.max() <= np.datetime64("today"):
            record.choices["dates"] = f"days since {origin}"
            record.warnings.append(
                f"The dates are numbers, which fall on weekdays only if counted from {origin}, as "
                f"{who}. So read, the first is {moved[0]}. To be sure, export them as YYYY-MM-DD."
            )
            return moved
    return days


def _weekends(days: np.ndarray) -> int:
    return int((~np.is_busday(days)).sum())


def _add_century(years: np.ndarray) -> np.ndarray:
    """Two-digit years lie in the past hundred, unless they are consecutive."""
    this_year = date.today().year
    running = np.unwrap(years, period=100)
    if years.size and np.abs(np.diff(running)).max(initial=0) <= 1:
        # Counting back from the newest lets a series span more than a century.
        return running + (this_year + _YEARS_AHEAD - running.max()) // 100 * 100
    return years + (this_year + 1 - years) // 100 * 100


def _orders(groups: list[_Group], dayfirst: bool | None) -> list[str]:
    """The orders of fields that the shapes and the option allow."""
    ambiguous = [group.form for group in groups if group.form.is_ambiguous]
    orders = _ALLOWED[dayfirst] if ambiguous else (YEAR_FIRST,)
    if dayfirst and all(form.digits_only for form in ambiguous):
        orders = (YEAR_MONTH, DAY_FIRST, YEAR_FIRST)  # 20170103 is not what the option is about
    possible = {order for form in ambiguous for order in form.fields} or {YEAR_FIRST}
    return [order for order in orders if order in possible]


def _infer_order(
    cells: Cells, by_order: _Days, dated: np.ndarray, dayfirst: bool | None, record: Record
) -> str:
    """The one order of fields that the column supports."""
    valid = {o: days[dated] for o, days in by_order.items() if not np.isnat(days[dated]).any()}
    if not valid:
        raise _no_order_fits(cells, by_order, dated, dayfirst)
    best = _most_plausible(valid, dayfirst, record)
    if len(best) > 1:
        one, other = (by_order[order] for order in best[:2])
        row = (dated & (one != other)).argmax()
        raise AmbiguousOrderError(
            f"the order of day and month is ambiguous: {cells.cite(row)} could be {one[row]} or "
            f"{other[row]}, and no other date settles it. {_OPTION}"
        )
    return best[0]


def _most_plausible(valid: _Days, dayfirst: bool | None, record: Record) -> list[str]:
    """The orders that the sequence of the dates does not rule out."""
    disorder = {order: backward_steps(days) for order, days in valid.items()}
    orders = [o for o in valid if disorder[o] <= _DISORDER_RATIO * min(disorder.values())]
    if YEAR_MONTH in orders and len(orders) > 1:
        months = np.unique(valid[YEAR_MONTH].astype("M8[M]").astype(int))
        if len(months) > 12 and np.median(np.diff(months)) <= 3:  # over a year, at least quarterly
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
    return len(months) >= _MONTHLY_EVIDENCE and bool((np.diff(months) == 1).all())


def _no_order_fits(
    cells: Cells, by_order: _Days, dated: np.ndarray, dayfirst: bool | None
) -> DataError:
    failures = {order: dated & np.isnat(days) for order, days in by_order.items()}
    order = min(failures, key=lambda order: failures[order].sum())
    row = failures[order].argmax()
    if dayfirst is not None and order != YEAR_FIRST:
        return DataError(f"{cells.cite(row)} is not a date when read {order}. {_OPTION}")
    other = failures.get({DAY_FIRST: MONTH_FIRST, MONTH_FIRST: DAY_FIRST}.get(order, ""))
    if other is not None and not other[row]:
        return DataError(
            f"the dates mix day first and month first: compare {cells.cite(other.argmax())} with "
            f"{cells.cite(row)}. Write them all one way."
        )
    return DataError(f"{cells.cite(row)} is not a valid date. Correct or remove that row.")


def _day_of_month(days: np.ndarray) -> np.ndarray:
    return (days - days.astype("M8[M]")).astype(int) + 1


def _undo_swap(days: np.ndarray, record: Record) -> np.ndarray:
    """Repair the dates of a spreadsheet that took 3/4 for 4/3 but had to leave 3/14 alone.

    The evidence is that swapping back puts the rows in order, or takes them off the weekends.
    """
    disorder, weekends = backward_steps(days), _weekends(days)
    out_of_order, on_weekends = disorder >= _SWAP_BACKWARD_STEPS, weekends >= _SWAP_WEEKENDS
    if not (out_of_order or on_weekends):
        return days
    day = _day_of_month(days)
    year, month = np.divmod(days.astype("M8[M]").astype(int), 12)
    swapped = np.where(day <= 12, gregorian_days(year + 1970, day, month + 1), days)
    left = _weekends(swapped)
    restores_order = out_of_order and _SWAP_ORDER_GAIN * backward_steps(swapped) < disorder
    restores_weekdays = on_weekends and _SWAP_WEEKEND_GAIN * left < weekends and (day > 12).any()
    if not (restores_order and left <= _SWAP_WEEKEND_GROWTH * weekends) and not restores_weekdays:
        return days
    changed = swapped != days
    first = changed.argmax()
    record.warnings.append(
        f"Day and month are swapped in {changed.sum():,} dates, as happens when a spreadsheet "
        f"opens a file from another country. They were swapped back ({days[first]} became "
        f"{swapped[first]}). Export the file again to be sure."
    )
    return swapped


def _check_plausible(cells: Cells, groups: list[_Group], days: np.ndarray) -> None:
    """Reject a column that converts without an error but probably means something else."""
    ambiguous, converted, dayless, serial = np.zeros((4, len(cells)), bool)
    for form, rows, _ in groups:
        (ambiguous if form.is_ambiguous else converted)[rows] = True
        dayless[rows] = form.may_lack_year
        serial[rows] = form.serial is not None and form.serial.unit == formats.DAY
    if dayless.sum() > 1 and np.median(np.abs(np.diff(days[dayless]).astype(int))) > _YEARLESS_STEP:
        raise DataError(f"{cells.cite(dayless.argmax())} has no year. Export full dates.")
    if serial.any() and any(group.form.digits_only and group.form.fields for group in groups):
        raise DataError(
            f"{cells.cite(serial.argmax())} seems to have lost a leading zero. Export the dates "
            "as YYYY-MM-DD."
        )
    if ambiguous.any() and converted.any() and backward_steps(days[ambiguous | converted]):
        early = _day_of_month(days) <= 12
        if early[converted].all() and not early[ambiguous].any():
            raise DataError(
                "a spreadsheet seems to have swapped day and month in the dates up to the 12th, "
                f"such as {cells.cite(converted.argmax())}. Export the file again."
            )
