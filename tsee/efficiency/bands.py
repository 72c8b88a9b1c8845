"""Bands around a coefficient's path, and the periods in which they leave out zero."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.stats import chi2

from tsee._arrays import Array, Mask


def check_alpha(alpha: float) -> None:
    """Raise unless `alpha` is a significance level."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for a 95% band), not {alpha}.")


def pointwise_critical(alpha: float, count: int = 1) -> float:
    """Return the `distance` that `count` Gaussian estimates of zero exceed with chance `alpha`."""
    return float(np.sqrt(chi2.isf(alpha, count)))


def band(estimate: Array, variance: Array, critical: float, index: pd.Index) -> pd.DataFrame:
    """Return estimate ± `critical` standard errors."""
    se = np.sqrt(variance)
    lower = estimate - critical * se
    upper = estimate + critical * se
    return pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index)


def distance(mean: Array, cov: Array) -> Array:
    """Return √(b' V⁻¹ b) for each period's `mean` (n, p) and `cov` (n, p, p): |t| if p is 1.

    A coefficient that is known exactly is infinitely far from zero, unless it is zero.
    """
    squares = np.zeros(len(mean))
    while True:
        first, variance = mean[:, 0], cov[:, 0, 0]
        with np.errstate(divide="ignore"):
            squares += first**2 / np.where(first == 0, 1.0, np.maximum(variance, 0.0))
        if mean.shape[1] == 1:
            return np.sqrt(squares)
        # Condition the others on the first.
        slope = cov[:, 1:, 0] / np.where(variance > 0, variance, np.inf)[:, None]
        mean = mean[:, 1:] - slope * first[:, None]
        cov = cov[:, 1:, 1:] - slope[:, :, None] * cov[:, None, 0, 1:]


def mixture(parts: Iterable[tuple[float, Array, Array]]) -> tuple[Array, Array]:
    """Return the mean and variance of a mixture of paths, each as (weight, mean, variance)."""
    total = 0.0
    mean = sum_of_squares = np.zeros(1)
    for weight, part_mean, part_variance in parts:
        total += weight
        shift = part_mean - mean
        mean = mean + weight / total * shift
        sum_of_squares = sum_of_squares + weight * (part_variance + shift**2 * (1 - weight / total))
    return mean, sum_of_squares / total


def periods(inefficient: Mask, beta: Array, index: pd.Index) -> pd.DataFrame:
    """Return one row for each run of periods with the same value of `inefficient`."""
    firsts = np.flatnonzero(np.r_[True, inefficient[1:] != inefficient[:-1]])
    lengths = np.diff(firsts, append=len(index))
    return pd.DataFrame(
        {
            "start": index[firsts],
            "end": index[firsts + lengths - 1],
            "nobs": lengths,
            "efficient": ~inefficient[firsts],
            "mean_beta": np.add.reduceat(beta, firsts) / lengths,
        }
    )
