"""`solve` runs a backend over a problem. The likelihood and derivatives are read from its run."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.kalman import accuracy
from tsee.kalman.backends import INFORMATION_IS_LOWER
from tsee.kalman.covariance.passes import LIKELIHOOD, Pass, Request
from tsee.kalman.covariance.tape import Derivative
from tsee.kalman.decorrelation import IndependentForm
from tsee.kalman.derivatives.forward import Sensitivity, sweep_forward
from tsee.kalman.derivatives.reverse import sweep_reverse
from tsee.kalman.information.equations import InformationForm
from tsee.kalman.information.recursion import Trace
from tsee.kalman.linalg import ldl
from tsee.kalman.linalg.derivatives import split_tangent
from tsee.kalman.linalg.dispatch import address, factorization
from tsee.kalman.problem import Factors, Matrices, Moving, Problem
from tsee.kalman.smoothing.diffuse import Regression, regress_diffuse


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

    def __init__(
        self, problem: Problem, backend: str, moving: Moving | None, keep: Request
    ) -> None:
        self.problem, self.backend, self._moving, self._keep = problem, backend, moving, keep
        self.method = factorization(backend)
        self.form = IndependentForm(problem, address(self.method), moving)
        self._regression: Regression | None = None
        self.normalizer, self.mahalanobis = self._filter()

    def _filter(self) -> Array:
        return self.first_pass.path.terms[:2]

    def filter_again(self, request: Request) -> Pass:
        """Another pass of the covariance filter, for what the first did not keep."""
        return Pass(self.form.system, self.form.initial, self.method, request)

    def _differentiable_pass(self, predicted: bool) -> Pass:
        form = self.form
        moves = {"obs_var_moves": form.obs_var_moves, "shock_var_moves": form.shock_var_moves}
        saved = form.saved_rows(predicted).states
        keep = form.needs_weightless or self.method is ldl.factorize
        return self.filter_again(Request(saved, means=True, keep_weightless=keep, **moves))

    @cached_property
    def first_pass(self) -> Pass:
        if self._moving is None:
            return self.filter_again(self._keep)
        return self._differentiable_pass(predicted=False)

    @cached_property
    def _pass_with_states(self) -> Pass:
        return self._differentiable_pass(predicted=True)

    @property
    def counts(self) -> Array:
        """How many series enter `mahalanobis` in each period: those with F > 0 and F∞ = 0."""
        return self.first_pass.path.terms[2]

    @property
    def diffuse_periods(self) -> int:
        return int(self.first_pass.counters["diffuse_periods"])

    @property
    def loglikeobs(self) -> Array:
        return -0.5 * (self.normalizer + self.mahalanobis)

    def diffuse_regression(self) -> Regression:
        """The diffuse start by regression, which the accuracy check and the smoother share."""
        if self._regression is None:
            self._regression = regress_diffuse(self.form.system, self.form.initial, self.method)
        return self._regression

    def check_accuracy(self) -> str:
        """What the covariance filter can tell of its own loss of digits; see `accuracy`."""
        return (
            accuracy.check_zero_variances(self.first_pass)
            or accuracy.check_diffuse_start(self.first_pass, self.diffuse_regression)
            or accuracy.check_cancellation(self.first_pass.counters)
        )

    def gradient(self, burn: int = 0) -> Matrices:
        """The derivative of the log-likelihood after period `burn` in every entry that moves."""
        run, moving = self.first_pass, self.form.saved_rows().transition
        bar = sweep_reverse(run, moving, run.stop)
        if burn:
            burned = sweep_reverse(run, moving, min(burn, run.stop))
            bar = Derivative(*map(np.subtract, bar, burned))
        return self.form.adjoint(bar)

    def sensitivity(
        self, d: Matrices, *, forecast_cov: bool = False, states: bool = False
    ) -> Sensitivity:
        """The tangents of each period's likelihood terms; on request, of its forecast and state."""
        run = self._pass_with_states if states else self.first_pass
        tangent, places = self.form.tangent(d), self.form.saved_rows(states).places
        out = sweep_forward(run, tangent, places, states=states, forecast_cov=forecast_cov)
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


