"""Run a model forward from given shocks."""

import numpy as np

from tsee._arrays import Array
from tsee._jit import sweep
from tsee.kalman.covariance.indexing import at
from tsee.kalman.linalg.sparse import Pattern, find_pattern, row_dot


@sweep
def _advance(transition: Array, pattern: Pattern, states: Array) -> None:
    for t in range(states.shape[0] - 1):
        for i in range(states.shape[1]):
            states[t + 1, i] += row_dot(transition[at(transition, t)], pattern, i, states[t])


def simulate(design: Array, transition: Array, forcing: Array, start: Array) -> tuple[Array, Array]:
    """The observations, and the states up to the one after the last period.

    `forcing` (periods, s) holds the intercepts and shocks.
    """
    periods, m = len(forcing), design.shape[1]
    states = np.vstack([start, forcing[:, m:]])
    _advance(transition, find_pattern(transition), states)
    return forcing[:, :m] + np.einsum("...ij,...j->...i", design[:periods], states[:-1]), states
