"""Climb many likelihoods at once, each to a local maximum inside linear constraints.

Each step maximises a quadratic model within the constraints, so a parameter can land exactly on
its bound. The model's curvature is the information matrix (Fisher scoring) while the top is far,
and is then refined by BFGS, since returns are not Gaussian and scoring alone would crawl.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import kernel, step
from tsee.tee.filter.protocols import Derivatives

_NEAR = 0.5  # the predicted gain in log-likelihood under which BFGS takes over
_RIDGE = 1e-10  # keeps the step finite along a direction in which the likelihood is flat
_SHORTEST = 1e-10  # the share of a step at which the line search gives up
# A slow climb may yet leave a saddle, so it is outrun only after many steps, and only if the leader
# lies beyond many more at its recent pace.
_FAIR_TRIAL = 20
_PATIENCE = 100.0


class Status(IntEnum):
    """Where a climb stands."""

    CLIMBING = 0
    CONVERGED = 1
    ITERATION_LIMIT = 2
    STALLED = 3
    NOT_FINITE = 4
    OUTRUN = 5


class Region(NamedTuple):
    """The points x with ``normals @ x >= floors`` that differ from the start only at `free`."""

    free: Indices
    normals: Array  # (constraints, len(x))
    floors: Array
    lower: Array  # the constraints that bound a single entry, again, or −inf
    upper: Array
    scale: Array  # a typical size for each entry


class Rules(NamedTuple):
    """When a climb ends."""

    tolerance: float  # the predicted gain under which it has converged
    maxiter: int
    kinked: bool = False  # may the gradient jump?
    leader: float = math.nan  # given a value to beat, the climbs race, and the outrun ones stop
    finish: float = 0.0  # the tolerance for the climb that leads a race


class Climbs(NamedTuple):
    """The state of each climb. `value` and `gradient` belong to `point`, the best so far."""

    point: Array
    value: Array
    gradient: Array
    curvature: Array
    direction: Array
    length: Array  # of the step on trial, as a share of `direction`
    trial: Array
    pace: Array  # the recent gain for each trial
    iterations: Indices
    status: Indices


def climb_together(
    differentiate: Callable[[Array, Indices, Derivatives], None],
    starts: Array,
    region: Region,
    rules: Rules,
) -> Climbs:
    """Climb from each row of `starts` until the `rules` end it.

    ``differentiate(points, cases, out)`` fills `out` at the listed rows of `points`.
    """
    count, size = starts.shape
    climbs = Climbs(
        point=starts.copy(),
        value=np.full(count, -np.inf),
        gradient=np.zeros((count, size)),
        curvature=np.zeros((count, size, size)),
        direction=np.zeros((count, size)),
        length=np.zeros(count),
        trial=starts.copy(),
        pace=np.zeros(count),
        iterations=np.zeros(count, np.int64),
        status=np.zeros(count, np.int64),
    )
    found = Derivatives(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))
    rows = size + len(region.floors)
    tableau = np.zeros((rows, rows + 1))
    cases = np.arange(count)
    while len(cases):
        differentiate(climbs.trial, cases, found)
        cases = cases[: _advance(climbs, cases, found, region, rules, tableau)]
    return climbs


@kernel
def _advance(
    climbs: Climbs,
    cases: Indices,
    found: Derivatives,
    region: Region,
    rules: Rules,
    tableau: Array,
) -> int:
    """Judge each trial and set the next. Move the unfinished cases to the front, and count them."""
    unfinished, leader = 0, rules.leader
    for value in climbs.value:
        leader = value if value > leader else leader
    for position in range(len(cases)):
        c = cases[position]
        expected = climbs.length[c] * _dot(climbs.gradient[c], climbs.direction[c])
        gained = found.value[c] - climbs.value[c]
        finite = np.isfinite(found.value[c] + _dot(found.gradient[c], found.gradient[c]))
        rose, near = finite and gained > 1e-4 * expected, 0.0 < expected < 2.0 * _NEAR
        climbs.pace[c] = 0.7 * climbs.pace[c] + (0.3 * gained if rose and expected else 0.0)
        # A trial that fell beyond a kink still shows where it lies, so the next step can follow it.
        if rose or (rules.kinked and near and finite):
            if near:
                _bfgs(climbs, c, found.gradient[c], tableau)
            if rose:
                _move(climbs, c, found, near)
            gain = _plan_step(climbs, c, region, tableau)
            hope = climbs.value[c] + _PATIENCE * climbs.pace[c]
            if gain < (rules.finish if climbs.value[c] >= leader else rules.tolerance):
                climbs.status[c] = Status.CONVERGED.value
            elif climbs.iterations[c] >= rules.maxiter:
                climbs.status[c] = Status.ITERATION_LIMIT.value
            elif climbs.iterations[c] >= _FAIR_TRIAL and hope < leader:
                climbs.status[c] = Status.OUTRUN.value
            else:
                climbs.iterations[c] += 1
        elif climbs.length[c] == 0.0:
            climbs.status[c] = Status.NOT_FINITE.value
        else:
            # Back off to the top of the parabola through both values, but not too far at once.
            share = 0.5 * expected / (expected - gained) if finite else 0.0
            climbs.length[c] *= share if share > 0.1 else 0.1
            if climbs.length[c] < _SHORTEST:
                climbs.status[c] = Status.STALLED.value
        if climbs.status[c] == Status.CLIMBING.value:
            _set_trial(climbs, c, region)
            cases[unfinished] = c
            unfinished += 1
    return unfinished


@step
def _move(climbs: Climbs, c: int, found: Derivatives, near: bool) -> None:
    """Accept the trial point, and unless the top is `near`, its information as the curvature."""
    climbs.value[c] = found.value[c]
    for i in range(climbs.point.shape[1]):
        climbs.point[c, i] = climbs.trial[c, i]
        climbs.gradient[c, i] = found.gradient[c, i]
        if not near:
            for j in range(climbs.point.shape[1]):
                climbs.curvature[c, i, j] = found.information[c, i, j]


@step
def _plan_step(climbs: Climbs, c: int, region: Region, tableau: Array) -> float:
    """Aim a whole step at the top of the quadratic model, and return about what it should gain."""
    gradient, direction = climbs.gradient[c], climbs.direction[c]
    _best_step(climbs.point[c], gradient, climbs.curvature[c], region, tableau, direction)
    climbs.length[c] = 1.0
    return 0.5 * _dot(gradient, direction)


@step
def _set_trial(climbs: Climbs, c: int, region: Region) -> None:
    """Take the step, and put an entry that is within rounding of its bound exactly on it."""
    for i in range(climbs.point.shape[1]):
        here = climbs.point[c, i]
        there = here + climbs.length[c] * climbs.direction[c, i]
        rounding = 1e-12 * (abs(here) + region.scale[i])
        there = region.upper[i] if region.upper[i] - there < rounding else there
        climbs.trial[c, i] = region.lower[i] if there - region.lower[i] < rounding else there


@step
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@step
def _bfgs(climbs: Climbs, c: int, new_gradient: Array, work: Array) -> None:
    """Update the curvature B along the step s, with Powell's damping to keep it definite."""
    curvature, direction = climbs.curvature[c], climbs.direction[c]
    size = len(direction)
    modelled, seen = work[0], work[1]  # B s, and the fall in the gradient, per unit length
    for i in range(size):
        modelled[i] = _dot(curvature[i], direction)
        seen[i] = (climbs.gradient[c, i] - new_gradient[i]) / climbs.length[c]
    along_modelled = _dot(direction, modelled)
    along_seen = _dot(direction, seen)
    if along_seen < 0.2 * along_modelled:
        weight = 0.8 * along_modelled / (along_modelled - along_seen)
        for i in range(size):
            seen[i] = weight * seen[i] + (1.0 - weight) * modelled[i]
        along_seen = 0.2 * along_modelled
    if along_modelled > 0.0:
        for i in range(size):
            for j in range(size):
                curvature[i, j] += seen[i] * seen[j] / along_seen
                curvature[i, j] -= modelled[i] * modelled[j] / along_modelled


