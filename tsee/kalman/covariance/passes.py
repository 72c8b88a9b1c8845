"""One pass of the filter over a sample, in segments.

A segment ends when its tape is full or a fraction of a second has gone by. So the memory is
bounded, and Python gets to see Ctrl-C. Whoever needs the whole tape has each segment filtered
again, from a copy of the factor at its start: checkpointing, as in reverse-mode differentiation.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tsee._jit.lanes import LANES
from tsee.kalman import memory
from tsee.kalman.covariance.recursion import FAULTS, OK, OUT_OF_COLUMNS, Scratch, filter_periods
from tsee.kalman.covariance.tape import STEP, Path, Shape, System, Tape, allocate_tape
from tsee.kalman.covariance.updates import COUNTERS, Factor, Plan, initialize
from tsee.kalman.linalg.dispatch import Method, address
from tsee.kalman.linalg.factorization import COVARIANCE_FLOOR, allocate
from tsee.kalman.linalg.rows import aligned, padded
from tsee.kalman.linalg.sparse import Pattern, empty_pattern
from tsee.kalman.linalg.triangularization import WORK_ROWS
from tsee.kalman.problem import Breakdown, Distribution

# A tape of this size holds most models' whole sample. Beyond it, segments are filtered twice.
TAPE_BYTES = 40 * 2**20
# Above this many states or series, work arrays are not kept, and nothing is treated as dense.
SMALL = 64
# Multiplications in a segment: a fraction of a second. Periods in a steady state are cheap, so a
# segment may run on in one for this many times its length.
_SEGMENT_COST, _STEADY_SEGMENTS = 1e9, 8
# Factoring a given covariance of n states leaves about n times this error, beside its terms.
_START_FLOOR = 16 * COVARIANCE_FLOOR

# The cost model of `schedule`, which affects only speed and rounding. Gaps let any factor grow, so
# it is taken to gain at least this many columns a period for each shock.
_LEAST_GROWTH = 0.05
# A re-triangularisation's overhead for each state, in multiplications.
_OVERHEAD = 500
# Columns that are multiplied out in every period cost more, so the slack is this much smaller.
_FEW_COLUMNS = 6
# Room for this many more re-triangularisations than expected, for the tests of a steady state.
_SPARE_MIXINGS = 8


class Request(NamedTuple):
    """What a pass is for."""

    saved_states: Pattern | None = None  # with one, the tape is recorded; see `Tape`
    means: bool = False  # keep the predicted and filtered states
    forecasts: bool = False  # keep each series' forecast and step
    keep_weightless: bool = False  # see `linalg.triangularization`
    obs_var_moves: bool = False
    shock_var_moves: bool = False
    few_columns: bool = False  # since they will be multiplied out in each period
    one_segment: bool = False  # record all the periods on one tape
    stop: int | None = None  # the period to end in, if not the end of the sample


LIKELIHOOD = Request()


class Workspace(NamedTuple):
    """The filter's arrays. They hold nothing between segments that `_SegmentStart` lacks."""

    factor: Factor
    scratch: Scratch
    tape: Tape  # of one slot, for a pass that does not record


def allocate_workspace(shape: Shape) -> Workspace:
    m, n, _, width, _, _ = shape
    memory.require(
        (2 * m * shape.vectors + 9 * n) * width,
        f"A filter with {n:,} states and {m:,} series",
        memory.FEWER_STATES,
    )
    arrays, (weights, diffuse, mean) = allocate(n, width), aligned(3, width)
    columns = aligned(2, n, width), weights, diffuse, np.zeros(width, np.int64)
    states = mean[: padded(n)], np.zeros(n), np.zeros(n), arrays.order
    factor = Factor(*columns, *states, np.zeros(1, COUNTERS))
    steady = aligned(n + m + 4 if max(m, n) <= SMALL else 0, padded(m + n))
    scratch = Scratch(arrays, aligned(WORK_ROWS, width), aligned(n + 1, width), steady)
    return Workspace(factor, scratch, allocate_tape(shape, 0, 0, empty_pattern(m + 2, 0)))


class _SharedTape:
    """A tape, and which segment of which pass it holds.

    Passes of one size share it, since fresh memory costs a third of a short pass.
    """

    def __init__(self, *_: object) -> None:
        self.tape: Tape | None = None
        self.holds: tuple[object, int] | None = None


