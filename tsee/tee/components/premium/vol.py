"""A risk premium in the standard deviation."""

from tsee.tee.components.base import Parameter, Premium


class VolatilityPremium(Premium):
    label = "in-mean (vol)"
    formula = "δ √h_{t}"
    power = 0.5

    def describe(self) -> list[Parameter]:
        return [Parameter("delta", "δ", "Risk premium")]


COMPONENT = VolatilityPremium
