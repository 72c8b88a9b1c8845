"""Maximise an objective: by the default search, or by one of statsmodels' optimisers."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._arrays import Array
from tsee.optimize.bfgs import Callback, bfgs
from tsee.optimize.covariance import scaled_eigh
from tsee.optimize.differences import difference_hessian
from tsee.optimize.objective import Objective, Point

# Enough of L-BFGS to choose among local maxima. BFGS is then the faster to converge.
_LBFGS_OPTIONS = {"maxfun": 22, "ftol": 1e-6}
_MAX_BHHH_STEPS = 4  # a likelihood that needs more is not close to quadratic
_MAX_BHHH_PARAMETERS = 8  # with more, a curvature costs too many gradients to take at each step
_LEAST_BHHH_EIGENVALUE = 0.1  # on a unit diagonal; under it, parameters are nearly collinear
_LEAST_GAIN_RATIO, _MAX_GAIN_RATIO = 1 / 3, 2  # actual over predicted gain: 1 for a quadratic
_NEAR_MAXIMUM = 0.5  # the predicted gain in log-likelihood at a distance of one standard error
_MAX_BFGS_RUNS = 10  # each takes a parameter off a bound; the cap guards against cycling
_LEAST_NEWTON_EIGENVALUE = 1e-10  # on a unit diagonal: keeps the Hessian invertible
_VALUE_ROUNDING = 1e-12  # a relative fall in the value that a Newton step may show by rounding
_MAX_DAMPING = 1e12  # a step shortened by more is lost in that rounding
_GRADIENT_MISMATCH = (
    "the likelihood around the last point does not bear out its gradient. Rounding may have spoilt "
    "one of them: rescale the data, or try another backend. In a model of your own, look for a "
    "jump or a kink in update"
)


class Maximum(NamedTuple):
    """Where an optimiser ended, with statsmodels' `mle_retvals` and `mle_settings`."""

    position: Array
    value: float
    output: dict[str, Any]
    settings: dict[str, Any]
    failure: str  # why it did not converge, as the end of a sentence; empty if it did

    @property
    def retvals(self) -> dict[str, Any]:
        """The optimiser's own output, with whether it converged and why."""
        if not self.failure:
            return self.output | {"converged": True, "message": "The fit converged."}
        flag = self.output.get("warnflag") or 1
        message = f"The fit did not converge: {self.failure}."
        return self.output | {"converged": False, "warnflag": flag, "message": message}

    def warn(self) -> None:
        """Tell the caller of `fit` why it did not converge, if it did not."""
        if self.failure:
            warnings.warn(self.retvals["message"], ConvergenceWarning, stacklevel=3)


def maximize(objective: Objective, nobs: int, maxiter: int, callback: Callback = None) -> Maximum:
    """Approach a maximum by BHHH where that is safe and else by L-BFGS, and finish by BFGS."""
    start = objective.best
    path = _bhhh(objective, min(maxiter, _MAX_BHHH_STEPS))
    if path is None:
        objective.best = start  # L-BFGS must start where statsmodels' would
        approach, taken = "lbfgs", _lbfgs(objective, nobs, maxiter, callback)
    else:
        approach, taken = "bhhh", len(path)
        if callback is not None:
            for position in path:
                callback(position)
    optimizer = f"{approach}, then bfgs"
    settings = {"optimizer": optimizer, "start_params": start.position, "maxiter": maxiter}
    return _finish(objective, nobs, maxiter, taken, callback)._replace(settings=settings)


def _bhhh(objective: Objective, steps: int) -> list[Array] | None:
    """Take full scoring steps, and return their path if the objective proves locally quadratic.

    That is, the curvature is well conditioned, each step gains about what it predicted, and the
    maximum is near after at most `steps`.
    """
    point = objective.best
    path: list[Array] = []
    while len(point.position) <= _MAX_BHHH_PARAMETERS:
        curvature = objective.curvature(point)
        scales, values, vectors = scaled_eigh(curvature, curvature.diagonal())
        if not values[0] > _LEAST_BHHH_EIGENVALUE:
            break
        step = vectors @ (point.gradient / scales @ vectors / values) / scales
        predicted = float(point.gradient @ step) / 2
        if predicted < _NEAR_MAXIMUM:
            return path
        if len(path) == steps:
            break
        least, most = _LEAST_GAIN_RATIO * predicted, _MAX_GAIN_RATIO * predicted
        trial = objective(point.position + step, point.value + least, curvature_next=True)
        if not least <= trial.value - point.value <= most:
            break
        point = trial
        path.append(point.position)
    return None


