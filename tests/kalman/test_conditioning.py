"""Every backend on the papers' ill-conditioned problems, against mpmath and the simulated truth."""

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import PrecisionWarning

import tsee
from benchmarks import conditioning, ill_conditioned
from benchmarks.papers import ud
from tsee.kalman.backends import BACKENDS

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.PrecisionWarning")


@pytest.mark.parametrize("delta", [1.0, 1e-4, 1e-8, 1e-12])
def test_likelihood_and_score_against_mpmath(delta):
    names = [f"engine: {backend}" for backend in BACKENDS]
    # A factored update loses digits as 1/δ; the textbook one as 1/δ², and has none left at 1e-8.
    assert conditioning.errors_against_mpmath(delta, 0, names).max() < 1e-11 + 1e-15 / delta


def test_the_estimate_holds_where_the_paper_has_11_percent():
    rng = np.random.default_rng(0)
    samples = [ill_conditioned.simulate(1e-12, rng) for _ in range(100)]
    estimates = np.array([ud.estimate(endog, 1e-12, "engine") for endog in samples])
    assert np.mean(abs(estimates / ill_conditioned.THETA - 1)) <= 0.075


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_estimate_is_the_exact_maximum_at_1e_8(backend):
    endog = ill_conditioned.simulate(1e-8, np.random.default_rng(1))
    estimate = abs(ill_conditioned.tsee_model(endog, 1e-8, backend).fit(return_params=True)[0])
    # The curvature is about 200 / θ², so this is within a ten-thousandth of the exact maximum.
    assert abs(ill_conditioned.exact(endog, 1e-8, estimate)[1]) < 2e-3


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_pairwise_filter_does_not_degrade(backend):
    def rmse(delta):
        rng, matrices = np.random.default_rng(0), ill_conditioned.pairwise_matrices(delta)
        errors = []
        for _ in range(3):
            endog, states = ill_conditioned.simulate_pairwise(matrices, 100, rng)
            results = tsee.PairwiseMarkovModel(endog, **matrices, backend=backend).filter([])
            errors.append(results.filtered_state.T - states)
        return np.linalg.norm(errors)

    assert rmse(1e-11) == pytest.approx(rmse(1e-4), rel=1e-3)


@pytest.mark.parametrize("backend", ["ud", "conventional"])
def test_lost_digits_are_reported(backend):
    endog = ill_conditioned.simulate(1e-12, np.random.default_rng(0))
    with pytest.warns(PrecisionWarning, match="digits"):
        ill_conditioned.tsee_model(endog, 1e-12, backend).loglike([3.0])
