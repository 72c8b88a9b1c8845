"""Gaussian errors, for which the filter is Kalman's."""

import math
from typing import Any, NamedTuple

from scipy import stats

from tsee._arrays import Array
from tsee._jit.arithmetic import Number
from tsee._jit.methods import compiled_methods
from tsee._jit.stack_arrays import Block
from tsee.tee.components.base import Distribution, Parameter
from tsee.tee.filter.protocols import ABSENT, DistributionStep, Fisher


@compiled_methods
class NormalStep(NamedTuple):
    def constant(self, theta: Block) -> Number:
        return theta[ABSENT] - 0.5 * math.log(2 * math.pi)

    def log_kernel(self, theta: Block, error: Number, variance: Number) -> Number:
        return -0.5 * error * self.location_score(theta, error, variance)

    def location_score(self, theta: Block, error: Number, variance: Number) -> Number:
        return error * (1.0 / variance)  # the update of P needs the same reciprocal

    def noise(self, theta: Block, h: Number) -> Number:
        return h

    def fisher(self, theta: Block) -> Fisher:
        return Fisher(1.0, 0.5, theta[ABSENT], theta[ABSENT])


class Normal(Distribution):
    label = "Gaussian"
    formula = "N(0, h_{t})"

    def describe(self) -> list[Parameter]:
        return []

    def step(self) -> DistributionStep:
        return NormalStep()

    def frozen(self, theta: Array) -> Any:
        return stats.norm

    def draw(self, theta: Array, count: int, rng: Any) -> Array:
        return rng.standard_normal(count)


COMPONENT = Normal