class InformationRun(Run):
    """An information backend's run: its own likelihood, and its information matrices' derivatives.

    The score, the covariances and the smoother come from the covariance filter of `ud`. The
    information filter's own sensitivities go through the inverse of Y's factor, and are lost where
    Y is singular or nearly so.
    """

    def _filter(self) -> Array:
        start, self._lower = self.form.start, INFORMATION_IS_LOWER[self.backend]
        self._factors, mean = start.factors(), start.distribution.mean
        self._equations = InformationForm(self.problem, mean, self._factors, self._lower)
        terms = self._equations.filter().terms[:2]
        if self.problem.diffuse is not None and (periods := self.diffuse_periods):
            # Share out the diffuse periods' total as the other backends and statsmodels do.
            shares = self.first_pass.path.terms[:2, : periods - 1]
            terms[:, periods - 1] = terms[:, :periods].sum(axis=1) - shares.sum(axis=1)
            terms[:, : periods - 1] = shares
        return terms

    def _differentiate(self, d: Matrices) -> list[Trace]:
        """The equations take the start's tangents in the basis of its factors."""
        d_mean, d_columns = self.form.start.tangent(d)
        inverse = np.linalg.inv(self._factors.basis)
        half = inverse @ d_columns @ (inverse @ self.form.start.distribution.columns).T
        d = d._replace(start_mean=d_mean @ inverse.T, start_cov=half + half.mT)
        return [self._equations.filter(Matrices(*arrays)) for arrays in zip(*d, strict=True)]

    def information_roots(self, filtered: bool) -> Array:
        """(nobs, n, n): square roots of Y, from the factors that the information filter carries."""
        # The filter keeps its factors when it is given a direction.
        trace = self._equations.filter(Matrices(*map(np.zeros_like, self.problem.matrices)))
        return (trace.basis * np.sqrt(trace.weights[:, None]))[int(filtered) : -1 : 2]

    def information_matrices(self, d: Matrices, *, filtered: bool) -> InformationMatrices:
        periods = slice(int(filtered), -1, 2)
        traces = self._differentiate(d)
        found = np.array([trace.terms[2:].sum(axis=0) for trace in traces])
        reference = np.add(*self.term_tangents(d))
        accuracy.warn(accuracy.check_sensitivities(found, reference, self.diffuse_periods))
        unit, diagonal = traces[0].basis[periods], traces[0].weights[periods]
        d_weights = np.array([trace.d_weights[periods] for trace in traces])
        matrix = Factors(unit, diagonal).covariance()
        d_matrix = unit @ d_weights @ unit.mT
        unit, diagonal = unit.copy(), diagonal.copy()
        # The start, and any update while the matrix was singular, were factored with pivoting.
        wrong_side = np.triu(unit, 1) if self._lower else np.tril(unit, -1)
        for t in np.flatnonzero(wrong_side.any(axis=(1, 2))):
            if diagonal[t].all():
                pivoted = Factors(unit[t].copy(), diagonal[t])
                unit[t], diagonal[t] = _triangular(pivoted, self._lower)
                change = np.linalg.solve(unit[t], pivoted.basis)
                d_weights[:, t] = change @ d_weights[:, t] @ change.T
        singular = ~diagonal.all(axis=1)
        unit[singular], diagonal[singular], d_weights[:, singular] = np.nan, np.nan, np.nan
        d_factors = split_tangent(unit, diagonal, d_weights, self._lower)
        return InformationMatrices(matrix, unit, diagonal, d_matrix, *d_factors)


def _triangular(factors: Factors, lower: bool) -> Factors:
    """The same regular matrix, with a unit triangular basis."""
    flip = slice(None, None, 1 if lower else -1)
    root = np.linalg.qr((factors.basis * np.sqrt(factors.weights))[flip].T).R.T[flip, flip]
    return Factors(root / root.diagonal(), root.diagonal() ** 2)


def solve(
    problem: Problem, backend: str, moving: Moving | None = None, keep: Request = LIKELIHOOD
) -> Run:
    """Filter a problem. The run has derivatives in the entries that are `moving`."""
    # A forecast has no data to be informed by: it only carries the covariance's factors on.
    is_information = backend in INFORMATION_IS_LOWER and not np.isnan(problem.endog).all()
    return (InformationRun if is_information else Run)(problem, backend, moving, keep)
