"""The statistics behind a verdict, each against a dense or a direct computation."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from tsee import DataError
from tsee.efficiency import uniform_band, verdict
from tsee.efficiency.events import compare_periods
from tsee.efficiency.regression import Regression, partial_out
from tsee.efficiency.scan import Scan, shortest_disjoint

pytestmark = pytest.mark.filterwarnings("error")


def regression(slopes, index=None, seed=0):
    """Independent lags with heavy-tailed errors. `slopes` is (n,) or (n, lags)."""
    rng = np.random.default_rng(seed)
    slopes = np.reshape(slopes, (len(slopes), -1))
    z = rng.standard_normal(slopes.shape)
    y = (z * slopes).sum(axis=1) + rng.standard_t(5, len(z)) * np.sqrt(0.6)
    return Regression(y, z, pd.RangeIndex(len(y)) if index is None else index)


def test_partialling_out_is_generalised_least_squares():
    rng = np.random.default_rng(1)
    n, drifts = 60, np.array([0.05, 0.0, 0.2, 0.0])
    returns, h = 5 + rng.standard_normal(n + 2), rng.uniform(0.3, 3, n)
    returns[20] = np.nan
    others = np.column_stack([np.ones(n), rng.standard_normal((n, 2)), np.arange(n) == 40])
    y, z, labels = partial_out(returns, 2, others, drifts, h, pd.RangeIndex(n))
    assert sorted(set(range(n)) - set(labels)) == [18, 19, 20]

    x, k = others[labels], labels.to_numpy()
    cov = np.diag(h[k]) + (x * drifts) @ x.T * np.minimum.outer(k, k)
    inverse = np.linalg.inv(cov)
    inverse -= inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    raw = np.column_stack([returns[k + 2], returns[k + 1], returns[k]])
    found = np.column_stack([y, z])
    np.testing.assert_allclose(found.T @ found, raw.T @ inverse @ raw, rtol=1e-9)


def test_the_scan_is_its_formula():
    scores = np.random.default_rng(2).standard_t(5, 333)
    signs = np.random.default_rng(3).choice([-1, 1], (333, 2))
    widths = []
    for windows, t in Scan(scores).statistics(signs):
        w = windows.width
        widths.append(w)
        assert (windows.starts[0], windows.starts[-1]) == (0, 333 - w)
        assert windows.penalty == pytest.approx(np.sqrt(2 * np.log(333 / w)))
        for start, found in zip(windows.starts, t, strict=True):
            s = scores[start : start + w]
            assert found == pytest.approx(abs(s @ signs[start : start + w]) / np.linalg.norm(s))
    assert (widths[0], widths[-1]) == (25, 333)


def test_stretches_are_significant_and_disjoint_and_hold_no_shorter_significant_window():
    k = np.arange(3000)
    y, z, _ = regression(0.5 * (abs(k - 600) < 250) - 0.4 * (abs(k - 2200) < 300))
    scan = Scan(y * z[:, 0])
    found = [rows for rows, _ in shortest_disjoint([scan], 1.8)]
    assert len(found) >= 2
    assert all(a.stop <= b.start for a, b in pairwise(found))
    significant = [(w.start, w.start + w.width) for w in scan.significant(1.8)]
    for rows in found:
        inside = [pair for pair in significant if rows.start <= pair[0] and pair[1] <= rows.stop]
        assert inside == [(rows.start, rows.stop)]
    assert all(any(a < rows.stop and rows.start < b for rows in found) for a, b in significant)


def test_the_cosines_give_the_likelihood_ratio_of_a_random_walk():
    n = 512
    noise = np.random.default_rng(4).choice([-1.0, 1.0], n)
    noise[:200] = np.where(np.arange(200) % 3, 1, noise[:200])
    scores = noise - noise.mean()
    scores /= scores.std()
    walk, level = np.minimum.outer(np.arange(n), np.arange(n)) / n**2, np.eye(n) + 1e4
    ratios = [
        multivariate_normal(cov=level + q * walk).logpdf(scores) for q in verdict._DRIFT_VARIANCES
    ]
    expected = logsumexp(ratios, b=0.1) - multivariate_normal(cov=level).logpdf(scores)
    found = verdict._RandomWalk(scores, np.ones(n)).log_ratio(np.ones((n, 1)))
    assert expected > 10
    assert found[0] == pytest.approx(expected, rel=0.05)


def test_the_pvalue_is_uniform_without_a_slope():
    samples = [regression(np.zeros(80), seed=j) for j in range(200)]
    found = [verdict.compute_verdict(sample, 0.2, 9, j) for j, sample in enumerate(samples)]
    pvalues = np.array([v.pvalue for v in found])
    assert abs(pvalues.mean() - 0.55) < 3 * 0.29 / np.sqrt(200)
    assert all(v.rejected or (not v.changed and v.stretches.empty) for v in found)
    assert any(v.change_pvalue <= 0.2 and not v.rejected for v in found)


def test_a_stretch_names_its_lag():
    slopes = np.zeros((2000, 3))
    slopes[500:900, 1] = -0.5
    found = verdict.compute_verdict(regression(slopes), 0.05, 99, 0)
    assert (found.pvalue, found.changed) == (0.01, True)
    assert set(found.stretches["lag"]) == {2}
    assert (found.stretches["slope"] < -0.3).all()
    assert ((found.stretches["end"] >= 500) & (found.stretches["start"] < 900)).all()


@pytest.mark.parametrize(
    ("start", "drifts"),
    [
        ([[2, 0.5], [0.5, 1]], [0.1, 0.3]),
        ([[2, 0.5], [0.5, 1]], [0, 0.3]),
        ([[0, 0], [0, 1]], [0, 0.2]),
    ],
)
def test_drawn_paths_have_the_covariance_of_the_dense_gaussian(start, drifts):
    n, loading = 6, np.array([0.7, -1.2])
    z = np.random.default_rng(5).standard_normal((n, 2))
    k = np.arange(n + 1)
    prior = np.kron(np.ones((n + 1, n + 1)), start) + np.kron(
        np.minimum.outer(k, k), np.diag(drifts)
    )
    design = np.array([np.kron(np.eye(n + 1)[j], z[j]) for j in range(n)])

    def given(count):
        cross = design[:count] @ prior
        return prior - cross.T @ np.linalg.solve(cross @ design[:count].T + np.eye(count), cross)

    predicted = np.array([given(j)[2 * j : 2 * j + 2, 2 * j : 2 * j + 2] for j in k])

    class UnitVectors:
        """A path is linear in its normals, so these give the columns of its covariance's root."""

        rows = iter(np.eye(2 * n + 2))

        def standard_normal(self, shape):
            return next(self.rows).reshape(shape).copy()

    posterior = uniform_band.Posterior(np.zeros(n), loading, predicted, np.array(drifts, float))
    draw = uniform_band.path_sampler(posterior, UnitVectors())
    root = np.array([draw() for _ in range(2 * n + 2)])
    pick = np.kron(np.eye(n, n + 1), loading)
    np.testing.assert_allclose(root.T @ root, pick @ given(n) @ pick.T, atol=1e-10)


