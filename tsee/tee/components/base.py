"""The base classes of the components: what each must define, and the defaults for the rest.

A `theta` here has one more entry than the model has parameters: the zero at `ABSENT`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._jit.arithmetic import Number, log, sqrt
from tsee._jit.methods import compiled_methods
from tsee._jit.stack_arrays import Block
from tsee.tee.filter.protocols import ABSENT, DistributionStep, PremiumStep, VolatilityStep

MAX_PERSISTENCE = 1.0 - 1e-6  # under one, so that h has a finite long-run mean
# EGARCH's E h is infinite under Student-t errors, unless shocks beyond some size are left out.
_LARGEST_SHOCK = 10.0  # standard deviations
# A Gauss-Legendre rule for each side of zero, where |shock| has a kink.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)

Forecaster = Callable[[float, float, float], float]  # from E h, E e² and the next shift to E h


class Parameter(NamedTuple):
    """One entry of θ."""

    name: str
    symbol: str  # for a report
    meaning: str
    scale: float = 1.0  # a typical size
    start: float = 0.0
    lower: float = -math.inf  # the bounds of a fit
    upper: float = math.inf
    is_variance: bool = False  # if so, the filter cannot run on a negative value
    has_test: bool = True  # does a z-test of zero make sense?


class Setting(NamedTuple):
    """What a component needs to know of the data and of the rest of the model."""

    variance: float  # of the returns, less what the drifting regressors explain
    usual_h: float  # the h from which a premium in log h is measured
    shifted: bool  # has the variance equation regressors?


class Box(NamedTuple):
    """The range of each entry of θ in a fit."""

    is_free: np.ndarray
    lower: Array  # −inf where the entry is fixed
    upper: Array
    feasible: Array  # one θ that meets every constraint. It holds the fixed values.

    def clip(self, thetas: Array) -> Array:
        """Return the nearest points of the box."""
        inside = np.minimum(np.maximum(thetas, self.lower), self.upper)
        return np.where(self.is_free, inside, self.feasible)


class Guesses(NamedTuple):
    """Starting values, in terms that suit any component. Each field has an entry per start."""

    reaction: Array  # the weight of the last squared error in h
    persistence: Array
    intercept_drift: Array  # in units of a drift variance's `scale`
    slope_drift: Array


class Component:
    """Some parameters, which lie together in θ from `first` on."""

    def __init__(self, first: int, parameters: list[Parameter]) -> None:
        self.parameters = parameters
        self.first = first
        self.places = np.arange(first, first + len(parameters))
        self._places = {parameter.name: first + j for j, parameter in enumerate(parameters)}

    def place(self, name: str) -> int:
        """Return the place in θ of one of this component's parameters, or `ABSENT`."""
        return self._places.get(name, ABSENT)

    def check(self, theta: Array) -> None:
        """Raise a `ValueError` if the filter cannot run on `theta`."""

    def restrict(self, box: Box) -> list[tuple[Array, float]]:
        """Return (a, b) for each constraint a'θ ≥ b on several parameters. It may narrow `box`."""
        return []

    def make_feasible(self, thetas: Array, box: Box) -> None:
        """Move points of the box so that they meet those constraints."""

    def interval(self, place: int, theta: Array, box: Box) -> tuple[Any, Any]:
        """Return the range of an entry under those constraints, given the entries before it."""
        return box.lower[place], box.upper[place]

    def guess(self, thetas: Array, guesses: Guesses, box: Box) -> None:
        """Turn the guesses into starts. Each entry holds its parameter's `start` until then."""

    def degeneracy(self, theta: Array) -> str | None:
        """Return why an estimate cannot be trusted, if it cannot."""
        return None


class Choice(Component, ABC):
    """A component that an option selects by name."""

    label: ClassVar[str]  # in a summary
    formula: ClassVar[str]  # in a report. What follows an underscore, in braces, is a subscript.

    def __init__(self, first: int, setting: Setting) -> None:
        self.setting = setting
        super().__init__(first, self.describe())

    @abstractmethod
    def describe(self) -> list[Parameter]:
        """Return the parameters, in order."""


