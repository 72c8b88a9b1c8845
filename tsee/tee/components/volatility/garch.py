"""Bollerslev's GARCH(1, 1). `gjr` and `constant` add and drop terms of the same recursion."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit.arithmetic import Number, exp, if_positive
from tsee._jit.methods import compiled_methods
from tsee._jit.stack_arrays import Block
from tsee.tee.components.base import MAX_PERSISTENCE, Box, Guesses, Parameter, Volatility
from tsee.tee.filter.protocols import VolatilityStep

_MIN_A0 = 1e-8  # times the returns' variance: it keeps h positive through a run of zero errors


@compiled_methods
class GarchStep(NamedTuple):
    """h' = a0 exp(shift) + (a1 + γ 1{e < 0}) e² + b1 h. A missing e² is replaced by E e² = h."""

    a0: int
    a1: int
    gamma: int
    b1: int
    shifted: bool

    def begin(self, theta: Block, h: Number, shift: Number) -> Number:
        return if_positive(h, h, theta[self.a0] * exp(shift))

    def variance(self, level: Number) -> Number:
        return level

    def advance(
        self, theta: Block, level: Number, h: Number, error: Number, observed: bool, shift: Number
    ) -> Number:
        intercept = theta[self.a0] * exp(shift) if self.shifted else theta[self.a0]
        a1, gamma = theta[self.a1], theta[self.gamma]
        if observed:
            news = if_positive(error, a1, a1 + gamma) * (error * error)
        else:
            news = (a1 + 0.5 * gamma) * h
        return intercept + theta[self.b1] * h + news


class Garch(Volatility):
    """A fit keeps a1 + γ ≥ 0, so that h is positive, and the persistence under one."""

    label = "GARCH"
    formula = "h_{t+1} = a_{0} + a_{1} e_{t}² + b_{1} h_{t}"
    shift_formula = "a_{0} exp(π′w_{t+1})"

    def describe(self) -> list[Parameter]:
        variance, term = self.setting.variance, partial(Parameter, lower=0.0, is_variance=True)
        return [
            term("a0", "a₀", "Constant in the variance", variance, lower=_MIN_A0 * variance),
            term("a1", "a₁", "Weight of the last squared error"),
            term("b1", "b₁", "Weight of the last variance"),
        ]

    def step(self) -> VolatilityStep:
        return GarchStep(self.place("a0"), *self._terms, self.setting.shifted)

    @cached_property
    def _terms(self) -> tuple[int, int, int]:
        return self.place("a1"), self.place("gamma"), self.place("b1")

    def persistence(self, theta: Array) -> Array:
        a1, gamma, b1 = self._terms
        return theta[..., a1] + theta[..., gamma] / 2 + theta[..., b1]

    def check(self, theta: Array) -> None:
        a1, gamma, _ = self._terms
        if theta[a1] + theta[gamma] < 0:
            raise ValueError("a1 + gamma cannot be negative, or a fall could make h negative.")

    def restrict(self, box: Box) -> list[tuple[Array, float]]:
        """`box.feasible` becomes the point of least persistence."""
        a1, gamma, b1 = self._terms
        is_free, lower, _, feasible = box
        unit = np.eye(len(feasible))
        constraints = []
        if is_free[a1] and is_free[gamma]:
            constraints.append((unit[a1] + unit[gamma], 0.0))
        elif is_free[a1]:
            feasible[a1] = lower[a1] = max(0.0, -feasible[gamma])
        elif is_free[gamma]:
            feasible[gamma] = lower[gamma] = -feasible[a1]
        if is_free[a1] or is_free[gamma] or is_free[b1]:
            if self.persistence(feasible) >= MAX_PERSISTENCE:
                raise ValueError("The fixed parameters leave no room for a1 + gamma/2 + b1 < 1.")
            constraints.append((-self.persistence(unit), -MAX_PERSISTENCE))
        return constraints

    def make_feasible(self, thetas: Array, box: Box) -> None:
        a1, gamma, _ = self._terms
        if box.is_free[gamma]:
            thetas[..., gamma] = np.maximum(thetas[..., gamma], -thetas[..., a1])
        room = MAX_PERSISTENCE - self.persistence(box.feasible)
        used = self.persistence(thetas - box.feasible)
        if room > 0 and (used > room).any():
            terms = [place for place in self._terms if box.is_free[place]]
            share = (room / np.maximum(used, room))[..., None]
            shrunk = share * thetas[..., terms] + (1 - share) * box.feasible[terms]
            thetas[..., terms] = np.maximum(shrunk, box.lower[terms])

    def interval(self, place: int, theta: Array, box: Box) -> tuple[Any, Any]:
        a1, gamma, b1 = self._terms
        room = MAX_PERSISTENCE - box.feasible[b1]
        if place == a1:
            return box.lower[a1], 2 * room if box.is_free[gamma] else room - theta[gamma] / 2
        if place == gamma:
            return -theta[a1], 2 * (room - theta[a1])
        if place == b1:
            return 0.0, MAX_PERSISTENCE - theta[a1] - theta[gamma] / 2
        return super().interval(place, theta, box)

    def guess(self, thetas: Array, guesses: Guesses, box: Box) -> None:
        a1, _, b1 = self._terms
        thetas[:, a1] = guesses.reaction
        thetas[:, b1] = guesses.persistence - guesses.reaction
        thetas[:] = box.clip(thetas)
        self.make_feasible(thetas, box)
        thetas[:, self.place("a0")] = (1.0 - self.persistence(thetas)) * self.setting.variance


COMPONENT = Garch
