"""`verdict`, `compare_periods` and the uniform band, on fitted models."""

import io
from functools import cache

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import tsee
from tests.tee.support import PARAMS, RICH_PARAMS, market, rich_model
from tsee import TEEModel

pytestmark = pytest.mark.filterwarnings("error")
STEP = "0.2, then 0 from halfway"


@cache
def stepped():
    return TEEModel(market(3000, slope=STEP)).fit()


def same(first, second):
    assert (first.pvalue, first.change_pvalue) == (second.pvalue, second.change_pvalue)
    pd.testing.assert_frame_equal(first.stretches, second.stretches, rtol=1e-3)


def test_a_step_is_found_where_it_is():
    found, dates = stepped().verdict(rng=0), stepped().conditional_variance.index
    assert (found.pvalue, found.rejected, found.changed) == (0.002, True, True)
    assert list(found.stretches) == ["start", "end", "nobs", "slope"]
    assert len(found.stretches)
    for start, end, nobs, slope in found.stretches.itertuples(index=False):
        assert start < dates[1500]
        assert nobs == len(stepped().conditional_variance[start:end])
        assert slope > 0.1
    for text in (str(found), repr(found), found._repr_html_()):
        assert "Evidence against efficiency (p = 0.002)" in text
        assert f"{end:%Y-%m-%d}" in text


def test_no_evidence_has_no_stretch_and_no_change():
    found = TEEModel(market(500)).fit().verdict(alpha=0.002, rng=0)
    assert (found.rejected, found.changed, found.stretches.shape) == (False, False, (0, 4))
    assert "not proof" in str(found)
    assert "changed" not in str(found)


def test_units_level_distribution_and_saving_change_nothing(tmp_path):
    returns, expected = market(3000, slope=STEP), stepped().verdict(reps=99, rng=1)
    with pytest.warns(tsee.DataWarning, match="far from zero"):
        gross = TEEModel(1 + returns / 100)
    same(gross.fit().verdict(reps=99, rng=1), expected)
    same(TEEModel(returns, dist="t").fit().verdict(reps=99, rng=1), expected)
    stepped().save(tmp_path / "fit.json")
    same(tsee.load(tmp_path / "fit.json").verdict(reps=99, rng=1), expected)


def test_the_default_seed_is_kept_and_a_result_cannot_be_spoilt():
    first = stepped().verdict(reps=39)
    first.stretches["slope"] = 0.0
    assert stepped().verdict(reps=39).stretches["slope"].all()
    assert stepped().verdict(reps=39).change_pvalue == first.change_pvalue


def test_gaps_lags_and_regressors():
    res = rich_model(400).fit()
    found = res.verdict(reps=39, rng=0)
    assert list(found.stretches) == ["start", "end", "nobs", "slope", "lag"]
    assert res.compare_periods("2001-09")["nobs"].sum() == res.nobs_effective < res.nobs


def test_a_regressor_that_explains_the_lag_does_not_pass_for_a_slope():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal(2001)
    exog = np.column_stack([factor[1:], factor[:-1]])
    returns = market(2000).to_numpy() + exog @ [2.0, 2.0]
    assert TEEModel(returns).fit().compare_periods([])["lower"][0] > 0.3
    [row] = TEEModel(returns, exog).fit().compare_periods([]).itertuples()
    assert abs(row.slope) < 3 * row.se < 0.1


@pytest.mark.filterwarnings("ignore")
def test_a_suspension_is_no_stretch():
    returns = market(1500) + 0.3
    returns.iloc[600:900] = 0.0
    found = TEEModel(returns, volatility="constant").fit().verdict(alpha=0.01, rng=0)
    assert not found.rejected


def test_compare_periods_finds_the_step():
    dates = stepped().conditional_variance.index
    table = stepped().compare_periods({dates[1499]: "reform"}, margin=0.1)
    assert table["finding"].tolist() == ["inefficient", "efficient"]
    assert (abs(table["slope"] - [0.2, 0.0]) < 3 * table["se"]).all()
    assert table["change_pvalue"][1] < 0.001


