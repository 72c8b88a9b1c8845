"""`ExponentialSmoothing` with its initial states concentrated out."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

import tsee
from tests.support.dense import assert_close

SMOOTHING = tsee.factored(ExponentialSmoothing)
DATA = sm.datasets.macrodata.load_pandas().data["infl"].to_numpy()[:80]
GAPPY = np.where(np.arange(80) % 9 == 2, np.nan, DATA)
FORMS = [
    ({}, [0.3]),
    ({"trend": True, "concentrate_scale": False}, [0.3, 0.1, 4.0]),
    ({"trend": True, "damped_trend": True, "seasonal": 4}, [0.3, 0.1, 0.2, 0.85]),
]


@pytest.mark.parametrize("data", [DATA, GAPPY])
@pytest.mark.parametrize(("options", "params"), FORMS)
def test_the_start_is_the_one_that_a_fit_would_estimate(data, options, params):
    model = SMOOTHING(data, initialization_method="concentrated", **options)
    free = SMOOTHING(data, **options)
    fixed = dict(zip(model.param_names, params, strict=True))
    right = free.fit_constrained(fixed, np.ones(len(free.param_names) - len(fixed)))
    res = model.smooth(params)
    assert res.llf == pytest.approx(right.llf, abs=1e-8)
    assert_close(res.initial_state, right.initial_state, 1e-4)
    assert model.loglikeobs(params).sum() == pytest.approx(res.llf)
    steps = 1e-6 * np.eye(len(params))
    gradient = [(model.loglike(params + h) - model.loglike(params - h)) / 2e-6 for h in steps]
    assert_close(model.score(params), gradient, 1e-6)


def test_a_concentrated_fit_reaches_the_same_maximum_and_goes_on():
    res = SMOOTHING(DATA, seasonal=4, initialization_method="concentrated").fit()
    free = SMOOTHING(DATA, seasonal=4).fit()
    assert res.mle_retvals["converged"]
    assert res.llf == pytest.approx(free.llf, abs=1e-7)
    assert_close(res.extend([1.0, 2.0]).forecast(3), free.append([1.0, 2.0]).forecast(3), 1e-4)
