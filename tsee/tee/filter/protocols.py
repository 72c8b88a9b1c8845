"""The interfaces of the recursion's parts, and the tuples that it takes and fills.

A step is a NamedTuple with `compiled_methods`, whose fields say where its parameters lie in θ. Its
methods are written once, in the arithmetic of `tsee._jit.arithmetic`. They then give values
for eight θ at a time, and exact derivatives, with no further code.
"""

from typing import NamedTuple, Protocol

from tsee._arrays import Array
from tsee._jit.arithmetic import Number
from tsee._jit.stack_arrays import Block

ABSENT = -1  # the place of a parameter that the model lacks: θ holds a zero there


class VolatilityStep(Protocol):
    """The recursion of h, through a `level` such as h or log h. `shift` is the period's w'π."""

    def begin(self, theta: Block, h: Number, shift: Number) -> Number:
        """Return the level of the first period, whose variance is `h`. Zero means none is given."""

    def variance(self, level: Number) -> Number:
        """Return h."""

    def advance(
        self, theta: Block, level: Number, h: Number, error: Number, observed: bool, shift: Number
    ) -> Number:
        """Return the next period's level. Unless `observed`, the error is not a number."""


class DistributionStep(Protocol):
    """An error e of variance F has the log-density constant − ½ log F + log_kernel."""

    def constant(self, theta: Block) -> Number:
        """Return the part that is the same in every period."""

    def log_kernel(self, theta: Block, error: Number, variance: Number) -> Number:
        """Return the part that depends on the error."""

    def location_score(self, theta: Block, error: Number, variance: Number) -> Number:
        """Return minus its derivative in e. The mean of β moves by P z times this."""

    def noise(self, theta: Block, h: Number) -> Number:
        """Return the variance of a Gaussian observation that would tell as much about β."""

    def fisher(self, theta: Block) -> "Fisher":
        """Return an observation's Fisher information. θ holds dual numbers."""


class PremiumStep(Protocol):
    """The part of the mean that depends on h."""

    def term(self, theta: Block, h: Number) -> Number:
        """Return that term."""


class Fisher(NamedTuple):
    """An observation's Fisher information, with ⊗ for a vector's outer product with itself:

    location ⊗(de) / F + scale ⊗(dF / F + d coupled) + ⊗(d own)
    """

    location: Number  # without derivatives, as is the next
    scale: Number
    coupled: Number
    own: Number


class CovFactors(NamedTuple):
    """P = basis diag(weights) basis', as a backend carries it."""

    basis: Block
    weights: Block


class Backend(Protocol):
    """A way to carry P. It sees plain numbers only; the recursion carries the tangent."""

    def lanes(self) -> tuple[Number, int]:
        """Return zero in as many lanes as the backend can work on at once, and their number."""

    def initialize(self, cov: CovFactors) -> None:
        """Start from the first P, which is given as U D U'."""

    def measurement_update(self, cov: CovFactors, z: Block, noise: Number, cov_z: Block) -> Number:
        """Put P z in `cov_z`, condition P on z'β + N(0, noise), and return the prior z'P z."""

    def time_update(self, cov: CovFactors, variances: Block) -> None:
        """P += diag(variances)."""

    def pack(self, cov: CovFactors, out: Array, k: int) -> None:
        """Write P = U D U' to ``out[k]``: D on the diagonal, and U above it."""


class Columns(NamedTuple):
    """Regressors whose constant coefficients lie in θ from `first` on."""

    values: Array  # (n, columns)
    first: int


class InitialState(NamedTuple):
    """β and h in the first period, before its return is seen."""

    mean: tuple[float, ...]  # (m,) of β; a tuple, so that m is known when compiling
    unit: Array  # (m, m) U of its covariance
    diagonal: Array  # (m,) D
    h: float  # zero leaves it to the volatility


class Recursion(NamedTuple):
    """All that a pass needs besides the returns, θ and a backend."""

    volatility: VolatilityStep
    distribution: DistributionStep
    premium: PremiumStep
    initial: InitialState
    lags: int
    first_drift: int  # the place in θ of the first of the m drift variances
    drifting: Array  # (n, m − 1 − lags) the regressors whose coefficients drift
    in_mean: Columns
    in_variance: Columns  # with one more row, for the period after the last


class PathMoments(NamedTuple):
    """The mean and covariance of β in each period."""

    mean: Array  # (n, m)
    cov: Array  # (n, m, m)


class Paths(NamedTuple):
    """All that filtering and smoothing give. `h` and `predicted` run one period further."""

    forecast: Array  # (n,)
    variance: Array  # (n,) of the forecast's error; NaN where there is none
    h: Array  # (n + 1,)
    predicted: PathMoments
    filtered: PathMoments
    smoothed: PathMoments


class Derivatives(NamedTuple):
    """The log-likelihood and its derivatives, for each case."""

    value: Array  # (cases,)
    gradient: Array  # (cases, len(θ))
    information: Array  # (cases, len(θ), len(θ)): the sum of each observation's `Fisher`


class Tangents(NamedTuple):
    """Derivatives in θ, period by period. They stay as they were where nothing is observed."""

    score: Array  # (n, len(θ))
    noise: Array  # (n, len(θ)): of `DistributionStep.noise`


class Draws(NamedTuple):
    """The true coefficients and the shocks of a simulation, which are drawn beforehand."""

    betas: Array  # (n, m)
    shocks: Array  # (n,)
    standard: bool  # are the shocks in units of √h?
