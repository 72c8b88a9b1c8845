"""statsmodels' `RecursiveLS`, which builds its results itself, on data with gaps."""

from typing import Any

import numpy as np
from statsmodels.regression import recursive_ls

from tsee._arrays import Array
from tsee.statespace.results.diagnostics import DiagnosticsWithGaps
from tsee.statespace.results.model_results import FactoredResultsMixin


class RecursiveLSResults(DiagnosticsWithGaps, recursive_ls.RecursiveLSResults):
    _tsee_origin = None  # it has statsmodels' own `remove_data`
    state_factors = FactoredResultsMixin.state_factors

    @property
    def resid_recursive(self) -> Array:
        """The recursive residuals. They are 0 in a gap, which adds nothing to the CUSUM tests."""
        return np.nan_to_num(super().resid_recursive)


def _with_gaps(results: Any) -> Any:
    if isinstance(results, recursive_ls.RecursiveLSResultsWrapper):
        results._results.__class__ = RecursiveLSResults
    return results


class AdaptedRecursiveLS(recursive_ls.RecursiveLS):
    def filter(self, *args: Any, **kwargs: Any) -> Any:
        return _with_gaps(super().filter(*args, **kwargs))

    def smooth(self, *args: Any, **kwargs: Any) -> Any:
        return _with_gaps(super().smooth(*args, **kwargs))
