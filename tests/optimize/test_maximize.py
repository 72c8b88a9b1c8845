"""A fit converges only if differences of the values agree with the gradient."""

import numpy as np
import pytest

from tests.support.dense import random_cov
from tsee.optimize.maximize import maximize, maximize_with
from tsee.optimize.objective import Objective

UNITS = np.array([1e-2, 1.0, 1e2])
CURVATURE = 50 * random_cov(np.random.default_rng(0), 3) / np.outer(UNITS, UNITS)
MAXIMUM = UNITS * [1.0, -2.0, 0.5]
ERRORS = np.sqrt(np.linalg.inv(CURVATURE).diagonal())


class Quadratic:
    """A criterion whose gradient points elsewhere, or whose curvature or values are off."""

    def __init__(self, shift=0.0, inflation=1.0, noise=0.0):
        self.false_maximum, self.inflation, self.noise = MAXIMUM + shift * ERRORS, inflation, noise
        self.rng = np.random.default_rng(1)

    def value(self, params):
        return (
            -(params - MAXIMUM) @ CURVATURE @ (params - MAXIMUM) / 2
            + self.noise * self.rng.normal()
        )

    def value_and_gradient(self, params):
        return self.value(params), lambda: CURVATURE @ (self.false_maximum - params)

    def gradient_and_curvature(self, params):
        return CURVATURE @ (self.false_maximum - params), self.inflation * CURVATURE


def fit(criterion, start, method=None):
    objective = Objective(criterion, np.array, start)
    if method is None:
        return maximize(objective, 100, 500)
    return maximize_with(method, objective, 100, 500, disp=False)


@pytest.mark.parametrize("noise", [0.0, 1e-8, 1e-5])
def test_a_correct_gradient_converges_through_rounding(noise):
    found = fit(Quadratic(noise=noise), np.zeros(3))
    assert found.retvals["converged"]
    assert abs((found.position - MAXIMUM) / ERRORS).max() < 0.05


@pytest.mark.parametrize("method", [None, "bfgs", "lbfgs"])
@pytest.mark.parametrize("inflation", [1.0, 1e12])
@pytest.mark.parametrize("shift", [0.3, -2.0, 20.0])
def test_a_gradient_that_vanishes_in_the_wrong_place_does_not_converge(shift, inflation, method):
    criterion = Quadratic(shift, inflation)
    found = fit(criterion, criterion.false_maximum, method)
    assert not found.retvals["converged"]
    assert "does not bear out its gradient" in found.retvals["message"]


@pytest.mark.parametrize("shift", [0.5, -2.0, 20.0])
def test_a_wrong_gradient_ends_at_the_maximum_or_says_so(shift):
    criterion = Quadratic(shift)
    found = fit(criterion, np.zeros(3))
    assert found.failure or criterion.value(found.position) > -1e-2
