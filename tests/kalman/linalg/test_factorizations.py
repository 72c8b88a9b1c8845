"""What every factorization promises, on random arrays of every rank and scale."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.dense import assert_close
from tsee.kalman.linalg import householder, ldl, mwgs, svd
from tsee.kalman.linalg.dense import multiply
from tsee.kalman.linalg.derivatives import factorize_tangent
from tsee.kalman.linalg.dispatch import address, factorize
from tsee.kalman.linalg.factorization import allocate

METHODS = pytest.mark.parametrize("module", [mwgs, householder, svd, ldl], ids=lambda m: m.__name__)
SEEDED = settings(max_examples=60, deadline=None, derandomize=True, database=None)


# Routines have no entry from Python.
@numba.njit
def call_factorize(method, arrays, split):
    factorize(method, arrays, split, arrays.rows.shape[0])


@numba.njit
def call_multiply(out, left, right):
    multiply(out, left, right)


@numba.njit
def call_tangent(arguments):
    factorize_tangent(*arguments)


def factor(module, rows, scales, split):
    height, width = rows.shape
    arrays = allocate(height, width, split)
    arrays.rows[:, :width], arrays.scales[:width] = rows, scales
    arrays.sizes[:] = rows**2 @ scales
    call_factorize(address(module.factorize), arrays, split)
    return arrays._replace(rows=arrays.rows[:, :width].copy())


@st.composite
def pre_arrays(draw):
    height, width = draw(st.integers(1, 11)), draw(st.integers(1, 19))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rank = draw(st.integers(1, min(height, width)))
    rows = rng.normal(size=(height, rank)) @ rng.normal(size=(rank, width))
    rows *= 10.0 ** rng.uniform(-3, 3, size=(height, 1))
    scales = rng.uniform(0.1, 2, size=width) * (rng.random(width) < 0.8)
    scales[0] = 1.0
    return rows, scales * 10.0 ** draw(st.integers(-60, 60)), draw(st.integers(0, 1)), rng


@METHODS
@SEEDED
@given(pre_arrays())
def test_the_factors_reproduce_the_covariance(module, case):
    rows, scales, split, _ = case
    found = factor(module, rows, scales, split)
    cov = rows * scales @ rows.T
    units = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    assert (found.weights >= 0).all()
    assert not found.factor[:split, split:].any()
    assert_close(found.factor * found.weights @ found.factor.T / units, cov / units, 1e-9)
    assert_close(found.factor @ found.rows, rows, 1e-12)
    assert np.linalg.cond(found.factor[split:, split:] if len(rows) > split else [[1]]) < 1e4


@METHODS
@SEEDED
@given(pre_arrays())
def test_the_tangent(module, case):
    rows, scales, _, rng = case
    (s, r), found = rows.shape, factor(module, rows, scales / scales[0], 0)
    scales = scales / scales[0]
    d_rows, d_scales = rng.normal(size=(s, r)), rng.normal(size=(r, r))
    d_scales, d_weights = d_scales + d_scales.T, np.zeros((s, s))
    scratch = np.zeros((s + r, max(s, r)))
    call_tangent((d_weights, found.rows, found.inverse, scales, d_rows.copy(), d_scales, scratch))
    half = d_rows * scales @ rows.T
    assert_close(
        found.factor @ d_weights @ found.factor.T, half + half.T + rows @ d_scales @ rows.T
    )


def test_each_method_gives_its_own_kind_of_factor():
    rng = np.random.default_rng(0)
    rows, scales = rng.normal(size=(5, 12)), rng.uniform(0.5, 2, size=12)
    singular_values = np.linalg.svd(rows * np.sqrt(scales), compute_uv=False)
    rotated = factor(svd, rows, scales, 0)
    assert_close(np.sort(rotated.weights)[::-1], singular_values**2, 1e-13)
    assert_close(rotated.factor @ rotated.factor.T, np.eye(5), 1e-14)
    for module in mwgs, householder, ldl:
        found = factor(module, rows, scales, 0)
        pivoted = np.ix_(found.order, found.order)
        lower = np.linalg.cholesky((rows * scales @ rows.T)[pivoted])
        assert_close((found.factor * np.sqrt(found.weights))[pivoted], lower, 1e-13)
    assert factor(mwgs, rows, scales, 0).order.tolist() == [4, 3, 2, 1, 0]


@pytest.mark.parametrize("size", [3, 10, 40])
def test_a_covariance_with_nearly_equal_variables_in_large_units_is_not_refused(size):
    """Their small pivot comes first, and makes the error bound of the later, large ones huge."""
    for gap in np.sqrt(size * np.finfo(float).eps * np.geomspace(8, 800, 20)):
        root = np.eye(size) * 1e-10
        root[:3, :3] = [[1, 0, 0], [1, gap, 0], [0, 1e-10, 3e-11]]
        cov = root @ root.T
        bases, weights, fault, _ = ldl.factor_covariances(cov[None])
        units = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
        assert fault == ldl.VALID
        assert_close(bases[0] * weights[0] @ bases[0].T / units, cov / units)


@SEEDED
@given(st.integers(0, 10), st.integers(0, 10), st.integers(0, 18))
def test_a_product_of_slices_touches_nothing_else(height, inner, width):
    rng = np.random.default_rng([height, inner, width])
    out, left, right = rng.normal(size=(3, 20, 20))
    expected = out.copy()
    expected[1 : height + 1, 2 : width + 2] = left.T[:height, :inner] @ right[:inner, :width]
    call_multiply(
        out[1 : height + 1, 2 : width + 2], left.T[:height, :inner], right[:inner, :width]
    )
    assert_close(out, expected, 1e-14)
