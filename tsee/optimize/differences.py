"""Derivatives by real differences: of a parameter transform, and of an exact gradient."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from tsee._arrays import Array, Indices

# What a model's own code may raise at a point where it has no value. `DataError` is a ValueError.
REJECTIONS = (ValueError, ArithmeticError)
_HESSIAN_STEP = 1e-4  # in standard errors


def difference_hessian(
    gradient: Callable[[Array], Array],
    params: Array,
    information: Array,
    *,
    sizes: Array | float = 1.0,
    upward: bool = False,
) -> Array:
    """The Hessian, from second-order differences of an exact gradient.

    `information` is the diagonal of an information matrix, and sets the steps. Where it is small,
    `sizes` does: a typical size of each parameter. The differences are central, or one-sided where
    the gradient raises or is not finite. `upward` never steps down, for bounds that it ignores.
    """

    def at(step: Array) -> Array:
        with suppress(*REJECTIONS):
            return gradient(params + step)
        return np.full(len(params), np.nan)

    def along(step: Array) -> Array:
        above = at(step)
        below = np.full(len(params), np.nan) if upward else at(-step)
        if np.isfinite(above + below).all():
            return (above - below) / 2
        if np.isfinite(above).all():
            return (4 * above - at(2 * step) - 3 * center) / 2
        return (3 * center - 4 * (at(-step) if upward else below) + at(-2 * step)) / 2

    center = gradient(params)
    steps = _HESSIAN_STEP / np.sqrt(information + 1 / (sizes + abs(params)) ** 2)
    rows = np.array([along(step) for step in np.diag(steps)]).reshape(len(steps), len(steps))
    rows /= steps[:, None]
    return (rows + rows.T) / 2


def disjoint_groups(reach: Any) -> list[Indices]:
    """Group the rows of a boolean matrix so that no two in a group share a column.

    The inputs of a group can be stepped together, and their effects still told apart.
    """
    groups: list[list[int]] = []
    covered: list[Any] = []
    for row, columns in enumerate(reach):
        free = next((i for i, taken in enumerate(covered) if not (taken & columns).any()), None)
        if free is None:
            groups.append([row])
            covered.append(columns.copy())
        else:
            groups[free].append(row)
            covered[free] |= columns
    return [np.array(group) for group in groups]


class Transform:
    """A model's map from unconstrained to actual parameters, and its derivatives.

    statsmodels' own stationarity transforms do not take a complex step. A transform treats most
    parameters apart, so it is learnt which inputs reach which outputs, and several are stepped at
    once.
    """

    def __init__(self, function: Callable[[Array], Array], point: Array) -> None:
        self.function = function
        # Away from the zeros that start values are full of, where products hide a dependence.
        nudge = 1e-2 * np.where(point == 0, 1.0, point) * (1 + np.sin(np.arange(len(point))) / 2)
        center = function(point + nudge)
        self._reach = np.array(
            [function(point + nudge + step) != center for step in np.diag(nudge)]
        )
        groups = disjoint_groups(self._reach)
        self._group = np.empty(len(point), dtype=int)
        for i, members in enumerate(groups):
            self._group[members] = i
        self._members = self._group == np.arange(len(groups))[:, None]

    def _steps(self, point: Array, value: Array, size: float) -> Array:
        """Steps small beside the input, but not lost in the rounding of the outputs it reaches."""
        outputs = (self._reach * abs(value)).max(axis=1)
        scales = np.maximum(abs(point), np.minimum(outputs, 1.0))
        return size * np.where(scales == 0, 1e-4, scales)

    def _changes(self, point: Array, value: Array, steps: Array) -> Array:
        """(inputs, outputs): what each input's step does."""
        moved = np.array([self.function(row) for row in point + self._members * steps])
        return self._reach * (moved - value)[self._group]

    def jacobian(self, point: Array, value: Array, *, centered: bool = True) -> Array:
        """(inputs, outputs), where `value` is the function at `point`."""
        steps = self._steps(point, value, 3e-6 if centered else 1e-8)
        changes = self._changes(point, value, steps)
        if centered:
            changes = (changes - self._changes(point, value, -steps)) / 2
        return changes / steps[:, None]

    def bending(self, point: Array, value: Array) -> Array:
        """(inputs, outputs): the second derivative in each input."""
        steps = self._steps(point, value, 1e-3)
        changes = self._changes(point, value, steps) + self._changes(point, value, -steps)
        return changes / steps[:, None] ** 2
