"""Every backend against the dense joint Gaussian."""

import subprocess
import sys

import numpy as np
import pytest

from tests.support.dense import (
    assert_close,
    complex_step,
    condition,
    random_directions,
    random_problem,
)
from tsee.kalman.backends import BACKENDS
from tsee.kalman.covariance.passes import Request
from tsee.kalman.estimates import Estimates
from tsee.kalman.problem import Breakdown, Moving
from tsee.kalman.run import solve

COVARIANCE_BACKENDS = [name for name in BACKENDS if "information" not in name]
INFORMATION_BACKENDS = [name for name in BACKENDS if "information" in name]


def without_noise(problem, shocks):
    """The same problem with some of its shocks at a variance of exactly zero."""
    noise_cov = problem.matrices.noise_cov.copy()
    noise_cov[:, shocks] = noise_cov[:, :, shocks] = 0
    return problem._replace(matrices=problem.matrices._replace(noise_cov=noise_cov))


def known_exactly(problem):
    start_cov = np.zeros_like(problem.matrices.start_cov)
    return problem._replace(matrices=problem.matrices._replace(start_cov=start_cov))


REGULAR = {
    "default": lambda seed: random_problem(seed),
    "one state": lambda seed: random_problem(seed, n=1, m=1),
    "more series than states": lambda seed: random_problem(seed, n=2, m=5, missing=True),
    "large": lambda seed: random_problem(seed, n=9, m=3, correlated=True),
    "identity start": lambda seed: random_problem(seed, start="identity"),
    "varying": lambda seed: random_problem(seed, varying=True),
    "correlated": lambda seed: random_problem(seed, correlated=True),
    "few shocks": lambda seed: random_problem(seed, q=1),
    "zero variance": lambda seed: without_noise(random_problem(seed), [3]),
    "no state noise": lambda seed: without_noise(random_problem(seed), [2, 3, 4]),
    "missing": lambda seed: random_problem(seed, missing=True, correlated=True),
    "stationary": lambda seed: random_problem(seed, start="stationary", correlated=True),
    "diffuse": lambda seed: random_problem(seed, start="diffuse"),
    "converging": lambda seed: random_problem(seed, nobs=90, missing=True),
    "everything": lambda seed: random_problem(
        seed, n=4, q=3, varying=True, correlated=True, missing=True, start="mixed"
    ),
}
SINGULAR = {
    "no measurement error": lambda seed: without_noise(random_problem(seed), [0, 1]),
    "one exact series": lambda seed: without_noise(random_problem(seed, q=1, missing=True), [0]),
    "diffuse and exact": lambda seed: without_noise(random_problem(seed, start="diffuse"), [0, 1]),
    "known exactly": lambda seed: known_exactly(random_problem(seed, q=1)),
}
CASES = [
    pytest.param(build, backend, id=f"{name}-{backend}")
    for cases, backends in ((REGULAR, BACKENDS), (SINGULAR, COVARIANCE_BACKENDS))
    for name, build in cases.items()
    for backend in backends
]


def score(run, d, burn=0):
    """Along each direction, by the reverse sweep."""
    pairs = zip(d, run.gradient(burn), strict=True)
    return sum(np.tensordot(tangent, bar, bar.ndim) for tangent, bar in pairs)


def diagonal_blocks(cov, lag=0):
    periods = np.arange(len(cov) - lag)
    return cov[periods + lag, :, periods]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("build", "backend"), CASES)
def test_likelihood_and_smoother(build, backend, seed):
    problem = build(seed)
    expected = condition(problem)
    run = solve(problem, backend)
    estimates = Estimates(run)
    assert_close(run.loglikeobs.sum(), expected.loglike)
    assert_close(
        solve(problem, backend, keep=Request(means=True)).loglikeobs, run.loglikeobs, 1e-14
    )
    assert_close(estimates.smoothed_state, expected.states[:-1])
    assert_close(estimates.smoothed_state_cov, diagonal_blocks(expected.state_cov)[:-1])
    assert_close(estimates.smoothed_autocov(), diagonal_blocks(expected.state_cov, 1))
    assert_close(estimates.smoothed_noise(), expected.noise)
    assert_close(estimates.smoothed_noise_cov(), diagonal_blocks(expected.noise_cov))


@pytest.mark.parametrize(("build", "backend"), CASES)
def test_filtered_and_predicted_states(build, backend):
    problem = build(3)
    run = solve(problem, backend)
    estimates = Estimates(run)
    for t in max(run.diffuse_periods - 1, 0), 5, len(problem.endog) - 1:
        expected = condition(problem, upto=t + 1)
        assert_close(estimates.filtered_state[t], expected.states[t])
        assert_close(estimates.predicted_state[t + 1], expected.states[t + 1])
        both = [estimates.filtered_state_cov()[t], estimates.predicted_state_cov()[t + 1]]
        assert_close(both, diagonal_blocks(expected.state_cov)[t : t + 2])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("build", "backend"), CASES)
