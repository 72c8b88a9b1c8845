"""Turn a problem into the weighted equations that the information filters read."""

import numpy as np

from tsee._arrays import Array, Indices
from tsee.kalman.covariance.recursion import LOG_2PI
from tsee.kalman.information.recursion import Cases, Equations, Trace, run_information
from tsee.kalman.linalg.factorization import EPSILON
from tsee.kalman.linalg.ldl import factor_covariances
from tsee.kalman.problem import Breakdown, Factors, Matrices, Problem, at_periods

# A transition whose inverse magnifies rounding errors this much has under two digits of it left.
_SINGULAR = 1 / (64 * EPSILON)


def _refuse(what: str) -> Breakdown:
    return Breakdown(f'The information backends cannot take {what}. backend="ud" can.')


def _check(faults: Array, periods: Indices, what: str) -> None:
    if faults.any():
        raise _refuse(f"{what}, as in period {periods[np.nonzero(faults)[0]].min()}")


def _cases(observed: Array, varies: bool) -> tuple[Indices, Indices]:
    """The first period of each case, and the case of each period."""
    if varies:
        periods = np.arange(len(observed))
        return periods, periods
    if observed.all():
        return np.zeros(1, dtype=np.int64), np.zeros(len(observed), dtype=np.int64)
    _, first, case = np.unique(observed, axis=0, return_index=True, return_inverse=True)
    return first, case


def _in_periods(periods: Indices, *arrays: Array) -> list[Array]:
    return [np.take(array, periods, axis=0, mode="clip") for array in arrays]


def _is_singular(matrices: Array) -> Array:
    """Singular to working precision, whatever the units of the states."""
    with np.errstate(all="ignore"):
        exact = np.linalg.slogdet(matrices).sign == 0
        inverse = np.linalg.inv(np.where(exact[:, None, None], np.eye(matrices.shape[1]), matrices))
        amplification = (abs(inverse) * abs(matrices.mT)).sum(axis=(1, 2))
    return exact | ~(amplification < _SINGULAR)


class WhitenedNoise:
    """The shocks, for each pattern of gaps and, if their covariance varies, each period.

    The observed ε are made independent, and ``K = cov(state noise, ε) H⁻¹`` takes their share
    out of the state noise.
    """

    def __init__(self, matrices: Matrices, observed: Array) -> None:
        self._m = m = observed.shape[1]
        varies = max(len(matrices.loading), len(matrices.noise_cov)) > 1
        self.first, self.case = _cases(observed, varies)
        arrays = matrices.loading, matrices.noise_cov
        self._loading, self._noise_cov = _in_periods(self.first, *arrays)
        seen = observed[self.first]

        # A missing series counts as independent of the rest, with no precision.
        kept = np.ones(self._noise_cov.shape[:2])
        kept[:, :m] = seen
        basis, weights, _, _ = factor_covariances(self._noise_cov * _outer(kept), split=m)
        _check(seen & (weights[:, :m] == 0), self.first, "a singular obs_cov")
        if self._loading[:, m:, :m].any():
            raise _refuse("a missing or random lag in a pairwise model")
        variances = np.where(seen, weights[:, :m], 1.0)
        self.precision = seen / variances
        self.normalizer = (seen * LOG_2PI + np.log(variances)).sum(axis=1)
        self.whitening = np.linalg.inv(basis[:, :m, :m]) * seen[:, None]
        selection = self._loading[:, m:, m:]
        self.gain = selection @ basis[:, m:, :m] @ self.whitening
        self.shocks = selection @ basis[:, m:, m:] * np.sqrt(weights[:, None, m:])

    def tangent(self, d: Matrices) -> tuple[Array, Array, Array]:
        """The tangents of the whitened H, of K, and of the state noise that K leaves."""
        m, gain, whitening = self._m, self.gain, self.whitening
        d_loading, d_noise_cov = _in_periods(self.first, d.loading, d.noise_cov)
        half = d_loading @ self._noise_cov @ self._loading.mT
        d_joint = half + half.mT + self._loading @ d_noise_cov @ self._loading.mT
        d_obs_cov, d_cross, d_state_cov = d_joint[:, :m, :m], d_joint[:, m:, :m], d_joint[:, m:, m:]
        d_gain = (d_cross - gain @ d_obs_cov) @ whitening.mT * self.precision[:, None] @ whitening
        explained = (d_cross - gain @ d_obs_cov / 2) @ gain.mT
        return whitening @ d_obs_cov @ whitening.mT, d_gain, d_state_cov - explained - explained.mT


