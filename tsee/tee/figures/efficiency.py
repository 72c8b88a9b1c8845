"""The figure of a TEE: returns above, and below each slope with its band."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tsee._arrays import Array
from tsee.display import figures as style
from tsee.display import level, subscript
from tsee.efficiency.cross_checks import rolling_autocorrelation
from tsee.efficiency.events import locate
from tsee.efficiency.verdict import stretch_rows
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.inference.bands import BandOptions, beta_band, efficiency_periods
from tsee.tee.inference.verdicts import verdict
from tsee.tee.likelihood import TEELikelihood

_SHADE: dict[str, Any] = {"facecolor": style.ORANGE, "alpha": 0.2, "linewidth": 0}
_BAR: dict[str, Any] = {"facecolor": style.RED, "edgecolor": "white", "linewidth": 1.0}
_FILLS = ["#D3E6F2", "#A0C9E2"]  # opaque, so that the shading behind does not change their colour
_LONGEST_EVENT = 24  # characters that fit along a panel's height
_LEGEND = {
    "plugin": "{level} pointwise band",
    "averaged": "{level} averaged band",
    "uniform": "{level} uniform band: whole path",
    "simultaneous": "Simultaneous band: a {alpha} test of\n“always efficient”; may miss the path",
}
# The first filtered values are mostly the prior, and would flatten all the rest. So the first
# tenth of the dates, but no more than this, do not set the vertical scale.
_BURN_IN = 100


class Panel:
    """What is drawn for one slope. The keys are labels, and the widest band comes first."""

    def __init__(self, estimate: TEEEstimate, lag: int, options: BandOptions) -> None:
        kind, alpha, method = options.kind, options.alpha, options.method
        levels = {"level": level(1 - alpha), "alpha": level(alpha)}
        self.lag = lag
        self.label = "Averaged estimate" if method == "uniform" else f"{kind.capitalize()} estimate"
        self.bands = {
            _LEGEND[each].format(**levels): beta_band(estimate, lag, options._replace(method=each))
            for each in ([method] if options.is_pointwise else [method, "plugin"])
        }
        self.overlays: dict[str, Array] = {}
        self.burn_in = min(estimate.likelihood.nobs // 10, _BURN_IN) if kind == "filtered" else 0

    def draw(self, ax: Axes, x: np.ndarray) -> None:
        estimate = next(iter(self.bands.values()))["estimate"].to_numpy()
        ax.plot(x, estimate, color=style.NAVY, linewidth=1.5, label=self.label, zorder=4)
        shown = [np.zeros(1)]
        for label, color in zip(self.bands, _FILLS[-len(self.bands) :], strict=True):
            edges = self.bands[label][["lower", "upper"]].to_numpy()
            ax.fill_between(x, *edges.T, facecolor=color, linewidth=0, label=label, zorder=2)
            shown.append(edges[self.burn_in :])
        for label, path in self.overlays.items():
            ax.plot(x, path, color=style.RED, linewidth=0.7, label=label, zorder=3)
            shown.append(path[np.isfinite(path)])
        _zero_line(ax, self.lag)
        values = np.concatenate(shown, axis=None)
        margin = 0.08 * np.ptp(values) or 0.1
        ax.set_ylim(values.min() - margin, values.max() + margin)


class Marks(NamedTuple):
    """What is marked on the time axis, by position."""

    spans: list[slice]
    label: str
    underlined: bool = False  # also give each span a solid bar, which shows in greyscale
    events: Sequence[tuple[int, str]] = ()

    def shade(self, ax: Axes, x: np.ndarray) -> None:
        for span in self.spans:
            ends = x[span.start], x[min(span.stop, len(x) - 1)]
            ax.axvspan(*ends, zorder=1, **_SHADE)
            if self.underlined:
                ax.axvspan(*ends, ymax=0.04, zorder=2, **_BAR)


def verdict_panels(
    estimate: TEEEstimate, options: BandOptions, events: Any
) -> tuple[list[Panel], Marks]:
    """Return each slope with its band, and the marks for the verdict's stretches and `events`."""
    labels, options = estimate.likelihood.labels, options.seeded(estimate)
    stretches = verdict(estimate, options.alpha, options.reps, options.rng).stretches
    spans = stretch_rows(stretches, labels)
    marks = Marks(spans, "Stretch that holds inefficiency", True, locate(events, labels))
    return [Panel(estimate, j, options) for j in estimate.likelihood.spec.slope_positions()], marks


