"""The smoothed covariances, as square roots.

Given all the data, ``ξ = its mean + D rootᵀ z`` for a standard normal z. Going backward, each
observation's reflection is undone on the root, and a re-triangularisation gives back the variables
that it left out, which no later observation has seen. Nothing is subtracted and no factor inverted,
so a covariance cannot turn negative, however singular the model or vague its prior.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit import routine, sweep
from tsee.kalman.covariance.indexing import DIFFUSE_V, DIFFUSE_W, NONE, V, W, at
from tsee.kalman.covariance.passes import Pass
from tsee.kalman.covariance.tape import DIFFUSE, Path, System, Tape, is_used
from tsee.kalman.linalg import rows
from tsee.kalman.linalg.dense import clear, copy, multiply, transpose
from tsee.kalman.linalg.dispatch import factorize
from tsee.kalman.linalg.factorization import Factorization, allocate


class Root(NamedTuple):
    """The root in the period in hand, and room to work on it."""

    rows: Array  # (2 width, width)
    height: Indices  # (1,): how many of them are in use
    later: Array  # (width, width)
    joint: Array  # (2 width, n + q + m): the root of the states, the shocks and the own noises
    states: Array  # (width, n)
    work: Array  # (2, 2 width)
    arrays: Factorization


@routine
def _undo_mixing(root: Root, mixing: Array, before: Array, after: Array, width: int) -> None:
    """Start every old variable as new noise, and then put each kept variable in its place.

    Taking them one by one, against the order of elimination, keeps the whole step orthogonal even
    where rounding has left `mixing` less so (Björck and Paige, "Loss and recapture of
    orthogonality in the modified Gram-Schmidt algorithm").
    """
    known = count = root.height[0]
    copy(root.later[:known, : mixing.shape[0]], root.rows)
    clear(root.rows[: known + width, :width])
    for k in range(width):
        if before[k] > 0.0:
            root.rows[count, k] = 1 / math.sqrt(before[k])
            count += 1
    root.height[0] = count
    weighted, shares = root.work[0], root.work[1]
    for p in range(mixing.shape[0] - 1, -1, -1):
        rows.weigh(weighted, mixing[p], before, width)
        norm = rows.inner(weighted, mixing[p], width)
        # A diffuse column has no weight, and passes through.
        inverse = 1 / norm if norm > 0.0 else 0.0
        ratio = math.sqrt(after[p] * inverse) if after[p] > 0.0 else 1.0
        rows.project(shares, root.rows[:count], weighted, width)
        for r in range(count):
            shares[r] = shares[r] * inverse - (root.later[r, p] * ratio if r < known else 0.0)
        rows.subtract_outer(root.rows[:count], shares, mixing[p], width)


@routine
def _triangularize_root(method: int, root: Root, width: int) -> None:
    arrays, count = root.arrays, root.height[0]
    height = arrays.rows.shape[0]
    clear(arrays.rows)
    transpose(arrays.rows[:width, :count], root.rows)
    rows.row_variances(arrays.sizes, arrays.rows, arrays.scales, rows.whole_lanes(count))
    # Dropped columns go first, to be out of the way.
    front, back = 0, height - 1
    for k in range(height):
        if arrays.sizes[k] == 0.0:
            arrays.order[front], front = k, front + 1
        else:
            arrays.order[back], back = k, back - 1
    factorize(method, arrays, 0, 0)
    count = 0
    for pivot in range(width):
        if arrays.weights[pivot] > 0.0:
            deviation = math.sqrt(arrays.weights[pivot])
            for k in range(width):
                root.rows[count, k] = arrays.factor[k, pivot] * deviation
            count += 1
    root.height[0] = count


@routine
def _take(root: Root, column: int, variance: float, place: int) -> None:
    """Move the root of the noise that added a column to its `place` in the joint one."""
    for r in range(root.height[0]):
        root.joint[r, place] = 0.0
        if column != NONE:
            root.joint[r, place], root.rows[r, column] = root.rows[r, column] * variance, 0.0


@sweep
def smooth_covariances(
    method: int,
    system: System,
    tape: Tape,
    path: Path,
    first: int,
    stop: int,
    root: Root,
    offset: int,
    out: Array,
) -> None:
    """Go back from period `stop` to period `first`, on a tape that saves every filtered state.

    `out[t]` receives a corner, from `offset` on, of the covariance of (states, shocks, own noises).
    """
    (m, n), q, scratch = system.design.shape[1:], tape.shocks.shape[1], root.work[0]
    for t in range(stop - 1, first - 1, -1):
        slot = path.slot[t]
        period = tape.periods[slot]
        width = period.width
        if period.mixing != NONE:
            mixing = tape.mixing[period.mixing, : period.kept]
            weights = tape.mixing_weights[period.mixing]
            _undo_mixing(root, mixing, weights[0], weights[1], period.next_width)
        current, joint = root.rows[: root.height[0]], root.joint[: root.height[0]]
        for j in range(q):
            _take(root, tape.shocks[slot, j], system.shock_var[at(system.shock_var, t), j], n + j)
        if offset < n:
            transpose(root.states[:width], tape.saved_rows[slot])
            multiply(joint[:, :n], current, root.states[:width])
        for i in range(m - 1, -1, -1):
            step, vectors = tape.steps[slot, i], tape.vectors[slot, i]
            if is_used(step.kind):
                rows.reflect(current, vectors[W], vectors[V], scratch, width)
            _take(root, step.noise_column, system.obs_var[at(system.obs_var, t), i], n + q + i)
            if step.kind == DIFFUSE:
                rows.reflect(current, vectors[DIFFUSE_W], vectors[DIFFUSE_V], scratch, width)
        multiply(out[t], joint[:, offset:].T, joint[:, offset:])
        if period.mixing != NONE:
            _triangularize_root(method, root, width)


def last_root(run: Pass) -> Root:
    """The root after the last period, where no data have yet seen any variable."""
    m, n, q, width, _, _ = run.shape
    live = np.flatnonzero(run.last_weights)
    root = Root(
        rows.aligned(2 * width, width),
        np.array([len(live)], np.int64),
        np.zeros((width, width)),
        np.zeros((2 * width, n + q + m)),
        np.zeros((width, n)),
        rows.aligned(2, 2 * width),
        allocate(width, 2 * width),
    )
    root.rows[np.arange(len(live)), live] = run.last_weights[live] ** -0.5
    root.arrays.scales[:] = 1.0
    return root
