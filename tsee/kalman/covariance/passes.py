"""One pass of the filter over a sample, in segments.

A segment ends when its tape is full or a fraction of a second has gone by. So the memory is
bounded, and Python gets to see Ctrl-C. Whoever needs the whole tape has each segment filtered
again, from a marker that the first pass left.
"""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.kalman import memory
from tsee.kalman.covariance.recursion import (
    CONTRADICTED,
    CRAMPED,
    OVERFLOW,
    PAUSED,
    SINGULAR,
    Work,
    filter_periods,
)
from tsee.kalman.covariance.tape import STEP, Path, Shape, System, Tape, blank_tape
from tsee.kalman.covariance.updates import TALLY, Factor, Plan, begin
from tsee.kalman.linalg import ldl
from tsee.kalman.linalg.compression import WORK_ROWS
from tsee.kalman.linalg.dispatch import Method, address
from tsee.kalman.linalg.factorization import COVARIANCE_FLOOR, FACTORED_FLOOR, allocate
from tsee.kalman.linalg.rows import aligned, padded
from tsee.kalman.linalg.sparse import Pattern, blank_pattern
from tsee.kalman.problem import Breakdown

TAPE_BYTES = 40 * 2**20
# Multiplications in a segment.
_EFFORT = 1e9
# Above this many states, a thread does not keep its work arrays, and nothing is treated as dense.
SMALL = 64

_FAULTS = {
    SINGULAR: (
        "The forecast covariance (design P designᵀ + obs_cov) is singular in period {}, as far as "
        "this backend can tell. Give obs_cov or state_cov a larger variance, or drop the redundant "
        'series. If it is only nearly singular, backend="ud" resolves the most.'
    ),
    CONTRADICTED: (
        "The forecast covariance (design P designᵀ + obs_cov) is singular in period {}: the model "
        "says that an observation, or a combination of them, is known exactly, and the data differ "
        "from it. Give obs_cov or state_cov a positive variance, or drop the redundant series. If "
        'it is only nearly singular, backend="ud" resolves the most.'
    ),
    OVERFLOW: (
        "The state covariance overflows in period {}. Check that transition is not explosive, and "
        "rescale the data."
    ),
}


class Law(NamedTuple):
    """A state, as ``mean + columns ξ``. The first `diffuse` entries of ξ have a flat prior."""

    mean: Array  # (n,)
    columns: Array  # (n, count)
    weights: Array  # (count,)
    diffuse: int
    is_rough: bool = False  # it was given as a full covariance, which resolves ε of it and not ε²


class Request(NamedTuple):
    """What a pass is for."""

    watch: Pattern | None = None  # with one, the tape is recorded; see `Tape`
    means: bool = False  # keep the predicted and filtered states
    forecasts: bool = False  # keep each series' forecast and step
    careful: bool = False  # of columns without weight, see `linalg.compression`
    obs_var_moves: bool = False
    shock_var_moves: bool = False
    narrow: bool = False  # compress often, since the columns will be multiplied out in each period
    whole: bool = False  # record all the periods on one tape


LIKELIHOOD = Request()


class _Marker(NamedTuple):
    """All that a segment depends on."""

    factor: Factor  # with one side of its columns, cut to their width
    order: Indices


class Bench(NamedTuple):
    factor: Factor
    work: Work
    tape: Tape  # that is not kept


def new_bench(shape: Shape) -> Bench:
    m, n, _, width, _, _ = shape
    memory.require(
        (2 * m * shape.vectors + 9 * n) * width,
        f"A filter with {n:,} states and {m:,} series",
        memory.FEWER_STATES,
    )
    vectors = aligned(3, width)
    factor = Factor(
        aligned(2, n, width),
        vectors[0],
        vectors[1],
        np.zeros(width, np.int64),
        vectors[2, : padded(n)],
        np.zeros(n),
        np.zeros(n),
        np.zeros(1, TALLY),
    )
    settled = aligned(n + m + 4 if max(m, n) <= SMALL else 0, padded(m + n))
    work = Work(allocate(n, width), aligned(WORK_ROWS, width), aligned(n + 1, width), settled)
    return Bench(factor, work, blank_tape(shape, 0, 0, blank_pattern(m + 2, 0)))


