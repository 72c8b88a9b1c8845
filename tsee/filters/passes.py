"""One pass of the filter over a sample, in segments.

A segment ends when its tape is full or a fraction of a second has gone by. So the memory is
bounded, and Python gets to see Ctrl-C. Whoever needs the whole tape has each segment filtered
again, from a marker that the first pass left.
"""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.filters import memory
from tsee.filters.factor import TALLY, Factor, Plan
from tsee.filters.problem import Breakdown
from tsee.filters.recursion import (
    CONTRADICTED,
    CRAMPED,
    OVERFLOW,
    PAUSED,
    SINGULAR,
    Work,
    filter_periods,
)
from tsee.filters.tape import STEP, Path, Shape, System, Tape, blank_tape
from tsee.linalg import ldl
from tsee.linalg.compression import WORK_ROWS
from tsee.linalg.dispatch import Method, address
from tsee.linalg.factorization import COVARIANCE_FLOOR, FACTORED_FLOOR, allocate
from tsee.linalg.rows import aligned, padded
from tsee.linalg.sparse import Pattern

TAPE_BYTES = 2**24
# Multiplications in a segment.
_EFFORT = 1e9
# Above this many states, a thread does not keep its work arrays, and nothing is treated as dense.
_SMALL = 64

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
    differentiable: bool = False
    obs_var_moves: bool = False
    shock_var_moves: bool = False
    narrow: bool = False  # compress often, since the columns will be multiplied out in each period
    whole: bool = False  # record all the periods on one tape


class _Marker(NamedTuple):
    """All that a segment depends on."""

    first: int
    factor: Factor  # with one side of its columns, cut to their width
    order: Indices


class _Bench(NamedTuple):
    factor: Factor
    work: Work
    tape: Tape  # that is not kept


