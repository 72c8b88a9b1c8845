"""The likelihood of a representation, and its derivatives in the model's parameters."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee.kalman import accuracy, memory
from tsee.kalman.backends import needs_reference
from tsee.kalman.covariance.passes import Request
from tsee.kalman.covariance.tape import INFORMATIVE
from tsee.kalman.estimates import Estimates
from tsee.kalman.problem import Breakdown, Matrices, Problem
from tsee.kalman.run import solve
from tsee.statespace.matrices.jacobian import Jacobian
from tsee.statespace.matrices.joint_system import JointSystem

# Tangents are made a few parameters at a time, so as to hold about this many numbers: 16 MB.
_TANGENT_BUDGET = 2**21


def _concentrated_scale(problem: Problem, backend: str, burn: int) -> float:
    run = solve(problem, backend)
    total = run.mahalanobis[burn:].sum()
    if total == 0:
        raise Breakdown(
            "The scale cannot be concentrated out: no observation after the burn-in has a forecast "
            "error. Pass more data, or data with noise, or use concentrate_scale=False."
        )
    return total / run.counts[burn:].sum()


class Evaluation:
    """One run of a backend, with statsmodels' burn-in and concentrated scale.

    It has derivatives if it is given the `jacobian` of its matrices, and else stores what `keep`
    asks for. If it is `checked`, it warns when the backend has lost digits.
    """

    def __init__(
        self, ssm: Any, burn: int, jacobian: Jacobian | None, keep: Request, checked: bool
    ) -> None:
        self.system = system = JointSystem(ssm)
        self.burn, self.scale, self._concentrated = burn, 1.0, ssm.filter_concentrated
        problem, backend, moving = system.problem, ssm.backend, None
        if jacobian is not None:
            self._jacobian, moving = jacobian, system.moving(jacobian)
        try:
            if self._concentrated:
                self.scale = system.known_scale or _concentrated_scale(problem, backend, burn)
                problem = problem.scaled(self.scale)
            self.run = solve(problem, backend, moving, keep)
            self.loglike = -0.5 * (self.run.normalizer + self.run.mahalanobis)[burn:].sum()
            if not math.isfinite(self.loglike):
                period = np.isfinite(self.run.loglikeobs).argmin()
                raise Breakdown(
                    f"The forecast error overflows in period {period}. Check that transition is "
                    "not explosive, and rescale the data."
                )
        except (Breakdown, np.linalg.LinAlgError):
            system.check_finite()
            raise
        if checked:
            accuracy.warn(self._accuracy_warning(backend))

    def _accuracy_warning(self, backend: str) -> str:
        """Why the run may have lost digits, or nothing. The reference is the UD filter."""
        # An information run has such a filter of its own.
        run = solve(self.run.problem, "ud") if backend == "conventional" else self.run
        message = run.check_accuracy()
        if message or not needs_reference(backend):
            return message
        reference = -0.5 * run.first_pass.path.terms[:2].sum(axis=0)
        return accuracy.check_likelihood(self.run.loglikeobs, reference, backend)

    def _scaled(self, matrices: Matrices) -> Matrices:
        return matrices.scaled(self.scale) if self._concentrated else matrices

    def loglikeobs(self) -> Array:
        terms = self.run.loglikeobs
        terms[: self.burn] = 0.0
        return terms

    def tangents(self, output: int = 0) -> Iterator[Matrices]:
        """The tangents of the problem's matrices in each parameter, a few at a time.

        `output` is how many numbers the caller will compute from each.
        """
        size = output + sum(array.size for array in self.run.problem.matrices)
        for d_named in self._jacobian.tangents(max(1, _TANGENT_BUDGET // size)):
            yield self._scaled(self.system.tangent(d_named))

    def join(self, batches: Sequence[Array]) -> Array:
        """What was computed from each batch of `tangents`, as one array by parameter."""
        return np.concatenate(batches)[: self._jacobian.values.shape[0]]

    def score(self) -> Array:
        """The gradient. A concentrated scale is at its own maximum, so its change adds nothing."""
        bar = self._scaled(self.run.gradient(self.burn))
        return self._jacobian.contract(self.system.adjoint(bar))

    def _log_scale_tangent(self, d_mahalanobis: Array) -> Array:
        if self.system.known_scale:
            return np.zeros(len(d_mahalanobis))
        return d_mahalanobis[:, self.burn :].sum(axis=1) / self.run.counts[self.burn :].sum()

    @cached_property
    def score_obs(self) -> Array:
        """(nobs, k_params): the gradient of each period's log-likelihood."""
        parts = [self.run.term_tangents(d) for d in self.tangents()]
        d_normalizer, d_mahalanobis = map(self.join, zip(*parts, strict=True))
        d_terms = d_normalizer + d_mahalanobis
        if self._concentrated:
            excess = self.run.counts - self.run.mahalanobis
            d_terms += np.outer(self._log_scale_tangent(d_mahalanobis), excess)
        d_terms[:, : self.burn] = 0.0
        return -0.5 * d_terms.T

    def information(self) -> Array:
        """Harvey's ``Σ ½ tr(F⁻¹ ∂ᵢF F⁻¹ ∂ⱼF) + ∂ᵢeᵀ F⁻¹ ∂ⱼe``, after the diffuse periods."""
        periods = slice(max(self.burn, self.run.diffuse_periods), None)
        nobs, m = self.run.problem.endog.shape
        count = self._jacobian.values.shape[0]
        rows, columns = np.tril_indices(m)
        # F's tangent is symmetric: an entry off the diagonal stands for two.
        weights = np.where(rows == columns, math.sqrt(0.5), 1.0)
        memory.require(
            2 * count * nobs * (m + len(rows)),
            f"The observed information of {count:,} parameters and {m:,} series",
            'Use cov_type="opg" or "approx".',
        )
        kinds = Estimates(self.run).steps["kind"] if self._concentrated else None
        features = []
        for d in self.tangents(output=nobs * m * m):
            tangent = self.run.sensitivity(d, forecast_cov=True)
            d_cov = tangent.forecast_cov[..., rows, columns]
            if kinds is not None:
                rescaling = self._log_scale_tangent(tangent.mahalanobis)
                d_cov[..., rows == columns] += np.multiply.outer(rescaling, kinds == INFORMATIVE)
            both = np.concatenate([tangent.forecast, d_cov * weights], axis=2)[:, periods]
            features.append(both.reshape(len(both), -1))
        stacked = self.join(features)
        return stacked @ stacked.T


class Likelihood:
    """A model's log-likelihood for the optimiser. The curvature is its scores' outer product.

    A gradient and a curvature at one point share their run of the filter. Only the first run has
    its accuracy checked.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._last: tuple[Array, Evaluation] | None = None

    def _evaluate(self, params: Array) -> Evaluation:
        if self._last is None or not np.array_equal(params, self._last[0]):
            self._last = params, self._model._tsee_linearize(params, check=self._last is None)
        return self._last[1]

    def value(self, params: Array) -> float:
        return self._model.loglike(params, includes_fixed=True)

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        evaluation = self._evaluate(params)
        return evaluation.loglike, evaluation.score

    def scores(self, params: Array) -> Array:
        """(nobs, k_params): the gradient of each period's log-likelihood."""
        return self._evaluate(params).score_obs

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        scores = self.scores(params)
        return scores.sum(axis=0), scores.T @ scores
