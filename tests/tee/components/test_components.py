"""Every volatility, distribution, premium and kind of regressor, against references."""

import io
import itertools
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import univariate
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import integrate, stats
from statsmodels.tools.numdiff import approx_fprime

import tsee
from tests.support.dense import assert_close
from tests.tee.support import PARAMS, market, reference_returns, textbook, textbook_derivative
from tsee import TEEModel
from tsee.cli.arguments import build_parser
from tsee.kalman.backends import BACKENDS
from tsee.tee.components import choices, volatility

pytestmark = pytest.mark.filterwarnings("error")
KNOWN = np.zeros((2, 2))
VOLATILITIES = {
    "garch": {"a0": 0.05, "a1": 0.08, "b1": 0.88},
    "gjr": {"a0": 0.05, "a1": 0.04, "gamma": 0.09, "b1": 0.85},
    "egarch": {"a0": 0.02, "a1": 0.2, "gamma": -0.07, "b1": 0.94},
    "constant": {"a0": 1.3},
}
OTHERS = {"delta": 0.04, "nu": 5.5, "oil": 0.3, "variance.fear": 0.4}
OTHERS |= {"sigma2.beta0": 3e-4, "sigma2.beta1": 1e-3, "sigma2.world": 2e-3}
COMBINATIONS = list(itertools.product(VOLATILITIES, ["normal", "t"], [False, "var", "vol", "log"]))
EACH_STEP = [("gjr", "t", "vol"), ("egarch", "t", "log"), ("constant", "normal", False)]


def full_data(nobs=80):
    """Returns with gaps, and a regressor in each role, of which none has mean zero."""
    returns = market(nobs, seed=1, shocks="t")
    columns = np.random.default_rng(2).normal([1, -0.5, 0.1], 1, (nobs, 3))
    x = pd.DataFrame(columns, returns.index, ["oil", "world", "fear"])
    returns += 0.3 * x["oil"] + 0.7 * x["world"]
    returns.iloc[[20, 21, 50]] = np.nan
    return {
        "endog": returns,
        "exog": x["oil"],
        "exog_drift": x["world"],
        "exog_variance": x["fear"],
    }


def full_model(volatility, dist, in_mean, data=None, own_start=True, **options):
    """A model with every kind of regressor, and parameters for it."""
    if own_start:
        root = np.random.default_rng(3).normal(size=(3, 3)) / 4
        options |= {"initial_state": [0.1, -0.2, 0.5], "initial_state_cov": root @ root.T}
    data = data or full_data()
    model = TEEModel(**data, volatility=volatility, dist=dist, in_mean=in_mean, **options)
    return model, np.array([(VOLATILITIES[volatility] | OTHERS)[x] for x in model.param_names])


def test_every_component_is_tested_here():
    chosen = [set(column) for column in zip(*COMBINATIONS, strict=True)]
    assert chosen == [
        {*choices("volatility")},
        {*choices("distribution")},
        {False, *choices("premium")},
    ]


@pytest.mark.parametrize(("volatility", "dist", "in_mean"), COMBINATIONS)
def test_values_and_scores_equal_the_textbook(volatility, dist, in_mean):
    model, params = full_model(volatility, dist, in_mean)
    res, table = model.smooth(params), textbook(model, params)
    assert_allclose(res.llf_obs, table["loglike"], atol=1e-12)
    assert_allclose(res.conditional_variance, table["h"], rtol=1e-12)
    assert_allclose(res.filtered_state.T, table["mean"], atol=1e-12)
    assert_allclose(res.filtered_state_cov.T, table["cov"], atol=1e-12)
    scores = textbook_derivative(model, params, "loglike")
    size = np.abs(scores).max(axis=0)
    assert_allclose(model.score_obs(params) / size, scores / size, atol=1e-11)
    assert_allclose(model.score(params), scores.sum(axis=0), rtol=1e-8)


