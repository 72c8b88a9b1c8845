"""Whether the data can determine the parameters, and whether a fit can be trusted."""

from itertools import compress

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.display import index_labels
from tsee.tee.fit.constraints import Constraints
from tsee.tee.initialization import column_means, column_spreads
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.specification import append_zero

_RETURNS_PER_PARAMETER = 5  # a bare minimum, which turns away only hopeless samples
# Standardised columns are collinear at this ratio of singular values, whose square in the
# information matrix is near rounding. Those with more than a rounding's weight in it are named.
_COLLINEAR, _INVOLVED = 1e-7, 1e-4
# h has collapsed if it is under this share of a usual squared return while returns repeat. A
# currency peg can be calmer still, but its returns differ.
_COLLAPSED = 1e-5
_EXACT = 1e-7  # or if half the time it is under this share, which is near the lower bound of a0
_MANY_ZEROS = 0.02  # a share of zero returns that is worth naming as the likely cause

_Columns = dict[tuple[str, str], Array]  # by role and name


def _free_regressors(likelihood: TEELikelihood, constraints: Constraints) -> list[_Columns]:
    """Return the regressors of the mean, then of the variance, whose effects are estimated.

    Each is standardised over the observed periods.
    """
    spec = likelihood.spec
    is_free = {
        "exog": constraints.is_free[spec.effects.places],
        "exog_drift": np.ones(likelihood.regressors["exog_drift"].shape[1], bool),
        "exog_variance": constraints.is_free[spec.variance_effects.places],
    }

    def standardised(role: str) -> _Columns:
        if not is_free[role].any():
            return {}
        columns = likelihood.regressors[role][likelihood.observed]
        columns = (columns - column_means(columns)) / column_spreads(columns)
        names = likelihood.sample.regressors[role].names
        return {(role, names[j]): columns[:, j] for j in np.flatnonzero(is_free[role])}

    return [standardised("exog") | standardised("exog_drift"), standardised("exog_variance")]


def check_estimable(likelihood: TEELikelihood, constraints: Constraints) -> None:
    """Raise `DataError` if the data cannot determine the free parameters."""
    usable, free = int(likelihood.observed.sum()), int(constraints.is_free.sum())
    if usable < _RETURNS_PER_PARAMETER * free:
        raise DataError(
            f"Too few returns: {usable} are usable, and {free} parameters need at least "
            f"{_RETURNS_PER_PARAMETER * free}. Pass a longer series."
        )
    for regressors in filter(None, _free_regressors(likelihood, constraints)):
        for (role, name), column in regressors.items():
            if not column.any():
                raise DataError(
                    f"The column {name!r} of {role} has the same value on every modelled day, so "
                    "it is collinear with the model's own constant. Drop it."
                )
        _, sizes, directions = np.linalg.svd(np.transpose([*regressors.values()]), False)
        involved = np.abs(directions[sizes < _COLLINEAR * sizes[0]]).sum(axis=0) > _INVOLVED
        if involved.any():
            names = [f"{name!r} of {role}" for role, name in compress(regressors, involved)]
            raise DataError(
                f"The columns {', '.join(names)} are collinear with each other or with the "
                "model's own constant. Drop one of them."
            )


def effective_days(likelihood: TEELikelihood, constraints: Constraints) -> dict[str, float]:
    """Return on about how many days the estimate of each regressor's constant effect rests.

    That is (Σ a²)² / Σ a⁴, for the weights a that least squares gives the days. It is the number
    of days for a rare dummy, and a third of the sample for a Gaussian regressor.
    """
    days = {}
    prefixes = {"exog": "", "exog_variance": "variance."}
    for regressors in filter(None, _free_regressors(likelihood, constraints)):
        squares = np.linalg.pinv(np.transpose([*regressors.values()])) ** 2
        for (role, name), square in zip(regressors, squares, strict=True):
            if role in prefixes and regressors[role, name].any():
                days[prefixes[role] + name] = float(square.sum() ** 2 / (square**2).sum())
    return days


def degeneracy(
    likelihood: TEELikelihood, constraints: Constraints, theta: Array, h: Array
) -> str | None:
    """Return why a maximum is degenerate, if it is."""
    reasons = [
        part.degeneracy(append_zero(theta))
        for part in likelihood.spec.components
        if constraints.is_free[part.places].any()
    ]
    if constraints.is_free[likelihood.spec.volatility.places].any():
        reasons.append(_collapse(likelihood, h))
    if not any(reasons):
        return None
    zeros = np.mean(likelihood.endog[likelihood.observed] == 0)
    cure = "Look for outliers and runs of equal returns, or try a simpler model."
    if zeros > _MANY_ZEROS:
        cure = (
            f"{zeros:.0%} of the returns are zero: set those of days without trading to NaN, or "
            "take weekly or monthly returns."
        )
    return f"It is degenerate: {', and '.join(filter(None, reasons))}. {cure}"


def _collapse(likelihood: TEELikelihood, h: Array) -> str | None:
    """Where returns are predicted exactly, the likelihood grows without limit as h falls."""
    variance = likelihood.spec.volatility.setting.variance
    if h.min() > _COLLAPSED * variance:
        return None
    changes = np.diff(likelihood.returns[likelihood.lags :], prepend=np.nan)
    usual = min(float(np.median(changes[np.abs(changes) > 0] ** 2)), variance)
    collapsed = (changes == 0) & (h < _COLLAPSED * usual)
    if np.median(h) < _EXACT * usual:
        collapsed = h < _EXACT * usual
    if not collapsed.any():
        return None
    [first] = index_labels(likelihood.labels[[collapsed.argmax()]])
    return f"h collapses to {h.min():.0e} where returns are predicted exactly, first at {first}"
