"""A variance that does not depend on the past."""

from tsee.tee.components.base import Parameter
from tsee.tee.components.volatility.garch import Garch


class Constant(Garch):
    label = "constant h"
    formula = "h_{t+1} = a_{0}"
    has_memory = False

    def describe(self) -> list[Parameter]:
        return super().describe()[:1]


COMPONENT = Constant
