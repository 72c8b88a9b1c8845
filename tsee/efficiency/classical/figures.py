"""The p-values of tests in rolling windows."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsee.display import figures as style

_FLOOR = 1e-3  # smaller p-values are drawn here, or they would squeeze the range that matters


def plot_rolling_tests(
    pvalues: pd.DataFrame,
    alpha: float,
    title: str,
    fig: Figure | None,
    figsize: tuple[float, float] | None,
) -> Figure:
    """Draw a panel for each column, on a logarithmic scale, with a line at `alpha`."""
    fig = style.new_figure(0.8 + 1.3 * pvalues.shape[1], fig, figsize)
    axes = fig.subplots(pvalues.shape[1], sharex=True)
    x = style.positions(pvalues.index)
    floor = min(_FLOOR, alpha / 10)
    for ax, (name, column) in zip(axes, pvalues.items(), strict=True):
        shown = np.maximum(column.to_numpy(), floor)
        low = shown <= alpha
        ax.plot(x, shown, color=style.BLUE, linewidth=1, marker="." if len(x) == 1 else "")
        ax.plot(x[low], shown[low], "o", color=style.RED, markersize=2.5)
        ax.axhline(alpha, color=style.INK, linewidth=0.8, linestyle="--")
        ax.set_yscale("log")
        ax.set_ylim(floor / 1.5, 1.5)
        ax.set_yticks([floor, alpha, 1], [f"≤ {floor:g}", f"{alpha:g}", "1"])
        ax.minorticks_off()
        ax.set_ylabel("p-value", fontsize=9)
        ax.set_title(name, loc="left", fontsize=9.5)
        ax.set_title(f"{low.sum()} of {len(x)} reject", loc="right", fontsize=8.5, color=style.GREY)
        style.tidy(ax)
    style.time_axis(axes[-1], pvalues.index)
    axes[-1].set_xlabel("End of the window")
    fig.suptitle(style.literal(title), fontsize=11)
    return fig
