"""What ``tsee fit`` and ``tsee report`` do."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._errors import DataError, DataWarning
from tsee.cli import shell
from tsee.cli.arguments import reproducing_command
from tsee.cli.sources import load_markets, load_regressors, reading_options
from tsee.cli.terminal import Terminal
from tsee.io.loading import is_named_source
from tsee.report import folder
from tsee.report.batch.assessment import Assessment, Settings
from tsee.report.figures.worker import FigureWorker
from tsee.report.formats import to_json
from tsee.report.market import market_report
from tsee.report.page import wording
from tsee.report.record import Record, market_record, run_record

_CONNECT_SECONDS = 10  # Dask's own 30 is a long wait for a mistyped address
_MAX_NAMES = 5  # of markets, in an error of one line


def execute(arguments: Namespace, worker: FigureWorker) -> None:
    """Carry out the parsed command."""
    terminal = Terminal(arguments.quiet)
    with terminal.announcing_compilation(), warnings.catch_warnings():
        # These are gathered with the market they concern, and shown from there.
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
        if arguments.command == "report" and not arguments.sources:
            terminal.note("no source was given, so this is the example: the NASDAQ Composite")
            arguments.sources = ["nasdaq"]
        arguments.regressors = load_regressors(arguments)
        settings = Settings(**{f.name: getattr(arguments, f.name) for f in fields(Settings)})
        command = shell.join(reproducing_command(arguments))
        arguments.sources = shell.expand(arguments.sources)
        run = run_record(command, reading_options(arguments), settings)
        if arguments.command == "fit":
            _fit(arguments, settings, run, terminal)
        else:
            _report(arguments, settings, run, terminal, worker)


def _fit(arguments: Namespace, settings: Settings, run: Record, terminal: Terminal) -> None:
    markets = load_markets(arguments, terminal.progress)
    if len(markets) > 1:
        names = ", ".join([*markets][:_MAX_NAMES]) + (", ..." if len(markets) > _MAX_NAMES else "")
        raise DataError(
            f"The source holds {len(markets)} markets ({names}). Name one file or --column, or "
            "compare them with tsee report."
        )
    returns, assessment = _assess(markets, settings, arguments.jobs, terminal)
    if arguments.json:
        terminal.print(to_json(run | market_record(returns, assessment)).decode().rstrip())
    else:
        terminal.print(str(assessment.results.summary(settings.alpha)))
        for test in filter(None, (assessment.efficiency, assessment.constancy, assessment.verdict)):
            terminal.print(f"\n{test}")
    for warning in assessment.warnings:
        terminal.warn(warning)


def _report(
    arguments: Namespace, settings: Settings, run: Record, terminal: Terminal, worker: FigureWorker
) -> None:
    run["options"] |= {"events": arguments.events, "margin": arguments.margin}
    output = Path(arguments.output)
    paths = [Path(source) for source in arguments.sources if not is_named_source(source)]
    if any(path.resolve() == output.resolve() for path in paths):
        raise DataError(f"{output} is a source. Give -o another folder for the report.")
    with folder.replacing(output) as draft:
        markets = load_markets(arguments, terminal.progress)
        if len(markets) == 1:
            if arguments.scheduler:
                terminal.note("there is only one market, so the cluster is not used")
            returns, assessment = _assess(markets, settings, arguments.jobs, terminal)
            record, files, _ = market_report(returns, assessment, run, worker, alone=True)
            folder.write_files(draft, files)
        else:
            # Imported here, since it loads matplotlib, which one market leaves to the worker.
            from tsee.report.comparison import write_comparison

            worker.close()
            jobs, progress = arguments.jobs, terminal.progress
            with _joblib_backend(arguments.scheduler, settings):
                record = write_comparison(draft, markets, settings, run, jobs, progress)
    _print_headline(record, terminal)
    terminal.print(f"Wrote {output / folder.PAGE}, with its tables and figures.")


def _assess(
    markets: dict[str, Any], settings: Settings, threads: int | None, terminal: Terminal
) -> tuple[pd.Series, Assessment]:
    """Assess the only market, whose failure is that of the command."""
    [(name, returns)] = markets.items()
    if isinstance(returns, Exception):
        raise returns
    try:
        return returns, Assessment(returns, settings, threads, terminal.progress)
    except DataError as error:
        raise DataError(f"{name}: {error}") from None


def _print_headline(record: Record, terminal: Terminal) -> None:
    if record["kind"] == "market":
        for warning in record["warnings"]:
            terminal.warn(warning)
        verdict = wording.market_verdict(record, record["options"])
        terminal.print(f"{record['name']}: {verdict.headline}.")
        return
    for row in record["ranking"]:
        if row["error"]:
            terminal.warn(f"{row['name']} was not tested. {row['error']}")
        elif row["warnings"]:
            terminal.warn(f"{row['name']}: {row['warnings']}")
    terminal.print(f"{wording.comparison_verdict(record['ranking'], record['options']).headline}.")


@contextmanager
def _joblib_backend(scheduler: str | None, settings: Settings) -> Iterator[None]:
    """Get this machine, or else the Dask cluster at `scheduler`, ready to take joblib's work."""
    if scheduler is None:
        settings.compile()
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask: pip install 'tsee[dask]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        yield
