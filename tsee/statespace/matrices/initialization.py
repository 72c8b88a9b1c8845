"""The initial state: statsmodels' `Initialization` unpacked, and one that resumes a filter."""

from typing import Any, NamedTuple

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization

from tsee._arrays import Array, Indices
from tsee._errors import DataError
from tsee.kalman.estimates import Checkpoint


class ResumedStart(Initialization):
    """The state that earlier results predicted, with the factors of its covariance.

    If the model concentrates its scale, the covariance is in units of that scale, as any start's
    is. `earlier` is then the estimate of the scale so far with its number of observations, and
    `scale` the estimate once the new ones are counted in.
    """

    earlier: tuple[float, int] | None = None
    scale: float | None = None

    def __init__(self, mean: Any, cov: Any, checkpoint: Checkpoint, unit: float = 1.0) -> None:
        super().__init__(len(mean), "known", constant=mean, stationary_cov=cov / unit)
        factors = checkpoint.factors._replace(weights=checkpoint.factors.weights / unit)
        self._checkpoint, self._cov = checkpoint._replace(factors=factors), cov / unit

    @property
    def checkpoint(self) -> Checkpoint | None:
        """None once the start has been changed, since the factors are then those of another."""
        is_known = self.initialization_type == "known"
        is_same = is_known and np.array_equal(self.stationary_cov, self._cov)
        return self._checkpoint if is_same else None


class StartBlocks(NamedTuple):
    """An `Initialization`, unpacked."""

    mean: Array
    cov: Array
    stationary: tuple[Indices, ...]
    diffuse: list[int]


def read_initialization(initialization: Any, k_states: int) -> StartBlocks:
    """Walk the nested blocks, solving for nothing. Complex values stay, for the complex step."""
    leaves = [] if initialization is None else innermost_blocks(initialization)
    if sum([leaf.k_states for _, leaf in leaves]) != k_states:
        raise DataError(
            "The model does not say how every state starts. Pass initialization= 'known', "
            "'stationary', 'diffuse' or 'approximate_diffuse', or an Initialization."
        )
    kinds = [leaf.constant.dtype.kind + leaf.stationary_cov.dtype.kind for _, leaf in leaves]
    dtype = complex if "c" in "".join(kinds) else float
    mean, cov = np.zeros(k_states, dtype), np.zeros((k_states, k_states), dtype)
    stationary: list[Indices] = []
    diffuse: list[int] = []
    for first, leaf in leaves:
        states = range(first, first + leaf.k_states)
        if leaf.initialization_type == "stationary":
            stationary.append(np.arange(first, states.stop))
            continue
        block = slice(first, states.stop)
        mean[block] = leaf.constant
        if leaf.initialization_type == "known":
            cov[block, block] = leaf.stationary_cov
        elif leaf.initialization_type == "diffuse":
            diffuse.extend(states)
        else:
            np.fill_diagonal(cov[block, block], leaf.approximate_diffuse_variance)
    return StartBlocks(mean, cov, tuple(stationary), diffuse)


def innermost_blocks(initialization: Any, first: int = 0) -> list[tuple[int, Any]]:
    """Each innermost block, with its first state."""
    if initialization.initialization_type is not None:
        return [(first, initialization)]
    blocks = initialization.blocks.items()
    return [leaf for rows, part in blocks for leaf in innermost_blocks(part, first + int(rows[0]))]
