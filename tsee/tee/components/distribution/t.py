"""Student-t errors, by a score-driven filter.

The mean of β moves along the score of the error's t density, so an outlier hardly moves it. Its
covariance shrinks by the density's Fisher information. See Buccheri, Bormetti, Corsi and Lillo,
"Robust Recursive Filtering and Smoothing".
"""

import math
from typing import Any, NamedTuple

from scipy import stats

from tsee._arrays import Array
from tsee._jit.arithmetic import Number, absolute, log, log1p, primal, sqrt
from tsee._jit.methods import compiled_methods
from tsee._jit.stack_arrays import Block
from tsee.tee.components.base import Distribution, Parameter
from tsee.tee.filter.protocols import DistributionStep, Fisher

_MIN_NU, _MAX_NU = 2.05, 500.0  # the bounds of a fit, as in arch
_DEGENERATE_NU = 2.2  # under it the errors' variance is over ten times their squared scale

# log Γ(x + ½) − log Γ(x) − ½ log x is the sum of c x^(−1−2j) over these c, to rounding from x = 20.
# A difference of two lgamma would lose its digits as ν grows.
_SERIES = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432)
_SHIFT = 20


@compiled_methods
class StudentStep(NamedTuple):
    nu: int

    def constant(self, theta: Block) -> Number:
        """log Γ((ν + 1) / 2) − log Γ(ν / 2) − ½ log π(ν − 2)."""
        nu = theta[self.nu]
        x = 0.5 * nu
        ratio = x / (x + 0.5)
        for j in range(1, _SHIFT):
            ratio *= (x + j) / (x + j + 0.5)
        total = 0.5 * log(ratio * ratio * (x + _SHIFT) / (math.pi * (nu - 2.0)))
        power = 1.0 / (x + _SHIFT)
        for coefficient in _SERIES:
            total += coefficient * power
            power /= (x + _SHIFT) * (x + _SHIFT)
        return total

    def log_kernel(self, theta: Block, error: Number, variance: Number) -> Number:
        nu = theta[self.nu]
        return -0.5 * (nu + 1.0) * log1p(error * error / ((nu - 2.0) * variance))

    def location_score(self, theta: Block, error: Number, variance: Number) -> Number:
        nu = theta[self.nu]
        return (nu + 1.0) * error / ((nu - 2.0) * variance + error * error)

    def noise(self, theta: Block, h: Number) -> Number:
        nu = theta[self.nu]
        return (nu + 3.0) * (nu - 2.0) / (nu * (nu + 1.0)) * h

    def fisher(self, theta: Block) -> Fisher:
        """The information about the location, ν and the scale (ν − 2) F / ν, as squares."""
        nu = primal(theta[self.nu])
        x = 0.5 * nu
        far = 1.0 / (x + _SHIFT)
        trigammas, power = 0.5 * far * far, far  # ψ′(x) − ψ′(x + ½)
        for j in range(_SHIFT):
            product = (x + j) * (x + j + 0.5)
            trigammas += (x + j + 0.25) / (product * product)
        for j in range(len(_SERIES)):
            power *= far * far
            trigammas -= (2 * j + 1) * (2 * j + 2) * _SERIES[j] * power
        scale = 0.5 * nu / (nu + 3.0)
        cross = -1.0 / ((nu + 1.0) * (nu + 3.0))
        own = 0.25 * trigammas + cross * (nu + 5.0) / (2.0 * nu) - cross * cross / scale
        return Fisher(
            location=nu * (nu + 1.0) / ((nu + 3.0) * (nu - 2.0)),
            scale=scale,
            coupled=(2.0 / (nu * (nu - 2.0)) + cross / scale) * theta[self.nu],
            own=sqrt(absolute(own)) * theta[self.nu],
        )


class Student(Distribution):
    label = "Student-t"
    formula = "t_{ν} with variance h_{t}"

    def describe(self) -> list[Parameter]:
        nu = Parameter("nu", "ν", "Degrees of freedom", start=6.0, lower=_MIN_NU, upper=_MAX_NU)
        return [nu._replace(has_test=False)]

    def step(self) -> DistributionStep:
        return StudentStep(self.place("nu"))

    def frozen(self, theta: Array) -> Any:
        nu = theta[self.place("nu")]
        return stats.t(nu, scale=math.sqrt(1 - 2 / nu))

    def draw(self, theta: Array, count: int, rng: Any) -> Array:
        nu = theta[self.place("nu")]
        return rng.standard_t(nu, count) * math.sqrt(1 - 2 / nu)

    def check(self, theta: Array) -> None:
        if (nu := theta[self.place("nu")]) <= 2:
            raise ValueError(f"nu is {nu}. It must exceed 2, or the errors have no variance.")

    def degeneracy(self, theta: Array) -> str | None:
        if (nu := theta[self.place("nu")]) >= _DEGENERATE_NU:
            return None
        return f"nu fell to {nu:.2f}, and at 2 the errors have no variance"


COMPONENT = Student
