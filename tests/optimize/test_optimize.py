"""A fit converges only if the values bear out the gradient."""

import numpy as np
import pytest

from tests.support.dense import random_cov
from tsee.optimize.maximize import maximize, maximize_with
from tsee.optimize.objective import Objective

UNITS = np.array([1e-2, 1.0, 1e2])
CURVATURE = 50 * random_cov(np.random.default_rng(0), 3) / np.outer(UNITS, UNITS)
TOP = UNITS * [1.0, -2.0, 0.5]
ERRORS = np.sqrt(np.linalg.inv(CURVATURE).diagonal())


class Hill:
    """A quadratic whose gradient points to another top, or whose curvature or values are off."""

    def __init__(self, shift=0.0, inflation=1.0, noise=0.0):
        self.false_top, self.inflation, self.noise = TOP + shift * ERRORS, inflation, noise
        self.rng = np.random.default_rng(1)

    def value(self, params):
        return -(params - TOP) @ CURVATURE @ (params - TOP) / 2 + self.noise * self.rng.normal()

    def value_and_gradient(self, params):
        return self.value(params), lambda: CURVATURE @ (self.false_top - params)

    def gradient_and_curvature(self, params):
        return CURVATURE @ (self.false_top - params), self.inflation * CURVATURE


def fit(hill, start, method=None):
    objective = Objective(hill, np.array, start)
    if method is None:
        return maximize(objective, 100, 500)
    return maximize_with(method, objective, 100, 500, disp=False)


@pytest.mark.parametrize("noise", [0.0, 1e-8, 1e-5])
def test_an_honest_gradient_converges_through_rounding(noise):
    found = fit(Hill(noise=noise), np.zeros(3))
    assert found.retvals["converged"]
    assert abs((found.position - TOP) / ERRORS).max() < 0.05


@pytest.mark.parametrize("method", [None, "bfgs", "lbfgs"])
@pytest.mark.parametrize("inflation", [1.0, 1e12])
@pytest.mark.parametrize("shift", [0.3, -2.0, 20.0])
def test_a_gradient_that_vanishes_in_the_wrong_place_does_not_converge(shift, inflation, method):
    hill = Hill(shift, inflation)
    found = fit(hill, hill.false_top, method)
    assert not found.retvals["converged"]
    assert "does not bear out its gradient" in found.retvals["message"]


@pytest.mark.parametrize("shift", [0.5, -2.0, 20.0])
def test_a_wrong_gradient_ends_at_the_top_or_says_so(shift):
    hill = Hill(shift)
    found = fit(hill, np.zeros(3))
    assert found.trouble or hill.value(found.position) > -1e-2
