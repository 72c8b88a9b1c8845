"""Whether a run has kept its digits. Each check returns the reason to doubt it, or nothing.

A factored covariance filter can tell from its own cancellations. The conventional and the
information filters lose digits in more ways than that, so they are held against a *witness*: the
same problem on `ud`. Its numbers are only compared, never returned.
"""

import math
from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee.filters.runs import Run
from tsee.linalg.factorization import EPSILON

# The error that is worth a warning: in a period's log-likelihood, and relative to a score's spread.
_LIKELIHOOD_ERROR = 1e-9
_SCORE_ERROR = 1e-7
_FORECAST_ERROR = 1e-7


def _about(error: float) -> str:
    digits = int(-math.log10(error)) if 0 < error < 0.1 else 0
    return f"may have only about {digits} digits right" if digits else "may have no digit right"


def of_cancellation(tally: Any) -> str:
    """A forecast whose standard deviation is far below its terms carries their rounding errors."""
    ratio = math.sqrt(tally["cancellation"])
    if EPSILON * ratio <= _FORECAST_ERROR:
        return ""
    return (
        f"A forecast is {ratio:.0e} times as precise as the states that it is made of, so the "
        f"likelihood, the score and the states {_about(EPSILON * ratio)}. Some series or "
        "regressors are nearly redundant, or the start's variance is far too large for the data's "
        "units. Drop or centre them, or rescale the data."
    )


def _against(error: float, allowed: float, backend: str, what: str) -> str:
    if error <= allowed:
        return ""
    return (
        f"The {backend} backend loses digits on this model: its {what} {_about(error)}. Use "
        'backend="ud".'
    )


def _later(terms: Array, witness: Run) -> Array:
    """Backends share the terms of the diffuse periods differently, so take their sum."""
    return np.add.reduceat(
        terms, np.r_[0, max(witness.diffuse_periods, 1) : terms.shape[-1]], axis=-1
    )


def of_likelihood(run: Run, witness: Run, backend: str) -> str:
    """Compare each period's log-likelihood."""
    found, expected = (_later(each.loglikeobs, witness) for each in (run, witness))
    error = (abs(found - expected) / np.maximum(abs(expected), 1.0)).max(initial=0.0)
    return _against(error, _LIKELIHOOD_ERROR, backend, "likelihood, score and states")


def of_scores(found: Array, expected: Array, witness: Run, backend: str) -> str:
    """Compare the derivatives of each period's log-likelihood, (directions, nobs)."""
    found, expected = _later(found, witness), _later(expected, witness)
    spread = np.linalg.norm(expected, axis=1)
    spread = np.maximum(spread, 1e-9 * spread.max(initial=0.0) + 1e-300)
    error = (abs(found - expected).sum(axis=1) / spread).max(initial=0.0)
    return _against(error, _SCORE_ERROR, backend, "score")
