"""A risk premium in the standard deviation."""

from tsee.tee.components.base import Parameter, PowerStep, Premium
from tsee.tee.filter.protocols import PremiumStep


class VolatilityPremium(Premium):
    label = "in-mean (vol)"
    formula = "δ √h_{t}"

    def describe(self) -> list[Parameter]:
        return [Parameter("delta", "δ", "Risk premium")]

    def step(self) -> PremiumStep:
        return PowerStep(self.place("delta"), 0.5)


COMPONENT = VolatilityPremium
