"""The stationary start, in factored form, and its derivatives.

``P = Σ Tʲ Ω Tʲᵀ`` solves the Lyapunov equation. It is summed by doubling: from A = T, the columns
B become ``[B, A B]``, and ``A ← A²``. Each doubling is re-triangularised, so P is never formed, and
derivatives retrace the same steps.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance, schur

from tsee._arrays import Array, Indices
from tsee._jit import sweep
from tsee.kalman import memory
from tsee.kalman.linalg.dense import clear, copy, multiply
from tsee.kalman.linalg.factorization import EPSILON, Factorization, borrow
from tsee.kalman.linalg.rows import aligned, padded, row_variances, zero
from tsee.kalman.linalg.triangularization import NO_ROOM, WORK_ROWS, triangularize
from tsee.kalman.problem import Breakdown

# Enough for a root of 0.995, and then for one within 2e-12 of the unit circle.
_FEW_DOUBLINGS, _MAX_DOUBLINGS = 14, 46
_UNFINISHED = 0
# Squaring loses the growth of the powers. Beyond this, for each state, the Schur basis is used.
_LARGEST_GROWTH = 300.0
# From this many states on, a level takes long enough for Python to look for Ctrl-C after it.
_MANY_STATES = 200
_SCRATCH = memory.PerThread(aligned)


class Block(NamedTuple):
    """States that follow ``α ← transition α + intercept + source ξ``. ξ has variances `scales`."""

    transition: Array
    intercept: Array
    source: Array
    scales: Array = np.zeros(0)  # a derivative has none: its `source` is an X, which covers both


class _Levels(NamedTuple):
    """Level l sums the first 2ˡ terms."""

    powers: Array  # (levels + 1, k, k): T, T², T⁴, ...
    columns: Array  # (levels, k, room)
    weights: Array  # (levels, room)
    mixing: Array  # (levels, room or 0, width)
    kept: Indices  # (levels,)


@sweep
def _double(
    method: int, arrays: Factorization, scratch: Array, out: _Levels, first: int, stop: int
) -> int:
    """Returns the number of levels once the sum is complete, `NO_ROOM`, or else `_UNFINISHED`."""
    k, width = arrays.rows.shape
    stack, work = scratch[:k], scratch[k:]
    for level in range(first, stop):
        columns, weights, power = out.columns[level], out.weights[level], out.powers[level]
        row_variances(arrays.sizes, stack, arrays.scales, width)
        clear(columns)
        mixing, differentiable = out.mixing[level], out.mixing.shape[1] > 0
        kept = triangularize(method, arrays, stack, columns, weights, mixing, differentiable, work)
        if kept == NO_ROOM:
            return NO_ROOM
        out.kept[level] = kept
        norm = 0.0
        for i in range(k):
            for j in range(k):
                norm += abs(power[i, j])
        if norm <= EPSILON:
            return level + 1
        clear(stack)
        copy(stack[:, :kept], columns)
        multiply(stack[:, kept : 2 * kept], power, columns)
        zero(arrays.scales, width)
        for j in range(kept):
            arrays.scales[j] = arrays.scales[kept + j] = weights[j]
        multiply(out.powers[level + 1], power, power)
    return _UNFINISHED


def _sum(
    method: int, block: Block, room: int, levels: int, differentiable: bool
) -> tuple[int, _Levels]:
    k, q = block.source.shape
    width = padded(max(2 * room, q))
    memory.require(
        levels * (k * k + k * room + differentiable * room * width) + 6 * k * width,
        f"A stationary start for {k:,} states",
        memory.FEWER_STATES,
    )
    powers, columns = np.empty((levels + 1, k, k)), np.empty((levels, k, room))
    weights, mixing = np.empty((levels, room)), np.empty((levels, room * differentiable, width))
    out = _Levels(powers, columns, weights, mixing, np.empty(levels, np.int64))
    arrays, scratch = borrow(k, width), _SCRATCH.get(k + WORK_ROWS, width)
    scratch.fill(0.0)
    out.powers[0], scratch[:k, :q], arrays.scales[:q] = block.transition, block.source, block.scales
    stride = levels if k < _MANY_STATES else 1
    for first in range(0, levels, stride):
        count = _double(method, arrays, scratch, out, first, first + stride)
        if count != _UNFINISHED:
            break
    return count, out


def _solve_mean(transition: Array, forcing: Array) -> Array:
    """``(I − transition)⁻¹ forcing``."""
    if not forcing.any():
        return forcing
    return np.asarray(np.linalg.solve(np.eye(len(transition)) - transition, forcing), float)


class Doubling:
    """A block's stationary distribution: its `mean`, and `columns` with `weights`.

    Derivatives of `source` and of `columns` are the X of `tape.Derivative`.
    """

    def __init__(self, method: int, block: Block, differentiable: bool) -> None:
        k, self._shocks = block.source.shape
        room, levels = k, _FEW_DOUBLINGS
        while True:
            count, self._steps = _sum(method, block, room, levels, differentiable)
            if count > 0:
                break
            can_grow = room == k if count == NO_ROOM else levels < _MAX_DOUBLINGS
            if not can_grow:
                raise Breakdown(
                    "A stationary start needs every eigenvalue of transition inside the unit "
                    'circle in period 0. Use initialization="diffuse" or a known start for states '
                    "that wander."
                )
            room, levels = (2 * k, levels) if count == NO_ROOM else (room, _MAX_DOUBLINGS)
        self._kept = self._steps.kept[:count].tolist()
        self.columns, self.weights = self._level(count - 1)
        self.mean = _solve_mean(block.transition, block.intercept)

    def growth(self) -> float:
        """The largest squared size of a power, whatever the states' units."""
        powers = self._steps.powers[: len(self._kept)]
        return float(abs(powers * powers.mT).sum(axis=(1, 2)).max())

    def _level(self, level: int) -> tuple[Array, Array]:
        kept = self._kept[level]
        return self._steps.columns[level, :, :kept], self._steps.weights[level, :kept]

    def _mixing(self, level: int) -> Array:
        width = 2 * self._kept[level - 1] if level else self._shocks
        return self._steps.mixing[level, : self._kept[level], :width]

    def tangent(self, d: Block) -> tuple[Array, Array]:
        """The tangents of the mean and of the columns, behind an axis of directions."""
        d_columns, d_power = d.source @ self._mixing(0).T, d.transition
        moves = d.transition.any()
        for level, power in enumerate(self._steps.powers[: len(self._kept) - 1]):
            d_moved = power @ d_columns
            if moves:
                d_moved += d_power @ np.multiply(*self._level(level))
                d_power = d_power @ power + power @ d_power
            d_columns = np.concatenate([d_columns, d_moved], axis=-1) @ self._mixing(level + 1).T
        d_mean = d.intercept + d.transition @ self.mean
        return _solve_mean(self._steps.powers[0], d_mean.T).T, d_columns

    def adjoint(self, mean_bar: Array, columns_bar: Array, moves: bool) -> tuple[Array, ...]:
        """The adjoints of the transition (if it `moves`), the intercept and the source."""
        power_bar = np.zeros(self._steps.powers.shape[1:])
        for level in reversed(range(len(self._kept) - 1)):
            power, kept = self._steps.powers[level], self._kept[level]
            both = columns_bar @ self._mixing(level + 1)
            columns_bar = both[:, :kept] + power.T @ both[:, kept:]
            if moves:
                power_bar = power_bar @ power.T + power.T @ power_bar
                power_bar += both[:, kept:] @ np.multiply(*self._level(level)).T
        intercept_bar = _solve_mean(self._steps.powers[0].T, mean_bar)
        transition_bar = power_bar + intercept_bar[:, None] * self.mean
        return transition_bar, intercept_bar, columns_bar @ self._mixing(0)


