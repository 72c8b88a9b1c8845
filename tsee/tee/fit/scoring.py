"""Maximise many likelihoods at once, each to a local maximum under linear constraints.

Each step solves a quadratic programme, so a parameter can land exactly on its bound. Its Hessian
is the information matrix (Fisher scoring) far from the maximum. Near it BFGS updates take over,
since returns are not Gaussian and scoring alone would converge slowly.

`tsee.optimize.bfgs` cannot serve here: it runs one unconstrained problem, in Python, on the inverse
Hessian. This one is compiled and feeds several trials to each pass of the filter, as a bootstrap
needs. See Nocedal and Wright, "Numerical Optimization", chapters 3 and 18.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import kernel, step
from tsee.tee.filter.protocols import Derivatives

_NEAR = 0.5  # the predicted gain at one standard error from the maximum, where BFGS takes over
_ARMIJO = 1e-4  # the usual share of the linear prediction that a step must gain
_MIN_BACKTRACK = 0.1  # the most that a step shrinks at once, lest one wild trial end the search
_MIN_STEP = 1e-10  # the step length at which the gain is rounding, and the line search gives up
_DAMPING = 0.2  # Powell's: the least share of its curvature along a step that an update leaves
_RIDGE = 1e-10  # keeps the step finite along a direction in which the likelihood is flat
_ON_BOUND = 1e-12  # the relative distance from a bound that the pivoting's rounding can leave
_MAX_PIVOTS = 10  # for each row. Only ties made by rounding can keep the pivoting from ending.
# A slow run may yet leave a saddle point. So it is abandoned only after many iterations, and only
# if many more at its recent gain, an average over about three, would not reach the incumbent.
_MIN_ITERATIONS, _HORIZON, _GAIN_WEIGHT = 20, 100.0, 0.3


class Status(IntEnum):
    """The state of one run of the optimiser."""

    RUNNING = 0
    CONVERGED = 1
    ITERATION_LIMIT = 2
    STALLED = 3
    NOT_FINITE = 4
    ABANDONED = 5


class LinearConstraints(NamedTuple):
    """The points x with ``normals @ x >= limits`` that differ from the start only at `free`."""

    free: Indices
    normals: Array  # (constraints, len(x))
    limits: Array
    lower: Array  # the constraints that bound a single entry, again, or −inf
    upper: Array
    scale: Array  # a typical size for each entry


class Stopping(NamedTuple):
    """When a run ends. Given an `incumbent` value to beat, only the best run matters."""

    tolerance: float  # the predicted gain under which it has converged
    maxiter: int
    has_kinks: bool = False  # may the gradient jump?
    incumbent: float = math.nan
    final_tolerance: float = 0.0  # for a run that is above the incumbent and all the others


class Iterates(NamedTuple):
    """A row for each run. `value` and `gradient` belong to `point`, the best so far."""

    point: Array
    value: Array
    gradient: Array
    curvature: Array  # the approximation to minus the Hessian
    direction: Array
    length: Array  # of the step on trial, as a share of `direction`
    trial: Array
    recent_gain: Array  # for each trial
    iterations: Indices
    status: Indices


def maximize_batch(
    differentiate: Callable[[Array, Indices, Derivatives], None],
    starts: Array,
    linear: LinearConstraints,
    stop: Stopping,
) -> Iterates:
    """Run the optimiser from each row of `starts`.

    ``differentiate(points, cases, out)`` fills `out` at the listed rows of `points`.
    """
    count, size = starts.shape
    runs = Iterates(
        point=starts.copy(),
        value=np.full(count, -np.inf),
        gradient=np.zeros((count, size)),
        curvature=np.zeros((count, size, size)),
        direction=np.zeros((count, size)),
        length=np.zeros(count),
        trial=starts.copy(),
        recent_gain=np.zeros(count),
        iterations=np.zeros(count, np.int64),
        status=np.zeros(count, np.int64),
    )
    found = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
    rows = size + len(linear.limits)
    tableau = np.zeros((rows, rows + 1))
    cases = np.arange(count)
    while len(cases):
        differentiate(runs.trial, cases, found)
        cases = cases[: _advance(runs, cases, found, linear, stop, tableau)]
    return runs


@kernel
def _advance(
    runs: Iterates,
    cases: Indices,
    found: Derivatives,
    linear: LinearConstraints,
    stop: Stopping,
    tableau: Array,
) -> int:
    """Test each trial and set the next. Move the unfinished cases to the front, and count them."""
    unfinished, incumbent = 0, stop.incumbent
    for value in runs.value:
        incumbent = value if value > incumbent else incumbent
    for position in range(len(cases)):
        c = cases[position]
        expected = runs.length[c] * _dot(runs.gradient[c], runs.direction[c])
        gained = found.value[c] - runs.value[c]
        finite = np.isfinite(found.value[c] + _dot(found.gradient[c], found.gradient[c]))
        accepted = finite and gained > _ARMIJO * expected
        near = 0.0 < expected < 2.0 * _NEAR
        latest = _GAIN_WEIGHT * gained if accepted and expected else 0.0
        runs.recent_gain[c] = (1.0 - _GAIN_WEIGHT) * runs.recent_gain[c] + latest
        # A rejected trial beyond a kink still shows where it lies, so the next step can follow it.
        if accepted or (stop.has_kinks and near and finite):
            if near:
                _update_bfgs(runs, c, found.gradient[c], tableau)
            if accepted:
                _accept(runs, c, found, near)
            _solve_qp(runs, c, linear, tableau)
            runs.length[c] = 1.0
            gain = 0.5 * _dot(runs.gradient[c], runs.direction[c])  # as the quadratic predicts it
            projected = runs.value[c] + _HORIZON * runs.recent_gain[c]
            if gain < (stop.final_tolerance if runs.value[c] >= incumbent else stop.tolerance):
                runs.status[c] = Status.CONVERGED.value
            elif runs.iterations[c] >= stop.maxiter:
                runs.status[c] = Status.ITERATION_LIMIT.value
            elif runs.iterations[c] >= _MIN_ITERATIONS and projected < incumbent:
                runs.status[c] = Status.ABANDONED.value
            else:
                runs.iterations[c] += 1
        elif runs.length[c] == 0.0:
            runs.status[c] = Status.NOT_FINITE.value
        else:
            # Backtrack to the maximum of the parabola through both values.
            share = 0.5 * expected / (expected - gained) if finite else 0.0
            runs.length[c] *= share if share > _MIN_BACKTRACK else _MIN_BACKTRACK
            if runs.length[c] < _MIN_STEP:
                runs.status[c] = Status.STALLED.value
        if runs.status[c] == Status.RUNNING.value:
            _set_trial(runs, c, linear)
            cases[unfinished] = c
            unfinished += 1
    return unfinished


@step
def _accept(runs: Iterates, c: int, found: Derivatives, near: bool) -> None:
    """Move to the trial point. Unless the maximum is `near`, its information is the curvature."""
    runs.value[c] = found.value[c]
    for i in range(runs.point.shape[1]):
        runs.point[c, i] = runs.trial[c, i]
        runs.gradient[c, i] = found.gradient[c, i]
        if not near:
            for j in range(runs.point.shape[1]):
                runs.curvature[c, i, j] = found.information[c, i, j]


@step
def _set_trial(runs: Iterates, c: int, linear: LinearConstraints) -> None:
    """Take the step, and put an entry that is within rounding of its bound exactly on it."""
    for i in range(runs.point.shape[1]):
        here = runs.point[c, i]
        there = here + runs.length[c] * runs.direction[c, i]
        rounding = _ON_BOUND * (abs(here) + linear.scale[i])
        there = linear.upper[i] if linear.upper[i] - there < rounding else there
        runs.trial[c, i] = linear.lower[i] if there - linear.lower[i] < rounding else there


@step
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@step
def _update_bfgs(runs: Iterates, c: int, new_gradient: Array, work: Array) -> None:
    """Update the curvature B along the step s, with Powell's damping to keep it definite."""
    curvature, direction = runs.curvature[c], runs.direction[c]
    size = len(direction)
    b_s, y = work[0], work[1]  # B s, and the fall y in the gradient, per unit length
    for i in range(size):
        b_s[i] = _dot(curvature[i], direction)
        y[i] = (runs.gradient[c, i] - new_gradient[i]) / runs.length[c]
    s_b_s = _dot(direction, b_s)
    s_y = _dot(direction, y)
    if s_y < _DAMPING * s_b_s:
        weight = (1.0 - _DAMPING) * s_b_s / (s_b_s - s_y)
        for i in range(size):
            y[i] = weight * y[i] + (1.0 - weight) * b_s[i]
        s_y = _DAMPING * s_b_s
    if s_b_s > 0.0:
        for i in range(size):
            for j in range(size):
                curvature[i, j] += y[i] * y[j] / s_y
                curvature[i, j] -= b_s[i] * b_s[j] / s_b_s


