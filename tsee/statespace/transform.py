"""Derivatives of a model's map from unconstrained to actual parameters.

They are real differences, since statsmodels' own stationarity transforms do not take a complex
step. A transform treats most parameters apart, so several can be stepped at once.
"""

from collections.abc import Callable

import numpy as np

from tsee._arrays import Array
from tsee.statespace.jacobian import disjoint_groups


class Transform:
    """A function, with what has been learnt of which inputs reach which outputs."""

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
