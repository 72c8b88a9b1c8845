"""The test for evolving efficiency, on factored Kalman filters with an exact score.

The names in ``__all__`` are the public interface. The other subpackages are its implementation.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tsee._errors import DataError, DataWarning

if TYPE_CHECKING:
    from tsee import reference
    from tsee.efficiency.classical.table import classical_tests
    from tsee.io.loading import load_prices, load_returns, read_prices
    from tsee.io.returns import log_returns
    from tsee.io.saved import load
    from tsee.io.services.failures import ServiceError
    from tsee.linear.auxiliary.index import AuxiliaryIndex
    from tsee.linear.kullback_leibler.filter import KullbackLeiblerFilter, symmetric_divergence
    from tsee.linear.mimo import LTIMIMOModel
    from tsee.linear.pairwise import PairwiseMarkovModel
    from tsee.report.batch import fit_many
    from tsee.statespace.model import FactoredMLEModel
    from tsee.statespace.stock.factory import factored
    from tsee.tee.model import TEEModel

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
    "reference",
    "symmetric_divergence",
]

# Imported on first use: statsmodels and numba take a second, and `tsee --help` needs neither.
_HOMES = {
    "AuxiliaryIndex": "tsee.linear.auxiliary.index",
    "FactoredMLEModel": "tsee.statespace.model",
    "KullbackLeiblerFilter": "tsee.linear.kullback_leibler.filter",
    "LTIMIMOModel": "tsee.linear.mimo",
    "PairwiseMarkovModel": "tsee.linear.pairwise",
    "ServiceError": "tsee.io.services.failures",
    "TEEModel": "tsee.tee.model",
    "classical_tests": "tsee.efficiency.classical.table",
    "factored": "tsee.statespace.stock.factory",
    "fit_many": "tsee.report.batch",
    "load": "tsee.io.saved",
    "load_prices": "tsee.io.loading",
    "load_returns": "tsee.io.loading",
    "log_returns": "tsee.io.returns",
    "read_prices": "tsee.io.loading",
    "symmetric_divergence": "tsee.linear.kullback_leibler.filter",
}


def __getattr__(name: str) -> Any:
    if name == "reference":
        return import_module("tsee.reference")
    if name not in _HOMES:
        raise AttributeError(f"module 'tsee' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
