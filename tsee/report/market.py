"""The report on one market."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tsee.batch.assessment import Assessment
from tsee.plots.volatility import plot_volatility
from tsee.report import folder, page, tables
from tsee.report.figures import Picture, render
from tsee.report.formats import to_csv, to_json, to_latex
from tsee.report.record import Record, market_record
from tsee.text import one_line

_LONGEST_TITLE = 40


class MarketReport(NamedTuple):
    """A report that is ready to be written."""

    record: Record
    files: dict[str, bytes]
    pictures: dict[str, Picture]


def market_report(returns: pd.Series, assessment: Assessment, run: Record) -> MarketReport:
    """Make every file of the report. `run` is the `run_record`."""
    record = run | market_record(returns, assessment)
    files, pictures = _figures(returns, assessment)
    for stem, table in tables.market_tables(record, run["options"]).items():
        files[f"{stem}.tex"] = to_latex(table)
    periods = [{"band": band} | row for band, rows in record["periods"].items() for row in rows]
    files["periods.csv"] = to_csv(pd.DataFrame(periods))
    files["parameters.csv"] = to_csv(pd.DataFrame(record["parameters"]))
    files["tests.csv"] = to_csv(pd.DataFrame(tables.all_tests(record)))
    files["bands.csv"] = to_csv(_paths(returns, assessment))
    files[folder.PAGE] = page.market_page(record, pictures)
    record["files"] = sorted([*files, folder.RESULT])
    files[folder.RESULT] = to_json(record)
    return MarketReport(record, files, pictures)


def write_market(draft: Path, returns: pd.Series, assessment: Assessment, run: Record) -> Record:
    """Write the report into `draft`, and return its record."""
    report = market_report(returns, assessment, run)
    folder.write_files(draft, report.files)
    return report.record


def _figures(
    returns: pd.Series, assessment: Assessment
) -> tuple[dict[str, bytes], dict[str, Picture]]:
    res = assessment.results
    name = one_line(str(returns.name))
    name = name if len(name) <= _LONGEST_TITLE else f"{name[: _LONGEST_TITLE - 1]}…"
    variance = res.conditional_variance
    shown = returns.loc[variance.index].rename(name)
    bands = assessment.band_options("simultaneous")
    lags = min(20, res.nobs_effective // 2)
    drawings = {
        "efficiency": (
            lambda fig: res.plot_efficiency(title=name, fig=fig, **bands),
            2.4 + 2.4 * res.model.lags,
        ),
        "volatility": (lambda fig: plot_volatility(shown, variance, fig), 2.9),
        "diagnostics": (lambda fig: res.plot_diagnostics(lags=lags, fig=fig), 5.2),
    }
    files: dict[str, bytes] = {}
    pictures = {}
    for stem, (draw, height) in drawings.items():
        # Two columns of panels cannot be made narrower.
        saved, pictures[stem] = render(draw, stem, height, phone=stem != "diagnostics")
        files |= saved
    return files, pictures


def _paths(returns: pd.Series, assessment: Assessment) -> pd.DataFrame:
    """A row for each date, with all that the figures of the slopes and the volatility show."""
    res = assessment.results
    variance = res.conditional_variance
    columns = {"return": returns.loc[variance.index].to_numpy()}
    for i in range(1, res.model.lags + 1):
        for method in ("plugin", "simultaneous"):
            band = res.beta_band(i, **assessment.band_options(method))
            columns[f"beta{i}"] = band["estimate"].to_numpy()
            columns[f"beta{i}_se"] = band["se"].to_numpy()
            columns[f"beta{i}_{method}_lower"] = band["lower"].to_numpy()
            columns[f"beta{i}_{method}_upper"] = band["upper"].to_numpy()
    columns["conditional_variance"] = variance.to_numpy()
    label = "date" if isinstance(variance.index, pd.DatetimeIndex) else "observation"
    return pd.DataFrame({label: variance.index} | columns)
