"""The TEE in the papers' three-state form, against `TEEModel`, which has no state for h."""

import numpy as np
import pandas as pd
import pytest

import tsee
from tests.support.dense import assert_close
from tests.support.markets import simulated_returns
from tsee import reference

PARAMS = [0.02, 0.1, 0.88, 0.03, 1e-5, 2e-6]


@pytest.mark.parametrize("algorithm", ["conventional", "ud", "svd", "cholesky"])
def test_the_likelihood_of_the_sp500(algorithm):
    model = tsee.TEEModel(tsee.log_returns(tsee.load_prices("sp500")))
    assert reference.filter(model, PARAMS, algorithm).llf == pytest.approx(
        model.loglike(PARAMS), rel=1e-9
    )


def regressor(seed, name):
    return pd.DataFrame({name: 5 + np.random.default_rng(seed).normal(size=200)})


OPTIONS = {
    "default": {},
    "gjr without a premium": {"volatility": "gjr", "in_mean": False},
    "constant": {"volatility": "constant"},
    "two lags": {"lags": 2},
    # The first is named like a parameter that this model lacks.
    "regressors": {"exog": regressor(1, "gamma"), "exog_drift": regressor(2, "z")},
    "known start": {"initial_state": [0.1, 0.2], "initial_state_cov": [[0.3, 0.1], [0.1, 0.2]]},
}


@pytest.mark.parametrize("algorithm", ["conventional", "ud"])
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_the_score_and_the_paths_with_gaps(options, algorithm):
    returns = np.array(simulated_returns(3, n=200))
    returns[[20, 21, 90]] = np.nan
    model = tsee.TEEModel(returns, **options)
    params = model.start_params + 0.01
    trace, res = reference.filter(model, params, algorithm, score=True), model.smooth(params)
    assert trace.llf == pytest.approx(res.llf, rel=1e-12)
    np.testing.assert_allclose(trace.score, model.score(params), rtol=1e-9)
    assert_close(trace.predicted_state[0], res.conditional_variance.to_numpy())
    assert_close(trace.filtered_state[1:], res.filtered_state)
    assert_close(trace.innovations, res.forecasts_error)


def test_the_score_at_drift_variances_of_zero():
    model, params = tsee.TEEModel(simulated_returns(4, n=200)), [*PARAMS[:4], 0.0, 0.0]
    trace = reference.filter(model, params, score=True)
    np.testing.assert_allclose(trace.score, model.score(params), rtol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"dist": "t"},
        {"volatility": "egarch"},
        {"in_mean": "vol"},
        {"exog_variance": regressor(1, "w")},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_model_that_is_not_linear_in_h_is_refused(options):
    model = tsee.TEEModel(np.array(simulated_returns(5, n=200)), **options)
    with pytest.raises(tsee.DataError, match="Gaussian and linear in h"):
        reference.filter(model, model.start_params)


def test_the_information_filters_cannot_hold_a_known_h():
    with pytest.raises(tsee.DataError, match="first state's covariance, which is singular"):
        reference.filter(tsee.TEEModel(simulated_returns(5, n=200)), PARAMS, "information-ud")
