"""A risk premium in the variance."""

from tsee.tee.components.base import Parameter, Premium


class VariancePremium(Premium):
    label = "in-mean"
    formula = "δ h_{t}"

    def describe(self) -> list[Parameter]:
        return [Parameter("delta", "δ", "Risk premium", scale=self.setting.variance**-0.5)]


COMPONENT = VariancePremium
