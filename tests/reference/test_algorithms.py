"""Each of the papers' algorithms against the dense joint Gaussian, in 50 digits."""

from functools import cache

import numpy as np
import pytest

from tests.reference.support import ALGORITHMS, DIFFERENTIATED, exact, multiplied, random_case
from tests.support.dense import assert_close
from tsee import reference

CASES = {
    "inputs": random_case(0),
    "pairwise": random_case(1, pairwise=True),
    "gaps and a varying design": random_case(2, gaps=True, varying=True),
    "more series than states": random_case(3, n=2, m=3, nobs=4),
}
KINDS = "predicted", "filtered"


@cache
def expected(name):
    return exact(CASES[name])


def trace_of(name, algorithm, score=False):
    return reference.filter(CASES[name].model(), CASES[name].params, algorithm, score)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_states_and_covariances(name, algorithm):
    values, trace = expected(name)[0], trace_of(name, algorithm)
    assert_close(trace.llf, values["llf"])
    assert_close(trace.innovations, CASES[name].endog.T - values["forecasts"])
    assert trace.score is None
    for kind in KINDS:
        assert_close(getattr(trace, f"{kind}_state"), values[f"{kind}_state"])
        product = multiplied(getattr(trace, f"{kind}_factors")).T
        cov = np.linalg.inv(product) if "information" in algorithm else product
        assert_close(cov, values[f"{kind}_cov"].T)


@pytest.mark.parametrize("algorithm", DIFFERENTIATED)
@pytest.mark.parametrize("name", CASES)
def test_the_score_the_factors_and_their_derivatives(name, algorithm):
    (values, slopes), trace = expected(name), trace_of(name, algorithm, score=True)
    assert trace.llf == trace_of(name, algorithm).llf
    assert_close(trace.score, slopes["llf"])
    form = "ud" if algorithm == "conventional" else algorithm
    for kind in KINDS:
        assert_close(getattr(trace, f"d_{kind}_state"), slopes[f"{kind}_state"])
        for prefix, wanted in ("", values), ("d_", slopes):
            basis, diagonal = getattr(trace, f"{prefix}{kind}_factors")
            assert_close(basis, wanted[f"{kind} {form} basis"])
            assert_close(diagonal, wanted[f"{kind} {form} diagonal"])


@pytest.mark.parametrize("kind", KINDS)
def test_the_svd_and_cholesky_factors_are_what_their_names_say(kind):
    covs = expected("inputs")[0][f"{kind}_cov"].T
    vectors, values = getattr(trace_of("inputs", "svd"), f"{kind}_factors")
    assert_close(values.T, np.linalg.svd(covs, compute_uv=False))
    assert_close(vectors.T @ vectors.T.mT, np.broadcast_to(np.eye(3), covs.shape))
    root, ones = getattr(trace_of("inputs", "cholesky"), f"{kind}_factors")
    assert_close(root.T.mT, np.linalg.cholesky(covs))
    assert (ones == 1).all()
