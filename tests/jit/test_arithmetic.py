"""The elementary functions that kernels inline, with their derivatives."""

import mpmath
import numpy as np
import pytest

from tsee._jit import kernel
from tsee._jit.arithmetic import derivative, dual_zero, exp, log, log1p, primal, variable


@kernel
def _apply(points, out):
    zero = dual_zero((0, 0, 0, 0, 0, 0, 0, 0), (0,))
    for i in range(len(points)):
        x = variable(zero, points[i], 3)
        for j, y in enumerate((exp(x), log(x), log1p(x))):
            out[j, i, 0], out[j, i, 1] = primal(y), derivative(y, 3, 0)


def applied(points):
    out = np.empty((3, len(points), 2))
    _apply(np.array(points, float), out)
    return dict(zip(("exp", "log", "log1p"), out, strict=True))


RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("name", "points", "slope"),
    [
        ("exp", np.r_[RNG.uniform(-700, 700, 300), RNG.normal(size=300)], np.exp),
        ("log", np.r_[10 ** RNG.uniform(-300, 300, 300), RNG.uniform(0.5, 2, 300)], np.reciprocal),
        ("log1p", 10 ** RNG.uniform(-20, 20, 600), lambda x: 1 / (1 + x)),
    ],
)
def test_values_and_slopes_are_right_to_rounding(name, points, slope):
    values, slopes = applied(points)[name].T
    with mpmath.workdps(40):
        exact = [float(getattr(mpmath, name)(float(x))) for x in points]
    np.testing.assert_allclose(values, exact, rtol=7e-16)
    np.testing.assert_allclose(slopes, slope(points), rtol=7e-16)


def test_no_finite_value_comes_from_outside_the_range():
    found = applied([np.nan, np.inf, 800.0, -800.0, 0.0, -1.0])
    np.testing.assert_array_equal(found["exp"][:5, 0], [np.nan, np.inf, np.inf, 0.0, 1.0])
    assert not np.isfinite(found["log"][[0, 1, 3, 4, 5], 0]).any()
