"""A risk premium in the variance."""

from tsee.tee.components.base import Premium


class VariancePremium(Premium):
    label = "in-mean"
    formula = "δ h_{t}"


COMPONENT = VariancePremium
