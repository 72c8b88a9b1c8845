"""What the reader takes for dates, tickers and numbers, and what it rejects."""

from datetime import time, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import tsee
from tests.support.containers import DATED, INDEXES, UNDATED
from tsee import DataError, DataWarning
from tsee.io.frames import read_later, read_numbers, read_regressors, read_table, split_markets

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.bdate_range("2017-01-02", periods=41).delete(7)
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), DAYS, ["a", "b"])
FRAME.iloc[3, 0] = np.nan
PRICES = 100 * np.exp(FRAME.cumsum() / 100)


def labels_of(index):
    return read_table(pd.Series(1.0, index), "y").index


@pytest.mark.parametrize("container", DATED)
def test_every_container_with_every_index(container):
    for kind, convert in INDEXES.items():
        table = read_table(DATED[container](FRAME.set_axis(convert(DAYS))), "y")
        assert list(table.index) == list(DAYS), kind
        assert_array_equal(table.to_data()[["a", "b"]], FRAME)


@pytest.mark.parametrize("container", UNDATED)
def test_every_container_without_dates(container):
    for data in (FRAME, FRAME["a"]):
        table = read_table(UNDATED[container](data), "y")
        assert_array_equal(np.squeeze(table.values), data)
        assert not table.indexed


MONTHS = pd.date_range("1959-01-01", periods=30, freq="MS")
QUARTERS = pd.date_range("1959-01-01", periods=30, freq="QS")
LONG_DAYS = pd.bdate_range("1999-10-01", "2000-03-01")
SUMMER = pd.date_range("2021-03-25", periods=8, tz="Europe/Berlin")
AUTUMN = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("index", "dates"),
    [
        (MONTHS.strftime("%Y%m").astype(int), MONTHS),
        (MONTHS.strftime("%Y-%m"), MONTHS),
        (LONG_DAYS.strftime("%y%m%d").astype(int), LONG_DAYS),
        ([f"{d.year}m{d.month}" for d in MONTHS], MONTHS),
        (QUARTERS.to_period("Q").astype(str), QUARTERS),
        (QUARTERS.strftime("%d/%m/%Y"), QUARTERS),
        (QUARTERS.strftime("%m/%d/%Y"), QUARTERS),
        (DAYS.strftime("%d.%m.%Y"), DAYS),
        (MONTHS.to_period("M").astype(object), MONTHS.to_period("M")),
        (pd.Index(SUMMER, dtype="timestamp[us, tz=Europe/Berlin][pyarrow]"), SUMMER),
        (SUMMER.astype(str), SUMMER.tz_localize(None)),
        ([pd.Timestamp(str(d)) for d in SUMMER], SUMMER.tz_localize(None)),
        (AUTUMN.astype(str), AUTUMN),
        ([*DAYS[:5].date, *DAYS[5:].astype(str)], DAYS),
        (
            pd.MultiIndex.from_arrays([AUTUMN[:2].date, AUTUMN[:2].time]),
            AUTUMN[:2].tz_localize(None),
        ),
    ],
)
def test_other_ways_to_write_dates(index, dates):
    assert list(labels_of(index)) == list(dates)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(50)[::-1],
        pd.Index([9, 7, 4, 0]),
        pd.RangeIndex(1871, 1971),
        pd.RangeIndex(200_000, 200_400),
        pd.Index(["first", "second", "third"]),
        pd.MultiIndex.from_product([[1990, 1991], [1, 2, 3, 4]]),
    ],
)
def test_other_labels_stay_as_they_are(index):
    assert labels_of(index).equals(index)


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        (pd.RangeIndex(1871, 1971)[::-1], "years or dates, and are descending"),
        (pd.Index([1990.5, 1990.25, 1990.0]), "descending"),
        (pd.Index([42740, 42739, 42738], name="Date"), "descending"),
        (pd.MultiIndex.from_product([[1991, 1990], [4, 3, 2, 1]]), "descending"),
        (pd.to_timedelta([3, 2, 1], "s"), "descending"),
        ([*INDEXES["integers"](DAYS), 20170230], "20170230 is not one"),
        ([*INDEXES["integers"](DAYS), None], "position 40 has no date"),
        ([*DAYS.astype(str), None], "position 40 has no date"),
        ([*DAYS.astype(str), "Total"], "'Total' is among the dates"),
        ([*DAYS, "Total"], "'Total' is among the dates"),
        (["01/02/2017", "02/03/2017", "03/04/2017"], "ambiguous.*pandas.to_datetime"),
        ([DAYS[0], DAYS[1].tz_localize("UTC")], "time zone"),
        (DAYS.repeat(2), "duplicate dates, first 2017-01-02"),
        (pd.MultiIndex.from_product([["x", "y"], range(3)]), "panel of 2"),
        (pd.MultiIndex.from_product([[1990, 1991], [10001, 10002]]), "panel of 2"),
    ],
)
def test_bad_labels_are_rejected_by_cause(index, cause):
    with pytest.raises(DataError, match=cause):
        labels_of(index)


