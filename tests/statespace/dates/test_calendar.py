"""The calendar mixins, on stock statsmodels classes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace import sarimax, varmax

import tsee
from tsee import DataError
from tsee.io.dates.future import following_dates
from tsee.statespace.dates.calendar import CalendarModelMixin, CalendarResultsMixin

pytestmark = pytest.mark.filterwarnings("error")


class ARResults(CalendarResultsMixin, sarimax.SARIMAXResults):
    pass


class AR(CalendarModelMixin, sarimax.SARIMAX):
    @property
    def _res_classes(self):
        return {"fit": (ARResults, sarimax.SARIMAXResultsWrapper)}


class VARResults(CalendarResultsMixin, varmax.VARMAXResults):
    pass


class VAR(CalendarModelMixin, varmax.VARMAX):
    @property
    def _res_classes(self):
        return {"fit": (VARResults, varmax.VARMAXResultsWrapper)}


def market(tz=None, freq="B"):
    dates = pd.date_range("2021-01-04", periods=90, freq=freq, tz=tz).delete([9, 30, 31, 83])
    return pd.Series(np.random.default_rng(0).normal(size=len(dates)), dates, name="y")


def smooth(y):
    return AR(y, order=(1, 0, 0), trend="t").smooth([0.01, 0.5, 1.2])


@pytest.mark.parametrize("tz", [None, "Europe/Berlin"])
def test_states_and_forecasts_are_dated(tz):
    y = market(tz)
    res = smooth(y)
    undated = sarimax.SARIMAX(y.to_numpy(), order=(1, 0, 0), trend="t").smooth(res.params)
    assert res.states.smoothed.index.equals(y.index)
    assert list(res.forecast(2).index) == list(pd.date_range("2021-05-10", periods=2, tz=tz))
    assert_allclose(res.forecast(2), undated.forecast(2))
    assert len(res.forecast("2021-05-16")) == 5
    assert res.simulate(3, anchor="end", rng=0).index.equals(res.forecast(3).index)
    assert "01-04-2021" in str(res.summary())


def test_dates_without_trading_move_inwards():
    y = market()
    res = smooth(y)
    assert res.predict("2021-01-15", "2021-01-24").index.equals(y["2021-01-15":"2021-01-24"].index)
    assert res.predict("2021-02", "2021-02").index.equals(y["2021-02"].index)
    assert_allclose(res.predict(dynamic="2021-01-16"), res.predict(dynamic=9))
    with pytest.raises(KeyError, match="before the sample"):
        res.predict("2020-01-01")


@pytest.mark.parametrize("freq", ["B", "D"])
@pytest.mark.parametrize("cut", [-1, -2, -8])
def test_append_and_extend_take_any_later_dates(freq, cut):
    y = market("Asia/Tokyo", freq)
    whole = smooth(y)
    for update in ("append", "extend"):
        res = getattr(smooth(y.iloc[:cut]), update)(y.iloc[cut:])
        pd.testing.assert_series_equal(res.forecast(9), whole.forecast(9))
        assert res.states.predicted.index[-1] == whole.states.predicted.index[-1]


def test_a_forecast_runs_to_a_date_that_is_written_as_a_number():
    y = market()[:10]
    stock = tsee.factored(sarimax.SARIMAX)(y).smooth([0.5, 1.0])
    linear = tsee.LTIMIMOModel(y, transition=0.5, design=1, state_cov=1, obs_cov=1).smooth([])
    for res in stock, linear, pickle.loads(pickle.dumps(stock)):
        pd.testing.assert_series_equal(res.forecast(20210120), res.forecast("2021-01-20"))
        pd.testing.assert_series_equal(res.forecast(steps=20210120), res.forecast(2))


def test_several_series():
    y = pd.DataFrame({"a": market(), "b": market() ** 2})
    params = [0.1, 0.2, 0.3, 0.1, -0.2, 0.4, 1.0, 0.3, 0.9]
    whole = VAR(y).smooth(params)
    for update in ("append", "extend"):
        res = getattr(VAR(y.iloc[:-6]).smooth(params), update)(y.iloc[-6:])
        pd.testing.assert_frame_equal(res.forecast(3), whole.forecast(3))


def test_new_data_must_follow():
    y = market()
    res = smooth(y.iloc[:-3])
    with pytest.raises(DataError, match="only the later dates"):
        res.append(y.iloc[-4:])
    with pytest.raises(DataError, match="time zone"):
        res.extend(y.iloc[-3:].tz_localize("UTC"))
    with pytest.raises(DataError, match="descending"):
        res.extend(y.iloc[:-3:-1])
    assert res.append([0.3]).model._index[-1] == res.forecast().index[0]


def test_a_true_frequency_is_left_to_statsmodels():
    y = pd.Series(market().to_numpy(), pd.date_range("2000-01", periods=86, freq="MS"))
    assert smooth(y).forecast(2).index.freqstr == "MS"


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (pd.bdate_range("2024-01-07", "2024-03-07", freq="C", weekmask="1111001"), "2024-03-10"),
        (pd.date_range("2024-01-01", "2024-03-08").delete(5), "2024-03-09"),
        (pd.date_range("2024-01-05", "2024-03-08", freq="W-FRI").delete(2), "2024-03-15"),
        (pd.date_range("2022-01-01", "2024-02-29", freq="BME").delete(2), "2024-03-29"),
        (pd.date_range("2022-01-01", "2024-02-01", freq="MS").delete(2), "2024-03-01"),
        (pd.date_range("2024-01-01", periods=9, freq="h", tz="CET").delete(2), "2024-01-01 09:00"),
        (pd.DatetimeIndex(["2024-03-08"]), "2024-03-11"),
    ],
)
def test_following_dates(dates, expected):
    assert following_dates(dates, 2)[0] == pd.Timestamp(expected, tz=dates.tz)
