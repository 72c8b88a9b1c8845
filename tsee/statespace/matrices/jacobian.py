"""How a model's matrices depend on its parameters.

For a model that only has an `update` method, the dependence is found by a complex step through
that method alone. It is checked against real differences, because `abs`, `float` or a real buffer
silently lose the imaginary part.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import PrecisionWarning

from tsee._arrays import Array, Indices
from tsee._errors import warn_the_caller
from tsee.kalman.linalg.factorization import EPSILON
from tsee.optimize.differences import disjoint_groups
from tsee.statespace.matrices.layout import Named

# A complex step subtracts nothing, so it can be far too small to have a truncation error.
_IMAGINARY_STEP = 1e-100
# Relative. It balances a central difference's truncation error against its rounding.
_REAL_STEP = EPSILON ** (1 / 3)
# The test of linearity: the least relative step whose square stands out from rounding, and the
# rounding of an entry that a few operations have made.
_LINEARITY_STEP, _LINEARITY_TOLERANCE = 1e-5, 8 * EPSILON
# The check of a complex step: the relative step of its second-order difference, the rounding of an
# entry after a long `update`, and a relative error that is far below a lost imaginary part's.
_CHECK_STEP, _CHECK_ROUNDING, _CHECK_TOLERANCE = 1e-6, 64 * EPSILON, 1e-7

Update = Callable[[Any], Named]
# Each matrix's name, shape and nonzero derivatives' places, in a form that can key a cache.
Sparsity = tuple[tuple[str, tuple[int, ...], bytes], ...]


def _periods(name: str, shape: tuple[int, ...]) -> int:
    return 1 if name.startswith("initial") else shape[-1]


def indicators(sparsity: Sparsity) -> Named:
    """The matrices, with ones where they depend on a parameter in some period."""
    named = {}
    for name, shape, places in sparsity:
        periods = _periods(name, shape)
        ones = np.zeros((math.prod(shape) // periods, 1))
        ones[np.frombuffer(places, np.int64)] = 1.0
        named[name] = np.broadcast_to(ones, (len(ones), periods)).reshape(shape)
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
    def sparsity(self) -> Sparsity:
        """Which entries move in some period, leaving out the intercepts."""
        edges = pairwise([0, *np.searchsorted(self.entries, self._ends).tolist()])
        moved, matrices = [], self.shapes.items()
        for (name, shape), end, (first, stop) in zip(matrices, self._ends, edges, strict=True):
            entries = self.entries[first : first if name.endswith("intercept") else stop]
            periods = _periods(name, shape)
            places = (entries - (end - math.prod(shape))) // periods if len(entries) else entries
            moved.append((name, shape, (np.unique(places) if periods > 1 else places).tobytes()))
        return tuple(moved)

    def contract(self, bar: Named) -> Array:
        """The gradient in the parameters, from that in the matrices."""
        parts = [bar[key] if key in bar else np.zeros(shape) for key, shape in self.shapes.items()]
        return self.values @ np.concatenate(parts, axis=None)[self.entries]

    def tangents(self, batch: int) -> Iterator[Named]:
        """The derivative of each matrix in each parameter, `batch` parameters at a time.

        The engine needs a direction, so without parameters there is one of zeros.
        """
        for first in range(0, max(self.values.shape[0], 1), batch):
            values = self.values[first : first + batch]
            values = values if isinstance(values, np.ndarray) else values.toarray()
            flat = np.zeros((max(len(values), 1), self._ends[-1]))
            flat[: len(values), self.entries] = values
            parts = zip(self.shapes.items(), np.split(flat, self._ends[:-1], axis=1), strict=True)
            yield {name: part.reshape(-1, *shape) for (name, shape), part in parts}


def _flatten(named: Named) -> Array:
    return np.concatenate(list(named.values()), axis=None)


class _Linearization(NamedTuple):
    params: Array
    center: Array  # the matrices there, laid end to end
    jacobian: Jacobian


class UpdateDifferentiator:
    """Differentiates one model's `update`, and remembers what it learns about it."""

    def __init__(self) -> None:
        self._takes_complex = True
        # The entries that move, which parameter moves which, and the groups that can share a step.
        self._pattern: tuple[Indices, Array, list[Indices]] | None = None
        self._last: _Linearization | None = None
        self._is_nonlinear = False

    def __call__(self, update: Update, params: Array, *, check: bool = True) -> Jacobian:
        """The Jacobian at `params`. The model is left updated to them.

        Between the steps of an optimiser `check` can be left off. Then matrices that have changed
        linearly cost no further update, and others only their complex steps.
        """
        # The steps come first, so that the real update, which the filter needs, can be the last.
        is_routine = self._is_nonlinear and self._takes_complex and not check
        found = _try_complex(self._step_groups, update, params) if is_routine else None
        named = update(params)
        shapes = {name: array.shape for name, array in named.items()}
        if self._last is None or self._last.jacobian.shapes != shapes:
            self._pattern, check = None, True
        elif found is not None:
            return Jacobian(shapes, *found)
        center = _flatten(named).real
        if self._last is not None and not check and _is_linear(self._last, params, center):
            return self._last.jacobian
        try:
            jacobian = Jacobian(shapes, *self._differentiate(update, params, center, check))
        finally:
            update(params)  # the steps have overwritten the model's matrices
        if self._last is not None:
            self._is_nonlinear = not np.array_equal(jacobian.values, self._last.jacobian.values)
        self._last = _Linearization(params.copy(), center, jacobian)
        return jacobian

    def _differentiate(
        self, update: Update, params: Array, center: Array, check: bool
    ) -> tuple[Indices, Array]:
        if self._takes_complex:
            real = _DirectionalDifference(update, params, center) if check else None
            for attempt in self._step_groups, self._step_each:
                found = _try_complex(attempt, update, params)
                if found is not None and (real is None or real.confirms(*found)):
                    return found
            self._takes_complex = False
            warn_the_caller(
                "update() does not carry complex parameters through to the matrices (abs, float, "
                "a real array or a library call drops the imaginary part). Its derivatives come "
                "from central differences instead, which are slower and good to about 9 digits.",
                PrecisionWarning,
            )
        return _by_parameter(partial(_difference, update, params, center), len(params))

    def _step_each(self, update: Update, params: Array) -> tuple[Indices, Array]:
        entries, values = _by_parameter(partial(_complex_step, update, params), len(params))
        # A parameter at zero hides the entries of those that it multiplies.
        nonzero = values != 0
        self._pattern = (entries, nonzero, disjoint_groups(nonzero)) if params.all() else None
        return entries, values

    def _step_groups(self, update: Update, params: Array) -> tuple[Indices, Array] | None:
        if self._pattern is None:
            return None
        entries, nonzero, groups = self._pattern
        values = np.zeros(nonzero.shape)
        for group in groups:
            change = _complex_step(update, params, group)
            values[group] = nonzero[group] * change[entries]
            if np.count_nonzero(change) != np.count_nonzero(values[group]):
                return None
        return entries, values


