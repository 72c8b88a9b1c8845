"""Estimation, by the built-in search or by one of statsmodels' optimisers."""

from typing import Any, NamedTuple

import numpy as np
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.numdiff import approx_fprime, approx_fprime_cs

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.filters.drifting.likelihood import Derivatives
from tsee.models.tee.ascent import Status
from tsee.models.tee.engines import derivatives
from tsee.models.tee.likelihood import TEELikelihood
from tsee.models.tee.search import MAXITER, maximize, usual_starts

_RETURNS_PER_PARAMETER = 5
# statsmodels' defaults are for the mean log-likelihood, and can stop a whole unit short of the top.
_TOLERANCES: dict[str, dict[str, float]] = {
    "lbfgs": {"factr": 1e3},
    "nm": {"ftol": 1e-9},
    "powell": {"ftol": 1e-10},
    "newton": {"tol": 1e-6},
}
_MESSAGES = {
    Status.CONVERGED: "No step within the bounds would raise the log-likelihood any further.",
    Status.ITERATION_LIMIT: "The log-likelihood was still rising at maxiter. Raise maxiter.",
    Status.STALLED: (
        "No step raised the log-likelihood, though its gradient is not zero. Look for outliers "
        "and long runs of equal returns, or try in_mean=False."
    ),
}


class Estimate(NamedTuple):
    """The outcome of a fit. `retvals` has at least "converged" and "message"."""

    theta: Array
    retvals: dict[str, Any]
    settings: dict[str, Any]


def check_estimable(model: TEELikelihood) -> None:
    """Raise `DataError` if the data cannot determine the free parameters."""
    is_free = model._space.is_free
    usable = int(model._observed.sum())
    if usable < _RETURNS_PER_PARAMETER * is_free.sum():
        raise DataError(
            f"Too few returns: {usable} are usable, and {is_free.sum()} parameters need at least "
            f"{_RETURNS_PER_PARAMETER * is_free.sum()}. Pass a longer series."
        )
    exog = model._regressors[:, is_free[model._layout.regressors]]
    if exog.size:
        columns = np.column_stack([np.ones(usable), exog[model._observed]])
        norms = np.linalg.norm(columns, axis=0)
        if not norms.all() or np.linalg.matrix_rank(columns / norms) < len(norms):
            raise DataError(
                "The columns of exog are collinear with each other or with a constant, and beta0 "
                "is the constant already. Drop a column."
            )


def search(model: TEELikelihood, start: Array | None, maxiter: int | None) -> Estimate:
    """Look for the global maximum."""
    maxiter = MAXITER if maxiter is None else int(maxiter)
    peaks = maximize(model._engine, model._returns, model._space, start, maxiter)
    theta, value, status, iterations = (part[0] for part in peaks)
    if status == Status.NOT_FINITE:
        model._explain_overflow(theta)
    retvals = {
        "converged": bool(status == Status.CONVERGED),
        "message": _MESSAGES[Status(status)],
        "iterations": int(iterations),
        "fopt": -float(value) / model.nobs,
    }
    # Rounding can leave a sum such as a1 + γ just outside its bound.
    return Estimate(
        model._space.admit(theta), retvals, {"optimizer": "scoring", "maxiter": maxiter}
    )


def optimize(
    model: TEELikelihood, start: Array | None, method: str, maxiter: int | None, **options: Any
) -> Estimate:
    """Climb from one start with the statsmodels optimiser `method`."""
    space = model._space
    usual = usual_starts(space)[0]
    # On a bound the transform's slope is zero, so an optimiser could never leave it.
    start = usual if start is None else 0.999 * space.admit(start) + 0.001 * usual
    problem = _Unconstrained(model, start)
    if maxiter is None:
        maxiter = 10 * MAXITER if method == "nm" else MAXITER
    options = _TOLERANCES.get(method, {}) | options
    x = space.unconstrain(start)[space.is_free]
    fit = problem.fit(x, method, maxiter, skip_hessian=True, warn_convergence=False, **options)
    theta = problem.theta(fit.params)
    # The transform only approaches zero; finish the approach where the score asks for it.
    drifts = model._layout.drifts
    gradient = model._derivatives(theta).gradient
    vanishing = space.is_free & (theta < 1e-2 * space.scale) & (gradient < 0)
    theta[drifts[vanishing[drifts]]] = 0.0
    converged = bool(fit.mle_retvals["converged"])
    message = f'The optimiser "{method}" ' + (
        "converged."
        if converged
        else "stopped short (see mle_retvals). Raise maxiter, or use the default method."
    )
    return Estimate(
        theta, fit.mle_retvals | {"converged": converged, "message": message}, fit.mle_settings
    )


class _Unconstrained(LikelihoodModel):
    """The likelihood as a function of the free parameters, transformed to have no bounds."""

    def __init__(self, model: TEELikelihood, start: Array) -> None:
        super().__init__(model.endog)
        self._model = model
        self._space = model._space
        self._rejected = model._derivatives(start).value - model.nobs
        self._last: tuple[bytes, Derivatives] | None = None

    def theta(self, x: Array) -> Array:
        whole = np.zeros(len(self._space.scale), x.dtype)
        whole[self._space.is_free] = x
        return self._space.constrain(whole)

    def _at(self, x: Array) -> Derivatives:
        """Value and gradient come from one pass, though the optimiser asks for them in turn."""
        if self._last is None or self._last[0] != x.tobytes():
            found = derivatives(self._model._engine, self._model._returns, self.theta(x))
            if not np.isfinite(found.value + found.gradient.sum()):
                # SciPy's line searches back off from a poor value, but stop at an infinite one.
                found = found._replace(value=self._rejected, gradient=np.zeros_like(found.gradient))
            self._last = x.tobytes(), found
        return self._last[1]

    def loglike(self, x: Array) -> Array:
        return self._at(np.atleast_1d(x)).value

    def score(self, x: Array) -> Array:
        return self._at(x).gradient @ approx_fprime_cs(x, self.theta).reshape(-1, len(x))

    def hessian(self, x: Array) -> Array:
        """Made definite, and steep enough for a whole Newton step to go uphill."""
        hessian = approx_fprime(x, self.score, centered=True).reshape(len(x), len(x))
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        values = np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
        here, pull = self.loglike(x), self.score(x) @ vectors
        while self.loglike(x + vectors @ (pull / values)) < here - 1e-12 * abs(here):
            values *= 4.0
        return -(vectors * values) @ vectors.T
