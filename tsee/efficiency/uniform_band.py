"""A band that holds the whole path, found by forward filtering and backward sampling."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._jit import kernel

_PIVOT_FLOOR = 1e-13  # a pivot that is this share of its diagonal entry is rounding


class Posterior(NamedTuple):
    """The distribution of `loading`'β, for m random walks β over n periods, at given parameters."""

    mean: Array  # (n,) smoothed
    loading: Array  # (m,)
    predicted_cov: Array  # (n + 1, m, m)
    drifts: Array  # (m,) the variances of their steps


def largest_deviations(
    weights: Array,
    posterior: Callable[[int], Posterior],
    mean: Array,
    variance: Array,
    reps: int,
    seed: int,
) -> Array:
    """Draw `reps` paths. Return each one's greatest |path − mean| / √variance.

    They come from the mixture of ``posterior(j)`` with ``weights[j]``, by systematic sampling.
    """
    rng = np.random.default_rng(seed)
    quantiles = (np.arange(reps) + rng.random()) / reps
    components = np.searchsorted(np.cumsum(weights[:-1]) / weights.sum(), quantiles)
    inverse_se = np.divide(1.0, np.sqrt(variance), out=np.zeros(len(mean)), where=variance > 0)
    largest = []
    for j, count in zip(*np.unique(components, return_counts=True), strict=True):
        draw = path_sampler(posterior(j), rng)
        largest += [(np.abs(draw() - mean) * inverse_se).max() for _ in range(count)]
    return np.array(largest)


def path_sampler(posterior: Posterior, rng: np.random.Generator) -> Callable[[], Array]:
    """Return a function that draws one whole path."""
    mean, loading, predicted_cov, drifts = posterior
    size = len(drifts)
    # The covariance of a period's state and of the step that led to it, given earlier returns.
    factors = np.tile(np.diag(drifts), (len(predicted_cov), 2, 2))
    factors[:, :size, :size] = predicted_cov
    _cholesky(factors)

    def draw() -> Array:
        deviations = rng.standard_normal((len(factors), size))
        _sample_backward(factors, deviations, np.empty(2 * size))
        return mean + deviations[:-1] @ loading

    return draw


@kernel
def _cholesky(matrices: Array) -> None:
    """Put each matrix's factor in its lower triangle. A pivot lost to rounding counts as zero.

    The engine's LDL pivots. This must not, since `_sample_backward` substitutes in the given order.
    """
    for a in matrices:
        for j in range(len(a)):
            floor = _PIVOT_FLOOR * a[j, j]
            for i in range(j, len(a)):
                for c in range(j):
                    a[i, j] -= a[i, c] * a[j, c]
            scale = 1.0 / math.sqrt(a[j, j]) if a[j, j] > floor else 0.0
            for i in range(j, len(a)):
                a[i, j] *= scale


@kernel
def _sample_backward(factors: Array, x: Array, normals: Array) -> None:
    """Turn the standard normals `x` (n + 1, m) into a path's deviations from its mean.

    No return follows the sample, so the last state is drawn from its prediction. Each earlier one
    is the next less a step, which is drawn given that next state.
    """
    last, size = len(x) - 1, x.shape[1]
    for i in range(size - 1, -1, -1):
        x[last, i] *= factors[last, i, i]
        for c in range(i):
            x[last, i] += factors[last, i, c] * x[last, c]
    for k in range(last, 0, -1):
        for i in range(size):
            rest = x[k, i]
            for c in range(i):
                rest -= factors[k, i, c] * normals[c]
            normals[i] = rest / factors[k, i, i] if factors[k, i, i] > 0.0 else 0.0
            normals[size + i] = x[k - 1, i]
        for i in range(size):
            move = 0.0
            for c in range(size + i + 1):
                move += factors[k, size + i, c] * normals[c]
            x[k - 1, i] = x[k, i] - move
