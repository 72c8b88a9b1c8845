"""The test for evolving efficiency, on factored Kalman filters with an exact score.

The names in ``__all__`` are the public interface. The subpackages are its implementation.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tsee._errors import DataError, DataWarning

if TYPE_CHECKING:
    from tsee.batch import fit_many
    from tsee.models.adaptive import KullbackLeiblerFilter, symmetric_divergence
    from tsee.models.auxiliary import AuxiliaryIndex
    from tsee.models.classical import classical_tests
    from tsee.models.linear import LTIMIMOModel, PairwiseMarkovModel
    from tsee.models.saving import load
    from tsee.models.tee import TEEModel
    from tsee.prices import ServiceError, load_prices, load_returns, log_returns, read_prices
    from tsee.statespace.model import FactoredMLEModel
    from tsee.statespace.stock import factored

__version__ = "0.1.0"

__all__ = [
    "AuxiliaryIndex",
    "DataError",
    "DataWarning",
    "FactoredMLEModel",
    "KullbackLeiblerFilter",
    "LTIMIMOModel",
    "PairwiseMarkovModel",
    "ServiceError",
    "TEEModel",
    "classical_tests",
    "factored",
    "fit_many",
    "load",
    "load_prices",
    "load_returns",
    "log_returns",
    "read_prices",
    "symmetric_divergence",
]

# Imported on first use: statsmodels and numba take a second, and `tsee --help` needs neither.
_HOMES = {
    "AuxiliaryIndex": "tsee.models.auxiliary",
    "FactoredMLEModel": "tsee.statespace.model",
    "KullbackLeiblerFilter": "tsee.models.adaptive",
    "LTIMIMOModel": "tsee.models.linear",
    "PairwiseMarkovModel": "tsee.models.linear",
    "ServiceError": "tsee.prices",
    "TEEModel": "tsee.models.tee",
    "classical_tests": "tsee.models.classical",
    "factored": "tsee.statespace.stock",
    "fit_many": "tsee.batch",
    "load": "tsee.models.saving",
    "load_prices": "tsee.prices",
    "load_returns": "tsee.prices",
    "log_returns": "tsee.prices",
    "read_prices": "tsee.prices",
    "symmetric_divergence": "tsee.models.adaptive",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tsee' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
