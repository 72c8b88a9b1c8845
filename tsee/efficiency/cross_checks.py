"""Diagnostics and model-free cross-checks of a TEE fit. Missing values are skipped."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import norm
from statsmodels.tsa.stattools import acf, q_stat

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.efficiency.classical.statistics import lo_mackinlay

_LAGS = 10  # the customary number: two weeks of daily returns
_RESIDUALS_PER_LAG = 5  # with fewer, the χ² distribution of a portmanteau test is far off
_MIN_RESIDUALS_PER_LAG = 3  # ARCH-LM loses a residual and fits a coefficient for each lag
_MIN_WINDOW = 10  # a correlation of fewer pairs is noise
_MIN_WINDOW_SHARE = 0.8  # of a window must be known: enough to bridge a few gaps


def default_lags(nobs: int) -> int:
    """The lags at which to test `nobs` residuals."""
    return min(_LAGS, nobs // _RESIDUALS_PER_LAG)


def residual_checks(standardized: Array, lags: int) -> pd.DataFrame:
    """Test standardised residuals for remaining autocorrelation and ARCH."""
    from statsmodels.stats.diagnostic import het_arch

    z = standardized[~np.isnan(standardized)]
    if not 1 <= lags < len(z) / _MIN_RESIDUALS_PER_LAG:
        raise DataError(f"{len(z)} residuals cannot be tested at {lags} lags. Use fewer lags.")
    rows = {
        f"Ljung-Box ({lags})": _ljung_box(z, lags),
        f"Ljung-Box, squares ({lags})": _ljung_box(z**2, lags),
        f"ARCH-LM ({lags})": het_arch(z, lags, result_object=True)[:2],
    }
    return _table(rows)


def _ljung_box(values: Array, lags: int) -> tuple[float, float]:
    # Not `acorr_ljungbox`, which finds every autocorrelation and so takes quadratic time.
    # The state-space results have their own test, which keeps the spacing of data with many gaps.
    statistics, pvalues = q_stat(acf(values, nlags=lags, fft=True)[1:], len(values))
    return statistics[-1], pvalues[-1]


def variance_ratios(returns: Array, horizons: Sequence[int]) -> pd.DataFrame:
    """Lo and MacKinlay's test of a random walk, robust to changing variance, at each horizon."""
    known = returns[~np.isnan(returns)]
    if not all(2 <= horizon < (len(known) + 1) / 2 for horizon in horizons):
        raise DataError("Each horizon must be at least 2 and less than half the sample.")
    found = {horizon: lo_mackinlay(known, int(horizon)) for horizon in horizons}
    return _table({f"Variance ratio ({q})": (z, 2 * norm.sf(abs(z))) for q, z in found.items()})


def _table(rows: dict[str, Sequence[float]]) -> pd.DataFrame:
    values = np.reshape([list(row) for row in rows.values()], (len(rows), 2))
    return pd.DataFrame(values, pd.Index(list(rows), name="test"), ["statistic", "pvalue"])


def rolling_autocorrelation(returns: Array, window: int, lag: int, centered: bool) -> Array:
    """Return the autocorrelation in a window around each period, or ending in it."""
    if not _MIN_WINDOW <= window <= len(returns):
        raise ValueError(
            f"The rolling window must be from {_MIN_WINDOW} to {len(returns)}, not {window}."
        )
    series = pd.Series(returns)
    rolling = series.rolling(window, min_periods=int(_MIN_WINDOW_SHARE * window), center=centered)
    return rolling.corr(series.shift(lag)).to_numpy()
