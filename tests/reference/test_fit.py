"""Estimation by the papers' algorithms ends where the models' own fit does."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import tsee
from benchmarks import ill_conditioned
from benchmarks.papers import information, svd, ud
from examples import inertial_navigation
from tests.reference.support import ALGORITHMS, DIFFERENTIATED
from tests.support.dense import assert_close
from tests.support.markets import simulated_returns
from tsee import reference

SCHEMES = [(name, "analytic") for name in DIFFERENTIATED] + [(x, "numerical") for x in ALGORITHMS]


def nile():
    flow = sm.datasets.nile.load_pandas().data["volume"].to_numpy()[:50]
    start = {"initial_state": 1100, "initial_state_cov": 1e4}
    return tsee.LTIMIMOModel(flow, transition=1, design=1, state_cov="q", obs_cov="h", **start)


@pytest.mark.parametrize(("algorithm", "score"), SCHEMES)
def test_each_scheme_gives_the_models_ordinary_results(algorithm, score):
    expected, res = nile().fit(), reference.fit(nile(), algorithm, score)
    assert type(res) is type(expected)
    np.testing.assert_allclose(res.params, expected.params, rtol=1e-4)
    np.testing.assert_allclose(res.bse, expected.bse, rtol=1e-3)
    assert res.mle_retvals["converged"]
    assert res.mle_settings["algorithm"] == algorithm


@pytest.mark.parametrize("score", ["analytic", "numerical"])
def test_fixed_parameters_and_a_given_start(score):
    model = nile()
    with model.fix_params({"h": 15000}):
        expected, res = model.fit(), reference.fit(model, score=score, start_params=[100.0])
    np.testing.assert_allclose(res.params, expected.params, rtol=1e-4)
    assert res.fixed_params == ["h"]


@pytest.mark.parametrize(("algorithm", "score"), [("ud", "analytic"), ("svd", "numerical")])
def test_a_tee(algorithm, score, tmp_path):
    model = tsee.TEEModel(simulated_returns(0, n=100), in_mean=False)
    with model.fix_params({"b1": 0.85, "sigma2.beta0": 0.0}):
        expected, res = model.fit(), reference.fit(model, algorithm, score)
    assert res.llf == pytest.approx(expected.llf, abs=1e-5)
    assert res.params_at_bound == expected.params_at_bound
    res.save(tmp_path / "fit.json")
    assert tsee.load(tmp_path / "fit.json").converged


def test_a_fit_that_rounding_defeats_says_so():
    endog = ill_conditioned.simulate(1e-12, np.random.default_rng(0), nobs=30)
    with pytest.warns(ConvergenceWarning), pytest.warns(match="digits"):
        res = reference.fit(ill_conditioned.tsee_model(endog, 1e-12, "ud"), score="numerical")
    assert not res.mle_retvals["converged"]


def test_a_maximum_of_a_wrong_likelihood_says_so():
    endog = ill_conditioned.simulate(1e-7, np.random.default_rng(0), nobs=30)
    with pytest.warns() as caught:
        reference.fit(ill_conditioned.tsee_model(endog, 1e-7, "ud"), "information-ud")
    assert any("information-ud filter loses digits" in str(w.message) for w in caught)


def test_mistaken_arguments():
    with pytest.raises(ValueError, match='score="numerical"'):
        reference.fit(nile(), "svd")
    with pytest.raises(ValueError, match='"analytic" or "numerical"'):
        reference.fit(nile(), score=True)


def test_the_ud_papers_estimate_holds_where_the_conventional_filter_breaks_down():
    endog = ill_conditioned.simulate(1e-8, np.random.default_rng(1))
    # The curvature is about 200 / θ², so this is within a thousandth of the exact maximum.
    assert (
        abs(ill_conditioned.exact(endog, 1e-8, ud.estimate(endog, 1e-8, "ud, analytic"))[1]) < 0.02
    )
    assert np.isnan(ud.estimate(endog, 1e-8, "conventional, analytic"))


@pytest.mark.parametrize("algorithm", ["cholesky", "ud", "svd"])
def test_the_svd_papers_pairwise_filters_do_not_degrade(algorithm):
    mild, severe = (svd.two_sensors(delta, algorithm, runs=3)[0] for delta in (1e-4, 1e-10))
    assert severe == pytest.approx(mild, rel=1e-3)


@pytest.mark.parametrize("algorithm", ["information-ud", "information-ld"])
def test_the_information_papers_index_is_the_engines(algorithm):
    model = inertial_navigation.build(inertial_navigation.simulate(200, seed=0))
    model.backend = "ud"
    value, gradient = tsee.AuxiliaryIndex(model).evaluate([1e-3])
    errors, d_errors = information.auxiliary_process(model, 1e-3, algorithm)
    assert_close((errors**2).sum(axis=0).mean() / 2, value, 1e-7)
    assert_close((errors * d_errors).sum(axis=0).mean(), gradient[0], 1e-3)
