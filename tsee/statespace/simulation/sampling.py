"""Draw a sample from a representation, around whichever shocks and start the caller gives."""

from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.kalman import simulation
from tsee.kalman.initial.state import Start
from tsee.kalman.linalg import mwgs
from tsee.kalman.linalg.dispatch import address
from tsee.kalman.problem import Factors, at_periods
from tsee.kalman.shocks import factor_noise
from tsee.statespace.matrices.joint_system import JointSystem

Supplied = tuple[Any, bool | None]  # values or None, and whether they are scaled already


def read_variates(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    """The caller's `values` in this shape, if there are as many as it holds."""
    if np.size(values) != np.prod(shape):
        needed = " × ".join(map(str, shape))
        raise DataError(f"{name} needs {needed} values, not {np.shape(values)}.")
    return np.array(values, dtype=float).reshape(shape)


def cholesky_factor(columns: Array, weights: Array) -> Array:
    """The lower Cholesky factor of ``columns diag(weights) columnsᵀ``, singular or not."""
    roots = columns * np.sqrt(weights)[..., None, :]
    *leading, size, count = roots.shape
    lower = np.zeros((*leading, size, size))
    if size == count and not np.triu(roots, 1).any():
        lower = roots
    elif count:
        lower[..., : min(size, count)] = np.asarray(np.linalg.qr(roots.mT, mode="r")).mT
    return lower * np.where(lower.diagonal(0, -2, -1) < 0, -1.0, 1.0)[..., None, :]


def _draw(factors: Factors, count: int, rng: Any, given: dict[str, tuple[Supplied, Any]]) -> Array:
    """(count, size) Gaussian vectors, conditional on the entries that are `given`."""
    basis, weights = factors
    normal = rng.standard_normal((count, weights.shape[-1]))
    draws = (basis @ (np.sqrt(weights) * normal)[..., None])[..., 0]
    cov = factors.covariance()
    values = draws.copy()
    fixed = np.zeros(draws.shape[1], dtype=bool)
    for name, ((supplied, is_scaled), entries) in given.items():
        if supplied is None:
            continue
        supplied = read_variates(name, supplied, (count, len(entries)))[..., None]
        if not is_scaled:
            supplied = np.linalg.cholesky(cov[:, entries][..., entries]) @ supplied
        values[:, entries] = supplied[..., 0]
        fixed[entries] = True
    if fixed.any() and not fixed.all():
        regression = cov[:, ~fixed][..., fixed] @ np.linalg.pinv(cov[:, fixed][..., fixed])
        values[:, ~fixed] += (regression @ (values - draws)[:, fixed, None])[..., 0]
    return values


def simulate(
    system: JointSystem, periods: int, epsilon: Supplied, eta: Supplied, state: Supplied, rng: Any
) -> tuple[Array, Array]:
    """(periods, k_endog) observations and (periods, k_states) states."""
    system.check_finite()
    m, n, q, _ = system.sizes
    matrices = system.problem.matrices
    start = Start(system.problem, address(mwgs.factorize))
    mean = start.distribution.mean
    if not np.isfinite(mean).all():
        raise DataError("The observation before the simulation is missing. Choose another anchor.")
    noise = Factors(*(array[:periods] for array in factor_noise(matrices.noise_cov, m)))
    obs, own = np.arange(m), m + np.arange(q)
    given = {"measurement_shocks": (epsilon, obs), "state_shocks": (eta, own)}
    shocks = _draw(noise, periods, rng, given)
    supplied, is_scaled = state
    if supplied is not None and is_scaled and np.size(supplied) == n:
        supplied = np.ravel(supplied) - mean[:n]
    factors = Factors(*(array[None] for array in start.factors()))
    deviation = _draw(factors, 1, rng, {"initial_state": ((supplied, is_scaled), np.arange(n))})

    forcing = at_periods(matrices.intercept, periods)
    forcing += (matrices.loading[:periods] @ shocks[..., None])[..., 0]
    endog, states = simulation.simulate(*matrices[:2], forcing, mean + deviation[0])
    return endog, states[:-1, :n]
