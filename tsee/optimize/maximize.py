"""Maximise an objective: by the default search, or by one of statsmodels' optimisers."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._arrays import Array
from tsee.optimize.bfgs import Point, climb
from tsee.optimize.covariance import diagonal_scales
from tsee.optimize.differences import difference_hessian
from tsee.optimize.objective import Objective

_SCOUTING_EVALUATIONS = 22
_SCORING_STEPS = 4
_FEW_PARAMETERS = 8  # beyond which a curvature costs too many gradients to try it at each step
_CONFOUNDED = 0.1  # the least eigenvalue of a curvature with a unit diagonal
_NEAR = 0.5  # in log-likelihood: one standard error
_RETURNS_FROM_BOUNDS = 10
_CONTRADICTED = (
    "the likelihood around the last point does not bear out its gradient. Rounding may have spoilt "
    "one of them: rescale the data, or try another backend. In a model of your own, look for a "
    "jump or a kink in update"
)

Callback = Callable[[Array], None] | None


class Maximum(NamedTuple):
    """Where an optimiser ended, with statsmodels' `mle_retvals` and `mle_settings`."""

    position: Array
    value: float
    report: dict[str, Any]
    settings: dict[str, Any]
    trouble: str  # why it did not converge, as the end of a sentence; empty if it did

    @property
    def retvals(self) -> dict[str, Any]:
        """The optimiser's own report, with the verdict on convergence."""
        if not self.trouble:
            return self.report | {"converged": True, "message": "The fit converged."}
        flag, message = (
            self.report.get("warnflag") or 1,
            f"The fit did not converge: {self.trouble}.",
        )
        return self.report | {"converged": False, "warnflag": flag, "message": message}

    def warn(self) -> None:
        """Tell the caller of `fit` why it did not converge, if it did not."""
        if self.trouble:
            warnings.warn(self.retvals["message"], ConvergenceWarning, stacklevel=3)


def maximize(objective: Objective, nobs: int, maxiter: int, callback: Callback = None) -> Maximum:
    """Come near a peak, by scoring where that is safe and else by L-BFGS, and climb to its top."""
    start = objective.best
    path = _score(objective, min(maxiter, _SCORING_STEPS))
    if path is None:
        objective.best = start
        approach, taken = "lbfgs", _scout(objective, nobs, maxiter, callback)
    else:
        approach, taken = "bhhh", len(path)
        if callback is not None:
            for position in path:
                callback(position)
    optimizer = f"{approach}, then bfgs"
    settings = {"optimizer": optimizer, "start_params": start.position, "maxiter": maxiter}
    return _finish(objective, nobs, maxiter, taken, callback)._replace(settings=settings)


def _score(objective: Objective, steps: int) -> list[Array] | None:
    """Take whole Newton steps on the curvature's stand-in. None unless they show a plain hill.

    On a plain hill the parameters are not nearly confounded, each step gains about what it
    promised, and the top is a few steps away.
    """
    point = objective.best
    path: list[Array] = []
    while len(point.position) <= _FEW_PARAMETERS:
        curvature = objective.curvature(point)
        scales = diagonal_scales(curvature.diagonal())
        values, vectors = np.linalg.eigh(curvature / np.outer(scales, scales))
        if not values[0] > _CONFOUNDED:
            break
        step = vectors @ (point.gradient / scales @ vectors / values) / scales
        promise = point.gradient @ step / 2
        if promise < _NEAR:
            return path
        if len(path) == steps:
            break
        trial = objective(point.position + step, point.value + promise / 3, curved=True)
        if not promise / 3 <= trial.value - point.value <= 2 * promise:
            break
        point = trial
        path.append(point.position)
    return None


