"""What the results of every factored model add to their statsmodels class."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults

from tsee._arrays import Array, StateFactors
from tsee.kalman.state_factors import state_factors
from tsee.optimize.covariance import covariance
from tsee.statespace.dates.calendar import READERS, CalendarResultsMixin, reading_data
from tsee.statespace.likelihood.start_params import free_index
from tsee.statespace.patching import derived_class, stock_base
from tsee.statespace.results.diagnostics import DiagnosticsWithGaps
from tsee.statespace.results.extending import ResumingResults
from tsee.statespace.results.lazy import LazyResults
from tsee.statespace.results.without_data import RemovableResults, needing_data


def _covariance_by(method: str, sandwich: bool = False) -> Callable[..., Array]:
    """A method of results that inverts the Hessian of this kind, in the free parameters."""

    def cov_params(self: Any, *args: Any, **kwargs: Any) -> Array:
        count = len(self.params)
        places = np.arange(count)[free_index(self)]
        free = np.ix_(places, places)

        def information(method: str) -> Array:
            hessian = self.model.hessian(self.params, includes_fixed=True, method=method)
            return -self.nobs_effective * hessian[free]

        outer_product = information("opg") if sandwich else None
        found = covariance(information(method), outer_product=outer_product)
        if self._rank is None:
            self._rank = found.rank
        cov = np.full((count, count), np.nan)
        cov[free] = found.matrix
        return cov

    return cov_params


class FactoredResultsMixin(
    RemovableResults, CalendarResultsMixin, ResumingResults, DiagnosticsWithGaps
):
    """Put it before the statsmodels results class in the bases."""

    # statsmodels' parameter covariances, inverted so that the parameters' units do not matter.
    _cov_params_opg = _covariance_by("opg")
    _cov_params_oim = _covariance_by("oim")
    _cov_params_approx = _covariance_by("approx")
    _cov_params_robust_oim = _covariance_by("oim", sandwich=True)
    _cov_params_robust_approx = _covariance_by("approx", sandwich=True)

    @needing_data
    def state_factors(self: Any, kind: str = "filtered") -> StateFactors:
        """The factors of the state's covariance P in each period, in the backend's own form.

        They come from the factor that the filter carries, and not from P. In the exact diffuse
        periods they are those of its finite part.

        Parameters
        ----------
        kind : {"filtered", "predicted"}
            After each period's observation, or before it.

        Returns
        -------
        StateFactors
            With ``P = basis diag(diagonal) basisᵀ``. On "ud" and "conventional" they are U and D,
            on "svd" the singular vectors and values, largest first, and on "cholesky" the lower
            factor and ones. On the information backends they are the UD or LD factors of P⁻¹.
        """
        return state_factors(self.filter_results._tsee_estimates, self.model.k_states, kind)

    def _get_robustcov_results(self, cov_type: str = "opg", **kwargs: Any) -> Any:
        results = super()._get_robustcov_results(cov_type, **kwargs)  # type: ignore[misc]
        method = ("differences of " if "approx" in cov_type else "") + "the analytic score"
        description = results.cov_kwds["description"]
        results.cov_kwds["description"] = description.replace("complex-step", method)
        return results


class FactoredResults(FactoredResultsMixin, LazyResults):
    """The results of a `FactoredMLEModel`."""


@cache
def factored_results(results_class: type) -> type:
    """The class with `FactoredResultsMixin` before statsmodels' methods, and after a user's."""
    if issubclass(results_class, FactoredResultsMixin):
        return results_class
    if results_class is MLEResults:
        return FactoredResults
    bases: tuple[type, ...] = FactoredResultsMixin, results_class, LazyResults
    if (stock := stock_base(results_class)) is not results_class:
        bases = results_class, factored_results(stock)
    # A user's method may use the data itself, so it gets them as they have been read.
    own = [name for name in READERS if getattr(results_class, name) is not getattr(stock, name)]
    readers = {name: reading_data(results_class, name) for name in own}
    return derived_class(factored_results, results_class, bases, **readers)
