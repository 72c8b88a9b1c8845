"""Each classical test against a direct implementation of its formula."""

import numpy as np
import pandas as pd
import pytest
from arch.unitroot import VarianceRatio
from matplotlib.figure import Figure
from scipy.stats import chi2, norm
from statsmodels.sandbox.stats.runs import runstest_1samp

import tsee
from tests.support.markets import simulated_returns
from tsee.efficiency import bootstrap
from tsee.efficiency.classical import statistics

pytestmark = pytest.mark.filterwarnings("error")


def choi(y):
    u, n = y - y.mean(), len(y)
    rho = u[1:] @ u[:-1] / (u[:-1] @ u[:-1])
    k = 1.3221 * (n * 4 * rho**2 / (1 - rho) ** 4) ** 0.2
    ratio = 1.0
    for j in range(1, n):
        x = j / k
        a = 6 * np.pi * x / 5
        weight = 25 / (12 * np.pi**2 * x**2) * (np.sin(a) / a - np.cos(a))
        ratio += 2 * weight * (u[j:] @ u[:-j]) / (u @ u)
    return np.sqrt(n / k) * (ratio - 1) / np.sqrt(2)


def portmanteau(y):
    u, n = y - y.mean(), len(y)
    rho = [
        (u[j:] @ u[:-j] / (n - j)) / np.sqrt(u[j:] ** 2 @ u[:-j] ** 2 / (n - j))
        for j in range(1, 11)
    ]
    q = {p: n * sum(r**2 for r in rho[:p]) for p in range(1, 11)}
    is_small = np.sqrt(n) * max(map(abs, rho)) <= np.sqrt(2.4 * np.log(n))
    return q[max(q, key=lambda p: q[p] - (p * np.log(n) if is_small else 2 * p))]


@pytest.mark.parametrize(("slope", "seasonal"), [(0.0, 0.0), (0.1, 0.0), (-0.3, 0.0), (0.0, 0.4)])
def test_each_equals_a_direct_implementation(slope, seasonal):
    y = 0.3 + simulated_returns(3, slope, 300).to_numpy()
    y[5:] += seasonal * y[:-5]
    table = tsee.classical_tests(y, reps=19, rng=7)
    signs = bootstrap.replicate(lambda signs: signs, 300, 19, 19, 7, 1, False)
    larger = sum(abs(choi(row * (y - y.mean()))) >= abs(choi(y)) for row in signs)
    largest = max(abs(VarianceRatio(np.r_[0, y.cumsum()], q).stat) for q in (2, 5, 10))
    expected = [
        [choi(y), (1 + larger) / 20],
        [portmanteau(y), chi2.sf(portmanteau(y), 1)],
        [largest, 1 - (2 * norm.cdf(largest) - 1) ** 3],
        runstest_1samp(y, "median", correction=False),
    ]
    np.testing.assert_allclose(table, expected, rtol=1e-6)


def test_replicates_of_a_long_series_lose_nothing_by_truncating_their_lags():
    series = np.random.default_rng(0).standard_t(4, (20, 3000))
    short, whole = (statistics._choi(series, lags) for lags in (statistics._REPLICATE_LAGS, 3000))
    np.testing.assert_allclose(short, whole, atol=1e-3)


def test_units_and_missing_returns_change_nothing():
    y = simulated_returns(1)
    gapped = y.reindex(pd.date_range(y.index[0], y.index[-1]))
    expected = tsee.classical_tests(y, reps=19, rng=0)
    pd.testing.assert_frame_equal(tsee.classical_tests(1e-90 * gapped, reps=19, rng=0), expected)


def test_a_window_is_a_whole_sample_of_its_own():
    y = simulated_returns(1).rename("$x$")
    y.iloc[:130] = 0.0
    rolling = tsee.classical_tests(y, window=100, step=70, reps=19, rng=0)
    assert rolling.pvalue.index.equals(y.index[[119, 189, 259, 329, 399]])
    assert rolling.pvalue.iloc[0].isna().all()
    alone = tsee.classical_tests(y[230:330], reps=19, rng=0)
    np.testing.assert_array_equal(rolling.statistic.iloc[3], alone["statistic"])
    np.testing.assert_array_equal(rolling.pvalue.iloc[3], alone["pvalue"])
    fig = rolling.plot(fig=Figure())
    assert [ax.get_title("left") for ax in fig.axes] == list(alone.index)
    np.testing.assert_array_equal(fig.axes[0].lines[0].get_ydata(), rolling.pvalue.iloc[:, 0])


@pytest.mark.parametrize(
    ("returns", "options", "cause"),
    [
        (np.arange(20.0), {}, "Too few"),
        (np.ones(50), {}, "constant"),
        (np.r_[np.inf, np.arange(50.0)], {}, "infinite"),
        (simulated_returns(1), {"window": 401}, "from 30 to 400"),
        (simulated_returns(1), {"step": 5}, "Give a window"),
        (simulated_returns(1), {"window": 50, "step": 0}, "positive"),
        (simulated_returns(1), {"reps": 0}, "reps"),
    ],
)
def test_bad_input(returns, options, cause):
    with pytest.raises(ValueError, match=cause):
        tsee.classical_tests(returns, **options)


def test_prices_get_a_warning():
    with pytest.warns(tsee.DataWarning, match="look like prices"):
        tsee.classical_tests(100 + simulated_returns(1).cumsum(), reps=19)
