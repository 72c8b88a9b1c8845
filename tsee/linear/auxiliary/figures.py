"""An estimation criterion and its gradient, along one parameter."""

from matplotlib.figure import Figure

from tsee._arrays import Array
from tsee.display.figures import BLUE, GREY, RED, literal, new_figure, tidy


def plot_criterion(
    grid: Array,
    values: Array,
    gradients: Array,
    name: str,
    estimate: float,
    fig: Figure | None,
    figsize: tuple[float, float] | None,
) -> Figure:
    """The criterion above and its gradient below, with the estimate marked."""
    fig = new_figure(4.8, fig, figsize)
    upper, lower = fig.subplots(2, sharex=True)
    legend = f"Estimate {estimate:.4g}"
    for ax, curve, label in (upper, values, "Index"), (lower, gradients, "Gradient"):
        ax.plot(grid, curve, color=BLUE)
        ax.axvline(estimate, color=RED, linestyle="--", linewidth=1, label=legend)
        ax.set_ylabel(label)
        tidy(ax)
    lower.axhline(0, color=GREY, linewidth=0.8)
    lower.set_xlabel(literal(name))
    upper.set_title("Auxiliary performance index", loc="left")
    upper.legend(frameon=False)
    fig.align_ylabels()
    return fig
