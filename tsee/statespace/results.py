"""What the results of every factored model add to their statsmodels class."""

from functools import cache
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEResults

from tsee._arrays import Array
from tsee.statespace.calendar import CalendarResultsMixin
from tsee.statespace.climb import diagonal_scales

_EXACT = "the analytic score"
_DIFFERENCED = "differences of the analytic score"


class _Resuming:
    """Carries factors, not covariances, into simulations and extensions."""

    model: Any
    filter_results: Any
    _extending = False

    def extend(self, endog: Any, *args: Any, **kwargs: Any) -> Any:
        self._extending = True
        try:
            extended = super().extend(endog, *args, **kwargs)  # type: ignore[misc]
            # VARMAX's own `extend` does not pass through `_apply`.
            resumed = hasattr(extended.model.ssm.initialization, "checkpoint")
            return extended if resumed else self._apply(extended.model)
        finally:
            self._extending = False

    def _apply(self, mod: Any, *args: Any, **kwargs: Any) -> Any:
        if self._extending:
            self.filter_results.hand_over(self.filter_results.nobs, mod.ssm)
        return super()._apply(mod, *args, **kwargs)  # type: ignore[misc]

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate from the fitted model; see `MLEResults.simulate`."""
        with self.model.ssm.resuming(self.filter_results):
            return super().simulate(*args, **kwargs)  # type: ignore[misc]


class _ScaledCovariances:
    """statsmodels' parameter covariances, inverted in the scale of their own diagonals.

    Inverted as they stand, they silently lose any parameter whose units are far from the rest.
    """

    model: Any
    params: Array
    nobs_effective: int
    _has_fixed_params: bool
    _free_params_index: list[int]
    _rank: int | None

    def _free(self) -> Any:
        free = self._free_params_index if self._has_fixed_params else range(len(self.params))
        return np.ix_(free, free)

    def _information(self, method: str) -> Array:
        hessian = self.model.hessian(self.params, includes_fixed=True, method=method)
        return -self.nobs_effective * hessian[self._free()]

    def _covariance(self, method: str, sandwich: bool = False) -> Array:
        cov = np.full((len(self.params), len(self.params)), np.nan)
        information = self._information(method)
        scales = diagonal_scales(abs(information.diagonal()))
        scales = np.outer(scales, scales)
        inverse = np.linalg.pinv(information / scales, rtol=1e-14, hermitian=True) / scales
        if self._rank is None:
            self._rank = int(
                np.linalg.matrix_rank(information / scales, rtol=1e-14, hermitian=True)
            )
        cov[self._free()] = inverse @ self._information("opg") @ inverse if sandwich else inverse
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


class FactoredResultsMixin(CalendarResultsMixin, _Resuming, _ScaledCovariances):
    """Put it before the statsmodels results class in the bases."""


class FactoredResults(FactoredResultsMixin, MLEResults):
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
    return type(results_class.__name__, (FactoredResultsMixin, results_class), namespace)


def _blank_results(results_class: type) -> Any:
    """Pickle cannot find a class made at run time, but can find the one that it was made from."""
    return object.__new__(factored_results(results_class))
