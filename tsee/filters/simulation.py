"""Run a model forward from given shocks."""

import numpy as np

from tsee._arrays import Array
from tsee._compile import sweep
from tsee.filters.recursion import at
from tsee.linalg.dense import apply_add


@sweep
def _advance(dynamics: Array, joint: Array, start: Array) -> None:
    m = joint.shape[1] - start.shape[0]
    for t in range(joint.shape[0]):
        apply_add(joint[t], dynamics[at(dynamics, t)], joint[t - 1, m:] if t else start)


def simulate(dynamics: Array, forcing: Array, start: Array) -> tuple[Array, Array]:
    """The observations and states when `forcing` (periods, s) adds the intercepts and shocks."""
    joint = forcing.copy()
    _advance(dynamics, joint, np.ascontiguousarray(start))
    m = joint.shape[1] - len(start)
    return joint[:, :m], np.vstack([start, joint[:-1, m:]])