@step
def _best_step(
    point: Array, gradient: Array, curvature: Array, region: Region, tableau: Array, out: Array
) -> None:
    """Maximise g'd − d'Bd/2 subject to A(x + d) ≥ floors, by Murty's principal pivoting.

    The tableau gives the residual B d − A'λ − g and the slacks in terms of (d, λ, 1). Exchanging a
    free entry of d solves for it; exchanging a constraint makes it bind, or releases it.
    """
    size = len(point)
    last = len(tableau)
    for i in range(size):
        for j in range(size):
            tableau[i, j] = curvature[i, j]
        typical = region.scale[i] + abs(point[i])
        tableau[i, i] += _RIDGE * (curvature[i, i] + 1.0 / (typical * typical))
        tableau[i, last] = -gradient[i]
        out[i] = 0.0
    for i in range(size, last):
        normal = region.normals[i - size]
        for j in range(size):
            tableau[i, j] = normal[j]
            tableau[j, i] = -normal[j]
        for j in range(size, last):
            tableau[i, j] = 0.0
        tableau[i, last] = _dot(normal, point) - region.floors[i - size]
    for position in range(len(region.free)):
        _exchange(tableau, region.free[position])
    # In exact arithmetic the pivoting ends by itself; the limit is for ties made by rounding.
    for _ in range(10 * last):
        i = size
        while i < last and not (tableau[i, last] < 0.0 < tableau[i, i]):
            i += 1
        if i == last:
            break
        _exchange(tableau, i)
    for position in range(len(region.free)):
        out[region.free[position]] = tableau[region.free[position], last]


@step
def _exchange(tableau: Array, p: int) -> None:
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
