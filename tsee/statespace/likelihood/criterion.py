"""A model's log-likelihood, as a criterion to maximise."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee.statespace.likelihood.evaluation import Evaluation
from tsee.statespace.matrices.jacobian import Jacobian


class Likelihood:
    """A model's log-likelihood. The curvature is the outer product of its scores."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._last: tuple[Array, tuple[Evaluation, Jacobian]] | None = None
        self._scores: Array | None = None

    def _linearized(self, params: Array) -> tuple[Evaluation, Jacobian]:
        """The first is checked. A score and a curvature at one point share their run."""
        if self._last is None or not np.array_equal(params, self._last[0]):
            self._last = params, self._model.linearize(params, check=self._last is None)
            self._scores = None
        return self._last[1]

    def value(self, params: Array) -> float:
        return self._model.loglike(params, includes_fixed=True)

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        evaluation, jacobian = self._linearized(params)
        return evaluation.loglike, lambda: evaluation.score(jacobian)

    def scores(self, params: Array) -> Array:
        """(nobs, k_params): the gradient of each period's log-likelihood."""
        evaluation, jacobian = self._linearized(params)
        if self._scores is None:
            self._scores = evaluation.score_obs(jacobian)
        return self._scores

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        scores = self.scores(params)
        return scores.sum(axis=0), scores.T @ scores
