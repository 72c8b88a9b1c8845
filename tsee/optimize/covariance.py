"""The covariance of estimates, when some are held, on a bound, or not determined by the data.

Matrices are inverted in the scale of their own diagonals. Inverted as they stand, they silently
lose any parameter whose units are far from the rest.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from tsee._arrays import Array

# Eigenvalues of a matrix with a unit diagonal: one that is rounding, beside the largest, and one
# along which a fit cannot be said to have located anything.
_FLAT = 1e-13
_UNIDENTIFIED = 1e-11


class Covariance(NamedTuple):
    """A generalised inverse, and which of its rows can be read as a variance."""

    matrix: Array
    determined: Any  # for each parameter: not held, and curved downward whichever way it moves
    rank: int

    def where_determined(self) -> Array:
        """The matrix, with NaN for the other parameters."""
        return np.where(np.outer(self.determined, self.determined), self.matrix, np.nan)


def diagonal_scales(diagonal: Array) -> Array:
    """What to divide a matrix's rows and columns by for a unit diagonal. A zero is left alone."""
    return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def covariance(
    curvature: Array, *, outer_product: Array | None = None, held: Array | None = None
) -> Covariance:
    """Invert `curvature`, an estimate of minus the Hessian of the whole sample's log-likelihood.

    With the `outer_product` of the scores, the result is the sandwich. Each row of `held` is a
    combination of the parameters that does not vary: a fixed one, or a constraint that binds.
    """
    units = 1 / diagonal_scales(abs(curvature.diagonal()))
    moves, determined = np.diag(units), np.ones(len(units), dtype=bool)
    if held is not None and len(held):
        scaled = held * units
        moves = moves @ null_space(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
        determined &= ~held.any(axis=0)
    values, vectors = np.linalg.eigh(moves.T @ curvature @ moves)
    directions = moves @ vectors
    kept = abs(values) > _FLAT * abs(values).max(initial=0.0)
    doubtful = directions[:, ~kept | (values < 0)]
    determined &= (abs(doubtful) < 1e-4 * units[:, None]).all(axis=1)
    inverse = directions[:, kept] / values[kept] @ directions[:, kept].T
    if outer_product is not None:
        inverse = inverse @ outer_product @ inverse
    return Covariance(inverse, determined, int(kept.sum()))


def unidentified(information: Array, names: Sequence[str]) -> list[str]:
    """The parameters that can move together without changing the criterion."""
    scales = diagonal_scales(information.diagonal())
    values, vectors = np.linalg.eigh(information / np.outer(scales, scales))
    shares = (vectors[:, values < _UNIDENTIFIED] ** 2).sum(axis=1)
    return [name for name, share in zip(names, shares, strict=True) if share > 1e-6]
