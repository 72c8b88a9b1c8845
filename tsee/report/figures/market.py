"""The figures of the report on one market."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from tsee.display.figures import shortened
from tsee.report.batch.assessment import Assessment
from tsee.report.figures.background import Drawn
from tsee.report.figures.rendering import render
from tsee.tee.figures.efficiency import plot_two_laws
from tsee.tee.figures.volatility import plot_volatility

_LONGEST_TITLE = 40
_LESSER_WIDTH = 6.0  # inches: one layout that serves on a page and on a phone


def market_figures(
    returns: pd.Series, assessment: Assessment, events: dict, law_bands: dict[str, pd.DataFrame]
) -> Drawn:
    """Draw the verdict, the volatility, the diagnostics and, if there are any, the `law_bands`."""
    res, settings = assessment.results, assessment.settings
    name = shortened(str(returns.name), _LONGEST_TITLE)
    variance = res.conditional_variance
    shown = returns.reindex(variance.index).rename(name)
    lags = min(20, res.nobs_effective // 2)

    def verdict(fig: Figure) -> None:
        options = settings.alpha, settings.reps, settings.seed
        res.plot_verdict(*options, events=events, title=name, fig=fig)

    lesser: dict[str, tuple[Callable[[Figure], object], float]] = {
        "volatility": (partial(plot_volatility, shown, variance), 2.5),
        "diagnostics": (lambda fig: res.plot_diagnostics(lags=lags, fig=fig), 4.4),
    }
    if law_bands:
        lesser["two_laws"] = partial(plot_two_laws, law_bands), 2.7
    rendered = {"efficiency": render(verdict, "efficiency", 2.4 + 2.4 * res.model.lags)}
    for stem, (draw, height) in lesser.items():
        rendered[stem] = render(draw, stem, height, _LESSER_WIDTH)
    files = {name: file for saved, _ in rendered.values() for name, file in saved.items()}
    return files, {stem: picture for stem, (_, picture) in rendered.items()}
