"""`fit_many`: the test for evolving efficiency on each of many markets."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from tsee._errors import DataError
from tsee.efficiency.bootstrap import Seed, seed_of
from tsee.io.frames import split_markets
from tsee.report.batch.assessment import Assessment, Settings
from tsee.report.batch.parallel import run_each
from tsee.report.batch.ranking import rank_markets
from tsee.report.batch.regressors import read_shared


def fit_many(
    returns_by_name: Any,
    *,
    n_jobs: int | None = None,
    reps: int = 499,
    rng: Seed = 0,
    alpha: float = 0.05,
    verdict: bool = False,
    progress: bool = True,
    lags: int = 1,
    volatility: str = "garch",
    dist: str = "normal",
    in_mean: bool | str = True,
    exog: Any = None,
    exog_drift: Any = None,
    exog_variance: Any = None,
    backend: str = "ud",
) -> pd.DataFrame:
    """Fit a `TEEModel` to each series, test it for efficiency, and rank the results.

    A series that fails becomes a row with its reason. To run on a Dask cluster, make the same call
    inside ``with joblib.parallel_config(backend="dask")``.

    Parameters
    ----------
    returns_by_name : mapping, table or panel
        Each market's returns, a column for each, or rows by date and ticker. In a table with
        dates, an empty cell is a day on which that market did not trade.
    n_jobs : int, optional
        The number of processes, by default one for each core. It does not change the answer.
    reps : int, default 499
        Bootstrap replicates for each series. With 0 the series are only fitted, which is about a
        hundred times as fast, and the columns that need the test are empty.
    rng : int, Generator or None, default 0
        The seed. Every series gets the same one, so its p-value is that of
        ``test_efficiency(reps, seed)`` whichever other series are there.
    alpha : float, default 0.05
        One minus the level of the simultaneous band behind ``flagged_share``.
    verdict : bool, default False
        Whether to add each series' ``verdict(alpha, reps, seed)``, and rank by it.
    progress : bool, default True
        Whether to show a bar once the work has taken two seconds.
    lags, volatility, dist, in_mean, backend
        As in `TEEModel`. With ``lags=0`` there is nothing to test, as with ``reps=0``.
    exog, exog_drift, exog_variance : table or Series, optional
        Regressors for every market, of which each takes the rows of its own dates. A return whose
        date lacks one is left out, with a warning.

    Returns
    -------
    DataFrame
        A row for each series, in the order given, with the seed in ``attrs["seed"]``.

        - rank: 1 for the strongest evidence against efficiency.
        - statistic, pvalue: from ``test_efficiency``.
        - pvalue_adjusted, pvalue_holm: adjusted for the number of series, by Benjamini and
          Hochberg's method (false discovery rate) and by Holm's (any false rejection).
        - mean_beta, last_beta: of the smoothed β1, or without lags, the first drifting effect.
        - flagged_share: the share of dates that the simultaneous band finds inefficient.
        - start, end, nobs, llf, converged, and each parameter.
        - warnings, error: text. The error is missing for a series that was fitted.
        - With `verdict`: verdict_pvalue, with its _adjusted and _holm; changed; the number of
          stretches, and the stretches_start of the first and the stretches_end of the last.
    """
    series = _by_name(returns_by_name)
    shared = read_shared({"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance})
    reps = reps if lags else 0
    if verdict and not reps:
        raise ValueError("A verdict needs replicates and a slope: neither reps nor lags can be 0.")
    settings = Settings(lags, volatility, in_mean, backend, reps, seed_of(rng), alpha, dist, shared)
    rows = dict(run_each(partial(_row, settings, verdict), series, n_jobs, progress))
    table = rank_markets({name: rows[name] for name in series}, verdict)
    table.attrs["seed"] = settings.seed
    return table


def _row(settings: Settings, verdict: bool, returns: Any) -> dict[str, Any]:
    return Assessment(returns, settings).row(verdict)


def _by_name(given: Any) -> dict[Hashable, Any]:
    series = dict(given) if isinstance(given, Mapping) else split_markets(given, "The returns")
    if series is None:
        raise DataError(
            "fit_many takes a dict of series by name, a DataFrame with a column for each, or a "
            f"panel of dates and tickers, not a {type(given).__name__}."
        )
    if not series:
        raise DataError("There are no series to fit.")
    return series
