"""Estimated states with their bands."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from tsee._arrays import Array
from tsee.display.figures import BLUE, literal, new_figure, positions, tidy, time_axis


def plot_states(
    index: pd.Index,
    means: Array,
    margins: Array,
    names: Sequence[str],
    title: str,
    fig: Figure | None,
    figsize: tuple[float, float] | None,
) -> Figure:
    """One panel for each column of `means`, shaded `margins` to either side."""
    fig = new_figure(0.8 + 1.6 * len(names), fig, figsize)
    axes = fig.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    x = positions(index)
    for ax, mean, margin, name in zip(axes, means.T, margins.T, names, strict=True):
        ax.fill_between(x, mean - margin, mean + margin, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(x, mean, color=BLUE, linewidth=1.2)
        ax.set_ylabel(literal(name))
        tidy(ax)
    time_axis(axes[-1], index)
    axes[0].set_title(title, loc="left")
    fig.align_ylabels()
    return fig