def _scout(objective: Objective, nobs: int, maxiter: int, callback: Callback) -> int:
    """Take the path of statsmodels' default fit for a while, and count the iterations.

    Where a likelihood has several peaks, both then tend to end on the same one. Its stopping rule
    depends on units; the climb's does not.
    """

    def loss(position: Array) -> tuple[float, Array]:
        point = objective.softened(position)
        return -point.value / nobs, -point.gradient / nobs

    options = {"maxiter": maxiter, "maxfun": _SCOUTING_EVALUATIONS, "ftol": 1e-6}
    start = objective.best.position
    return minimize(
        loss, start, jac=True, method="L-BFGS-B", callback=callback, options=options
    ).nit


def _finish(
    objective: Objective, nobs: int, maxiter: int, taken: int, callback: Callback
) -> Maximum:
    """Climb from the best point so far, with the iterations that are left."""
    left = max(maxiter - taken, 0)
    point = objective.off_saddle(objective.best) if left else objective.best
    for _ in range(_RETURNS_FROM_BOUNDS):
        summit = climb(objective, objective.curvature, point, left, callback)
        taken, left = taken + summit.iterations, left - summit.iterations
        if not left or (point := objective.off_bound(summit.point)) is summit.point:
            break
    report = {
        "fopt": -summit.point.value / nobs,
        "gopt": -summit.point.gradient / nobs,
        "fcalls": objective.evaluations,
        "iterations": taken,
        "warnflag": 0,
    }
    return _verified(objective, summit.point, report, summit.trouble)


def _verified(objective: Objective, point: Point, report: dict[str, Any], trouble: str) -> Maximum:
    if not trouble and objective.contradicts(point):
        trouble = _CONTRADICTED
    return Maximum(point.position, point.value, report, {}, trouble)


class _Adapter(LikelihoodModel):
    """An objective in the form that statsmodels' optimisers take."""

    def __init__(self, objective: Objective, nobs: int) -> None:
        super().__init__(np.zeros(nobs))
        self._objective = objective
        self._last = objective.best

    def _at(self, position: Array) -> Point:
        position = np.atleast_1d(position)
        if not np.array_equal(position, self._last.position):
            self._last = self._objective.softened(position.copy())
        return self._last

    def loglike(self, params: Array) -> float:
        return self._at(params).value

    def score(self, params: Array) -> Array:
        return self._at(params).gradient

    def hessian(self, params: Array) -> Array:
        """Made definite, and steep enough for a whole Newton step to go uphill."""
        objective = self._objective
        point = objective(params)
        point = point if point.value > -np.inf else objective.best
        information = objective.curvature(point).diagonal()
        hessian = difference_hessian(lambda x: objective(x).gradient, point.position, information)
        scales = diagonal_scales(information)
        values, vectors = np.linalg.eigh(hessian / np.outer(scales, scales))
        values = np.maximum(abs(values), 1e-10)
        step = vectors @ (point.gradient / scales @ vectors / values) / scales
        floor, damping = point.value - 1e-12 * abs(point.value), 1.0
        while damping < 1e12 and objective(point.position + step / damping, floor).value < floor:
            damping *= 4.0
        return -damping * (vectors * values) @ vectors.T * np.outer(scales, scales)


def maximize_with(
    method: str,
    objective: Objective,
    nobs: int,
    maxiter: int,
    callback: Callback = None,
    **options: Any,
) -> Maximum:
    """Run one of statsmodels' optimisers on the analytic gradient. The options go to it.

    Their line searches give up at the edge of the valid parameters, so a run that has met a
    rejected point is finished by the climb.
    """
    if method == "lbfgs":
        options.setdefault("approx_grad", False)
    options |= {"skip_hessian": True, "warn_convergence": False, "callback": callback}
    fitted = _Adapter(objective, nobs).fit(objective.best.position, method, maxiter, **options)
    if objective.rejections:
        found = _finish(objective, nobs, maxiter, 0, callback)
    else:
        stopped = f"{method} stopped early. See mle_retvals, and raise maxiter or leave out method"
        trouble = "" if fitted.mle_retvals["converged"] else stopped
        point = objective(np.atleast_1d(fitted.params))
        found = _verified(objective, point, fitted.mle_retvals, trouble)
    return found._replace(settings=fitted.mle_settings)
