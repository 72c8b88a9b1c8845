"""The dates after a sample, against the calendars that the samples were cut from."""

import numpy as np
import pandas as pd
import pytest

from tsee import DataError, DataWarning
from tsee.io.dates.future import check_later, following_dates

pytestmark = pytest.mark.filterwarnings("error")


def sessions(days, *hours, step="5min", tz=None):
    times = np.concatenate([pd.timedelta_range(f"{a}:00", f"{b}:00", freq=step) for a, b in hours])
    return pd.DatetimeIndex((days.to_numpy()[:, None] + times).ravel()).tz_localize(tz)


WEEKDAYS = pd.bdate_range("2024-02-12", periods=30)  # summer time starts within them
HOURS = pd.date_range("2024-01-01", periods=24 * 40, freq="h")
WEEK_HOUR = 24 * HOURS.day_of_week + HOURS.hour
MARKETS = {
    "New York": sessions(WEEKDAYS, ("09:35", "16:00"), tz="America/New_York"),
    "minutes": sessions(WEEKDAYS, ("09:31", "16:00"), step="min"),
    "lunch break": sessions(WEEKDAYS, ("09:35", "11:30"), ("13:05", "15:00")),
    "eight hours from ten": sessions(WEEKDAYS, ("10:00", "17:00"), step="h"),
    "open and close": sessions(WEEKDAYS, ("09:30", "09:30"), ("16:00", "16:00")),
    "Sunday to Thursday": sessions(WEEKDAYS - pd.Timedelta(days=1), ("10:00", "15:00")),
    "currencies": HOURS[(WEEK_HOUR < 4 * 24 + 22) | (WEEK_HOUR >= 6 * 24 + 22)],
    "futures": HOURS[((WEEK_HOUR < 4 * 24 + 17) | (WEEK_HOUR >= 6 * 24 + 18)) & (HOURS.hour != 17)],
    "coins": pd.DatetimeIndex(HOURS.tz_localize("UTC"), freq=None),
}


@pytest.mark.parametrize("market", MARKETS)
def test_bars_continue_within_trading_hours(market):
    bars, rng = MARKETS[market], np.random.default_rng(0)
    for cut in rng.integers(0.55 * len(bars), 0.75 * len(bars), 6):
        steps = len(bars) - cut
        assert following_dates(bars[3:cut], steps).equals(bars[cut:])
        # A holiday, and bars in which nothing traded, do not change the hours.
        known = bars[:cut].delete(rng.integers(cut - 1, size=cut // 100))
        known = known[known.normalize() != known[cut // 2].normalize()]
        assert following_dates(known, steps).equals(bars[cut:])


def test_a_half_day_is_not_the_rule():
    bars = MARKETS["New York"]
    known = bars[: 78 * 10 - 36]
    assert following_dates(known.append(bars[780:800]), 1000).equals(bars[800:1800])


def test_trades_at_any_time_stay_within_the_hours():
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.uniform(10 * 3600, 16 * 3600, (10, 200)))
    trades = pd.DatetimeIndex(
        (WEEKDAYS[:10].to_numpy()[:, None] + (1e6 * seconds).astype("m8[us]")).ravel()
    )
    future = following_dates(trades, 900)
    assert len(future) == 900
    assert future[0] > trades[-1]
    assert set(future.hour) == set(range(10, 16))
    assert future.day_of_week.max() < 5


@pytest.mark.parametrize("freq", ["2D", "3D", "4W", "WOM-3FRI", "bh", "QS", "BME", "YE", "15min"])
def test_regular_dates_keep_their_frequency(freq):
    dates = pd.DatetimeIndex(pd.date_range("2010-01-01", periods=70, freq=freq), freq=None)
    assert following_dates(dates[:60], 10).equals(dates[60:])


FRIDAYS = pd.date_range("2024-01-05", periods=12, freq="W-FRI")


def test_a_holiday_may_move_a_week_s_date_but_no_week_may_be_skipped():
    thursday = FRIDAYS[10:11] - pd.Timedelta(days=1)
    assert check_later(thursday, FRIDAYS[:10]).equals(thursday)
    for known in (FRIDAYS[:10], FRIDAYS[:10].to_period("W")):
        with pytest.raises(DataError, match="is next"):
            check_later(FRIDAYS[11:], known)
    with pytest.raises(DataError, match="is next"):
        check_later(pd.bdate_range("2024-03-15", periods=3), FRIDAYS[:10])


def test_a_long_gap_before_the_new_dates_gets_a_warning():
    with pytest.warns(DataWarning, match="very next period"):
        check_later(WEEKDAYS[-1:], WEEKDAYS[:10])