class InformationForm:
    """A problem whose transition is ``T − K Z``, and whose state intercept gains ``K (y − d)``."""

    def __init__(self, problem: Problem, mean: Array, start: Factors, lower: bool) -> None:
        matrices, self._mean = problem.matrices, mean
        self._observed = observed = ~np.isnan(problem.endog)
        self._m = m = observed.shape[1]
        self._noise = noise = WhitenedNoise(matrices, observed)
        varies = max(len(matrices.design), len(matrices.transition)) > 1
        self._first, case = _cases(observed, varies) if varies else (noise.first, noise.case)
        self._gain, self._whitening = self._by_case(noise.gain), self._by_case(noise.whitening)

        design, transition = _in_periods(self._first, matrices.design, matrices.transition)
        transition = transition - self._gain @ design
        _check(_is_singular(transition), self._first, "a singular transition")
        self._inverse = np.linalg.inv(transition)
        shocks = self._inverse @ self._by_case(noise.shocks)
        self._backward = np.concatenate([shocks, self._inverse], axis=2).mT

        self._start_precision = _start_precision(problem, start)
        transposes = map(np.ascontiguousarray, (noise.whitening.mT, np.linalg.inv(start.basis).T))
        self._cases = Cases._make([case, noise.case, *transposes, lower])
        endog = np.where(observed, problem.endog - matrices.intercept[:, :m], 0.0)
        self._value = _equations(
            design,
            (self._whitening @ design).mT,
            endog,
            noise.precision[:, None] * np.eye(m),
            transition,
            matrices.intercept[:, m:] + self._gain_times(noise.gain, endog),
            _bordered(self._backward, 1.0),
            np.zeros(transition[:1].shape),
            noise.normalizer,
            2 * np.linalg.slogdet(transition).logabsdet,
            np.diag(np.append(self._start_precision, 0.0)),
        )

    def _by_case(self, array: Array) -> Array:
        """From the noise's cases to those of the dynamics, of which there may be more."""
        return array if len(array) == 1 else array[self._noise.case[self._first]]

    def _gain_times(self, gain: Array, endog: Array) -> Array | float:
        return np.einsum("tij,tj->ti", gain[self._noise.case], endog) if gain.any() else 0.0

    def filter(self, d: Matrices | None = None) -> Trace:
        """Filter. With a direction, also differentiate along it, and keep the factors."""
        tangent = None if d is None else self._tangent(d)
        return run_information(self._value, self._cases, self._mean, tangent)

    def _tangent(self, d: Matrices) -> Equations:
        """The equations' tangent along one direction, whose start is in its factors' basis.

        The whitening is held still, and the precision's tangent is a full matrix.
        """
        m, value, noise = self._m, self._value, self._noise
        d_whitened, d_gain, d_state_cov = noise.tangent(d)
        d_design, d_transition = _in_periods(self._first, d.design, d.transition)
        d_transition = d_transition - self._by_case(d_gain) @ value.design - self._gain @ d_design
        d_intercept = at_periods(d.intercept, len(value.endog))
        d_endog = -d_intercept[:, :m] * self._observed
        d_response = self._gain_times(d_gain, value.endog) + self._gain_times(noise.gain, d_endog)
        relative = self._inverse @ d_transition

        d_start = _bordered(-_outer(self._start_precision) * d.start_cov, 0.0)
        d_start[-1, :-1] = d_start[:-1, -1] = self._start_precision * d.start_mean
        return _equations(
            d_design,
            (self._whitening @ d_design).mT,
            d_endog,
            -_outer(noise.precision) * d_whitened,
            d_transition,
            d_intercept[:, m:] + d_response,
            _bordered(-self._backward @ relative.mT, 0.0),
            d_state_cov,
            np.einsum("cii,ci->c", d_whitened, noise.precision),
            2 * np.trace(relative, axis1=1, axis2=2),
            d_start,
        )


def _start_precision(problem: Problem, start: Factors) -> Array:
    diffuse = np.zeros(len(start.weights), dtype=bool)
    if problem.diffuse is not None:
        diffuse = abs(problem.diffuse).sum(axis=1) > 0
        if diffuse.sum() != problem.diffuse.any(axis=0).sum() or start.weights[diffuse].any():
            raise _refuse("a start that is diffuse along a combination of states")
    if (start.weights[~diffuse] == 0).any():
        raise _refuse("a singular initial_state_cov, which is infinite information")
    return 1 / np.where(diffuse, np.inf, start.weights)


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]


def _bordered(matrices: Array, corner: float) -> Array:
    """Add the row and column of the right-hand side."""
    *leading, height, width = matrices.shape
    out = np.zeros((*leading, height + 1, width + 1))
    out[..., :-1, :-1] = matrices
    out[..., -1, -1] = corner
    return out


def _equations(*arrays: Array) -> Equations:
    return Equations(*map(np.ascontiguousarray, arrays))
