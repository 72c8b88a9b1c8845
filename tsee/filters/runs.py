"""One pass of a backend over a problem, and the derivatives that can be read from it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.filters.diffuse import DiffusePhase, substitute, substitute_tangent, trace_diffuse
from tsee.filters.garch import NO_GARCH, Garch
from tsee.filters.problem import Matrices, Problem, by_entry
from tsee.filters.recursion import NO_PREDICTIONS, Path, Predictions, System, Tape, run_filter
from tsee.filters.sensitivity import Sensitivity, sweep_forward, sweep_reverse
from tsee.filters.start import Start
from tsee.linalg import ldl
from tsee.linalg.dispatch import Method, address

# How far to step either side of a point where the diffuse phase changes its length.
_SIDESTEP = 1e-4


class InformationMatrices(NamedTuple):
    """``matrix = unit diag(diagonal) unitᵀ`` in each period, and derivatives for each parameter.

    The factors are NaN while the matrix is singular, since they are not unique then.
    """

    matrix: Array  # (nobs, n, n)
    unit: Array  # (nobs, n, n)
    diagonal: Array  # (nobs, n)
    d_matrix: Array  # (k_params, nobs, n, n)
    d_unit: Array  # (k_params, nobs, n, n)
    d_diagonal: Array  # (k_params, nobs, n)


class Run:
    """A covariance backend's pass. Each period's log-likelihood is −½ (normalizer + mahalanobis).

    Derivatives are asked for along directions: a `Matrices` of tangents behind a leading axis,
    and for a model with GARCH feedback a `Garch` of tangents for each.
    """

    normalizer: Array
    mahalanobis: Array
    variance: Array  # (nobs + 1,): the GARCH h

    def __init__(self, problem: Problem, *, method: Method, record: bool = True) -> None:
        self.problem = problem
        self._method = method
        self.start = Start(problem, self.method)
        self.phase: DiffusePhase | None = None
        if problem.diffuse is not None:
            self.phase = trace_diffuse(problem.endog, problem.matrices.dynamics, problem.diffuse)
        self._filter(record)

    def _filter(self, record: bool) -> None:
        self.recording = path, _ = self._record(record)
        self.normalizer = path.normalizer
        self.mahalanobis = path.mahalanobis
        self.variance = path.variance
        if self.phase is not None:
            self.normalizer[: self.diffuse_periods] += self.phase.normalizer

    def _record(self, record: bool, given: Predictions = NO_PREDICTIONS) -> tuple[Path, Tape]:
        mean, factors = self.start.mean, self.start.factors
        return run_filter(self.method, self.system, mean, factors, record=record, given=given)

    @cached_property
    def system(self) -> System:
        endog, matrices = self.problem.endog, self.start.matrices
        if self.phase is not None:
            endog, matrices = substitute(self.phase, endog, matrices)
        garch = self.problem.garch or NO_GARCH
        arrays = map(np.ascontiguousarray, (endog, *matrices[:3], self.start.noise.weights))
        return System._make([*arrays, garch])

    @property
    def method(self) -> int:
        return address(self._method)

    @property
    def forms_covariances(self) -> bool:
        return self._method is ldl.factorize

    @property
    def diffuse_periods(self) -> int:
        return 0 if self.phase is None else len(self.phase.used)

    @property
    def loglikeobs(self) -> Array:
        return -0.5 * (self.normalizer + self.mahalanobis)

    @property
    def has_gradient(self) -> bool:
        """Whether `gradient` is available. `score` always is."""
        return self.phase is None and self.problem.garch is None

    def gradient(self, burn: int = 0, noise_only: bool = False) -> Matrices:
        """The derivative of the log-likelihood after period `burn` in every matrix entry.

        With `noise_only`, it is right only for the covariances and the start's mean.
        """
        return self.start.adjoint(self._reverse(burn, noise_only))

    def _reverse(self, burn: int, noise_only: bool = False) -> Matrices:
        nobs = len(self.normalizer)
        bar, _ = sweep_reverse(self.system, *self.recording, nobs, noise_only=noise_only)
        if burn:
            burned, _ = sweep_reverse(
                self.system, *self.recording, min(burn, nobs), noise_only=noise_only
            )
            bar = Matrices(*map(np.subtract, bar, burned))
        return bar

    def score(self, d: Matrices, burn: int = 0) -> Array:
        """The derivative of the log-likelihood after period `burn` along each direction."""

        def contract(run: Run, d_system: Matrices, d_normalizer: Array) -> list[Array]:
            score = -0.5 * d_normalizer[:, burn:].sum(axis=1)
            for name, tangents, bar in zip(d._fields, d_system, run._reverse(burn), strict=True):
                if not name.startswith("start"):
                    bar = by_entry(bar, tangents.shape[1])
                score += tangents.reshape(len(score), -1) @ bar.ravel()
            return [score]

        return self._differentiate(d, contract)[0]

    def sensitivity(
        self,
        d: Matrices,
        d_garch: Sequence[Garch] = (),
        *,
        forecast_cov: bool = False,
        states: bool = False,
    ) -> Sensitivity:
        """The tangents of each period's likelihood terms; on request, of its forecast and state."""
        directions = list(d_garch) or [NO_GARCH] * len(d.dynamics)

        def sweep(run: Run, d_system: Matrices, d_normalizer: Array) -> Sensitivity:
            path, tape = run.recording
            out = sweep_forward(run.system, path, tape, d_system, directions, forecast_cov)
            out.normalizer[:, : run.diffuse_periods] += d_normalizer
            if not states:
                return out
            return out._replace(mean=np.einsum("tij,ptj->pti", tape.basis[path.slot], out.mean))

        return Sensitivity(*self._differentiate(d, sweep))

    def term_tangents(self, d: Matrices, d_garch: Sequence[Garch] = ()) -> tuple[Array, Array]:
        """The tangents of `normalizer` and `mahalanobis`, each (directions, nobs)."""
        return self.sensitivity(d, d_garch)[:2]

    def information_matrices(
        self, d: Matrices, d_garch: Sequence[Garch] = (), *, filtered: bool
    ) -> InformationMatrices:
        """The information about the state in each period, before or after its observation."""
        raise DataError(
            "A covariance backend carries no information matrix. Use "
            'backend="information-ud" or "information-ld".'
        )

    def _system_tangent(self, d: Matrices) -> tuple[Matrices, Array, bool]:
        d = self.start.tangent(d)
        if self.phase is None:
            return d, np.zeros((len(d.dynamics), 0)), False
        return substitute_tangent(self.phase, self.problem.endog, self.start.matrices, d)

    def _differentiate(
        self, d: Matrices, sweep: Callable[["Run", Matrices, Array], Sequence[Array]]
    ) -> Sequence[Array]:
        d_system, d_normalizer, changes_rank = self._system_tangent(d)
        if not changes_rank:
            return sweep(self, d_system, d_normalizer)
        # The smallest move would change which observations the diffuse start uses up. The
        # derivative is continuous, so its mean over two neighbours is right to second order.
        matrices = self.problem.matrices
        move = np.tensordot(np.cos(np.arange(len(d.dynamics))), d.dynamics, axes=1)
        move *= _SIDESTEP * abs(matrices.dynamics).max() / abs(move).max()
        sides = []
        for dynamics in matrices.dynamics + move, matrices.dynamics - move:
            problem = self.problem._replace(matrices=matrices._replace(dynamics=dynamics))
            run = Run(problem, method=self._method)
            sides.append(sweep(run, *run._system_tangent(d)[:2]))
        return [(above + below) / 2 for above, below in zip(*sides, strict=True)]
