"""The likelihood of a representation, and its derivatives in the model's parameters."""

import math
from collections.abc import Iterator

import numpy as np

from tsee._arrays import Array
from tsee.filters.backends import solve
from tsee.filters.problem import Breakdown, Matrices
from tsee.statespace.jacobian import Jacobian
from tsee.statespace.snapshot import Snapshot

# Tangents are made a few parameters at a time, so that they hold about this many numbers.
_TANGENT_BUDGET = 2**21


class Evaluation:
    """One run of a backend, with statsmodels' burn-in and concentrated scale."""

    def __init__(
        self, snapshot: Snapshot, backend: str, burn: int, concentrated: bool, record: bool
    ) -> None:
        self.snapshot, self.burn, self._concentrated = snapshot, burn, concentrated
        self.scale = 1.0
        problem = snapshot.problem
        try:
            self.run = solve(problem, backend, record=record and not concentrated)
            if concentrated:
                self.scale = self.run.mahalanobis[burn:].sum() / self._counts()[burn:].sum()
                problem = problem._replace(matrices=self._scaled(problem.matrices))
                if problem.start_factors is not None:
                    problem.start_factors.weights[:] *= self.scale
                self.run = solve(problem, backend, record=record)
            self.loglike = -0.5 * (self.run.normalizer + self.run.mahalanobis)[burn:].sum()
            if not math.isfinite(self.loglike):
                period = np.isfinite(self.run.loglikeobs).argmin()
                raise Breakdown(
                    f"The forecast error overflows in period {period}. Check that transition is "
                    "not explosive, and rescale the data."
                )
        except (Breakdown, np.linalg.LinAlgError):
            snapshot.check_finite()
            raise

    def _scaled(self, matrices: Matrices) -> Matrices:
        if not self._concentrated:
            return matrices
        noise_cov, start_cov = self.scale * matrices.noise_cov, self.scale * matrices.start_cov
        return matrices._replace(noise_cov=noise_cov, start_cov=start_cov)

    def _informative(self) -> Array:
        """(nobs, m): observed, and not spent on a diffuse state."""
        return ~np.isnan(self.run.system.endog)

    def _counts(self) -> Array:
        return self._informative().sum(axis=1)

    def loglikeobs(self) -> Array:
        terms = self.run.loglikeobs
        terms[: self.burn] = 0.0
        return terms

    def directions(self, jacobian: Jacobian) -> Iterator[Matrices]:
        """The tangents of the problem's matrices in each parameter, a few at a time."""
        size = sum(array.size for array in self.run.problem.matrices)
        for d_named in jacobian.tangents(max(1, _TANGENT_BUDGET // size)):
            yield self._scaled(self.snapshot.tangent(d_named))

    def score(self, jacobian: Jacobian) -> Array:
        """The gradient. A concentrated scale is at its own maximum, so its change adds nothing."""
        if self.run.has_gradient:
            bar = self._scaled(self.run.gradient(self.burn, jacobian.moves_only_noise))
            return jacobian.contract(self.snapshot.adjoint(bar))
        return np.array(
            [x for d in self.directions(jacobian) for x in self.run.score(d, self.burn)]
        )

    def _log_scale_tangent(self, d_mahalanobis: Array) -> Array:
        if not self._concentrated:
            return np.zeros(len(d_mahalanobis))
        return d_mahalanobis[:, self.burn :].sum(axis=1) / self._counts()[self.burn :].sum()

    def score_obs(self, jacobian: Jacobian) -> Array:
        """(nobs, k_params): the gradient of each period's log-likelihood."""
        parts = [self.run.term_tangents(d) for d in self.directions(jacobian)]
        none = np.empty((2, 0, len(self.run.normalizer)))
        d_normalizer, d_mahalanobis = np.concatenate([none, *parts], axis=1)
        rescaling = np.outer(
            self._log_scale_tangent(d_mahalanobis), self._counts() - self.run.mahalanobis
        )
        scores = -0.5 * (d_normalizer + d_mahalanobis + rescaling).T
        scores[: self.burn] = 0.0
        return scores

    def information(self, jacobian: Jacobian) -> Array:
        """Harvey's ``Σ ½ tr(F⁻¹ ∂ᵢF F⁻¹ ∂ⱼF) + ∂ᵢeᵀ F⁻¹ ∂ⱼe``, after the diffuse periods."""
        periods = slice(max(self.burn, self.run.diffuse_periods), None)
        identity = self._informative()[:, :, None] * np.eye(self.snapshot.sizes.m)
        features = []
        for d in self.directions(jacobian):
            tangent = self.run.sensitivity(d, forecast_cov=True)
            rescaling = np.multiply.outer(self._log_scale_tangent(tangent.mahalanobis), identity)
            d_cov = (tangent.forecast_cov + rescaling) / math.sqrt(2)
            both = np.concatenate([tangent.forecast[..., None], d_cov], axis=3)[:, periods]
            features.append(both.reshape(len(both), -1))
        stacked = np.concatenate(features)
        return stacked @ stacked.T
