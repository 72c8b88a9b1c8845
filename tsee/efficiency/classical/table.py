"""`classical_tests`: the tests of a random walk that are usually reported beside the TEE."""

from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.display import index_labels
from tsee.efficiency.bands import check_alpha
from tsee.efficiency.bootstrap import Seed, check_reps, seed_of
from tsee.efficiency.classical import statistics
from tsee.io.frames import read_series
from tsee.io.quality import warn_of_prices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TESTS = ("Automatic variance ratio", "Automatic portmanteau", "Chow-Denning", "Runs")
_MIN_NOBS = 30  # three times the longest horizon and the most lags
_ROUNDING = 1e-12  # returns whose range is this share of their size differ only by rounding


@dataclass(frozen=True, eq=False)
class RollingTests:
    """The classical tests in rolling windows.

    Attributes
    ----------
    statistic, pvalue : DataFrame
        A column for each test, and a row for each window under the label of its last return.
    window : int
    name : hashable
        That of the returns.
    """

    statistic: pd.DataFrame
    pvalue: pd.DataFrame
    window: int
    name: Any

    def __repr__(self) -> str:
        return f"p-values in windows of {self.window} returns\n{self.pvalue.round(3)}"

    def plot(
        self,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        fig: "Figure | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw each test's p-values, and mark those that are at most `alpha`.

        Each window is tested alone, so about a share `alpha` are marked in an efficient market.
        """
        from tsee.efficiency.classical.figures import plot_rolling_tests

        check_alpha(alpha)
        if title is None:
            title = f"Windows of {self.window} returns"
            title += "" if self.name is None else f": {self.name}"
        return plot_rolling_tests(self.pvalue, alpha, title, fig, figsize)


def classical_tests(
    returns: Any,
    *,
    window: int | None = None,
    step: int | None = None,
    reps: int = 499,
    rng: Seed = None,
) -> pd.DataFrame | RollingTests:
    """Test that returns are unpredictable, in four classical ways. Missing returns are skipped.

    The tests are Choi's automatic variance ratio with Kim's wild bootstrap, Escanciano and Lobato's
    automatic portmanteau, Chow and Denning's joint variance ratio at horizons 2, 5 and 10, and the
    runs test about the median. The first three allow for changing variance.

    Parameters
    ----------
    returns : array_like
    window : int, optional
        Test each window of this many returns, and not the whole sample.
    step : int, optional
        The returns from one window to the next, by default a tenth of `window`. The last window
        ends with the sample.
    reps : int, default 499
        The wild bootstrap's replicates.
    rng : int or Generator, optional
        Its seed.

    Returns
    -------
    DataFrame or RollingTests
        For the whole sample, the columns statistic and pvalue, with a row for each test. With
        `window`, a frame of each, and their `plot`.
    """
    check_reps(reps)
    series = read_series(returns, "The returns")
    series = series[~np.isnan(series.values[:, 0])]
    values, seed = series.values[:, 0], seed_of(rng)
    nobs = len(values)
    if nobs < _MIN_NOBS:
        raise DataError(f"Too few returns: {nobs} are known, and the tests need {_MIN_NOBS}.")
    if np.isinf(values).any():
        where = index_labels(series.index[np.isinf(values)])[0]
        raise DataError(f"The return at {where} is infinite. Correct it, or set it to NaN.")
    if _is_constant(values):
        raise DataError(
            f"The returns are constant (all {values[0]:g}), so there is nothing to test."
        )
    warn_of_prices(values)
    names = pd.Index(_TESTS, name="test")
    if window is None:
        if step is not None:
            raise ValueError("step is the distance between windows. Give a window too.")
        return pd.DataFrame(_run(values, reps, seed), names, ["statistic", "pvalue"])

    if not isinstance(window, Integral) or not _MIN_NOBS <= int(window) <= nobs:
        raise ValueError(f"window must be from {_MIN_NOBS} to {nobs} returns, not {window!r}.")
    step = window // 10 if step is None else step
    if not isinstance(step, Integral) or step < 1:
        raise ValueError(f"step must be a positive whole number, not {step!r}.")
    stops = np.arange(nobs, window - 1, -step)[::-1]
    found = np.array([_run(values[stop - window : stop], reps, seed) for stop in stops])
    ends = series.index[stops - 1]
    statistic, pvalue = (pd.DataFrame(found[..., j], ends, names) for j in (0, 1))
    return RollingTests(statistic, pvalue, int(window), series.name)


def _run(returns: Array, reps: int, seed: int) -> Array:
    """Return each test's statistic and p-value, which are NaN if the price never moved."""
    if _is_constant(returns):
        return np.full((len(_TESTS), 2), np.nan)
    returns = returns / np.abs(returns).max()
    return np.array(
        [
            statistics.automatic_variance_ratio(returns, reps, seed),
            statistics.automatic_portmanteau(returns),
            statistics.chow_denning(returns),
            statistics.runs(returns),
        ]
    )


def _is_constant(returns: Array) -> bool:
    return bool(np.ptp(returns) <= _ROUNDING * np.abs(returns).max())
