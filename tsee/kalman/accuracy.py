"""Whether a run has kept its digits. Each check returns the reason to doubt it, or nothing.

A factored covariance filter can tell from its own cancellations. The conventional and the
information filters lose digits in more ways than that, so they are held against a *witness*: the
same problem on `ud`. Its numbers are only compared, never returned.
"""

import math
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import PrecisionWarning

from tsee._arrays import Array
from tsee._errors import warn_the_caller
from tsee.kalman.covariance.passes import Law, Pass
from tsee.kalman.linalg.dispatch import Method
from tsee.kalman.linalg.factorization import EPSILON
from tsee.kalman.smoothing.means import without_diffuse

# The error that is worth a warning: in a period's log-likelihood, and relative in the rest.
_LIKELIHOOD_ERROR = 1e-9
_RELATIVE_ERROR = 1e-7
# The cancellation from which a diffuse start is worth a second opinion.
_HUGE_STATES = 1e10


def _about(error: float) -> str:
    digits = int(-math.log10(error)) if 0 < error < 0.1 else 0
    return f"may have only about {digits} digits right" if digits else "may have no digit right"


def of_cancellation(tally: Any) -> str:
    """A forecast whose standard deviation is far below its terms carries their rounding errors."""
    ratio = math.sqrt(tally["cancellation"])
    if EPSILON * ratio <= _RELATIVE_ERROR:
        return ""
    return (
        f"A forecast is {ratio:.0e} times as precise as the states that it is made of, so the "
        f"likelihood, the score and the states {_about(EPSILON * ratio)}. Some series or "
        "regressors are nearly redundant, or the start's variance is far too large for the data's "
        "units. Drop or centre them, or rescale the data."
    )


def of_foresight(run: Pass, start: Law) -> str:
    """Shocks far below the start's variance make real observations look known beforehand."""
    if not run.tally["foreseen"]:
        return ""
    shocks = (run.system.loading**2 * run.system.shock_var[:, None]).sum(axis=2)
    largest = (start.columns**2 @ start.weights).max()
    if not ((shocks > 0) & (shocks < (1e4 * EPSILON) ** 2 * largest)).any():
        return ""
    return (
        f"{run.tally['foreseen']} observations were passed over as known beforehand, but the "
        "start's variance is so far above that of the shocks that they may only seem so. Rescale "
        "the data, or use an exact diffuse start."
    )


def of_start(run: Pass, start: Law, method: Method) -> str:
    """Hold an exact diffuse start that has passed through huge states against a regression."""
    if not start.diffuse or run.tally["cancellation"] < _HUGE_STATES:
        return ""
    found, expected = -0.5 * run.path.terms[:2].sum(), without_diffuse(run.system, start, method)[1]
    error = abs(found - expected) / max(abs(expected), run.stop)
    if not error > 2 * _LIKELIHOOD_ERROR:
        return ""
    return (
        "The first observations barely tell the diffuse states apart, as with several harmonics of "
        f"a long season, so the likelihood and the score {_about(100 * error)}. An approximate "
        "diffuse start does not have this trouble."
    )


def of_factors(run: Pass, start: Law, method: Method) -> str:
    """All the doubts of a factored covariance filter's pass."""
    return of_foresight(run, start) or of_start(run, start, method) or of_cancellation(run.tally)


def of_likelihood(found: Array, witness: Array, backend: str) -> str:
    """Compare each period's log-likelihood."""
    error = (abs(found - witness) / np.maximum(abs(witness), 1.0)).max(initial=0.0)
    if error <= _LIKELIHOOD_ERROR:
        return ""
    return (
        f"The {backend} backend loses digits on this model: its results {_about(error)}. Use "
        'backend="ud".'
    )


def of_variances(found: Array, witness: Array) -> str:
    """Compare the conventional backend's smoothed variances, (nobs, n)."""
    scales = np.maximum(witness, np.median(witness.max(axis=1)) + 1e-300)
    error = (abs(found - witness) / scales).max()
    if error <= _RELATIVE_ERROR:
        return ""
    return (
        f"The conventional backend loses digits on this model: its smoothed covariances "
        f'{_about(error)}. Use backend="ud".'
    )


def of_sensitivities(found: Array, witness: Array, diffuse_periods: int) -> str:
    """Compare an information filter's derivatives of each period's terms, (directions, nobs)."""
    # The two filters share out the diffuse periods differently.
    edges = np.r_[0, max(diffuse_periods, 1) : found.shape[1]]
    found, witness = (np.add.reduceat(terms, edges, axis=1) for terms in (found, witness))
    spread = np.linalg.norm(witness, axis=1)
    spread = np.maximum(spread, 1e-9 * spread.max(initial=0.0) + 1e-300)
    error = (abs(found - witness).sum(axis=1) / spread).max(initial=0.0)
    if error <= _RELATIVE_ERROR:
        return ""
    return (
        f"The information matrix is singular or nearly so, and its derivatives {_about(error)}. "
        "Start from a known state with a moderate variance."
    )


def warn(doubt: str) -> None:
    """Tell the user, if there is a doubt."""
    if doubt:
        warn_the_caller(doubt, PrecisionWarning)
