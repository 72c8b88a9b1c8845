"""The covariance of estimates, when some are held, on a bound, or not determined by the data.

Matrices are inverted in the scale of their own diagonals. Inverted as they stand, they silently
lose any parameter whose units are far from the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from tsee._arrays import Array, Mask

# These apply to a matrix that is scaled to a unit diagonal.
_RANK_TOLERANCE = 1e-13  # an eigenvalue this small beside the largest is rounding
_UNIDENTIFIED = 1e-11  # along an eigenvalue this small, a fit has located nothing
_NEGLIGIBLE_LOADING = 1e-4  # on such an eigenvector: more than rounding leaves there
_NEGLIGIBLE_SHARE = 1e-6  # likewise for the summed squares of a parameter's loadings on several


class Covariance(NamedTuple):
    """A generalised inverse, and which of its rows can be read as a variance."""

    matrix: Array
    determined: Mask  # for each parameter: not held, and curved downward in every direction
    rank: int

    def where_determined(self) -> Array:
        """The matrix, with NaN for the other parameters."""
        return np.where(np.outer(self.determined, self.determined), self.matrix, np.nan)


def diagonal_scales(diagonal: Array) -> Array:
    """What to divide a matrix's rows and columns by for a unit diagonal. A zero is left alone."""
    return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def scaled_eigh(matrix: Array, diagonal: Array) -> tuple[Array, Array, Array]:
    """The `diagonal_scales`, and the eigenvalues and eigenvectors of `matrix` in those scales."""
    scales = diagonal_scales(diagonal)
    return scales, *np.linalg.eigh(matrix / np.outer(scales, scales))


def covariance(
    curvature: Array, *, outer_product: Array | None = None, held: Array | None = None
) -> Covariance:
    """Invert `curvature`, an estimate of minus the Hessian of the whole sample's log-likelihood.

    With the `outer_product` of the scores, the result is the sandwich. Each row of `held` is a
    combination of the parameters that does not vary: a fixed one, or a constraint that binds.
    """
    units = 1 / diagonal_scales(abs(curvature.diagonal()))
    basis, determined = np.diag(units), np.ones(len(units), dtype=bool)
    if held is not None and len(held):
        scaled = held * units
        basis = basis @ null_space(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
        determined &= ~held.any(axis=0)
    values, vectors = np.linalg.eigh(basis.T @ curvature @ basis)
    directions = basis @ vectors
    kept = abs(values) > _RANK_TOLERANCE * abs(values).max(initial=0.0)
    not_concave = directions[:, ~kept | (values < 0)]
    determined &= (abs(not_concave) < _NEGLIGIBLE_LOADING * units[:, None]).all(axis=1)
    inverse = directions[:, kept] / values[kept] @ directions[:, kept].T
    if outer_product is not None:
        inverse = inverse @ outer_product @ inverse
    return Covariance(inverse, determined, int(kept.sum()))


def unidentified(information: Array, names: Sequence[str]) -> list[str]:
    """The parameters that can move together without changing the criterion."""
    _, values, vectors = scaled_eigh(information, information.diagonal())
    shares = (vectors[:, values < _UNIDENTIFIED] ** 2).sum(axis=1)
    return [name for name, share in zip(names, shares, strict=True) if share > _NEGLIGIBLE_SHARE]