class _Reel:
    """A tape, and which segment of which pass it holds.

    Passes of one size take turns with it, since fresh memory costs a third of a short pass.
    """

    def __init__(self, *_: object) -> None:
        self.tape: Tape | None = None
        self.holds: tuple[object, int] | None = None


class _Benches(threading.local):
    """Each thread keeps its small work arrays, since making them costs as much as a short filter.

    They hold nothing from one segment to the next that is not in a marker.
    """

    def __init__(self) -> None:
        self.small = lru_cache(maxsize=16)(new_bench)
        self.reel = lru_cache(maxsize=2)(_Reel)


_BENCHES = _Benches()


class Schedule(NamedTuple):
    """When to compress and when to pause, for a model of given sizes."""

    shape: Shape
    slack: int
    patience: int
    share: float  # of the periods that end in a compression
    span: int  # periods in a segment


@lru_cache(maxsize=256)
def schedule(
    m: int, n: int, q: int, entries: int, exact: int, kept: int, diffuse: bool, narrow: bool
) -> Schedule:
    """`entries` counts those of the design and the transition that are not zero, and `exact`
    the series without noise, which each take a column away unless they are missing.
    """
    growth = max(q - exact, 0.05 * max(q, 1))
    # Multiplications for each column in a period, and their equivalent for a compression.
    column, compression = entries + (2 * m + 2) * n, 2 * n**3 + 500 * n
    # What balances a wider factor against more compressions.
    slack = min(int(math.sqrt(2 * growth * compression / column)), 2 * n + 4)
    slack = slack // 6 if narrow else slack
    shape = Shape(m, n, q, padded(kept + slack + q + 1), kept, 5 if diffuse else 3)
    share = min(1.0, growth / (slack + 1))
    span = max(1, int(_EFFORT / (column * shape.width + share * compression)))
    return Schedule(shape, slack, max(1, compression // (column * max(n, 8))), share, span)


def blank_path(nobs: int, m: int, n: int, request: Request = LIKELIHOOD) -> Path:
    recording, forecasts = request.watch is not None, request.forecasts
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
    """The filter's run from a start up to period `stop`, by default the end of the sample."""

    def __init__(
        self, system: System, start: Law, method: Method, request: Request, stop: int | None = None
    ) -> None:
        self.system, self.request, self._method, self._start = system, request, method, start
        self.stop = len(system.endog) if stop is None else stop
        (nobs, m), n = system.endog.shape, len(start.mean)
        self.path = blank_path(nobs, m, n, request)
        # Most models never need room for the identity columns of `linalg.compression`.
        for kept in n + start.diffuse, 2 * n + start.diffuse:
            self._prepare(start, max(kept, len(start.weights)))
            status, period = self._run()
            if status != CRAMPED:
                break
        if status != PAUSED:
            raise Breakdown(_FAULTS[status].format(period))

    def _prepare(self, start: Law, kept: int) -> None:
        system, request = self.system, self.request
        (m, n), q = system.design.shape[1:], system.loading.shape[2]
        entries = int(system.design_pattern.starts[-1] + system.transition_pattern.starts[-1])
        noisy = int(np.count_nonzero(system.obs_var))
        exact = 0 if request.obs_var_moves else m - noisy // len(system.obs_var)
        times = schedule(m, n, q, entries, exact, kept, start.diffuse > 0, request.narrow)
        self.shape, self._span, self._reel, self._token = times.shape, times.span, _Reel(), object()
        self._plan = Plan(
            times.slack,
            times.patience,
            COVARIANCE_FLOOR if self._method is ldl.factorize else FACTORED_FLOOR,
            request.careful,
            request.obs_var_moves,
            request.shock_var_moves,
            noisy < system.obs_var.size,
            16 * n * COVARIANCE_FLOOR * start.is_rough,
        )
        self._bench = None if max(m, n) <= SMALL else new_bench(self.shape)
        self.tape = None if request.watch is None else self._blank_tape(request.watch, times.share)

    def _blank_tape(self, watch: Pattern, share: float) -> Tape:
        shape, nobs = self.shape, max(self.stop, 1)
        each = shape.slot_bytes(int(watch.starts[-1])) + share * shape.compression_bytes()
        if self.request.whole:
            self._span = slots = compressions = nobs
            budget = math.inf
            each += shape.compression_bytes()
        else:
            # Markers and tape together are smallest when they are of one size.
            budget = max(TAPE_BYTES, math.sqrt(nobs * each * 8 * shape.n * shape.width))
            slots = min(nobs, max(1, int(budget / each)))
            compressions = min(slots, int(slots * share) + 8)
        memory.require(
            slots * each / 4,
            f"Going back over {nobs:,} periods of {shape.n:,} states",
            "Use fewer states, or a shorter sample.",
        )
        if budget > TAPE_BYTES:
            return blank_tape(shape, slots, compressions, watch)
        self._reel = _BENCHES.reel(shape, slots, compressions, int(watch.starts[-1]))
        if self._reel.tape is None:
            self._reel.tape = blank_tape(shape, slots, compressions, watch)
        return self._reel.tape._replace(watch=watch)

    def _take_bench(self) -> Bench:
        return self._bench or _BENCHES.small(self.shape)

    def _begin(self, bench: Bench) -> None:
        mean, columns, weights = map(np.ascontiguousarray, self._start[:3])
        order, diffuse = bench.work.arrays.order, self._start.diffuse
        begin(bench.factor, order, mean, columns, weights, diffuse, self._plan.patience)

    def _run(self) -> tuple[int, int]:
        factor, work, _ = bench = self._take_bench()
        self._begin(bench)
        # The first segment needs no marker.
        self._markers: dict[int, _Marker | None] = {0: None}
        status, t = self._filter(bench, 0)
        while status == PAUSED and t < self.stop:
            if self.tape is not None:
                self._markers[t] = _mark(factor, work.arrays.order)
            status, t = self._filter(bench, t)
        self.tally, self.last_weights = factor.tally.copy()[0], factor.weights.copy()
        if self.request.forecasts or self.stop < len(self.system.endog):
            self.end = _law(factor)
        if self.tape is None:
            self._bench = None
        return status, t

    def _filter(self, bench: Bench, first: int) -> tuple[int, int]:
        stop, horizon = (min(first + times * self._span, self.stop) for times in (1, 8))
        arrays = bench.factor, self.tape or bench.tape, self.path, bench.work
        method, self._reel.holds = address(self._method), None
        end = filter_periods(method, self.system, self._plan, *arrays, first, stop, horizon)
        self._reel.holds = self._token, first
        return end

    def segments(self, stop: int | None = None, *, backward: bool) -> Iterator[tuple[int, int]]:
        """The first and the stop of each segment before period `stop`, with its tape loaded."""
        stop = self.stop if stop is None else stop
        edges = [*(first for first in self._markers if first < stop), stop]
        for first, end in reversed(list(pairwise(edges))) if backward else pairwise(edges):
            if self._reel.holds != (self._token, first):
                bench, marker = self._take_bench(), self._markers[first]
                if marker is None:
                    self._begin(bench)
                else:
                    _restore(marker, bench)
                self._filter(bench, first)
            yield first, end


def _mark(factor: Factor, order: Indices) -> _Marker:
    tally = factor.tally[0]
    columns = factor.columns[tally["side"], :, : tally["width"]]
    return _Marker(Factor._make(a.copy() for a in (columns, *factor[1:])), order.copy())


def _restore(marker: _Marker, bench: Bench) -> None:
    columns, tally = marker.factor.columns, marker.factor.tally[0]
    bench.factor.columns.fill(0.0)
    bench.factor.columns[tally["side"], :, : tally["width"]] = columns
    for array, saved in zip(bench.factor[1:], marker.factor[1:], strict=True):
        array[:] = saved
    bench.work.arrays.order[:] = marker.order


def _law(factor: Factor) -> Law:
    columns = factor.columns[factor.tally[0]["side"]]
    diffuse = np.flatnonzero(factor.diffuse)
    order = np.concatenate([diffuse, np.flatnonzero(factor.weights)])
    mean = factor.mean[: len(columns)].copy()
    return Law(mean, columns[:, order], factor.weights[order], len(diffuse))
