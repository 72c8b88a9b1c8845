"""Glosten, Jagannathan and Runkle's GARCH, in which a fall may raise h more than a rise."""

from tsee._arrays import Array
from tsee.tee.components.base import Parameter
from tsee.tee.components.volatility.garch import Garch


class Gjr(Garch):
    label = "GJR"
    formula = "h_{t+1} = a_{0} + (a_{1} + γ 1[e_{t} < 0]) e_{t}² + b_{1} h_{t}"

    def describe(self) -> list[Parameter]:
        a0, a1, b1 = super().describe()
        return [a0, a1, Parameter("gamma", "γ", "Extra weight of a negative error"), b1]

    def usual_bounds(self, theta: Array) -> list[int]:
        """With the asymmetric term at work, a1 = 0 is the usual outcome for a stock index."""
        return [self.place("a1")] if theta[self.place("gamma")] > 0 else []


COMPONENT = Gjr
