"""The covariance filter, written once for every factorization.

With ``cov(α[t]) = basis diag(weights) basisᵀ``, one period is a single factorization::

    [ Z basis   loading ]     [ forecast factor   0          ]
    [ T basis   loading ]  =  [ gain              next basis ]  W

It joins the papers' measurement and time updates, so it needs no H⁻¹ for correlated noise, and
H may be zero. The derivatives and the smoother read the tape that it leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._compile import inner_loop, routine, sweep
from tsee._compile.lanes import LANES, fused, load, repeat, store
from tsee.filters.garch import Garch, next_variance
from tsee.filters.problem import Breakdown, Factors
from tsee.linalg.dense import clear, combine_rows, copy, multiply, transpose, weighted_dot
from tsee.linalg.derivatives import SETTLED
from tsee.linalg.dispatch import factorize
from tsee.linalg.factorization import WORKSHOP, Factorization

LOG_2PI = math.log(2 * math.pi)

_DONE, _SINGULAR, _OVERFLOW, _TAPE_FULL = range(4)
_FIRST_CAPACITY = 1024


class System(NamedTuple):
    """A problem with a proper start, and with its shocks made independent."""

    endog: Array  # (nobs, m)
    dynamics: Array  # (periods, s, n)
    intercept: Array  # (periods, s)
    loading: Array  # (periods, s, g)
    noise_weights: Array  # (periods, g)
    garch: Garch


class Predictions(NamedTuple):
    """States predicted by another recursion, for periods `first` onward, to be used as given."""

    first: int
    mean: Array  # (periods, n)
    basis: Array  # (periods, n, n)
    weights: Array  # (periods, n)


class Path(NamedTuple):
    """What changes in every period. The log-likelihood is −½ (normalizer + mahalanobis)."""

    slot: Indices  # (nobs,): where on the tape the period's factors are
    mean: Array  # (nobs + 1, n): the predicted state
    innovation: Array  # (nobs, m): the forecast error in the basis of its factor; 0 if missing
    normalizer: Array  # (nobs,): log det(2π F)
    mahalanobis: Array  # (nobs,): eᵀ F⁻¹ e
    variance: Array  # (nobs + 1,): the GARCH h, if any


class Tape(NamedTuple):
    """The factorizations. Periods in which the factors have settled share one slot."""

    basis: Array  # (slots, n, n): of the state going in
    scales: Array  # (slots, n + g)
    rows: Array  # (slots, s, n + g)
    factor: Array  # (slots, s, s)
    inverse: Array  # (slots, s, s)
    weights: Array  # (slots, s); 0 for a missing observation
    order: Indices  # (slots, s)


@inner_loop
def at(array: Array, t: int) -> int:
    """The entry of a system array that period t uses."""
    return min(t, array.shape[0] - 1)


@routine
def build_rows(
    arrays: Factorization, basis: Array, dynamics: Array, loading: Array, variances: Array
) -> float:
    """Fill the pre-array and the size of each row. Returns the sum of the sizes."""
    n = basis.shape[0]
    multiply(arrays.rows[:, :n], dynamics, basis)
    copy(arrays.rows[:, n : n + loading.shape[1]], loading)
    for j in range(n):
        variances[j] = weighted_dot(basis, j, j, arrays.scales, n)
    extent = 0.0
    for i in range(dynamics.shape[0]):
        arrays.sizes[i] = weighted_dot(dynamics, i, i, variances, n)
        arrays.sizes[i] += weighted_dot(loading, i, i, arrays.scales[n:], loading.shape[1])
        extent += arrays.sizes[i]
    return extent


@routine
def _factors_settled(arrays: Factorization, basis: Array, variances: Array) -> bool:
    """Whether the step returned the factors that it was given, to rounding, at any scale."""
    n = basis.shape[0]
    m = arrays.rows.shape[0] - n
    for j in range(n):
        weight = arrays.scales[j]
        if abs(arrays.weights[m + j] - weight) > SETTLED * weight:
            return False
    for i in range(n):
        for j in range(n):
            change = arrays.factor[m + i, m + j] - basis[i, j]
            if change * change * arrays.scales[j] > SETTLED**2 * variances[i]:
                return False
            # Columns of negligible weight do not affect the likelihood, but may the score.
            if change * change > SETTLED:
                return False
    return True


@inner_loop
def _same_gaps(endog: Array, t: int) -> bool:
    for i in range(endog.shape[1]):
        if math.isnan(endog[t, i]) != math.isnan(endog[t - 1, i]):
            return False
    return True


@routine
def _normalizer(observed: Array, weights: Array) -> float:
    """``log det(2π F)`` over the series that are observed, or −inf if F is singular."""
    value = 0.0
    for i in range(observed.shape[0]):
        if not math.isnan(observed[i]):
            value += LOG_2PI + math.log(weights[i])
    return value


@routine
def _record(tape: Tape, slot: int, arrays: Factorization, basis: Array) -> None:
    copy(tape.basis[slot], basis)
    copy(tape.rows[slot], arrays.rows)
    copy(tape.factor[slot], arrays.factor)
    copy(tape.inverse[slot], arrays.inverse)
    for j in range(tape.scales.shape[1]):
        tape.scales[slot, j] = arrays.scales[j]
    for i in range(arrays.weights.shape[0]):
        tape.weights[slot, i] = arrays.weights[i]
        tape.order[slot, i] = arrays.order[i]


@routine
def _update_means(
    system: System, path: Path, arrays: Factorization, first: int, stop: int, work: Array
) -> None:
    """Update and predict the state's mean over periods that share the factors in `arrays`."""
    m, n = system.endog.shape[1], path.mean.shape[1]
    joint, dynamics, gain = work[0], work[1 : n + 1], work[n + 1 :]
    transpose(dynamics[:, : m + n], system.dynamics[at(system.dynamics, first)])
    transpose(gain[:, m : m + n], arrays.factor[m:, :m])
    for t in range(first, stop):
        for k in range(0, m + n, LANES):
            # The observation goes in first, to cancel the forecast before small terms are rounded.
            sums = load(system.intercept, at(system.intercept, t), k, m + n - k)
            sums = fused(repeat(-1.0), load(system.endog, t, k, m - k), sums)
            store(joint, 0, k, LANES, combine_rows(sums, path.mean[t], dynamics, k))
        in_mean = system.garch.delta * path.variance[t]
        mahalanobis = 0.0
        for i in range(m):
            innovation = 0.0
            if arrays.weights[i] > 0.0:
                for j in range(m):
                    if arrays.weights[j] > 0.0:
                        innovation -= arrays.inverse[i, j] * (joint[j] + in_mean)
                mahalanobis += innovation * innovation / arrays.weights[i]
            path.innovation[t, i] = innovation
        path.mahalanobis[t] = mahalanobis
        for k in range(0, m + n, LANES):
            sums = combine_rows(load(joint, 0, k, LANES), path.innovation[t], gain, k)
            store(joint, 0, k, LANES, sums)
        for i in range(n):
            path.mean[t + 1, i] = joint[m + i]


