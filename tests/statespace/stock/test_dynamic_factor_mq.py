"""`DynamicFactorMQ` by EM, against statsmodels' own, on simulated data."""

import numpy as np
import pytest
import statsmodels.api as sm

import tsee
from benchmarks.nowcasting import simulated_panel
from tests.support.dense import assert_close

STOCK, OURS = sm.tsa.DynamicFactorMQ, tsee.factored(sm.tsa.DynamicFactorMQ)
MONTHLY, QUARTERLY = simulated_panel(12, 1, 72)
MONTHLY.iloc[:9, 10] = MONTHLY.iloc[30:33, 11] = MONTHLY.iloc[-7:, 3] = np.nan
BLOCKS = {name: ["all", "some"][: 1 + i % 2] for i, name in enumerate([*MONTHLY, *QUARTERLY])}
pytestmark = pytest.mark.filterwarnings("ignore:EM reached maximum")


def both(monthly=MONTHLY, **options):
    options = {"endog_quarterly": QUARTERLY} | options
    return [model_class(monthly, tolerance=0, **options) for model_class in (OURS, STOCK)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"factors": BLOCKS, "factor_orders": 2},
        {"factors": 2, "endog_quarterly": None},
        {"factors": 2, "idiosyncratic_ar1": False},
        {"obs_cov_diag": True},
        {"init_t0": True},
        {"monthly": MONTHLY.iloc[:, :4]},
    ],
)
@pytest.mark.parametrize("em_initialization", [True, False])
def test_every_iterate_is_statsmodels(options, em_initialization):
    ours, stock = both(**options)
    start = stock.start_params
    found, right = (
        model.fit(start, maxiter=3, em_initialization=em_initialization) for model in (ours, stock)
    )
    assert_close(found.mle_retvals.llf, right.mle_retvals.llf, 1e-8)
    assert_close(found.mle_retvals.params, right.mle_retvals.params, 1e-7)
    assert_close(found.forecast(2), right.forecast(2), 1e-7)


def test_a_chosen_maximisation_step_is_statsmodels_own():
    found, right = (model.fit(maxiter=2, mstep_method="missing") for model in both())
    assert_close(found.params, right.params, 1e-7)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_the_news_of_updates_and_revisions_are_statsmodels():
    later = MONTHLY.copy()
    later.iloc[-1, :3], later.iloc[-3, 7], later.iloc[0, 1] = 1.0, 2.0, 3.0
    found, right = (
        model.fit(maxiter=3).news(
            later, endog_quarterly=QUARTERLY, start=71, periods=2, revisions_details_start=True
        )
        for model in both()
    )
    for name in "update_impacts", "revision_detailed_impacts", "weights", "revision_weights":
        assert_close(getattr(found, name), getattr(right, name), 1e-6)
    assert "m7" in str(found.summary())


def test_the_finish_ends_where_the_score_vanishes():
    ours, stock = both(MONTHLY.iloc[:, 6:10], factors=1)
    res = ours.fit(maxiter=20, finish=True)
    assert res.mle_retvals["converged"]
    assert res.llf == pytest.approx(stock.loglike(res.params))
    assert res.llf > stock.loglike(stock.fit(maxiter=20, return_params=True)) + 0.1
    position = stock.untransform_params(res.params.to_numpy())
    gradient = sm.tools.numdiff.approx_fprime(
        position, lambda x: stock.loglike(x, transformed=False), centered=True
    )
    assert abs(gradient).max() < 1e-2
