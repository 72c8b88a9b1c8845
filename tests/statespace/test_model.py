"""A user's own `FactoredMLEModel`: its derivatives, and fits that meet trouble."""

import math
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tools.sm_exceptions import ConvergenceWarning, PrecisionWarning

import tsee
from tests.support.dense import assert_close, random_cov
from tsee.kalman.backends import BACKENDS

RNG = np.random.default_rng(0)
LEVEL = RNG.normal(size=150).cumsum() + RNG.normal(size=150)
DENSE = RNG.normal(size=(25, 2))
DENSE[[3, 9], 1] = DENSE[14] = np.nan
DESIGN, SELECTION = RNG.normal(size=(2, 3, 25)), RNG.normal(size=(3, 2))
TRANSITION = 0.8 * np.linalg.qr(RNG.normal(size=(3, 3)))[0]
COVS = [random_cov(RNG, size) for size in (2, 2, 3)]


def dense_model(base, start):
    """Parameters reach every matrix, not always linearly."""

    class Dense(base):
        start_params = np.array([0.9, 0.3, 1.2, 0.7, 0.0, 0.5])

        def __init__(self):
            super().__init__(
                DENSE, 3, k_posdef=2, initialization=start, tolerance=0, **KNOWN[start]
            )

        def update(self, params, **kwargs):
            a, b, c, d, e, f = super().update(params, **kwargs)
            self["transition"], self["design"] = a * TRANSITION, DESIGN + np.sin(b)
            self["selection"] = SELECTION + e * a
            self["state_cov"], self["obs_cov"] = c * COVS[0], d**2 * COVS[1]
            self["state_intercept"], self["obs_intercept"] = (
                np.array([e, f, 0]),
                np.array([f * b, 1]),
            )
            if start == "known":
                self.initialize_known(np.array([f, 0, e]), c * d * COVS[2])

    return Dense


