"""A risk premium in the standard deviation."""

from tsee.tee.components.base import Premium


class VolatilityPremium(Premium):
    label = "in-mean (vol)"
    formula = "δ √h_{t}"
    power = 0.5


COMPONENT = VolatilityPremium
