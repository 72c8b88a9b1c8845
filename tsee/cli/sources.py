"""From the sources on the command line to each market's returns."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from tsee._errors import DataError
from tsee.display import one_line
from tsee.io.loading import is_named_source, load_all_returns, price_files
from tsee.report.batch.parallel import progress_bar

_READING = ("start", "end", "frequency", "holds_returns", "columns", "table", "dayfirst", "decimal")


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """The arguments that `load_all_returns` takes."""
    return {name: getattr(arguments, name) for name in _READING}


def load_markets(arguments: Namespace, progress: bool) -> dict[str, pd.Series | Exception]:
    """Each market's returns, or why it has none, under names that differ."""
    sources = [file for source in arguments.sources for file in _expand(source)]
    markets: dict[str, pd.Series | Exception] = {}
    for source in progress_bar(sources, len(sources), "Reading", progress):
        found: dict[str, Any]
        try:
            found = load_all_returns(source, **reading_options(arguments))
        except Exception as error:  # one file, whatever is wrong with it, must not stop the rest
            found = {Path(source).name or str(source): error}
        for name, returns in found.items():
            unique = _unused(one_line(str(name)), markets)
            markets[unique] = returns if isinstance(returns, Exception) else returns.rename(unique)
    return markets


def _expand(source: str) -> list[Path] | list[str]:
    # A name such as "nasdaq" means the example even beside a folder of that name, which may well
    # be an earlier report. "./nasdaq" is the folder.
    if is_named_source(source) or not source or not Path(source).is_dir():
        return [source]
    files = price_files(source)
    if not files:
        raise DataError(f"The folder {source} holds no price files.")
    return files


def _unused(name: str, taken: dict[str, Any]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name} ({count})"
    return candidate
