"""How a model's matrices depend on its parameters.

For a model that only has an `update` method, the dependence is found by a complex step through
that method alone, and checked against real differences, because `abs`, `float` or a
real buffer lose the imaginary part without a word.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import PrecisionWarning

from tsee._arrays import Array, Indices
from tsee.kalman.linalg.factorization import EPSILON
from tsee.optimize.differences import disjoint_groups
from tsee.statespace.matrices.layout import Named

_IMAGINARY_STEP = 1e-100
_REAL_STEP = EPSILON ** (1 / 3)

Update = Callable[[Any], Named]


class Reach(NamedTuple):
    """Each matrix's name, shape and moving entries, in a form that can key a cache."""

    matrices: tuple[tuple[str, tuple[int, ...], bytes], ...]

    def marks(self) -> Named:
        """The matrices, with ones where they move."""
        named = {}
        for name, shape, places in self.matrices:
            periods = 1 if name.startswith("initial") else shape[-1]
            marks = np.zeros((math.prod(shape) // periods, 1))
            marks[np.frombuffer(places, np.int64)] = 1.0
            named[name] = np.broadcast_to(
                marks.reshape(shape if name.startswith("initial") else (*shape[:-1], 1)), shape
            )
        return named


class Jacobian:
    """The derivatives of some entries of the named matrices, laid end to end.

    `values` is (k_params, entries), dense or sparse.
    """

    def __init__(
        self, shapes: Mapping[str, tuple[int, ...]], entries: Indices, values: Any
    ) -> None:
        self.shapes, self.entries, self.values = shapes, entries.astype(np.int64), values
        self._ends = list(accumulate(math.prod(shape) for shape in shapes.values()))

    @cached_property
    def reach(self) -> Reach:
        """Which entries move in some period, leaving out the intercepts."""
        edges = pairwise([0, *np.searchsorted(self.entries, self._ends).tolist()])
        moved = []
        for (name, shape), end, (first, stop) in zip(
            self.shapes.items(), self._ends, edges, strict=True
        ):
            entries = self.entries[first : first if name.endswith("intercept") else stop]
            periods = 1 if name.startswith("initial") else shape[-1]
            places = (entries - (end - math.prod(shape))) // periods if len(entries) else entries
            moved.append((name, shape, (np.unique(places) if periods > 1 else places).tobytes()))
        return Reach(tuple(moved))

    def contract(self, bar: Named) -> Array:
        """The gradient in the parameters, from that in the matrices."""
        parts = [
            bar[name] if name in bar else np.zeros(shape) for name, shape in self.shapes.items()
        ]
        return self.values @ np.concatenate(parts, axis=None)[self.entries]

    def tangents(self, batch: int) -> Iterator[Named]:
        """The derivative of each matrix in each parameter, `batch` parameters at a time."""
        for first in range(0, self.values.shape[0], batch):
            values = self.values[first : first + batch]
            flat = np.zeros((values.shape[0], self._ends[-1]))
            flat[:, self.entries] = values if isinstance(values, np.ndarray) else values.toarray()
            parts = zip(self.shapes.items(), np.split(flat, self._ends[:-1], axis=1), strict=True)
            yield {name: part.reshape(-1, *shape) for (name, shape), part in parts}


def _flatten(named: Named) -> Array:
    return np.concatenate(list(named.values()), axis=None)


class _Pattern(NamedTuple):
    entries: Indices
    reach: Array  # (k_params, entries): which parameter moves which entry
    groups: list[Indices]


class _Memory(NamedTuple):
    params: Array
    center: Array  # the matrices there, laid end to end
    jacobian: Jacobian


class UpdateDifferentiator:
    """Differentiates one model's `update`, and remembers what it learns about it."""

    def __init__(self) -> None:
        self._takes_complex = True
        self._pattern: _Pattern | None = None
        self._last: _Memory | None = None
        self._is_curved = False

    def __call__(self, update: Update, params: Array, *, check: bool = True) -> Jacobian:
        """The Jacobian at `params`. The model is left updated to them.

        Between the steps of an optimiser, which checks at its start and near its end, `check`
        can be left off. Then matrices that have moved in a straight line cost no further update.
        """
        # Once the matrices are known to bend, there is no use in looking for a straight line.
        is_routine = self._is_curved and self._takes_complex and not check
        found = _quietly(self._step_groups, update, params) if is_routine else None
        named = update(params)
        shapes = {name: array.shape for name, array in named.items()}
        center = _flatten(named).real
        if self._last is None or self._last.jacobian.shapes != shapes:
            self._pattern, check = None, True
        elif found is not None:
            return Jacobian(shapes, *found)
        elif not check and _is_straight(self._last, params, center):
            return self._last.jacobian
        try:
            jacobian = Jacobian(shapes, *self._differentiate(update, params, center, check))
        finally:
            update(params)
        if self._last is not None:
            self._is_curved = not np.array_equal(jacobian.values, self._last.jacobian.values)
        self._last = _Memory(params.copy(), center, jacobian)
        return jacobian

    def _differentiate(
        self, update: Update, params: Array, center: Array, check: bool
    ) -> tuple[Indices, Array]:
        if self._takes_complex:
            probe = _Probe(update, params, center) if check else None
            for attempt in self._step_groups, self._step_each:
                found = _quietly(attempt, update, params)
                if found is not None and (probe is None or probe.confirms(*found)):
                    return found
            self._takes_complex = False
            warnings.warn(
                "update() does not carry complex parameters through to the matrices (abs, float, "
                "a real array or a library call drops the imaginary part). Its derivatives come "
                "from central differences instead, which are slower and good to about 9 digits.",
                PrecisionWarning,
                stacklevel=6,
            )
        return _compress([_difference(update, params, center, i) for i in range(len(params))])

    def _step_each(self, update: Update, params: Array) -> tuple[Indices, Array]:
        entries, values = _compress([_complex_step(update, params, i) for i in range(len(params))])
        # A parameter at zero hides the reach of those that it multiplies.
        reach = values != 0
        self._pattern = _Pattern(entries, reach, disjoint_groups(reach)) if params.all() else None
        return entries, values

    def _step_groups(self, update: Update, params: Array) -> tuple[Indices, Array] | None:
        if self._pattern is None:
            return None
        entries, reach, groups = self._pattern
        values = np.zeros(reach.shape)
        for group in groups:
            change = _complex_step(update, params, group)
            values[group] = reach[group] * change[entries]
            if np.count_nonzero(change) != np.count_nonzero(values[group]):
                return None
        return entries, values


def _is_straight(last: _Memory, params: Array, center: Array) -> bool:
    """Whether the last Jacobian explains, to rounding, a move that is far larger than rounding."""
    step = params - last.params
    moved = step != 0
    if (abs(step[moved]) < 1e-5 * abs(params[moved])).any():
        return False
    error = center - last.center
    error[last.jacobian.entries] -= step @ last.jacobian.values
    return not (abs(error) > 8 * EPSILON * (abs(center) + abs(last.center))).any()


def _quietly(attempt: Callable[..., Any], *arguments: Any) -> Any:
    """None if `update` rejects complex numbers. It ran on real ones, so that is the only cause."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
        try:
            return attempt(*arguments)
        except (TypeError, ValueError, NotImplementedError):
            return None


def _complex_step(update: Update, params: Array, which: int | Indices) -> Array:
    moved = params.astype(complex)
    moved[which] += 1j * _IMAGINARY_STEP
    return _flatten(update(moved)).imag / _IMAGINARY_STEP


def _compress(rows: list[Array]) -> tuple[Indices, Array]:
    values = np.nan_to_num(np.array(rows), posinf=np.inf, neginf=-np.inf)
    entries = np.flatnonzero(values.any(axis=0))
    return entries, values[:, entries]


def _scales(params: Array) -> Array:
    return np.where(params == 0, 1.0, abs(params))


def _difference(update: Update, params: Array, center: Array, i: int) -> Array:
    """Central, or at zero, where a variance has its bound, one-sided of the same order."""
    step = np.zeros(len(params))
    step[i] = _REAL_STEP * _scales(params)[i]
    above = _flatten(update(params + step)).real
    if params[i] == 0:
        return (4 * above - 3 * center - _flatten(update(params + 2 * step)).real) / (2 * step[i])
    return (above - _flatten(update(params - step)).real) / (2 * step[i])


class _Probe:
    """The real change of the matrices along one direction that moves every parameter."""

    def __init__(self, update: Update, params: Array, center: Array) -> None:
        # Toward zero, and up from it, so as to stay inside the usual bounds. No two alike.
        irregular = 1 + np.sin(np.arange(len(params))) / 2
        self._step = 1e-6 * irregular * np.where(params == 0, 1.0, -params)
        once = _flatten(update(params + self._step)).real - center
        twice = _flatten(update(params + 2 * self._step)).real - center
        self._change = 2 * once - twice / 2
        self._doubt = abs(twice - 2 * once) + 64 * EPSILON * abs(center)

    def confirms(self, entries: Indices, values: Array) -> bool:
        error, allowed = self._change.copy(), self._doubt.copy()
        error[entries] -= self._step @ values
        allowed[entries] += 1e-7 * abs(self._step) @ abs(values)
        # Written so that an entry which the model itself leaves NaN passes.
        return not (abs(error) > allowed).any()
