"""Returns and their lags, with the rest of the model's mean partialled out of both.

What is left is an ordinary regression, y = z'β + noise of variance 1, whose score at β = 0 is z y.
With only an intercept in the mean that is u[k] u[k−1] / h[k], for demeaned returns u. The score is
linear in the return, so its mean is zero whenever the return's mean cannot be predicted from its
lags, whatever the tails, the skew or the true variance.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsee._arrays import Array, Mask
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
    root = np.zeros((size, rows.shape[1]))
    _innovations(rows, known, np.sqrt(drifts), root, np.empty(rows.shape[1]))
    # A price that stood still says nothing of the slope. Demeaned, a run of them would look like
    # perfect persistence.
    z = np.where(shifted[:, 1:] == 0, 0.0, rows[:, size + 1 :])
    return Regression(rows[known, size], z[known], labels[known])


@kernel
def _innovations(rows: Array, known: Mask, sigmas: Array, root: Array, work: Array) -> None:
    """Replace each row's entries after the first m by their standardised innovations.

    This is a square-root information filter, whose `root` [R | R a] starts at zero. Unlike the
    engine's, it filters several right-hand sides at once.
    """
    for k in range(len(rows)):
        if known[k]:
            for j in range(len(root)):
                _rotate(root[j], rows[k], root[j, j], rows[k, j])
                rows[k, j] = 0.0
        for j in range(len(root)):
            if sigmas[j] > 0.0:
                _time_update(root, j, sigmas[j], work)


@step
def _time_update(root: Array, j: int, sigma: float, work: Array) -> None:
    """Add noise of variance `sigma`² to coefficient j, and eliminate it into the `work` row."""
    for c in range(len(work)):
        work[c] = 0.0
    pivot = 1.0 / sigma
    for i in range(j, -1, -1):
        pivot = _rotate(work, root[i], pivot, -root[i, j])


@step
def _rotate(upper: Array, lower: Array, a: float, b: float) -> float:
    """Apply to two rows the Givens rotation that takes (a, b) to (r, 0). Return r."""
    r = math.hypot(a, b)
    if b != 0.0:
        cos, sin = a / r, b / r
        for c in range(len(upper)):
            upper[c], lower[c] = cos * upper[c] + sin * lower[c], cos * lower[c] - sin * upper[c]
    return r
