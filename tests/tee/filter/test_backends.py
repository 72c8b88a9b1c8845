"""Every backend against the UD filter in registers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.dense import assert_close
from tests.tee.support import PARAMS, RICH_PARAMS, market, rich_model
from tsee import DataError, TEEModel
from tsee.kalman.backends import BACKENDS
from tsee.tee.filter import factored
from tsee.tee.fit import multistart

pytestmark = pytest.mark.filterwarnings("error")
PATHS = [
    f"{kind}_state{part}" for kind in ("predicted", "filtered", "smoothed") for part in ("", "_cov")
]


@pytest.mark.parametrize("backend", BACKENDS[1:])
def test_the_backends_agree(backend):
    default, other = rich_model(), rich_model(backend=backend)
    for method in ("loglike", "loglikeobs", "score", "score_obs", "information"):
        found, expected = (getattr(model, method)(RICH_PARAMS) for model in (other, default))
        assert_allclose(found, expected, rtol=1e-8, atol=1e-11)
    found, expected = other.smooth(RICH_PARAMS), default.smooth(RICH_PARAMS)
    for name in (*PATHS, "forecasts", "forecasts_error_cov", "conditional_variance"):
        assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-11)


@pytest.mark.parametrize("backend", ["information-ud", "information-ld"])
def test_the_information_matrix_and_its_derivatives(backend):
    def inverse_cov(params):
        return np.linalg.inv(rich_model().filter(params).filtered_state_cov.T)

    params = np.asarray(RICH_PARAMS)
    found = rich_model(backend=backend).state_information(params)
    assert_close(found.matrix, inverse_cov(params))
    for d_matrix, step in zip(found.d_matrix, 1e-4 * np.diag(abs(params)), strict=True):
        if step.any():
            difference = (inverse_cov(params + step) - inverse_cov(params - step)) / 2
            assert_close(d_matrix * step.sum(), difference, 1e-6)
    with pytest.raises(DataError, match="information-ud"):
        rich_model().state_information(params)


@pytest.mark.parametrize("volatility", ["garch", "constant"])
def test_another_backend_does_all_the_work(volatility, monkeypatch):
    def answers(backend):
        res = TEEModel(market(120), volatility=volatility, backend=backend).fit()
        tests = res.test_efficiency(3, 0).draws, res.test_constancy(2, 0).draws
        return np.r_[res.llf, res.bse, res.beta_band(method="averaged")["upper"], *tests]

    monkeypatch.setattr(multistart, "_EXTRA_STARTS", multistart._USUAL_STARTS)
    expected = answers("ud")
    monkeypatch.delattr(factored, "Bierman")
    assert_allclose(answers("svd"), expected, rtol=1e-5, atol=1e-7)


def test_statsmodels_output_is_that_of_the_same_model():
    res = rich_model().smooth(RICH_PARAMS)
    assert_allclose(res.filter_results.llf, res.llf, rtol=1e-12)
    assert_allclose(res.smoother_results.smoothed_state, res.smoothed_state, atol=1e-11)
    assert_allclose(res.smoothed_state_disturbance[:, :-1], np.diff(res.smoothed_state), atol=1e-11)


def test_an_information_filter_refuses_a_known_state():
    model = TEEModel(market(100), backend="information-ud", initial_state_cov=np.zeros((2, 2)))
    with pytest.raises(DataError, match="singular initial_state_cov"):
        model.loglike(PARAMS)
