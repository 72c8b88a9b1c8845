"""Four views of a model's standardised errors, and its conditional standard deviation."""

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

_QUANTILE_STEP = 0.01  # points closer than this lie on top of each other, so only one is drawn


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


def plot_volatility(returns: pd.Series, variance: pd.Series, fig: Figure) -> Figure:
    """Draw the conditional standard deviation over the absolute returns of the same dates."""
    ax = fig.subplots()
    x = style.positions(variance.index)
    ax.plot(x, np.abs(returns.to_numpy()), color="#C8C8C8", linewidth=0.4, label="Absolute return")
    label = "Conditional standard deviation"
    ax.plot(x, np.sqrt(variance.to_numpy()), color=style.BLUE, linewidth=0.9, label=label)
    ax.set_ylim(bottom=0)
    ax.set_title(style.literal(f"Volatility: {returns.name}"), loc="left", fontsize=11)
    style.tidy(ax)
    style.time_axis(ax, variance.index)
    style.legend_below(fig, list(ax.lines), 2)
    return fig


def _draw_quantiles(ax: Axes, errors: Array) -> None:
    expected = norm.ppf((np.arange(len(errors)) + 0.5) / len(errors))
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
