"""Finite differences: of a parameter transform, and of an exact gradient."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tsee._arrays import Array, Indices, Mask

# What a model's own code may raise at a point where it has no value. `DataError` is a ValueError.
REJECTIONS = (ValueError, ArithmeticError)
_HESSIAN_STEP = 1e-4  # in standard errors, which leaves a truncation error of about 1e-8
# Relative steps near ε^(1/2) and ε^(1/3), where truncation and rounding balance.
_FORWARD_STEP, _CENTRAL_STEP = 1e-8, 3e-6
_SECOND_DIFFERENCE_STEP = 1e-3  # wide, since it is squared and only a few digits are needed
_PROBE_STEP = 1e-2  # relative: wide enough to show every output that an input affects
_SIZE_AT_ZERO = 1e-4  # stands in for the size of an input that is zero, as are its outputs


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

    def difference(step: Array) -> Array:
        above = at(step)
        below = np.full(len(params), np.nan) if upward else at(-step)
        if np.isfinite(above + below).all():
            return (above - below) / 2
        if np.isfinite(above).all():
            return (4 * above - at(2 * step) - 3 * center) / 2
        return (3 * center - 4 * (at(-step) if upward else below) + at(-2 * step)) / 2

    center = gradient(params)
    steps = _HESSIAN_STEP / np.sqrt(information + 1 / (sizes + abs(params)) ** 2)
    rows = np.array([difference(step) for step in np.diag(steps)]).reshape(len(steps), len(steps))
    rows /= steps[:, None]
    return (rows + rows.T) / 2


def disjoint_groups(sparsity: Mask) -> list[Indices]:
    """Group the rows of a boolean matrix so that no two in a group share a column.

    The inputs of a group can be stepped together and their effects still told apart, as in Curtis,
    Powell and Reid's estimate of a sparse Jacobian.
    """
    groups: list[list[int]] = []
    covered: list[Mask] = []
    for row, columns in enumerate(sparsity):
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

    statsmodels' own stationarity transforms do not take a complex step. The Jacobian is sparse,
    so its pattern is found once, and each of its `disjoint_groups` of inputs costs one difference.
    """

    def __init__(self, function: Callable[[Array], Array], point: Array) -> None:
        self.function = function
        # Away from the zeros that start values are full of, where products hide a dependence.
        irregular = 1 + np.sin(np.arange(len(point))) / 2
        steps = _PROBE_STEP * np.where(point == 0, 1.0, point) * irregular
        probe = point + steps
        center = function(probe)
        self._sparsity = np.array([function(probe + step) != center for step in np.diag(steps)])
        groups = disjoint_groups(self._sparsity)
        self._group = np.empty(len(point), dtype=int)
        for i, members in enumerate(groups):
            self._group[members] = i
        self._members = self._group == np.arange(len(groups))[:, None]

    def _steps(self, point: Array, value: Array, size: float) -> Array:
        """Steps small beside the input, but not lost in the rounding of the outputs it affects."""
        outputs = (self._sparsity * abs(value)).max(axis=1)
        scales = np.maximum(abs(point), np.minimum(outputs, 1.0))
        return size * np.where(scales == 0, _SIZE_AT_ZERO, scales)

    def _changes(self, point: Array, value: Array, steps: Array) -> Array:
        """(inputs, outputs): what each input's step does."""
        moved = np.array([self.function(row) for row in point + self._members * steps])
        return self._sparsity * (moved - value)[self._group]

    def jacobian(self, point: Array, value: Array, *, centered: bool = True) -> Array:
        """(inputs, outputs), where `value` is the function at `point`."""
        steps = self._steps(point, value, _CENTRAL_STEP if centered else _FORWARD_STEP)
        changes = self._changes(point, value, steps)
        if centered:
            changes = (changes - self._changes(point, value, -steps)) / 2
        return changes / steps[:, None]

    def second_derivatives(self, point: Array, value: Array) -> Array:
        """(inputs, outputs): the second derivative in each input."""
        steps = self._steps(point, value, _SECOND_DIFFERENCE_STEP)
        changes = self._changes(point, value, steps) + self._changes(point, value, -steps)
        return changes / steps[:, None] ** 2
