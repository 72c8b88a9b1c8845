"""The convergence of an adaptive filter's gain and variances."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsee.display import figures as style

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.RED, style.GREY, style.INK)


def plot_convergence(
    gain: pd.DataFrame,
    obs_variance: pd.DataFrame,
    estimate_variance: pd.DataFrame,
    target: float | None,
    fig: Figure | None = None,
) -> Figure:
    """Draw three panels over one time axis. `target` is the variance the estimate should reach."""
    fig = style.new_figure(6, fig)
    top, middle, bottom = fig.subplots(3, sharex=True)
    # The zero gain at a missing value says nothing about convergence.
    _draw(top, gain.mask(gain == 0), "Gain")
    _draw(middle, obs_variance, "Running variance of the observations")
    _draw(bottom, estimate_variance, "Running variance of the estimate")
    if target is not None:
        line = bottom.axhline(target, color=style.INK, linewidth=0.8, linestyle="--")
        bottom.legend([line], ["Variance of the state"], frameon=False, fontsize=9)
    style.time_axis(bottom, gain.index)
    return fig


def _draw(ax: Axes, paths: pd.DataFrame, title: str) -> None:
    ax.set_prop_cycle(color=_COLOURS)
    lines = ax.plot(style.positions(paths.index), paths.to_numpy(), linewidth=1.1)
    ax.set_title(title, loc="left", fontsize=10)
    if 1 < len(lines) <= len(_COLOURS):
        labels = [style.literal(", ".join(map(str, np.atleast_1d(key)))) for key in paths.columns]
        ax.legend(lines, labels, frameon=False, fontsize=8, ncols=3)
    style.tidy(ax)