class SchurDoubling:
    """The same distribution, summed in the transition's Schur basis.

    With several roots close together near the unit circle, the powers of a transition grow by
    orders of magnitude before they die away, and squaring them loses the square of that. The powers
    of a triangular matrix keep their roots.
    """

    def __init__(self, method: int, block: Block, differentiable: bool) -> None:
        balanced, (units, _) = matrix_balance(block.transition, permute=False, separate=True)
        triangle, rotation = schur(balanced)
        self._basis, self._inverse = basis, inverse = units[:, None] * rotation, rotation.T / units
        block = Block(triangle, inverse @ block.intercept, inverse @ block.source, block.scales)
        self._rotated = rotated = Doubling(method, block, differentiable)
        self.mean, self.columns = basis @ rotated.mean, basis @ rotated.columns
        self.weights = rotated.weights

    def tangent(self, d: Block) -> tuple[Array, Array]:
        basis, inverse = self._basis, self._inverse
        d = Block(inverse @ d.transition @ basis, d.intercept @ inverse.T, inverse @ d.source)
        d_mean, d_columns = self._rotated.tangent(d)
        return d_mean @ basis.T, basis @ d_columns

    def adjoint(self, mean_bar: Array, columns_bar: Array, moves: bool) -> tuple[Array, ...]:
        basis, inverse = self._basis, self._inverse
        bar = Block(*self._rotated.adjoint(mean_bar @ basis, basis.T @ columns_bar, moves))
        return inverse.T @ bar.transition @ basis.T, bar.intercept @ inverse, inverse.T @ bar.source


def stationary_start(method: int, block: Block, differentiable: bool) -> Doubling | SchurDoubling:
    """The stationary distribution, summed in whichever basis keeps its digits."""
    try:
        found = Doubling(method, block, differentiable)
        if not found.growth() > _LARGEST_GROWTH * len(block.transition):
            return found
    except Breakdown:
        # Rounding alone may have pushed a root of the powers outside the circle.
        if not np.isfinite(block.transition).all():
            raise
    return SchurDoubling(method, block, differentiable)
