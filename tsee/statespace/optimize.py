"""Maximise a model's criterion over its free, unconstrained parameters."""

import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy.optimize import minimize
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from statsmodels.tools.tools import Bunch

from tsee._arrays import Array
from tsee.statespace.climb import Point, climb, diagonal_scales
from tsee.statespace.transform import Transform

# What a model's own code may raise at a wild trial point. `Breakdown` is a ValueError.
_REJECTIONS = (ValueError, ArithmeticError)
_SCOUTING_EVALUATIONS = 22

Callback = Callable[[Array], None] | None


class Criterion(Protocol):
    """A function of all the actual parameters, to be maximised, in units of log-likelihood."""

    def value(self, params: Array) -> float: ...

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        """The gradient is computed when it is called for."""

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        """The curvature is a positive semi-definite stand-in for minus the Hessian."""


class Objective:
    """A criterion as an optimiser sees it. A point without a value is rejected, never fatal."""

    def __init__(self, model: Any, criterion: Criterion, start: Array, numerical: bool) -> None:
        self._criterion, self._numerical = criterion, numerical
        self._transform = Transform(lambda x: model.handle_params(x, transformed=False), start)
        self._expansion: tuple[Point, tuple[Array, Array, Array]] | None = None
        self.evaluations = self.rejections = 0
        # Outside any guard: if the start has no value, the user must see why.
        self.best = self._evaluate(start)

    def _evaluate(self, position: Array, floor: float = -np.inf) -> Point:
        self.evaluations += 1
        if self._numerical:
            gradient = approx_fprime(position, self._value, centered=True)
            return Point(position.copy(), self._value(position), np.ravel(gradient))
        params = self._transform.function(position)
        value, gradient = self._criterion.value_and_gradient(params)
        if value < floor:
            return Point(position, value, np.zeros(len(position)))
        jacobian = self._transform.jacobian(position, params, centered=False)
        return Point(position.copy(), value, jacobian @ gradient())

    def _value(self, position: Array) -> float:
        return self._criterion.value(self._transform.function(position))

    def __call__(self, position: Array, floor: float = -np.inf) -> Point:
        """Evaluate a point. Below `floor` its gradient is not wanted, and is left at zero."""
        if np.array_equal(position, self.best.position):
            return self.best
        try:
            with np.errstate(all="ignore"):
                point = self._evaluate(position, floor)
        except _REJECTIONS:
            point = None
        if point is None or not np.isfinite(point.gradient).all():
            self.rejections += 1
            return Point(position, -np.inf, np.zeros(len(position)))
        if point.value > self.best.value:
            self.best = point
        return point

    def softened(self, position: Array) -> Point:
        """For optimisers that cannot take −inf: put a rejected point on a slope leading back."""
        point = self(position)
        if point.value > -np.inf:
            return point
        away = position - self.best.position
        drop = 1 + abs(float(self.best.gradient @ away))
        return Point(position, self.best.value - drop, -2 * drop * away / (away @ away))

    def _second_order(self, point: Point) -> tuple[Array, Array, Array]:
        """The criterion's curvature, and what the transform's own bending adds to the diagonal.

        The last array is the fourth-order term that stops a climb along that bending.
        """
        if self._expansion is not None and self._expansion[0] is point:
            return self._expansion[1]
        params = self._transform.function(point.position)
        gradient, curvature = self._criterion.gradient_and_curvature(params)
        jacobian = self._transform.jacobian(point.position, params)
        bending = self._transform.bending(point.position, params)
        quartic = np.einsum("ij,ij->i", bending @ curvature, bending)
        self._expansion = point, (jacobian @ curvature @ jacobian.T, bending @ gradient, quartic)
        return self._expansion[1]

    def curvature(self, point: Point) -> Array:
        """Where a variance is the square of a parameter near zero, the bending is all there is."""
        curvature, bending, _ = self._second_order(point)
        return curvature + np.diag(abs(bending))

    def off_saddle(self, point: Point) -> Point:
        """Move off a flat spot of the transform, such as a squared zero, if the data pull away."""
        curvature, bending, quartic = self._second_order(point)
        stuck = (bending > curvature.diagonal()) & (bending**2 > 2e-6 * quartic) & (quartic > 0)
        if not stuck.any():
            return point
        step = np.zeros(len(stuck))
        step[stuck] = np.copysign(
            np.sqrt(2 * bending[stuck] / quartic[stuck]), point.position[stuck]
        )
        trials = (self(point.position + step / 4**i) for i in range(4))
        return next((trial for trial in trials if trial.value > point.value), point)