def test_a_few_simultaneous_trades_may_pass_with_a_warning():
    with pytest.warns(DataWarning, match="duplicate dates") as caught:
        read_table(FRAME.iloc[[0, *range(40)]], "y", unique=False)
    assert caught[0].filename == __file__
    with pytest.raises(DataError, match="its own column"):
        read_table(FRAME.iloc[np.arange(40).repeat(2)], "y", unique=False)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", timezone(timedelta(hours=3))])
def test_a_table_keeps_its_time_zone(zone):
    frame = FRAME.tz_localize(zone)
    tables = [pa.table(frame)] + [pl.from_pandas(frame.reset_index())] * isinstance(zone, str)
    for table in tables:
        assert list(read_table(table, "y").index.astype(str)) == list(frame.index.astype(str))


@pytest.mark.parametrize(
    "extra",
    [
        {"volume": 1_500_000_000 + 1000 * np.arange(40)},
        {"shares": 20170103},
        {"time": np.arange(40)},
        {"month": DAYS.month},
        {"year": DAYS.year},
        {"id": 1},
        {"index": 200_001 + np.arange(40) % 3},
        {"flag": pd.array([True, None] * 20)},
    ],
)
@pytest.mark.parametrize("index", [DAYS, pd.RangeIndex(40)])
def test_regressors_that_only_resemble_dates_or_tickers(extra, index):
    frame = FRAME.assign(**extra).set_axis(index)
    table = read_table(frame, "exog", regressors=True)
    assert table.names == tuple(frame.columns)
    assert table.index.equals(index)


def test_dates_and_times_in_two_columns():
    frame = pd.DataFrame({"day": [20170103] * 2, "at": ["09:30", "09:35"], "price": [1, 2]})
    assert list(read_table(frame, "y").index.strftime("%d %H:%M")) == ["03 09:30", "03 09:35"]


@pytest.mark.parametrize("written", ["%I:%M %p", "%H:%M:%S", "%H:%M:%S.000000001"])
def test_a_column_of_times_is_read_as_in_a_file(written):
    bars = pd.date_range("2021-03-01 09:00", periods=40, freq="3h")
    frame = pd.DataFrame({"date": bars.normalize(), "at": bars.strftime(written), "price": 1.0})
    expected = bars + pd.Timedelta(nanoseconds=int(written.endswith("1")))
    assert list(read_table(frame, "y").index) == list(expected)
    assert split_markets(frame, "y").keys() == {"price"}
    frame.loc[5, "at"] = "10:75"
    with pytest.raises(DataError, match="position 5 has no date"):
        read_table(frame, "y")


