"""A model's criterion as a function of its free, unconstrained parameters."""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np
from scipy.optimize import brentq
from statsmodels.tools.numdiff import approx_fprime

from tsee._arrays import Array
from tsee.optimize.bfgs import Point
from tsee.optimize.covariance import diagonal_scales
from tsee.optimize.differences import REJECTIONS, Transform

# In units of log-likelihood.
_WORTH_A_MOVE = 1e-4
_MISSED = 1e-3
_ABOVE_ROUNDING = 1e-6
# A position beyond which a transform may have flattened out.
_FAR = 4.0


class Criterion(Protocol):
    """A function of all the actual parameters, to be maximised, in units of log-likelihood."""

    def value(self, params: Array) -> float: ...

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        """The gradient is computed when it is called for."""

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        """The curvature is a positive semi-definite stand-in for minus the Hessian."""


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
        self.best = self._evaluate(start)

    def _evaluate(self, position: Array, floor: float = -np.inf, curved: bool = False) -> Point:
        self.evaluations += 1
        if self._numerical:
            gradient = approx_fprime(position, self._value, centered=True)
            return Point(position.copy(), self._value(position), np.ravel(gradient))
        params = self._transform.function(position)
        value, gradient = self._criterion.value_and_gradient(params)
        if value < floor:
            return Point(position, value, np.zeros(len(position)))
        jacobian = self._transform.jacobian(position, params, centered=False)
        actual = self._criterion.gradient_and_curvature(params)[0] if curved else gradient()
        point = Point(position.copy(), value, jacobian @ actual)
        self._gradient = point, actual
        return point

    def _value(self, position: Array) -> float:
        return self._criterion.value(self._transform.function(position))

    def _value_if_any(self, position: Array) -> float:
        with suppress(*REJECTIONS), np.errstate(all="ignore"):
            return float(np.nan_to_num(self._value(position), nan=-np.inf, neginf=-np.inf))
        return -np.inf

    def __call__(self, position: Array, floor: float = -np.inf, curved: bool = False) -> Point:
        """Evaluate a point. Below `floor` its gradient is not wanted, and is left at zero.

        If its curvature will be asked for next, `curved` takes the gradient from the same work.
        """
        if np.array_equal(position, self.best.position):
            return self.best
        try:
            with np.errstate(all="ignore"):
                point = self._evaluate(position, floor, curved)
        except REJECTIONS:
            point = None
        if point is None or not np.isfinite(point.value + point.gradient.sum()):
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

    def off_bound(self, point: Point) -> Point:
        """Come back from far out, where the transform is flat, if the data pull inward.

        There the gradient in the position is zero whatever the data say, so it is the gradient in
        the actual parameters that is asked.
        """
        far = np.flatnonzero(abs(point.position) > _FAR)
        if not len(far):
            return point
        params = self._transform.function(point.position)
        if self._gradient is not None and self._gradient[0] is point:
            gradient = self._gradient[1]
        else:
            gradient = self._criterion.value_and_gradient(params)[1]()
        for axis in np.eye(len(point.position))[far]:
            inward = -point.position * axis
            with suppress(*REJECTIONS), np.errstate(all="ignore"):
                change = self._transform.function(point.position + inward) - params
                promise = float(gradient @ change)
                # Were the transform straight, the gradient in the position would promise as much.
                if promise > _WORTH_A_MOVE + 100 * abs(point.gradient @ inward):
                    higher = self._along(point, params, inward, change, promise)
                    if higher is not point:
                        return higher
        return point

    def _along(
        self, point: Point, params: Array, step: Array, change: Array, promise: float
    ) -> Point:
        """The first higher point among those that make ever smaller shares of an actual change."""

        def excess(length: float, share: float) -> float:
            moved = self._transform.function(point.position + length * step) - params
            return float(moved @ change / (change @ change)) - share

        share = 0.25
        while share * promise > _WORTH_A_MOVE / 10:
            trial = self(point.position + brentq(excess, 0, 1, (share,)) * step, point.value)
            if trial.value > point.value:
                return trial
            share /= 8
        return point

    def contradicts(self, point: Point) -> bool:
        """Whether the values around a point deny its gradient, by enough to move the maximum.

        The last curvature only sizes the first probe, since it may be as wrong as the gradient. The
        probe is lengthened while rounding might account for what it shows.
        """
        known = self._expansion[0] if self._expansion else point
        errors = 1 / diagonal_scales(self.curvature(known).diagonal())
        irregular = np.cos(1 + 2.4 * np.arange(len(errors)))
        step = 0.01 * irregular * np.minimum(errors, np.maximum(abs(point.position), 1.0))
        denials = 0
        for _ in range(8):
            above, below = (self._value_if_any(point.position + side) for side in (step, -step))
            if min(above, below) == -np.inf:
                break
            slope, bend = (above - below) / 2, abs(2 * point.value - above - below)
            if max(bend, abs(slope)) > _ABOVE_ROUNDING:
                if (slope - point.gradient @ step) ** 2 < 2 * bend * _MISSED:
                    return False
                denials += 1
                if denials == 3 or bend > 0.5:
                    break
            step = 10 * step
        return denials > 0
