"""statsmodels' own classes through `factored`, on its own data sets, against themselves."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
from statsmodels.tsa.statespace.representation import Representation

import tsee
from tests.support.dense import assert_close
from tsee.kalman.backends import BACKENDS

MACRO = sm.datasets.macrodata.load_pandas().data
MACRO.index = pd.period_range("1959Q1", periods=len(MACRO), freq="Q")
GROWTH = 100 * np.log(MACRO[["realgdp", "realcons", "realinv"]]).diff().dropna()
NILE = sm.datasets.nile.load_pandas().data["volume"]
CO2 = sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean()[:180]
SUNSPOTS = sm.datasets.sunspots.load_pandas().data["SUNACTIVITY"]
RATES = MACRO[["tbilrate"]]
GAPPY = GROWTH.mask(np.random.default_rng(0).random(GROWTH.shape) < 0.1)

SARIMAX, UC = sm.tsa.SARIMAX, sm.tsa.UnobservedComponents
MODELS = {
    "arima": (SARIMAX, MACRO["infl"], {"order": (2, 1, 1)}),
    "arma with trend": (SARIMAX, SUNSPOTS, {"order": (2, 0, 1), "trend": "ct"}),
    "seasonal with gaps": (SARIMAX, CO2, {"order": (1, 1, 1), "seasonal_order": (0, 1, 1, 12)}),
    "exact diffuse arima": (SARIMAX, NILE, {"order": (1, 1, 1), "use_exact_diffuse": True}),
    "regression": (SARIMAX, MACRO["infl"], {"order": (1, 0, 1), "exog": RATES}),
    "concentrated": (SARIMAX, MACRO["infl"], {"order": (1, 1, 1), "concentrate_scale": True}),
    "local level": (UC, NILE, {"level": "llevel"}),
    "trend and seasonal": (
        UC,
        CO2,
        {"level": "lltrend", "seasonal": 12, "use_exact_diffuse": True},
    ),
    "mixed start": (UC, MACRO["unemp"], {"level": "rwalk", "autoregressive": 2}),
    "varma": (sm.tsa.VARMAX, GROWTH.iloc[:, :2], {"order": (1, 1)}),
    "var with inputs": (sm.tsa.VARMAX, GAPPY, {"order": (1, 0), "exog": RATES[1:]}),
    "factor": (sm.tsa.DynamicFactor, GAPPY, {"k_factors": 1, "factor_order": 2, "error_order": 1}),
    "exponential smoothing": (ExponentialSmoothing, NILE, {}),
}
FILTER_OUTPUT = [
    "filtered_state",
    "filtered_state_cov",
    "predicted_state",
    "predicted_state_cov",
    "forecasts",
    "forecasts_error",
    "forecasts_error_cov",
    "standardized_forecasts_error",
    "llf_obs",
]
SMOOTHER_OUTPUT = [
    "smoothed_state",
    "smoothed_state_cov",
    "smoothed_state_autocov",
    "smoothed_state_disturbance",
    "smoothed_state_disturbance_cov",
    "smoothed_measurement_disturbance",
    "smoothing_error",
    "smoothed_measurement_disturbance_cov",
    "scaled_smoothed_estimator",
    "scaled_smoothed_estimator_cov",
]
pytestmark = pytest.mark.filterwarnings(
    "ignore:Estimation of VARMA", "ignore:Non-.* starting", "ignore:Too few observations"
)


def pair(name, backend="ud"):
    cls, endog, options = MODELS[name]
    stock = cls(endog, **options)
    stock.ssm.tolerance = 0
    return stock, tsee.factored(cls)(endog, backend=backend, **options)


def future(name, steps):
    return {"exog": np.arange(steps, dtype=float)[:, None]} if "exog" in MODELS[name][2] else {}


@pytest.mark.parametrize("backend", BACKENDS[:4])
@pytest.mark.parametrize("name", MODELS)
def test_likelihood_score_and_forecasts_match(name, backend):
    stock, ours = pair(name, backend)
    params = np.asarray(stock.start_params)
    # The stock filter itself loses about six digits to its prior variance of 1e6.
    assert_close(ours.loglike(params), stock.loglike(params), 1e-7)
    assert_close(ours.score(params), stock.score(params), 1e-6)
    assert_close(ours.score_obs(params), stock.score_obs(params), 1e-6)
    expected, actual = (
        model.smooth(params, cov_type="none").get_forecast(8, **future(name, 8))
        for model in (stock, ours)
    )
    assert_close(actual.predicted_mean, expected.predicted_mean, 1e-8)
    assert_close(actual.var_pred_mean, expected.var_pred_mean, 1e-8)
    assert actual.predicted_mean.index.equals(expected.predicted_mean.index)


@pytest.mark.parametrize("name", MODELS)
def test_fit_reaches_the_stock_likelihood(name):
    stock, ours = pair(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = stock.fit(disp=False, cov_type="none")
    results = ours.fit()
    assert results.mle_retvals["converged"]
    assert results.llf >= ours.loglike(expected.params) - 1e-7
    assert isinstance(results._results, type(expected._results))
    assert type(results) is type(expected)
    assert "Log Likelihood" in str(results.summary())


@pytest.mark.parametrize("name", ["regression", "varma", "factor", "trend and seasonal"])
def test_every_output_array_matches(name):
    stock, ours = pair(name)
    expected, actual = (model.smooth(stock.start_params) for model in (stock, ours))
    assert actual.nobs_diffuse == expected.nobs_diffuse
    assert actual.df_model == expected.df_model
    for attribute in FILTER_OUTPUT + SMOOTHER_OUTPUT:
        # statsmodels' diffuse periods keep only parts of some smoother terms.
        periods = np.s_[..., 0 if attribute in FILTER_OUTPUT[:7] else expected.nobs_diffuse :]
        want = getattr(expected, attribute)[periods]
        if attribute == "standardized_forecasts_error":  # statsmodels has zeros in some gaps
            want = np.where(np.isnan(expected.forecasts_error[periods]), np.nan, want)
        np.testing.assert_allclose(
            getattr(actual, attribute)[periods],
            want,
            atol=1e-9 * max(np.nanmax(abs(want)), 1e-4),
            rtol=0,
            err_msg=attribute,
        )
    gains = [r.filter_results.kalman_gain[..., r.nobs_diffuse :] for r in (actual, expected)]
    assert_close(*gains)


@pytest.mark.parametrize("backend", BACKENDS[:4])
@pytest.mark.parametrize("noise", [0.0, 1e-25, 1e-13, 1e-4])
def test_an_arma_model_whose_state_becomes_known_exactly(backend, noise):
    options = {"order": (2, 0, 2), "measurement_error": True, "tolerance": 0}
    stock = SARIMAX(MACRO["infl"], **options)
    ours = tsee.factored(SARIMAX)(MACRO["infl"], backend=backend, **options)
    params = np.array([0.5, -0.2, 0.4, 0.2, noise, 6.0])
    # The stock score loses eight digits in its Lyapunov solver, so use a five-point stencil.
    stencil = {-2: 1, -1: -8, 1: 8, 2: -1}
    steps = 2e-4 * np.eye(6)
    sums = [sum(w * stock.loglikeobs(params + k * h) for k, w in stencil.items()) for h in steps]
    scores = np.transpose(sums) / (12 * 2e-4)
    assert_close(ours.score(params), scores.sum(axis=0))
    assert_close(ours.score_obs(params), scores)
    expected, actual = (model.smooth(params, cov_type="none") for model in (stock, ours))
    for name in "smoothed_state", "smoothed_state_cov", "smoothed_state_disturbance":
        assert_close(getattr(actual, name), getattr(expected, name))


@pytest.mark.parametrize("cov_type", ["opg", "oim", "approx", "robust", "robust_approx"])
def test_parameter_covariances_match(cov_type):
    stock, ours = pair("regression")
    params = ours.fit(return_params=True)
    expected, actual = (model.filter(params, cov_type=cov_type) for model in (stock, ours))
    assert_close(actual.bse, expected.bse, 1e-5)


@pytest.mark.parametrize("name", ["arima", "arma with trend", "var with inputs", "concentrated"])
def test_new_data_and_dynamic_prediction_match(name):
    cls, endog, options = MODELS[name]
    old, new = endog.iloc[:-10], endog.iloc[-10:]
    inputs = {"exog": options["exog"].iloc[-10:]} if "exog" in options else {}
    options = options | ({"exog": options["exog"].iloc[:-10]} if inputs else {})
    stock = cls(old, tolerance=0, **options)
    params = stock.start_params
    expected, actual = (
        stock.smooth(params),
        tsee.factored(cls)(old, backend="svd", **options).smooth(params),
    )
    assert_close(actual.predict(dynamic=50), expected.predict(dynamic=50), 1e-8)
    assert_close(actual.impulse_responses(6), expected.impulse_responses(6))
    for method in "append", "extend":
        want, got = (getattr(results, method)(new, **inputs) for results in (expected, actual))
        assert got.model.backend == "svd"
        if (method, name) != ("extend", "concentrated"):  # statsmodels scales that start twice
            assert_close(got.llf, want.llf, 1e-7)
        assert_close(got.forecast(3, **future(name, 3)), want.forecast(3, **future(name, 3)), 1e-8)
    assert hasattr(got.model.ssm.initialization, "checkpoint")


def test_simulation_from_given_shocks_and_news_match():
    stock, ours = pair("varma")
    rng = np.random.default_rng(1)
    shocks = {
        "state_shocks": rng.normal(size=(9, 2)),
        "measurement_shocks": rng.normal(size=(9, 2)),
    }
    expected, actual = (model.smooth(stock.start_params) for model in (stock, ours))
    paths = [
        r.simulate(9, anchor="end", initial_state=np.arange(4.0), **shocks)
        for r in (actual, expected)
    ]
    assert_close(*paths)
    new = actual.forecast(2) + 1
    assert_close(
        *(
            r.append(new).news(r, start=r.nobs + 2, periods=2).total_impacts
            for r in (actual, expected)
        )
    )


@pytest.mark.parametrize("name", ["arima", "local level", "varma", "factor"])
def test_results_survive_pickling(name):
    _, model = pair(name, "cholesky")
    results = model.smooth(model.start_params)
    restored = pickle.loads(pickle.dumps(results))
    assert type(restored.model) is type(model)
    assert restored.model.backend == "cholesky"
    assert_close(restored.forecast(4), results.forecast(4), 1e-15)
    assert_close(restored.model.score(results.params), model.score(results.params), 1e-15)


class WhiteNoise(tsee.factored(SARIMAX)):
    def __init__(self, endog):
        super().__init__(endog, order=(0, 0, 0))


def test_a_subclass_of_a_wrapped_class_survives_pickling_and_copying():
    results = WhiteNoise(NILE).smooth([1.0])
    assert type(pickle.loads(pickle.dumps(results)).model) is WhiteNoise
    results.remove_data()
    assert type(results.model) is WhiteNoise


def test_the_stock_filter_is_never_run(monkeypatch):
    def refuse(*args, **kwargs):
        raise AssertionError("statsmodels' own filter ran")

    monkeypatch.setattr(Representation, "_initialize_representation", refuse)
    results = pair("arima")[1].fit(cov_type="robust")
    assert np.isfinite(results.get_forecast(3).se_mean).all()
    assert np.isfinite(results.cov_params_approx).all(axis=None)
    assert np.isfinite(results.simulate(5, repetitions=2)).all(axis=None)


def test_fixed_and_untransformed_parameters():
    _, model = pair("varma")
    with model.fix_params({"intercept.realgdp": 0.3}):
        position = np.delete(model.untransform_params(model.start_params), 0) + 0.05
        expected = approx_fprime(
            position, lambda x: model.loglike(x, transformed=False), centered=True
        )
        assert_close(model.score(position, transformed=False), expected, 1e-6)
        assert_close(model.score_obs(position, transformed=False).sum(axis=0), expected, 1e-6)


def test_a_class_with_its_own_fit():
    expected = ARIMA(NILE, order=(1, 0, 1)).fit()
    results = tsee.factored(ARIMA)(NILE, order=(1, 0, 1)).fit()
    assert results.llf >= expected.llf - 1e-7


def test_trading_days_need_no_frequency():
    dates = pd.bdate_range("2020-01-01", periods=105).delete([3, 20, 41, 77, 99])
    series = NILE.set_axis(dates)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = tsee.factored(SARIMAX)(series[:-2], order=(1, 0, 0)).fit()
        longer, later = results.append(series[-2:]), results.extend(series[-2:])
        pd.testing.assert_series_equal(longer.forecast(3), later.forecast(3))


def test_what_cannot_be_done_is_refused():
    stock, model = pair("arima")
    with pytest.raises(NotImplementedError, match=r"^_initialize_filter reaches"):
        model.ssm._initialize_filter()
    with pytest.raises(TypeError, match="is complex"):
        model.loglike(stock.start_params + 1e-9j, complex_step=True)
    with pytest.raises(TypeError, match="take real parameters"):
        model.score(stock.start_params + 1e-9j)
    with pytest.raises(tsee.DataError, match=r'singular obs_cov.*backend="ud"'):
        pair("arima", "information-ud")[1].fit()
    with pytest.raises(ValueError, match="Unknown backend 'lu'"):
        pair("arima", "lu")
    with pytest.raises(TypeError, match="subclass of statsmodels' MLEModel"):
        tsee.factored(stock)
