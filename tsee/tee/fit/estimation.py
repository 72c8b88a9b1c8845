"""Estimation, by the built-in search or by one of statsmodels' optimisers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee.optimize.maximize import maximize_with
from tsee.optimize.objective import Objective
from tsee.tee.fit.constraints import Space
from tsee.tee.fit.scoring import Status
from tsee.tee.fit.search import MAXITER, maximize, usual_starts
from tsee.tee.likelihood import TEELikelihood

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


class Outcome(NamedTuple):
    """Where a fit ended. `retvals` has at least "converged" and "message"."""

    theta: Array
    retvals: dict[str, Any]
    settings: dict[str, Any]


def search(
    likelihood: TEELikelihood, space: Space, start: Array | None, maxiter: int | None
) -> Outcome:
    """Look for the global maximum."""
    maxiter = MAXITER if maxiter is None else int(maxiter)
    peaks = maximize(likelihood.filter, likelihood.returns, space, start, maxiter)
    theta, value, status, iterations = (part[0] for part in peaks)
    if status == Status.NOT_FINITE:
        likelihood.explain_overflow(theta)
    retvals = {
        "converged": bool(status == Status.CONVERGED),
        "message": _MESSAGES[Status(status)],
        "iterations": int(iterations),
        "fopt": -float(value) / likelihood.nobs,
    }
    # Rounding can leave a sum such as a1 + γ just outside its bound.
    return Outcome(space.admit(theta), retvals, {"optimizer": "scoring", "maxiter": maxiter})


def optimize(
    likelihood: TEELikelihood,
    space: Space,
    start: Array | None,
    method: str,
    maxiter: int | None,
    **options: Any,
) -> Outcome:
    """Climb from one start with the statsmodels optimiser `method`."""

    def constrain(x: Array) -> Array:
        whole = np.zeros(len(space.scale))
        whole[space.is_free] = x
        return space.constrain(whole)

    usual = usual_starts(space)[0]
    # On a bound the transform's slope is zero, so an optimiser could never leave it.
    start = usual if start is None else 0.999 * space.admit(start) + 0.001 * usual
    objective = Objective(
        _Criterion(likelihood), constrain, space.unconstrain(start)[space.is_free]
    )
    if maxiter is None:
        maxiter = 10 * MAXITER if method == "nm" else MAXITER
    options = _TOLERANCES.get(method, {}) | options
    found = maximize_with(method, objective, likelihood.nobs, maxiter, **options)
    theta = constrain(found.position)
    # The transform only approaches zero; finish the approach where the score asks for it.
    drifts = space.spec.drifts.places
    gradient = likelihood.derivatives(theta).gradient
    vanishing = space.is_free & (theta < 1e-2 * space.scale) & (gradient < 0)
    theta[drifts[vanishing[drifts]]] = 0.0
    message = f'The optimiser "{method}" ' + (
        "stopped short (see mle_retvals). Raise maxiter, or use the default method."
        if found.trouble
        else "converged."
    )
    return Outcome(theta, found.retvals | {"message": message}, found.settings)


class _Criterion(NamedTuple):
    """The likelihood as `tsee.optimize` takes it."""

    likelihood: TEELikelihood

    def value(self, params: Array) -> float:
        return self.likelihood.value(params)

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        value, gradient, _ = self.likelihood.derivatives(params)
        return float(value), lambda: gradient

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        return self.likelihood.derivatives(params)[1:]