def test_the_uniform_band_widens_the_averaged_one():
    band = stepped().beta_band(method="uniform", reps=99, rng=0)
    averaged = stepped().beta_band(method="averaged")
    assert_array_equal(band[["estimate", "se"]], averaged[["estimate", "se"]])
    multiplier = (band["upper"] - band["estimate"]) / band["se"]
    assert_allclose(multiplier, multiplier.iloc[0])
    assert 2.8 < multiplier.iloc[0] < 5
    options = {"method": "uniform", "alpha": 0.4, "reps": 99, "rng": 0}
    band, periods = stepped().beta_band(**options), stepped().efficiency_periods(**options)
    flagged = (band["lower"] > 0) | (band["upper"] < 0)
    assert 0 < flagged.mean() < 0.6
    assert_array_equal(np.repeat(~periods["efficient"], periods["nobs"]), flagged)


@pytest.mark.parametrize("i", [0, 1])
def test_without_drift_the_uniform_band_is_the_pointwise_one(i):
    # Far from zero, so that the intercept of the centred returns is not the user's.
    with pytest.warns(tsee.DataWarning, match="far from zero"):
        model = TEEModel(50 + market(100))
    with model.fix_params({"sigma2.beta0": 0.0, "sigma2.beta1": 0.0}):
        res = model.fit()
    band = res.beta_band(i, method="uniform", alpha=0.3, reps=1999, rng=0)
    assert_allclose(band["estimate"], res.beta_band(i)["estimate"])
    assert_allclose((band["upper"] - band["estimate"]) / band["se"], norm.isf(0.15), atol=0.07)


def test_several_slopes_share_alpha():
    res = rich_model().smooth(RICH_PARAMS)
    options = {"method": "uniform", "reps": 39, "rng": 0}
    bands = [res.beta_band(i, alpha=0.45, **options) for i in (1, 2)]
    flagged = np.any([band["lower"] * band["upper"] > 0 for band in bands], axis=0)
    periods = res.efficiency_periods(alpha=0.9, **options)
    assert_array_equal(np.repeat(~periods["efficient"], periods["nobs"]), flagged)


def test_the_figure_shows_the_verdict():
    res = stepped()
    fig = res.plot_verdict(reps=99, rng=0, events={"2006": "$x^$"}, fig=Figure())
    fig.savefig(io.BytesIO(), dpi=30)
    ax = fig.axes[1]
    band = res.beta_band(method="uniform", reps=99, rng=0)
    assert_allclose(ax.lines[0].get_ydata(), band["estimate"])
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in ax.collections]
    assert_allclose(tops, [band["upper"].max(), res.beta_band()["upper"].max()])
    starts = mdates.date2num(res.verdict(reps=99, rng=0).stretches["start"])
    assert_allclose([patch.get_x() for patch in ax.patches[::2]], starts, rtol=1e-12)
    assert ax.lines[-1].get_xdata()[0] == np.datetime64("2006-01-02")
    assert [text.get_text() for text in ax.texts] == [r"\$x^\$"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda res: res.verdict(alpha=5), "alpha"),
        (lambda res: res.verdict(reps=5), "at least 19"),
        (lambda res: res.verdict(reps=0), "reps"),
        (lambda res: res.beta_band(method="uniform", reps=0.5), "reps"),
        (lambda res: res.beta_band(method="uniform", kind="filtered"), "smoothed"),
        (lambda res: res.compare_periods([], margin=-1), "margin"),
        (lambda res: res.extend(market(110)[100:]).verdict(), "append"),
        (lambda res: res.extend(market(110)[100:]).beta_band(method="uniform"), "append"),
        (lambda res: TEEModel(market(100), lags=0).fit().verdict(), "lags=0"),
    ],
)
def test_bad_calls_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(TEEModel(market(100)).smooth(PARAMS))
