"""Estimation: the global maximum, the bounds, the optimisers and the standard errors."""

import json
import subprocess
import sys

import numpy as np
import pytest
from arch.univariate import ARX, GARCH
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests.tee.support import (
    PARAMS,
    fitted,
    market,
    reference_returns,
    rich_model,
    textbook_derivative,
)
from tsee import TEEModel

pytestmark = pytest.mark.filterwarnings("error")


def test_reaches_the_best_known_likelihoods(reference_data, capfd):
    every = json.loads((reference_data / "tee_reference.json").read_text())["series"]
    assert len(every) == 8
    for name, about in every.items():
        res = TEEModel(reference_returns(reference_data, name, about["start"], about["end"])).fit()
        assert res.converged
        assert res.llf > about["best_loglike"] - 0.01, name
    assert capfd.readouterr() == ("", "")


def test_the_markets_of_the_papers(reference_data):
    rtsi = TEEModel(reference_returns(reference_data, "rtsi", "1997-10-01", "2017-10-01")).fit()
    assert_allclose(rtsi.params, [0.0863, 0.1062, 0.8795, -0.0066, 6.7e-7, 6.5e-6], rtol=0.01)
    last = rtsi.efficiency_periods().iloc[-1]
    assert last["efficient"]
    assert f"{last['start']:%Y-%m}" == "2016-01"
    stoxx = TEEModel(reference_returns(reference_data, "stoxx50", "1998-02-01", "2017-12-30")).fit()
    assert stoxx.beta_band()["estimate"].iloc[0] == pytest.approx(0.064, abs=0.001)
    assert stoxx.params_at_bound == ["sigma2.beta0"]


@pytest.mark.parametrize("seed", range(4))
def test_no_start_of_another_optimiser_does_better(seed):
    model = TEEModel(market(400, seed, shocks="t", slope_drift=1e-4, mean_drift=1e-4))
    scale = np.array([1, 1, 1, 1, 1e-3, 1e-3])
    bounds = [(1e-6, 9), (0, 1), (0, 1), (-0.1, 0.1), (0, 99), (0, 99)]
    room = {"type": "ineq", "fun": lambda x: 0.9999 - x[1] - x[2]}

    def objective(x):
        try:
            return -model.loglike(x * scale) / model.nobs
        except ValueError:
            return 1e3

    starts = np.random.default_rng(seed).uniform(size=(6, 6)) * [0.5, 0.2, 0.8, 0, 2, 2]
    best = min(minimize(objective, x, bounds=bounds, constraints=room).fun for x in starts)
    assert model.fit().llf > -best * model.nobs - 1e-3


def test_slopes_that_change_daily_are_found_without_a_garch(reference_data):
    model = TEEModel(reference_returns(reference_data, "thin_stock"), volatility="constant")
    res = model.fit()
    assert res.converged
    assert res.llf > model.fit([12, 1e-6, 0.3], method="bfgs").llf - 1e-4


@pytest.mark.parametrize("unit", [1e-4, 1e-2, 100])
def test_the_unit_of_the_returns_does_not_matter(unit):
    scaled = TEEModel(market(1200, slope=0.15, slope_drift=1e-4) * unit).fit()
    assert_allclose(scaled.beta_band(), fitted().beta_band(), atol=1e-6)
    assert_allclose(scaled.zvalues, fitted().zvalues, rtol=1e-4)


@pytest.mark.parametrize("method", ["lbfgs", "bfgs", "nm", "powell", "cg", "ncg", "newton"])
def test_statsmodels_optimisers(method, capfd):
    res = fitted().model.fit(method=method)
    assert res.converged
    assert res.llf == pytest.approx(fitted().llf, abs=0.01)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["scoring", "lbfgs"])
@pytest.mark.parametrize("fixed", [{"delta": 0.0, "sigma2.beta1": 0.0}, {"b1": 0.97}, {"a1": 0.0}])
def test_fixed_parameters_are_kept_and_the_others_maximise(fixed, method):
    model = fitted().model
    res = model.fit_constrained(fixed, method=method)
    assert res.params[list(fixed)].to_dict() == fixed
    assert res.persistence < 1
    assert res.df_model == 6 - len(fixed)
    assert res.bse[list(fixed)].isna().all()
    assert "fixed" in str(res.summary())
    gain_per_standard_error = model.score(res.params) * res.bse
    assert np.nanmax(np.abs(gain_per_standard_error)) < 0.05


