"""A fit, by the built-in multistart search or by one of statsmodels' optimisers."""

from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee.optimize.maximize import maximize_with
from tsee.optimize.objective import Objective
from tsee.tee.fit.constraints import Constraints
from tsee.tee.fit.multistart import MAXITER, maximize, usual_starts
from tsee.tee.fit.scoring import Status
from tsee.tee.likelihood import TEELikelihood

# statsmodels' defaults are for the mean log-likelihood, and can stop a whole unit short.
_TOLERANCES: dict[str, dict[str, float]] = {
    "lbfgs": {"factr": 1e3},
    "nm": {"ftol": 1e-9},
    "powell": {"ftol": 1e-10},
    "newton": {"tol": 1e-6},
}
_SIMPLEX_MAXITER = 10 * MAXITER  # an iteration of Nelder-Mead moves only one vertex
# On a bound the transform's slope is zero, so an optimiser could never leave it. A given start is
# moved inside, by this share of the way to the usual one.
_INWARD = 0.001
_VANISHING = 1e-2  # in units of `scale`: a drift variance far too small for the data to show
_MESSAGES = {
    Status.CONVERGED: "No step within the bounds would raise the log-likelihood any further.",
    Status.ITERATION_LIMIT: "The log-likelihood was still rising at maxiter. Raise maxiter.",
    Status.STALLED: (
        "No step raised the log-likelihood, though its gradient is not zero. Look for outliers "
        "and long runs of equal returns, or try in_mean=False."
    ),
}


class Provenance(NamedTuple):
    """The fit that θ came from. `retvals` has "converged" and "message", unless there was none."""

    retvals: dict[str, Any]
    settings: dict[str, Any]
    on_these_data: bool = True


def fit_multistart(
    likelihood: TEELikelihood, constraints: Constraints, start: Array | None, maxiter: int | None
) -> tuple[Array, Provenance]:
    """Look for the global maximum."""
    maxiter = MAXITER if maxiter is None else int(maxiter)
    maxima = maximize(likelihood.filter, likelihood.returns, constraints, start, maxiter)
    theta, value, status, iterations = (part[0] for part in maxima)
    if status == Status.NOT_FINITE:
        likelihood.explain_overflow(theta)
    retvals = {
        "converged": bool(status == Status.CONVERGED),
        "message": _MESSAGES[Status(status)],
        "iterations": int(iterations),
        "fopt": -float(value) / likelihood.nobs,
    }
    theta = constraints.make_feasible(theta)  # rounding can leave a1 + γ just outside its bound
    return theta, Provenance(retvals, {"optimizer": "scoring", "maxiter": maxiter})


def fit_statsmodels(
    likelihood: TEELikelihood,
    constraints: Constraints,
    start: Array | None,
    method: str,
    maxiter: int | None,
    **options: Any,
) -> tuple[Array, Provenance]:
    """Optimise from one start with the statsmodels optimiser `method`."""

    def constrain(x: Array) -> Array:
        whole = np.zeros(len(constraints.scale))
        whole[constraints.is_free] = x
        return constraints.constrain(whole)

    usual = usual_starts(constraints)[0]
    if start is None:
        start = usual
    else:
        start = (1.0 - _INWARD) * constraints.make_feasible(start) + _INWARD * usual
    position = constraints.unconstrain(start)[constraints.is_free]
    objective = Objective(likelihood, constrain, position)
    if maxiter is None:
        maxiter = _SIMPLEX_MAXITER if method == "nm" else MAXITER
    options = _TOLERANCES.get(method, {}) | options
    found = maximize_with(method, objective, likelihood.nobs, maxiter, **options)
    theta = constrain(found.position)
    # The transform only approaches zero; finish the approach where the score asks for it.
    drifts = constraints.spec.drifts.places
    gradient = likelihood.derivatives(theta).gradient
    vanishing = constraints.is_free & (theta < _VANISHING * constraints.scale) & (gradient < 0)
    theta[drifts[vanishing[drifts]]] = 0.0
    message = f'The optimiser "{method}" ' + (
        "stopped short (see mle_retvals). Raise maxiter, or use the default method."
        if found.failure
        else "converged."
    )
    return theta, Provenance(found.retvals | {"message": message}, found.settings)