@pytest.mark.parametrize(("volatility", "dist", "in_mean"), COMBINATIONS)
def test_a_known_state_reduces_to_arch(volatility, dist, in_mean):
    y, own = market(300, shocks="t"), list(VOLATILITIES[volatility].values())
    process = {
        "garch": univariate.GARCH(),
        "gjr": univariate.GARCH(o=1),
        "egarch": univariate.EGARCH(o=1),
        "constant": univariate.ConstantVariance(),
    }[volatility]
    distribution, nu = (univariate.StudentsT(), [5.5]) if dist == "t" else (univariate.Normal(), [])
    delta = [0.04] if in_mean and volatility != "constant" else []
    options = {"lags": 1, "volatility": process, "distribution": distribution}
    peer = (
        univariate.ARCHInMean(y, form=in_mean, **options) if delta else univariate.ARX(y, **options)
    )
    peer = peer.fix([0.05, 0.1, *delta, *own, *nu])
    start = {"initial_state": [0.05, 0.1], "initial_state_cov": KNOWN}
    if volatility != "constant":
        start["initial_h"] = peer.conditional_volatility.iloc[1] ** 2
    model = TEEModel(y, volatility=volatility, dist=dist, in_mean=in_mean, **start)
    assert_allclose(model.loglike([*own, *delta, 0, 0, *nu]), peer.loglikelihood, rtol=1e-12)


def test_parameters_and_states_have_their_order():
    model, _ = full_model("egarch", "t", "log")
    drifts = ["sigma2.beta0", "sigma2.beta1", "sigma2.world"]
    assert model.param_names == [
        *VOLATILITIES["egarch"],
        "variance.fear",
        "delta",
        "oil",
        *drifts,
        "nu",
    ]
    assert model.state_names == ["beta0", "beta1", "world"]


@pytest.mark.parametrize("backend", BACKENDS[1:])
def test_the_backends_agree(backend):
    default, params = full_model("egarch", "t", "log", own_start=False)
    other, _ = full_model("egarch", "t", "log", own_start=False, backend=backend)
    for method in ("score_obs", "information"):
        assert_close(getattr(other, method)(params), getattr(default, method)(params))
    found, expected = other.smooth(params), default.smooth(params)
    for name in ("llf_obs", "smoothed_state", "smoothed_state_cov"):
        assert_close(getattr(found, name), getattr(expected, name))


def test_the_information_about_the_state_follows_every_parameter():
    def inverse_cov(params):
        return np.linalg.inv(default.filter(params).filtered_state_cov.T)

    default, params = full_model("egarch", "t", "log", own_start=False)
    other, _ = full_model("egarch", "t", "log", own_start=False, backend="information-ld")
    found = other.state_information(params)
    assert_close(found.matrix, inverse_cov(params))
    for d_matrix, step in zip(found.d_matrix, 1e-5 * np.diag(params), strict=True):
        difference = (inverse_cov(params + step) - inverse_cov(params - step)) / 2
        assert_close(d_matrix * step.sum(), difference, 1e-5)


@pytest.mark.parametrize("own_start", [True, False])
def test_the_smoother_is_statsmodels_on_the_pseudo_observations(own_start):
    model, params = full_model("gjr", "t", "vol", own_start=own_start)
    res = model.smooth(params)
    assert_allclose(res.smoother_results.smoothed_state, res.smoothed_state, atol=1e-11)
    assert_allclose(res.smoother_results.smoothed_state_cov, res.smoothed_state_cov, atol=1e-11)


def test_student_errors_tend_to_gaussian_ones():
    y = market(300)
    gaussian = TEEModel(y).loglike(PARAMS)
    assert TEEModel(y, dist="t").loglike([*PARAMS, 1e12]) == pytest.approx(gaussian, abs=1e-8)
    with pytest.raises(ValueError, match="must exceed 2"):
        TEEModel(y, dist="t").loglike([*PARAMS, 2.0])


@pytest.mark.parametrize("nu", [2.5, 6.0, 80.0])
def test_student_information_is_the_expected_square_of_the_score(nu):
    def density(theta, e):
        a0, effect, nu = theta
        return stats.t.logpdf(e, nu, effect - 0.3, np.sqrt(a0 * (nu - 2) / nu))

    def weighted_square(e):
        score = approx_fprime(theta, density, 1e-5 * theta, args=(e,), centered=True)
        return np.outer(score, score) * np.exp(density(theta, e))

    theta, kept = np.array([1.3, 0.3, nu]), np.ix_([0, 1, 4], [0, 1, 4])
    options = {"volatility": "constant", "dist": "t", "initial_state_cov": KNOWN}
    model = TEEModel(market(21), np.ones(21), **options)
    found = model.observed_information_matrix([1.3, 0.3, 0, 0, nu])[kept]
    expected = integrate.quad_vec(weighted_square, -np.inf, np.inf, epsrel=1e-6)[0]
    sizes = np.sqrt(np.outer(found.diagonal(), found.diagonal()))
    assert_allclose(found / sizes, expected / sizes, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "least", "nu"),
    [
        ("rtsi", -13571.49, 6.1),
        ("sofia", -6572.72, 4.1),
        ("shanghai", -13843.98, 4.1),
        ("bitcoin", -12503.76, 3.1),
    ],
)
def test_student_fits_of_real_markets(reference_data, name, least, nu):
    res = TEEModel(reference_returns(reference_data, name), dist="t").fit()
    assert res.converged
    assert res.llf > least - 0.005
    assert res.params["nu"] == pytest.approx(nu, abs=0.05)