KNOWN = {
    "stationary": {},
    "diffuse": {},
    "known": {"constant": np.zeros(3), "stationary_cov": np.eye(3)},
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("start", ["known", "stationary"])
def test_it_agrees_with_statsmodels(backend, start):
    stock = dense_model(sm.tsa.statespace.MLEModel, start)()
    ours = dense_model(tsee.FactoredMLEModel, start)(backend=backend)
    assert ours.backend == backend
    for params in stock.start_params, stock.start_params + 0.1:
        assert_close(ours.loglikeobs(params), stock.loglikeobs(params))
        assert_close(ours.score(params), stock.score(params), 1e-7)
        assert_close(ours.score_obs(params), stock.score_obs(params), 1e-7)
    expected, actual = (model.smooth(params, cov_type="none") for model in (stock, ours))
    for kind in "predicted", "filtered", "smoothed":
        assert_close(getattr(actual, f"{kind}_state"), getattr(expected, f"{kind}_state"))
        assert_close(getattr(actual, f"{kind}_state_cov"), getattr(expected, f"{kind}_state_cov"))
    assert_close(actual.forecasts_error_cov, expected.forecasts_error_cov)
    errors = np.where(np.isnan(DENSE.T), np.nan, expected.standardized_forecasts_error)
    assert_close(actual.standardized_forecasts_error, errors)
    assert_close(ours.hessian(params) * 25, approx_hess(params, stock.loglike), 1e-5)


@pytest.mark.filterwarnings("ignore:The univariate filtering approach")
@pytest.mark.parametrize("backend", BACKENDS)
def test_an_exact_diffuse_start_agrees_with_statsmodels(backend):
    stock = dense_model(sm.tsa.statespace.MLEModel, "diffuse")()
    ours = dense_model(tsee.FactoredMLEModel, "diffuse")(backend=backend)
    params = stock.start_params
    assert_close(ours.loglike(params), stock.loglike(params))
    assert_close(ours.score(params), approx_fprime(params, stock.loglike, centered=True), 1e-7)
    expected, actual = (model.smooth(params, cov_type="none") for model in (stock, ours))
    for name in (
        "filtered_state",
        "predicted_state_cov",
        "predicted_diffuse_state_cov",
        "smoothed_state",
    ):
        assert_close(getattr(actual, name), getattr(expected, name))


class Level(tsee.FactoredMLEModel):
    start_params = np.array([2.0, 0.5])

    def __init__(self, endog, variance=lambda x: x):
        super().__init__(endog, 1, initialization="diffuse")
        self.variance = variance
        self["transition"] = self["design"] = self["selection"] = np.eye(1)

    def update(self, params, **kwargs):
        params = super().update(params, **kwargs)
        self["obs_cov", 0, 0] = params[0]
        self["state_cov", 0, 0] = self.variance(params[1])


def real_buffer(x):
    buffer = np.zeros(1)
    buffer[0] = x
    return buffer[0] ** 2


def refuses_complex(x):
    return np.cbrt(x) ** 6


@pytest.mark.parametrize(
    "square",
    [
        lambda x: abs(x) ** 2,
        lambda x: x * np.conj(x),
        lambda x: math.pow(x, 2),
        lambda x: x * x.real,
        real_buffer,
        refuses_complex,
    ],
)
def test_an_update_that_loses_the_imaginary_part_is_detected(square):
    params = np.array([1.5, 0.8])
    with pytest.warns(PrecisionWarning, match="does not carry complex parameters"):
        score = Level(LEVEL, square).score(params)
    assert_close(score, Level(LEVEL, lambda x: x * x).score(params), 1e-8)


def test_an_update_that_is_analytic_only_in_places_is_detected_there():
    model = Level(LEVEL, lambda x: x if x.real < 1 else abs(x))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.score([1.0, 0.5])
    with pytest.warns(PrecisionWarning):
        assert_close(model.score([1.0, 2.0]), Level(LEVEL).score([1.0, 2.0]), 1e-8)


@pytest.mark.parametrize("method", [None, "lbfgs", "bfgs", "newton", "nm", "powell", "cg", "ncg"])
def test_negative_trial_variances_never_end_a_fit(method, capsys):
    tried = []
    model = Level(LEVEL, lambda x: tried.append(x.real) or x)
    best = model.fit(return_params=True)
    results = model.fit([30.0, 60.0], method=method)
    assert results.llf == pytest.approx(model.loglike(best), abs=1e-2)
    assert min(tried) < 0
    assert not capsys.readouterr().out


def test_a_variance_that_starts_at_zero_can_leave_it():
    model = tsee.factored(sm.tsa.UnobservedComponents)(LEVEL, "llevel")
    assert_close(model.fit([1.0, 0.0]).params, model.fit().params, 1e-5)


def test_a_start_without_a_likelihood_says_why():
    with pytest.raises(tsee.DataError, match="singular in period 1"):
        Level(LEVEL).fit([0.0, 0.0])
    with pytest.raises(tsee.DataError, match="Cannot set design"):
        Level(LEVEL)["design"] = np.eye(2)


def test_running_out_of_iterations_is_reported():
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        assert not Level(LEVEL).fit([30.0, 60.0], maxiter=2).mle_retvals["converged"]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("prior", [1e6, 1e9, 1e12])
def test_a_vague_prior_leaves_smoothed_variances_right(backend, prior):
    rng = np.random.default_rng(1)
    endog = 0.1 * rng.normal(size=120).cumsum().cumsum() + np.resize(rng.normal(size=7), 120)
    build = tsee.factored(sm.tsa.UnobservedComponents)
    exact, vague = (build(endog, "lltrend", seasonal=7, backend=backend) for _ in range(2))
    exact.ssm.initialize_diffuse()
    vague.ssm.initialize_approximate_diffuse(prior)
    exact.loglikelihood_burn = 0
    params = [0.05, 0.01, 1e-4, 1e-3]
    cov = vague.smooth(params, cov_type="none").smoothed_state_cov.T
    assert np.linalg.eigvalsh(cov).min() > 0
    if backend != "conventional":
        assert_close(cov, exact.smooth(params, cov_type="none").smoothed_state_cov.T, 1e-6)
