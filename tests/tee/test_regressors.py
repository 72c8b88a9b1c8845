"""Regressors and levels: what must not matter, and what cannot be estimated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import tsee
from tests.tee.components.test_components import full_data, full_model
from tests.tee.support import market, reference_returns
from tests.tee.test_likelihood import statsmodels_smoother
from tsee import DataError, DataWarning, TEEModel

pytestmark = pytest.mark.filterwarnings("error")
Y = market(600)
NOISE = np.random.default_rng(0).normal(size=(600, 3))


@pytest.mark.parametrize(("volatility", "dist"), [("gjr", "t"), ("egarch", "t")])
@pytest.mark.parametrize("role", ["exog", "exog_drift", "exog_variance"])
def test_a_regressors_level_and_unit_change_only_the_intercept_and_its_own_effect(
    role, volatility, dist
):
    data = full_data(500)
    moved = data | {role: 1e4 * data[role] + 1e8}
    res, other = (full_model(volatility, dist, "vol", x, False)[0].fit() for x in (data, moved))
    own = {"exog": "oil", "exog_drift": "sigma2.world", "exog_variance": "variance.fear"}[role]
    units = np.where(res.params.index == own, 1e8 if role == "exog_drift" else 1e4, 1.0)
    assert other.llf == pytest.approx(res.llf, abs=1e-6)
    assert_allclose(other.params * units, res.params, rtol=2e-3, atol=1e-8)
    assert_allclose(other.bse * units, res.bse, rtol=2e-3)
    assert_allclose(other.beta_band(), res.beta_band(), atol=1e-5)
    effect = {"exog": res.params["oil"], "exog_drift": res.smoothed_state[2]}.get(role, 0)
    assert_allclose(
        other.smoothed_state[0], res.smoothed_state[0] - 1e4 * effect, rtol=1e-3, atol=1e-4
    )


@pytest.mark.parametrize(
    ("volatility", "dist", "in_mean"), [("egarch", "t", "log"), ("gjr", "t", "vol")]
)
def test_the_unit_of_the_returns_does_not_matter(volatility, dist, in_mean):
    data = full_data(500)
    small = data | {"endog": data["endog"] / 100}
    res, other = (full_model(volatility, dist, in_mean, x, False)[0].fit() for x in (data, small))
    assert other.llf - res.nobs_effective * np.log(100) == pytest.approx(res.llf, abs=1e-5)
    assert_allclose(other.beta_band(), res.beta_band(), atol=1e-4)


def test_gross_returns_give_the_slope_of_net_ones():
    y = market(1200, slope=0.15, slope_drift=1e-4)
    with pytest.warns(DataWarning, match="measured from that mean"):
        gross, net = TEEModel(1 + y / 100).fit(), TEEModel((y - y.mean()) / 100).fit()
    assert_allclose(gross.beta_band(), net.beta_band(), atol=1e-6)
    assert gross.test_efficiency(9, 0).draws == pytest.approx(
        net.test_efficiency(9, 0).draws, abs=1e-3
    )
    assert_allclose(gross.forecast(3), net.forecast(3) + 1 + y.mean() / 100)
    states = gross.states.predicted[:-1]
    by_hand = states["beta0"] + states["beta1"] * (1 + y.shift().iloc[1:] / 100)
    by_hand += gross.params["delta"] * gross.conditional_variance
    assert_allclose(gross.fittedvalues, by_hand)
    with pytest.warns(DataWarning, match="level 1.* slopes will absorb"):
        TEEModel(1 + y / 100, initial_state_cov=np.diag([1e-4, 1]))


def test_a_prior_that_cannot_absorb_a_regressors_level_is_warned_of():
    with pytest.warns(DataWarning, match="x2 lies far from zero"):
        TEEModel(Y, NOISE + np.array([0, 22, 1]), initial_state_cov=np.eye(2))


@pytest.mark.parametrize("options", [{}, {"dist": "t"}, {"volatility": "egarch"}])
def test_the_volatility_does_not_depend_on_how_much_a_strong_regressor_explains(options):
    less, more = (TEEModel(Y + c * NOISE[:, 0], NOISE[:, 0], **options).fit() for c in (20, 100))
    assert more.converged
    assert_allclose(more.params[["a1", "b1"]], less.params[["a1", "b1"]], atol=0.005)


def test_without_lags_or_garch_it_is_statsmodels_drifting_regression():
    x, drifts = NOISE[:, :2] + np.array([0, 3]), [1e-4, 1e-3, 2e-4]
    mean, cov = [0.1, 0.5, -0.2], np.eye(3) + 0.2
    start = {"initial_state": mean, "initial_state_cov": cov}
    res = TEEModel(Y, lags=0, volatility="constant", exog_drift=x, **start).smooth([1.3, *drifts])
    matrices = {"design": np.c_[np.ones(600), x].T[None], "obs_cov": [[1.3]]}
    peer = statsmodels_smoother(
        Y, mean, cov, transition=np.eye(3), state_cov=np.diag(drifts), **matrices
    )
    assert_allclose(res.llf, peer.llf, rtol=1e-12)
    assert_allclose(res.smoothed_state, peer.smoothed_state, atol=1e-11)
    assert_allclose(res.beta_band("z2")["se"] ** 2, peer.smoothed_state_cov[2, 2], atol=1e-12)


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_a_tight_hedge_is_followed_from_its_first_day(dist):
    ratio = 5 + np.cumsum(0.005 * NOISE[:, 0])
    spot = ratio * Y + 0.05 * market(600, 1, shocks="t")
    res = TEEModel(spot, lags=0, exog_drift=Y.rename("future"), dist=dist).fit()
    band = res.beta_band("future", method="averaged")
    assert np.abs(band["estimate"] - ratio).max() < 0.06
    assert np.mean((band["lower"] < ratio) & (ratio < band["upper"])) > 0.85
    assert "periods" not in str(res.summary())
    for call in (res.test_efficiency, res.test_constancy, res.efficiency_periods, res.verdict):
        with pytest.raises(ValueError, match="lags=0"):
            call()


def test_a_drifting_regressor_is_no_evidence_of_inefficiency():
    res = TEEModel(Y + NOISE[:, 0] * np.linspace(2, 0, 600), exog_drift=NOISE[:, 0]).fit()
    slope = res.beta_band()
    assert res.test_efficiency(19, 0).statistic == pytest.approx(
        (slope["estimate"] / slope["se"]).abs().max()
    )
    assert res.test_constancy(19, 0).pvalue > 0.05
    with pytest.raises(ValueError, match="says nothing of z1"):
        res.efficiency_periods("z1")


def test_h_stays_positive_whatever_the_variance_regressor():
    model, params = full_model("gjr", "t", "vol", own_start=False)
    params[model.param_names.index("variance.fear")] = -8.0
    assert (model.smooth(params).conditional_variance > 0).all()


def test_other_data_keep_the_centre_at_which_a0_holds():
    data = full_data(200)
    model, params = full_model("constant", "normal", False, data, own_start=False)
    res = model.smooth(params)
    fearful = data["exog_variance"].iloc[100:] + 1
    other = res.apply(**{key: x[100:] for key, x in data.items()} | {"exog_variance": fearful})
    assert_allclose(other.conditional_variance, np.exp(0.4) * res.conditional_variance.iloc[100:])


@pytest.mark.parametrize(
    "own", [{"initial_state": [0.3, -0.1, 0.5]}, {"initial_state_cov": np.diag([2.0, 0.5, 0.1])}]
)
def test_a_part_of_a_copied_start_refers_to_the_data_as_they_stand(own):
    model, params = full_model("gjr", "t", "vol", own_start=False)
    res = model.smooth(params)
    other = res.apply(**full_data(), copy_initialization=True, **own)
    mean, cov = res.predicted_state[:, 0], res.predicted_state_cov[..., 0]
    assert_allclose(other.predicted_state[:, 0], own.get("initial_state", mean))
    assert_allclose(other.predicted_state_cov[..., 0], own.get("initial_state_cov", cov))


@pytest.mark.parametrize(
    ("regressors", "names"),
    [
        ({"exog": {"oil": NOISE[:, 0], "crisis": 0.0}}, "'crisis' of exog "),
        ({"exog_drift": {"one": 0.1}}, "'one' of exog_drift"),
        ({"exog_variance": {"first": np.eye(600)[0]}}, "'first' of exog_variance"),
        (
            {
                "exog": {"a": NOISE[:, 0], "b": NOISE[:, 1]},
                "exog_drift": {"c": 3 * NOISE[:, 1] + 1e3},
            },
            "columns 'b' of exog, 'c' of exog_drift are",
        ),
    ],
)
def test_a_column_without_information_is_named(regressors, names):
    tables = {role: pd.DataFrame(columns, Y.index) for role, columns in regressors.items()}
    with pytest.raises(DataError, match=names):
        TEEModel(Y, **tables).fit()


DAYS = np.arange(600)


@pytest.mark.parametrize(
    ("regressors", "name"),
    [
        ({"exog": np.c_[DAYS == 400, NOISE[:, 0]]}, "x1"),
        ({"exog": np.c_[NOISE[:, 0], abs(DAYS - 400) > 2]}, "x2"),
        ({"exog_variance": abs(DAYS - 400) < 3}, "variance.w1"),
    ],
)
def test_an_effect_on_few_days_has_no_sandwich_error(regressors, name):
    with pytest.warns(DataWarning, match=f"p-value for {name}: .* fewer than 10 days"):
        res = TEEModel(Y, **regressors).fit()
    names = np.array(res.model.param_names)
    assert {*names[np.isnan(res.pvalues)]} == {name, *res.params_at_bound}
    assert "fewer than 10 days" in " ".join(str(res.summary()).split())
    assert res.model.fit(cov_type="oim").bse[name] > 0


def test_regressors_without_an_observed_day_have_no_errors():
    res = TEEModel(Y, NOISE[:, 0]).fit().extend([np.nan, 0.1], [1.0, 2.0])
    assert res.nobs_effective == 0
    assert res.cov_params_opg.isna().all(axis=None)


def test_two_steps_a_day_apart_rest_on_that_day():
    with pytest.warns(DataWarning, match="x1, x2"):
        TEEModel(Y, np.c_[DAYS > 300, DAYS > 301]).fit()


def test_quiet_days_do_not_make_a_dummy_significant():
    event = DAYS % 40 == 7
    res = TEEModel(Y.mask(event, 0.3 + 0.01 * Y), event).fit()
    assert res.bse["x1"] == pytest.approx(res.model.fit(cov_type="oim").bse["x1"])
    assert res.pvalues["x1"] > 0.05


@pytest.mark.parametrize(
    ("returns", "options", "cause"),
    [
        (Y.mask(DAYS > 500, 0.0), {}, "h collapses .* 2003-.* 17% of the returns are zero"),
        (Y.mask(DAYS > 500, 0.0), {"volatility": "egarch"}, "h collapses"),
        (Y.mask(abs(DAYS - 300) < 50, 0.0), {"dist": "t"}, "h collapses"),
        (Y * (NOISE[:, 0] > 0.7), {"dist": "t"}, "nu fell to 2.05"),
        (NOISE[:, 0] / NOISE[:, 1], {"dist": "t"}, "nu fell to 2.0"),
        (2 * NOISE[:, 0], {"exog": NOISE[:, 0], "volatility": "constant"}, "h collapses"),
    ],
)
def test_a_degenerate_fit_says_so(returns, options, cause):
    with pytest.warns(ConvergenceWarning, match=f"degenerate: .*{cause}"):
        res = TEEModel(returns, **options).fit()
    assert res.converged is False
    assert "degenerate" in str(res.summary())


def test_a_currency_peg_is_no_collapse():
    assert TEEModel(Y * np.where(DAYS < 200, 1e-3, 1), dist="t").fit().converged


def test_a_thinly_traded_stock_degenerates_under_student_errors(reference_data):
    with pytest.warns(ConvergenceWarning, match="60% of the returns are zero"):
        TEEModel(reference_returns(reference_data, "thin_stock"), dist="t").fit()


def test_the_level_of_log_volume_does_not_matter():
    from arch.data import sp500

    returns = tsee.log_returns(tsee.load_prices("sp500"))["2015":]
    res = TEEModel(returns, np.log(sp500.load()["Volume"]).reindex(returns.index)).fit()
    assert res.params["Volume"] == pytest.approx(-0.351, abs=0.001)
    assert res.pvalues["Volume"] == pytest.approx(0.011, abs=0.001)