def _lbfgs(objective: Objective, nobs: int, maxiter: int, callback: Callback) -> int:
    """Run the first iterations of statsmodels' default optimiser, and return their number.

    Where a likelihood has several local maxima, both fits then tend to end on the same one. It
    cannot finish the fit, since its stopping rule depends on the parameters' units.
    """

    def loss(position: Array) -> tuple[float, Array]:
        point = objective.penalized(position)
        return -point.value / nobs, -point.gradient / nobs

    start, options = objective.best.position, _LBFGS_OPTIONS | {"maxiter": maxiter}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", callback=callback, options=options)
    return found.nit


def _finish(
    objective: Objective, nobs: int, maxiter: int, taken: int, callback: Callback
) -> Maximum:
    """Run BFGS from the best point so far, for the iterations that are not yet `taken`."""
    start = objective.leave_saddle(objective.best) if taken < maxiter else objective.best
    for _ in range(_MAX_BFGS_RUNS):
        point, iterations, failure = bfgs(objective, start, max(maxiter - taken, 0), callback)
        taken += iterations
        if taken >= maxiter or (start := objective.leave_bound(point)) is point:
            break
    output = {
        "fopt": -point.value / nobs,
        "gopt": -point.gradient / nobs,
        "fcalls": objective.evaluations,
        "iterations": taken,
        "warnflag": 0,
    }
    return _verified(objective, point, output, failure)


def _verified(objective: Objective, point: Point, output: dict[str, Any], failure: str) -> Maximum:
    if not failure and objective.fails_gradient_check(point):
        failure = _GRADIENT_MISMATCH
    return Maximum(point.position, point.value, output, {}, failure)


class _Adapter(LikelihoodModel):
    """An objective in the form that statsmodels' optimisers take."""

    def __init__(self, objective: Objective, nobs: int) -> None:
        super().__init__(np.zeros(nobs))
        self._objective = objective
        self._last = objective.best

    def _at(self, position: Array) -> Point:
        position = np.atleast_1d(position)
        if not np.array_equal(position, self._last.position):
            self._last = self._objective.penalized(position.copy())
        return self._last

    def loglike(self, params: Array) -> float:
        return self._at(params).value

    def score(self, params: Array) -> Array:
        return self._at(params).gradient

    def hessian(self, params: Array) -> Array:
        """Made negative definite, and damped until a full Newton step does not lose."""
        objective = self._objective
        point = objective(params)
        point = point if point.value > -np.inf else objective.best
        information = objective.curvature(point).diagonal()
        hessian = difference_hessian(lambda x: objective(x).gradient, point.position, information)
        scales, values, vectors = scaled_eigh(hessian, information)
        values = np.maximum(abs(values), _LEAST_NEWTON_EIGENVALUE)
        step = vectors @ (point.gradient / scales @ vectors / values) / scales
        floor, damping = point.value - _VALUE_ROUNDING * abs(point.value), 1.0
        while damping < _MAX_DAMPING:
            if objective(point.position + step / damping, floor).value >= floor:
                break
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
    rejected point is finished by `bfgs`.
    """
    if method == "lbfgs":
        options.setdefault("approx_grad", False)
    options |= {"skip_hessian": True, "warn_convergence": False, "callback": callback}
    fitted = _Adapter(objective, nobs).fit(objective.best.position, method, maxiter, **options)
    if objective.rejections:
        found = _finish(objective, nobs, maxiter, 0, callback)
    else:
        stopped = f"{method} stopped early. See mle_retvals, and raise maxiter or leave out method"
        failure = "" if fitted.mle_retvals["converged"] else stopped
        point = objective(np.atleast_1d(fitted.params))
        found = _verified(objective, point, fitted.mle_retvals, failure)
    return found._replace(settings=fitted.mle_settings)
