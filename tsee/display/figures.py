"""The style that all figures share. It leaves matplotlib's global settings alone."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DAILY, HOURLY, MINUTELY, MONTHLY, SECONDLY
from matplotlib.figure import Figure

from tsee.display import one_line

# From Okabe and Ito's palette: distinct to colour-blind readers and in greyscale.
INK = "#222222"
GREY = "#777777"
BLUE = "#0072B2"
NAVY = "#004A75"  # a darker BLUE, for a line over a blue band
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"

WIDTH = 7.5  # inches: the text width of a page
_NARROW = 6.0  # inches: a narrower figure has room for fewer ticks and legend columns
# matplotlib's widest tick interval in each unit is half the next unit. Where that makes too many
# ticks and the next unit too few, it warns, unless it may also step by a whole one.
_NEXT_UNIT = {MONTHLY: 12, DAILY: 31, HOURLY: 24, MINUTELY: 60, SECONDLY: 60}


def new_figure(
    height: float, fig: Figure | None = None, figsize: tuple[float, float] | None = None
) -> Figure:
    """Return `fig`, or a new pyplot figure, which ``plt.show()`` and notebooks display.

    Pass ``Figure(layout="constrained")`` to draw without pyplot, as a server or a thread should.
    """
    if fig is not None:
        return fig
    import matplotlib.pyplot as plt

    return plt.figure(figsize=figsize or (WIDTH, height), layout="constrained")


def tidy(ax: Axes) -> None:
    """Give `ax` two spines, a light grid and small ticks."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=9, color=GREY)
    ax.grid(axis="y", color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)


def positions(index: pd.Index) -> np.ndarray:
    """Return where the labels of `index` lie on an axis. Dates keep their local time."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    return index.to_numpy() if pd.api.types.is_numeric_dtype(index) else np.arange(len(index))


def time_axis(ax: Axes, index: pd.Index, most_ticks: int = 11) -> None:
    """Span the x axis over `index`, with concise dates if it has dates."""
    x = positions(index)
    if len(x) > 1:
        ax.set_xlim(x[0], x[-1])
    if x.dtype.kind == "M":
        if ax.figure.bbox.width < _NARROW * ax.figure.dpi:
            most_ticks = min(most_ticks, 7)
        locator = mdates.AutoDateLocator(minticks=3, maxticks=most_ticks)
        for unit, whole in _NEXT_UNIT.items():
            locator.intervald[unit].append(whole)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    else:
        ax.set_xlabel("Observation")


def literal(text: Any) -> str:
    """Escape a user's text, so that matplotlib does not read dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(text: str, longest: int) -> str:
    """Cut `text` to one line of at most `longest` characters."""
    text = one_line(text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def legend_below(fig: Figure, handles: list[Any], columns: int) -> None:
    """Put a legend under the figure, in at most two columns if the figure is narrow."""
    where: Any = "outside lower center" if fig.get_constrained_layout() else "lower center"
    columns = columns if fig.get_figwidth() >= _NARROW else min(columns, 2)
    fig.legend(handles=handles, loc=where, ncols=columns, frameon=False, fontsize=8.5)
