"""A fitted model from day to day: forecasts, simulation and new data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from tests.tee.support import PARAMS, RICH_PARAMS, fitted, market, rich_data, rich_model
from tsee import DataError, TEEModel

pytestmark = pytest.mark.filterwarnings("error")
Y = market(300)


def start_of(model):
    return {
        name: getattr(model, name) for name in ("initial_state", "initial_state_cov", "initial_h")
    }


def test_a_one_step_forecast_is_the_next_fitted_value():
    res = TEEModel(Y.iloc[:-1]).smooth(PARAMS)
    forecast, whole = res.get_forecast(), res.append(Y.iloc[-1:])
    assert forecast.predicted_mean.index[0] == Y.index[-1]
    assert_allclose(forecast.predicted_mean, whole.fittedvalues.iloc[-1])
    assert_allclose(forecast.var_pred_mean, whole.forecasts_error_cov[0, 0, -1])
    assert_allclose(forecast.conditional_variance, whole.conditional_variance.iloc[-1])
    assert_allclose(
        np.diff(forecast.conf_int()), 2 * 1.959964 * forecast.se_mean.iloc[0], rtol=1e-6
    )


@pytest.mark.parametrize(("slope_drift", "steps"), [(4e-3, 2), (1e-5, 6)])
def test_forecasts_are_the_moments_of_simulated_paths(slope_drift, steps):
    """The closure holds for two steps however uncertain the slope, and beyond for a usual one."""
    model = TEEModel(market(100, slope=0.5), volatility="gjr")
    res = model.smooth([0.1, 0.1, 0.1, 0.7, 0.1, 0.02, slope_drift])
    paths = res.simulate(steps, anchor="end", repetitions=30_000, rng=0)
    forecast = res.get_forecast(steps)
    assert paths.index.equals(forecast.predicted_mean.index)
    assert (abs(paths.mean(axis=1) - forecast.predicted_mean) < 4 * paths.sem(axis=1)).all()
    assert_allclose(paths.var(axis=1), forecast.var_pred_mean, rtol=0.04)


def test_predictions_in_the_sample():
    res = TEEModel(Y).smooth(PARAMS)
    assert_allclose(res.predict(), res.fittedvalues)
    assert res.predict("2001-03", "2001-04").index.equals(Y["2001-03":"2001-04"].index)
    smoothed = res.states.smoothed
    expected = (
        smoothed["beta0"] + smoothed["beta1"] * Y.shift().iloc[1:] + 0.02 * res.conditional_variance
    )
    assert_allclose(res.predict(information_set="smoothed"), expected)
    full, signal = res.get_prediction(), res.get_prediction(signal_only=True)
    assert_allclose(full.var_pred_mean - signal.var_pred_mean, res.conditional_variance)
    assert_allclose(res.predict(res.nobs + 2, res.nobs + 3), res.forecast(4).iloc[2:])
    assert_series_equal(res.forecast(res.forecast(4).index[-1]), res.forecast(np.int64(4)))


def test_a_number_such_as_20020410_is_a_date():
    res = TEEModel(Y).smooth(PARAMS)
    assert_series_equal(res.forecast(20020410), res.forecast("2002-04-10"))


@pytest.mark.parametrize("dynamic", [9, Y.index[200]])
def test_a_dynamic_prediction_is_a_forecast_from_there(dynamic):
    res = TEEModel(Y).smooth(PARAMS)
    early = TEEModel(Y.iloc[:200], **start_of(res.model)).smooth(PARAMS)
    expected = np.r_[res.fittedvalues.iloc[190:199], early.forecast(6)]
    assert_allclose(res.predict(190, 204, dynamic), expected)


def test_simulation_inverts_the_filter():
    """Fed the smoothed states and the shocks that they leave, it must give back the data."""
    res = TEEModel(Y).smooth(PARAMS)
    states = res.smoothed_state.T
    shocks = Y.iloc[1:] - res.predict(information_set="smoothed")
    steps = np.diff(states, axis=0, append=states[-1:])
    assert_series_equal(res.simulate(res.nobs, shocks, steps, states[0]), Y.iloc[1:])
    standard = (shocks / np.sqrt(res.conditional_variance)).iloc[100:]
    options = {"anchor": Y.index[101], "pretransformed_measurement_shocks": False}
    later = res.simulate(199, standard, steps[100:], states[100], **options)
    assert_series_equal(later, Y.iloc[101:])


def test_a_long_simulation_gives_back_its_parameters():
    params = [0.05, 0.1, 0.85, 0.05, 0, 0]
    res = TEEModel(TEEModel(Y.to_numpy()).simulate(params, 20_000, rng=0)).fit()
    assert (abs(res.params - params)[:4] < 4 * res.bse[:4]).all()
    with pytest.raises(ValueError, match="exploded"):
        res.simulate(5000, initial_state=[0, 2.0], rng=0)


@pytest.mark.parametrize("volatility", ["garch", "constant"])
@pytest.mark.parametrize("freq", ["B", "D"])
def test_day_by_day_equals_the_whole_sample(freq, volatility):
    y = Y.set_axis(
        pd.date_range("2001-01-01", periods=303, freq=freq, tz="Asia/Tokyo").delete([5, 295, 296])
    )
    appended = extended = first = TEEModel(y.iloc[:290], volatility=volatility).fit()
    for day in range(290, 300):
        appended = appended.append(y.iloc[day : day + 1])
        extended = extended.extend(y.iloc[day : day + 1])
        assert_frame_equal(*(res.get_forecast(3).summary_frame() for res in (extended, appended)))
    whole = first.model.clone(y, **start_of(first.model)).smooth(first.params)
    assert_frame_equal(appended.beta_band(), whole.beta_band())
    assert_frame_equal(extended.beta_band(), whole.beta_band().iloc[-1:])
    assert extended.llf == pytest.approx(whole.llf_obs[-1])
    assert_series_equal(extended.bse, first.bse)
    assert extended.params_at_bound == first.params_at_bound
    assert "another sample" in str(extended.summary())


@pytest.mark.parametrize("days", [1, 3])
def test_an_extension_keeps_a_week_from_sunday_to_thursday(days):
    dates = pd.bdate_range("2001-01-01", periods=301, freq="C", weekmask="Sun Mon Tue Wed Thu")
    y = Y.set_axis(dates.delete(5))
    extended = TEEModel(y.iloc[:290]).smooth(PARAMS).extend(y.iloc[290 : 290 + days])
    assert extended.forecast(10 - days).index.equals(y.index[290 + days :])


@pytest.mark.parametrize("cut", [20, 21, 22, 23, 24, 69, 72])
def test_gaps_at_the_join_are_kept(cut):
    returns, exog = rich_data()
    start = start_of(rich_model())
    whole = rich_model().smooth(RICH_PARAMS)
    first = TEEModel(returns[:cut], exog[:cut], lags=2, volatility="gjr", **start).smooth(
        RICH_PARAMS
    )
    rest = returns[cut:], exog[cut:][["rate", "oil"]]
    assert_frame_equal(first.append(*rest).beta_band(2), whole.beta_band(2))
    extended = first.extend(*rest)
    assert first.llf + extended.llf == pytest.approx(whole.llf)
    assert_frame_equal(extended.beta_band(2), whole.beta_band(2).iloc[first.nobs :])
    assert np.isfinite(first.forecast(2, exog=exog[cut : cut + 2])).all()


def test_regressors_are_matched_by_name():
    res = rich_model().smooth(RICH_PARAMS)
    row = pd.Series({"rate": 2.0, "oil": 1.0})
    assert_series_equal(res.forecast(exog=row), res.forecast(exog=[1.0, 2.0]))
    with pytest.raises(DataError, match="exog has the columns"):
        res.forecast(exog=pd.DataFrame({"oil": [1.0], "gold": [2.0]}))


def test_a_day_without_a_return():
    res = TEEModel(Y.iloc[:-3]).smooth(PARAMS)
    holed = Y.iloc[-3:] * [np.nan, 1, 1]
    stepwise = res.append(holed.iloc[:1]).append(holed.iloc[1:])
    assert_frame_equal(stepwise.beta_band(), res.append(holed).beta_band())
    filled = res.append(holed.iloc[:1]).append(Y.iloc[-3:])
    assert filled.llf == res.append(Y.iloc[-3:]).llf
    with pytest.raises(DataError, match="no known return"):
        res.extend(holed.iloc[:1])


def test_new_data_are_checked():
    res = TEEModel(Y).smooth(PARAMS)
    with pytest.raises(DataError, match="only the later dates"):
        res.append(Y.iloc[-2:])
    with pytest.raises(DataError, match="infinite"):
        res.extend([np.inf])
    with pytest.raises(DataError, match="Pass 2 new rows as exog"):
        rich_model().smooth(RICH_PARAMS).forecast(2)
    with pytest.raises(ValueError, match=r"Use append\(\)"):
        res.extend([0.1, 0.2]).test_efficiency()


def test_refit_apply_and_clone():
    res = TEEModel(Y.iloc[:250], volatility="gjr").fit_constrained({"delta": 0.0})
    direct = TEEModel(Y, volatility="gjr").fit_constrained({"delta": 0.0})
    assert res.apply(Y, refit=True).llf == pytest.approx(direct.llf)
    assert res.append(Y.iloc[250:], refit=True, copy_initialization=False).llf == pytest.approx(
        direct.llf
    )
    assert res.apply(Y).llf == pytest.approx(direct.model.loglike(res.params))
    assert res.apply(Y, copy_initialization=True).llf == res.append(Y.iloc[250:]).llf
    assert res.apply(Y).fixed_params == ["delta"]
    # A start that was carried over belongs to those data, not to the model's options.
    assert res.extend(Y.iloc[250:]).model.clone(Y).initial_h == direct.model.initial_h


def test_pickling():
    res = fitted().model.fit()
    band = res.beta_band(method="simultaneous", reps=19)
    _ = res.bse, res.filter_results
    copy = pickle.loads(pickle.dumps(res))
    assert_frame_equal(copy.beta_band(method="simultaneous", reps=19), band)
    assert_series_equal(copy.forecast(2), res.forecast(2))


def test_remove_data():
    res = fitted().model.fit()
    _ = res.states, res.resid, res.beta_band(method="averaged"), res.predict()
    res.remove_data()
    assert len(pickle.dumps(res)) < 8000
    assert_series_equal(res.bse, fitted().bse)
    assert f"{fitted().aic:.3f}" in str(res.summary())
    assert len(fitted().model.fit().resid) == res.nobs
    for call in (res.beta_band, res.predict, res.test_efficiency, lambda: res.append([1.0])):
        with pytest.raises(ValueError, match="remove_data"):
            call()
