"""The smoothed means are linear in the data, the intercepts and the start. Three uses of that.

Regressing the forecast errors on their response to the diffuse states estimates those without a
diffuse filter (de Jong, "The diffuse Kalman filter").

Adding shocks to the intercepts and the start turns the means into a *draw* given the data: Durbin
and Koopman's "A simple and efficient simulation smoother for state space time series analysis",
with their simulated path folded into the filter, so that an explosive one cannot cancel.

Setting all of them to zero but one gives the *weight* of that one in each smoothed state.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.kalman.covariance.means import Smoothed, filter_means, smooth_means
from tsee.kalman.covariance.passes import LIKELIHOOD, Law, Pass, Request
from tsee.kalman.covariance.tape import System
from tsee.kalman.decorrelation import IndependentForm, smoothing_request
from tsee.kalman.derivatives.reverse import blank_smoothed
from tsee.kalman.linalg.dispatch import Method

_FORECASTS = Request(forecasts=True)
_ILL_STARTED = 1e4
# A diffuse direction with this share of the largest effect on the errors has none.
_UNSEEN = 1e-13


def without_diffuse(system: System, start: Law, method: Method) -> tuple[Law, float]:
    """A proper start under which the smoothed means are those of the diffuse one.

    Its mean is the diffuse directions' estimate by generalised least squares, from the whole
    sample. Around that, their variance changes no mean, so it can be of the data's own size.
    The diffuse log-likelihood comes with it, or NaN if the data leave a direction unseen.
    """
    k = start.diffuse
    loadings = start.columns[:, :k]
    variances = Pass(system, start, method, _FORECASTS).path.steps["variance"]
    reach = np.maximum(abs(system.design).max(axis=(0, 1)) @ abs(loadings), 1.0)
    weights = np.r_[np.median(variances[variances > 0]) / reach**2, start.weights[k:]]
    proper = start._replace(weights=weights, diffuse=0)

    def errors(system: System, mean: Array) -> Array:
        path = Pass(system, proper._replace(mean=mean), method, _FORECASTS).path
        return (path.innovation * np.sqrt(path.steps["precision"])).ravel()

    silent = system._replace(endog=0 * system.endog, intercept=np.zeros(system.intercept.shape))
    effects = np.column_stack([errors(silent, column) for column in loadings.T / reach[:, None]])
    estimate, _, rank, sizes = np.linalg.lstsq(effects, -errors(system, start.mean), rcond=_UNSEEN)
    proper = proper._replace(mean=start.mean + loadings @ (estimate / reach))
    if rank < k:
        return proper, math.nan
    terms = Pass(system, proper, method, LIKELIHOOD).path.terms
    return proper, -0.5 * terms[:2].sum() - np.log(sizes * reach).sum()


def is_ill_started(run: Pass, start: Law) -> bool:
    """Whether the first observations barely tell the diffuse states apart.

    So it is with a few harmonics of a long season. The filter then passes through huge states, and
    the smoother's means would lose the cube of that.
    """
    return start.diffuse > 0 and bool(run.tally["cancellation"] > _ILL_STARTED)


def smoothed_means(system: System, start: Law, method: Method) -> tuple[Smoothed, Pass]:
    """The smoother's means, and the pass that they were read from."""
    request = smoothing_request(system, method)
    run = Pass(system, start, method, request)
    if is_ill_started(run, start):
        run = Pass(system, without_diffuse(system, start, method)[0], method, request)
    assert run.tape is not None
    means = blank_smoothed(run, run.stop)
    for first, stop in run.segments(backward=True):
        smooth_means(system, run.tape, run.path, first, stop, means)
    return means, run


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
    means, run = smoothed_means(system, law, method)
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