@pytest.mark.parametrize("lags", [1, 2])
def test_a_period_is_a_robust_regression(lags):
    data = regression(np.full((500, lags), 0.1))
    table = compare_periods(data, [200], 0.05, 0.1)
    parts = slice(200), slice(200, None)
    fits = [sm.OLS(data.y[rows], data.z[rows]).fit(cov_type="HC3", use_t=True) for rows in parts]
    for fit, row in zip(fits, table.itertuples(), strict=True):
        total = fit.t_test(np.ones(lags))
        assert [row.slope, row.se] == pytest.approx([total.effect.item(), total.sd.item()])
        assert [row.lower, row.upper] == pytest.approx(total.conf_int(0.1)[0])
        assert row.pvalue == pytest.approx(fit.f_test(np.eye(lags)).pvalue)
    after = np.arange(500)[:, None] >= 200
    both = sm.OLS(data.y, np.hstack([data.z, data.z * after])).fit(cov_type="HC3", use_t=True)
    assert table["change"][1] == pytest.approx(both.params[lags:].sum())
    expected = both.f_test(np.eye(2 * lags)[lags:]).pvalue
    assert table["change_pvalue"][1] == pytest.approx(expected, abs=0.003)


def test_small_is_told_from_unknown():
    data = regression(np.r_[np.full(1000, 0.3), np.zeros(100), np.zeros(20_000)])
    table = compare_periods(data, {1100: "reform", 1000: "crisis"}, 0.05, 0.05)
    assert table["finding"].tolist() == ["inefficient", "undecided", "efficient"]
    assert table["event"].tolist() == ["", "crisis", "reform"]
    assert table[["start", "end"]].to_numpy().tolist() == [[0, 999], [1000, 1099], [1100, 21_099]]


DAYS = pd.bdate_range("2007-01-01", periods=700)


@pytest.mark.parametrize(
    ("index", "date", "start"),
    [
        (DAYS, "2008-09-13", "2008-09-15"),
        (DAYS, 2008, "2008-01-01"),
        (DAYS, 20080915, "2008-09-15"),
        (DAYS, pd.Period("2008Q2"), "2008-04-01"),
        (DAYS, np.datetime64("2008-09-15"), "2008-09-15"),
        (DAYS.tz_localize("Asia/Tokyo"), "2008-09-15", "2008-09-15 00:00:00+09:00"),
        (DAYS.as_unit("s"), "2008-09-15 10:30:00.5", "2008-09-16"),
        (pd.period_range("1960-01", periods=700, freq="M"), "2008-09-15", "2008-09"),
        (pd.Index([f"w{k}" for k in range(700)]), "w80", "w80"),
    ],
)
def test_a_date_starts_a_period(index, date, start):
    table = compare_periods(regression(np.zeros(700), index), date, 0.05, 0.05)
    assert str(table["start"][1]).removesuffix(" 00:00:00") == start


@pytest.mark.parametrize(
    ("index", "dates", "cause"),
    [
        (DAYS, ["2020"], "not inside the sample, which runs from 2007-01-01"),
        (DAYS, ["2007-01-01"], "not inside"),
        (DAYS, ["2008-09-13", "2008-09-14"], "from 2008-09-13 and before 2008-09-14 has 0 usable"),
        (DAYS, ["01/02/2008"], "two readings"),
        (DAYS, ["soon"], "not a date"),
        (None, ["2008"], "no dates"),
    ],
)
def test_a_date_that_cannot_start_a_period(index, dates, cause):
    with pytest.raises(DataError, match=cause):
        compare_periods(regression(np.zeros(700), index), dates, 0.05, 0.05)