def test_every_score_mode(build, backend, seed):
    problem = build(seed)
    d = random_directions(problem, seed)
    expected = complex_step(lambda moved: condition(moved).loglike, problem, d)
    run = solve(problem, backend, Moving.along(d))
    assert_close(score(run, d), expected, 1e-8)
    assert_close(-0.5 * np.add(*run.term_tangents(d)).sum(axis=1), expected, 1e-8)
    assert_close(-0.5 * np.add(*run.sensitivity(d)[:2]).sum(axis=1), expected, 1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("start", ["known", "diffuse"])
def test_score_after_a_burn_and_state_sensitivities(backend, start):
    problem = random_problem(4, start=start, missing=True)
    d = random_directions(problem, 4)
    run = solve(problem, backend, Moving.along(d))
    later = complex_step(lambda p: condition(p).loglike - condition(p, 5).loglike, problem, d)
    assert_close(score(run, d, burn=5), later, 1e-8)
    states = complex_step(lambda p: condition(p, 6).states[6], problem, d)
    assert_close(run.sensitivity(d, states=True).mean[:, 6], states, 1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
def test_score_where_the_diffuse_phase_changes_length(backend):
    problem = random_problem(5, n=2, start="diffuse")
    problem.matrices.design[0] = [[1.0, 0.0], [0.7, 0.0]]
    d = random_directions(problem, 5)
    expected = complex_step(lambda moved: condition(moved).loglike, problem, d)
    run = solve(problem, backend, Moving.along(d))
    assert_close(score(run, d), expected, 1e-8)
    assert_close(-0.5 * np.add(*run.term_tangents(d)).sum(axis=1), expected, 1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scale", [1e-8, 1e-3, 1e4, 1e8])
def test_scaling_the_data_adds_only_the_jacobian(backend, scale):
    problem = random_problem(6, nobs=300, missing=True, correlated=True, start="stationary")
    _, _, intercept, _, noise_cov, _, _ = matrices = problem.matrices
    matrices = matrices._replace(intercept=intercept * scale, noise_cov=noise_cov * scale**2)
    scaled = solve(problem._replace(endog=problem.endog * scale, matrices=matrices), backend)
    jacobian = np.isfinite(problem.endog).sum() * np.log(scale)
    assert_close(
        scaled.loglikeobs.sum() + jacobian, solve(problem, backend).loglikeobs.sum(), 1e-13
    )


@pytest.mark.parametrize("backend", COVARIANCE_BACKENDS)
@pytest.mark.parametrize("shape", [{}, {"n": 10, "m": 4}, {"q": 1, "start": "mixed"}])
def test_the_steady_state_changes_nothing(backend, shape):
    problem = random_problem(7, nobs=1500, missing=True, **shape)
    problem.endog[700, 0] = np.nan
    repeated = np.repeat(problem.matrices.loading, 1500, axis=0)
    stepwise = problem._replace(matrices=problem.matrices._replace(loading=repeated))
    d = random_directions(problem, 7)
    fast, slow = (solve(each, backend, Moving.along(d)) for each in (problem, stepwise))
    assert np.count_nonzero(np.diff(slow.first_pass.path.slot)) == 1499
    assert np.count_nonzero(np.diff(fast.first_pass.path.slot)) < 700
    assert_close(fast.loglikeobs, slow.loglikeobs, 1e-13)
    d_stepwise = d._replace(loading=np.repeat(d.loading, 1500, axis=1))
    assert_close(score(fast, d), score(slow, d_stepwise), 1e-11)
    assert_close(fast.term_tangents(d), slow.term_tangents(d), 1e-11)
    assert_close(Estimates(fast).smoothed_state_cov, Estimates(slow).smoothed_state_cov, 1e-12)


@pytest.mark.parametrize("backend", INFORMATION_BACKENDS)
def test_information_backends_refuse_what_they_cannot_invert(backend):
    with pytest.raises(Breakdown, match=r'singular obs_cov, as in period 0. backend="ud"'):
        solve(SINGULAR["no measurement error"](0), backend)
    with pytest.raises(Breakdown, match=r'singular initial_state_cov.*backend="ud"'):
        solve(SINGULAR["known exactly"](0), backend)
    problem = random_problem(0, varying=True)
    problem.matrices.transition[3, -1] = 0.1 * problem.matrices.transition[3, -2]
    with pytest.raises(Breakdown, match=r'singular transition, as in period 3. backend="ud"'):
        solve(problem, backend)
    unobservable = random_problem(0, start="diffuse", nobs=1)
    with pytest.raises(Breakdown, match="do not determine every state"):
        solve(unobservable, backend)


def test_the_names_can_be_read_without_loading_numpy_or_numba():
    code = "import sys, tsee.kalman.backends; print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
