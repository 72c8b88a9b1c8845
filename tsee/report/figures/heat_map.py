"""Many markets' β1 in one picture."""

from collections.abc import Mapping

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tsee.display import figures as style

_COLUMNS = 900  # about one for each pixel of the page
MAX_NAMED = 60  # with more rows, their names could not be read on one page
_LONGEST_NAME = 22  # characters, which leaves most of a phone's width to the map
# The colour scale ends at this quantile of |β1|, so that one extreme market does not wash out the
# rest, but no lower than this slope, so that noise about zero does not fill it.
_SCALE_QUANTILE, _MIN_SCALE = 0.98, 0.1


def heat_map_height(markets: int) -> float:
    """The height in inches at which the rows' names can be read."""
    return 1.5 + min(0.3 * markets, 2 + 0.14 * min(markets, MAX_NAMED))


def plot_heat_map(paths: Mapping[str, pd.DataFrame], fig: Figure) -> Figure:
    """Draw a row for each market, coloured by β1, and underline its flagged dates.

    Each path has the columns ``estimate`` and ``flagged``. Either all have dates or none has.
    """
    times = [_numeric(path.index) for path in paths.values()]
    edges = np.linspace(min(x[0] for x in times), max(x[-1] for x in times), _COLUMNS + 1)
    centres = (edges[:-1] + edges[1:]) / 2
    beta = np.empty((len(paths), _COLUMNS))
    for row, (x, path) in enumerate(zip(times, paths.values(), strict=True)):
        beta[row] = np.interp(centres, x, path["estimate"], left=np.nan, right=np.nan)
    limit = max(np.nanquantile(np.abs(beta), _SCALE_QUANTILE), _MIN_SCALE)

    ax = fig.subplots()
    ax.set_facecolor("#D9D9D9")
    extent = edges[0], edges[-1], len(paths) + 0.5, 0.5
    image = ax.imshow(beta, "RdBu_r", aspect="auto", interpolation="nearest", extent=extent)
    image.set_clim(-limit, limit)
    if len(paths) <= MAX_NAMED:
        _name_rows(ax, list(paths))
        for row, (x, path) in enumerate(zip(times, paths.values(), strict=True), start=1):
            marks = np.where(path["flagged"], row + 0.44, np.nan)
            ax.plot(x, marks, color="black", linewidth=1.5, solid_capstyle="butt", zorder=3)
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_ylabel("Rank")

    style.time_axis(ax, next(iter(paths.values())).index)
    ax.set_xlim(edges[0], edges[-1])
    ax.spines[:].set_visible(False)
    ax.tick_params(labelsize=9, color=style.GREY)
    if fig.get_figwidth() < style.WIDTH:
        ax.tick_params(axis="x", labelrotation=45)
    bar = fig.colorbar(image, ax=ax, location="bottom", extend="both", shrink=0.7, aspect=35)
    bar.set_label("Slope β₁", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    bar.ax.xaxis.set_major_locator(MaxNLocator(5, symmetric=True))
    return fig


def _numeric(index: pd.Index) -> np.ndarray:
    x = style.positions(index)
    return mdates.date2num(x) if x.dtype.kind == "M" else x.astype(float)


def _name_rows(ax: Axes, names: list[str]) -> None:
    # Cut in the middle, unlike a title, since names often differ only at their ends.
    short = [n if len(n) <= _LONGEST_NAME else f"{n[:13]}…{n[-8:]}" for n in names]
    ax.set_yticks(range(1, len(names) + 1), [style.literal(name) for name in short])
    ax.tick_params(axis="y", length=0)
    for row in range(1, len(names) + 1):
        ax.axhspan(row + 0.32, row + 0.68, facecolor="white", zorder=2)
    ax.set_ylim(len(names) + 0.68, 0.68)
