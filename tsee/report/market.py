"""The report on one market."""

from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from tsee._errors import DataError
from tsee.io.frames import is_dated
from tsee.report import folder
from tsee.report.batch.assessment import Assessment
from tsee.report.figures import Picture
from tsee.report.figures.worker import FigureWorker
from tsee.report.formats import jsonable, to_csv, to_json, to_latex
from tsee.report.page import tables
from tsee.report.page.html import render_page
from tsee.report.record import DISTRIBUTIONS, Record, compare_distributions, market_record


class MarketReport(NamedTuple):
    """A report that is ready to be written."""

    record: Record
    files: dict[str, bytes]
    pictures: dict[str, Picture]


def market_report(
    returns: pd.Series, assessment: Assessment, run: Record, worker: FigureWorker, alone: bool
) -> MarketReport:
    """Make every file of the report.

    `run` is the `run_record`. The market is `alone` unless it is part of a comparison.
    """
    options = run["options"]
    events = _usable_events(assessment, options["events"], strict=alone)
    dists, dist_bands = compare_distributions(assessment)
    # The results cache these two, so a second process draws them without loading any kernel.
    _ = assessment.verdict, assessment.band("uniform")
    wait_for_figures = worker.submit(returns, assessment, events, dist_bands)
    record = run | market_record(returns, assessment)
    record |= _report_fields(assessment, options, events, dists)
    files = _table_files(record) | {"bands.csv": to_csv(_paths(returns, assessment, dist_bands))}
    figures, pictures = wait_for_figures()
    files |= figures | {folder.PAGE: render_page(record, pictures=pictures)}
    record["files"] = sorted([*files, folder.RESULT])
    files[folder.RESULT] = to_json(record)
    return MarketReport(record, files, pictures)


def _usable_events(assessment: Assessment, given: list[Record], strict: bool) -> dict[object, str]:
    """The events as `compare_periods` takes them.

    One that cannot start a period in this market is an error if `strict`, and else a warning.
    """
    res = assessment.results
    dated = is_dated(res.conditional_variance.index)
    events: dict[object, str] = {}
    for event in given:
        text = event["date"]
        date = int(text) if text.isdecimal() and not dated else text
        try:
            if date in events:
                raise DataError("It is given twice.")
            res.compare_periods(events | {date: text})
        except DataError as error:
            if strict:
                raise DataError(f"--event {text}: {error}") from None
            assessment.warnings.append(f"The event {text} is left out. {error}")
        else:
            events[date] = event["label"] or text
    return events


def _report_fields(assessment: Assessment, options: Record, events: dict, dists: Record) -> Record:
    """What a report adds to `market_record`. `dists` is from `compare_distributions`."""
    res, levels = assessment.results, {"margin": options["margin"], "alpha": options["alpha"]}
    fields: Record = {"mean_slope": None, "events": [], "two_laws": dists, "classical": []}
    with suppress(DataError):  # too few returns
        whole_sample = res.compare_periods({}, **levels).iloc[0]
        fields["mean_slope"] = whole_sample.drop(["event", "change", "change_pvalue"]).to_dict()
    if events:
        fields["events"] = res.compare_periods(events, **levels)
    if (classical := assessment.classical()) is not None:
        fields["classical"] = classical.rename_axis("name").reset_index()
    return jsonable(fields)


def _table_files(record: Record) -> dict[str, bytes]:
    """Each table that has rows: as printed in LaTeX, and at full precision in CSV."""
    periods = [{"band": band} | row for band, rows in record["periods"].items() for row in rows]
    rows = record | {"periods": periods, "tests": tables.all_tests(record)}
    rows["stretches"] = record["verdict"]["stretches"]
    files = {}
    for stem, table in tables.market_tables(record, record["options"]).items():
        files[f"{stem}.tex"] = to_latex(table)
        files[f"{stem}.csv"] = to_csv(pd.DataFrame(rows[stem]))
    return files


def _paths(
    returns: pd.Series, assessment: Assessment, dist_bands: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    """A row for each date, with all that the figures of the slopes and the volatility show."""
    variance, lags = assessment.results.conditional_variance, assessment.settings.lags
    label = "date" if isinstance(variance.index, pd.DatetimeIndex) else "observation"
    columns = {label: variance.index, "return": returns.reindex(variance.index)}

    def add(i: int, method: str, estimate: str | None = None) -> None:
        band = assessment.band(method, i)
        if estimate:
            columns.update({estimate: band["estimate"], f"{estimate}_se": band["se"]})
        columns.update({f"beta{i}_{method}_{edge}": band[edge] for edge in ("lower", "upper")})

    for i in range(1, lags + 1):
        add(i, "plugin", estimate=f"beta{i}")
        add(i, "simultaneous")
    columns["conditional_variance"] = variance
    for i in range(1, lags + 1):
        add(i, "uniform", estimate=f"beta{i}_averaged")
    columns["in_stretch"] = assessment.in_stretch()
    for dist, band in zip(DISTRIBUTIONS, dist_bands.values(), strict=False):
        columns[f"beta1_{dist}"] = band["estimate"]
    return pd.DataFrame({name: getattr(x, "array", x) for name, x in columns.items()})
