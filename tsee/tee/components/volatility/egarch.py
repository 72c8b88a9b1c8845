"""Nelson's exponential GARCH with the asymmetric term, as arch parametrises it."""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit.arithmetic import Number, absolute, exp, log
from tsee._jit.methods import compiled_methods
from tsee._jit.stack_arrays import Block
from tsee.tee.components import base
from tsee.tee.components.base import MAX_PERSISTENCE, Box, Guesses, Parameter, Volatility
from tsee.tee.filter.protocols import VolatilityStep

_MEAN_SIZE = math.sqrt(2 / math.pi)  # E |shock| if Gaussian; arch uses it for every distribution
_MAX_START_A1 = 0.6  # above usual estimates; h is exponential in a1, so more risks an overflow


@compiled_methods
class EgarchStep(NamedTuple):
    """log h' = a0 + shift + news(e / √h) + b1 log h. Without e there is no news."""

    a0: int
    a1: int
    gamma: int
    b1: int

    def begin(self, theta: Block, h: Number, shift: Number) -> Number:
        return log(h)

    def variance(self, level: Number) -> Number:
        return exp(level)

    def news(self, theta: Block, shock: Number) -> Number:
        return theta[self.a1] * (absolute(shock) - _MEAN_SIZE) + theta[self.gamma] * shock

    def advance(
        self, theta: Block, level: Number, h: Number, error: Number, observed: bool, shift: Number
    ) -> Number:
        carried = theta[self.a0] + shift + theta[self.b1] * level
        return carried + self.news(theta, error * exp(-0.5 * level)) if observed else carried


class Egarch(Volatility):
    """A fit keeps a1 ≥ 0. Under it a low h makes itself lower, and the likelihood is chaotic."""

    label = "EGARCH"
    formula = (
        "log h_{t+1} = a_{0} + a_{1} (|e_{t}| / √h_{t} − √(2/π)) + γ e_{t} / √h_{t} "
        "+ b_{1} log h_{t}"
    )
    shift_formula = "a_{0} + π′w_{t+1}"
    has_kinks = True

    def describe(self) -> list[Parameter]:
        return [
            Parameter("a0", "a₀", "Constant in the log variance"),
            Parameter("a1", "a₁", "Weight of the last shock's size", lower=0.0),
            Parameter("gamma", "γ", "Weight of the last shock, with its sign"),
            Parameter("b1", "b₁", "Weight of the last log h", lower=0.0, upper=MAX_PERSISTENCE),
        ]

    def step(self) -> VolatilityStep:
        return EgarchStep(*self.places.tolist())

    def persistence(self, theta: Array) -> Array:
        return theta[..., self.place("b1")]

    def guess(self, thetas: Array, guesses: Guesses, box: Box) -> None:
        a0, a1, _, b1 = self.places
        thetas[:, a1] = np.minimum(2.0 * guesses.reaction, _MAX_START_A1)
        thetas[:, b1] = guesses.persistence
        thetas[:, a0] = (1.0 - box.clip(thetas)[:, b1]) * math.log(self.setting.variance)

    def forecaster(self, theta: Array, shocks: tuple[Array, Array]) -> base.Forecaster:
        """News from j periods before multiplies E h by E exp(b1^j news), independently."""
        step = EgarchStep(*self.places.tolist())
        nodes, probabilities = shocks
        weight, from_news = 1.0, 0.0

        def expected(h: float, square: float, shift: float) -> float:
            nonlocal weight, from_news
            without_news = step.advance(theta, math.log(h) - from_news, h, 0.0, False, shift)
            news = step.news(theta, nodes * math.sqrt(square / h))
            from_news += math.log(probabilities @ np.exp(weight * news))
            weight *= theta[step.b1]
            return math.exp(without_news + from_news)

        return expected


COMPONENT = Egarch
