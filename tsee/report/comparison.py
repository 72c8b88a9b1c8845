"""The comparison of many markets, with a whole report on each in a folder of its own."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tsee._errors import DataError
from tsee.display import one_line
from tsee.report import folder
from tsee.report.batch.assessment import Assessment, Settings
from tsee.report.batch.parallel import Failure, run_each
from tsee.report.batch.ranking import rank_markets
from tsee.report.figures.background import Painter, Picture
from tsee.report.figures.heat_map import heat_map_height, plot_heat_map
from tsee.report.figures.rendering import render
from tsee.report.formats import plain, to_csv, to_json, to_latex
from tsee.report.market import MarketReport, market_report
from tsee.report.page import html as page
from tsee.report.page.tables import ranking_table
from tsee.report.record import Record


class _Outcome(NamedTuple):
    """What a worker sends back. It writes nothing, since it may be on another machine."""

    row: dict[str, Any]
    path: pd.DataFrame
    report: MarketReport


def write_comparison(
    draft: Path,
    markets: Mapping[str, pd.Series | Exception],
    settings: Settings,
    run: Record,
    n_jobs: int | None,
    progress: bool,
) -> Record:
    """Write the comparison into `draft`, and return its record."""
    homes = {name: f"markets/{i}-{_slug(name)}" for i, name in enumerate(markets, start=1)}
    rows: dict[str, Any] = dict.fromkeys(markets)
    paths, sections = {}, {}
    for name, outcome in run_each(partial(_study, settings, run), markets, n_jobs, progress):
        if isinstance(outcome, Failure):
            rows[name] = outcome
            continue
        rows[name], paths[name], report = outcome
        folder.write_files(draft / homes[name], report.files)
        sections[name] = page.Section(report.record, report.pictures["efficiency"])
    if not sections:
        name, failure = next(iter(rows.items()))
        raise DataError(
            f"None of the {len(rows)} markets could be tested. {name}: {failure.reason}"
        )

    table = rank_markets(rows, with_verdict=True).sort_values("rank", kind="stable").reset_index()
    table["folder"] = [homes[name] if name in sections else None for name in table["name"]]
    record: Record = run | {"kind": "comparison", "ranking": plain(table)}
    for row in record["ranking"]:
        # Among many markets some stretches pass by chance, and the picture would show them all.
        if row["name"] in paths and row["verdict_pvalue_adjusted"] > settings.alpha:
            paths[row["name"]]["flagged"] = False
    files, heat_map = _heat_map({name: paths[name] for name in table["name"] if name in paths})
    files["ranking.csv"] = to_csv(table)
    files["ranking.tex"] = to_latex(ranking_table(record["ranking"], run["options"]))
    files[folder.PAGE] = page.comparison_page(record, heat_map, sections)
    folder.write_files(draft, files)
    record["files"] = sorted([*folder.files_in(draft), folder.RESULT])
    folder.write_files(draft, {folder.RESULT: to_json(record)})
    return record


def _study(settings: Settings, run: Record, returns: pd.Series) -> _Outcome:
    assessment = Assessment(returns, settings)
    path = assessment.results.beta_band(method="averaged")[["estimate"]]
    path["flagged"] = assessment.in_stretch()
    report = market_report(returns, assessment, run, Painter(), alone=False)
    return _Outcome(assessment.row(with_verdict=True), path, report)


def _slug(name: str) -> str:
    """A folder name that is safe on every system and in a link."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "market"


def _heat_map(paths: dict[str, pd.DataFrame]) -> tuple[dict[str, bytes], Picture]:
    dated = {name: path for name, path in paths.items() if isinstance(path.index, pd.DatetimeIndex)}
    shown = {one_line(name): path for name, path in (dated or paths).items()}
    return render(partial(plot_heat_map, shown), "heat_map", heat_map_height(len(shown)))
