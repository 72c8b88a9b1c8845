"""What the results of every factored model add to their statsmodels class."""

from functools import cache
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults

from tsee._arrays import Array
from tsee.optimize.covariance import covariance
from tsee.statespace.dates.calendar import CalendarResultsMixin
from tsee.statespace.likelihood.start_params import free_index
from tsee.statespace.results.diagnostics import DiagnosticsWithGaps
from tsee.statespace.results.extending import ResumingResults
from tsee.statespace.results.lazy import LazyResults
from tsee.statespace.results.without_data import RemovableResults

_EXACT = "the analytic score"
_DIFFERENCED = "differences of the analytic score"


class _ScaledCovariances:
    """statsmodels' parameter covariances, inverted so that the parameters' units do not matter."""

    model: Any
    params: Array
    nobs_effective: int
    _rank: int | None

    def _covariance(self, method: str, sandwich: bool = False) -> Array:
        places = np.arange(len(self.params))[free_index(self)]
        free = np.ix_(places, places)

        def information(method: str) -> Array:
            hessian = self.model.hessian(self.params, includes_fixed=True, method=method)
            return -self.nobs_effective * hessian[free]

        outer_product = information("opg") if sandwich else None
        found = covariance(information(method), outer_product=outer_product)
        if self._rank is None:
            self._rank = found.rank
        cov = np.full((len(self.params), len(self.params)), np.nan)
        cov[free] = found.matrix
        return cov

    def _cov_params_opg(self, *args: Any, **kwargs: Any) -> Array:
        return self._covariance("opg")

    def _cov_params_oim(self, *args: Any, **kwargs: Any) -> Array:
        return self._covariance("oim")

    def _cov_params_approx(self, *args: Any, **kwargs: Any) -> Array:
        return self._covariance("approx")

    def _cov_params_robust_oim(self, *args: Any, **kwargs: Any) -> Array:
        return self._covariance("oim", sandwich=True)

    def _cov_params_robust_approx(self, *args: Any, **kwargs: Any) -> Array:
        return self._covariance("approx", sandwich=True)

    def _get_robustcov_results(self, cov_type: str = "opg", **kwargs: Any) -> Any:
        results = super()._get_robustcov_results(cov_type, **kwargs)  # type: ignore[misc]
        method = _DIFFERENCED if "approx" in cov_type else _EXACT
        description = results.cov_kwds["description"]
        results.cov_kwds["description"] = description.replace("complex-step", method)
        return results


class FactoredResultsMixin(
    RemovableResults, CalendarResultsMixin, ResumingResults, DiagnosticsWithGaps, _ScaledCovariances
):
    """Put it before the statsmodels results class in the bases."""


class FactoredResults(FactoredResultsMixin, LazyResults):
    """The results of a `FactoredMLEModel`."""


@cache
def factored_results(results_class: type) -> type:
    """The results class with `FactoredResultsMixin` in front."""
    if issubclass(results_class, FactoredResultsMixin):
        return results_class
    if results_class is MLEResults:
        return FactoredResults

    def reduce(self: Any) -> tuple[Any, ...]:
        return _blank_results, (results_class,), self.__getstate__()

    namespace = {"__reduce__": reduce, "__doc__": results_class.__doc__}
    return type(
        results_class.__name__, (FactoredResultsMixin, results_class, LazyResults), namespace
    )


def _blank_results(results_class: type) -> Any:
    """Pickle cannot find a class made at run time, but can find the one that it was made from."""
    return object.__new__(factored_results(results_class))
