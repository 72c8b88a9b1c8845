"""A risk premium in the variance."""

from tsee.tee.components.base import Parameter, PowerStep, Premium
from tsee.tee.filter.protocols import PremiumStep


class VariancePremium(Premium):
    label = "in-mean"
    formula = "δ h_{t}"

    def describe(self) -> list[Parameter]:
        return [Parameter("delta", "δ", "Risk premium", scale=self.setting.variance**-0.5)]

    def step(self) -> PremiumStep:
        return PowerStep(self.place("delta"), 1.0)


COMPONENT = VariancePremium
