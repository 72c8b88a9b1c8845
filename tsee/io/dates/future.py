"""The dates that follow a sample: inferred from its pattern, or given and checked."""

from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError, warn_of_data
from tsee.io.dates import index
from tsee.io.text.messages import format_label

_RECENT = 260  # the dates that set the pattern: a trading year
_RECENT_DAYS = pd.Timedelta(days=21)  # and for intraday bars, enough to show the week
_SESSIONS = 7  # the days that set the trading hours
_DAY = pd.Timedelta(days=1)
_INTRADAY = pd.Timedelta(hours=20)  # under a day, with room for summer time and early closes
_OVERNIGHT = pd.Timedelta(hours=6)  # a market with no break this long never closes
_FIXED_BAR = pd.Timedelta(hours=1)  # closer bars that share only one time of day are trades
_LONG_CLOSURE = pd.Timedelta(days=14)  # longer than any run of holidays
_TWO_WEEKS = 10  # trading days; fewer cannot show that a weekday is closed
_ANCHORED_SHARE = 0.8  # of the dates; holidays move the other month ends
_DAYS_IN_MONTH = 30.44
_MONTH_ANCHORS = (pd.offsets.MonthEnd, pd.offsets.BMonthEnd, pd.offsets.BMonthBegin)


def with_frequency(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return `dates` with the frequency that statsmodels would infer, if they are regular."""
    if dates.freq is not None or len(dates) < 3 or not (frequency := index.infer_frequency(dates)):
        return dates
    regular = pd.date_range(dates[0], dates[-1], freq=frequency, name=dates.name, unit=dates.unit)
    # pandas calls any eight hourly bars a day business hours, though its own start at nine.
    return regular if regular.equals(dates) else dates


def frequency_of(dates: Any) -> Any:
    """Return the frequency of `dates`. Periods have none if some of them are left out."""
    if isinstance(dates, pd.PeriodIndex) and (np.diff(dates.asi8) != dates.freq.n).any():
        return None
    return dates.freq


def has_holidays(frequency: Any) -> bool:
    """Return whether a market that is observed this often skips some periods."""
    offsets = pd.offsets
    if isinstance(frequency, offsets.Day | offsets.BusinessDay):
        return bool(frequency.n == 1)
    if isinstance(frequency, offsets.Tick):
        return pd.Timedelta(frequency) <= _DAY
    return frequency is None or isinstance(frequency, offsets.BusinessHour)


def recent_dates(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the last of `dates`, as many as show their pattern."""
    first = dates.searchsorted(dates[-1] - _RECENT_DAYS) if len(dates) else 0
    return dates[max(min(first, len(dates) - _RECENT), 0) :]


def following_dates(dates: Any, steps: int) -> Any:
    """Return the `steps` dates after the last of `dates`, in the pattern of the recent ones.

    Regular dates keep their frequency. Daily data go on over the days of the week on which the
    market trades, and intraday bars within its hours too; future holidays are unknown. Other data
    go on at their median spacing, in whole months from four weeks up; month ends stay month ends.
    """
    if isinstance(dates, pd.PeriodIndex):
        if frequency_of(dates) is None and has_holidays(dates.freq):
            return following_dates(dates.to_timestamp(), steps).to_period(dates.freq)
        return pd.period_range(dates[-1] + 1, periods=steps, name=dates.name)
    recent = with_frequency(recent_dates(dates))
    if recent.freq is not None:
        options = {"freq": recent.freq, "name": dates.name, "unit": dates.unit}
        future = pd.date_range(dates[-1], periods=steps + 1, **options)[1:]
        return pd.DatetimeIndex(future, freq=dates.freq)
    # Local time, so that a change to summer time does not shift the hour.
    local = recent.tz_localize(None)
    spacing = index.median_step(recent) if len(recent) > 1 else _DAY
    if spacing < _INTRADAY:
        future = _following_bars(recent, spacing.floor(dates.unit), steps)
    else:
        if spacing < index.WEEKLY_STEP:
            future = _following_days(local.normalize(), steps) + (local[-1] - local[-1].normalize())
        else:
            offset = _long_spacing(local, spacing)
            future = pd.date_range(local[-1] + offset, periods=steps, freq=offset)
        future = future.tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")
    return pd.DatetimeIndex(future, freq=None, name=dates.name).as_unit(dates.unit)


def _following_days(days: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
    counts = np.bincount(days.day_of_week, minlength=7)
    # An odd Saturday session does not make a six-day week.
    trades = 2 * counts >= counts.max()
    if len(days) < _TWO_WEEKS:
        trades[:5] = True
    last = np.datetime64(days[-1].date())
    future = np.busday_offset(last, np.arange(1, steps + 1), "backward", weekmask=trades)
    return pd.DatetimeIndex(future)


def _long_spacing(local: pd.DatetimeIndex, spacing: pd.Timedelta) -> Any:
    if spacing < index.MONTHLY_STEP:
        return spacing.round("D")
    months = round(spacing.days / _DAYS_IN_MONTH)
    for anchor in _MONTH_ANCHORS:
        on_anchor = np.array([anchor().is_on_offset(date) for date in local])
        if on_anchor[-1] and on_anchor.mean() > _ANCHORED_SHARE:
            return anchor(months)
    return pd.DateOffset(months=months)


def _following_bars(bars: pd.DatetimeIndex, spacing: pd.Timedelta, steps: int) -> pd.DatetimeIndex:
    """Continue intraday bars at their usual times of day, on the days that the market trades."""
    local = bars.tz_localize(None)
    never_closes = (bars[1:] - bars[:-1]).max() < _OVERNIGHT
    if never_closes or local[-1] - local[0] < _DAY / 2:
        return pd.date_range(bars[-1] + spacing, periods=steps, freq=spacing)
    days = local.normalize()
    bar_times = pd.Series(local - days, days)
    times = _usual_times(bar_times, spacing)
    # A market that trades round the clock has a short first and last day of the week.
    hours = bar_times.groupby(days.day_of_week).agg(["min", "max"])
    seen = np.bincount(days.unique().day_of_week, minlength=7)
    sessions = [
        times[(times >= hours["min"][day]) & (times <= hours["max"][day])] if count > 1 else times
        for day, count in enumerate(seen)
    ]
    sessions = [session if len(session) else times for session in sessions]
    count = 7 * (steps // max(map(len, sessions)) + 2)
    coming = _following_days(days.unique(), count).insert(0, days[-1])
    stamps = [day.to_datetime64() + sessions[day.day_of_week].to_numpy() for day in coming]
    future = pd.DatetimeIndex(np.concatenate(stamps))
    future = future.tz_localize(bars.tz, ambiguous=True, nonexistent="NaT")
    return future[future > bars[-1]][:steps]


def _usual_times(bar_times: pd.Series, spacing: pd.Timedelta) -> pd.TimedeltaIndex:
    """Return the times that had a bar on most recent days. `bar_times` is indexed by day."""
    days = bar_times.index.unique()[-_SESSIONS:]
    bar_times = bar_times[bar_times.index >= days[0]]
    counts = bar_times.value_counts().sort_index()
    times = counts.index
    # The sample may start and end within a session.
    chances = len(days) - (times < bar_times.iloc[0]).astype(int) - (times > bar_times.iloc[-1])
    usual = (2 * counts > chances).to_numpy()
    if 2 * counts[usual].sum() > len(bar_times) and (spacing >= _FIXED_BAR or usual.sum() > 1):
        return times[usual]
    return pd.timedelta_range(times[0], times[-1], freq=spacing)  # trades, at no fixed times


def joined_dates(dates: Any, new: Any) -> Any:
    """Return `dates` followed by `new`, with their frequency if `new` keeps to it."""
    joined = dates.append(new).rename(dates.name)
    if isinstance(dates, pd.PeriodIndex):
        return joined
    is_regular = dates.freq is not None and following_dates(dates, len(new)).equals(new)
    return pd.DatetimeIndex(joined, freq=dates.freq if is_regular else None)


def check_later(new: pd.Index, known: Any, what: str = "The new data") -> Any:
    """Return the sorted dates `new` in the form of `known`, if they can be its next ones."""
    new = as_dates_like(known, new, what)
    if new.empty:
        return new
    first, last = format_label(new[0]), format_label(known[-1])
    if new[0] <= known[-1]:
        raise DataError(
            f"{what} start on {first}, but the model's data run to {last}. Pass only the later "
            "dates, or an array to have them dated by the model's calendar."
        )
    regular = known if isinstance(known, pd.PeriodIndex) else with_frequency(known)
    if not has_holidays(frequency_of(regular)):
        _check_none_skipped(new, regular, what)
    elif isinstance(known, pd.DatetimeIndex) and len(known) > 1:
        recent = recent_dates(known)
        if new[0] - known[-1] > max(_LONG_CLOSURE, 2 * (recent[1:] - recent[:-1]).max()):
            warn_of_data(
                f"{what} start on {first}, long after the model's data end on {last}, and are "
                "taken as the very next period. If periods lie between, give them too, with NaN "
                "for what is unknown."
            )
    return new


def as_dates_like(known: Any, new: Any, what: str) -> Any:
    """Return the labels `new` as periods, or in a time zone, as the dates `known` are."""
    if not index.is_dated(new):
        raise DataError(
            f"{what} are not dated, and the model's data are. Index them by date, or pass an array "
            "to have them dated by the model's calendar."
        )
    if isinstance(known, pd.PeriodIndex):
        if isinstance(new, pd.DatetimeIndex):
            new = new.tz_localize(None).to_period(known.freq)
        if new.freq != known.freq or not new.is_unique:
            raise DataError(f"{what} do not have the model's frequency, {known.freqstr}.")
        return new
    new = index.as_timestamps(new)
    if (new.tz is None) != (known.tz is None):
        raise DataError(
            f"The model's dates have time zone {known.tz} and the new ones have {new.tz}. "
            "Use tz_localize to make them agree."
        )
    return new if known.tz is None else new.tz_convert(known.tz)


def _check_none_skipped(new: Any, known: Any, what: str) -> None:
    """Weeks, months and longer periods all take place, though a holiday may move their date."""
    expected = following_dates(known, len(new))
    if isinstance(known, pd.PeriodIndex):
        wrong = new != expected
    else:
        wrong = 2 * abs(new - expected) > expected - expected[:-1].insert(0, known[-1])
    if wrong.any():
        row = wrong.argmax()
        raise DataError(
            f"{what} must run on at the model's frequency, {known.freqstr}, but they have "
            f"{format_label(new[row])} where {format_label(expected[row])} is next. Give a row "
            "for each period, with NaN for a missing observation."
        )
