"""The papers' adaptive scheme: one of their filters under an optimiser."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import PrecisionWarning

from tsee._arrays import Array
from tsee._errors import DataError, warn_the_caller
from tsee.optimize.maximize import Maximum, maximize
from tsee.optimize.objective import Objective
from tsee.reference.filtering import contributions, form_of, run
from tsee.statespace.likelihood.start_params import start_position
from tsee.tee.fit.optimizers import Provenance
from tsee.tee.model import TEEModel

_MAXITER = 2000  # as in a factored model's own fit
# In log-likelihood: what moving an estimate by a twentieth of its standard error costs.
_NEGLIGIBLE = 1e-3


def fit(
    model: Any, algorithm: str = "ud", score: str = "analytic", start_params: Any = None
) -> Any:
    """Maximise the likelihood that one of the papers' filters computes, from one start.

    Parameters
    ----------
    model, algorithm
        As for `filter`.
    score : {"analytic", "numerical"}
        The differentiated algorithm, or central differences. "svd" and "cholesky" need the latter.
    start_params : array_like, optional
        The default is the model's.

    Returns
    -------
    results
        The model's ordinary results at these estimates, so its own filter gives their `llf`, states
        and standard errors. `mle_retvals` and `mle_settings` describe this fit.

    Warns
    -----
    PrecisionWarning
        If the two filters differ in the likelihood at the estimates.
    """
    found = find_maximum(model, algorithm, score, start_params)
    settings = found.settings | {"algorithm": algorithm, "score": score}
    results = model.smooth(found.position, transformed=False)
    if not abs(found.value - results.llf) < _NEGLIGIBLE:
        warn_the_caller(
            f"The {algorithm} filter loses digits: its log-likelihood is {found.value:.4f}, where "
            f"the model's own filter has {results.llf:.4f}. Use the model's fit.",
            PrecisionWarning,
        )
    if isinstance(model, TEEModel):
        results._estimate.provenance = Provenance(found.retvals, settings, on_these_data=True)
        results._estimate.check_convergence()
    else:
        results._results.mle_retvals, results._results.mle_settings = found.retvals, settings
        found.warn()
    return results


def find_maximum(model: Any, algorithm: str, score: str, start_params: Any = None) -> Maximum:
    """The fit, without the results."""
    if score not in ("analytic", "numerical"):
        raise ValueError(f'score must be "analytic" or "numerical", not {score!r}.')
    start = start_position(model, start_params, includes_fixed=False)
    if not len(start):
        raise DataError("The model has no free parameter to estimate. Use tsee.reference.filter.")
    constrain = partial(model.handle_params, transformed=False)
    if score == "analytic":
        objective = Objective(_Analytic(partial(_terms, model, algorithm)), constrain, start)
    else:  # differences are taken before the transform, where no step crosses a bound
        criterion = _Numerical(lambda x, score: _terms(model, algorithm, constrain(x), score))
        objective = Objective(criterion, np.array, start)
    return maximize(objective, model.nobs, _MAXITER)


def _terms(model: Any, algorithm: str, params: Array, score: bool) -> tuple[Array, Array]:
    form = form_of(model, params, algorithm, score)
    with np.errstate(all="ignore"):
        terms = contributions(form, (update for _, update in run(form, algorithm)), score)
    if not np.isfinite(np.column_stack(terms)).all():
        raise DataError(f"The {algorithm} filter breaks down at the parameters {params}.")
    return terms


class _Analytic:
    """A likelihood for the optimiser, from each period's terms. One run serves a whole point."""

    def __init__(self, terms: Callable[[Array, bool], tuple[Array, Array]]) -> None:
        self._terms = terms
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def _with_scores(self, params: Array) -> tuple[Array, Array]:
        return self._terms(params, True)

    def _at(self, params: Array) -> tuple[Array, Array]:
        if self._last is None or self._last[0] != params.tobytes():
            self._last = params.tobytes(), self._with_scores(params)
        return self._last[1]

    def value(self, params: Array) -> float:
        return self._terms(params, False)[0].sum()

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        loglikes, scores = self._at(params)
        return loglikes.sum(), lambda: scores.sum(axis=0)

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        scores = self._at(params)[1]
        return scores.sum(axis=0), scores.T @ scores


class _Numerical(_Analytic):
    def _with_scores(self, params: Array) -> tuple[Array, Array]:
        loglikes = self._terms(params, False)[0]
        scores = approx_fprime(params, lambda x: self._terms(x, False)[0], centered=True)
        return loglikes, scores.reshape(len(loglikes), len(params))
