"""Read a statsmodels representation, as it stands, into a problem for the filters."""

from functools import lru_cache
from typing import Any

import numpy as np

from tsee._arrays import Array, Indices
from tsee._errors import DataError
from tsee.kalman import memory
from tsee.kalman.estimates import Checkpoint
from tsee.kalman.problem import Breakdown, Factors, Matrices, Moving, Problem
from tsee.kalman.small_models import StatsmodelsArrays
from tsee.statespace.matrices.initialization import ResumedStart, StartBlocks, read_initialization
from tsee.statespace.matrices.jacobian import Jacobian, Sparsity, indicators
from tsee.statespace.matrices.layout import Named, Placement, Sizes

SYSTEM_MATRICES = (
    *("design", "obs_intercept", "obs_cov"),
    *("transition", "state_intercept", "selection", "state_cov"),
    *("cross_cov", "state_feedback", "obs_feedback"),
)
_STORED_AS = [(name, f"_{name}") for name in SYSTEM_MATRICES]
# A run makes about so many copies of the transition. Up to so many states they take under 50 MB,
# and free memory is not asked for.
_COPIES, _MANY_STATES = 24, 500
# Enough for the models that a program uses in turn. Patterns grow with the square of the states.
_CACHED_SHAPES, _CACHED_PATTERNS = 64, 16


def read_matrices(ssm: Any) -> tuple[dict[str, Array], StartBlocks]:
    """Every array that parameters can enter, by name, and the kinds of start. Nothing is copied."""
    if ssm.k_states > _MANY_STATES:
        what, cure = f"A model of {ssm.k_states:,} states", memory.FEWER_STATES
        memory.require(_COPIES * ssm.k_states**2, what, cure)
    start = read_initialization(ssm.initialization, ssm.k_states)
    stored = vars(ssm)
    named = {name: stored[attribute] for name, attribute in _STORED_AS}
    named["initial_state"], named["initial_state_cov"] = start.mean, start.cov
    return named, start


def read_small_model(ssm: Any) -> StatsmodelsArrays | None:
    """The arrays as they stand, if the engine's fast path for small models can take them.

    That needs real numbers, a known start, no feedback, and constant matrices but for the design.
    """
    start, stored, n = ssm.initialization, vars(ssm), ssm.k_states
    is_known = getattr(start, "initialization_type", None) == "known"
    if not is_known or isinstance(start, ResumedStart) or ssm.initial_lag is not None:
        return None
    design, *constant = [stored[attribute].T for _, attribute in _STORED_AS[:-2]]
    mean, cov = start.constant, start.stationary_cov[None]
    if sum(map(len, constant)) != len(constant) or (mean.shape, cov.shape) != ((n,), (1, n, n)):
        return None
    arrays = ssm.endog.T, design, *constant, mean, cov
    if {array.dtype.char for array in arrays} != {"d"}:
        return None
    return StatsmodelsArrays._make(map(np.ascontiguousarray, arrays))


def _real(name: str, array: Array) -> Array:
    if array.dtype.kind != "c":
        return array
    if array.imag.any():
        raise TypeError(
            f"{name} is complex, and the tsee backends compute in real numbers. For derivatives "
            "use score, score_obs or hessian in place of a complex step."
        )
    return array.real


@lru_cache(maxsize=_CACHED_SHAPES)
def _placement(sizes: Sizes, periods: tuple[int, ...]) -> Placement:
    return Placement(sizes, dict(zip(SYSTEM_MATRICES, periods, strict=True)))


@lru_cache(maxsize=_CACHED_PATTERNS)
def _moving(placement: Placement, sparsity: Sparsity, resumed: bool) -> Moving:
    d = placement.tangent(indicators(sparsity), None)
    return Moving.along(d._replace(start_cov=d.start_cov * (not resumed)))


