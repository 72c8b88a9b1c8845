"""The TEE's parameters: their names, their places in the filter's θ, and their constraints.

Every variant of the model is the full one with some of θ held at zero.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from tsee._arrays import Array, Indices
from tsee.filters.drifting.steps import A0, A1, B1, DELTA, DRIFT, GAMMA
from tsee.models.tee.ascent import Region

VOLATILITIES = {"garch": (A0, A1, B1), "gjr": (A0, A1, GAMMA, B1), "constant": (A0,)}
MAX_PERSISTENCE = 1.0 - 1e-6
_MIN_A0 = 1e-8  # as a share of the returns' variance
_NAMES = ("a0", "a1", "gamma", "b1", "delta")
_ON_BOUND = 1e-9  # the slack, in typical sizes, under which a constraint binds


def persistence(theta: Array) -> Array:
    """Return a1 + γ/2 + b1: the share of a change in h that is expected to last another period."""
    return theta[..., A1] + theta[..., GAMMA] / 2 + theta[..., B1]


class Layout:
    """Where a model's parameters lie in θ."""

    def __init__(
        self, lags: int, volatility: str, in_mean: bool, exog_names: Sequence[str]
    ) -> None:
        self.drifts = np.arange(DRIFT, DRIFT + lags + 1)
        self.regressors = DRIFT + lags + 1 + np.arange(len(exog_names))
        self.size = DRIFT + lags + 1 + len(exog_names)
        mean = [DELTA] if in_mean else []
        self.places = np.array([*VOLATILITIES[volatility], *mean, *self.regressors, *self.drifts])
        every_name = [*_NAMES, *(f"sigma2.beta{i}" for i in range(lags + 1)), *exog_names]
        self.names = [every_name[place] for place in self.places]

    def theta(self, params: Array) -> Array:
        """Return the θ of the model's `params`, or raise if the filter cannot run on them."""
        if np.iscomplexobj(params):
            raise TypeError("The TEE takes real parameters. `score` gives its exact derivatives.")
        if np.shape(params) != self.places.shape:
            raise ValueError(f"Expected the parameters {self.names}, but got {np.size(params)}.")
        theta = np.zeros(self.size)
        theta[self.places] = params
        invalid = ~np.isfinite(theta)
        for place in (A0, A1, B1, *self.drifts):
            invalid[place] |= theta[place] < 0
        if invalid.any():
            name = self.names[invalid[self.places].argmax()]
            raise ValueError(
                f"{name} is {theta[self.places][invalid[self.places]][0]}. Parameters must be "
                "finite, and a0, a1, b1 and the drift variances cannot be negative."
            )
        if theta[A1] + theta[GAMMA] < 0:
            raise ValueError("a1 + gamma cannot be negative, or a fall could make h negative.")
        return theta

    def scale(self, variance: float, nobs: int, exog: Array) -> Array:
        """Return a typical size for each entry of θ. A drift of that size is barely detectable."""
        scale = np.ones(self.size)
        scale[A0] = variance
        scale[DELTA] = variance**-0.5
        scale[self.drifts] = 1.0 / nobs**2
        scale[DRIFT] *= variance
        if len(self.regressors):
            size = np.sqrt(np.nanmean(exog**2, axis=0))
            scale[self.regressors] = np.sqrt(variance) / np.where(size > 0, size, 1.0)
        return scale


