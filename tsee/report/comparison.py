"""The comparison of many markets, with a whole report on each in a folder of its own."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from tsee._errors import DataError
from tsee.report import folder
from tsee.report.batch.assessment import Assessment, Settings
from tsee.report.batch.parallel import Failure, run_each
from tsee.report.batch.ranking import rank_markets
from tsee.report.figures.heat_map import MAX_NAMED, heat_map_height, plot_heat_map
from tsee.report.figures.rendering import render
from tsee.report.figures.worker import FigureWorker
from tsee.report.formats import jsonable, to_csv, to_json, to_latex
from tsee.report.market import MarketReport, market_report
from tsee.report.page.html import render_page
from tsee.report.page.tables import ranking_table
from tsee.report.record import Record

_LONGEST_SLUG = 40  # keeps paths well inside the 260 characters that Windows allows

Markets = Mapping[str, pd.Series | Exception]  # each one's returns, or why it has none


def write_comparison(
    draft: Path, markets: Markets, settings: Settings, run: Record, jobs: int | None, progress: bool
) -> Record:
    """Write the comparison into `draft`, and return its record."""
    folders = {name: f"markets/{i}-{_slug(name)}" for i, name in enumerate(markets, start=1)}
    rows: dict[str, Any] = dict.fromkeys(markets)
    paths, records, pictures = {}, {}, {}
    for name, outcome in run_each(partial(_report_on, settings, run), markets, jobs, progress):
        if isinstance(outcome, Failure):
            rows[name] = outcome
            continue
        rows[name], paths[name], report = outcome
        folder.write_files(draft / folders[name], report.files)
        records[name], pictures[name] = report.record, report.pictures["efficiency"]
    if not records:
        name, failure = next(iter(rows.items()))
        reason = f"{name}: {failure.reason}"
        raise DataError(f"None of the {len(rows)} markets could be tested. {reason}")

    table = rank_markets(rows, with_verdict=True).sort_values("rank", kind="stable")
    table = table.rename(columns={"name": "exog.name", "folder": "exog.folder"}).reset_index()
    table["folder"] = [folders[name] if name in records else None for name in table["name"]]
    record: Record = run | {"kind": "comparison", "ranking": jsonable(table)}
    shown = _heat_map_rows(record["ranking"], paths, settings.alpha)
    files, heat_map = render(partial(plot_heat_map, shown), "heat_map", heat_map_height(len(shown)))
    files["ranking.csv"] = to_csv(table)
    files["ranking.tex"] = to_latex(ranking_table(record["ranking"], run["options"]))
    parts = {"heat_map": heat_map, "markets": records, "pictures": pictures}
    files[folder.PAGE] = render_page(record, marked=len(shown) <= MAX_NAMED, **parts)
    folder.write_files(draft, files)
    record["files"] = sorted([*folder.files_in(draft), folder.RESULT])
    folder.write_files(draft, {folder.RESULT: to_json(record)})
    return record


def _report_on(
    settings: Settings, run: Record, returns: pd.Series
) -> tuple[Record, pd.DataFrame, MarketReport]:
    """A market's row, path and report. This writes nothing, since it may be on another machine."""
    assessment = Assessment(returns, settings)
    path = assessment.band("averaged")[["estimate"]]
    path["flagged"] = assessment.in_stretch()
    report = market_report(returns, assessment, run, FigureWorker(), alone=False)
    return assessment.row(with_verdict=True), path, report


def _heat_map_rows(
    ranking: list[Record], paths: dict[str, pd.DataFrame], alpha: float
) -> dict[str, pd.DataFrame]:
    """The paths by rank. Those without dates are left out, unless none has any."""
    rows = {}
    for row in ranking:
        if (path := paths.get(row["name"])) is not None:
            # Among many markets some have a stretch by chance, so only the rejected show theirs.
            rejected = row["verdict_pvalue_adjusted"] <= alpha
            rows[row["name"]] = path if rejected else path.assign(flagged=False)
    dated = {name: path for name, path in rows.items() if isinstance(path.index, pd.DatetimeIndex)}
    return dated or rows


def _slug(name: str) -> str:
    """A folder name that is safe on every system and in a link."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:_LONGEST_SLUG].strip("-") or "market"