class JointSystem:
    """The engine's `problem`, and the maps between its derivatives and the named matrices'.

    A pairwise model's lag joins the state where it may be unknown, or with `lag_in_state`.
    """

    def __init__(self, ssm: Any, lag_in_state: bool = False) -> None:
        named, start = read_matrices(ssm)
        self.named = named
        for name in [name for name, array in named.items() if array.dtype.kind == "c"]:
            named[name] = _real(name, named[name])
        endog = np.array(_real("endog", ssm.endog).T, float, order="C")
        resumed = ssm.initialization if isinstance(ssm.initialization, ResumedStart) else None
        checkpoint = None if resumed is None else resumed.checkpoint
        self._resumed = checkpoint is not None
        # An extension takes a concentrated scale from the whole sample, not from its own part.
        self.known_scale = None if resumed is None else resumed.scale
        n, lag = ssm.k_states, ssm.initial_lag
        random_lag = lag is not None and (
            bool(start.stationary) or (checkpoint is not None and len(checkpoint.mean) > n)
        )
        lag_in_state = lag is not None and bool(random_lag or lag_in_state or np.isnan(endog).any())
        self._lags = None if lag is None or lag_in_state else np.vstack([lag, endog[:-1]])

        self.sizes = Sizes(ssm.k_endog, n, ssm.k_posdef, lag_in_state)
        periods = tuple([named[name].shape[-1] for name in SYSTEM_MATRICES])
        self._placement = _placement(self.sizes, periods)
        matrices = self._placement.value(self.named, self._lags)
        width = len(matrices.start_mean)
        if lag_in_state and not random_lag:
            matrices.start_mean[n:] = lag
        diffuse = np.ascontiguousarray(np.eye(width)[:, start.diffuse]) if start.diffuse else None
        stationary = start.stationary if lag is None else _with_lag(start.stationary, n, width)
        self.problem = Problem(endog, matrices, stationary, diffuse)
        if checkpoint is not None:
            self.problem = _resume(self.problem, checkpoint, n)

    def moving(self, jacobian: Jacobian) -> Moving:
        """The entries of the problem's matrices that depend on the parameters."""
        return _moving(self._placement, jacobian.sparsity, self._resumed)

    def tangent(self, d_named: Named) -> Matrices:
        """The tangents of the problem's matrices, from those of the named ones."""
        return self._fix_start(self._placement.tangent(d_named, self._lags))

    def adjoint(self, bar: Matrices) -> Named:
        """The adjoints of the named matrices, from those of the problem's."""
        return self._placement.adjoint(self._fix_start(bar), self._lags)

    def _fix_start(self, derivative: Matrices) -> Matrices:
        """A resumed start does not depend on the parameters."""
        if self._resumed:
            derivative.start_mean[:] = 0.0
            derivative.start_cov[:] = 0.0
        return derivative

    def check_finite(self) -> None:
        """Name the first matrix that holds NaN or infinity, if there is one."""
        infinite = np.isinf(self.problem.endog).any(axis=1)
        if infinite.any():
            raise DataError(
                f"endog is infinite in period {infinite.argmax()}. Use NaN for a missing value."
            )
        for name, array in self.named.items():
            if name == "state_intercept" and array.shape[-1] > 1:
                # The last one acts after the sample. VARMAX leaves it unknown.
                array = array[:, :-1]
            if not np.isfinite(array).all():
                periods = np.nonzero(~np.isfinite(array))[-1]
                period = 0 if name.startswith("initial") else periods.min()
                raise Breakdown(
                    f"{name} holds NaN or infinity in period {period}. Check the parameters and "
                    "the inputs: only endog may have missing values."
                )


def _with_lag(stationary: tuple[Indices, ...], n: int, width: int) -> tuple[Indices, ...]:
    """In a pairwise model the lag feeds every state, so all are stationary together or none is."""
    if not stationary:
        return ()
    if [len(states) for states in stationary] != [n]:
        raise DataError(
            "A pairwise model cannot start only some of its states as stationary. Use "
            'initialization="stationary" for all of them, or known and diffuse blocks.'
        )
    return (np.arange(width),)


def _resume(problem: Problem, checkpoint: Checkpoint, n: int) -> Problem:
    """Start from a checkpoint, which is narrower than the problem if it knew the lag exactly."""
    width, known = len(problem.matrices.start_mean), len(checkpoint.mean)
    factors = Factors(np.eye(width), np.zeros(width))
    factors.basis[:known, :known], factors.weights[:known] = checkpoint.factors
    problem.matrices.start_mean[n:known] = checkpoint.mean[n:]
    diffuse = checkpoint.diffuse
    if diffuse is not None:
        diffuse = np.pad(diffuse, [(0, width - known), (0, 0)])
    return problem._replace(start_factors=factors, diffuse=diffuse)