def test_everything_fixed_and_nothing_left():
    model = fitted().model
    res = model.fit_constrained(dict(zip(model.param_names, PARAMS, strict=True)))
    assert res.llf == pytest.approx(model.loglike(PARAMS))
    with pytest.raises(ValueError, match="leave no room"):
        model.fit_constrained({"a1": 1.2})


def test_start_params():
    model = fitted().model
    assert model.fit([1.0, 0, 0, 0, 0, 0]).llf == pytest.approx(fitted().llf, abs=1e-6)
    assert model.fit(np.r_[PARAMS[:4], 0, 0], method="bfgs").llf > fitted().llf - 0.01
    with pytest.warns(ConvergenceWarning):
        assert_allclose(model.fit(PARAMS, maxiter=0, return_params=True), PARAMS)


@pytest.mark.parametrize("method", ["scoring", "bfgs"])
def test_a_fit_that_stops_short_says_why(method):
    with pytest.warns(ConvergenceWarning, match="Raise maxiter"):
        res = fitted().model.fit(method=method, maxiter=1)
    assert res.converged is False
    assert "did not converge" in str(res.summary())


def test_the_warning_points_at_the_callers_line():
    with pytest.warns(ConvergenceWarning) as caught:
        fitted().model.fit_constrained({"delta": 0.0}, maxiter=1)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_parameter_on_its_bound_has_no_test():
    res = TEEModel(market(1000, seed=3)).fit()
    assert res.params_at_bound == ["sigma2.beta0", "sigma2.beta1"]
    assert (res.params.iloc[4:] == 0).all()
    assert (res.model.score(res.params)[4:] < 0).all()
    assert res.pvalues.isna().tolist() == [False] * 4 + [True] * 2
    assert res.t_test("a1 = 0").pvalue == pytest.approx(res.pvalues["a1"])
    assert res.wald_test("a1 = 0").pvalue == pytest.approx(res.pvalues["a1"])


def test_persistence_stops_at_its_bound():
    growing = market(800) * np.exp(np.linspace(0, 5, 800))
    res = TEEModel(growing).fit()
    assert 0.9999 < res.persistence < 1
    assert {"a1", "b1"} <= set(res.params_at_bound)
    assert "Persistence is at its limit" in str(res.summary())


def test_covariance_types():
    res = fitted()
    model, params = res.model, res.params.to_numpy()
    free = np.ix_(*[~res.params.index.isin(res.params_at_bound)] * 2)
    scores = textbook_derivative(model, params, "loglike")
    outer = (scores.T @ scores)[free]
    oim = np.linalg.inv(model.information(params)[free])
    approx = np.linalg.inv(-model.nobs * model.hessian(params)[free])
    expected = {"opg": np.linalg.inv(outer), "oim": oim, "approx": approx}
    expected |= {"robust": oim @ outer @ oim, "robust_approx": approx @ outer @ approx}
    assert res.cov_type == "robust"
    for cov_type, cov in expected.items():
        found = model.smooth(params, cov_type=cov_type).cov_params().to_numpy()
        assert_allclose(found[free], cov, rtol=1e-6)


def test_estimates_and_sandwich_errors_reduce_to_arch():
    y = market(3000, shocks="t")
    peer = ARX(y.iloc[1:], constant=False, volatility=GARCH(o=1)).fit(disp="off", tol=1e-12)
    h = peer.conditional_volatility.iloc[0] ** 2
    model = TEEModel(
        y, volatility="gjr", in_mean=False, initial_state_cov=np.zeros((2, 2)), initial_h=h
    )
    res = model.fit_constrained({"sigma2.beta0": 0, "sigma2.beta1": 0}, cov_type="robust_approx")
    # arch lets its first h move with the parameters, which accounts for what is left.
    assert_allclose(res.params.iloc[:4], peer.params, rtol=0.01)
    assert_allclose(res.bse.iloc[:4], peer.std_err, rtol=0.03)


def test_a_rich_model_recovers_its_regressors():
    res = rich_model(1500).fit()
    assert res.converged
    assert (abs(res.params[["oil", "rate"]] - [0.4, -0.2]) < 3 * res.bse[["oil", "rate"]]).all()


def test_a_fit_loads_no_plotting_or_price_library():
    script = (
        "import sys, numpy, tsee;"
        "res = tsee.TEEModel(numpy.random.default_rng(0).normal(size=200)).fit();"
        "res.summary(); res.beta_band();"
        "sys.exit(str({'matplotlib', 'yfinance', 'arch'} & set(sys.modules) or '') or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
