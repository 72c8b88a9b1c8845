"""A model's criterion as a function of its free, unconstrained parameters."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq
from statsmodels.tools.numdiff import approx_fprime

from tsee._arrays import Array
from tsee.optimize.covariance import diagonal_scales
from tsee.optimize.differences import REJECTIONS, Transform

# In units of log-likelihood, where a gain of g is a distance of √(2g) standard errors.
_LEAST_SADDLE_GAIN = 1e-6  # worth the few evaluations that it takes to leave a saddle
_LEAST_BOUND_GAIN = 1e-4  # worth the further run of BFGS that follows leaving a bound
_GRADIENT_ERROR_LOSS = 1e-3  # what an error in the gradient may cost: under 0.05 standard errors
_ABOVE_ROUNDING = 1e-6  # a smaller change in the value may be noise

_SATURATED = 4.0  # a position beyond which a logistic or similar transform may have flattened out
_FLATTENING = 100  # a transform is flat where its slope is this many times under its secant's
_SADDLE_TRIALS = 4  # each a quarter as long as the last
_PROBE_STEP = 0.01  # of the gradient check, in standard errors: well inside the quadratic region
_MAX_PROBES = 8  # each ten times as long, which makes up for a curvature 1e14 times too large
_MAX_MISMATCHES = 3  # rounding does not account for a mismatch at so many lengths
_MAX_PROBE_CURVATURE = 0.5  # a second difference near one standard error, where probing ends


class Point(NamedTuple):
    """An evaluated point. A rejected one has the value −inf."""

    position: Array
    value: float
    gradient: Array


class Criterion(Protocol):
    """A function of all the actual parameters, to be maximised, in units of log-likelihood."""

    def value(self, params: Array) -> float: ...

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        """The gradient is computed when it is called for."""

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        """The curvature is a positive semi-definite approximation to minus the Hessian."""


class Objective:
    """A criterion as an optimiser sees it. A point without a value is rejected, never fatal.

    `constrain` maps a position, the free parameters without their bounds, to all the actual ones.
    If `numerical`, the gradient comes from central differences of the value.
    """

    def __init__(
        self,
        criterion: Criterion,
        constrain: Callable[[Array], Array],
        start: Array,
        *,
        numerical: bool = False,
    ) -> None:
        self._criterion, self._numerical = criterion, numerical
        self._transform = Transform(constrain, start)
        self._expansion: tuple[Point, tuple[Array, Array, Array]] | None = None
        self._gradient: tuple[Point, Array] | None = None  # in the actual parameters
        self.evaluations = self.rejections = 0
        # Outside any guard: if the start has no value, the user must see why.
        self.best = self._evaluate(start, -np.inf, False)

    def _evaluate(self, position: Array, floor: float, curvature_next: bool) -> Point:
        self.evaluations += 1
        if self._numerical:
            gradient = approx_fprime(position, self._value, centered=True)
            return Point(position.copy(), self._value(position), np.ravel(gradient))
        params = self._transform.function(position)
        value, gradient = self._criterion.value_and_gradient(params)
        if value < floor:
            return Point(position, value, np.zeros(len(position)))
        jacobian = self._transform.jacobian(position, params, centered=False)
        actual = self._criterion.gradient_and_curvature(params)[0] if curvature_next else gradient()
        point = Point(position.copy(), value, jacobian @ actual)
        self._gradient = point, actual
        return point

    def _value(self, position: Array) -> float:
        return self._criterion.value(self._transform.function(position))

    def _value_if_any(self, position: Array) -> float:
        with suppress(*REJECTIONS), np.errstate(all="ignore"):
            return float(np.nan_to_num(self._value(position), nan=-np.inf, neginf=-np.inf))
        return -np.inf

    def __call__(
        self, position: Array, floor: float = -np.inf, curvature_next: bool = False
    ) -> Point:
        """Evaluate a point. Below `floor` its gradient is not wanted, and is left at zero.

        If its curvature will be wanted next, `curvature_next` takes the gradient from that pass.
        """
        if np.array_equal(position, self.best.position):
            return self.best
        try:
            with np.errstate(all="ignore"):
                point = self._evaluate(position, floor, curvature_next)
        except REJECTIONS:
            point = None
        if point is None or not np.isfinite(point.value + point.gradient.sum()):
            self.rejections += 1
            return Point(position, -np.inf, np.zeros(len(position)))
        if point.value > self.best.value:
            self.best = point
        return point

    def penalized(self, position: Array) -> Point:
        """For optimisers that cannot take −inf: a rejected point gets a quadratic penalty."""
        point = self(position)
        if point.value > -np.inf:
            return point
        away = position - self.best.position
        penalty = 1 + abs(float(self.best.gradient @ away))
        return Point(position, self.best.value - penalty, -2 * penalty * away / (away @ away))

    def _expand(self, point: Point) -> tuple[Array, Array, Array]:
        """The terms of the criterion's Taylor expansion in the position, by the chain rule.

        With J and D the transform's first and second derivatives, and g and C the criterion's
        gradient and curvature, they are J C Jᵀ, the diagonal D g, and the quartic diag(D C Dᵀ).
        """
        if self._expansion is not None and self._expansion[0] is point:
            return self._expansion[1]
        params = self._transform.function(point.position)
        gradient, curvature = self._criterion.gradient_and_curvature(params)
        jacobian = self._transform.jacobian(point.position, params)
        second = self._transform.second_derivatives(point.position, params)
        quartic = np.einsum("ij,ij->i", second @ curvature, second)
        self._expansion = point, (jacobian @ curvature @ jacobian.T, second @ gradient, quartic)
        return self._expansion[1]

    def curvature(self, point: Point) -> Array:
        """J C Jᵀ + |D g|. Where a variance is the square of a position near zero, J vanishes."""
        curvature, diagonal, _ = self._expand(point)
        return curvature + np.diag(abs(diagonal))

    def leave_saddle(self, point: Point) -> Point:
        """Step off a stationary point of the transform, such as a squared zero, if that gains."""
        curvature, diagonal, quartic = self._expand(point)
        gains = (diagonal**2 > 2 * _LEAST_SADDLE_GAIN * quartic) & (quartic > 0)
        stuck = (diagonal > curvature.diagonal()) & gains
        if not stuck.any():
            return point
        step = np.zeros(len(stuck))
        lengths = np.sqrt(2 * diagonal[stuck] / quartic[stuck])
        step[stuck] = np.copysign(lengths, point.position[stuck])
        trials = (self(point.position + step / 4**i) for i in range(_SADDLE_TRIALS))
        return next((trial for trial in trials if trial.value > point.value), point)

    def leave_bound(self, point: Point) -> Point:
        """Step back from where the transform has saturated, if that gains.

        There the gradient in the position is zero whatever the data say, so the gradient in the
        actual parameters decides.
        """
        saturated = np.flatnonzero(abs(point.position) > _SATURATED)
        if not len(saturated):
            return point
        params = self._transform.function(point.position)
        if self._gradient is not None and self._gradient[0] is point:
            gradient = self._gradient[1]
        else:
            gradient = self._criterion.value_and_gradient(params)[1]()
        for axis in np.eye(len(point.position))[saturated]:
            inward = -point.position * axis
            with suppress(*REJECTIONS), np.errstate(all="ignore"):
                change = self._transform.function(point.position + inward) - params
                gain = float(gradient @ change)
                # Were the transform linear, the gradient in the position would predict as much.
                if gain > _LEAST_BOUND_GAIN + _FLATTENING * abs(point.gradient @ inward):
                    higher = self._backtrack(point, params, inward, change, gain)
                    if higher is not point:
                        return higher
        return point

    def _backtrack(
        self, point: Point, params: Array, step: Array, change: Array, gain: float
    ) -> Point:
        """Backtrack along `step`, by shares of the `change` that it makes in `params`."""

        def excess(length: float, share: float) -> float:
            moved = self._transform.function(point.position + length * step) - params
            return float(moved @ change / (change @ change)) - share

        share = 0.25
        while share * gain > _LEAST_BOUND_GAIN / 10:
            trial = self(point.position + brentq(excess, 0, 1, (share,)) * step, point.value)
            if trial.value > point.value:
                return trial
            share /= 8
        return point

    def fails_gradient_check(self, point: Point) -> bool:
        """Whether central differences contradict the gradient, by enough to move the maximum.

        The last curvature only sizes the first probe, since it may be as wrong as the gradient. The
        probe is lengthened while rounding might account for what it shows.
        """
        known = self._expansion[0] if self._expansion else point
        errors = 1 / diagonal_scales(self.curvature(known).diagonal())
        irregular = np.cos(1 + 2.4 * np.arange(len(errors)))
        step = _PROBE_STEP * irregular * np.minimum(errors, np.maximum(abs(point.position), 1.0))
        mismatches = 0
        for _ in range(_MAX_PROBES):
            above, below = (self._value_if_any(point.position + side) for side in (step, -step))
            if min(above, below) == -np.inf:
                break
            slope, curvature = (above - below) / 2, abs(2 * point.value - above - below)
            if max(curvature, abs(slope)) > _ABOVE_ROUNDING:
                if (slope - point.gradient @ step) ** 2 < 2 * curvature * _GRADIENT_ERROR_LOSS:
                    return False
                mismatches += 1
                if mismatches == _MAX_MISMATCHES or curvature > _MAX_PROBE_CURVATURE:
                    break
            step = 10 * step
        return mismatches > 0
