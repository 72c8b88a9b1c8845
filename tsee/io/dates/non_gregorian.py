"""The calendars of Taiwan, Thailand and Iran, told from the Gregorian by their years."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from tsee._errors import DataError

#: A weekend session or two is no evidence that dates are misread. This many are.
WEEKEND_EVIDENCE = 4
_ISLAMIC_END = 1500  # AD 2076; years above the present Persian one and below this are Islamic
_NO_DAY = np.datetime64("NaT", "D")


class Calendar(NamedTuple):
    name: str
    offset: int  # the Gregorian year in which one of its years begins, less that year
    earliest: int  # the first year in which a market's prices are to be expected
    script: str = ""  # matches the headers of files that may write its years with two digits
    week: str = "Mon Tue Wed Thu Fri"  # the days on which its markets trade
    closed: str = "Sun"  # one on which they never did

    def holds(self, years: np.ndarray) -> bool:
        latest = date.today().year + 1 - self.offset
        return bool(self.earliest <= years.min() and years.max() <= latest)

    def days(self, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The Gregorian days; NaT where the fields make no date."""
        if self is PERSIAN:
            return _persian_days(year, month, day)
        return gregorian_days(np.where(year > 0, year + self.offset, 0), month, day)


GREGORIAN = Calendar("Gregorian", 0, 1)
TAIWANESE = Calendar("Taiwanese (Minguo)", 1911, 38, "盤|價|數|證|民國")
THAI = Calendar("Thai Buddhist", -543, 2450, "[ก-ฮ]")
PERSIAN = Calendar("Persian (Solar Hijri)", 621, 1300, "[پچگیي]", "Sat Sun Mon Tue Wed", "Fri")


def calendar_of(years: np.ndarray) -> Calendar:
    """The calendar of years that are written in full."""
    for calendar in (TAIWANESE, THAI, PERSIAN):
        if years.size and calendar.holds(years):
            return calendar
    if years.size and years.min() >= PERSIAN.earliest and years.max() < _ISLAMIC_END:
        raise DataError(
            f"the year {years.max()} seems to be of the Islamic (lunar Hijri) calendar, whose days "
            "differ from country to country. Export Gregorian dates."
        )
    return GREGORIAN


def calendar_of_short(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, gregorian: np.ndarray, text: str
) -> tuple[Calendar, int]:
    """The calendar of years that have two digits, and their century in it.

    The `gregorian` days stand if they fall in this century. Another calendar also needs the script
    of the `text` around the dates, or weekdays that fit it and not the Gregorian.
    """
    if year.min() > date.today().year % 100 + 1:
        for calendar, century in ((TAIWANESE, 0), (THAI, 2500), (PERSIAN, 1300)):
            other = calendar.days(year + century, month, day)
            closed, as_read = (_falling_on(days, calendar.closed) for days in (other, gregorian))
            by_script = re.search(calendar.script, text) and closed <= as_read
            by_week = _falling_on(other, calendar.week) == len(other) and (
                min(as_read, _falling_on(gregorian, "Sun")) >= WEEKEND_EVIDENCE
            )
            if calendar.holds(year + century) and (by_script or by_week):
                return calendar, century
    return GREGORIAN, 0


def _falling_on(days: np.ndarray, weekdays: str) -> int:
    return int(np.is_busday(days, weekmask=weekdays).sum())


def gregorian_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The days; NaT where the fields make no date."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months + (day - 1).astype("m8[D]")
    valid = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(valid, days, _NO_DAY)


def _persian_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Six months of 31 days, five of 30, and one of 29 that has 30 in eight years out of 33."""

    def new_year(year: np.ndarray) -> np.ndarray:
        elapsed = 365 * (year - 1) + (8 * year + 21) // 33
        return np.datetime64("0622-03-21") + elapsed.astype("m8[D]")

    within = 30 * (month - 1) + np.minimum(month - 1, 6) + day - 1
    days = new_year(year) + within.astype("m8[D]")
    in_month = (month >= 1) & (month <= 12) & (day >= 1) & (day <= np.where(month <= 6, 31, 30))
    return np.where(in_month & (days < new_year(year + 1)), days, _NO_DAY)
