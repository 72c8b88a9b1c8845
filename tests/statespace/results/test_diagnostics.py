"""Residual tests and standard errors, on data with gaps."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import solve_discrete_lyapunov

import tsee
from tests.support.dense import assert_close
from tsee.statespace.results.diagnostics import portmanteau

NOISE = np.random.default_rng(0).standard_t(6, size=300)
GAPPY = np.where((np.arange(300) % 7 == 0) | (abs(np.arange(300) - 60) < 30), np.nan, NOISE)


def test_a_gap_enters_no_residual_test():
    res = tsee.factored(sm.tsa.SARIMAX)(GAPPY, order=(0, 0, 0)).smooth([1.0])
    seen = GAPPY[~np.isnan(GAPPY)]
    assert_allclose(res.standardized_forecasts_error[0], GAPPY)
    assert res.test_normality(None)[0, 0] == pytest.approx(stats.jarque_bera(seen).statistic)
    late, early = (part[~np.isnan(part)] for part in (GAPPY[200:], GAPPY[:100]))
    tail = stats.f.cdf(np.mean(late**2) / np.mean(early**2), len(late), len(early))
    assert res.test_heteroskedasticity(None)[0, 1] == pytest.approx(2 * min(tail, 1 - tail))
    assert np.isfinite(res.test_serial_correlation(None)).all()
    assert "nan" not in str(res.summary())
    correlogram = res.plot_diagnostics().axes[3]
    assert all(np.isfinite(line.get_ydata()).all() for line in correlogram.lines)


def test_a_cusum_goes_on_after_a_gap():
    regressors = sm.add_constant(np.sin(np.arange(299)))
    ours, stock = (
        model_class(GAPPY[1:], regressors).fit()
        for model_class in (tsee.factored(sm.RecursiveLS), sm.RecursiveLS)
    )
    assert_close(ours.cusum, stock.cusum)
    assert_close(ours.cusum_squares, stock.cusum_squares)


@pytest.mark.parametrize("method", ["ljungbox", "boxpierce"])
@pytest.mark.parametrize("lags", [None, 3, [2, 7]])
def test_gaps_at_the_ends_give_statsmodels_test_of_the_rest(method, lags):
    padded = np.pad(NOISE, 20, constant_values=np.nan)
    ours = tsee.factored(sm.tsa.SARIMAX)(padded, order=(0, 0, 0)).smooth([1.0])
    stock = sm.tsa.SARIMAX(NOISE, order=(0, 0, 0)).smooth([1.0])
    assert_close(*(res.test_serial_correlation(method, lags=lags) for res in (ours, stock)))


@pytest.mark.parametrize("kept", [~np.isnan(GAPPY), np.arange(300) % 3 == 0])
def test_the_portmanteau_test_holds_its_level_through_gaps(kept):
    noise = np.where(kept, np.random.default_rng(1).normal(size=(1000, 300)), np.nan)
    pvalues = np.array([portmanteau(row, np.array([9]), False, 0)[1, 0] for row in noise])
    assert 0.03 < (pvalues < 0.05).mean() < 0.075


def test_the_information_of_partly_missing_rows_is_the_dense_gaussians():
    """Harvey's matrix is quadratic in the data, so a few samples give its expectation exactly."""
    n, params = 9, np.array([0.5, 0.2, -0.3, 0.4, 1.0, 0.4, 0.8])
    seen = np.ones((n, 2), dtype=bool)
    seen[1:7, 0] = seen[8, 1] = False

    def dense_cov(params):
        transition, root = params[:4].reshape(2, 2), np.array([[params[4], 0], params[5:]])
        variance = solve_discrete_lyapunov(transition, root @ root.T)
        lagged = [np.linalg.matrix_power(transition, k) @ variance for k in range(n)]
        cov = np.block(
            [[lagged[i - j] if i >= j else lagged[j - i].T for j in range(n)] for i in range(n)]
        )
        return cov[np.ix_(seen.ravel(), seen.ravel())]

    cov = dense_cov(params)
    derivatives = [
        np.linalg.solve(cov, dense_cov(params + h) - dense_cov(params - h)) / 2e-6
        for h in 1e-6 * np.eye(7)
    ]
    fisher = np.einsum("iab,jba->ij", derivatives, derivatives) / 2

    def expected(model_class):
        def at(values):
            endog = np.full((n, 2), np.nan)
            endog[seen] = values
            return n * model_class(endog, trend="n").observed_information_matrix(params)

        middle = at(0.0)
        return middle + sum(at(column) - middle for column in np.linalg.cholesky(cov).T)

    assert_close(expected(tsee.factored(sm.tsa.VARMAX)), fisher, 1e-7)
    # statsmodels also counts the forecast variance of values that were never seen.
    assert expected(sm.tsa.VARMAX)[4, 4] > 1.5 * fisher[4, 4]
