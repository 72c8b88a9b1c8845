"""Residual tests on data with gaps, whose standardized errors are NaN."""

from typing import Any

import numpy as np
from scipy.stats import chi2
from statsmodels.tsa.statespace.mlemodel import MLEResults

from tsee._arrays import Array, Indices
from tsee.statespace.patching import Call


def portmanteau(errors: Array, lags: Indices, box_pierce: bool, model_df: int) -> Array:
    """(2, lags): the Ljung-Box or Box-Pierce statistics of a series with gaps, and their p-values.

    Each autocorrelation comes from the pairs that are there, and is weighed by their number. A lag
    that has none, as in quarterly data on a monthly grid, adds no degree of freedom.
    """
    seen = ~np.isnan(errors)
    count, every = seen.sum(), np.arange(1, lags.max() + 1)
    found = np.full((2, len(every)), np.nan)
    if count > 1:
        centred = np.where(seen, errors - errors[seen].mean(), 0.0)
        sums = np.array([centred[lag:] @ centred[:-lag] for lag in every])
        pairs = np.array([(seen[lag:] & seen[:-lag]).sum() for lag in every])
        weights = count * (count - every if box_pierce else count + 2) / np.maximum(pairs, 1)
        statistics = np.cumsum(weights * (sums / (centred @ centred)) ** 2)
        freedom = np.cumsum(pairs > 0)
        found[0] = np.where(freedom > 0, statistics, np.nan)
        found[1] = chi2.sf(found[0], freedom - model_df)
    return found[:, lags - 1]


class DiagnosticsWithGaps:
    """statsmodels' autocorrelations are NaN if one error is. These use the rest."""

    def test_serial_correlation(
        self: Any, method: Any, df_adjust: bool = False, lags: Any = None
    ) -> Array:
        """The Ljung-Box or Box-Pierce test; see `MLEResults.test_serial_correlation`."""
        found = super().test_serial_correlation(method, df_adjust, lags)  # type: ignore[misc]
        first = max(self.loglikelihood_burn, self.nobs_diffuse)
        lags = np.asarray(lags) if np.ndim(lags) else np.arange(1, found.shape[-1] + 1)
        model_df = max(0, self.df_model - self.k_diffuse_states - 1) if df_adjust else 0
        for i, errors in enumerate(self.filter_results.standardized_forecasts_error[:, first:]):
            if np.isnan(errors).any():
                found[i] = portmanteau(errors, lags, str(method).lower() == "boxpierce", model_df)
        return found

    def plot_diagnostics(self, *args: Any, **kwargs: Any) -> Any:
        """Plot the standardized errors of one series; see `MLEResults.plot_diagnostics`."""
        call = Call(MLEResults, "plot_diagnostics", args, kwargs)
        call["acf_kwargs"] = {"missing": "conservative"} | (call["acf_kwargs"] or {})
        return call.to(super().plot_diagnostics)  # type: ignore[misc]
