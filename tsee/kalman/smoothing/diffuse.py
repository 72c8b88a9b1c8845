"""An exact diffuse start by regression, as in de Jong's "The diffuse Kalman filter".

The first observations may barely tell the diffuse states apart, as with a few harmonics of a long
season. The exact initial filter then passes through huge states, and the smoother's means lose the
cube of that. Regressing the whole sample's innovations on their response to those states does not.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee.kalman.covariance.passes import LIKELIHOOD, Pass, Request
from tsee.kalman.covariance.tape import System
from tsee.kalman.linalg.dispatch import Method
from tsee.kalman.problem import Distribution

_FORECASTS = Request(forecasts=True)
# A cancellation of variances beyond this may cost the smoothed means six digits.
_ILL_CONDITIONED = 1e4
# A diffuse direction with this share of the largest effect on the innovations has only rounding's.
_RANK_TOLERANCE = 1e-13


class Regression(NamedTuple):
    start: Distribution  # a proper one, under which the smoothed means are the diffuse start's
    loglike: float  # the diffuse log-likelihood, or NaN if the data leave a direction undetermined


def is_ill_conditioned(run: Pass) -> bool:
    """Whether the smoother needs the regression."""
    return run.start.diffuse > 0 and bool(run.counters["cancellation"] > _ILL_CONDITIONED)


def regress_diffuse(system: System, start: Distribution, method: Method) -> Regression:
    """Estimate the diffuse directions by generalised least squares.

    Around that estimate their variance changes no mean, so it can be of the data's own size.
    """
    k = start.diffuse
    loadings = start.columns[:, :k]
    variances = Pass(system, start, method, _FORECASTS).path.steps["variance"]
    units = np.maximum(abs(system.design).max(axis=(0, 1)) @ abs(loadings), 1.0)
    weights = np.r_[np.median(variances[variances > 0]) / units**2, start.weights[k:]]
    proper = start._replace(weights=weights, diffuse=0)

    def innovations(system: System, mean: Array) -> Array:
        path = Pass(system, proper._replace(mean=mean), method, _FORECASTS).path
        return (path.innovation * np.sqrt(path.steps["precision"])).ravel()

    unforced = system._replace(endog=0 * system.endog, intercept=np.zeros(system.intercept.shape))
    effects = np.column_stack([innovations(unforced, row) for row in loadings.T / units[:, None]])
    target = -innovations(system, start.mean)
    estimate, _, rank, singular_values = np.linalg.lstsq(effects, target, rcond=_RANK_TOLERANCE)
    proper = proper._replace(mean=start.mean + loadings @ (estimate / units))
    if rank < k:
        return Regression(proper, math.nan)
    terms = Pass(system, proper, method, LIKELIHOOD).path.terms
    return Regression(proper, -0.5 * terms[:2].sum() - np.log(singular_values * units).sum())
