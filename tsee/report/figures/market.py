"""The figures of the report on one market."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from tsee.display.figures import shortened
from tsee.report.batch.assessment import Assessment
from tsee.report.figures import Figures
from tsee.report.figures.rendering import render
from tsee.tee.figures.diagnostics import plot_volatility
from tsee.tee.figures.efficiency import plot_two_distributions

_LONGEST_TITLE = 40  # characters that fit over a figure on a phone
_CORRELOGRAM_LAGS = 20  # a month of daily returns
_SECONDARY_WIDTH = 6.0  # inches: one layout that serves on a page and on a phone


def market_figures(
    returns: pd.Series, assessment: Assessment, events: dict, dist_bands: dict[str, pd.DataFrame]
) -> Figures:
    """Draw the verdict, the volatility, the diagnostics and any bands of the two distributions."""
    res, settings = assessment.results, assessment.settings
    name = shortened(str(returns.name), _LONGEST_TITLE)
    variance = res.conditional_variance
    shown = returns.reindex(variance.index).rename(name)
    lags = min(_CORRELOGRAM_LAGS, res.nobs_effective // 2)

    def verdict(fig: Figure) -> None:
        options = settings.alpha, settings.reps, settings.seed
        res.plot_verdict(*options, events=events, title=name, fig=fig)

    secondary: dict[str, tuple[Callable[[Figure], object], float]] = {
        "volatility": (partial(plot_volatility, shown, variance), 2.5),
        "diagnostics": (lambda fig: res.plot_diagnostics(lags=lags, fig=fig), 4.4),
    }
    if dist_bands:
        secondary["two_laws"] = partial(plot_two_distributions, dist_bands), 2.7
    rendered = {"efficiency": render(verdict, "efficiency", 2.4 + 2.4 * res.model.lags)}
    for stem, (draw, height) in secondary.items():
        rendered[stem] = render(draw, stem, height, _SECONDARY_WIDTH)
    files = {path: file for saved, _ in rendered.values() for path, file in saved.items()}
    return files, {stem: picture for stem, (_, picture) in rendered.items()}
