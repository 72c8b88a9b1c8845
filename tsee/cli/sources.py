"""From the sources on the command line to each market's returns, and to the regressors."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from tsee._errors import DataError
from tsee.display import one_line
from tsee.io.loading import is_named_source, load_all_returns, price_files
from tsee.report.batch.parallel import progress_bar
from tsee.report.batch.regressors import read_shared
from tsee.tee.sample import ROLES

_READING = ("start", "end", "frequency", "holds_returns", "columns", "table", "dayfirst", "decimal")
_RETURNS_OF = "returns:"


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """The arguments that `load_all_returns` takes."""
    return {name: getattr(arguments, name) for name in _READING}


def load_markets(arguments: Namespace, progress: bool) -> dict[str, pd.Series | Exception]:
    """Each market's returns, or why it has none, under unique names."""
    sources = [file for source in arguments.sources for file in _expand_folder(source)]
    markets: dict[str, pd.Series | Exception] = {}
    for source in progress_bar(sources, len(sources), "Reading", progress):
        found: dict[str, Any]
        try:
            found = load_all_returns(source, **reading_options(arguments))
        except Exception as error:  # one file, whatever is wrong with it, must not stop the rest
            found = {Path(source).name or str(source): error}
        for name, returns in found.items():
            unique = _unique_name(one_line(str(name)), markets)
            markets[unique] = returns if isinstance(returns, Exception) else returns.rename(unique)
    return markets


def _expand_folder(source: str) -> list[Path] | list[str]:
    # A name such as "nasdaq" means the example even beside a folder of that name, which may well
    # be an earlier report. "./nasdaq" is the folder.
    if is_named_source(source) or not source or not Path(source).is_dir():
        return [source]
    files = price_files(source)
    if not files:
        raise DataError(f"The folder {source} holds no price files.")
    return files


def _unique_name(name: str, taken: dict[str, Any]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name} ({count})"
    return candidate


def load_regressors(arguments: Namespace) -> dict[str, pd.DataFrame]:
    """The columns of ``--exog``, ``--exog-drift`` and ``--exog-variance``, side by side."""
    tables = {}
    for role in ROLES:
        if sources := getattr(arguments, role):
            given = (_read_regressors(source, arguments) for source in sources)
            parts = [read_shared({role: table})[role] for table in given]
            tables[role] = pd.concat(parts, axis=1, sort=True)
    return tables


def _read_regressors(source: str, arguments: Namespace) -> pd.DataFrame:
    if is_named_source(source) or source.startswith(_RETURNS_OF):
        window = {name: getattr(arguments, name) for name in ("start", "end", "frequency")}
        return pd.DataFrame(load_all_returns(source.removeprefix(_RETURNS_OF), **window))
    try:
        table = pd.read_csv(Path(source), encoding="utf-8-sig")
    except (pd.errors.ParserError, pd.errors.EmptyDataError, UnicodeError) as error:
        raise DataError(f"{source} is not a UTF-8 CSV file with a header ({error}).") from None
    if {"close", "adj close", "price"} & set(table.columns.str.strip().str.lower()):
        raise DataError(
            f"{source} holds prices. For their returns write {_RETURNS_OF}{source}, and to use "
            "them as they stand, rename the column."
        )
    return table
