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
from tsee.plots import style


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
    style.time_axis(path, errors.index)
    path.tick_params(axis="x", labelrotation=45)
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
    ax.plot(expected, np.sort(errors), ".", color=style.BLUE, markersize=3, rasterized=True)
    ax.axline((0, 0), slope=1, color=style.INK, linewidth=0.8, linestyle="--")
    ax.set_xlabel("Normal quantile")
    ax.set_ylabel("Sample quantile")


def _draw_correlogram(ax: Axes, values: Array, lags: int) -> None:
    limit = norm.isf(0.025) / np.sqrt(len(values))
    ax.axhspan(-limit, limit, facecolor=style.BLUE, alpha=0.15, linewidth=0)
    ax.bar(np.arange(1, lags + 1), acf(values, nlags=lags)[1:], width=0.4, color=style.BLUE)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Lag (shaded: 95% range for white noise)")