@sweep
def _filter(
    method: int,
    system: System,
    given: Predictions,
    arrays: Factorization,
    path: Path,
    tape: Tape,
    scratch: Array,
) -> tuple[int, int]:
    """Filter from the factors in the last block of `arrays`. Returns a status and its period."""
    nobs, m = system.endog.shape
    n = path.mean.shape[1]
    basis, variances, work = scratch[:n, :n], scratch[n, :n], scratch[n + 1 :]
    capacity = tape.rows.shape[0]
    has_garch = system.garch.initial_h > 0.0
    constant_from = max(system.dynamics.shape[0], system.loading.shape[0]) - 1
    if has_garch or given.first < nobs:
        constant_from = nobs

    slot = 0
    t = 0
    while t < nobs:
        weights = arrays.weights[m:]
        copy(basis, arrays.factor[m:, m:])
        if t >= given.first:
            weights = given.weights[t - given.first]
            copy(basis, given.basis[t - given.first])
            copy(path.mean[t : t + 1], given.mean[t - given.first :])
        noise_weights = system.noise_weights[at(system.noise_weights, t)]
        for j in range(n + noise_weights.shape[0]):
            arrays.scales[j] = weights[j] if j < n else noise_weights[j - n]
        if has_garch:
            arrays.scales[n] = path.variance[t]

        dynamics = system.dynamics[at(system.dynamics, t)]
        loading = system.loading[at(system.loading, t)]
        if not math.isfinite(build_rows(arrays, basis, dynamics, loading, variances)):
            return _OVERFLOW, t
        for i in range(m):
            if math.isnan(system.endog[t, i]):
                clear(arrays.rows[i : i + 1])
        factorize(method, arrays, m, m + n if capacity else m)
        normalizer = _normalizer(system.endog[t], arrays.weights)
        if not math.isfinite(normalizer):
            return _SINGULAR, t

        stop = t + 1
        if t >= constant_from and _factors_settled(arrays, basis, variances):
            while stop < nobs and _same_gaps(system.endog, stop):
                stop += 1
        if capacity:
            if slot == capacity:
                return _TAPE_FULL, t
            _record(tape, slot, arrays, basis)
        for period in range(t, stop):
            path.slot[period] = slot
            path.normalizer[period] = normalizer
        _update_means(system, path, arrays, t, stop, work)
        if has_garch:
            error = path.innovation[t, 0] if arrays.weights[0] > 0.0 else math.nan
            path.variance[t + 1] = next_variance(system.garch, path.variance[t], error)
        slot += 1
        t = stop
    return _DONE, slot


