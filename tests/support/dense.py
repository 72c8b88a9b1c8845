"""An independent reference: the whole sample as one Gaussian vector, with no recursion."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from tsee.kalman.problem import Matrices, Problem


def assert_close(actual, expected, tolerance=1e-9):
    """Every entry agrees, relative to the largest that is expected."""
    expected = np.asarray(expected)
    atol = tolerance * np.nanmax(abs(expected))
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def random_cov(rng, size, periods=None):
    root = rng.normal(size=(size, size + 2) if periods is None else (periods, size, size + 2))
    return root @ root.mT / (size + 2)


def random_problem(
    seed,
    *,
    n=3,
    m=2,
    q=None,
    nobs=12,
    varying=False,
    correlated=False,
    missing=False,
    start="known",
):
    rng = np.random.default_rng(seed)
    q = n if q is None else q
    periods = nobs if varying else 1
    dynamics = rng.normal(size=(periods, m + n, n))
    rotations = np.linalg.qr(dynamics[:, m:])[0]
    dynamics[:, m:] = rotations * rng.uniform(0.6, 0.95, size=(periods, 1, n))
    loading = np.array([block_diag(np.eye(m), rng.normal(size=(n, q))) for _ in range(periods)])
    noise_cov = random_cov(rng, m + q, periods)
    if not correlated:
        noise_cov[:, :m, m:] = noise_cov[:, m:, :m] = 0
    endog = rng.normal(size=(nobs, m)) * 2
    if missing:
        endog[[0, 4, 7], 0] = np.nan
        endog[[1, 8]] = np.nan
    start_mean, start_cov = rng.normal(size=n), random_cov(rng, n)
    diffuse = {"diffuse": np.arange(n), "mixed": np.arange(1)}.get(start, np.arange(0))
    stationary = {"stationary": np.arange(n), "mixed": np.arange(2, n)}.get(start, np.arange(0))
    for states in diffuse, stationary:
        start_cov[states] = start_cov[:, states] = 0
    if start == "identity":
        start_cov = np.eye(n)
    intercept = rng.normal(size=(periods, m + n))
    return Problem(
        endog,
        Matrices(
            dynamics[:, :m].copy(),
            dynamics[:, m:].copy(),
            intercept,
            loading,
            noise_cov,
            start_mean,
            start_cov,
        ),
        (stationary,) if len(stationary) else (),
        np.eye(n)[:, diffuse] if len(diffuse) else None,
    )


class Posterior(NamedTuple):
    loglike: float
    states: np.ndarray  # (nobs + 1, n)
    state_cov: np.ndarray  # (nobs + 1, n, nobs + 1, n)
    noise: np.ndarray  # (nobs, g)
    noise_cov: np.ndarray  # (nobs, g, nobs, g)


def _start(problem):
    _, _, intercept, loading, noise_cov, mean, cov = problem.matrices
    dynamics = problem.matrices.dynamics
    dtype = np.result_type(*problem.matrices)
    mean, cov = mean.astype(dtype), cov.astype(dtype)
    for states in problem.stationary:
        rows = states + problem.endog.shape[1]
        transition = dynamics[0][np.ix_(rows, states)]
        source = loading[0, rows] @ noise_cov[0] @ loading[0, rows].T
        system = np.eye(len(states) ** 2) - np.kron(transition, transition)
        cov[np.ix_(states, states)] = np.linalg.solve(system, source.ravel()).reshape(source.shape)
        mean[states] = np.linalg.solve(np.eye(len(states)) - transition, intercept[0, rows])
    return mean, cov


def condition(problem, upto=None):
    """Condition on the observations before period `upto`. Analytic, so it takes a complex step.

    A diffuse start is handled by generalised least squares.
    """
    nobs, m = problem.endog.shape
    dynamics, intercept, loading, noise_cov = (
        np.broadcast_to(array, (nobs, *array.shape[1:]))
        for array in (problem.matrices.dynamics, *problem.matrices[2:5])
    )
    mean, cov = _start(problem)
    n, g = len(mean), noise_cov.shape[1]
    prior = block_diag(cov, *noise_cov)
    shocks = np.eye(len(prior))[n:].reshape(nobs, g, -1)
    means, maps, forecasts, designs = [mean], [np.eye(len(prior))[:n]], [], []
    for t in range(nobs):
        joint_mean = dynamics[t] @ means[-1] + intercept[t]
        joint_map = dynamics[t] @ maps[-1] + loading[t] @ shocks[t]
        forecasts.append(joint_mean[:m])
        designs.append(joint_map[:m])
        means.append(joint_mean[m:])
        maps.append(joint_map[m:])

    seen = ~np.isnan(problem.endog)
    seen[nobs if upto is None else upto :] = False
    design = np.array(designs)[seen]
    errors = (problem.endog - np.array(forecasts))[seen]
    flat = np.eye(len(prior))[:, :n] @ (
        np.eye(n)[:, :0] if problem.diffuse is None else problem.diffuse
    )
    # A finite variance along the flat directions changes nothing, and keeps `total` regular.
    prior = prior + flat @ flat.T
    total = design @ prior @ design.T
    gain = np.linalg.solve(total, design @ prior).T
    regressors = design @ flat
    precision = regressors.T @ np.linalg.solve(total, regressors)
    estimate = np.linalg.solve(precision, regressors.T @ np.linalg.solve(total, errors))
    residuals = errors - regressors @ estimate
    logdet = np.log(np.linalg.det(total)) + np.log(np.linalg.det(precision))
    quadratic = residuals @ np.linalg.solve(total, residuals)
    loglike = -0.5 * (len(errors) * np.log(2 * np.pi) + logdet + quadratic)

    shift = flat @ estimate + gain @ residuals
    leftover = flat - gain @ regressors
    spread = prior - gain @ design @ prior + leftover @ np.linalg.solve(precision, leftover.T)
    maps = np.array(maps)
    return Posterior(
        loglike,
        np.array(means) + maps @ shift,
        np.tensordot(maps @ spread, maps, axes=(2, 2)),
        shocks @ shift,
        np.tensordot(shocks @ spread, shocks, axes=(2, 2)),
    )


def random_directions(problem, seed, count=3):
    """Tangents of every matrix that the problem can vary, symmetric where they must be."""
    rng = np.random.default_rng(seed)
    d = Matrices(*(rng.normal(size=(count, *array.shape)) for array in problem.matrices))
    m = problem.endog.shape[1]
    d.loading[..., :m, :] = d.loading[..., :m] = 0
    d_start = d.start_cov + d.start_cov.mT
    fixed = [*problem.stationary]
    if problem.diffuse is not None:
        fixed.append(np.flatnonzero(problem.diffuse.any(axis=1)))
    for states in fixed:
        d_start[:, states] = d_start[:, :, states] = 0
    return d._replace(noise_cov=d.noise_cov + d.noise_cov.mT, start_cov=d_start)


def complex_step(function, problem, d):
    """The derivative of `function(problem)` along each direction."""
    values = []
    for direction in zip(*d, strict=True):
        moved = Matrices(
            *(a + 1e-30j * b for a, b in zip(problem.matrices, direction, strict=True))
        )
        values.append(np.imag(function(problem._replace(matrices=moved))) * 1e30)
    return np.array(values)
