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

from tsee._jit import Array, routine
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
def measure_step(
    new: Array, old: Array, weights: Array, is_tangent: bool, units: Array
) -> tuple[float, float]:
    """How much a step changed a derivative of the weights, and how large that derivative is.

    Entry (i, j) of a tangent is in units of ``√(weights[i] weights[j])``, and of an adjoint in
    their inverse. A zero weight has no unit of its own and borrows the largest.
    """
    size = new.shape[0]
    largest = 0.0
    for i in range(size):
        largest = max(largest, weights[i])
    for i in range(size):
        root = math.sqrt(weights[i] if weights[i] > 0.0 else largest if largest > 0.0 else 1.0)
        units[i] = 1 / root if is_tangent else root
    change = 0.0
    extent = 0.0
    for i in range(size):
        for j in range(i + 1):
            change = max(change, abs(new[i, j] - old[i, j]) * units[i] * units[j])
            extent = max(extent, abs(new[i, j]) * units[i] * units[j])
    return change, extent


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
