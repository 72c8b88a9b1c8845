"""States, forecasts and shocks, read from a run. Covariances are formed here, as output only."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.filters.diffuse import shortfall
from tsee.filters.problem import Factors, at_periods
from tsee.filters.runs import Run
from tsee.filters.sensitivity import sweep_reverse
from tsee.filters.smoother import Resolution, Smoothed, smooth, update_states


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _square(roots: Array) -> Array:
    return roots @ roots.mT


class Checkpoint(NamedTuple):
    """A predicted state, from which filtering can resume without forming its covariance."""

    mean: Array
    factors: Factors
    diffuse: Array | None


class Checkpoints(NamedTuple):
    """The predicted state of every period, and of the one after the sample."""

    mean: Array
    slot: Indices
    factors: Factors  # by slot
    diffuse: Array  # for the diffuse periods only

    def at(self, t: int) -> Checkpoint:
        factors = Factors(*(array[self.slot[t]].copy() for array in self.factors))
        is_diffuse = t < len(self.diffuse) and self.diffuse[t].any()
        return Checkpoint(self.mean[t].copy(), factors, self.diffuse[t] if is_diffuse else None)


class Estimates:
    """Everything that a recorded run implies, with time first, each computed on first use.

    In the diffuse periods a covariance is the finite part, as in statsmodels.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._path, self._tape = run.recording
        self._slot = self._path.slot
        self._nobs, self._m = run.problem.endog.shape
        self._n = self._path.mean.shape[1]
        self._diffuse = slice(run.diffuse_periods)
        self.predicted_state = self._path.mean

    @cached_property
    def checkpoints(self) -> Checkpoints:
        tape, m, phase = self._tape, self._m, self._run.phase
        bases = np.concatenate([tape.basis, tape.factor[-1:, m:, m:]])
        weights = np.concatenate([tape.scales[:, : self._n], tape.weights[-1:, m:]])
        diffuse = np.empty((0, self._n, 0)) if phase is None else phase.loadings
        slot = np.append(self._slot, len(bases) - 1)
        return Checkpoints(self._path.mean, slot, Factors(bases, weights), diffuse)

    @cached_property
    def _state_roots(self) -> Array:
        """(slots + 1, n, n). The last is for the period after the sample."""
        bases, weights = self.checkpoints.factors
        return bases * np.sqrt(weights)[:, None]

    @cached_property
    def _noise_scales(self) -> Array:
        return np.sqrt(self._tape.scales[:, None, self._n :])

    @cached_property
    def _scaled_errors(self) -> Array:
        weights = self._tape.weights[:, : self._m]
        return self._path.innovation / np.sqrt(np.where(weights > 0, weights, 1.0))[self._slot]

    def _by_slot(self, array: Array) -> Array:
        """A matrix that varies in time gives every period its own slot."""
        return array if len(array) == 1 else at_periods(array, len(self._tape.rows))

    @cached_property
    def _joint_roots(self) -> Array:
        """(slots, s, r): the observations and the next state, from inputs of unit variance."""
        matrices = self._run.start.matrices
        states = self._by_slot(matrices.dynamics) @ self._state_roots[:-1]
        return np.concatenate(
            [states, self._by_slot(matrices.loading) * self._noise_scales], axis=2
        )

    @cached_property
    def _resolution(self) -> Resolution:
        run, phase = self._run, self._run.phase
        assert phase is not None
        dynamics = at_periods(run.problem.matrices.dynamics, run.diffuse_periods)
        gap = shortfall(phase, run.problem.endog, run.problem.matrices)
        mean = _apply(phase.resolution, gap + _apply(dynamics, self._path.mean[self._diffuse]))
        return Resolution(mean, phase.resolution @ self._joint_roots[self._diffuse], phase.rotation)

    @cached_property
    def predicted_state_cov(self) -> Array:
        return _square(self._state_roots)[self.checkpoints.slot]

    @cached_property
    def predicted_diffuse_cov(self) -> Array:
        cov = np.zeros((self._nobs + 1, self._n, self._n))
        if self._run.phase is not None:
            cov[: self._run.diffuse_periods + 1] = _square(self._run.phase.loadings)
        return cov

    @cached_property
    def forecast(self) -> Array:
        matrices, garch = self._run.problem.matrices, self._run.problem.garch
        design = matrices.dynamics[:, : self._m]
        mean = matrices.intercept[:, : self._m] + _apply(design, self._path.mean[:-1])
        return mean if garch is None else mean + garch.delta * self._run.variance[:-1, None]

    @cached_property
    def forecast_cov(self) -> Array:
        return _square(self._joint_roots[:, : self._m])[self._slot]

    @cached_property
    def standardized_errors(self) -> Array:
        """``L⁻¹ e`` for the Cholesky factor L of F. Zero if missing or spent on a diffuse state."""
        m, tape = self._m, self._tape
        if m == 1:
            return self._scaled_errors
        weights = tape.weights[:, None, :m]
        roots = tape.factor[:, :m, :m] * np.sqrt(np.where(weights > 0, weights, 1.0))
        rotation, triangle = np.linalg.qr(roots.mT)
        rotation *= np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
        return _apply(rotation.mT[self._slot], self._scaled_errors)

    @cached_property
    def gain(self) -> Array:
        """(nobs, n, m): how the next predicted state responds to each forecast error."""
        m, tape, phase = self._m, self._tape, self._run.phase
        gain = (tape.factor[:, m:, :m] @ tape.inverse[:, :m, :m])[self._slot]
        if phase is not None:
            substitution = phase.substitution[:, :, :m]
            gain[self._diffuse] = gain[self._diffuse] @ substitution[:, :m] - substitution[:, m:]
        return gain

    @cached_property
    def filtered(self) -> tuple[Array, Array]:
        """The state's mean and covariance given the observations up to its own."""
        roots = np.zeros((len(self._tape.rows), self._n, self._tape.rows.shape[2]))
        roots[:, :, : self._n] = self._state_roots[:-1]
        mean = self._path.mean[:-1].copy()
        if self._run.phase is not None:
            loadings = self._run.phase.loadings[:-1]
            roots[self._diffuse] += loadings @ self._resolution.rows
            mean[self._diffuse] += _apply(loadings, self._resolution.mean)
        gains = update_states(self._tape, roots, self._m)
        return mean + _apply(gains[self._slot], self._scaled_errors), _square(roots)[self._slot]

    @cached_property
    def _segments(self) -> list[tuple[Array, Smoothed]]:
        """The diffuse periods, if any, and the rest, each with what turns it into states."""
        run, periods = self._run, self._run.diffuse_periods
        noise_roots = self._by_slot(run.start.noise.basis) * self._noise_scales
        constant = len(run.start.noise.basis) == 1 and run.problem.garch is None
        noise_roots = noise_roots[:1] if constant else noise_roots
        inputs = run.method, self._path, self._tape, self._scaled_errors, noise_roots
        roots = self._state_roots[self.checkpoints.slot]
        later = smooth(*inputs, slice(periods, None))
        if run.forms_covariances:
            # Its factors drop variances below ε of the rest, which still move a mean by √ε. The
            # classic form, a + P r, does not pass through them.
            errors, estimator, _ = self.smoothing_weights
            later.mean[:] = _apply(roots.mT, estimator)[periods:]
            noise = self._joint_roots[:, :, self._n :] @ noise_roots.mT
            joint = np.hstack([errors, estimator[1:]])
            later.noise_mean[:] = _apply(noise.mT[self._slot], joint)[periods:]
        if run.phase is None:
            return [(roots, later)]
        early = smooth(*inputs, self._diffuse, later, self._resolution)
        early_roots = np.concatenate([roots[: periods + 1], run.phase.loadings], axis=2)
        return [(early_roots, early), (roots[periods:], later)]

    @cached_property
    def smoothed(self) -> tuple[Array, Array]:
        """The state's mean and covariance given all the observations."""
        shifts = [_apply(roots[:-1], part.mean[:-1]) for roots, part in self._segments]
        covs = [_square(roots[:-1] @ part.root[:-1]) for roots, part in self._segments]
        return self._path.mean[:-1] + np.concatenate(shifts), np.concatenate(covs)

    @cached_property
    def smoothed_autocov(self) -> Array:
        """``cov(α[t+1], α[t])`` given all the observations."""
        parts = [roots[1:] @ part.autocov @ roots[:-1].mT for roots, part in self._segments]
        return np.concatenate(parts)

    @cached_property
    def smoothed_noise(self) -> tuple[Array, Array]:
        """The mean and covariance of the shocks (ε, η) given all the observations."""
        means = [part.noise_mean for _, part in self._segments]
        return np.concatenate(means), np.concatenate([part.noise_cov for _, part in self._segments])

    @cached_property
    def smoothing_weights(self) -> tuple[Array, Array, Array]:
        """Durbin and Koopman's u[t], and their r and N from the period before the sample on.

        They are the first and second derivatives of the likelihood in the intercepts.
        """
        run, m = self._run, self._m
        bar, curvatures = sweep_reverse(run.system, *run.recording, self._nobs, curvatures=True)
        joint = bar.intercept
        if run.phase is not None:
            joint[self._diffuse] = _apply(run.phase.substitution.mT, joint[self._diffuse])
        first = np.linalg.inv(self._tape.basis[:1])
        inverses = np.concatenate([first, self._tape.inverse[self._slot, m:, m:]])
        start = np.outer(bar.start_mean, bar.start_mean) - 2 * bar.start_cov
        curvatures = inverses.mT @ np.concatenate([start[None], curvatures]) @ inverses
        return joint[:, :m], np.concatenate([bar.start_mean @ first, joint[:, m:]]), curvatures
