"""The report on one market."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tsee.report import findings, folder
from tsee.report.batch.assessment import Assessment
from tsee.report.figures.background import Painter, Picture
from tsee.report.formats import plain, to_csv, to_json, to_latex
from tsee.report.page import html as page
from tsee.report.page import tables
from tsee.report.record import Record, market_record

_OF_AN_EVENT = ["event", "change", "change_pvalue"]


class MarketReport(NamedTuple):
    """A report that is ready to be written."""

    record: Record
    files: dict[str, bytes]
    pictures: dict[str, Picture]


def market_report(
    returns: pd.Series, assessment: Assessment, run: Record, painter: Painter, alone: bool
) -> MarketReport:
    """Make every file of the report.

    `run` is the `run_record`. The market is `alone` unless it is part of a comparison.
    """
    options = run["options"]
    events = findings.usable_events(assessment, options, strict=alone)
    laws, law_bands = findings.two_laws(assessment)
    # The results keep these two, so a second process draws them without loading any kernel.
    _ = assessment.verdict, assessment.results.beta_band(**assessment.band_options("uniform"))
    drawn = painter.begin(returns, assessment, events, law_bands)
    whole = findings.periods_between(assessment, options, {})
    classical = assessment.classical()
    added = {
        "mean_slope": None if whole is None else whole.drop(columns=_OF_AN_EVENT).iloc[0].to_dict(),
        "events": findings.periods_between(assessment, options, events) if events else [],
        "two_laws": laws,
        "classical": [] if classical is None else classical.rename_axis("name").reset_index(),
    }
    record = run | market_record(returns, assessment) | plain(added)
    paths = to_csv(_paths(returns, assessment, law_bands))
    files, pictures = drawn()
    printed = tables.market_tables(record, options)
    files |= {f"{stem}.tex": to_latex(table) for stem, table in printed.items()}
    periods = [{"band": band} | row for band, rows in record["periods"].items() for row in rows]
    rows = {"periods": periods, "tests": tables.all_tests(record)}
    rows["stretches"] = record["verdict"]["stretches"]
    for stem in printed:
        files[f"{stem}.csv"] = to_csv(pd.DataFrame(rows[stem] if stem in rows else record[stem]))
    files["bands.csv"] = paths
    files[folder.PAGE] = page.market_page(record, pictures)
    record["files"] = sorted([*files, folder.RESULT])
    files[folder.RESULT] = to_json(record)
    return MarketReport(record, files, pictures)


def write_market(
    draft: Path, returns: pd.Series, assessment: Assessment, run: Record, painter: Painter
) -> Record:
    """Write the report into `draft`, and return its record."""
    report = market_report(returns, assessment, run, painter, alone=True)
    folder.write_files(draft, report.files)
    return report.record


def _paths(
    returns: pd.Series, assessment: Assessment, law_bands: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    """A row for each date, with all that the figures of the slopes and the volatility show."""
    res = assessment.results
    variance = res.conditional_variance
    label = "date" if isinstance(variance.index, pd.DatetimeIndex) else "observation"
    columns = {label: variance.index, "return": returns.reindex(variance.index)}

    def add(i: int, method: str, path: str | None) -> None:
        band = res.beta_band(i, **assessment.band_options(method))
        if path is not None:
            columns.update({f"beta{i}{path}": band["estimate"], f"beta{i}{path}_se": band["se"]})
        columns.update({f"beta{i}_{method}_{edge}": band[edge] for edge in ("lower", "upper")})

    for i in range(1, res.model.lags + 1):
        add(i, "plugin", "")
        add(i, "simultaneous", None)
    columns["conditional_variance"] = variance
    for i in range(1, res.model.lags + 1):
        add(i, "uniform", "_averaged")
    columns["in_stretch"] = assessment.in_stretch()
    for dist, band in zip(findings.LAWS, law_bands.values(), strict=False):
        columns[f"beta1_{dist}"] = band["estimate"]
    return pd.DataFrame({name: getattr(x, "array", x) for name, x in columns.items()})