def efficiency_panels(
    estimate: TEEEstimate, i: Any, options: BandOptions, rolling: int | None
) -> tuple[list[Panel], Marks]:
    """Return the slope `i`, or each, with its band, and the marks for the periods that it flags."""
    likelihood, options = estimate.likelihood, options.seeded(estimate)
    periods = efficiency_periods(estimate, i, options)
    rows = zip(periods["nobs"].cumsum(), periods["nobs"], periods["efficient"], strict=True)
    spans = [slice(stop - nobs, stop) for stop, nobs, efficient in rows if not efficient]
    panels = [Panel(estimate, j, options) for j in likelihood.spec.slope_positions(i)]
    if rolling is not None:
        is_centred = options.kind == "smoothed"
        for panel in panels:
            path = rolling_autocorrelation(likelihood.returns, rolling, panel.lag, is_centred)
            panel.overlays[f"Rolling autocorrelation ({rolling})"] = path[likelihood.lags :]
    return panels, Marks(spans, "Flagged as inefficient")


def plot_slopes(
    likelihood: TEELikelihood,
    panels: list[Panel],
    marks: Marks,
    title: str | None,
    fig: Figure | None,
    figsize: tuple[float, float] | None,
) -> Figure:
    """Draw the returns and the `panels` on one time axis."""
    fig = style.new_figure(2.4 + 2.4 * len(panels), fig, figsize)
    ratios = [1] + [2.4] * len(panels)
    top, *others = fig.subplots(len(ratios), sharex=True, height_ratios=ratios)
    x = style.positions(likelihood.labels)
    top.plot(x, likelihood.endog, color=style.GREY, linewidth=0.4)
    top.set_ylabel("Return")
    if title is None:
        name = likelihood.sample.name
        title = "Evolving efficiency" + ("" if name is None else f": {name}")
    top.set_title(style.literal(title), loc="left", fontsize=11)
    for ax, panel in zip(others, panels, strict=True):
        panel.draw(ax, x)
        marks.shade(ax, x)
    for ax in (top, *others):
        style.tidy(ax)
        for position, _ in marks.events:
            ax.axvline(x[position], color=style.INK, linewidth=0.8, linestyle=":", zorder=3)
    _name_events(others[0], x, marks.events)
    style.time_axis(others[-1], likelihood.labels)
    fig.align_ylabels()
    handles = others[0].get_legend_handles_labels()[0]
    if marks.spans:
        handles.append(Patch(label=marks.label, **(_BAR if marks.underlined else _SHADE)))
    style.legend_below(fig, handles, 2 if len(handles) == 4 else 3)
    return fig


def plot_two_distributions(bands: dict[str, pd.DataFrame], fig: Figure) -> Figure:
    """Draw the first path with its band filled, and over it the second with its band's edges."""
    ax = fig.subplots()
    (first, under), (second, over) = bands.items()
    x = style.positions(under.index)
    edges = under["lower"].to_numpy(), under["upper"].to_numpy()
    fill = ax.fill_between(x, *edges, facecolor=_FILLS[0], linewidth=0, label=f"{first} band")
    [line] = ax.plot(x, under["estimate"].to_numpy(), color=style.BLUE, linewidth=1.1, label=first)
    [other] = ax.plot(x, over["estimate"].to_numpy(), color=style.RED, linewidth=1.8, label=second)
    other.set_dashes([3, 1])  # for greyscale
    outline = over[["lower", "upper"]].to_numpy()
    edge, _ = ax.plot(x, outline, color=style.RED, linewidth=0.5, label=f"{second} band")
    _zero_line(ax, 1)
    style.tidy(ax)
    style.time_axis(ax, under.index)
    style.legend_below(fig, [line, fill, other, edge], 4)
    return fig


def _zero_line(ax: Axes, lag: int) -> None:
    ax.axhline(0, color=style.INK, linewidth=0.8, linestyle="--", zorder=3)
    ax.set_ylabel(f"Slope β{subscript(lag)}")


def _name_events(ax: Axes, x: np.ndarray, events: Sequence[tuple[int, str]]) -> None:
    """Write each name along its line, on the side toward the middle."""
    for position, name in events:
        is_late = position > len(x) / 2
        ax.annotate(
            style.literal(style.shortened(name, _LONGEST_EVENT)),
            (x[position], 0.98),
            xytext=(-2 if is_late else 3, 0),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            rotation=90,
            ha="right" if is_late else "left",
            va="top",
            fontsize=8.5,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
            annotation_clip=False,
            zorder=5,
        )
