"""The covariance of the estimates, when some are fixed and others lie on a bound."""

import numpy as np
from scipy.linalg import null_space

from tsee._arrays import Array
from tsee.models.tee.likelihood import TEELikelihood
from tsee.models.tee.parameters import Space

DESCRIPTIONS = {
    "robust": "Sandwich standard errors (Bollerslev and Wooldridge), which allow heavy tails.",
    "robust_oim": "Sandwich standard errors, from the information matrix.",
    "robust_approx": "Sandwich standard errors, from the Hessian.",
    "oim": "Standard errors from the information matrix; they assume Gaussian returns.",
    "opg": "Standard errors from the outer product of scores; they assume Gaussian returns.",
    "approx": "Standard errors from the Hessian; they assume Gaussian returns.",
    "none": "Standard errors were not computed.",
}
_BREAD = {"robust": "oim", "robust_oim": "oim", "robust_approx": "approx"}


def covariance(model: TEELikelihood, space: Space, theta: Array, cov_type: str) -> Array:
    """Return the covariance of the parameters, given the constraints that bind.

    It is NaN for a parameter that is fixed, on a bound, or not determined by the data.
    """
    cov = np.full((len(theta), len(theta)), np.nan)
    binding = space.binding(theta)
    reported = space.is_free & ~binding.any(axis=0)
    if cov_type != "none" and reported.any():
        curvature = model._curvature(theta, _BREAD.get(cov_type, cov_type))
        # Work in units of equal curvature: a drift variance and b1 differ by 1e12 otherwise.
        sharpness = np.sqrt(np.abs(np.diag(curvature)))
        units = np.divide(1.0, sharpness, out=space.scale.copy(), where=sharpness > 0)
        held = np.vstack([binding, np.eye(len(theta))[~space.is_free]]) * units
        held /= np.linalg.norm(held, axis=1, keepdims=True)
        moves = units[:, None] * (null_space(held) if len(held) else np.eye(len(theta)))
        values, vectors = np.linalg.eigh(moves.T @ curvature @ moves)
        directions = moves @ vectors
        curved = values > 1e-12 * values.max()
        reported &= (np.abs(directions[:, ~curved]) < 1e-4 * units[:, None]).all(axis=1)
        inverse = directions[:, curved] / values[curved] @ directions[:, curved].T
        if cov_type in _BREAD:
            inverse = inverse @ model._curvature(theta, "opg") @ inverse
        cov[np.ix_(reported, reported)] = inverse[np.ix_(reported, reported)]
    return cov[np.ix_(space.layout.places, space.layout.places)]
