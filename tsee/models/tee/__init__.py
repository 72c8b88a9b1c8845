"""The test for evolving efficiency: a drifting autoregression with GARCH-in-mean errors."""

from tsee.models.tee.model import TEEModel
from tsee.models.tee.results import TEEResults

__all__ = ["TEEModel", "TEEResults"]
