"""Dates in predictions and new data, alike for the TEE, a stock model and a linear one."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import tsee
from tsee import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.bdate_range("2017-01-02", periods=84).delete([10, 35, 77, 78])  # 19 and 20 April shut
MONTHS = pd.date_range("2001-01-01", periods=80, freq="MS")
CUT = 74


def tee(y, x):
    model = tsee.TEEModel(y, x, volatility="constant")
    return model.smooth(model.start_params + 0.1, cov_type="none")


def stock(y, x):
    return tsee.factored(sm.tsa.SARIMAX)(y, x).smooth([2, 0.9, 1], cov_type="none")


def linear(y, x):
    matrices = {"transition": 0.9, "design": 1, "state_cov": 1, "obs_cov": 1, "obs_input": 2}
    return tsee.LTIMIMOModel(y, x, **matrices).smooth([])


def data(index):
    rng = np.random.default_rng(0)
    return [pd.Series(rng.normal(size=len(index)), index, name=name) for name in "yx"]


def split(build, index):
    y, x = data(index)
    return build(y.iloc[:CUT], x.iloc[:CUT]), y.iloc[CUT:], x.iloc[CUT:]


@pytest.fixture(params=[tee, stock, linear])
def build(request):
    return request.param


@pytest.mark.parametrize("index", [DAYS, DAYS.tz_localize("Asia/Tokyo")])
def test_dated_regressors_date_the_future(build, index):
    res, y, x = split(build, index)
    by_position = res.forecast(len(x), exog=x.to_numpy())
    assert not by_position.index.equals(x.index)
    for found in (
        res.forecast(len(x), exog=x),
        res.forecast(x.index[-1], exog=x),
        res.predict(x.index[0], x.index[-1], exog=x),
    ):
        assert found.index.equals(x.index)
        assert_allclose(found, by_position)
    assert_allclose(res.predict(x.index[-2], x.index[-1], exog=x), by_position[-2:])
    assert res.simulate(len(x), anchor="end", exog=x, rng=0).index.equals(x.index)
    for update in (res.append, res.extend):
        assert update(y.to_numpy(), x).fittedvalues.index[-1] == x.index[-1]
    assert res.forecast(len(x), exog=x.to_numpy()).index.equals(by_position.index)


@pytest.mark.parametrize("declared", [True, False])
def test_a_holiday_may_follow_a_sample_that_had_none(build, declared):
    days = pd.bdate_range("2017-01-02", periods=81)
    y, x = data(days.delete(CUT + 1))
    first = days[:CUT] if declared else y.index[:CUT]
    res = build(*(part.iloc[:CUT].set_axis(first) for part in (y, x)))
    assert res.model.data.freq == "B"
    assert res.forecast(6, exog=x.iloc[CUT:]).index.equals(x.index[CUT:])
    assert res.append(y.iloc[CUT:], x.iloc[CUT:]).fittedvalues.index[-6:].equals(y.index[CUT:])


@pytest.mark.parametrize("index", [MONTHS, pd.DatetimeIndex(MONTHS, freq=None), MONTHS.to_period()])
def test_months_may_be_neither_skipped_nor_repeated(build, index):
    res, y, x = split(build, index)
    day = res.extend(y.iloc[:1], x.iloc[:1])
    assert day.forecast(5, exog=np.zeros(5)).index.equals(index[CUT + 1 :])
    calls = {
        "is next": [
            lambda: res.forecast(5, exog=x.iloc[1:]),
            lambda: res.append(y.iloc[1:], x.iloc[1:]),
            lambda: day.extend(y.iloc[2:], x.iloc[2:]),
        ],
        "only the later dates": [lambda: day.forecast(6, exog=x), lambda: day.append(y, x)],
        "not aligned": [lambda: res.append(y.iloc[:3], x.iloc[1:4])],
    }
    for cause, group in calls.items():
        for call in group:
            with pytest.raises(DataError, match=cause):
                call()


def test_trading_days_as_periods_are_continued_from_the_last(build):
    res, _, x = split(build, DAYS.to_period("D"))
    found = res.forecast(2, exog=[0, 0]).index.astype(str)
    assert list(found) == ["2017-04-18", "2017-04-19"]
    assert list(res.forecast(6, exog=x).index.astype(str)) == list(x.index.astype(str))


def test_whole_numbers_that_are_dates(build):
    res, _, x = split(build, DAYS.strftime("%Y%m%d").astype(int))
    assert res.predict(20170105, 20170109).index.equals(DAYS[3:6])
    assert res.forecast(x.index[-1], exog=x).index.equals(DAYS[CUT:])
    assert_allclose(res.predict(dynamic=20170301), res.predict(dynamic="2017-03-01"))
    assert res.simulate(3, anchor=20170105, rng=0).index.equals(DAYS[3:6])
    res, _, x = split(build, MONTHS.strftime("%Y%m").astype(int))
    assert res.predict(200103, 200105).index.equals(MONTHS[2:5])
    assert res.forecast(x.index[-1], exog=x).index.equals(MONTHS[CUT:])


@pytest.mark.parametrize(
    ("index", "keys", "cause"),
    [
        (pd.RangeIndex(80), (20170105, 20170109), "periods after the sample"),
        (pd.RangeIndex(1900, 1980), (1950, 1960), "looks like a label"),
        (pd.RangeIndex(1900, 1980), (None, 1976), "looks like a label"),
        (DAYS, (5, 20171305), "periods after the sample"),
        (pd.date_range("2017", periods=80, freq="s"), (5, "2018"), "periods after the sample"),
    ],
)
def test_no_key_starts_a_forecast_by_mistake(build, index, keys, cause):
    res, *_ = split(build, index)
    with pytest.raises(DataError, match=cause):
        res.predict(*keys)
    with pytest.raises(DataError, match="periods after the sample"):
        res.forecast(20171305)


def test_a_key_that_may_be_day_first_gets_a_warning(build):
    res, *_ = split(build, DAYS.strftime("%d/%m/%Y"))
    with pytest.warns(DataWarning, match="month first"):
        res.predict("03/02/2017")


def test_the_next_session_s_first_bar_is_one_step_ahead(build):
    bars = DAYS[:20].repeat(4) + pd.to_timedelta(np.tile([10, 11, 14, 15], 20), "h")
    y, x = data(bars)
    res = build(y.iloc[:60], x.iloc[:60])
    for t in range(60, 68, 3):
        found = res.predict(bars[t], bars[t + 2], exog=np.zeros(3))
        assert found.index.equals(bars[t : t + 3])
        res = res.extend(y.iloc[t : t + 3].to_numpy(), np.zeros(3))


def test_a_cycle_on_regular_dates_has_the_bounds_that_statsmodels_gives_it():
    y = data(pd.date_range("1959", periods=80, freq="QS"))[0]
    options = {"level": "llevel", "cycle": True}
    expected = sm.tsa.UnobservedComponents(y, **options)
    for index in (list(y.index), y.index.astype(str), y.index.to_period().astype(str)):
        model = tsee.factored(sm.tsa.UnobservedComponents)(y.set_axis(index), **options)
        assert model.cycle_frequency_bound == expected.cycle_frequency_bound
        assert_allclose(model.start_params, expected.start_params)


def test_new_data_under_another_name_are_not_taken_for_missing():
    y, x = data(DAYS)
    res = stock(y.iloc[:CUT].rename("close"), x.iloc[:CUT])
    with pytest.raises(DataError, match="Columns must match"):
        res.extend(y.iloc[CUT:].rename("open"), x.iloc[CUT:])


def markets():
    days = pd.date_range("2015-01-01", periods=300)
    rng = np.random.default_rng(0)
    calendars = {
        "coin": days,
        "here": days[days.day_of_week < 5].delete([7, 50, 120, 190]),
        "there": days[days.day_of_week < 5].delete([20, 51, 140]),
    }
    return {
        name: pd.Series(100 * np.exp(rng.normal(size=len(dates)).cumsum() / 100), dates, name=name)
        for name, dates in calendars.items()
    }


@pytest.mark.parametrize("other", ["coin", "there"])
def test_a_market_does_not_depend_on_another_s_trading_days(other):
    prices = markets()
    alone = tsee.log_returns(prices["here"])
    marked = tsee.log_returns(pd.concat([prices["here"], prices[other]], axis=1, sort=True))
    unmarked = pd.concat([alone, tsee.log_returns(prices[other])], axis=1, sort=True)
    options = {"reps": 0, "n_jobs": 1, "volatility": "constant"}
    expected = tsee.fit_many({"here": alone}, **options)
    for returns in (marked, unmarked, dict(marked.items()), unmarked.stack().dropna()):
        assert_frame_equal(tsee.fit_many(returns, **options).loc[["here"]], expected)
    options["exog"] = data(pd.date_range("2015-01-01", periods=300))[1]
    beside, by_itself = (tsee.fit_many({"here": r}, **options) for r in (marked["here"], alone))
    assert_frame_equal(beside, by_itself)
    whole = tee(alone, None)
    for column in [marked["here"]] + [unmarked["here"]] * (other == "coin"):
        assert tee(column, None).llf == whole.llf
        res = tee(column.iloc[:-9], None)
        for day in range(-9, 0):
            res = res.append(column.iloc[[day]])
        assert res.beta_band().index.equals(whole.beta_band().index)


def test_a_market_s_own_gaps_stay_gaps():
    y = data(DAYS)[0].mask(np.isin(np.arange(80), [20, 21, 50]))
    assert tee(y, None).llf == tee(y.to_numpy(), None).llf != tee(y.dropna(), None).llf


def test_the_adaptive_filter_checks_the_order_of_its_updates():
    y = data(DAYS)[0]
    kl = tsee.KullbackLeiblerFilter(0.5, state_variance=1)
    kl.filter(y.iloc[:50])
    kl.update(y.iloc[[50]])
    with pytest.raises(DataError, match="only the later dates"):
        kl.update(y.iloc[[50]])


def test_stock_models_that_need_a_frequency_take_tables_without_one():
    def table(frame):
        return pl.from_pandas(frame.reset_index())

    monthly = pd.concat(data(MONTHS[:60]), axis=1)
    quarterly = data(pd.date_range("2001", periods=20, freq="QS"))[0].to_frame("gdp")
    model = sm.tsa.DynamicFactorMQ(monthly[:57], endog_quarterly=quarterly[:19])
    expected = model.smooth(model.start_params).append(monthly[57:], quarterly[19:])
    ours = tsee.factored(type(model))(table(monthly[:57]), endog_quarterly=table(quarterly[:19]))
    found = ours.smooth(model.start_params).append(table(monthly[57:]), table(quarterly[19:]))
    assert found.llf == pytest.approx(expected.llf)
    smoothing = tsee.factored(sm.tsa.statespace.ExponentialSmoothing)(table(monthly["y"]))
    assert smoothing.smooth([0.3, 0]).initial_state.index[0] == pd.Timestamp("2000-12-01")


def test_a_masked_entry_of_a_matrix_is_not_used():
    design = np.ma.masked_equal([[[1.0, -999, 2]]], -999)
    ones = dict.fromkeys(["transition", "selection", "state_cov", "obs_cov"], np.eye(1))
    given = tsee.FactoredMLEModel([1.0, 2, 3], 1, design=design, initialization="diffuse", **ones)
    assigned = tsee.FactoredMLEModel([1.0, 2, 3], 1, initialization="diffuse", **ones)
    assigned["design"] = design
    for model in (given, assigned):
        with pytest.raises(DataError, match="design holds NaN"):
            model.loglike([])


@pytest.mark.parametrize("days", [1, 3])
def test_results_without_data_still_use_the_dates_of_regressors(build, days):
    res, y, x = split(build, DAYS)
    res = res.extend(y.iloc[:days], x.iloc[:days])
    expected = res.forecast(3, exog=x.iloc[days : days + 3])
    res.remove_data()
    assert_series_equal(res.forecast(3, exog=x.iloc[days : days + 3]), expected)
