"""Bands, periods and the bootstrap tests. benchmarks/calibration.py is the long version."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, chi2
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from benchmarks import calibration
from benchmarks.calibration import Market
from tests.tee.support import RICH_PARAMS, fitted, market, rich_model
from tsee import TEEModel
from tsee.efficiency import bootstrap
from tsee.tee.inference import resampling

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("kind", ["smoothed", "filtered"])
@pytest.mark.parametrize("method", ["plugin", "averaged", "simultaneous"])
def test_periods_are_the_runs_of_the_band(method, kind):
    options = {"kind": kind, "method": method, "alpha": 0.1, "reps": 39}
    band, periods = fitted().beta_band(**options), fitted().efficiency_periods(**options)
    flagged = (band["lower"] > 0) | (band["upper"] < 0)
    assert_array_equal(np.repeat(~periods["efficient"], periods["nobs"]), flagged)
    assert len(periods) > 1
    for start, end, nobs, _, mean_beta in periods.itertuples(index=False):
        assert len(band[start:end]) == nobs
        assert band["estimate"][start:end].mean() == pytest.approx(mean_beta)


def test_several_slopes_are_judged_by_their_wald_statistic():
    res = rich_model().smooth(RICH_PARAMS)
    slopes, cov = res.smoothed_state.T[:, 1:], res.smoothed_state_cov.T[:, 1:, 1:]
    wald = np.einsum("ki,kij,kj->k", slopes, np.linalg.inv(cov), slopes)
    alpha = chi2.sf(np.quantile(wald, 0.6), 2)
    periods = res.efficiency_periods(alpha=alpha)
    assert_array_equal(np.repeat(periods["efficient"], periods["nobs"]), chi2.sf(wald, 2) > alpha)


def test_the_joint_test_finds_a_second_lag():
    y = market(800).to_numpy().copy()
    y[2:] += 0.25 * y[:-2]
    y[[100, 300]] = np.nan
    exog = np.random.default_rng(0).normal(size=(800, 2))
    res = TEEModel(y, exog, lags=2).fit()
    options = {"method": "simultaneous", "reps": 39, "rng": 0}
    assert res.test_efficiency(39, 0).pvalue == 1 / 40
    assert res.efficiency_periods(1, **options)["efficient"].all()
    assert not res.efficiency_periods(2, **options)["efficient"].any()
    assert not res.efficiency_periods(method="averaged")["efficient"].all()
    assert res.test_constancy(19, 0).pvalue > 0.05


def test_the_averaged_band_equals_a_fine_quadrature():
    res = fitted()
    runs = [res.model.smooth([*res.params.iloc[:5], s**2]) for s in np.arange(0.5, 300) * 2e-4]
    weights = np.exp([run.llf - res.llf for run in runs])
    means = np.array([run.smoothed_state[1] for run in runs])
    variances = np.array([run.smoothed_state_cov[1, 1] for run in runs])
    mean = np.average(means, 0, weights)
    se = np.sqrt(np.average(variances + (means - mean) ** 2, 0, weights))
    assert_allclose(res.beta_band(method="averaged")[["estimate", "se"]].T, [mean, se], atol=1e-4)


def test_a_fixed_drift_is_not_averaged_or_tested():
    res = fitted().model.fit_constrained({"sigma2.beta1": 1e-5})
    pd.testing.assert_frame_equal(res.beta_band(method="averaged"), res.beta_band())
    with pytest.raises(ValueError, match="nothing to test"):
        res.test_constancy()


@pytest.mark.parametrize("with_slopes", [False, True])
def test_unflipped_shocks_give_back_the_data(with_slopes):
    res = fitted()
    series = resampling.Null(res._estimate, with_slopes).draw(np.ones((2, res.nobs)))
    assert_allclose(series, [res.model._likelihood.returns] * 2, atol=1e-12)


def test_a_replicate_equals_a_full_fit_of_its_series():
    res = fitted()
    series = resampling.Null(res._estimate, False).draw(bootstrap._signs(7, range(4), res.nobs))
    start = {"initial_state_cov": res.model.initial_state_cov, "initial_h": res.model.initial_h}
    bands = [TEEModel(y, **start).fit().beta_band() for y in series]
    expected = [(band["estimate"] / band["se"]).abs().max() for band in bands]
    assert_allclose(res.test_efficiency(4, 7).draws, expected, atol=0.03)


@pytest.mark.parametrize("name", ["test_efficiency", "test_constancy"])
def test_a_seed_gives_one_answer_at_any_n_jobs(name):
    def draws(rng, n_jobs):
        return getattr(fitted().model.fit(), name)(35, rng, n_jobs=n_jobs).draws

    assert_array_equal(draws(1, 1), draws(1, 3))
    assert_array_equal(draws(np.random.default_rng(1), 1), draws(np.random.default_rng(1), 2))
    assert not np.array_equal(draws(1, 1), draws(2, 1))


@pytest.mark.parametrize("rng", [None, 5])
def test_the_test_and_the_band_share_their_replicates(rng, monkeypatch):
    res = TEEModel(market(500, slope=0.05)).fit()
    pvalue = res.test_efficiency(199, rng).pvalue
    monkeypatch.delattr(resampling, "refit")
    for alpha, efficient in (pvalue, False), (pvalue - 1e-9, True):
        periods = res.efficiency_periods(method="simultaneous", alpha=alpha, reps=199, rng=rng)
        assert periods["efficient"].all() == efficient


def test_results_that_were_not_fitted_are_refitted_for_a_test():
    res = fitted().model.smooth([0.5, 0.1, 0.5, 0, 0, 0])
    assert res.test_efficiency(9, 0).statistic == pytest.approx(
        fitted().test_efficiency(9, 0).statistic, rel=1e-4
    )


def test_failed_refits_are_counted(monkeypatch):
    def failing(*args, refit=resampling.refit):
        maxima = refit(*args)
        maxima.status[0] = resampling.Status.STALLED
        return maxima

    monkeypatch.setattr(resampling, "refit", failing)
    with pytest.warns(ConvergenceWarning, match="2 of 21"):
        test = fitted().model.fit().test_efficiency(21, 0)
    assert (test.reps, test.failed, test.pvalue) == (21, 2, 1 / 20)


def test_progress_shows_only_when_long(monkeypatch, capsys):
    fitted().model.fit().test_efficiency(3)
    monkeypatch.setattr(bootstrap, "PROGRESS_DELAY", 0)
    fitted().model.fit().test_efficiency(3, progress=False)
    assert not capsys.readouterr().err
    fitted().model.fit().test_efficiency(3)
    assert "Bootstrap" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"i": 2}, "i must be"),
        ({"kind": "predicted"}, "kind must be"),
        ({"alpha": 95}, "alpha must lie"),
        ({"method": "bootstrap"}, "method must be"),
        ({"method": "simultaneous", "i": 0}, "nothing of beta0"),
        ({"method": "simultaneous", "reps": 9}, "at least 19"),
        ({"method": "simultaneous", "reps": 0}, "positive whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fitted().beta_band(**options)


def test_size_is_held_under_skewed_asymmetric_shocks():
    markets = 200
    found = calibration.study(
        lambda *args: calibration.efficiency(*args, reps=19), Market("skewed"), 500, markets
    )
    low, high = np.divide(binom.interval(0.999, markets, 0.05), markets)
    assert low <= found["`test_efficiency`"][0] <= high
    assert low <= found["simultaneous, filtered"][0] <= high
    assert found["plugin, filtered"][0] > 2 * high


def test_power_constancy_and_coverage():
    def mean(measure, name, nobs, markets, **options):
        return calibration.study(measure, Market(**options), nobs, markets)[name][0]

    assert mean(calibration.power, "`test_efficiency`", 1500, 20, slope=0.1) >= 0.7
    assert mean(calibration.constancy, "`test_constancy`", 400, 40, slope=0.2) <= 0.175
    assert mean(calibration.constancy, "`test_constancy`", 800, 10, slope_drift=5e-4) >= 0.7
    assert mean(calibration.coverage, "averaged covers", 1500, 40, slope_drift=2e-5) >= 0.92
