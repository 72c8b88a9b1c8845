"""The tangent and the adjoint of a factorization, whichever method computed it.

Throughout the package ``d_x`` is the tangent of x along one direction, and ``x_bar`` is the
gradient of the log-likelihood with respect to x.

The factors of ``Σ = R diag(weights) Rᵀ`` have no derivative at a zero weight or a repeated
singular value, though Σ does. So the tangent carried is ``d_weights = R⁻¹ dΣ R⁻ᵀ``: a full
symmetric matrix, what the weights would become if R stood still. It is ``M₀ + M₀ᵀ + M₂`` in the
papers' "Diff. UD" scheme, short of the last step, which divides by the weights.
"""

import math

import numpy as np

from tsee._arrays import Array
from tsee._compile import routine
from tsee.linalg.dense import add_scaled, multiply, multiply_add, scale_columns, transpose
from tsee.linalg.factorization import EPSILON

# A recursion has settled when a step changes it by no more than the step's own rounding error.
SETTLED = 32 * EPSILON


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
    add_scaled(half, -0.5, half)
    multiply_add(half, inverse, d_rows)
    transpose(columns, rows)
    multiply(d_weights, half, columns)
    for i in range(height):
        for j in range(i + 1):
            d_weights[i, j] += d_weights[j, i]
            d_weights[j, i] = d_weights[i, j]


@routine
def scales_adjoint(scales_bar: Array, rows: Array, weights_bar: Array, scratch: Array) -> None:
    """``scales_bar += Wᵀ weights_bar W``, for any columns of W. `scratch` is shaped like them."""
    multiply(scratch, weights_bar, rows)
    multiply_add(scales_bar, rows.T, scratch)


@routine
def rows_adjoint(
    rows_bar: Array, rows: Array, inverse: Array, scales: Array, weights_bar: Array, scratch: Array
) -> None:
    """``rows_bar = 2 R⁻ᵀ weights_bar W diag(scales)``. `scratch` is (s, r)."""
    multiply(scratch, weights_bar, rows)
    scale_columns(scratch, scratch, scales)
    add_scaled(scratch, 1.0, scratch)
    multiply(rows_bar, inverse.T, scratch)


@routine
def adjoint_settled(new: Array, old: Array) -> bool:
    """Whether a step left a positive semi-definite adjoint unchanged, in its own scale."""
    for i in range(new.shape[0]):
        for j in range(i + 1):
            if (new[i, j] - old[i, j]) ** 2 > SETTLED**2 * abs(new[i, i] * new[j, j]):
                return False
    return True


@routine
def tangent_settled(new: Array, old: Array, weights: Array, peaks: Array) -> bool:
    """Whether a step left a tangent unchanged, beside the `peaks` (2,) that it has reached.

    Against its peak, a tangent that dies away settles too. It is measured twice, so that neither
    a large weight nor a small one hides the rest: as it is, and relative to the weights.
    """
    change = relative_change = 0.0
    for i in range(new.shape[0]):
        for j in range(i + 1):
            step = abs(new[i, j] - old[i, j])
            change = max(change, step)
            peaks[0] = max(peaks[0], abs(new[i, j]))
            unit = math.sqrt(weights[i]) * math.sqrt(weights[j])
            if unit > 0.0:
                relative_change = max(relative_change, step / unit)
                peaks[1] = max(peaks[1], abs(new[i, j]) / unit)
    return change <= SETTLED * peaks[0] and relative_change <= SETTLED * peaks[1]


def split_tangent(
    factor: Array, weights: Array, d_weights: Array, lower: bool
) -> tuple[Array, Array]:
    """The tangents of a unit triangular R and of the weights, over any leading axes.

    This last step completes Tsyganov and Tsyganova's Algorithm 2 (LD) and Algorithm 3 (UD). A
    column of R whose weight is zero is arbitrary, and is held still.
    """
    strict = np.tril(d_weights, -1) if lower else np.triu(d_weights, 1)
    divisors = np.where(weights > 0, weights, np.inf)[..., None, :]
    return factor @ (strict / divisors), np.diagonal(d_weights, axis1=-2, axis2=-1)