def dated_by(times, day="2021-03-01", zone=None):
    frame = pd.DataFrame({"date": pd.Timestamp(day, tz=zone), "at": times, "price": 1.0})
    return read_table(frame, "y").index


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (["0:01:5", "0:01:7.25", "0:01:15"], [65, 67.25, 75]),
        (["0:0:0", "0:5:0", "0:7"], [0, 300, 420]),
        (["24:00", "24:30", "25:00:00.5", "100:00:00"], [86_400, 88_200, 90_000.5, 360_000]),
        (["23:59:59", "23:59:60", "1 day, 0:00:01"], [86_399, 86_400, 86_401]),
        ([time(0, 1), time(0, 1, 5, 250_000)], [60, 65.25]),
        ([time(hour, tzinfo=ZoneInfo("Asia/Tokyo")) for hour in (1, 2)], [3600, 7200]),
    ],
)
def test_forms_of_times_in_a_column(times, seconds):
    assert list((dated_by(times) - pd.Timestamp("2021-03-01")).total_seconds()) == seconds


@pytest.mark.parametrize(
    "bad", [None, np.nan, "", "25:75", "9:30.5", "10:00:60", "10:59:61", "25:00 PM"]
)
def test_a_missing_or_impossible_time_is_rejected(bad):
    with pytest.raises(DataError, match="position 1 has no date"):
        dated_by(["9:00", bad])


@pytest.mark.parametrize("day", ["2021-03-14", "2021-11-07"])
@pytest.mark.parametrize("form", ["text", "objects", "offsets", "durations"])
def test_times_beside_dates_with_a_zone_when_the_clocks_change(day, form):
    bars = pd.date_range(day, periods=20, freq="30min", tz="America/New_York")
    times = {
        "text": bars.strftime("%H:%M"),
        "objects": bars.time,
        "offsets": bars.tz_convert("UTC").strftime("%H:%M%z"),
        "durations": bars - bars[0],
    }
    assert list(dated_by(times[form], day, bars.tz)) == list(bars)


def test_times_that_the_change_of_clocks_leaves_open_are_rejected():
    with pytest.raises(DataError, match="position 1 has no date"):
        dated_by(["01:30", "02:30"], "2021-03-14", "America/New_York")
    with pytest.raises(DataError, match="duplicate dates"):
        dated_by(["02:00", "01:00", "01:00", "00:00"], "2021-11-07", "America/New_York")


def test_times_that_the_dates_hold_already_are_not_added_again():
    bars = pd.date_range("2021-03-01 09:00", periods=3, freq="h")
    for times in (bars.time, bars - bars.normalize()):
        frame = pd.DataFrame({"date": bars, "at": times, "price": 1.0})
        assert list(read_table(frame, "y").index) == list(bars)


def test_offsets_in_a_column_of_times_order_a_repeated_hour():
    index = dated_by(["01:45-04:00", "01:15-05:00"], "2021-11-07")
    assert list(index.strftime("%H:%M %Z")) == ["05:45 UTC", "06:15 UTC"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (FRAME.reset_index().assign(paid=DAYS + pd.Timedelta(days=2)), "all hold dates"),
        (FRAME.assign(weekday=DAYS.day_name()), "weekday.*'Monday', not a number"),
        (FRAME.assign(c=["1.5"] * 39 + ["n/a"]), "'n/a', not a number"),
        (FRAME.assign(c="n/a"), "'n/a', not a number"),
        ([[1, 2], [3]], "equal length"),
        ({"a": [1, 2]}, "not a dict"),
        (np.ones((2, 2, 2)), "shape"),
    ],
)
def test_bad_tables_are_rejected_by_cause(data, cause):
    with pytest.raises(DataError, match=cause):
        read_table(data, "y")


def test_masked_and_null_numbers_are_missing():
    for value in (np.ma.masked, pd.NA, None):
        assert np.isnan(read_numbers(value, "y"))
        assert_array_equal(read_numbers([1, value], "y"), [1, np.nan])
    assert_array_equal(read_numbers(np.ma.array([1, 2], mask=[0, 1]), "y"), [1, np.nan])
    assert_array_equal(read_numbers(pl.Series([True, None]), "y"), [1, np.nan])


