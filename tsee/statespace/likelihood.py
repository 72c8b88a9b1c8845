"""A model's log-likelihood, as a criterion to maximise."""

from collections.abc import Callable
from typing import Any

from tsee._arrays import Array


class Likelihood:
    """A model's log-likelihood. The curvature is the outer product of its scores."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._checked = False

    def value(self, params: Array) -> float:
        return self._model.loglike(params, includes_fixed=True)

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        evaluation, jacobian = self._model.linearize(params, check=not self._checked)
        self._checked = True
        return evaluation.loglike, lambda: evaluation.score(jacobian)

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        scores = self._model.score_obs(params, includes_fixed=True)
        return scores.sum(axis=0), scores.T @ scores
