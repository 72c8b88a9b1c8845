"""Hessians by differences, and covariances of estimates, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.dense import random_cov
from tsee.optimize.covariance import covariance
from tsee.optimize.differences import difference_hessian

UNITS = np.array([1e-9, 1.0, 1e7, 1e3])
RNG = np.random.default_rng(0)
BREAD, MEAT = random_cov(RNG, 4), random_cov(RNG, 4)


def in_units(matrix):
    return matrix / np.outer(UNITS, UNITS)


def test_a_sandwich_does_not_depend_on_units():
    found = covariance(in_units(BREAD), outer_product=in_units(MEAT))
    inverse = np.linalg.inv(BREAD)
    assert_allclose(in_units(found.matrix), inverse @ MEAT @ inverse, rtol=1e-9)
    assert found.determined.all()
    assert found.rank == 4


def test_a_held_combination_gives_the_restricted_covariance():
    row, inverse = np.array([1.0, 0.5, 0.0, 0.0]), np.linalg.inv(BREAD)
    restricted = inverse - np.outer(inverse @ row, inverse @ row) / (row @ inverse @ row)
    found = covariance(in_units(BREAD), held=(row / UNITS)[None])
    assert_allclose(in_units(found.matrix), restricted, rtol=1e-9)
    assert found.determined.tolist() == [False, False, True, True]
    assert not covariance(BREAD, held=np.eye(4)).determined.any()


def test_parameters_that_only_act_together_are_not_determined():
    merged = np.array([[1.0, 2.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]])
    found = covariance(in_units(merged.T @ BREAD[:3, :3] @ merged))
    assert found.rank == 3
    cov = in_units(found.where_determined())
    assert np.isnan(cov[:2]).all()
    assert_allclose(cov[2:, 2:], np.linalg.inv(BREAD[:3, :3])[1:, 1:], rtol=1e-9)


@pytest.mark.parametrize("upward", [False, True])
@pytest.mark.parametrize("side", [-1, 0, 1])
def test_a_hessian_is_right_beside_a_bound(side, upward):
    def gradient(params):
        x = params / UNITS
        if side * x[0] < 0:
            raise ValueError("beyond the bound")
        return -(BREAD @ x + np.exp(x)) / UNITS

    right = BREAD + np.eye(4)
    information = in_units(right).diagonal()
    found = difference_hessian(gradient, np.zeros(4), information, sizes=UNITS, upward=upward)
    assert_allclose(-found, in_units(right), rtol=1e-7)
