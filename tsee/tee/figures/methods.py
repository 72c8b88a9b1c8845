"""The methods of `TEEResults` that draw. matplotlib is imported only when one is called."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from tsee.efficiency import cross_checks as checks
from tsee.efficiency.bootstrap import Seed
from tsee.efficiency.events import locate
from tsee.efficiency.verdict import stretch_rows
from tsee.tee.inference.verdicts import seed_for, slopes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tsee.tee.figures.efficiency import Panel
    from tsee.tee.results import TEEResults

_LEGEND = {
    "plugin": "{level} pointwise band",
    "averaged": "{level} averaged band",
    "uniform": "{level} uniform band: whole path",
    "simultaneous": "Simultaneous band: a {alpha} test of\n“always efficient”; may miss the path",
}


def plot_verdict(
    self: "TEEResults",
    alpha: float = 0.05,
    reps: int = 499,
    rng: Seed = None,
    *,
    events: Any = (),
    title: str | None = None,
    fig: "Figure | None" = None,
    figsize: tuple[float, float] | None = None,
) -> "Figure":
    """Draw the returns above each slope, and mark the stretches of `verdict`.

    The slope is averaged over its drift variance. It has the uniform band, and inside that the
    papers' pointwise band.

    Parameters
    ----------
    alpha, reps, rng
        As in `verdict`.
    events : date, sequence of dates, or mapping from date to name
        Dates to mark, as in `compare_periods`.
    title, fig, figsize
        As in `plot_efficiency`.
    """
    from tsee.tee.figures.efficiency import Marks, plot_efficiency

    seed, labels = seed_for(self.estimate, rng), self.estimate.likelihood.labels
    spans = stretch_rows(self.verdict(alpha, reps, seed).stretches, labels)
    marks = Marks(spans, "Stretch that holds inefficiency", True, locate(events, labels))
    options = {"kind": "smoothed", "alpha": alpha, "reps": reps, "rng": seed}
    panels = [_panel(self, j, "uniform", options) for j in slopes_of(self.estimate, None)]
    return plot_efficiency(_returns(self), panels, marks, title, fig, figsize)


def plot_efficiency(
    self: "TEEResults",
    i: int | None = None,
    *,
    kind: str = "smoothed",
    alpha: float = 0.05,
    method: str = "plugin",
    reps: int = 499,
    rng: Seed = None,
    n_jobs: int | None = None,
    rolling: int | None = None,
    title: str | None = None,
    fig: "Figure | None" = None,
    figsize: tuple[float, float] | None = None,
) -> "Figure":
    """Draw the returns above each slope with its band, and shade the periods that it flags.

    The options are those of `efficiency_periods`, and the following. A uniform or a simultaneous
    band has the plug-in one drawn inside it.

    Parameters
    ----------
    rolling : int, optional
        Add the autocorrelation in a window of this many periods: centred on the date for a
        smoothed path, and ending on it for a filtered one.
    title : str, optional
    fig : Figure, optional
        An empty figure to draw in.
    figsize : tuple, optional
        The size of a new figure, in inches.
    """
    from tsee.tee.figures.efficiency import Marks, plot_efficiency

    if method in ("uniform", "simultaneous"):
        rng = seed_for(self.estimate, rng)  # one set of draws for the shading and every panel
    options: dict[str, Any] = {"kind": kind, "alpha": alpha, "reps": reps, "rng": rng}
    options["n_jobs"] = n_jobs
    periods = self.efficiency_periods(i, method=method, **options)
    rows = zip(periods["nobs"].cumsum(), periods["nobs"], periods["efficient"], strict=True)
    spans = [slice(stop - nobs, stop) for stop, nobs, efficient in rows if not efficient]
    panels = [_panel(self, j, method, options) for j in slopes_of(self.estimate, i)]
    if rolling is not None:
        returns, lags = self.estimate.likelihood.returns, self.estimate.likelihood.lags
        for panel in panels:
            path = checks.rolling_autocorrelation(returns, rolling, panel.lag, kind == "smoothed")
            panel.overlays[f"Rolling autocorrelation ({rolling})"] = path[lags:]
    marks = Marks(spans, "Flagged as inefficient")
    return plot_efficiency(_returns(self), panels, marks, title, fig, figsize)


def plot_diagnostics(
    self: "TEEResults",
    variable: Any = 0,
    lags: int = 20,
    fig: "Figure | None" = None,
    figsize: tuple[float, float] | None = None,
) -> "Figure":
    """Draw the standardised errors, their quantiles, and two correlograms up to `lags`."""
    from tsee.tee.figures.diagnostics import plot_diagnostics

    if variable not in (0, self.model.endog_names):
        raise ValueError(f"The model has the one variable {self.model.endog_names!r}.")
    errors = pd.Series(self.standardized_forecasts_error[0], self.estimate.likelihood.labels)
    return plot_diagnostics(errors, lags, fig, figsize)


def _panel(results: "TEEResults", lag: int, method: str, options: dict[str, Any]) -> "Panel":
    from tsee.tee.figures.efficiency import Panel

    kind, alpha = options["kind"], options["alpha"]
    levels = {"level": f"{100 * (1 - alpha):g}%", "alpha": f"{100 * alpha:g}%"}
    methods = [method, "plugin"] if method in ("uniform", "simultaneous") else [method]
    bands = {
        _LEGEND[m].format(**levels): results.beta_band(lag, method=m, **options) for m in methods
    }
    label = "Averaged estimate" if method == "uniform" else f"{kind.capitalize()} estimate"
    # The first filtered values are mostly the prior, and would flatten all the rest.
    settled = min(results.nobs // 10, 100) if kind == "filtered" else 0
    return Panel(lag, label, bands, {}, settled)


def _returns(results: "TEEResults") -> pd.Series:
    likelihood = results.estimate.likelihood
    return pd.Series(results.model.endog[:, 0], likelihood.labels, name=likelihood.sample.name)
