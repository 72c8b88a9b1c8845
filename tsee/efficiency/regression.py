"""Returns and their lags, with all else that the model puts in the mean taken out of both.

What is left is a plain regression, y = z'β + noise of variance 1, whose score at β = 0 is z y.
With only an intercept in the mean that is u[k] u[k−1] / h[k], for demeaned returns u. The score is
linear in the return, so its mean is zero whenever the return's mean cannot be predicted from its
lags, whatever the tails, the skew or the true variance.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._jit import kernel, step


class Regression(NamedTuple):
    """The periods whose return and lags are all known."""

    y: Array  # (n,)
    z: Array  # (n, lags)
    labels: pd.Index

    def fit(self, rows: slice = slice(None)) -> Array:
        """Return the constant slopes that fit `rows` best."""
        return np.asarray(np.linalg.lstsq(self.z[rows], self.y[rows])[0], float)


def partial_out(
    returns: Array, lags: int, others: Array, drifts: Array, h: Array, labels: pd.Index
) -> Regression:
    """Take `others` (n, m) out of the n returns after the first `lags`, and out of their lags.

    The coefficient of each column is a random walk from an unknown start, with steps of variance
    `drifts`. Taking them out of the lags too is what keeps a regressor that is correlated with a
    lag, such as yesterday's market return, from passing for a slope.
    """
    shifted = np.lib.stride_tricks.sliding_window_view(returns, lags + 1)[:, ::-1]
    rows = np.column_stack([others, shifted]) / np.sqrt(h)[:, None]
    known = np.isfinite(rows).all(axis=1)
    size = len(drifts)
    _innovations(
        rows, known, np.sqrt(drifts), np.zeros((size, rows.shape[1])), np.zeros_like(rows[0])
    )
    # A price that stood still says nothing of the slope. Demeaned, a run of them would look like
    # perfect persistence.
    z = np.where(shifted[:, 1:] == 0, 0.0, rows[:, size + 1 :])
    return Regression(rows[known, size], z[known], labels[known])


@kernel
def _innovations(rows: Array, known: np.ndarray, sigmas: Array, root: Array, spare: Array) -> None:
    """Replace each row's entries after the first m by their standardised one-step errors.

    This is a square-root information filter, whose `root` [R | R a] starts at zero.
    """
    for k in range(len(rows)):
        if known[k]:
            for j in range(len(root)):
                _rotate(root[j], rows[k], root[j, j], rows[k, j])
                rows[k, j] = 0.0
        for j in range(len(root)):
            if sigmas[j] > 0.0:
                _drift(root, j, sigmas[j], spare)


@step
def _drift(root: Array, j: int, sigma: float, spare: Array) -> None:
    """Let coefficient j take a step, which is eliminated into the `spare` row."""
    for c in range(len(spare)):
        spare[c] = 0.0
    pivot = 1.0 / sigma
    for i in range(j, -1, -1):
        pivot = _rotate(spare, root[i], pivot, -root[i, j])


@step
def _rotate(keeper: Array, other: Array, a: float, b: float) -> float:
    """Apply to two rows the Givens rotation that takes (a, b) to (r, 0). Return r."""
    r = math.hypot(a, b)
    if b != 0.0:
        cos, sin = a / r, b / r
        for c in range(len(keeper)):
            keeper[c], other[c] = cos * keeper[c] + sin * other[c], cos * other[c] - sin * keeper[c]
    return r