class Space:
    """The values of θ that a fit may take, given the parameters held at `fixed` values."""

    def __init__(self, layout: Layout, scale: Array, fixed: Mapping[str, float]) -> None:
        self.layout = layout
        self.scale = scale
        self.is_free = np.zeros(layout.size, bool)
        self.is_free[layout.places] = [name not in fixed for name in layout.names]
        self.lower = np.full(layout.size, -np.inf)
        self.lower[[A1, B1, *layout.drifts]] = 0.0
        self.lower[A0] = _MIN_A0 * scale[A0]

        # The feasible θ of least persistence. Its fixed entries are those of every θ.
        self.corner = corner = np.zeros(layout.size)
        corner[layout.places] = [fixed.get(name, 0.0) for name in layout.names]
        if self.is_free[A1] and not self.is_free[GAMMA]:
            corner[A1] = self.lower[A1] = max(0.0, -corner[GAMMA])
        if self.is_free[GAMMA] and not self.is_free[A1]:
            corner[GAMMA] = self.lower[GAMMA] = -corner[A1]
        self.lower[~self.is_free] = -np.inf
        if fixed:
            layout.theta(corner[layout.places])
        if persistence(corner) >= MAX_PERSISTENCE and self.is_free[[A1, GAMMA, B1]].any():
            raise ValueError("The fixed parameters leave no room for a1 + gamma/2 + b1 < 1.")

    @cached_property
    def region(self) -> Region:
        """The constraints, as the optimiser takes them."""
        bounded = np.isfinite(self.lower)
        unit = np.eye(len(bounded))
        normals = list(unit[bounded])
        floors = list(self.lower[bounded])
        if self.is_free[A1] and self.is_free[GAMMA]:
            normals.append(unit[A1] + unit[GAMMA])
            floors.append(0.0)
        if self.is_free[[A1, GAMMA, B1]].any():
            normals.append(-persistence(unit))
            floors.append(-MAX_PERSISTENCE)
        matrix = np.reshape(normals, (len(floors), len(unit)))
        return Region(
            np.flatnonzero(self.is_free), matrix, np.array(floors), self.lower, self.scale
        )

    def with_zeros(self, places: Indices) -> "Space":
        """Return the space in which the entries at `places` are fixed too, at zero."""
        fixed = {
            name: 0.0 if place in places else self.corner[place]
            for name, place in zip(self.layout.names, self.layout.places, strict=True)
            if place in places or not self.is_free[place]
        }
        return Space(self.layout, self.scale, fixed)

    def admit(self, thetas: Array) -> Array:
        """Move each θ into the space."""
        thetas = np.where(self.is_free, np.maximum(thetas, self.lower), self.corner)
        thetas[..., GAMMA] = np.maximum(thetas[..., GAMMA], -thetas[..., A1])
        room = MAX_PERSISTENCE - persistence(self.corner)
        used = persistence(thetas - self.corner)
        if room > 0 and (used > room).any():
            terms = [place for place in (A1, GAMMA, B1) if self.is_free[place]]
            share = (room / np.maximum(used, room))[..., None]
            thetas[..., terms] = share * thetas[..., terms] + (1 - share) * self.corner[terms]
            thetas = np.maximum(thetas, self.lower)
        return thetas

    def binding(self, theta: Array) -> Array:
        """Return the normals of the constraints that bind at `theta`, over the free entries."""
        normals = self.region.normals * self.is_free
        slack = self.region.normals @ theta - self.region.floors
        return normals[slack <= _ON_BOUND * (np.abs(normals) @ self.scale)]

    def constrain(self, x: Array) -> Array:
        """Map any real vector to a θ, for optimisers that know no bounds.

        Squares and sines are used because, unlike exponentials, they reach the bounds.
        """
        theta = np.where(self.is_free, self.scale * x, self.corner)
        for place in self._variances():
            theta[place] = self.lower[place] + self._unit(place) * x[place] ** 2
        for place in (A1, GAMMA, B1):
            if self.is_free[place]:
                low, high = self._interval(place, theta)
                theta[place] = low + (high - low) * np.sin(x[place]) ** 2
        return theta

    def unconstrain(self, theta: Array) -> Array:
        """Invert `constrain`."""
        theta = self.admit(theta)
        x = theta / self.scale
        for place in self._variances():
            x[place] = np.sqrt((theta[place] - self.lower[place]) / self._unit(place))
        for place in (A1, GAMMA, B1):
            if self.is_free[place]:
                low, high = self._interval(place, theta)
                share = (theta[place] - low) / (high - low) if high > low else 0.0
                x[place] = np.arcsin(np.sqrt(np.clip(share, 0.0, 1.0)))
        return x

    def _variances(self) -> list[int]:
        return [place for place in (A0, *self.layout.drifts) if self.is_free[place]]

    def _unit(self, place: int) -> float:
        # Chosen so that the mean log-likelihood curves about equally in each entry of x.
        return self.scale[place] * (1.0 if place == A0 else 1e4)

    def _interval(self, place: int, theta: Array) -> tuple[float, float]:
        """Return the range of a1, of γ given a1, or of b1 given both."""
        room = MAX_PERSISTENCE - self.corner[B1]
        if place == A1:
            return self.lower[A1], 2 * room if self.is_free[GAMMA] else room - theta[GAMMA] / 2
        if place == GAMMA:
            return -theta[A1], 2 * (room - theta[A1])
        return 0.0, MAX_PERSISTENCE - theta[A1] - theta[GAMMA] / 2
