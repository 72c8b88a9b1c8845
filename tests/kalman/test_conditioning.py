"""Quick versions of the ill-conditioning studies in benchmarks/conditioning.py."""

import numpy as np
import pytest

import tsee
from benchmarks import conditioning, ill_conditioned

FACTORED = [name for name in conditioning.NAMES if name not in ("conventional", "statsmodels")]


@pytest.mark.parametrize("delta", [1.0, 1e-4, 1e-8, 1e-12])
def test_likelihood_and_score_against_mpmath(delta):
    errors = dict(
        zip(conditioning.NAMES, conditioning.errors_against_mpmath(delta, 0), strict=True)
    )
    # A factored filter loses digits as 1/δ; a conventional one as 1/δ², and has none left at 1e-8.
    for name in FACTORED:
        assert errors[name].max() < 1e-11 + 1e-15 / delta


def test_the_estimate_holds_where_the_paper_has_11_percent():
    rng = np.random.default_rng(0)
    samples = [ill_conditioned.simulate(1e-12, rng) for _ in range(100)]
    estimates = np.array([conditioning.estimate(endog, 1e-12, "ud", True) for endog in samples])
    assert np.mean(abs(estimates / ill_conditioned.THETA - 1)) <= 0.075


@pytest.mark.parametrize("backend", FACTORED)
def test_factored_backends_agree_at_1e_8(backend):
    endog = ill_conditioned.simulate(1e-8, np.random.default_rng(1))
    estimate = conditioning.estimate(endog, 1e-8, backend, True)
    # The curvature is about 200 / θ², so this is within a ten-thousandth of the exact maximum.
    assert abs(ill_conditioned.exact(endog, 1e-8, estimate)[1]) < 2e-3


@pytest.mark.parametrize("backend", FACTORED)
def test_the_pairwise_filter_does_not_degrade(backend):
    mild, severe = (conditioning.pairwise_rmse(delta, backend, runs=3) for delta in (1e-4, 1e-11))
    assert severe == pytest.approx(mild, rel=1e-3)


def test_the_conventional_filter_reports_its_breakdown():
    with pytest.raises(tsee.DataError, match=r'singular in period 0.*backend="ud"'):
        conditioning.pairwise_rmse(1e-9, "conventional", runs=1)
