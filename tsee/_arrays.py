"""The names of the array types that every layer uses."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]  # of a structured type


class StateFactors(NamedTuple):
    """A covariance or information matrix as ``basis @ diag(diagonal) @ basis.T``.

    Attributes
    ----------
    basis : ndarray, (k_states, k_states, nobs)
    diagonal : ndarray, (k_states, nobs)
    """

    basis: Array
    diagonal: Array
