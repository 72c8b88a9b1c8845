"""The values of θ that a fit may take."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from tsee._arrays import Array, Indices
from tsee.tee.components.base import Box, Guesses
from tsee.tee.fit.scoring import LinearConstraints
from tsee.tee.specification import Specification, append_zero

_ON_BOUND = 1e-9  # the slack, in typical sizes, that is only rounding: the constraint is active
# Chosen so that the mean log-likelihood curves about as much in a transformed drift variance as in
# the other transformed parameters.
_DRIFT_UNIT = 1e4


class Constraints:
    """The components' bounds and constraints, given the parameters held at `fixed` values."""

    def __init__(self, spec: Specification, fixed: Mapping[str, float]) -> None:
        self.spec = spec
        self.fixed = dict(fixed)
        self.scale = spec.scale
        # One more entry, fixed at zero, stands for the parameters that the model lacks.
        is_free = np.array([*(name not in fixed for name in spec.names), False])
        ranges = np.array([*((p.lower, p.upper) for p in spec.parameters), (0.0, 0.0)])
        lower, upper = np.where(is_free, ranges.T, [[-np.inf], [np.inf]])
        held = np.array([*(fixed.get(name, 0.0) for name in spec.names), 0.0], float)
        self._box = box = Box(is_free, lower, upper, np.minimum(np.maximum(held, lower), upper))
        self._joint = [each for part in spec.components for each in part.restrict(box)]
        self.is_free = is_free[:-1]
        if fixed:
            spec.checked(box.feasible[:-1])

    def __reduce__(self) -> tuple[type, tuple]:
        return Constraints, (self.spec, self.fixed)

    @cached_property
    def linear(self) -> LinearConstraints:
        """The constraints, as the optimiser takes them."""
        lower, upper = self._box.lower[:-1], self._box.upper[:-1]
        unit = np.eye(len(lower))
        below, above = np.isfinite(lower), np.isfinite(upper)
        normals = np.vstack([unit[below], -unit[above], *(a[:-1] for a, _ in self._joint)])
        limits = np.concatenate([lower[below], -upper[above], [b for _, b in self._joint]])
        free = np.flatnonzero(self.is_free)
        return LinearConstraints(free, normals, limits, lower, upper, self.scale)

    def with_zeros(self, places: Indices) -> "Constraints":
        """Return these constraints with the entries at `places` fixed too, at zero."""
        zeros = {self.spec.names[place]: 0.0 for place in places}
        return Constraints(self.spec, self.fixed | zeros)

    def make_feasible(self, thetas: Array) -> Array:
        """Return a point near each θ that meets the constraints."""
        thetas = self._box.clip(append_zero(thetas))
        for part in self.spec.components:
            part.make_feasible(thetas, self._box)
        return np.ascontiguousarray(thetas[..., :-1])

    def starts(self, guesses: Guesses) -> Array:
        """Return a feasible θ for each of the guesses."""
        thetas = np.zeros((len(guesses.reaction), len(self.scale) + 1))
        thetas[:, :-1] = [parameter.start for parameter in self.spec.parameters]
        for part in self.spec.components:
            part.guess(thetas, guesses, self._box)
        return self.make_feasible(thetas[:, :-1])

    def active(self, theta: Array) -> Array:
        """Return the normals of the constraints active at `theta`, over the free entries."""
        normals = self.linear.normals * self.is_free
        slack = self.linear.normals @ theta - self.linear.limits
        return normals[slack <= _ON_BOUND * (np.abs(normals) @ self.scale)]

    def constrain(self, x: Array) -> Array:
        """Map any real vector to a θ, for optimisers that know no bounds.

        Squares and sines are used because, unlike exponentials, they reach the bounds.
        """
        theta = np.where(self._box.is_free, append_zero(self.scale * x), self._box.feasible)
        for place, low, high in self._bounded(theta):
            if np.isfinite(high):
                theta[place] = low + (high - low) * np.sin(x[place]) ** 2
            else:
                theta[place] = low + self._unit(place) * x[place] ** 2
        return theta[:-1]

    def unconstrain(self, theta: Array) -> Array:
        """Invert `constrain`."""
        theta = self.make_feasible(theta)
        x = theta / self.scale
        for place, low, high in self._bounded(append_zero(theta)):
            if np.isfinite(high):
                share = (theta[place] - low) / (high - low) if high > low else 0.0
                x[place] = np.arcsin(np.sqrt(np.clip(share, 0.0, 1.0)))
            else:
                x[place] = np.sqrt((theta[place] - low) / self._unit(place))
        return x

    def _bounded(self, theta: Array) -> Iterator[tuple[int, Any, Any]]:
        """Yield each free entry with a lower bound, with its range given `theta` as it then is."""
        for part in self.spec.components:
            for place in part.places[self.is_free[part.places]]:
                low, high = part.interval(place, theta, self._box)
                if np.isfinite(low):
                    yield place, low, high

    def _unit(self, place: int) -> float:
        return self.scale[place] * (_DRIFT_UNIT if place in self.spec.drifts.places else 1.0)
