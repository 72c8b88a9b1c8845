"""Fits that start badly, have no maximum, or rest on a start that is not diffuse."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning, ModelWarning
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

import tsee

MACRO = sm.datasets.macrodata.load_pandas().data
NOISE = np.random.default_rng(0).normal(size=(80, 2))
ARIMA, SARIMAX, COMPONENTS, VARMAX, SMOOTHING = map(
    tsee.factored,
    [
        sm.tsa.arima.ARIMA,
        sm.tsa.SARIMAX,
        sm.tsa.UnobservedComponents,
        sm.tsa.VARMAX,
        ExponentialSmoothing,
    ],
)
pytestmark = pytest.mark.filterwarnings(
    "ignore:Non-.* starting", "ignore:Too few observations", "ignore::RuntimeWarning"
)


def test_a_fit_on_a_bound_takes_its_own_estimates_as_a_start():
    data = MACRO["unemp"]
    res = SMOOTHING(data[:200], trend=True, damped_trend=True).fit()
    assert res.params["smoothing_level"] == pytest.approx(0.9999)
    refitted = res.append(data[200:], refit=True)
    assert refitted.mle_retvals["converged"]
    assert refitted.llf == pytest.approx(refitted.model.fit().llf, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (SMOOTHING(lfilter([1, -0.6], [1, -1], NOISE[:, 0])), [0.9999, 0.0]),
        (SARIMAX(lfilter([1, -0.6], [1], NOISE[:, 0]), order=(0, 0, 1)), [-0.999999, 1.4]),
        (SARIMAX(lfilter([1, -0.6], [1], NOISE[:, 0]), order=(0, 0, 1)), [-1.0, 1.0]),
    ],
)
def test_a_start_on_a_bound_leaves_it_when_the_data_pull_away(model, start):
    assert model.fit(start).llf == pytest.approx(model.fit().llf, abs=1e-5)


def test_a_start_beyond_a_bound_is_still_refused():
    with pytest.raises(tsee.DataError, match="outside the model's constraints"):
        SMOOTHING(NOISE[:, 0]).fit([1.01, 0.0])
    with pytest.raises(tsee.DataError, match="outside the model's constraints"):
        SARIMAX(NOISE[:, 0]).fit([0.5, -0.01])


def test_an_explosive_start_is_shrunk_and_the_fit_finds_the_stationary_maximum():
    data = lfilter([1], [1, -1.05], NOISE, axis=0)
    model = VARMAX(data, enforce_stationarity=False)
    assert abs(np.linalg.eigvals(model.start_params[2:6].reshape(2, 2))).max() > 1
    with pytest.warns(EstimationWarning, match='initialization="diffuse"'):
        res = model.fit()
    assert res.mle_retvals["converged"]
    assert res.llf >= VARMAX(data).fit().llf - 1e-3
    free = VARMAX(data, enforce_stationarity=False, initialization="diffuse").fit()
    assert abs(np.linalg.eigvals(free.coefficient_matrices_var[0])).max() > 1


def test_an_explosive_fixed_parameter_is_refused_with_the_cure():
    model = VARMAX(NOISE, enforce_stationarity=False)
    with pytest.raises(tsee.DataError, match=r'root of size.*initialization="diffuse"'):
        model.fit_constrained({"L1.y1.y1": 1.2})


@pytest.mark.parametrize(
    ("model", "method", "cause"),
    [
        (SARIMAX(np.zeros(40), order=(1, 0, 1)), None, "reproduces the data exactly"),
        (SARIMAX(2 + 0.3 * np.arange(40), order=(0, 1, 0), trend="c"), None, "exactly"),
        (COMPONENTS(2 + 0.3 * np.arange(40), "lltrend", use_exact_diffuse=True), "nm", "exactly"),
        (SARIMAX(NOISE[:3, 0], order=(1, 0, 1), trend="c"), "lbfgs", "3 usable.*4 parameters"),
    ],
)
def test_a_fit_without_a_maximum_does_not_converge(model, method, cause):
    with pytest.warns(ConvergenceWarning, match=cause):
        assert not model.fit(method=method, cov_type="none").mle_retvals["converged"]


@pytest.mark.parametrize("options", [{}, {"use_exact_diffuse": True}, {"concentrate_scale": True}])
def test_a_fit_without_a_usable_observation_is_refused(options):
    with pytest.raises(tsee.DataError, match=r"hold 12 values.*first 13"):
        SARIMAX(NOISE[:12, 0], order=(1, 1, 1), seasonal_order=(0, 1, 1, 12), **options).fit()
    with pytest.raises(tsee.DataError, match="all NaN"):
        SARIMAX(np.full(30, np.nan), **options).fit()


@pytest.mark.parametrize(
    "build",
    [
        lambda unit: ARIMA(unit * MACRO["realgdp"], order=(1, 1, 1), trend="t"),
        lambda unit: COMPONENTS(unit * MACRO["unemp"] * 10, "lltrend"),
        lambda unit: SARIMAX(MACRO["infl"], MACRO["unemp"] / unit**2, mle_regression=False),
    ],
)
def test_a_start_that_is_not_diffuse_for_the_units_is_warned_of(build):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ModelWarning)
        build(1.0).fit()
    with pytest.warns(ModelWarning, match="not diffuse.*use_exact_diffuse"):
        build(1000.0).fit()


def test_the_cures_for_large_units_work():
    gdp = MACRO["realgdp"].to_numpy()
    options = {"order": (1, 1, 0), "trend": "c", "use_exact_diffuse": True}
    billions, millions = (SARIMAX(unit * gdp, **options).fit().params[1] for unit in (1, 1000))
    assert millions == pytest.approx(billions, abs=1e-5)
