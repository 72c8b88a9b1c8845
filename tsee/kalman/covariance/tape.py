"""What the filter reads, and what it leaves for the derivatives and the smoother.

The state is ``mean + columns ξ``, where the entries of ξ are independent, with variances
`weights`. A diffuse column has an infinite variance instead. The filter only ever changes the
variables ξ, in one of three ways, and the tape holds these changes:

- a shock *opens* a column;
- an observation turns the columns, ``ξ' = ξ − along (mirror · ξ)``, so that it reveals just one
  of them, the pivot, which is *closed*;
- a compression replaces all the columns by fewer, ``ξ' = mixing ξ``.
"""

from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Records
from tsee._jit import inner_loop
from tsee.kalman.linalg.rows import aligned, padded
from tsee.kalman.linalg.sparse import Pattern

# An observation is missing, informs, is spent on a diffuse column, or was known beforehand.
MISSING, INFORMATIVE, SPENT, FORESEEN = range(4)
# The vectors of an observation. One that is spent first turns the diffuse columns among themselves.
REACH, ALONG, MIRROR, TURN_ALONG, TURN_MIRROR = range(5)
# The weights kept for a period.
PREDICTED, PREDICTED_DIFFUSE, FILTERED = range(3)
NO_COLUMN = -1

STEP = np.dtype(
    [
        ("kind", np.int64),
        ("opened", np.int64),  # the column of its own noise
        ("pivot", np.int64),
        ("variance", np.float64),  # f, given the earlier series; if FORESEEN, what rounding hides
        ("diffuse", np.float64),  # the coefficient of its infinite part
        ("precision", np.float64),  # 1 / f if INFORMATIVE, and else 0
    ]
)
PERIOD = np.dtype(
    [
        ("narrow", np.int64),  # the padded width during the observations
        ("wide", np.int64),  # and after the shocks
        ("compression", np.int64),  # which of the tape's, or NO_COLUMN
        ("kept", np.int64),  # how many columns it left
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

    A covariance ``B diag(weights) Bᵀ`` is differentiated as ``X Bᵀ + B Xᵀ``, which has no trouble
    with a weight of zero. `loading` and `start` are such an X.
    """

    design: Array  # (periods, m, n)
    transition: Array  # (periods, n, n)
    intercept: Array  # (periods, m + n)
    obs_var: Array  # (periods, m)
    loading: Array  # (periods, n, q)
    start_mean: Array  # (n,)
    start: Array  # (n, columns)


class Tape(NamedTuple):
    """Some consecutive periods, a slot each. Periods whose factor has settled share one.

    `watch` names the states whose rows are copied to `exposed`, in that order. It has a row for
    each series and one for the filtered state, where they are weighted, and a last row for the
    predicted state, where they are not.
    """

    periods: Records  # (slots,) of PERIOD
    steps: Records  # (slots, m) of STEP
    vectors: Array  # (slots, m, 3 or 5, width): REACH is the observed row over f
    gains: Array  # (slots, m, n padded): how the state responds to each innovation
    shocks: Indices  # (slots, q): the columns that they opened
    weights: Array  # (slots or 0, 3, width)
    exposed: Array  # (slots, watched, width)
    mixing: Array  # (compressions, kept, width)
    mixing_weights: Array  # (compressions, 2, width): before and after
    watch: Pattern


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
def at(array: Array, t: int) -> int:
    """The entry of a system array that period t uses."""
    return min(t, array.shape[0] - 1)


class Shape(NamedTuple):
    """The sizes of a tape."""

    m: int
    n: int
    q: int
    width: int  # of every padded row
    kept: int  # the most columns that a compression may leave
    vectors: int

    def slot_bytes(self, watched: int) -> int:
        rows = self.m * self.vectors + watched + 3
        return 8 * (rows * self.width + self.m * (padded(self.n) + 6) + self.q + 4)

    def compression_bytes(self) -> int:
        return 8 * (self.kept + 2) * self.width


def blank_tape(shape: Shape, slots: int, compressions: int, watch: Pattern) -> Tape:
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
        aligned(room, int(watch.starts[-1]), width, zeroed=False),
        np.empty((max(compressions, 1), kept, width)),
        np.empty((compressions, 2, width)),
        watch,
    )
