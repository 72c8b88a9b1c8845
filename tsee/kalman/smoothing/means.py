"""The smoothed means, and two uses of their being linear in the data, intercepts and start.

Adding shocks to the intercepts and the start turns the means into a *draw* given the data: Durbin
and Koopman's "A simple and efficient simulation smoother for state space time series analysis",
with their simulated path folded into the filter, so that an explosive one cannot cancel.

Setting all of them to zero but one gives the *weight* of that one in each smoothed state.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.kalman.covariance.means import filter_means
from tsee.kalman.covariance.passes import Pass, Request
from tsee.kalman.covariance.tape import System
from tsee.kalman.decorrelation import IndependentForm
from tsee.kalman.linalg import ldl
from tsee.kalman.linalg.dispatch import Method
from tsee.kalman.linalg.sparse import Pattern, pattern_of
from tsee.kalman.problem import Distribution
from tsee.kalman.smoothing.diffuse import Regression, is_ill_conditioned, regress_diffuse
from tsee.kalman.smoothing.recursion import Smoothed, allocate_smoothed, smooth_means


@lru_cache(maxsize=16)
def _filtered_states(m: int, n: int) -> Pattern:
    saved = np.zeros((m + 2, n), bool)
    saved[m] = True
    return pattern_of(saved)


def smoothing_request(system: System, method: Method, covariances: bool = False) -> Request:
    """A pass that the smoother can go back over."""
    saved = _filtered_states(*system.design.shape[1:])
    # The conventional backend gives no weight to variances below ε of the rest, which still move a
    # mean by √ε.
    keep = method is ldl.factorize and not covariances
    return Request(saved, means=True, keep_weightless=keep, few_columns=covariances)


def smoothed_means(
    system: System, start: Distribution, method: Method, regression: Callable[[], Regression]
) -> tuple[Smoothed, Pass]:
    """The smoother's means, and their pass. `regression` is called only if the start needs it."""
    request = smoothing_request(system, method)
    run = Pass(system, start, method, request)
    if is_ill_conditioned(run):
        run = Pass(system, regression().start, method, request)
    means = allocate_smoothed(run, run.stop)
    for first, stop in run.segments(backward=True):
        smooth_means(system, run.tape, run.path, first, stop, means)
    return means, run


class Draw(NamedTuple):
    state: Array  # (nobs, n)
    noise: Array  # (nobs, g): what the data add to the shocks that were drawn
    run: Pass


def draw(form: IndependentForm, method: Method, forcing: Array, first_state: Array) -> Draw:
    """`forcing` (nobs, s) is the loading times drawn shocks, and `first_state` is drawn too."""
    n = len(first_state)
    intercept = np.zeros((len(forcing), form.system.intercept.shape[1]))
    intercept[:, : forcing.shape[1]] = forcing
    system = form.system._replace(intercept=intercept + form.system.intercept)
    start = form.initial._replace(mean=np.r_[first_state, form.initial.mean[n:]])
    arguments = system, start, method
    means, run = smoothed_means(*arguments, lambda: regress_diffuse(*arguments))
    return Draw(means.state[:, :n], form.smoothed_noise(means.state, means.noise), run)


class Responses:
    """The smoothed states in some `periods`, when one input is 1 and all others are 0."""

    def __init__(self, form: IndependentForm, method: Method, periods: Indices) -> None:
        system, self._periods = form.system, periods
        request = smoothing_request(system, method)._replace(one_segment=True)
        self._run = Pass(system, form.initial, method, request)
        self._n, (nobs, self._m) = len(form.start.distribution.mean), system.endog.shape
        intercept = np.zeros((nobs, system.intercept.shape[1]))
        self._system = system._replace(endog=np.zeros((nobs, self._m)), intercept=intercept)
        self._means = allocate_smoothed(self._run, nobs)
        self._work = np.zeros((2, len(self._means.r)))

    def _respond(self, first: int) -> Array:
        """Nothing happens before period `first`."""
        tape, path, means = self._run.tape, self._run.path, self._means
        back_to = int(self._periods.min())
        path.innovation[back_to:first] = path.filtered[back_to:first] = 0.0
        filter_means(self._system, tape, first, self._work[1], path, self._work)
        self._work[1] = means.r[:] = means.rho[:] = 0.0
        smooth_means(self._system, tape, path, back_to, self._run.stop, means)
        return means.state[self._periods, : self._n]

    def _to_intercept(self, period: int, row: int, value: float) -> Array:
        self._system.intercept[period, row] = value
        response = self._respond(period)
        self._system.intercept[period, row] = 0.0
        return response

    def to_observation(self, period: int, series: int) -> Array:
        return self._to_intercept(period, series, -1.0)

    def to_state_intercept(self, period: int, state: int) -> Array:
        return self._to_intercept(period, self._m + state, 1.0)

    def to_start(self, state: int) -> Array:
        self._work[1, state] = 1.0
        return self._respond(0)
