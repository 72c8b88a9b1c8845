"""The log-likelihood as a criterion to maximise, and what its second derivatives tell."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee.filters.problem import Breakdown
from tsee.statespace.climb import diagonal_scales

# The step for a Hessian, in standard errors.
_STEP = 1e-4
# An information matrix scaled to a unit diagonal is singular below this eigenvalue.
_SINGULAR = 1e-11


class Likelihood:
    """A model's log-likelihood. The curvature is the outer product of its scores."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._checked = False

    def value(self, params: Array) -> float:
        return self._model.loglike(params, includes_fixed=True)

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        evaluation, jacobian = self._model._linearize(params, check=not self._checked)
        self._checked = True
        return evaluation.loglike, lambda: evaluation.score(jacobian)

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        scores = self._model.score_obs(params, includes_fixed=True)
        return scores.sum(axis=0), scores.T @ scores


def difference_hessian(score: Callable[[Array], Array], params: Array, scores: Array) -> Array:
    """Differences of the exact score: central, or one-sided where a bound is within the step."""
    spread = np.linalg.norm(scores, axis=0)
    steps = _STEP * np.minimum(1 / np.maximum(spread, 1e-300), np.maximum(abs(params), 1.0))
    rows = []
    for size, step in zip(steps, np.diag(steps), strict=True):
        try:
            rows.append((score(params + step) - score(params - step)) / (2 * size))
        except Breakdown:
            try:
                rows.append((score(params + step) - scores.sum(axis=0)) / size)
            except Breakdown:
                rows.append((scores.sum(axis=0) - score(params - step)) / size)
    return (np.array(rows) + np.array(rows).T) / 2


def unidentified(information: Array, names: Sequence[str]) -> list[str]:
    """The parameters that can move together without changing the criterion."""
    scales = diagonal_scales(information.diagonal())
    values, vectors = np.linalg.eigh(information / np.outer(scales, scales))
    shares = (vectors[:, values < _SINGULAR] ** 2).sum(axis=1)
    return [name for name, share in zip(names, shares, strict=True) if share > 1e-6]
