"""The engine's likelihood, score and factors against the papers' algorithms, on random models."""

import numpy as np
import pytest
import statsmodels.api as sm

import tsee
from tests.reference.support import ALGORITHMS, DIFFERENTIATED, multiplied, random_case
from tests.support.dense import assert_close
from tests.support.markets import simulated_returns
from tsee import reference

KINDS = "predicted", "filtered"


def drawn(seed):
    rng = np.random.default_rng([seed, 1])
    pairwise = rng.random() < 0.3
    sizes = {"n": rng.integers(1, 7), "m": rng.integers(1, 5), "nobs": rng.choice([6, 30, 120])}
    gaps = not pairwise and rng.random() < 0.5
    return random_case(seed, **sizes, pairwise=pairwise, gaps=gaps, varying=rng.random() < 0.3)


def assert_same_factors(found, expected, backend):
    assert_close(found.diagonal, expected.diagonal)
    # A singular vector has either sign.
    signs = np.sign((found.basis * expected.basis).sum(axis=0)) if backend == "svd" else 1.0
    assert_close(found.basis * signs, expected.basis, 1e-8)


@pytest.mark.parametrize("backend", ALGORITHMS)
@pytest.mark.parametrize("seed", range(25))
def test_each_backend_equals_the_algorithm_of_its_name(seed, backend):
    case = drawn(seed)
    model = case.model(backend)
    trace = reference.filter(model, case.params, backend, score=backend in DIFFERENTIATED)
    score = (
        reference.filter(model, case.params, score=True).score
        if trace.score is None
        else trace.score
    )
    res = model.filter(case.params, cov_type="none")
    assert_close(model.loglike(case.params), trace.llf)
    assert_close(model.score(case.params), score)
    assert_close(res.filtered_state, trace.filtered_state)
    for kind in KINDS:
        assert_same_factors(res.state_factors(kind), getattr(trace, f"{kind}_factors"), backend)


@pytest.mark.parametrize("backend", ["ud", "svd", "cholesky", "conventional"])
@pytest.mark.parametrize("options", [{}, {"concentrate_scale": True}, {"use_exact_diffuse": True}])
def test_the_factors_of_a_singular_covariance_have_their_form(backend, options):
    endog = np.random.default_rng(0).normal(size=90).cumsum()
    endog[[7, 50]] = np.nan
    orders = {"order": (1, 1, 1), "seasonal_order": (0, 1, 1, 4)}
    model = tsee.factored(sm.tsa.SARIMAX)(endog, **orders, **options, backend=backend)
    res = model.filter([0.5, -0.3, -0.6, 1.2][: len(model.param_names)], cov_type="none")
    for kind in KINDS:
        basis, diagonal = factors = res.state_factors(kind)
        covs = getattr(res, f"{kind}_state_cov")[..., :90]
        for found, expected in zip(multiplied(factors).T, covs.T, strict=True):
            assert_close(found, expected)
        assert diagonal.min() >= 0
        bases = np.moveaxis(basis, -1, 0)
        if backend == "svd":
            assert_close(bases @ bases.mT, np.broadcast_to(np.eye(len(basis)), bases.shape))
            assert (np.diff(diagonal, axis=0) <= 0).all()
        elif backend == "cholesky":
            assert (np.triu(bases, 1) == 0).all()
        else:
            assert (np.tril(bases) == np.eye(len(basis))).all()


@pytest.mark.parametrize("backend", ["ud", "svd"])
def test_the_factors_keep_a_variance_that_the_covariance_rounds_away(backend):
    matrices = {"transition": np.eye(2), "design": [1, 1], "state_cov": np.zeros((2, 2))}
    model = tsee.LTIMIMOModel(
        [0.0], **matrices, obs_cov=1e-16, initial_state_cov=np.eye(2), backend=backend
    )
    # The determinant of the filtered covariance is H / (2 + H).
    assert model.filter([]).state_factors().diagonal.prod() == pytest.approx(5e-17, rel=1e-6, abs=0)


@pytest.mark.parametrize("backend", ["information-ud", "information-ld"])
def test_a_diffuse_start_has_no_information(backend):
    endog = np.random.default_rng(0).normal(size=20).cumsum()
    matrices = {"transition": [[1, 1], [0, 1]], "design": [1, 0], "state_cov": np.diag([0.5, 0.1])}
    res = tsee.LTIMIMOModel(endog, **matrices, obs_cov=2.0, backend=backend).filter([])
    assert not multiplied(res.state_factors("predicted"))[..., 0].any()
    information = multiplied(res.state_factors()).T
    assert_close(information[0], np.diag([0.5, 0.0]))
    assert_close(np.linalg.inv(information[2:]), res.filtered_state_cov.T[2:])


def test_a_tee_has_the_factors_of_the_three_state_form_without_h():
    model, params = tsee.TEEModel(simulated_returns(0, n=200)), [0.02, 0.1, 0.88, 0.03, 1e-5, 2e-6]
    basis, diagonal = reference.filter(model, params).filtered_factors
    expected = type(model.smooth(params).state_factors())(basis[1:, 1:], diagonal[1:])
    assert_same_factors(model.smooth(params).state_factors(), expected, "ud")


def test_recursive_least_squares_has_the_factors_of_its_coefficients():
    endog, *exog = np.random.default_rng(0).normal(size=(3, 40))
    ols = sm.OLS(endog, np.transpose(exog)).fit()
    res = tsee.factored(sm.RecursiveLS)(endog, np.transpose(exog)).fit()
    assert_close(multiplied(res.state_factors())[..., -1], ols.cov_params())


def test_mistaken_calls():
    case = random_case(0)
    res = case.model().filter(case.params)
    with pytest.raises(ValueError, match='"filtered" or "predicted"'):
        res.state_factors("smoothed")
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.state_factors()
