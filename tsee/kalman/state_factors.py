"""Each period's factors of the state's covariance, in the form that the backend is named for.

The filter carries a rectangular factor, and gives it that form only now and then, with pivoting.
Here every period's gets it, without pivoting. The covariance is never multiplied out.
"""

import math

import numpy as np

from tsee._arrays import Array, StateFactors
from tsee._errors import DataError
from tsee._jit import sweep
from tsee.kalman import memory
from tsee.kalman.backends import INFORMATION_IS_LOWER
from tsee.kalman.estimates import Estimates
from tsee.kalman.linalg import mwgs, svd
from tsee.kalman.linalg.dispatch import address
from tsee.kalman.linalg.factorization import Factorization, allocate
from tsee.kalman.linalg.rows import row_variances
from tsee.kalman.linalg.triangularization import square_factors
from tsee.kalman.run import InformationRun


def state_factors(estimates: Estimates, n: int, kind: str) -> StateFactors:
    """The factors for the first n states, with time last."""
    if kind not in ("filtered", "predicted"):
        raise ValueError(f'kind must be "filtered" or "predicted", not {kind!r}.')
    run, backend, filtered = estimates.run, estimates.run.backend, kind == "filtered"
    shape = len(run.problem.endog), n, n
    memory.require(math.prod(shape), "state_factors", "For a part of the sample, use extend.")
    basis = np.zeros(shape)
    diagonal = np.zeros(basis.shape[:2])
    if isinstance(run, InformationRun):
        for t, root in enumerate(run.information_roots(filtered)):
            basis[t], diagonal[t] = _unit_triangular(root, INFORMATION_IS_LOWER[backend])
    elif backend in INFORMATION_IS_LOWER:
        raise DataError('With no observation the information filter does not run. Use "ud".')
    else:
        factor = {"svd": _singular, "cholesky": _cholesky}.get(backend, _unit_triangular)
        for segment, roots in estimates.state_roots(filtered):
            bases, diagonals = map(np.array, zip(*map(factor, roots[:, :n]), strict=True))
            basis[segment.periods] = bases[segment.slot]
            diagonal[segment.periods] = diagonals[segment.slot]
    return StateFactors(np.moveaxis(basis, 0, -1), diagonal.T)


@sweep
def _orthogonalize(arrays: Factorization) -> None:
    row_variances(arrays.sizes, arrays.rows, arrays.scales, arrays.rows.shape[1])
    mwgs.orthogonalize(arrays, 0, False)


def _unit_triangular(root: Array, lower: bool = False) -> tuple[Array, Array]:
    arrays, count = allocate(*root.shape), root.shape[1]
    arrays.rows[:, :count], arrays.scales[:count] = root, 1.0
    if lower:
        arrays.order.sort()
    _orthogonalize(arrays)
    return arrays.factor, arrays.weights


def _cholesky(root: Array) -> tuple[Array, Array]:
    unit, diagonal = _unit_triangular(root, lower=True)
    return unit * np.sqrt(diagonal), np.ones(len(root))


def _singular(root: Array) -> tuple[Array, Array]:
    vectors, values = square_factors(address(svd.factorize), root, np.ones(root.shape[1]))
    order = np.argsort(-values, kind="stable")
    return vectors[:, order], values[order]
