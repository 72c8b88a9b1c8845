"""States, forecasts and shocks, read from a run. Covariances are formed here, as output only.

Each is computed when it is first asked for, by filtering again if the run did not keep enough. The
predicted, filtered and forecast covariances each take a pass of their own. To share one, all
three would have to be kept once any is read, and each can take most of the memory.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Mask, Records
from tsee.kalman import accuracy, memory
from tsee.kalman.covariance.indexing import FILTERED, PREDICTED, PREDICTED_DIFFUSE
from tsee.kalman.covariance.passes import Pass, Request
from tsee.kalman.covariance.tape import DIFFUSE, INFORMATIVE, Path
from tsee.kalman.linalg import ldl
from tsee.kalman.linalg.dispatch import address
from tsee.kalman.linalg.sparse import pattern_of
from tsee.kalman.linalg.triangularization import square_factors
from tsee.kalman.problem import Distribution, Factors, at_periods
from tsee.kalman.run import Run, solve
from tsee.kalman.smoothing.covariances import last_root, smooth_covariances
from tsee.kalman.smoothing.diffuse import is_ill_conditioned
from tsee.kalman.smoothing.means import smoothed_means, smoothing_request
from tsee.kalman.smoothing.recursion import Smoothed, allocate_smoothed, smooth_means

# Products over all periods are taken this many at a time, to keep their temporary arrays small.
_CHUNK = 256


def _square(roots: Array) -> Array:
    return roots @ roots.mT


def _during(array: Array, periods: Indices | slice) -> Array:
    return array if len(array) == 1 else array[periods]


class Checkpoint(NamedTuple):
    """A predicted state, from which filtering can resume without forming its covariance."""

    mean: Array
    factors: Factors
    diffuse: Array | None


class _Segment(NamedTuple):
    """The slots of a tape. A matrix that varies in time gives every period its own."""

    periods: slice
    slot: Indices  # of each period
    first: Indices  # period of each slot


class Estimates:
    """Everything that a run implies, with time first.

    In the diffuse periods a covariance is the finite part, as in statsmodels.
    """

    def __init__(self, run: Run) -> None:
        self.run, self._system = run, run.form.system
        self._nobs, self._m = run.problem.endog.shape
        # The system's states are the problem's own, and then any noises that are shared.
        self._n, self._all = len(run.problem.matrices.start_mean), len(run.form.initial.mean)
        self._last_predicted = 0, run.form.initial

    def _zeros(self, what: str, *shape: int) -> Array:
        memory.require(
            np.prod(shape, dtype=float),
            f"{what}, {' × '.join(f'{size:,}' for size in shape)} numbers,",
            "The likelihood, the fit, the states' means and the forecasts do not need it. For a "
            "part of the sample, use extend or apply.",
        )
        return np.zeros(shape)

    def _record(
        self, *, filtered: bool = False, predicted: Mask | bool = False, **more: bool
    ) -> Pass:
        """A pass whose tape has the rows of the filtered state, or those of some predicted ones."""
        steps = np.zeros((self._m + 2, self._all), bool)
        steps[-2], steps[-1] = filtered, predicted
        return self.run.filter_again(Request(pattern_of(steps), **more))

    def _segments(self, run: Pass) -> Iterator[_Segment]:
        for first, stop in run.segments(backward=True):
            slot = run.path.slot[first:stop]
            firsts = first + np.flatnonzero(np.diff(slot, prepend=-1))
            yield _Segment(slice(first, stop), slot, firsts)

    @staticmethod
    def _roots(run: Pass, segment: _Segment, which: int) -> Array:
        """(slots, saved, columns): square roots of the covariance of the states on the tape."""
        count = len(segment.first)
        width = run.tape.periods["width"][:count].max()
        weights = run.tape.weights[:count, which, None, :width]
        rows = np.where(weights > 0, run.tape.saved_rows[:count, :, :width], 0.0)
        if which == FILTERED:
            return rows / np.sqrt(np.where(weights > 0, weights, 1.0))
        return rows * np.sqrt(weights)

    # The filter.

    @cached_property
    def _with_forecasts(self) -> Pass:
        first = self.run.first_pass
        return first if first.request.forecasts else self.run.filter_again(Request(forecasts=True))

    @cached_property
    def _with_means(self) -> Path:
        first = self.run.first_pass
        return (first if first.request.means else self.run.filter_again(Request(means=True))).path

    def _predicted(self, t: int) -> Distribution:
        if t == self._nobs:
            return self._with_forecasts.end
        if t != self._last_predicted[0]:
            found = self.run.filter_again(Request(stop=t)).end if t else self.run.form.initial
            self._last_predicted = t, found
        return self._last_predicted[1]

    def moments(self, t: int) -> tuple[Array, Array, Array]:
        """The predicted mean in one period, and its covariance's finite and diffuse parts."""
        mean, columns, weights, diffuse, _ = self._predicted(t)
        own = columns[: self._n]
        return mean[: self._n].copy(), (own * weights) @ own.T, _square(own[:, :diffuse])

    def checkpoint(self, t: int) -> Checkpoint:
        mean, columns, weights, diffuse, _ = self._predicted(t)
        own = columns[: self._n]
        factors = Factors(*square_factors(address(self.run.method), own, weights))
        diffuse_columns = own[:, :diffuse].copy() if diffuse else None
        return Checkpoint(mean[: self._n].copy(), factors, diffuse_columns)

    @property
    def steps(self) -> Records:
        """(nobs, m) of `tape.STEP`."""
        return self._with_forecasts.path.steps

    @property
    def innovations(self) -> Array:
        """Each series' forecast error, given the earlier series of its period too."""
        return self._with_forecasts.path.innovation

    @property
    def forecast(self) -> Array:
        return self._with_forecasts.path.forecast

    @property
    def standardized_errors(self) -> Array:
        """``L⁻¹ e`` for the Cholesky factor L of F. Zero unless the update is INFORMATIVE."""
        return self.innovations * np.sqrt(self.steps["precision"])

    @property
    def predicted_state(self) -> Array:
        return np.vstack([self._with_means.predicted, self._with_forecasts.end.mean])[:, : self._n]

    @property
    def filtered_state(self) -> Array:
        return self._with_means.filtered[:, : self._n]

    def _state_cov(self, what: str, which: int) -> Array:
        is_filtered = which == FILTERED
        out = self._zeros(what, self._nobs + (not is_filtered), self._n, self._n)
        run = self._record(filtered=is_filtered, predicted=not is_filtered, few_columns=True)
        for segment in self._segments(run):
            roots = self._roots(run, segment, which)[:, : self._n]
            out[segment.periods] = _square(roots)[segment.slot]
        if not is_filtered:
            out[-1] = self.moments(self._nobs)[1 if which == PREDICTED else 2]
        return out

    def state_roots(self, filtered: bool) -> Iterator[tuple[_Segment, Array]]:
        """Each segment, with a square root of the state's covariance for each of its slots."""
        run = self._record(filtered=filtered, predicted=not filtered, few_columns=True)
        for segment in self._segments(run):
            yield segment, self._roots(run, segment, FILTERED if filtered else PREDICTED)

    def predicted_state_cov(self) -> Array:
        return self._state_cov("predicted_state_cov", PREDICTED)

    def predicted_diffuse_cov(self) -> Array:
        return self._state_cov("predicted_diffuse_state_cov", PREDICTED_DIFFUSE)

    def filtered_state_cov(self) -> Array:
        return self._state_cov("filtered_state_cov", FILTERED)

    def forecast_cov(self, diffuse: bool = False) -> Array:
        """(nobs, m, m): the finite part of F, or else its diffuse part, also for missing series."""
        system, m = self._system, self._m
        if m == 1 and np.isin(self.steps["kind"], (INFORMATIVE, DIFFUSE)).all():
            return self.steps["diffuse" if diffuse else "variance"][..., None].copy()
        out = self._zeros("forecasts_error_cov", self._nobs, m, m)
        read = np.asarray(system.design.any(axis=(0, 1)))
        run = self._record(predicted=read)
        for segment in self._segments(run):
            roots = self._roots(run, segment, PREDICTED_DIFFUSE if diffuse else PREDICTED)
            design = _during(system.design, segment.first)[..., read]
            out[segment.periods] = _square(design @ roots)[segment.slot]
        out[:, range(m), range(m)] += 0.0 if diffuse else system.obs_var
        return out

    @cached_property
    def _joint_gains(self) -> tuple[Array, Array]:
        """The gain of the next state on the joint errors, and the design of the innovations."""
        system, m = self._system, self._m
        gain, design = (self._zeros("kalman_gain", self._nobs, m, self._all) for _ in range(2))
        run = self._record()
        for periods, slot, first in self._segments(run):
            used = np.isin(run.tape.steps["kind"][: len(first), :, None], (INFORMATIVE, DIFFUSE))
            gains = np.where(used, run.tape.gains[: len(first), :, : self._all], 0.0)
            rows = np.where(used, _during(system.design, first), 0.0)
            innovation = np.linalg.inv(np.eye(m) + np.tril(rows @ gains.mT, -1))
            gain[periods] = (innovation.mT @ gains @ _during(system.transition, first).mT)[slot]
            design[periods] = (innovation @ rows)[slot]
        return gain.mT, design

    @property
    def gain(self) -> Array:
        """(nobs, n, m): how the next predicted state responds to each forecast error."""
        return self._joint_gains[0][:, : self._n]

    # The smoother.

    @cached_property
    def _means(self) -> Smoothed:
        run = self.run
        return smoothed_means(self._system, run.form.initial, run.method, run.diffuse_regression)[0]

    def _smooth(self, offset: int, out: Array) -> None:
        """Fill `out` with a corner of the covariances (see `smooth_covariances`)."""
        system, method = self._system, self.run.method
        run = self.run.filter_again(smoothing_request(system, method, covariances=True))
        means, root = allocate_smoothed(run, self._nobs), last_root(run)
        for first, stop in run.segments(backward=True):
            segment = system, run.tape, run.path, first, stop
            smooth_means(*segment, means)
            smooth_covariances(address(method), *segment, root, offset, out)
        # The means come almost free with this pass, where it is fit for them.
        if method is not ldl.factorize and not is_ill_conditioned(run):
            vars(self).setdefault("_means", means)

    @cached_property
    def _state_and_shock_cov(self) -> Array:
        """(nobs, states + shocks, states), over all of the system's."""
        size = self._all + self._system.loading.shape[2]
        out = self._zeros("smoothed_state_cov", self._nobs, size, self._all)
        self._smooth(0, out)
        if self.run.method is ldl.factorize:
            reference = Estimates(solve(self.run.problem, "ud")).smoothed_state_cov
            variances = (cov.diagonal(0, 1, 2)[:, : self._n] for cov in (out, reference))
            accuracy.warn(accuracy.check_variances(*variances))
        return out

    @property
    def smoothed_state(self) -> Array:
        return self._means.state[:, : self._n]

    @property
    def smoothed_state_cov(self) -> Array:
        return self._state_and_shock_cov[:, : self._n, : self._n]

    def smoothed_autocov(self) -> Array:
        """``cov(α[t+1], α[t])`` given all the observations."""
        n, cov = self._n, self._state_and_shock_cov
        out = self._zeros("smoothed_state_autocov", self._nobs, n, n)
        np.matmul(self._system.transition[:, :n], cov[:, : self._all, :n], out=out)
        for first in range(0, self._nobs, _CHUNK):
            periods = slice(first, first + _CHUNK)
            loading = _during(self._system.loading, periods)[:, :n]
            out[periods] += loading @ cov[periods, self._all :, :n]
        return out

    def smoothed_noise(self) -> Array:
        """(nobs, g): the mean of the shocks (ε, η) given all the observations."""
        return self.run.form.smoothed_noise(self._means.state, self._means.noise)

    def smoothed_noise_cov(self) -> Array:
        """(nobs, g, g): their covariance."""
        noises, own = self.run.form.noises(), np.arange(-self._m, 0)
        cov = self._zeros("The disturbances' covariance", self._nobs, *noises.shape[-1:] * 2)
        self._smooth(self._n, cov)
        cov[:, own, own] += np.isnan(self._system.endog) * self._system.obs_var
        return noises @ cov @ noises.mT

    def smoothing_weights(self) -> tuple[Array, Array]:
        """Durbin and Koopman's u[t], and their r from the period before the sample on.

        They are the derivatives of the likelihood in the intercepts.
        """
        m, means = self._m, self._means
        estimator = np.vstack([means.r[: self._n], means.intercept[:, m : m + self._n]])
        return means.intercept[:, :m], estimator

    def estimator_cov(self) -> Array:
        """Their N, from the period before the sample on: minus the second derivatives."""
        out = self._zeros("scaled_smoothed_estimator_cov", self._nobs + 1, self._n, self._n)
        (gain, design), system = self._joint_gains, self._system
        whitened = design * np.sqrt(self.steps["precision"])[..., None]
        is_missing = np.isnan(system.endog)[..., None]
        seen = np.where(is_missing, 0.0, at_periods(system.design, self._nobs))
        later = np.zeros((self._all, self._all))
        for t in reversed(range(self._nobs)):
            closed_loop = system.transition[min(t, len(system.transition) - 1)] - gain[t] @ seen[t]
            later = whitened[t].T @ whitened[t] + closed_loop.T @ later @ closed_loop
            out[t] = later[: self._n, : self._n]
        return out