def _new_bench(shape: Shape) -> _Bench:
    m, n, _, width, _, _ = shape
    memory.require(
        (2 * m * shape.vectors + 9 * n) * width,
        f"A filter with {n:,} states and {m:,} series",
        "Use fewer states: for a long season, difference first or take a few harmonics.",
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
    settled = aligned(n + m + 4 if max(m, n) <= _SMALL else 0, padded(m + n))
    work = Work(allocate(n, width), aligned(WORK_ROWS, width), aligned(n + 1, width), settled)
    nothing = Pattern(np.zeros(m + 3, np.int64), np.zeros(0, np.int64))
    return _Bench(factor, work, blank_tape(shape, 0, 0, nothing))


class _Benches(threading.local):
    """Each thread keeps its small work arrays, since making them costs as much as a short filter.

    They hold nothing from one segment to the next that is not in a marker.
    """

    def __init__(self) -> None:
        self.small = lru_cache(maxsize=16)(_new_bench)


_BENCHES = _Benches()


def _costs(system: System) -> tuple[int, int]:
    """Multiplications for each column in a period, and their equivalent for a compression."""
    m, n = system.design.shape[1:]
    entries = system.design_pattern.starts[-1] + system.transition_pattern.starts[-1]
    return int(entries) + (2 * m + 2) * n, 2 * n**3 + 500 * n


class Pass:
    """The filter's run from a start up to period `stop`, by default the end of the sample."""

    def __init__(
        self, system: System, start: Law, method: Method, request: Request, stop: int | None = None
    ) -> None:
        self.system, self.request, self._method = system, request, method
        self.stop = len(system.endog) if stop is None else stop
        self.path = self._blank_path()
        n = len(start.mean)
        # Most models never need room for the identity columns of `linalg.compression`.
        for kept in n + start.diffuse, 2 * n + start.diffuse:
            self._prepare(start, max(kept, len(start.weights)))
            status, period = self._run(start)
            if status != CRAMPED:
                break
        if status != PAUSED:
            raise Breakdown(_FAULTS[status].format(period))

    def _blank_path(self) -> Path:
        (nobs, m), n = self.system.endog.shape, self.system.design.shape[2]
        recording, forecasts = self.request.watch is not None, self.request.forecasts
        means = nobs if self.request.means else 0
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

    def _prepare(self, start: Law, kept: int) -> None:
        system, request = self.system, self.request
        (m, n), q = system.design.shape[1:], system.loading.shape[2]
        column, compression = _costs(system)
        # What balances a wider factor against more compressions.
        slack = min(int(math.sqrt(2 * q * compression / column)), max(n, 6))
        slack = slack // 4 if request.narrow else slack
        self._plan = Plan(
            slack,
            max(1, compression // (column * max(n, 8))),
            COVARIANCE_FLOOR if self._method is ldl.factorize else FACTORED_FLOOR,
            request.differentiable,
            request.obs_var_moves,
            request.shock_var_moves,
            not system.obs_var.all(),
            16 * n * COVARIANCE_FLOOR * start.is_rough,
        )
        width = padded(kept + slack + q + 1)
        self.shape = shape = Shape(m, n, q, width, kept, 5 if start.diffuse else 3)
        self._bench = None if max(m, n) <= _SMALL else _new_bench(shape)
        share = min(1.0, max(q, 1) / (slack + 1))
        self._span = max(1, int(_EFFORT / (column * width + share * compression)))
        self.tape = None if request.watch is None else self._blank_tape(request.watch, share)

    def _blank_tape(self, watch: Pattern, share: float) -> Tape:
        shape, nobs = self.shape, max(self.stop, 1)
        each = shape.slot_bytes(watch.starts[-1]) + share * shape.compression_bytes()
        if self.request.whole:
            self._span = slots = compressions = nobs
            each += shape.compression_bytes()
        else:
            # Markers and tape together are smallest when they are of one size.
            budget = max(TAPE_BYTES, math.sqrt(nobs * each * 8 * shape.n * shape.width))
            slots = min(nobs, max(1, int(budget / each)))
            compressions = min(slots, int(slots * share) + 4)
        memory.require(
            slots * each / 4,
            f"Going back over {nobs:,} periods of {shape.n:,} states",
            "Use fewer states, or a shorter sample.",
        )
        return blank_tape(shape, slots, compressions, watch)

    def _take_bench(self) -> _Bench:
        return self._bench or _BENCHES.small(self.shape)

    def _run(self, start: Law) -> tuple[int, int]:
        factor, work, _ = bench = self._take_bench()
        n, count = start.columns.shape
        for array in factor.columns, factor.weights, factor.diffuse, factor.peaks:
            array.fill(0.0)
        factor.columns[0, :, :count], factor.weights[:count] = start.columns, start.weights
        factor.diffuse[: start.diffuse] = 1.0
        factor.mean[:n] = start.mean
        columns = 0, count, padded(count), 0, count, start.diffuse
        factor.tally[0] = (*columns, 0, self._plan.patience, 0, np.nan, 0, self.stop, 0, 0.0)
        work.arrays.order[:] = np.arange(n - 1, -1, -1)

        self._markers: list[_Marker] = []
        status, t = PAUSED, 0
        while status == PAUSED and t < self.stop:
            if self.tape is not None:
                self._markers.append(_mark(t, factor, work.arrays.order))
            status, t = self._filter(bench, t)
        self._loaded = len(self._markers) - 1
        self.tally, self.last_weights = factor.tally.copy()[0], factor.weights.copy()
        if self.request.forecasts or self.stop < len(self.system.endog):
            self.end = _law(factor)
        return status, t

    def _filter(self, bench: _Bench, first: int) -> tuple[int, int]:
        stop, horizon = (min(first + times * self._span, self.stop) for times in (1, 8))
        arrays = bench.factor, self.tape or bench.tape, self.path, bench.work
        method = address(self._method)
        return filter_periods(method, self.system, self._plan, *arrays, first, stop, horizon)

    def segments(self, stop: int | None = None, *, backward: bool) -> Iterator[tuple[int, int]]:
        """The first and the stop of each segment before period `stop`, with its tape loaded."""
        stop = self.stop if stop is None else stop
        ends = [marker.first for marker in self._markers[1:]] + [self.stop]
        indexes = [i for i, marker in enumerate(self._markers) if marker.first < stop]
        for i in reversed(indexes) if backward else indexes:
            if i != self._loaded:
                bench, self._loaded = self._take_bench(), -1
                _restore(self._markers[i], bench)
                self._filter(bench, self._markers[i].first)
                self._loaded = i
            yield self._markers[i].first, min(ends[i], stop)


def _mark(t: int, factor: Factor, order: Indices) -> _Marker:
    tally = factor.tally[0]
    columns = factor.columns[tally["side"], :, : tally["width"]]
    return _Marker(t, Factor._make(a.copy() for a in (columns, *factor[1:])), order.copy())


def _restore(marker: _Marker, bench: _Bench) -> None:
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