@step
def _solve_qp(runs: Iterates, c: int, linear: LinearConstraints, tableau: Array) -> None:
    """Set the direction d to maximise g'd − d'Bd/2 with A(x + d) ≥ limits, by Murty's pivoting.

    The tableau gives the residual B d − A'λ − g and the slacks in terms of (d, λ, 1). A pivot on
    a free entry of d solves for it; one on a constraint makes it active, or releases it.
    """
    point, curvature, direction = runs.point[c], runs.curvature[c], runs.direction[c]
    size, last = len(point), len(tableau)
    for i in range(size):
        for j in range(size):
            tableau[i, j] = curvature[i, j]
        typical = linear.scale[i] + abs(point[i])
        tableau[i, i] += _RIDGE * (curvature[i, i] + 1.0 / (typical * typical))
        tableau[i, last] = -runs.gradient[c, i]
        direction[i] = 0.0
    for i in range(size, last):
        normal = linear.normals[i - size]
        for j in range(size):
            tableau[i, j] = normal[j]
            tableau[j, i] = -normal[j]
        for j in range(size, last):
            tableau[i, j] = 0.0
        tableau[i, last] = _dot(normal, point) - linear.limits[i - size]
    for position in range(len(linear.free)):
        _pivot(tableau, linear.free[position])
    for _ in range(_MAX_PIVOTS * last):
        i = size
        while i < last and not (tableau[i, last] < 0.0 < tableau[i, i]):
            i += 1
        if i == last:
            break
        _pivot(tableau, i)
    for position in range(len(linear.free)):
        direction[linear.free[position]] = tableau[linear.free[position], last]


@step
def _pivot(tableau: Array, p: int) -> None:
    """Swap the variable of row p with that of column p: one Gauss-Jordan step."""
    inverse = 1.0 / tableau[p, p]
    for j in range(tableau.shape[1]):
        tableau[p, j] *= -inverse
    tableau[p, p] = inverse
    for i in range(len(tableau)):
        if i != p:
            factor = tableau[i, p]
            tableau[i, p] = 0.0
            for j in range(tableau.shape[1]):
                tableau[i, j] += factor * tableau[p, j]
