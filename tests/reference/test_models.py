"""What the papers' algorithms take, what they refuse, and how they break down."""

import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.sm_exceptions import PrecisionWarning

import tsee
from benchmarks import ill_conditioned
from tests.reference.support import ALGORITHMS, DIFFERENTIATED, random_case
from tests.support.dense import assert_close
from tsee import reference

RNG = np.random.default_rng(0)
Y, X = RNG.normal(size=(40, 3)) + RNG.normal(size=(40, 1)), RNG.normal(size=(40, 1))
Y[5], Y[9, 0] = np.nan, np.nan
STOCK = {
    "a burn-in": (sm.tsa.UnobservedComponents, Y[:, 0], {"level": "lltrend", "seasonal": 4}),
    "a stationary ARMA": (
        sm.tsa.SARIMAX,
        Y[:, 0],
        {"exog": X, "order": (2, 0, 1), "trend": "c", "measurement_error": True},
    ),
    "a factor": (sm.tsa.DynamicFactor, Y, {"k_factors": 1, "factor_order": 2}),
    "a VAR with inputs": (sm.tsa.VARMAX, Y[:, :2], {"exog": X, "measurement_error": True}),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("algorithm", ["conventional", "ud", "svd", "cholesky"])
@pytest.mark.parametrize("name", STOCK)
def test_stock_models_against_statsmodels(name, algorithm):
    kind, endog, options = STOCK[name]
    stock = kind(endog, **options, tolerance=0)
    params, score = np.add(stock.start_params, 0.05), algorithm in DIFFERENTIATED
    trace = reference.filter(tsee.factored(kind)(endog, **options), params, algorithm, score)
    assert_close(trace.llf, stock.loglike(params))
    if score:
        assert_close(trace.score, stock.score(params), 1e-7)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_model_without_parameters_goes_on_from_earlier_results(algorithm):
    case = random_case(1, nobs=9)
    matrices = case.matrices(case.params)
    earlier = tsee.LTIMIMOModel(case.endog[:4], case.exog[:4], **matrices).filter([])
    later = earlier.extend(case.endog[4:], case.exog[4:])
    trace = reference.filter(later.model, [], algorithm, score=algorithm in DIFFERENTIATED)
    assert_close(trace.llf, case.model().loglikeobs(case.params)[4:].sum())


def scalar(kind=tsee.LTIMIMOModel, endog=Y[:5, 0], **changes):
    matrices = {"transition": 0.5, "design": 1, "state_cov": "q", "obs_cov": 1.0}
    start = {} if "initialization" in changes else {"initial_state_cov": 1.0}
    return kind(endog, **(matrices | start | changes))


class WithPrior(sm.tsa.UnobservedComponents):
    def loglike(self, params, *args, **kwargs):
        return super().loglike(params, *args, **kwargs) - params[0] ** 2


REFUSED = {
    "a diffuse start": lambda: scalar(initialization="diffuse"),
    "obs_cov, which is singular in period 0": lambda: scalar(obs_cov=0.0),
    "an unknown lag": lambda: scalar(tsee.PairwiseMarkovModel, Y[:8, 0], obs_input=0.3),
    "a pairwise model": lambda: scalar(tsee.PairwiseMarkovModel, initialization="stationary"),
    "the transition is not": lambda: scalar(transition=1.0, initialization="stationary"),
    "not positive semi-definite": lambda: scalar(cross_cov=3.0),
    "a concentrated scale": lambda: tsee.factored(sm.tsa.SARIMAX)(X, concentrate_scale=True),
    "its own loglike": lambda: tsee.factored(WithPrior)(X, "llevel"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_model_is_refused_with_the_cause(cause):
    model = REFUSED[cause]()
    with pytest.raises(tsee.DataError, match=cause):
        reference.filter(model, np.full(len(model.param_names), 0.5), "svd")


@pytest.mark.parametrize("algorithm", ["information-ud", "information-ld"])
def test_a_transition_that_is_singular_but_for_rounding_is_not_inverted(algorithm):
    case = random_case(2)
    matrices = case.matrices(case.params) | {"cross_cov": None}
    matrices["transition"][2] = 0.3 * matrices["transition"][0] + 0.1 * matrices["transition"][1]
    with pytest.raises(tsee.DataError, match="the transition, which is singular"):
        reference.filter(tsee.LTIMIMOModel(case.endog, case.exog, **matrices), [], algorithm)


def test_mistaken_arguments():
    with pytest.raises(ValueError, match="algorithm must be one of"):
        reference.filter(scalar(), [1.0], "UD")
    with pytest.raises(ValueError, match="svd filter has no analytic score"):
        reference.filter(scalar(), [1.0], "svd", score=True)
    with pytest.raises(TypeError, match=r"tsee\.factored"):
        reference.filter(sm.tsa.SARIMAX(X), [0.5, 1.0])


@pytest.mark.parametrize("algorithm", ["ud", "svd", "cholesky"])
def test_the_factored_filters_keep_digits_that_the_conventional_one_loses(algorithm):
    endog = ill_conditioned.simulate(1e-5, np.random.default_rng(0))
    model, exact = (
        ill_conditioned.tsee_model(endog, 1e-5, "ud"),
        ill_conditioned.exact(endog, 1e-5, 2),
    )
    errors = [reference.filter(model, [2.0], x).llf - exact[0] for x in (algorithm, "conventional")]
    assert abs(errors[0]) < 1e-5 < abs(errors[1])


@pytest.mark.filterwarnings("error")
def test_a_breakdown_is_never_silent():
    endog = ill_conditioned.simulate(1e-10, np.random.default_rng(0))
    with pytest.raises((tsee.DataError, PrecisionWarning), match="breaks down in period"):
        reference.filter(ill_conditioned.tsee_model(endog, 1e-10, "ud"), [2.0], "conventional")


def test_diff_ud_is_undefined_at_a_zero_pivot_that_a_parameter_moves():
    matrices = {"transition": np.eye(2), "design": [1, 1], "obs_cov": 1.0}
    model = tsee.LTIMIMOModel(
        X, **matrices, state_cov=[[1.0, "c"], ["c", 0.0]], initial_state_cov=np.eye(2)
    )
    with pytest.warns(PrecisionWarning, match="breaks down in period 1"):
        trace = reference.filter(model, [0.0], score=True)
    assert np.isnan(trace.score).all()
    assert_close(trace.llf, model.loglike([0.0]))


def test_the_filters_compile_nothing():
    code = """
import gc, numba, numpy as np, tsee
y = np.sin(np.arange(30.0) ** 2)
linear = tsee.LTIMIMOModel(y, transition="t", design=1, state_cov="q", obs_cov=1)
for algorithm in "conventional", "ud", "information-ld":
    tsee.reference.filter(linear, [0.5, 1], algorithm, score=True)
tsee.reference.filter(tsee.TEEModel(y), [0.1, 0.1, 0.8, 0, 1e-5, 1e-5], "svd")
kernels = [x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
print(len(kernels) > 0, [kernel.__name__ for kernel in kernels if kernel.signatures])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True []"


@pytest.mark.parametrize("algorithm", ["information-ud", "information-ld"])
@pytest.mark.parametrize("seed", range(10))
def test_an_innovations_form_is_refused_where_only_rounding_is_left_of_its_shocks(algorithm, seed):
    rng = np.random.default_rng(seed)
    gain, variance = rng.uniform(0.1, 0.9, (2, 1)), rng.uniform(0.5, 2)
    noise = {"state_cov": variance * gain @ gain.T, "cross_cov": variance * gain}
    holt = {"transition": [[1, 1], [0, 1]], "design": [1, 0], "initial_state_cov": np.eye(2)}
    model = tsee.LTIMIMOModel(rng.normal(size=30), **holt, **noise, obs_cov=variance)
    with suppress(tsee.DataError):  # nothing at all may be left, and then the filter runs
        assert reference.filter(model, [], algorithm).llf == pytest.approx(model.loglike([]))
    assert reference.filter(model, []).llf == pytest.approx(model.loglike([]))