def _is_linear(last: _Linearization, params: Array, center: Array) -> bool:
    """Whether the last Jacobian explains, to rounding, a move that is far larger than rounding."""
    step = params - last.params
    moved = step != 0
    if (abs(step[moved]) < _LINEARITY_STEP * abs(params[moved])).any():
        return False
    error = center - last.center
    error[last.jacobian.entries] -= step @ last.jacobian.values
    return not (abs(error) > _LINEARITY_TOLERANCE * (abs(center) + abs(last.center))).any()


def _try_complex(attempt: Callable[..., Any], *arguments: Any) -> Any:
    """None if `update` rejects complex numbers. Any other error shows in the real update too."""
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


def _by_parameter(derivative: Callable[[int], Array], count: int) -> tuple[Indices, Array]:
    """The entries that any parameter moves, and their derivatives in each."""
    values = np.array([derivative(i) for i in range(count)], ndmin=2)[:count]
    values = np.nan_to_num(values, posinf=np.inf, neginf=-np.inf)
    entries = np.flatnonzero(values.any(axis=0))
    return entries, values[:, entries]


def _difference(update: Update, params: Array, center: Array, i: int) -> Array:
    """Central, or at zero, where a variance has its bound, one-sided of the same order."""
    step = np.zeros(len(params))
    step[i] = _REAL_STEP * (abs(params[i]) or 1.0)
    above = _flatten(update(params + step)).real
    if params[i] == 0:
        return (4 * above - 3 * center - _flatten(update(params + 2 * step)).real) / (2 * step[i])
    return (above - _flatten(update(params - step)).real) / (2 * step[i])


class _DirectionalDifference:
    """The real change of the matrices along one direction that moves every parameter."""

    def __init__(self, update: Update, params: Array, center: Array) -> None:
        # Toward zero, and up from it, so as to stay inside the usual bounds. No two alike.
        irregular = 1 + np.sin(np.arange(len(params))) / 2
        self._step = _CHECK_STEP * irregular * np.where(params == 0, 1.0, -params)
        once = _flatten(update(params + self._step)).real - center
        twice = _flatten(update(params + 2 * self._step)).real - center
        self._change = 2 * once - twice / 2
        self._uncertainty = abs(twice - 2 * once) + _CHECK_ROUNDING * abs(center)

    def confirms(self, entries: Indices, values: Array) -> bool:
        error, allowed = self._change.copy(), self._uncertainty.copy()
        error[entries] -= self._step @ values
        allowed[entries] += _CHECK_TOLERANCE * abs(self._step) @ abs(values)
        # Written so that an entry which the model itself leaves NaN passes.
        return not (abs(error) > allowed).any()
