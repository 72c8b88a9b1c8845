"""A quick, seeded part of benchmarks/differential: models that people fit, on every backend."""

import warnings

import numpy as np
import pytest

from benchmarks.differential import families
from benchmarks.differential.compare import compare, misses
from benchmarks.differential.judge import Judge
from tests.support.dense import assert_close
from tsee.kalman.backends import BACKENDS

QUICK = [family for family in families.FAMILIES if family is not families.long_seasons]


def drawn(family, seed):
    rng = np.random.default_rng([QUICK.index(family), seed, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return family(rng), rng


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", QUICK, ids=lambda family: family.__name__)
def test_no_backend_exceeds_the_tolerance_without_a_warning(family, seed):
    case, rng = drawn(family, seed)
    verdicts = compare(case, BACKENDS, rng)
    for backend in "ud", "svd", "cholesky":
        assert verdicts[backend].errors
        assert not misses(verdicts[backend]), verdicts[backend]
    for backend, verdict in verdicts.items():
        assert verdict.warned or not misses(verdict), (backend, verdict)


def test_the_reference_is_the_same_in_mpmath_and_agrees_with_statsmodels():
    endog = np.random.default_rng(0).normal(size=(12, 2))
    model, params = families.General(endog, 3, 3, "mixed"), np.array([0.01, 0.02, 0.03, 1.0])
    results = model.smooth(params, cov_type="none")
    for judge in Judge(model, params, fast=False), Judge(model, params):
        assert_close(judge.loglike, results.llf, 1e-12)
        assert_close(judge.score_obs(1), model.score_obs(params)[:, 1], 1e-8)
        assert_close(judge.smoothed_state(), results.smoothed_state)
        assert_close(judge.smoothed_variance(2, 5), results.smoothed_state_cov[2, 2, 5])
