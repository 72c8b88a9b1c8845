"""One run of a backend over a problem, and the derivatives that can be read from it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.kalman.covariance.passes import Pass, Request
from tsee.kalman.covariance.tape import Derivative
from tsee.kalman.decorrelation import IndependentForm
from tsee.kalman.derivatives.forward import Sensitivity, sweep_forward
from tsee.kalman.derivatives.reverse import sweep_reverse
from tsee.kalman.linalg import ldl
from tsee.kalman.linalg.dispatch import Method, address
from tsee.kalman.problem import Matrices, Moving, Problem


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
    """A covariance backend's run. Each period's log-likelihood is −½ (normalizer + mahalanobis).

    It has derivatives if it is told which entries are `moving`. They are asked for along
    directions: a `Matrices` of tangents behind a leading axis. Otherwise it keeps `keep`.
    """

    normalizer: Array
    mahalanobis: Array

    def __init__(
        self, problem: Problem, method: Method, moving: Moving | None, keep: Request
    ) -> None:
        self.problem, self.method, self.moving, self._keep = problem, method, moving, keep
        self.form = IndependentForm(problem, address(method), moving)
        self._filter()

    def _filter(self) -> None:
        self.normalizer, self.mahalanobis, _ = self.first_pass.path.terms

    def filter_again(self, request: Request, stop: int | None = None) -> Pass:
        """Another pass of the covariance filter, for what the first did not keep."""
        return Pass(self.form.system, self.form.law, self.method, request, stop)

    def _differentiable_pass(self, predicted: bool) -> Pass:
        form = self.form
        moves = {"obs_var_moves": form.obs_var_moves, "shock_var_moves": form.shock_var_moves}
        watch = form.watch(predicted).pattern
        careful = form.may_be_faint or self.method is ldl.factorize
        return self.filter_again(Request(watch, means=True, careful=careful, **moves))

    @cached_property
    def first_pass(self) -> Pass:
        if self.moving is None:
            return self.filter_again(self._keep)
        return self._differentiable_pass(predicted=False)

    @cached_property
    def _pass_with_states(self) -> Pass:
        return self._differentiable_pass(predicted=True)

    @property
    def counts(self) -> Array:
        """How many series inform in each period: not missing, foreseen, or spent on the start."""
        return self.first_pass.path.terms[2]

    @property
    def diffuse_periods(self) -> int:
        return int(self.first_pass.tally["diffuse_periods"])

    @property
    def loglikeobs(self) -> Array:
        return -0.5 * (self.normalizer + self.mahalanobis)

    def gradient(self, burn: int = 0) -> Matrices:
        """The derivative of the log-likelihood after period `burn` in every entry that moves."""
        arguments = self.first_pass, self.form.watch().transition, len(self.form.law.weights)
        bar = sweep_reverse(*arguments, self.first_pass.stop)
        if burn:
            burned = sweep_reverse(*arguments, min(burn, self.first_pass.stop))
            bar = Derivative(*map(np.subtract, bar, burned))
        return self.form.adjoint(bar)

    def sensitivity(
        self, d: Matrices, *, forecast_cov: bool = False, states: bool = False
    ) -> Sensitivity:
        """The tangents of each period's likelihood terms; on request, of its forecast and state."""
        run = self._pass_with_states if states else self.first_pass
        places = self.form.watch(states).places
        out = sweep_forward(
            run, self.form.tangent(d), places, states=states, forecast_cov=forecast_cov
        )
        return out._replace(mean=out.mean[..., : d.start_mean.shape[1]])

    def term_tangents(self, d: Matrices) -> tuple[Array, Array]:
        """The tangents of `normalizer` and `mahalanobis`, each (directions, nobs)."""
        return self.sensitivity(d)[:2]

    def information_matrices(self, d: Matrices, *, filtered: bool) -> InformationMatrices:
        """The information about the state in each period, before or after its observation."""
        raise DataError(
            "A covariance backend carries no information matrix. Use "
            'backend="information-ud" or "information-ld".'
        )
