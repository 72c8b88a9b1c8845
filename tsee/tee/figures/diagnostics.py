"""Four views of a model's standardised errors."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import norm
from statsmodels.tsa.stattools import acf

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.display import figures as style

_QUANTILE_STEP = 0.01


def plot_diagnostics(
    errors: pd.Series, lags: int, fig: Figure | None, figsize: tuple[float, float] | None
) -> Figure:
    """Draw `errors`, their normal quantile plot, and the correlograms of them and their squares."""
    known = errors.dropna().to_numpy()
    if not 1 <= lags < len(known):
        raise DataError(f"{len(known)} errors cannot show {lags} lags. Use fewer lags.")
    fig = style.new_figure(5.5, fig, figsize)
    path, quantiles, levels, squares = axes = fig.subplots(2, 2).ravel()
    path.plot(style.positions(errors.index), errors.to_numpy(), color=style.GREY, linewidth=0.4)
    style.time_axis(path, errors.index, most_ticks=6)
    _draw_quantiles(quantiles, known)
    _draw_correlogram(levels, known, lags)
    _draw_correlogram(squares, known**2, lags)
    titles = (
        "Standardised errors",
        "Against the normal distribution",
        "Autocorrelation of the errors",
        "Autocorrelation of their squares",
    )
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, loc="left", fontsize=10)
        style.tidy(ax)
    return fig


def _draw_quantiles(ax: Axes, errors: Array) -> None:
    expected = norm.ppf((np.arange(len(errors)) + 0.5) / len(errors))
    # In the middle, thousands of points lie on top of each other.
    shown = np.unique(np.round(expected / _QUANTILE_STEP), return_index=True)[1]
    ax.plot(expected[shown], np.sort(errors)[shown], ".", color=style.BLUE, markersize=3)
    ax.axline((0, 0), slope=1, color=style.INK, linewidth=0.8, linestyle="--")
    ax.set_xlabel("Normal quantile")
    ax.set_ylabel("Sample quantile")


def _draw_correlogram(ax: Axes, values: Array, lags: int) -> None:
    limit = norm.isf(0.025) / np.sqrt(len(values))
    ax.axhspan(-limit, limit, facecolor=style.BLUE, alpha=0.15, linewidth=0)
    heights = acf(values, nlags=lags)[1:]
    ax.vlines(np.arange(1, lags + 1), 0, heights, color=style.BLUE, linewidth=min(3, 70 / lags))
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Lag (shaded: white noise, 95%)", fontsize=9)
