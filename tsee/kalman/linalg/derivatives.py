"""The tangent of a factorization, whichever method computed it. The information filters use it.

The factors of ``Σ = R diag(weights) Rᵀ`` have no derivative at a zero weight or a repeated
singular value, though Σ does. So the tangent carried is ``d_weights = R⁻¹ dΣ R⁻ᵀ``: a full
symmetric matrix, what the weights would become if R stood still. It is ``M₀ + M₀ᵀ + M₂`` in the
papers' "Diff. UD" scheme, short of the last step, which divides by the weights.
"""

import numpy as np

from tsee._arrays import Array
from tsee._jit import routine
from tsee.kalman.linalg.dense import add_row, multiply, multiply_add, scale_columns, transpose


@routine
def factorize_tangent(
    d_weights: Array,
    rows: Array,
    inverse: Array,
    scales: Array,
    d_rows: Array,
    d_scales: Array,
    scratch: Array,
) -> None:
    """``d_weights = W d_scales Wᵀ + X + Xᵀ``, where ``X = R⁻¹ dA diag(scales) Wᵀ``.

    `rows` is W (s, r), `d_rows` is dA, `d_scales` is (r, r), and `scratch` is (s + r, max(r, s)).
    `d_rows` is overwritten.
    """
    height, width = rows.shape
    half = scratch[:height, :width]
    columns = scratch[height:, :height]
    scale_columns(d_rows, d_rows, scales)
    multiply(half, rows, d_scales)
    for i in range(height):
        add_row(half, i, -0.5, half, i, width)
    multiply_add(half, inverse, d_rows)
    transpose(columns, rows)
    multiply(d_weights, half, columns)
    for i in range(height):
        for j in range(i + 1):
            d_weights[i, j] += d_weights[j, i]
            d_weights[j, i] = d_weights[i, j]


def split_tangent(
    factor: Array, weights: Array, d_weights: Array, lower: bool
) -> tuple[Array, Array]:
    """The tangents of a unit triangular R and of the weights, over any leading axes.

    This is that last step. A column of R whose weight is zero is arbitrary, and is held still.
    """
    strict = np.tril(d_weights, -1) if lower else np.triu(d_weights, 1)
    divisors = np.where(weights > 0, weights, np.inf)[..., None, :]
    return factor @ (strict / divisors), np.diagonal(d_weights, axis1=-2, axis2=-1)
