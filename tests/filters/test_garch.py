"""GARCH feedback in every backend, against a textbook filter that takes a complex step."""

import numpy as np
import pytest

from tests.support.dense import assert_close, random_cov
from tsee.filters.backends import BACKENDS, solve
from tsee.filters.estimates import Estimates
from tsee.filters.garch import Garch
from tsee.filters.problem import Matrices, Problem

RNG = np.random.default_rng(0)
NOBS, N = 60, 3
REGRESSORS = RNG.normal(size=(NOBS, N))
ENDOG = np.where(np.isin(np.arange(NOBS), [5, 6, 30]), np.nan, RNG.normal(size=NOBS))
START_COV = random_cov(RNG, N)


def textbook(params):
    a0, a1, gamma, b1, delta, h, *drifts = params
    state, cov, terms, forecasts = np.zeros(N), START_COV, [], []
    for y, x in zip(ENDOG, REGRESSORS, strict=True):
        forecasts.append(x @ state + delta * h)
        if np.isnan(y):
            terms.append(0.0)
            h = a0 + (a1 + gamma / 2 + b1) * h
        else:
            error, variance = y - forecasts[-1], x @ cov @ x + h
            terms.append(-0.5 * (np.log(2 * np.pi * variance) + error**2 / variance))
            state = state + cov @ x * error / variance
            cov = cov - np.outer(cov @ x, cov @ x) / variance
            h = a0 + (a1 + gamma * (error.real < 0)) * error**2 + b1 * h
        cov = cov + np.diag(drifts)
    return np.array(terms), np.array(forecasts)


@pytest.mark.parametrize("backend", BACKENDS)
def test_feedback_and_its_tangent(backend):
    params = np.array([0.1, 0.08, 0.05, 0.8, 0.2, 1.3, 0.01, 0.0, 0.002])
    dynamics = np.concatenate([REGRESSORS[:, None], np.tile(np.eye(N), (NOBS, 1, 1))], axis=1)
    noise_cov = np.diag([1.0, *params[6:]])[None]
    matrices = Matrices(
        dynamics, np.zeros((1, N + 1)), np.eye(N + 1)[None], noise_cov, np.zeros(N), START_COV
    )
    run = solve(Problem(ENDOG[:, None], matrices, garch=Garch(*params[:6].tolist())), backend)
    assert_close(run.loglikeobs, textbook(params)[0], 1e-12)
    assert_close(Estimates(run).forecast[:, 0], textbook(params)[1], 1e-12)

    shapes = [(1, *array.shape[1:]) for array in matrices[:4]] + [(N,), (N, N)]
    d = Matrices(*(np.zeros((9, *shape)) for shape in shapes))
    d.noise_cov[[6, 7, 8], 0, [1, 2, 3], [1, 2, 3]] = 1.0
    d_garch = [Garch(*row[:6].tolist()) for row in np.eye(9)]
    expected = [textbook(params + 1e-30j * row)[0].imag * 1e30 for row in np.eye(9)]
    assert_close(-0.5 * np.add(*run.term_tangents(d, d_garch)), expected, 1e-10)
    assert_close(-0.5 * np.add(*run.sensitivity(d, d_garch)[:2]), expected, 1e-10)
