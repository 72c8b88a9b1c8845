"""The covariance of the TEE's estimates."""

from functools import partial
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee.optimize.covariance import covariance
from tsee.optimize.differences import difference_hessian
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.likelihood import TEELikelihood

_DESCRIPTIONS = {
    "robust": "Sandwich standard errors (Bollerslev and Wooldridge), which allow heavy tails.",
    "robust_oim": "Sandwich standard errors, from the information matrix.",
    "robust_approx": "Sandwich standard errors, from the Hessian.",
    "oim": "Standard errors from the information matrix; they assume {} returns.",
    "opg": "Standard errors from the outer product of scores; they assume {} returns.",
    "approx": "Standard errors from the Hessian; they assume {} returns.",
    "none": "Standard errors were not computed.",
}
_BREAD = {"robust": "oim", "robust_oim": "oim", "robust_approx": "approx"}
# The scores of a regressor's own days sum to zero at its estimate, so few days show too little of
# their spread. Under the fewest there is no error from scores. Under enough, the error is widened
# as if some days were lost, and may not fall below the one that the model itself implies.
_FEWEST_DAYS, _ENOUGH_DAYS, _LOST_DAYS = 10, 50, 5
# A maximum often lies on a kink, though kinks add no curvature on average. So the Hessian is taken
# this many standard errors off it, by differences shortened as much, which do not reach the next.
_OFF_KINK = 1e-3


def describe(estimate: TEEEstimate, cov_type: str) -> str:
    """Return a sentence on the standard errors of this type, or raise if there is no such type."""
    if cov_type not in _DESCRIPTIONS:
        raise ValueError(f"cov_type must be one of {list(_DESCRIPTIONS)}, not {cov_type!r}.")
    description = _DESCRIPTIONS[cov_type].format(estimate.likelihood.spec.distribution.label)
    return " ".join(filter(None, [description, withheld(estimate, cov_type)]))


def custom(cov_type: str, matrix: Any, description: str) -> dict[str, Any]:
    """Return the keywords with which results take a covariance as given, as in statsmodels."""
    given = {"cov_type": cov_type, "cov_params": matrix, "description": description}
    return {"cov_type": "custom", "cov_kwds": {f"custom_{key}": x for key, x in given.items()}}


def _few_days(estimate: TEEEstimate, cov_type: str, limit: int) -> dict[str, float]:
    if cov_type not in (*_BREAD, "opg"):
        return {}
    return {name: days for name, days in estimate.effective_days.items() if days < limit}


def withheld(estimate: TEEEstimate, cov_type: str) -> str | None:
    """Return which regressors have no standard error of this type and why, if any has none."""
    if not (names := _few_days(estimate, cov_type, _FEWEST_DAYS)):
        return None
    return (
        f"There is no standard error or p-value for {', '.join(names)}: an effect that rests on "
        f'fewer than {_FEWEST_DAYS} days cannot show its own spread. cov_type="oim" gives one, '
        "which takes the errors of those days to be like any others."
    )


def curvature(likelihood: TEELikelihood, theta: Array, method: str) -> Array:
    """Return an estimate of minus the Hessian of the log-likelihood."""
    if method == "opg":
        scores = likelihood.tangents(theta).score
        return scores.T @ scores
    information = likelihood.derivatives(theta).information
    if method == "oim":
        return information
    if method != "approx":
        raise ValueError(f'method must be "approx", "oim" or "opg", not {method!r}.')
    diagonal = information.diagonal()
    if likelihood.spec.volatility.has_kinks:
        errors = 1.0 / np.sqrt(diagonal + likelihood.spec.scale**-2)
        theta, diagonal = theta + _OFF_KINK * errors, _OFF_KINK**-2 * diagonal
    return -difference_hessian(
        lambda at: likelihood.derivatives(at).gradient,
        theta,
        diagonal,
        sizes=likelihood.spec.scale,
        upward=True,  # so as to stay within the bounds of the variances
    )


def cov_params(estimate: TEEEstimate, cov_type: str) -> Array:
    """Return the covariance of the parameters, given the active constraints.

    It is NaN for a parameter that is fixed, on a bound, not determined by the data, or `withheld`.
    """
    constraints, theta = estimate.constraints, estimate.theta
    held = np.vstack([constraints.active(theta), np.eye(len(theta))[~constraints.is_free]])
    if cov_type == "none" or held.any(axis=0).all():
        return np.full((len(theta), len(theta)), np.nan)
    matrix = partial(curvature, estimate.likelihood, theta)
    outer_product = matrix("opg") if cov_type in _BREAD else None
    bread = matrix(_BREAD.get(cov_type, cov_type))
    cov = covariance(bread, outer_product=outer_product, held=held).where_determined()
    widening = np.ones(len(theta))
    for name, days in _few_days(estimate, cov_type, _ENOUGH_DAYS).items():
        j = estimate.likelihood.spec.names.index(name)
        if days < _FEWEST_DAYS:
            widening[j] = np.nan
        elif outer_product is not None:
            implied = covariance(bread, held=held).matrix[j, j]
            widening[j] = np.sqrt(max(days / (days - _LOST_DAYS), implied / cov[j, j]))
    return cov * np.outer(widening, widening)
