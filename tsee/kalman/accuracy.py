"""Accuracy checks. Each returns the text of a `PrecisionWarning`, or an empty string.

A factored covariance filter can tell its error from its own cancellations. The conventional and the
information filters lose digits in more ways than that, so they are compared with a reference
solution: the same problem on `ud`. Its numbers are only compared, never returned.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import PrecisionWarning

from tsee._arrays import Array
from tsee._errors import warn_the_caller
from tsee.kalman.covariance.passes import Pass
from tsee.kalman.linalg.factorization import EPSILON, TINY
from tsee.kalman.smoothing.diffuse import Regression

# The error that is worth a warning: in a period's log-likelihood, and relative in the rest.
_LIKELIHOOD_ERROR = 1e-9
_RELATIVE_ERROR = 1e-7
# From this cancellation on, a diffuse start may miss those, and is compared with a regression.
_HUGE_STATES = 1e10
# The score is taken to lose this much more than the likelihood does there.
_SCORE_LOSS = 100
# A shock with this share of the start's variance is near enough to the floor of F to pass for zero.
_NEGLIGIBLE_SHOCK = (1e4 * EPSILON) ** 2
# Derivatives below this share of the largest parameter's are measured against that share.
_SMALLEST_DERIVATIVE = 1e-9


def _about(error: float) -> str:
    digits = int(-math.log10(error)) if 0 < error < 0.1 else 0
    return f"may have only about {digits} digits right" if digits else "may have no digit right"


def check_cancellation(counters: Any) -> str:
    """A forecast whose standard deviation is far below its terms carries their rounding errors."""
    ratio = math.sqrt(counters["cancellation"])
    if EPSILON * ratio <= _RELATIVE_ERROR:
        return ""
    return (
        f"A forecast is {ratio:.0e} times as precise as the states that it is made of, so the "
        f"likelihood, the score and the states {_about(EPSILON * ratio)}. Some series or "
        "regressors are nearly redundant, or the start's variance is far too large for the data's "
        "units. Drop or centre them, or rescale the data."
    )


def check_zero_variances(run: Pass) -> str:
    """Shocks far below the start's variance make a real innovation variance look like zero."""
    count = run.counters["zero_variances"]
    if not count:
        return ""
    shocks = (run.system.loading**2 * run.system.shock_var[:, None]).sum(axis=2)
    largest = (run.start.columns**2 @ run.start.weights).max()
    if not ((shocks > 0) & (shocks < _NEGLIGIBLE_SHOCK * largest)).any():
        return ""
    return (
        f"{count} observations were skipped as having zero innovation variance, but the start's "
        "variance is so far above that of the shocks that they may only seem so. Rescale the data, "
        "or use an exact diffuse start."
    )


def check_diffuse_start(run: Pass, regression: Callable[[], Regression]) -> str:
    """Compare an exact diffuse start that has passed through huge states with a regression."""
    if not run.start.diffuse or run.counters["cancellation"] < _HUGE_STATES:
        return ""
    found, expected = -0.5 * run.path.terms[:2].sum(), regression().loglike
    error = abs(found - expected) / max(abs(expected), run.stop)
    # Either of the two may be off by the tolerance.
    if not error > 2 * _LIKELIHOOD_ERROR:
        return ""
    return (
        "The first observations barely tell the diffuse states apart, as with several harmonics of "
        f"a long season, so the likelihood and the score {_about(_SCORE_LOSS * error)}. An "
        "approximate diffuse start does not have this trouble."
    )


def check_likelihood(found: Array, reference: Array, backend: str) -> str:
    """Compare each period's log-likelihood."""
    error = (abs(found - reference) / np.maximum(abs(reference), 1.0)).max(initial=0.0)
    if error <= _LIKELIHOOD_ERROR:
        return ""
    return (
        f"The {backend} backend loses digits on this model: its results {_about(error)}. Use "
        'backend="ud".'
    )


def check_variances(found: Array, reference: Array) -> str:
    """Compare the conventional backend's smoothed variances, (nobs, n)."""
    scales = np.maximum(reference, np.median(reference.max(axis=1)) + TINY)
    error = (abs(found - reference) / scales).max()
    if error <= _RELATIVE_ERROR:
        return ""
    return (
        f"The conventional backend loses digits on this model: its smoothed covariances "
        f'{_about(error)}. Use backend="ud".'
    )


def check_sensitivities(found: Array, reference: Array, diffuse_periods: int) -> str:
    """Compare an information filter's derivatives of each period's terms, (directions, nobs)."""
    # The two filters share out the diffuse periods differently.
    edges = np.r_[0, max(diffuse_periods, 1) : found.shape[1]]
    found, reference = (np.add.reduceat(terms, edges, axis=1) for terms in (found, reference))
    scales = np.linalg.norm(reference, axis=1)
    scales = np.maximum(scales, _SMALLEST_DERIVATIVE * scales.max(initial=0.0) + TINY)
    error = (abs(found - reference).sum(axis=1) / scales).max(initial=0.0)
    if error <= _RELATIVE_ERROR:
        return ""
    return (
        f"The information matrix is singular or nearly so, and its derivatives {_about(error)}. "
        "Start from a known state with a moderate variance."
    )


def warn(message: str) -> None:
    """Warn the user, if a check has found something."""
    if message:
        warn_the_caller(message, PrecisionWarning)
