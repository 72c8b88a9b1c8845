"""The test for evolving efficiency: a drifting autoregression with GARCH-in-mean errors.

What the model is
    `components` are its parts, which `specification` puts together. `sample` reads and checks
    the data, and `start` sets the first state.
The numbers
    `likelihood` evaluates given parameters. `fitting` maximises it over a `space`, from the starts
    of `search`. `checks` judges the data and the maximum, and `estimate` holds the outcome.
statsmodels' interface
    `model` and `results`. Their larger methods are in `covariance`, `forecasting`, `simulation`,
    `linear`, `updating`, `removal`, `summary`, `figures` and `verdicts` (with `resampling`).
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tsee.models.tee.model import TEEModel
    from tsee.models.tee.results import TEEResults

__all__ = ["TEEModel", "TEEResults"]
_HOMES = {"TEEModel": "model", "TEEResults": "results"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command can list the components without statsmodels.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
