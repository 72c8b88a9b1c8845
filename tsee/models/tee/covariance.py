"""The covariance of the TEE's estimates."""

from functools import partial

import numpy as np

from tsee._arrays import Array
from tsee.estimation import covariance as estimation
from tsee.estimation.differences import difference_hessian
from tsee.models.tee.estimate import Estimate
from tsee.models.tee.likelihood import Likelihood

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


def describe(cov_type: str, likelihood: Likelihood) -> str:
    """Return a sentence on the standard errors of this type, or raise if there is no such type."""
    if cov_type not in _DESCRIPTIONS:
        raise ValueError(f"cov_type must be one of {list(_DESCRIPTIONS)}, not {cov_type!r}.")
    return _DESCRIPTIONS[cov_type].format(likelihood.spec.distribution.label)


def curvature(likelihood: Likelihood, theta: Array, method: str) -> Array:
    """Return an estimate of minus the Hessian of the log-likelihood."""
    if method == "opg":
        scores = likelihood.tangents(theta).score
        return scores.T @ scores
    information = likelihood.derivatives(theta).information
    if method == "oim":
        return information
    if method != "approx":
        raise ValueError(f'method must be "approx", "oim" or "opg", not {method!r}.')
    return -difference_hessian(
        lambda at: likelihood.derivatives(at).gradient,
        theta,
        information.diagonal(),
        sizes=likelihood.spec.scale,
        upward=True,  # so as to stay within the bounds of the variances
    )


def covariance(estimate: Estimate, cov_type: str) -> Array:
    """Return the covariance of the parameters, given the constraints that bind.

    It is NaN for a parameter that is fixed, on a bound, or not determined by the data.
    """
    space, theta = estimate.space, estimate.theta
    held = np.vstack([space.binding(theta), np.eye(len(theta))[~space.is_free]])
    if cov_type == "none" or held.any(axis=0).all():
        return np.full((len(theta), len(theta)), np.nan)
    matrix = partial(curvature, estimate.likelihood, theta)
    outer_product = matrix("opg") if cov_type in _BREAD else None
    bread = matrix(_BREAD.get(cov_type, cov_type))
    return estimation.covariance(bread, outer_product=outer_product, held=held).where_determined()
