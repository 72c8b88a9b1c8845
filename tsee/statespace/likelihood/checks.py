"""Checks of a fit: that there are data, a maximum, and a start as diffuse as it claims to be."""

import copy
import math
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ModelWarning

from tsee._errors import DataError, warn_the_caller
from tsee.statespace.matrices.initialization import innermost_blocks

# Forecast errors this small, relative to the data, are rounding.
_EXACT_FIT = 1e-10
# An approximately diffuse start that shifts a standardized error by less needs no second run.
_NEGLIGIBLE_SHIFT = 0.02
# In log-likelihood: what moving an estimate by one standard error costs.
_TOLERATED_CHANGE = 0.5


def _blocks(ssm: Any, kind: str) -> list[Any]:
    start = ssm.initialization
    blocks = [] if start is None else innermost_blocks(start)
    return [block for _, block in blocks if block.initialization_type == kind]


def _count_diffuse(ssm: Any) -> int:
    return sum(block.k_states for block in _blocks(ssm, "diffuse"))


def count_usable(ssm: Any) -> int:
    """How many values enter the likelihood, after the burn-in and the diffuse updates."""
    seen = ~np.isnan(ssm.endog)
    return int(min(seen[:, ssm.loglikelihood_burn :].sum(), seen.sum() - _count_diffuse(ssm)))


def require_observations(ssm: Any) -> None:
    """Raise a `DataError` if there is nothing to fit."""
    seen = (~np.isnan(ssm.endog)).sum()
    if not seen:
        raise DataError("There is no observation to fit: endog is all NaN.")
    if count_usable(ssm) < 1:
        raise DataError(
            f"No observation is left to fit: the data hold {seen} values, and the model's start "
            f"uses up the first {max(ssm.loglikelihood_burn, _count_diffuse(ssm))}. Pass a longer "
            "series, or a model with fewer differences or a shorter season."
        )


def why_no_maximum(ssm: Any, loglike: float, free: int) -> str:
    """Why the point where a fit ended is no estimate, as the end of a sentence. Empty if it is."""
    usable = count_usable(ssm)
    if usable < free:
        return (
            f"{usable} usable observations cannot determine {free} parameters. Pass a longer "
            "series, or a smaller model"
        )
    counts = (~np.isnan(ssm.endog)).sum(axis=1)
    sizes = np.nan_to_num(abs(ssm.endog)).max(axis=1)
    log_size = counts @ np.log(np.where(sizes > 0, sizes, 1.0)) / counts.sum()
    if -loglike / usable < log_size + math.log(_EXACT_FIT):
        return (
            "the model reproduces the data exactly, so the likelihood has no maximum: it grows "
            "without end as a variance shrinks. Look for a series that is constant, or a trend, a "
            "season or a regressor without noise"
        )
    return ""


def warn_if_not_diffuse(ssm: Any, loglikeobs: Any) -> None:
    """Warn if an approximately diffuse start gives another likelihood than the exact one.

    They should differ only by a constant for each diffuse update.
    """
    blocks = _blocks(ssm, "approximate_diffuse")
    if not blocks or loglikeobs is None or len(loglikeobs) != ssm.nobs:
        return
    variance = blocks[0].approximate_diffuse_variance
    design = abs(ssm.design)
    if design.shape[-1] == 1 and design.any():
        # The start moves an error by at most about size² / variance standard deviations.
        size = np.nan_to_num(abs(ssm.endog)).max() / min(design[design > 0].min(), 1.0)
        if size**2 < _NEGLIGIBLE_SHIFT * variance:
            return
    exact = copy.copy(ssm)
    exact.initialization = copy.deepcopy(ssm.initialization)
    for block in _blocks(exact, "approximate_diffuse"):
        block.initialization_type = "diffuse"
    try:
        changes = (exact.loglikeobs() - loglikeobs)[ssm.loglikelihood_burn :]
    except DataError:
        return
    constants = np.arange(ssm.k_endog + 1) * math.log(variance) / 2
    if abs(changes[:, None] - constants).min(axis=1).sum() > _TOLERATED_CHANGE:
        warn_the_caller(
            f"The start's variance of {variance:g} is not diffuse for these data: their units are "
            "too large, or a regressor's too small, and the results depend on them. Rescale the "
            "data toward 1, or start exactly: with use_exact_diffuse=True where the model takes "
            'it, or else with initialization="diffuse".',
            ModelWarning,
        )
