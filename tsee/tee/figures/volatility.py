"""The size of the returns, and the model's view of it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsee.display import figures as style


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
