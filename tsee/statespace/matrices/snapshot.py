"""Read a statsmodels representation, as it stands, into a problem for the filters."""

from functools import lru_cache
from typing import Any

import numpy as np

from tsee._arrays import Array, Indices
from tsee._errors import DataError
from tsee.kalman import memory
from tsee.kalman.covariance.small_models import Given
from tsee.kalman.estimates import Checkpoint
from tsee.kalman.problem import Breakdown, Factors, Matrices, Moving, Problem
from tsee.statespace.matrices.initialization import StartBlocks, read_initialization
from tsee.statespace.matrices.jacobian import Jacobian, Reach
from tsee.statespace.matrices.layout import Named, Placement, Sizes

SYSTEM_MATRICES = (
    "design",
    "obs_intercept",
    "obs_cov",
    "transition",
    "state_intercept",
    "selection",
    "state_cov",
    "cross_cov",
    "state_feedback",
    "obs_feedback",
)
_STORED_AS = [(name, f"_{name}") for name in SYSTEM_MATRICES]
# Above so many states, see at once whether the copies of the transition that a run makes will fit.
_LARGE, _COPIES = 500, 24


def read_matrices(ssm: Any) -> tuple[dict[str, Array], StartBlocks]:
    """Every array that parameters can reach, by name, and the kinds of start. Nothing is copied."""
    if ssm.k_states > _LARGE:
        what, cure = f"A model of {ssm.k_states:,} states", memory.FEWER_STATES
        memory.require(_COPIES * ssm.k_states**2, what, cure)
    start = read_initialization(ssm.initialization, ssm.k_states)
    stored = vars(ssm)
    named = {name: stored[attribute] for name, attribute in _STORED_AS}
    named["initial_state"], named["initial_state_cov"] = start.mean, start.cov
    return named, start


def read_plain(ssm: Any) -> Given | None:
    """The arrays as they stand, if their kinds and sizes allow `filters.plain`."""
    start, stored = ssm.initialization, vars(ssm)
    if getattr(start, "initialization_type", None) != "known" or hasattr(start, "checkpoint"):
        return None
    arrays = [stored[attribute].T for _, attribute in _STORED_AS[:8]]
    arrays += start.constant, start.stationary_cov[None]
    is_constant = sum(map(len, arrays[1:8])) == 7 and ssm.initial_lag is None
    if not is_constant or (arrays[8].shape, arrays[9].shape) != (
        arrays[3].shape[2:],
        arrays[3].shape,
    ):
        return None
    if {array.dtype.char for array in (ssm.endog, *arrays)} != {"d"}:
        return None
    return Given._make(map(np.ascontiguousarray, (ssm.endog.T, *arrays)))


def _real(name: str, array: Array) -> Array:
    if array.dtype.kind != "c":
        return array
    if array.imag.any():
        raise TypeError(
            f"{name} is complex, and the tsee backends compute in real numbers. For derivatives "
            "use score, score_obs or hessian in place of a complex step."
        )
    return array.real


@lru_cache(maxsize=64)
def _placement(sizes: Sizes, periods: tuple[int, ...]) -> Placement:
    return Placement(sizes, dict(zip(SYSTEM_MATRICES, periods, strict=True)))


@lru_cache(maxsize=16)
def _moving(placement: Placement, reach: Reach, resumed: bool) -> Moving:
    marks = placement.tangent(reach.marks(), None)
    return Moving.along(marks._replace(start_cov=marks.start_cov * (not resumed)))


class Snapshot:
    """The problem, and the maps between its derivatives and those of the named matrices."""

    def __init__(self, ssm: Any, lag_in_state: bool = False) -> None:
        named, start = read_matrices(ssm)
        self.named = named
        for name in [name for name, array in named.items() if array.dtype.kind == "c"]:
            named[name] = _real(name, named[name])
        endog = np.array(_real("endog", ssm.endog).T, float, order="C")
        checkpoint: Checkpoint | None = getattr(ssm.initialization, "checkpoint", None)
        self._resumed = checkpoint is not None
        # An extension takes a concentrated scale from the whole sample, not from its own part.
        self.known_scale: float | None = getattr(ssm.initialization, "scale", None)
        n, lag = ssm.k_states, ssm.initial_lag
        random_lag = lag is not None and (
            bool(start.stationary) or (checkpoint is not None and len(checkpoint.mean) > n)
        )
        lag_in_state = lag is not None and bool(random_lag or lag_in_state or np.isnan(endog).any())
        self.lags = None if lag is None or lag_in_state else np.vstack([lag, endog[:-1]])

        self.sizes = Sizes(ssm.k_endog, n, ssm.k_posdef, lag_in_state)
        periods = tuple([named[name].shape[-1] for name in SYSTEM_MATRICES])
        self._placement = _placement(self.sizes, periods)
        matrices = self._placement.value(self.named, self.lags)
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
        return _moving(self._placement, jacobian.reach, self._resumed)

    def tangent(self, d_named: Named) -> Matrices:
        """The tangents of the problem's matrices, from those of the named ones."""
        return self._fix_start(self._placement.tangent(d_named, self.lags))

    def adjoint(self, bar: Matrices) -> Named:
        """The adjoints of the named matrices, from those of the problem's."""
        return self._placement.adjoint(self._fix_start(bar), self.lags)

    def _fix_start(self, derivative: Matrices) -> Matrices:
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
            "A pairwise model cannot start only some of its states from a stationary law. Use "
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
