"""A model's log-likelihood, as a criterion for the optimiser."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee.kalman.problem import Breakdown
from tsee.optimize.objective import Objective
from tsee.statespace.likelihood.evaluation import Evaluation
from tsee.statespace.likelihood.start_params import stabilized


class Likelihood:
    """A model's log-likelihood. The curvature is the outer product of its scores.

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


def make_objective(model: Any, likelihood: Likelihood, start: Array, numerical: bool) -> Objective:
    """The objective from `start`, or from smaller coefficients if those are explosive."""
    constrain = partial(model.handle_params, transformed=False)
    try:
        return Objective(likelihood, constrain, start, numerical=numerical)
    except Breakdown:
        stable = stabilized(model, start)
        if stable is None:
            raise
    return Objective(likelihood, constrain, stable, numerical=numerical)