def maximize(objective: Objective, nobs: int, maxiter: int, callback: Callback) -> Bunch:
    """Scout with L-BFGS, then climb to the top.

    The scout takes the path of statsmodels' default fit, so that where a likelihood has several
    peaks both end up on the same one. Its stopping rule depends on units; the climb's does not.
    """

    def loss(position: Array) -> tuple[float, Array]:
        point = objective.softened(position)
        return -point.value / nobs, -point.gradient / nobs

    options = {"maxiter": maxiter, "maxfun": _SCOUTING_EVALUATIONS, "ftol": 1e-6}
    start = objective.best.position
    scout = minimize(loss, start, jac=True, method="L-BFGS-B", callback=callback, options=options)
    position, retvals = _finish(objective, nobs, maxiter, scout.nit, callback)
    settings = {"optimizer": "lbfgs, then bfgs", "start_params": start, "maxiter": maxiter}
    return Bunch(params=position, mle_retvals=retvals, mle_settings=settings)


def _finish(
    objective: Objective, nobs: int, maxiter: int, taken: int, callback: Callback
) -> tuple[Array, dict[str, Any]]:
    """Climb from the best point so far, with the iterations that are left."""
    left = max(maxiter - taken, 0)
    point = objective.off_saddle(objective.best) if left else objective.best
    summit = climb(objective, objective.curvature, point, left, callback)
    if summit.trouble:
        _warn(summit.trouble)
    return summit.point.position, {
        "fopt": -summit.point.value / nobs,
        "gopt": -summit.point.gradient / nobs,
        "fcalls": objective.evaluations,
        "iterations": taken + summit.iterations,
        "warnflag": int(bool(summit.trouble)),
        "converged": not summit.trouble,
    }


def _warn(trouble: str) -> None:
    warnings.warn(f"The fit did not converge: {trouble}.", ConvergenceWarning, stacklevel=4)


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
        """Differences of the gradient where the surface is concave, and else the stand-in."""
        objective = self._objective
        point = objective(params)
        point = point if point.value > -np.inf else objective.best
        curvature = objective.curvature(point)
        sizes = 1e-4 / diagonal_scales(curvature.diagonal())
        moved = np.array([objective(point.position + step).gradient for step in np.diag(sizes)])
        hessian = (moved - point.gradient) / sizes[:, None]
        hessian = (hessian + hessian.T) / 2
        is_concave = (np.linalg.eigvalsh(hessian * np.outer(sizes, sizes)) < 0).all()
        return hessian if is_concave else -curvature


def maximize_with(method: str, objective: Objective, nobs: int, **options: Any) -> Bunch:
    """Run one of statsmodels' optimisers on the analytic gradient.

    Their line searches give up at the edge of the valid parameters, so a run that has met a
    rejected point is finished by the climb.
    """
    if method == "lbfgs":
        options.setdefault("approx_grad", False)
    options |= {"method": method, "skip_hessian": True, "warn_convergence": False}
    fitted = _Adapter(objective, nobs).fit(objective.best.position, **options)
    position, retvals = np.atleast_1d(fitted.params), fitted.mle_retvals
    if objective.rejections:
        position, retvals = _finish(objective, nobs, options["maxiter"], 0, options["callback"])
    elif not retvals["converged"]:
        _warn(f"{method} stopped early. See mle_retvals, or leave out method")
    return Bunch(params=position, mle_retvals=retvals, mle_settings=fitted.mle_settings)
