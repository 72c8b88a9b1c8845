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
from tsee.statespace.matrices.snapshot import Snapshot

Given = tuple[Any, bool]  # values or None, and whether they are scaled already


def _draw(factors: Factors, count: int, rng: Any, given: dict[str, tuple[Given, Any]]) -> Array:
    """(count, size) Gaussian vectors. Entries that are given stay; the rest follow them."""
    basis, weights = factors
    normal = rng.standard_normal((count, weights.shape[-1]))
    draws = (basis @ (np.sqrt(weights) * normal)[..., None])[..., 0]
    cov = factors.covariance()
    values = draws.copy()
    fixed = np.zeros(draws.shape[1], dtype=bool)
    for name, ((supplied, is_scaled), entries) in given.items():
        if supplied is None:
            continue
        if np.size(supplied) != count * len(entries):
            raise DataError(
                f"{name} needs {count} × {len(entries)} values, not {np.shape(supplied)}."
            )
        supplied = np.reshape(supplied, (count, len(entries), 1))
        root = (
            np.eye(len(entries)) if is_scaled else np.linalg.cholesky(cov[:, entries][..., entries])
        )
        values[:, entries] = (root @ supplied)[..., 0]
        fixed[entries] = True
    if fixed.any() and not fixed.all():
        regression = cov[:, ~fixed][..., fixed] @ np.linalg.pinv(cov[:, fixed][..., fixed])
        values[:, ~fixed] += (regression @ (values - draws)[:, fixed, None])[..., 0]
    return values


def simulate(
    snapshot: Snapshot, periods: int, obs_shocks: Given, state_shocks: Given, state: Given, rng: Any
) -> tuple[Array, Array]:
    """(periods, k_endog) observations and (periods, k_states) states."""
    snapshot.check_finite()
    m, n, q, _ = snapshot.sizes
    matrices = snapshot.problem.matrices
    start = Start(snapshot.problem, address(mwgs.factorize))
    if not np.isfinite(start.law.mean).all():
        raise DataError("The observation before the simulation is missing. Choose another anchor.")
    noise = Factors(*(array[:periods] for array in factor_noise(matrices.noise_cov, m)))
    given = {
        "measurement_shocks": (obs_shocks, np.arange(m)),
        "state_shocks": (state_shocks, m + np.arange(q)),
    }
    shocks = _draw(noise, periods, rng, given)
    supplied, is_scaled = state
    if supplied is not None and is_scaled and np.size(supplied) == n:
        supplied = np.ravel(supplied) - start.law.mean[:n]
    factors = Factors(*(array[None] for array in start.factors()))
    deviation = _draw(factors, 1, rng, {"initial_state": ((supplied, is_scaled), np.arange(n))})

    forcing = at_periods(matrices.intercept, periods)
    forcing += (matrices.loading[:periods] @ shocks[..., None])[..., 0]
    endog, states = simulation.simulate(*matrices[:2], forcing, start.law.mean + deviation[0])
    return endog, states[:-1, :n]