def _blank_tape(slots: int, m: int, n: int, g: int) -> Tape:
    s, r = m + n, n + g
    return Tape(
        np.empty((slots, n, n)),
        np.empty((slots, r)),
        np.empty((slots, s, r)),
        np.empty((slots, s, s)),
        np.empty((slots, s, s)),
        np.empty((slots, s)),
        np.empty((slots, s), dtype=np.int64),
    )


_NO_TAPE = _blank_tape(0, 1, 1, 1)
NO_PREDICTIONS = Predictions(2**62, np.empty((0, 1)), np.empty((0, 1, 1)), np.empty((0, 1)))


def run_filter(
    method: int,
    system: System,
    mean: Array,
    start: Factors,
    *,
    record: bool,
    given: Predictions = NO_PREDICTIONS,
) -> tuple[Path, Tape]:
    """Filter a system from a known start. The tape is empty unless `record` is set."""
    nobs, m = system.endog.shape
    n, g = len(mean), system.loading.shape[2]
    path = Path(
        np.empty(nobs, dtype=np.int64),
        np.empty((nobs + 1, n)),
        np.empty((nobs, m)),
        np.empty(nobs),
        np.empty(nobs),
        np.zeros(nobs + 1),
    )
    path.mean[0] = mean
    path.variance[0] = system.garch.initial_h
    status, capacity = _TAPE_FULL, _FIRST_CAPACITY
    while status == _TAPE_FULL:
        arrays = WORKSHOP.factorization(m + n, n + g, m)
        arrays.factor[m:, m:] = start.basis
        arrays.weights[m:] = start.weights
        tape = _blank_tape(min(nobs, capacity), m, n, g) if record else _NO_TAPE
        scratch = WORKSHOP.zeros(2 * n + m + 2, m + n)
        status, where = _filter(method, system, given, arrays, path, tape, scratch)
        capacity *= 16
    if status == _SINGULAR:
        raise Breakdown(
            f"The forecast covariance (design P designᵀ + obs_cov) is singular in period {where}: "
            "the model says that an observation, or a combination of them, is known exactly. "
            "Give obs_cov or state_cov a positive variance, or drop the redundant series. If it "
            'is only nearly singular, backend="ud" resolves the most.'
        )
    if status == _OVERFLOW:
        raise Breakdown(
            f"The state covariance overflows in period {where}. Check that transition is not "
            "explosive, and rescale the data."
        )
    return path, Tape._make([array[:where] for array in tape]) if record else tape
