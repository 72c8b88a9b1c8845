"""Derivatives of a model's map from unconstrained to actual parameters.

They are real differences, since statsmodels' own stationarity transforms do not take a complex
step. A transform treats most parameters apart, so several can be stepped at once.
"""

from collections.abc import Callable, Iterator

import numpy as np

from tsee._jit import Array, Indices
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
        self._groups = disjoint_groups(self._reach)

    def _steps(self, point: Array, value: Array, size: float) -> Iterator[tuple[Indices, Array]]:
        """Steps small beside the input, but not lost in the rounding of the outputs it reaches."""
        outputs = (self._reach * abs(value)).max(axis=1)
        scales = np.maximum(abs(point), np.minimum(outputs, 1.0))
        steps = size * np.where(scales == 0, 1e-4, scales)
        for group in self._groups:
            step = np.zeros(len(point))
            step[group] = steps[group]
            yield group, step

    def jacobian(self, point: Array, value: Array, *, centered: bool = True) -> Array:
        """(inputs, outputs), where `value` is the function at `point`."""
        out = np.zeros(self._reach.shape)
        for group, step in self._steps(point, value, 3e-6 if centered else 1e-8):
            change = self.function(point + step) - (
                self.function(point - step) if centered else value
            )
            out[group] = self._reach[group] * change / ((1 + centered) * step[group, None])
        return out

    def bending(self, point: Array, value: Array) -> Array:
        """(inputs, outputs): the second derivative in each input."""
        out = np.zeros(self._reach.shape)
        for group, step in self._steps(point, value, 1e-3):
            change = self.function(point + step) + self.function(point - step) - 2 * value
            out[group] = self._reach[group] * change / step[group, None] ** 2
        return out
