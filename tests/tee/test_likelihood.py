"""The likelihood, its derivatives and the paths, at given parameters."""

import json

import numpy as np
import pandas as pd
import pytest
from arch.univariate import ARX, GARCH, ARCHInMean
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from tests.tee.support import (
    PARAMS,
    RICH_PARAMS,
    dense_smoother,
    market,
    reference_returns,
    rich_model,
    textbook,
    textbook_derivative,
)
from tsee import TEEModel

pytestmark = pytest.mark.filterwarnings("error")
KNOWN = np.zeros((2, 2))
SHORT = market(120)
CASES = {
    "default": lambda: (TEEModel(SHORT), PARAMS),
    "rich": lambda: (rich_model(), RICH_PARAMS),
    "no drift": lambda: (TEEModel(SHORT), np.r_[PARAMS[:4], 0, 0]),
    "zero pivots": lambda: (TEEModel(SHORT, initial_state_cov=KNOWN), np.r_[PARAMS[:4], 0, 0]),
    "singular start": lambda: (
        rich_model(initial_state_cov=np.outer([1, 2, -1], [1, 2, -1]) / 16),
        np.r_[RICH_PARAMS[:7], 1e-3, 0, 0],
    ),
    "constant": lambda: (TEEModel(SHORT, volatility="constant"), np.array([1.3, 1e-3, 1e-4])),
    "not in mean": lambda: (TEEModel(SHORT, in_mean=False), np.delete(PARAMS, 3)),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]()


def test_paths_equal_the_textbook_filter_and_the_dense_smoother(case):
    model, params = case
    res, table = model.smooth(params), textbook(model, params)
    assert_allclose(model.loglike(params), table["loglike"].sum(), rtol=1e-13)
    assert_allclose(model.loglikeobs(params), table["loglike"], atol=1e-12)
    assert_allclose(res.conditional_variance, table["h"], rtol=1e-12)
    assert_allclose(res.resid, table["error"], atol=1e-12)
    assert_allclose(res.forecasts_error_cov[0, 0], table["variance"], rtol=1e-12)
    assert_allclose(res.filtered_state.T, table["mean"], atol=1e-12)
    assert_allclose(res.filtered_state_cov.T, table["cov"], atol=1e-12)
    mean, cov = dense_smoother(model, params)
    assert_allclose(res.smoothed_state.T, mean, atol=1e-11)
    assert_allclose(res.smoothed_state_cov.T, cov, atol=1e-11)


def test_derivatives_equal_a_complex_step(case):
    model, params = case
    scores = textbook_derivative(model, params, "loglike")
    size = np.abs(scores).max(axis=0)
    assert_allclose(model.score_obs(params) / size, scores / size, atol=1e-11)
    assert_allclose(model.score(params), scores.sum(axis=0), rtol=1e-9)
    table = textbook(model, params)
    seen = ~np.isnan(table["error"])
    variance = table["variance"][seen, None]
    d_error = textbook_derivative(model, params, "error")[seen] / np.sqrt(variance)
    d_variance = textbook_derivative(model, params, "variance")[seen] / variance
    information = d_error.T @ d_error + d_variance.T @ d_variance / 2
    assert_allclose(model.information(params), information, rtol=1e-8)
    assert_allclose(model.opg_information_matrix(params) * model.nobs, scores.T @ scores, rtol=1e-8)


def test_hessian_equals_differences_of_the_textbook_score():
    model = TEEModel(SHORT)
    expected = approx_fprime(
        PARAMS,
        lambda params: textbook_derivative(model, params, "loglike").sum(axis=0),
        epsilon=1e-4 * PARAMS,
        centered=True,
    )
    assert_allclose(model.hessian(PARAMS) * model.nobs, expected, rtol=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    a1=st.floats(0, 0.3),
    b1=st.floats(0, 0.69),
    drifts=st.tuples(*[st.sampled_from([0, 1e-12, 1e-6, 1e-2])] * 2),
    prior=st.sampled_from([0, 1e-8, 1, 1e12]),
    unit=st.sampled_from([1e-6, 1e-2, 1e3]),
)
def test_covariances_stay_definite_and_units_do_not_matter(a1, b1, drifts, prior, unit):
    def smooth(unit):
        model = TEEModel(
            SHORT * unit, in_mean=False, initial_state_cov=prior * np.diag([unit**2, 1])
        )
        return model.smooth([0.2 * unit**2, a1, b1, drifts[0] * unit**2, drifts[1]])

    res, scaled = smooth(1.0), smooth(unit)
    values = np.linalg.eigvalsh(res.smoothed_state_cov.T)
    assert (values[:, 0] >= -1e-15 * values[:, 1]).all()
    assert_allclose(scaled.beta_band(), res.beta_band(), atol=1e-9)
    assert_allclose(scaled.llf + res.nobs * np.log(unit), res.llf, rtol=1e-10)