_WORKSPACES = memory.PerThread(allocate_workspace)
_TAPES = memory.PerThread(_SharedTape, sizes=2)  # each may take TAPE_BYTES


class _SegmentStart:
    """A copy of the factor, which is all that a segment depends on."""

    def __init__(self, factor: Factor) -> None:
        self._in_use = factor.counters[0]["buffer"], slice(None), slice(factor.counters[0]["width"])
        self._columns = factor.columns[self._in_use].copy()
        self._rest = [array.copy() for array in factor[1:]]

    def restore(self, factor: Factor) -> None:
        factor.columns.fill(0.0)
        factor.columns[self._in_use] = self._columns
        for array, saved in zip(factor[1:], self._rest, strict=True):
            array[:] = saved


class Schedule(NamedTuple):
    """When to re-triangularise and when to pause, for a model of given sizes."""

    shape: Shape
    slack: int
    patience: int
    share: float  # of the periods that end in a re-triangularisation
    span: int  # periods in a segment


@lru_cache(maxsize=256)
def schedule(
    m: int, n: int, q: int, entries: int, exact: int, kept: int, diffuse: bool, few_columns: bool
) -> Schedule:
    """Balance the cost of a wider factor against that of more re-triangularisations.

    `entries` counts those of the design and the transition that are not zero, and `exact` the
    series without noise, which each drop a column unless they are missing.
    """
    growth = max(q - exact, _LEAST_GROWTH * max(q, 1))
    column_cost, mixing_cost = entries + (2 * m + 2) * n, 2 * n**3 + _OVERHEAD * n
    # The cap keeps the factor within about three times its triangular width.
    slack = min(int(math.sqrt(2 * growth * mixing_cost / column_cost)), 2 * n + 4)
    slack = slack // _FEW_COLUMNS if few_columns else slack
    shape = Shape(m, n, q, padded(kept + slack + q + 1), kept, 5 if diffuse else 3)
    patience = max(1, mixing_cost // (column_cost * max(n, LANES)))
    share = min(1.0, growth / (slack + 1))
    span = max(1, int(_SEGMENT_COST / (column_cost * shape.width + share * mixing_cost)))
    return Schedule(shape, slack, patience, share, span)


def allocate_path(nobs: int, m: int, n: int, request: Request = LIKELIHOOD) -> Path:
    recording, forecasts = request.saved_states is not None, request.forecasts
    means = nobs if request.means else 0
    memory.require(
        2 * means * n + 8 * nobs * m * forecasts,
        f"Keeping {n:,} states and {m:,} series for {nobs:,} periods",
        "Pass low_memory=True, or split the sample and use extend.",
    )
    return Path(
        np.empty((3, nobs)),
        np.empty(nobs if recording else 0, np.int64),
        np.empty((nobs if forecasts else 0, m), STEP),
        np.empty((nobs if recording or forecasts or means else 0, m)),
        np.empty((nobs if forecasts else 0, m)),
        np.empty((means, n)),
        np.empty((means, n)),
    )


class Pass:
    """The filter's run from a start up to period `stop`, which the request may set."""

    tape: Tape  # if the request has `saved_states`
    end: Distribution  # in period `stop`, if that is before the end or the request has `forecasts`

    def __init__(self, system: System, start: Distribution, method: Method, request: Request):
        self.system, self.start, self.request, self._method = system, start, request, method
        self._is_recording = request.saved_states is not None
        (nobs, m), n = system.endog.shape, len(start.mean)
        self.stop = nobs if request.stop is None else request.stop
        self.path = allocate_path(nobs, m, n, request)
        # Most models never need room for the identity columns of `linalg.triangularization`.
        for kept in n + start.diffuse, 2 * n + start.diffuse:
            self._prepare(max(kept, len(start.weights)))
            status, period = self._run()
            if status != OUT_OF_COLUMNS:
                break
        if status != OK:
            raise Breakdown(FAULTS[status].format(period))

    def _prepare(self, kept: int) -> None:
        system, start, request = self.system, self.start, self.request
        (m, n), q = system.design.shape[1:], system.loading.shape[2]
        entries = int(system.design_pattern.starts[-1] + system.transition_pattern.starts[-1])
        noisy = int(np.count_nonzero(system.obs_var))
        exact = 0 if request.obs_var_moves else m - noisy // len(system.obs_var)
        times = schedule(m, n, q, entries, exact, kept, start.diffuse > 0, request.few_columns)
        self.shape, self._span = times.shape, times.span
        self._shared, self._token = _SharedTape(), object()
        self._plan = Plan(
            times.slack,
            times.patience,
            request.keep_weightless,
            request.obs_var_moves,
            request.shock_var_moves,
            noiseless=noisy < system.obs_var.size,
            first_floor=n * _START_FLOOR * start.from_covariance,
        )
        self._own_workspace = None if max(m, n) <= SMALL else allocate_workspace(self.shape)
        if request.saved_states is not None:
            self.tape = self._take_tape(request.saved_states, times.share)

    def _take_tape(self, saved_states: Pattern, share: float) -> Tape:
        shape, nobs, saved = self.shape, max(self.stop, 1), int(saved_states.starts[-1])
        each = shape.slot_bytes(saved) + share * shape.mixing_bytes()
        if self.request.one_segment:
            self._span = slots = mixings = nobs
            budget = math.inf
            each += shape.mixing_bytes()
        else:
            # The segments' starts and the tape together are smallest when they are of one size.
            budget = max(TAPE_BYTES, math.sqrt(nobs * each * 8 * shape.n * shape.width))
            slots = min(nobs, max(1, int(budget / each)))
            mixings = min(slots, int(slots * share) + _SPARE_MIXINGS)
        memory.require(
            2 * slots * each / 8,
            f"Going back over {nobs:,} periods of {shape.n:,} states",
            "Use fewer states, or a shorter sample.",
        )
        if budget <= TAPE_BYTES:
            self._shared = _TAPES.get(shape, slots, mixings, saved)
        if self._shared.tape is None:
            self._shared.tape = allocate_tape(shape, slots, mixings, saved_states)
        return self._shared.tape._replace(saved_states=saved_states)

    def _workspace(self, first: int) -> Workspace:
        """The arrays, set to the start of the segment that begins in period `first`."""
        factor, _, _ = workspace = self._own_workspace or _WORKSPACES.get(self.shape)
        if first:
            self._segment_starts[first].restore(factor)
        else:
            mean, columns, weights = map(np.ascontiguousarray, self.start[:3])
            initialize(factor, mean, columns, weights, self.start.diffuse, self._plan.patience)
        return workspace

    def _run(self) -> tuple[int, int]:
        self._segment_starts: dict[int, _SegmentStart] = {}
        factor, _, _ = workspace = self._workspace(0)
        status, t = self._filter(workspace, 0)
        while status == OK and t < self.stop:
            if self._is_recording:
                self._segment_starts[t] = _SegmentStart(factor)
            status, t = self._filter(workspace, t)
        self.counters, self.last_weights = factor.counters.copy()[0], factor.weights.copy()
        if self.request.forecasts or self.stop < len(self.system.endog):
            self.end = _distribution(factor)
        if not self._is_recording:
            self._own_workspace = None
        return status, t

    def _filter(self, workspace: Workspace, first: int) -> tuple[int, int]:
        stop = min(first + self._span, self.stop)
        horizon = min(first + _STEADY_SEGMENTS * self._span, self.stop)
        tape = self.tape if self._is_recording else workspace.tape
        arrays = workspace.factor, tape, self.path, workspace.scratch
        method, self._shared.holds = address(self._method), None
        end = filter_periods(method, self.system, self._plan, *arrays, first, stop, horizon)
        self._shared.holds = self._token, first
        return end

    def segments(self, stop: int | None = None, *, backward: bool) -> Iterator[tuple[int, int]]:
        """The first and the stop of each segment before period `stop`, with its tape loaded."""
        stop = self.stop if stop is None else stop
        edges = [*(first for first in (0, *self._segment_starts) if first < stop), stop]
        for first, end in reversed(list(pairwise(edges))) if backward else pairwise(edges):
            if self._shared.holds != (self._token, first):
                self._filter(self._workspace(first), first)
            yield first, end


def _distribution(factor: Factor) -> Distribution:
    columns = factor.columns[factor.counters[0]["buffer"]]
    diffuse = np.flatnonzero(factor.diffuse)
    order = np.concatenate([diffuse, np.flatnonzero(factor.weights)])
    mean = factor.mean[: len(columns)].copy()
    return Distribution(mean, columns[:, order], factor.weights[order], len(diffuse))
