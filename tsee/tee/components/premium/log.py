"""A risk premium in the logarithm of the variance."""

import math

from tsee._arrays import Array
from tsee.tee.components.base import Parameter, PowerStep, Premium
from tsee.tee.filter.protocols import PremiumStep


class LogPremium(Premium):
    """The unit of the returns shifts log h, so it is centred as a regressor is."""

    label = "in-mean (log)"
    formula = "δ log h_{t}"

    def describe(self) -> list[Parameter]:
        return [Parameter("delta", "δ", "Risk premium", scale=self.setting.variance**0.5)]

    def step(self) -> PremiumStep:
        return PowerStep(self.place("delta"), 0.0, math.log(self.setting.usual_h))

    def centre(self, theta: Array) -> float:
        return theta[self.place("delta")] * math.log(self.setting.usual_h)


COMPONENT = LogPremium