def test_egarch_with_student_errors_gives_archs_estimates_and_errors():
    y = tsee.log_returns(tsee.load_prices("sp500"))
    options = {"volatility": univariate.EGARCH(o=1), "distribution": univariate.StudentsT()}
    peer = univariate.ARX(y.iloc[1:], constant=False, **options).fit(disp="off", tol=1e-12)
    start = {"initial_state_cov": KNOWN, "initial_h": peer.conditional_volatility.iloc[0] ** 2}
    model = TEEModel(y, volatility="egarch", dist="t", in_mean=False, **start)
    res = model.fit_constrained({"sigma2.beta0": 0, "sigma2.beta1": 0}, cov_type="robust_approx")
    assert_allclose(res.params.iloc[[0, 1, 2, 3, 6]], peer.params, rtol=0.01)
    assert_allclose(res.bse.dropna(), peer.std_err, rtol=0.03)


@pytest.mark.parametrize("seed", range(12))
def test_egarch_converges_though_its_maximum_may_lie_on_a_kink(seed):
    model = TEEModel(market(600, seed, shocks="t", slope_drift=1e-4), volatility="egarch")
    res = model.fit(cov_type="approx")
    assert res.converged
    known = res.bse.notna().to_numpy()
    moves = np.random.default_rng(0).normal(size=(40, 7)) * res.bse.fillna(0).to_numpy() / 300
    assert (
        max(model.loglike(np.where(known, res.params + move, res.params)) for move in moves)
        < res.llf + 1e-6
    )
    ratios = (res.bse / np.sqrt(np.diag(res.cov_params_oim)))[["a1", "gamma", "delta"]].dropna()
    assert ratios.between(0.4, 2.5).all()


def test_tests_of_efficiency_rest_on_the_gaussian_fit():
    y = market(500, shocks="t", slope=0.1)
    student, gaussian = (TEEModel(y, dist=dist).fit() for dist in ("t", "normal"))
    assert student.test_efficiency(19, 0) == gaussian.test_efficiency(19, 0)
    assert student.test_constancy(9, 0) == gaussian.test_constancy(9, 0)
    assert not student.beta_band().equals(gaussian.beta_band())


@pytest.mark.parametrize(("volatility", "dist", "in_mean"), EACH_STEP)
@pytest.mark.parametrize("cut", [21, 22, 60])
def test_new_data_continue_the_filter(volatility, dist, in_mean, cut):
    data = full_data()
    early, late = (
        {key: x[rows] for key, x in data.items()} for rows in (slice(cut), slice(cut, None))
    )
    model, params = full_model(volatility, dist, in_mean, early, own_start=False)
    first = model.smooth(params)
    whole, extended = first.append(**late), first.extend(**late)
    assert first.llf + extended.llf == pytest.approx(whole.llf)
    for name in ("beta0", "world"):
        assert_frame_equal(extended.beta_band(name), whole.beta_band(name).iloc[first.nobs :])
    assert first.apply(**data, copy_initialization=True).llf == whole.llf
    if cut == 60:
        forecast = first.get_forecast(**{key: x[:1] for key, x in late.items() if key != "endog"})
        assert_allclose(forecast.predicted_mean, extended.fittedvalues.iloc[0])
        assert_allclose(forecast.var_pred_mean, extended.forecasts_error_cov[0, 0, 0])


@pytest.mark.parametrize(("volatility", "dist", "in_mean"), EACH_STEP)
def test_simulation_inverts_the_filter(volatility, dist, in_mean):
    data = {key: x[22:50] for key, x in full_data().items()}
    model, params = full_model(volatility, dist, in_mean, data, own_start=False)
    res, y = model.smooth(params), data["endog"].iloc[1:]
    states = res.smoothed_state.T
    shocks = y - res.predict(information_set="smoothed")
    steps = np.diff(states, axis=0, append=states[-1:])
    assert_series_equal(res.simulate(res.nobs, shocks, steps, states[0]), y)