def test_transformed_parameters_stay_valid_and_carry_the_score():
    model = rich_model()
    for fixed in ({}, {"a1": 0.04}, {"gamma": -0.02, "oil": 0.4}, {"b1": 0.85}):
        with model.fix_params(fixed):
            for x in np.random.default_rng(0).normal(size=(20, 10)):
                _, a1, gamma, b1 = params = model.transform_params(x)[:4]
                assert min(params[0], a1, b1, a1 + gamma, 1 - a1 - gamma / 2 - b1) >= 0
            params = model.handle_params(RICH_PARAMS[model._free_params_index if fixed else ...])
            x = model.untransform_params(params)
            assert_allclose(model.transform_params(x), params, rtol=1e-10)
            x = x[model._free_params_index] if fixed else x
            expected = approx_fprime(x, model.loglike, kwargs={"transformed": False}, centered=True)
            assert_allclose(model.score(x, transformed=False), expected, rtol=1e-4)


def test_free_parameters_are_matched_by_name():
    model = TEEModel(SHORT)
    expected = model.loglike(PARAMS)
    free = pd.Series(PARAMS, model.param_names).drop("delta").iloc[::-1]
    with model.fix_params({"delta": PARAMS[3]}):
        assert model.loglike(free) == model.loglike(free.to_dict()) == expected


def statsmodels_smoother(endog, start_mean, start_cov, **matrices):
    ssm = KalmanSmoother(1, len(start_mean), nobs=len(endog), tolerance=0)
    ssm.bind(np.array(endog)[:, None])
    for name, matrix in ({"selection": np.eye(len(start_mean))} | matrices).items():
        ssm[name] = matrix
    ssm.initialize_known(np.array(start_mean), start_cov)
    return ssm.smooth()


def test_equals_the_three_state_form_of_the_papers():
    y = SHORT.to_numpy()
    res = TEEModel(y).smooth(PARAMS)
    a0, a1, b1, delta, *drifts = PARAMS
    zeros = np.zeros(res.nobs)
    papers = statsmodels_smoother(
        y[1:],
        [res.model.initial_h, 0, 0],
        np.diag([0, y.var(), 1]),
        design=np.array([[zeros + delta, zeros + 1, y[:-1]]]),
        obs_cov=res.conditional_variance.to_numpy()[None, None],
        transition=np.diag([b1, 1, 1]),
        state_intercept=np.array([a0 + a1 * res.resid**2, zeros, zeros]),
        state_cov=np.diag([0, *drifts]),
    )
    # Its own h and errors are those that were fed to it, so the feedback loop closes.
    assert_allclose(papers.predicted_state[0, :-1], res.conditional_variance, rtol=1e-12)
    assert_allclose(papers.forecasts_error[0], res.resid, atol=1e-12)
    assert_allclose(papers.llf, res.llf, rtol=1e-12)
    assert_allclose(papers.smoothed_state[1:], res.smoothed_state, atol=1e-11)


def test_constant_volatility_is_a_time_varying_regression():
    y = SHORT.to_numpy()
    res = TEEModel(y, volatility="constant").smooth([1.3, 1e-3, 1e-4])
    regression = statsmodels_smoother(
        y[1:],
        [0, 0],
        np.diag([y.var(), 1]),
        design=np.array([[np.ones(res.nobs), y[:-1]]]),
        obs_cov=[[1.3]],
        transition=np.eye(2),
        state_cov=np.diag([1e-3, 1e-4]),
    )
    assert_allclose(res.llf, regression.llf, rtol=1e-12)
    assert_allclose(res.smoothed_state_cov, regression.smoothed_state_cov, atol=1e-12)


