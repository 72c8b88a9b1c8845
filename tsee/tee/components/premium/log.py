"""A risk premium in the logarithm of the variance."""

from tsee.tee.components.base import Premium


class LogPremium(Premium):
    label = "in-mean (log)"
    formula = "δ log h_{t}"
    power = 0.0


COMPONENT = LogPremium
