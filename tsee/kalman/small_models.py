"""A fast path to the likelihood of a small model, where Python would take most of the time.

It runs the same filter as `Run`. It repeats the set-up of `IndependentForm` and `Pass`, in one
kernel and on arrays that are kept between calls, which takes a third of the time. A test holds the
two equal. It takes constant matrices, but for the design, with a positive diagonal `obs_cov` and a
known start. Whatever else it meets, and any fault, it leaves to `Run`.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit import routine, sweep
from tsee.kalman.accuracy import check_cancellation
from tsee.kalman.covariance.passes import SMALL, allocate_path, allocate_workspace, schedule
from tsee.kalman.covariance.recursion import OK, filter_periods
from tsee.kalman.covariance.tape import System
from tsee.kalman.covariance.updates import Factor, Plan, initialize
from tsee.kalman.linalg.dense import multiply, transpose
from tsee.kalman.linalg.dispatch import Method, address
from tsee.kalman.linalg.factorization import Factorization, allocate
from tsee.kalman.linalg.ldl import VALID, factor_each
from tsee.kalman.linalg.sparse import empty_pattern, fill_pattern
from tsee.kalman.memory import PerThread

# The most numbers that the kept arrays may hold. On more data the set-up is a small share anyway.
_LARGEST = 2**18


class StatsmodelsArrays(NamedTuple):
    """The data and the matrices as statsmodels holds them, transposed, so time comes first."""

    endog: Array
    design: Array
    obs_intercept: Array
    obs_cov: Array
    transition: Array
    state_intercept: Array
    selection: Array
    state_cov: Array
    cross_cov: Array
    start_mean: Array
    start_cov: Array


class _Covariance(NamedTuple):
    arrays: Factorization
    basis: Array
    weights: Array


_Covariances = tuple[_Covariance, _Covariance]  # of the shocks, and of the start


@routine
def _is_valid(cov: Array, out: _Covariance) -> bool:
    order = out.arrays.order
    for i in range(order.shape[0]):
        order[i] = order.shape[0] - 1 - i
    return factor_each(cov, 0, out.arrays, out.basis, out.weights)[0] == VALID


@sweep
def _set_up(
    given: StatsmodelsArrays, system: System, covs: _Covariances, factor: Factor, patience: int
) -> bool:
    """Fill the system and the factor. Returns whether the model is suitable and valid."""
    (designs, m, n), (shocks, start) = system.design.shape, covs
    is_suitable = _is_valid(given.state_cov, shocks) and _is_valid(given.start_cov, start)
    for i in range(m):
        system.intercept[0, i] = given.obs_intercept[0, i]
        system.obs_var[0, i] = given.obs_cov[0, i, i]
        is_suitable &= 0.0 < given.obs_cov[0, i, i] < math.inf
        for j in range(m):
            is_suitable &= i == j or given.obs_cov[0, i, j] == 0.0
        for j in range(given.cross_cov.shape[2]):
            is_suitable &= given.cross_cov[0, i, j] == 0.0
    if not is_suitable:
        return False
    for i in range(n):
        system.intercept[0, m + i] = given.state_intercept[0, i]
    for t in range(given.endog.shape[0]):
        for i in range(m):
            system.endog[t, i] = given.endog[t, i]
    for t in range(designs):
        for i in range(m):
            for j in range(n):
                system.design[t, i, j] = given.design[t, j, i]
    transpose(system.transition[0], given.transition[0])
    fill_pattern(system.design, system.design_pattern)
    fill_pattern(system.transition, system.transition_pattern)
    multiply(system.loading[0], given.selection[0].T, shocks.basis[0])
    initialize(factor, given.start_mean, start.basis[0], start.weights[0], 0, patience)
    return True


def _allocate_covariance(size: int) -> _Covariance:
    return _Covariance(allocate(size, size), np.empty((1, size, size)), np.empty((1, size)))


class _Arrays:
    """The arrays for models of one size, scheduled as if they were dense."""

    def __init__(self, nobs: int, designs: int, m: int, n: int, q: int) -> None:
        self.times = times = schedule(m, n, q, (m + n) * n, 0, n, False, False)
        self.plan = Plan(times.slack, times.patience)
        self.workspace, self.path = allocate_workspace(times.shape), allocate_path(nobs, m, n)
        self.covs = shocks, _ = _allocate_covariance(q), _allocate_covariance(n)
        shapes = (nobs, m), (designs, m, n), (1, n, n), (1, m + n), (1, m), (1, n, q)
        patterns = empty_pattern(m, n), empty_pattern(n, n)
        self.system = System._make([*map(np.empty, shapes), shocks.weights, *patterns])


_KEPT = PerThread(_Arrays, sizes=4)


def small_model_loglike(given: StatsmodelsArrays, method: Method, burn: int) -> float | None:
    """The log-likelihood by a factored covariance backend, or None to leave it to `Run`."""
    (designs, n, m), nobs, q = given.design.shape, len(given.endog), given.state_cov.shape[1]
    if max(m, n) > SMALL or (nobs + designs * n) * (m + 1) > _LARGEST:
        return None
    kept = _KEPT.get(nobs, designs, m, n, q)
    (factor, scratch, tape), system, path, plan = kept.workspace, kept.system, kept.path, kept.plan
    if not _set_up(given, system, kept.covs, factor, plan.patience):
        return None
    status, t, arguments = OK, 0, (address(method), system, plan, factor, tape, path, scratch)
    while status == OK and t < nobs:
        status, t = filter_periods(*arguments, t, min(t + kept.times.span, nobs), nobs)
    if status != OK or check_cancellation(factor.counters[0]):
        return None
    loglike = -0.5 * path.terms[:2, burn:].sum()
    return loglike if math.isfinite(loglike) else None
