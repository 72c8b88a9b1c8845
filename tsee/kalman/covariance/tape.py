"""What the filter reads, and the tape that it leaves for the derivatives and the smoother.

The state is ``mean + B ξ``, where the entries of ξ are independent. B is the factor's `columns`,
and the diagonal covariance D of ξ its `weights`. A diffuse column has an infinite variance instead.
The filter only ever changes the variables ξ, in one of three ways, and the tape holds the changes:

- a noise adds a column;
- an observation ``hᵀ ξ`` reflects them, ``ξ ← (I − w vᵀ) ξ``, with Householder vectors v and w
  such that it observes just one, the pivot, whose column is then dropped;
- a re-triangularisation replaces them all by fewer, ``ξ ← mixing ξ``.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Records
from tsee._jit import inner_loop
from tsee.kalman.linalg.rows import aligned, padded
from tsee.kalman.linalg.sparse import Pattern

# The kinds of measurement update: none, F > 0, F∞ > 0, and F = 0, which is skipped.
MISSING, INFORMATIVE, DIFFUSE, ZERO_VARIANCE = range(4)

STEP = np.dtype(
    [
        ("kind", np.int64),
        ("noise_column", np.int64),  # that of the series' own noise, or NONE
        ("pivot", np.int64),
        ("variance", np.float64),  # F, given the earlier series; if ZERO_VARIANCE, its floor
        ("diffuse", np.float64),  # F∞
        ("precision", np.float64),  # 1 / F if INFORMATIVE, and else 0
    ]
)
PERIOD = np.dtype(
    [
        ("width", np.int64),  # the factor's padded width during the measurement updates
        ("next_width", np.int64),  # and after the time update
        ("mixing", np.int64),  # which of the tape's re-triangularisations ends it, or NONE
        ("kept", np.int64),  # how many columns that left
    ]
)


class System(NamedTuple):
    """A model whose noises are all independent, so that its series can be taken one by one."""

    endog: Array  # (nobs, m)
    design: Array  # (periods, m, n)
    transition: Array  # (periods, n, n)
    intercept: Array  # (periods, m + n)
    obs_var: Array  # (periods, m)
    loading: Array  # (periods, n, q)
    shock_var: Array  # (periods, q)
    design_pattern: Pattern
    transition_pattern: Pattern


class Derivative(NamedTuple):
    """The tangent or the adjoint of a system and its start.

    The tangent of a covariance ``B D Bᵀ`` is written as ``X Bᵀ + B Xᵀ``, which exists at a weight
    of zero too. `loading` and `start` are such an X.
    """

    design: Array  # (periods, m, n)
    transition: Array  # (periods, n, n)
    intercept: Array  # (periods, m + n)
    obs_var: Array  # (periods, m)
    loading: Array  # (periods, n, q)
    start_mean: Array  # (n,)
    start: Array  # (n, columns)


class Tape(NamedTuple):
    """Some consecutive periods, a slot each. Periods in a steady state share one.

    `saved_states` lists the states whose rows of the factor go to `saved_rows`, in that order. Its
    first m rows save ``B D`` before each series' update, and the next saves the filtered ``B D``.
    Its last saves the predicted B, without D.
    """

    periods: Records  # (slots,) of PERIOD
    steps: Records  # (slots, m) of STEP
    vectors: Array  # (slots, m, 3 or 5, width)
    gains: Array  # (slots, m, n padded): how the state responds to each innovation
    shocks: Indices  # (slots, q): the column of each, or NONE
    weights: Array  # (slots or 0, 3, width)
    saved_rows: Array  # (slots, saved, width)
    mixing: Array  # (mixings, kept, width)
    mixing_weights: Array  # (mixings, 2, width): before and after
    saved_states: Pattern


class Path(NamedTuple):
    """What changes in every period. All but `terms` may be left out, as arrays of no periods."""

    terms: Array  # (3, nobs): log det(2π F), eᵀ F⁻¹ e, and the number of informative series
    slot: Indices  # (nobs,)
    steps: Records  # (nobs, m) of STEP
    innovation: Array  # (nobs, m): each series' error, given the earlier ones; 0 if it is unused
    forecast: Array  # (nobs, m)
    predicted: Array  # (nobs, n)
    filtered: Array  # (nobs, n)


@inner_loop
def is_used(kind: int) -> bool:
    """Whether a measurement update changes the state."""
    return INFORMATIVE <= kind <= DIFFUSE


class Shape(NamedTuple):
    """The sizes of a tape."""

    m: int
    n: int
    q: int
    width: int  # of every padded row
    kept: int  # the most columns that a re-triangularisation may leave
    vectors: int

    def slot_bytes(self, saved: int) -> int:
        rows = self.m * self.vectors + saved + 3
        numbers = rows * self.width + self.m * padded(self.n) + self.q
        return 8 * numbers + self.m * STEP.itemsize + PERIOD.itemsize

    def mixing_bytes(self) -> int:
        return 8 * (self.kept + 2) * self.width


def allocate_tape(shape: Shape, slots: int, mixings: int, saved_states: Pattern) -> Tape:
    """A tape for `slots` periods. With none, it has room for the one in hand, and is not kept."""
    m, n, q, width, kept, vectors = shape
    room = max(slots, 1)
    return Tape(
        np.empty(room, PERIOD),
        np.empty((room, m), STEP),
        aligned(room, m, vectors, width, zeroed=False),
        np.empty((room, m, padded(n))),
        np.empty((room, q), np.int64),
        np.empty((slots, 3, width)),
        aligned(room, int(saved_states.starts[-1]), width, zeroed=False),
        np.empty((max(mixings, 1), kept, width)),
        np.empty((mixings, 2, width)),
        saved_states,
    )