def test_known_coefficients_reduce_to_arch_with_lags_regressors_and_gjr():
    y, exog = market(400), np.random.default_rng(0).normal(size=(400, 2))
    betas, effects, garch = [0.05, 0.1, -0.07], [0.3, -0.1], [0.05, 0.04, 0.09, 0.85]
    peer = ARX(y, exog, lags=2, volatility=GARCH(o=1)).fix([*betas, *effects, *garch])
    start = {"initial_state": betas, "initial_state_cov": np.zeros((3, 3))}
    start["initial_h"] = peer.conditional_volatility.iloc[2] ** 2
    model = TEEModel(y, exog, lags=2, volatility="gjr", in_mean=False, **start)
    res = model.smooth([*garch, *effects, 0, 0, 0])
    assert_allclose(res.llf, peer.loglikelihood, rtol=1e-12)
    future = np.random.default_rng(1).normal(size=(5, 2))
    expected = peer.forecast(horizon=5, x=future.T[:, None])
    forecast = res.get_forecast(5, exog=future)
    assert_allclose(forecast.predicted_mean, expected.mean.iloc[-1], rtol=1e-10)
    assert_allclose(forecast.var_pred_mean, expected.variance.iloc[-1], rtol=1e-10)
    assert_allclose(forecast.conditional_variance, expected.residual_variance.iloc[-1], rtol=1e-10)


def test_known_coefficients_reduce_to_arch_in_mean():
    y = market(400)
    peer = ARCHInMean(y, lags=1, volatility=GARCH(), form="var").fix([0.05, 0.1, 0.02, *PARAMS[:3]])
    h = peer.conditional_volatility.iloc[1] ** 2
    model = TEEModel(y, initial_state=[0.05, 0.1], initial_state_cov=KNOWN, initial_h=h)
    assert_allclose(model.loglike([*PARAMS[:4], 0, 0]), peer.loglikelihood, rtol=1e-12)


def test_reference_values(reference_data):
    every = json.loads((reference_data / "tee_reference.json").read_text())["series"]
    checked = {name: about for name, about in every.items() if "at_fixed_params" in about}
    assert checked
    for name, about in checked.items():
        model = TEEModel(reference_returns(reference_data, name, about["start"], about["end"]))
        expected = about["at_fixed_params"]
        assert_allclose(model.loglike(expected["params"]), expected["loglike"], rtol=0, atol=1e-6)
        assert_allclose(model.score(expected["params"]), expected["score"], rtol=1e-6)
        res, dates = model.smooth(expected["params"]), pd.to_datetime(expected["dates"])
        assert_allclose(res.conditional_variance[dates], expected["h"], rtol=0, atol=1e-8)
        for kind in ("filtered", "smoothed"):
            band = res.beta_band(kind=kind).loc[dates]
            assert_allclose(band["estimate"], expected[f"{kind}_beta1"], rtol=0, atol=1e-8)
            assert_allclose(band["se"], expected[f"{kind}_se"], rtol=0, atol=1e-8)


def test_the_garch_benchmark_of_fiorentini_calzolari_and_panattoni(reference_data):
    returns = pd.read_csv(reference_data / "series" / "dem_gbp_returns.csv").iloc[:, -1]
    start = {"initial_state": [-0.00619041, 0], "initial_state_cov": KNOWN}
    model = TEEModel([0, *returns], initial_h=0.2228417649, **start)
    assert model.loglike([0.0107613, 0.153134, 0.805974, 0, 0, 0]) == pytest.approx(
        -1106.60788, abs=1e-5
    )


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([0.04, 0.1, 0.87, 0.02, -1e-6, 0], "sigma2.beta0 is -1e-06"),
        ([0.04, np.nan, 0.87, 0.02, 0, 0], "a1 is nan"),
        ([0.04, 0.1], "Expected the parameters"),
        ([0.04, 0.5, 0.4, 9.0, 0, 0], "variance h is inf at 2001"),
        ([0, 0, 0, 0, 0, 0], "variance h is 0.0 at 2001"),
    ],
)
@pytest.mark.parametrize("method", ["loglike", "score", "score_obs", "smooth"])
def test_impossible_parameters_are_named(method, params, message):
    with pytest.raises(ValueError, match=message):
        getattr(TEEModel(SHORT), method)(params)
