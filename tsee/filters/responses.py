"""The smoothed means are linear in the data, the intercepts and the start. Two uses of that.

Adding shocks to the intercepts and the start turns the means into a *draw* given the data: Durbin
and Koopman's "A simple and efficient simulation smoother for state space time series analysis",
with their simulated path folded into the filter, so that an explosive one cannot cancel.

Setting all of them to zero but one gives the *weight* of that one in each smoothed state.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.filters.independent import IndependentForm, smoothing_request
from tsee.filters.means import filter_means, smooth_means
from tsee.filters.passes import Pass
from tsee.filters.reverse import blank_smoothed
from tsee.linalg.dispatch import Method


class Draw(NamedTuple):
    state: Array  # (nobs, n)
    noise: Array  # (nobs, g): what the data add to the shocks that were drawn
    run: Pass


def draw(form: IndependentForm, method: Method, forcing: Array, start: Array) -> Draw:
    """`forcing` (nobs, s) is the loading times drawn shocks, and `start` a drawn first state."""
    system, law, n = form.system, form.law, len(start)
    intercept = np.zeros((len(forcing), system.intercept.shape[1]))
    intercept[:, : forcing.shape[1]] = forcing
    intercept += system.intercept
    system, law = (
        system._replace(intercept=intercept),
        law._replace(mean=np.r_[start, law.mean[n:]]),
    )
    run = Pass(system, law, method, smoothing_request(system, method))
    assert run.tape is not None
    means = blank_smoothed(run, run.stop)
    for first, stop in run.segments(backward=True):
        smooth_means(system, run.tape, run.path, first, stop, means)
    return Draw(means.state[:, :n], form.smoothed_noise(means), run)


class Responses:
    """The smoothed states in some `periods`, when one input is 1 and all others are 0."""

    def __init__(self, form: IndependentForm, method: Method, periods: Indices) -> None:
        system, self._periods = form.system, periods
        request = smoothing_request(system, method)._replace(whole=True)
        self._run = Pass(system, form.law, method, request)
        self._n, (nobs, self._m) = len(form.start.law.mean), system.endog.shape
        intercept = np.zeros((nobs, system.intercept.shape[1]))
        self._system = system._replace(endog=np.zeros((nobs, self._m)), intercept=intercept)
        self._means = blank_smoothed(self._run, nobs)
        self._work = np.zeros((2, len(self._means.mean)))

    def _respond(self, first: int) -> Array:
        """Nothing happens before period `first`."""
        tape, path, means = self._run.tape, self._run.path, self._means
        assert tape is not None
        back_to = int(self._periods.min())
        path.innovation[back_to:first] = path.filtered[back_to:first] = 0.0
        filter_means(self._system, tape, first, self._work[1], path, self._work)
        self._work[1] = means.mean[:] = means.columns[:] = 0.0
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