class Volatility(Choice):
    """How the errors set h. The first parameter is the intercept, and the rest are pure numbers."""

    has_memory: ClassVar[bool] = True  # does h depend on the past?
    has_kinks: ClassVar[bool] = False  # does the score jump where an error changes its sign?
    shift_formula: ClassVar[str]  # what stands for a_{0} when there are regressors

    @abstractmethod
    def step(self) -> VolatilityStep:
        """Return the part of the filter."""

    @abstractmethod
    def persistence(self, theta: Array) -> Array:
        """Return the share of a change in h that is expected to last another period."""

    @property
    def reactions(self) -> Indices:
        """The places of the weights of the last error: all but the first and the last."""
        return self.places[1:-1]

    def usual_bounds(self, theta: Array) -> list[int]:
        """Return the places at which lying on a bound is no sign of other local maxima."""
        return []

    def forecaster(self, theta: Array, shocks: tuple[Array, Array]) -> Forecaster:
        """Return the next period's E h as a function to call in turn. `shocks` is a `quadrature`.

        This one is exact if h is linear in its last value and in the last squared error.
        """
        step = self.step()

        def expected(h: float, square: float, shift: float) -> float:
            errors = math.sqrt(square) * np.array([-1.0, 1.0])
            level = step.advance(theta, step.begin(theta, h, shift), h, errors, True, shift)
            return float(np.mean(step.variance(level)))

        return expected


class Distribution(Choice):
    """The distribution of the errors."""

    @abstractmethod
    def step(self) -> DistributionStep:
        """Return the part of the filter."""

    @abstractmethod
    def frozen(self, theta: Array) -> Any:
        """Return the frozen scipy distribution of a shock of variance one."""

    @abstractmethod
    def draw(self, theta: Array, count: int, rng: Any) -> Array:
        """Return such shocks."""

    def quadrature(self, theta: Array) -> tuple[Array, Array]:
        """Return nodes and weights for an expectation over such shocks, up to `_LARGEST_SHOCK`."""
        sizes = 0.5 * _LARGEST_SHOCK * (_NODES + 1.0)
        nodes = np.r_[-sizes, sizes]
        weights = np.tile(_WEIGHTS, 2) * np.exp(self.step().log_kernel(theta, nodes, 1.0))
        return nodes, weights / weights.sum()


@compiled_methods
class PowerStep(NamedTuple):
    """δ h, δ √h or δ (log h − centre), for a `power` of 1, ½ or 0. They compile as one."""

    delta: int
    power: float
    centre: float

    def term(self, theta: Block, h: Number) -> Number:
        if self.power == 1.0:
            return theta[self.delta] * h
        return theta[self.delta] * (sqrt(h) if self.power == 0.5 else log(h) - self.centre)


class Premium(Choice):
    """How h enters the mean."""

    power: ClassVar[float] = 1.0  # of h, in a `PowerStep`. Zero stands for the logarithm.

    def describe(self) -> list[Parameter]:
        scale = self.setting.variance ** (0.5 - self.power)
        return [Parameter("delta", "δ", "Risk premium", scale)]

    def step(self) -> PremiumStep:
        # The unit of the returns shifts log h, so it is centred as a regressor is.
        origin = 0.0 if self.power else math.log(self.setting.usual_h)
        return PowerStep(self.place("delta"), self.power, origin)

    def centre(self, theta: Array) -> float:
        """Return the constant that the step leaves out of the term, and so to the intercept."""
        return 0.0 if self.power else theta[self.place("delta")] * math.log(self.setting.usual_h)


class NoPremium(Premium):
    """``in_mean=False``."""

    label = formula = ""

    def describe(self) -> list[Parameter]:
        return []