@pytest.mark.parametrize(("volatility", "dist"), [("egarch", "t"), ("gjr", "t")])
def test_forecasts_are_the_moments_and_quantiles_of_simulated_paths(volatility, dist):
    model, params = full_model(volatility, dist, "vol", full_data(600), own_start=False)
    params[-4:] = 1e-6, 1e-6, 1e-5, 8.0
    res, steps = model.smooth(params), 12
    future = dict(
        zip(
            ("exog", "exog_drift", "exog_variance"),
            np.linspace([2, 1, 4], [0, -2, 1], steps).T,
            strict=True,
        )
    )
    paths = res.simulate(steps, anchor="end", repetitions=20_000, rng=0, **future)
    forecast = res.get_forecast(steps, **future)
    assert (abs(paths.mean(axis=1) - forecast.predicted_mean) < 4 * paths.sem(axis=1)).all()
    assert_allclose(paths.var(axis=1), forecast.var_pred_mean, rtol=0.07)
    outside = ~paths.iloc[0].between(*forecast.conf_int(alpha=0.01).iloc[0])
    assert outside.mean() == pytest.approx(0.01, abs=0.0025)


@pytest.mark.parametrize(("volatility", "dist", "in_mean"), EACH_STEP)
@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results_come_back_and_forecast(volatility, dist, in_mean, remove_data):
    model, params = full_model(volatility, dist, in_mean, full_data(2000), own_start=False)
    res, file = model.smooth(params), io.StringIO()
    res.save(file, remove_data=remove_data)
    assert (len(file.getvalue()) < 12_000) == remove_data
    loaded = tsee.load(io.StringIO(file.getvalue()))
    assert (loaded.llf, loaded.aic, loaded.bic, loaded.nobs) == (
        res.llf,
        res.aic,
        res.bic,
        res.nobs,
    )
    assert_series_equal(loaded.bse, res.bse)
    future = dict.fromkeys(("exog", "exog_drift", "exog_variance"), (0.5, 3.0))
    assert_frame_equal(*(each.get_forecast(2, **future).summary_frame() for each in (loaded, res)))
    assert_series_equal(
        *(each.simulate(2, anchor="end", rng=0, **future) for each in (loaded, res))
    )
    assert loaded.extend([0.1, 0.2], **future).llf == pytest.approx(
        res.extend([0.1, 0.2], **future).llf
    )
    assert f"{res.llf:.3f}" in str(loaded.summary())


def test_a_component_is_added_as_the_manual_says(tmp_path, monkeypatch, request):
    page = (Path(__file__).parents[3] / "docs" / "tee-internals.md").read_text(encoding="utf-8")
    [code] = re.findall(r"```python\n(.*?COMPONENT = .*?)```", page, re.DOTALL)
    (tmp_path / "tarch.py").write_text(code, encoding="utf-8")
    monkeypatch.setattr(volatility, "__path__", [*volatility.__path__, str(tmp_path)])
    request.addfinalizer(lambda: sys.modules.pop(f"{volatility.__name__}.tarch", None))

    y, own = market(600), [0.04, 0.1, 0.89]
    peer = univariate.ARX(y, lags=1, volatility=univariate.GARCH(power=1.0)).fix([0.05, 0.1, *own])
    start = {"initial_state": [0.05, 0.1], "initial_h": peer.conditional_volatility.iloc[1] ** 2}
    known = TEEModel(y, volatility="tarch", initial_state_cov=KNOWN, **start)
    assert known.loglike([*own, 0, 0, 0]) == pytest.approx(peer.loglikelihood)

    model, params = TEEModel(y, volatility="tarch"), np.r_[own, PARAMS[3:]]
    differences = approx_fprime(params, model.loglike, 1e-5 * params, centered=True)
    assert_allclose(model.score(params), differences, rtol=1e-5)
    res = model.fit()
    assert res.converged
    res.save(tmp_path / "fit.json")
    assert "TARCH-in-mean" in str(tsee.load(tmp_path / "fit.json").summary())
    assert (res.get_forecast(3).conditional_variance > 0).all()
    assert (
        build_parser().parse_args(["fit", "sp500", "--volatility", "tarch"]).volatility == "tarch"
    )
