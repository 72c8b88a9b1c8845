"""The figure of a TEE: returns above, and below each slope with its band."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tsee._arrays import Array
from tsee.plots import style

_SHADE: dict[str, Any] = {"facecolor": style.ORANGE, "alpha": 0.25, "linewidth": 0}


class Panel(NamedTuple):
    """What is drawn for one slope. The keys are labels, and the widest band comes first."""

    lag: int
    bands: dict[str, pd.DataFrame]
    overlays: dict[str, Array]


def plot_efficiency(
    returns: pd.Series,
    panels: list[Panel],
    periods: pd.DataFrame,
    kind: str,
    title: str | None,
    fig: Figure | None,
    figsize: tuple[float, float] | None,
) -> Figure:
    """Draw `returns` and the `panels` on one time axis, shading the inefficient `periods`."""
    fig = style.new_figure(2.4 + 2.4 * len(panels), fig, figsize)
    ratios = [1] + [2] * len(panels)
    top, *others = fig.subplots(len(ratios), sharex=True, height_ratios=ratios)
    x = style.positions(returns.index)
    top.plot(x, returns.to_numpy(), color=style.GREY, linewidth=0.4)
    top.set_ylabel("Return")
    if title is None:
        title = "Evolving efficiency" + ("" if returns.name is None else f": {returns.name}")
    top.set_title(style.literal(title), loc="left", fontsize=11)
    for ax, panel in zip(others, panels, strict=True):
        _draw_slope(ax, x, panel, kind)
        _shade(ax, x, periods)
    for ax in (top, *others):
        style.tidy(ax)
    style.time_axis(others[-1], returns.index)
    fig.align_ylabels()
    handles = others[0].get_legend_handles_labels()[0]
    if not periods["efficient"].all():
        handles.append(Patch(label="Inefficient", **_SHADE))
    columns = 2 if len(handles) == 4 else 3
    where: Any = "outside lower center" if fig.get_constrained_layout() else "lower center"
    fig.legend(handles=handles, loc=where, ncols=columns, frameon=False, fontsize=8.5)
    return fig


def _draw_slope(ax: Axes, x: np.ndarray, panel: Panel, kind: str) -> None:
    widest = next(iter(panel.bands.values()))
    label = f"{kind.capitalize()} estimate"
    ax.plot(
        x, widest["estimate"].to_numpy(), color=style.BLUE, linewidth=1.3, label=label, zorder=4
    )
    # Opaque, so that the shading behind does not change their colour.
    colors = ["#D3E6F2", "#A6CEE4"][-len(panel.bands) :]
    for (label, band), color in zip(panel.bands.items(), colors, strict=True):
        edges = band["lower"].to_numpy(), band["upper"].to_numpy()
        ax.fill_between(x, *edges, facecolor=color, linewidth=0, label=label, zorder=2)
    for label, path in panel.overlays.items():
        ax.plot(x, path, color=style.RED, linewidth=0.7, label=label, zorder=3)
    ax.axhline(0, color=style.INK, linewidth=0.8, linestyle="--", zorder=3)
    ax.set_ylabel(rf"Slope $\beta_{{{panel.lag}}}$")
    # The first filtered values are mostly the prior, and would flatten all the rest.
    settled = min(len(x) // 10, 100) if kind == "filtered" else 0
    shown = np.concatenate(
        [[0.0], *(widest[edge].to_numpy()[settled:] for edge in ("lower", "upper"))]
        + [path[np.isfinite(path)] for path in panel.overlays.values()]
    )
    margin = 0.08 * np.ptp(shown) or 0.1
    ax.set_ylim(shown.min() - margin, shown.max() + margin)


def _shade(ax: Axes, x: np.ndarray, periods: pd.DataFrame) -> None:
    stops = periods["nobs"].cumsum().to_numpy()
    for stop, nobs, efficient in zip(stops, periods["nobs"], periods["efficient"], strict=True):
        if not efficient:
            ax.axvspan(x[stop - nobs], x[min(stop, len(x) - 1)], zorder=1, **_SHADE)
