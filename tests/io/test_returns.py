import math

import numpy as np
import pandas as pd
import pytest

import tsee
from tests.io.samples import assert_same, render, simulate
from tsee.io.loading import load_returns

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")

PRICES = simulate(600, "2020-01-01")


def test_returns_are_percent_log_differences_dated_by_the_later_day():
    dates = pd.to_datetime(["2021-03-04", "2021-03-05", "2021-03-08", "2021-03-09"])
    returns = tsee.log_returns(pd.Series([100, 110, np.nan, 99], dates, name="X"))
    assert returns.name == "X"
    assert list(returns.index) == [dates[1], dates[3]]
    np.testing.assert_allclose(returns, [100 * math.log(1.1), 100 * math.log(0.9)], rtol=1e-13)


@pytest.mark.parametrize(
    "given",
    [
        PRICES.tolist(),
        PRICES.to_numpy()[:, None],
        PRICES[::-1],
        PRICES.astype("Float64"),
        PRICES.tz_localize("Asia/Tokyo"),
        PRICES.to_period("D")[::-1],
        PRICES.set_axis(PRICES.index.date)[::-1],
        PRICES.set_axis(PRICES.index.strftime("%b %d, %Y"))[::-1],
    ],
    ids=["list", "column", "descending", "nullable", "zoned", "periods", "dates", "text"],
)
def test_kinds_of_input(given):
    np.testing.assert_array_equal(tsee.log_returns(given), tsee.log_returns(PRICES))


def test_each_column_of_a_table_keeps_its_own_calendar():
    returns = tsee.log_returns(pd.DataFrame({"A": PRICES, "B": PRICES.drop(PRICES.index[5])}))
    assert_same(returns["B"].dropna(), tsee.log_returns(PRICES.drop(PRICES.index[5])))
    assert_same(returns["A"], tsee.log_returns(PRICES))


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W"), ("monthly", "ME")])
def test_coarser_returns_use_the_last_price_of_each_period(frequency, rule):
    prices = PRICES.drop(pd.Timestamp("2020-01-31"))
    returns = tsee.log_returns(prices, frequency=frequency)
    expected = 100 * np.log(prices.resample(rule).last()).diff().dropna()
    np.testing.assert_allclose(returns, expected, atol=1e-12)
    assert returns.index.isin(prices.index).all()


def test_daily_returns_from_intraday_bars():
    bars = simulate(24 * 5, freq="h")
    assert_same(tsee.log_returns(bars, frequency="daily"), tsee.log_returns(bars[23::24]))


def changed(date, value):
    return PRICES.where(PRICES.index != date, value)


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (changed("2020-04-20", -37.63), {}, "2020-04-20 is -37.63"),
        (changed("2020-04-21", 0), {"frequency": "weekly"}, "2020-04-21 is 0"),
        (changed("2020-04-20", np.inf), {}, "2020-04-20 is inf"),
        (pd.concat([PRICES, PRICES[3:4] + 1]), {}, "2020-01-06 has two prices"),
        (PRICES.diff(), {}, "returns already"),
        ([1.0], {}, "needs two prices"),
        (["1,5", "2"], {}, "'1,5', not a number"),
        (np.ones((5, 2)), {}, "one-dimensional"),
        ("prices.csv", {}, "load_prices"),
        (PRICES.index.to_series(), {}, "dates in the index"),
        (PRICES, {"frequency": "W"}, "daily, weekly, monthly"),
        (PRICES.tolist(), {"frequency": "weekly"}, "no dates"),
        (PRICES[::21], {"frequency": "weekly"}, "too far for weekly"),
    ],
)
def test_errors(prices, options, message):
    with pytest.raises(tsee.DataError, match=message):
        tsee.log_returns(prices, **options)


def scaled_from(date, factor):
    return PRICES.where(PRICES.index < date, PRICES * factor)


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (scaled_from("2020-06-01", 1 / 2), r"split.*2020-06-01 \(about 2 for 1\)"),
        (scaled_from("2020-06-01", 2 / 3), r"split.*2020-06-01 \(about 3 for 2\)"),
        (scaled_from("2020-06-01", 10), r"split.*2020-06-01 \(about 1 for 10\)"),
        (changed("2020-06-01", PRICES["2020-06-01"] * 10), "bad tick on 2020-06-01:"),
        (changed("2020-06-01", PRICES["2020-06-01"] * 0.8), "bad tick on 2020-06-01:"),
        (PRICES.drop(PRICES["2020-06":"2020-07"].index), "gap from 2020-05-29 to 2020-08-03"),
        (pd.concat([PRICES[:200:5], PRICES[200:]]), "frequency changes.*7 days from 2020-01-01"),
        (pd.concat([PRICES[:300], PRICES[300::21]]), "frequency changes.*from 2021-02-24"),
        (PRICES[::2].reindex(PRICES.index).ffill(), "50% of the returns from 2020-01-02"),
        (
            PRICES.mask(PRICES.index.month * PRICES.index.year == 6060).ffill(),
            "22 zero.*2020-03-02",
        ),
    ],
)
def test_each_fault_gives_one_warning_with_its_dates(prices, message):
    with pytest.warns(tsee.DataWarning, match=message) as caught:
        returns = tsee.log_returns(prices)
    assert returns.attrs["warnings"] == [str(warning.message) for warning in caught]
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert prices.attrs == {}


@pytest.mark.parametrize("frequency", [None, "weekly", "monthly"])
@pytest.mark.parametrize("source", ["sp500", "nasdaq"])
def test_crashes_and_holidays_of_real_markets_raise_no_warning(source, frequency):
    assert load_returns(source, frequency=frequency).attrs["warnings"] == []


def test_real_thin_trading_is_found_and_a_real_crisis_is_not_flagged(reference_data):
    with pytest.warns(tsee.DataWarning) as caught:
        load_returns(reference_data / "series" / "thin_stock.csv")
    assert any("Thin trading: 60%" in str(warning.message) for warning in caught)
    assert load_returns(reference_data / "series" / "rtsi.csv").attrs["warnings"] == []


RETURNS = tsee.log_returns(PRICES).round(4)


@pytest.mark.parametrize(
    ("header", "row"),
    [("date,r", "{d:%Y-%m-%d},{c}"), ("Date,Price,Change %", "{d:%Y-%m-%d},{v}.5,{c}%")],
)
def test_a_file_of_returns(header, row, write):
    path = write(render(RETURNS, header, row))
    assert_same(load_returns(path, holds_returns=True), RETURNS)
    with pytest.warns(tsee.DataWarning, match="exact only for log returns"):
        monthly = load_returns(path, holds_returns=True, frequency="monthly")
    np.testing.assert_allclose(monthly, RETURNS.resample("ME").sum(), atol=1e-12)


@pytest.mark.parametrize(("header", "row"), [("return", "{c}"), ("", "{c}"), (",x", "{i},{c}")])
@pytest.mark.parametrize("mark", ".,")
def test_a_file_of_returns_needs_no_dates(header, row, mark, write):
    text = render(RETURNS, header, row)
    path = write(text if mark == "." else text.replace(",", ";").replace(".", ","))
    assert_same(load_returns(path, holds_returns=True), RETURNS.reset_index(drop=True))
    with pytest.raises(tsee.DataError, match="no dates"):
        load_returns(path, holds_returns=True, start="2020")


def test_prices_given_as_returns_are_noticed(write):
    with pytest.warns(tsee.DataWarning, match="look like prices"):
        load_returns(write(render(PRICES, "date,close", "{d:%Y-%m-%d},{c}")), holds_returns=True)