def test_regressors_are_aligned_by_date_or_else_by_position():
    frame = FRAME.rename_axis("date").reset_index()
    y = read_table(frame[["date", "a"]], "y")
    for exog in (frame[["b"]], pl.from_pandas(frame[["b"]]), FRAME["b"], FRAME["b"].to_numpy()):
        assert read_regressors(exog, y).index.equals(DAYS)
    for exog in (FRAME["b"].shift(1, freq="B"), frame[["b"]][::-1], FRAME["b"].tz_localize("UTC")):
        with pytest.raises(DataError, match="not aligned"):
            read_regressors(exog, y)


def test_later_columns_are_matched_by_name():
    for row in (FRAME.iloc[0, ::-1], FRAME.iloc[:1, ::-1], FRAME.iloc[0].tolist()):
        assert_array_equal(read_later(row, ["a", "b"], 2, "exog").values, FRAME[:1])
    assert read_later(FRAME.iloc[0], ["a", "b"], 2, "exog").index[0] == DAYS[0]
    with pytest.raises(DataError, match="has the columns"):
        read_later(FRAME, ["c", "d"], 2, "exog")
    with pytest.raises(DataError, match="has the columns"):
        read_later(FRAME, ["b", "c"], 2, "exog", strict=False)


LONG = PRICES.rename_axis(index="date", columns="ticker").stack().rename("close")


@pytest.mark.parametrize(
    "panel",
    [
        LONG,
        LONG.swaplevel().sort_index(),
        LONG.to_frame(),
        LONG.reset_index(),
        LONG.reset_index("ticker").rename(columns={"ticker": "firm"}),
        LONG.reset_index().astype({"ticker": "category"}).sample(frac=1, random_state=0),
        pl.from_pandas(LONG.reset_index()),
    ],
)
def test_a_panel_is_split_by_ticker_or_rejected(panel):
    options = {"check_names": False, "check_like": True}
    assert_frame_equal(tsee.log_returns(panel), tsee.log_returns(PRICES), **options)
    for model in (tsee.KullbackLeiblerFilter(1.1).filter, lambda y: tsee.FactoredMLEModel(y, 1)):
        with pytest.raises(DataError, match="panel of 2 series"):
            model(panel)


def test_firms_that_follow_one_another_are_kept_apart_by_their_number():
    frame = pd.DataFrame({"date": DAYS, "PERMNO": [10001] * 20 + [10002] * 20, "PRC": PRICES["b"]})
    frame["TICKER"] = ["OLD"] * 5 + ["NEW"] * 35
    returns = tsee.log_returns(frame.reset_index(drop=True))
    assert returns.count().to_dict() == {10001: 19, 10002: 19}


def test_a_panel_of_several_fields_is_rejected():
    with pytest.raises(DataError, match="Select one"):
        split_markets(LONG.to_frame().assign(volume=1), "The prices")


def test_a_reversed_frame_without_dates_keeps_its_order():
    newest_first = PRICES[::-1].reset_index(drop=True)
    returns = tsee.log_returns(newest_first[::-1])
    assert_array_equal(returns, tsee.log_returns(PRICES))
    assert_series_equal(returns["b"], tsee.log_returns(newest_first["b"][::-1]))


def test_a_repeated_row_does_not_make_a_panel_of_weekdays():
    frame = PRICES[["b"]].assign(weekday=DAYS.day_name()).iloc[[0, *range(40)]]
    with pytest.raises(DataError, match="'Monday', not a number"):
        tsee.log_returns(frame)


def test_contracts_named_by_their_month_are_kept_apart():
    contracts = ["Mar 2017"] * 20 + ["Jun 2017"] * 20
    returns = tsee.log_returns(PRICES["b"].set_axis(pd.MultiIndex.from_arrays([contracts, DAYS])))
    assert returns.count().to_dict() == {"Mar 2017": 19, "Jun 2017": 19}


def test_a_panel_without_dates_leaves_no_gaps_between_a_ticker_s_rows():
    returns = tsee.log_returns(LONG.reset_index().drop(columns="date"))
    assert_array_equal(split_markets(returns, "The returns")["b"], tsee.log_returns(PRICES["b"]))
