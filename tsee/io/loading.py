"""Load a file, a bundled example or a service, as prices or as returns."""

import os
import re
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from tsee._errors import DataError
from tsee.io.files.formats.compression import is_data_file
from tsee.io.files.reader import PriceFile
from tsee.io.files.series.catalogue import Entry
from tsee.io.files.tables.missing_codes import suspect_values
from tsee.io.files.tables.table import Options
from tsee.io.provenance import Record
from tsee.io.returns import check_frequency, one_per_date, returns_as_given, returns_from_prices
from tsee.io.services.download import SERVICES, download
from tsee.io.services.yahoo import USE_CLOSE
from tsee.io.text.cells import quote
from tsee.io.text.messages import errors_about, format_label, warn_about
from tsee.io.window import DateLike, Window

Source = str | os.PathLike[str]

_EXAMPLES = {"sp500": "S&P 500", "nasdaq": "NASDAQ Composite"}
_SHORTCUTS = {"stoxx50": ("yahoo:^STOXX50E", "EURO STOXX 50"), "rtsi": ("moex:RTSI", "RTSI")}
_SOURCES = "A source is a file, sp500, nasdaq, stoxx50, rtsi, yahoo:TICKER or moex:SECID."


def read_prices(
    path: Source,
    *,
    column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    table: str | int | None = None,
) -> pd.Series:
    """Read the prices in a file, as it was downloaded.

    The encoding, separator, header and the formats of dates and numbers are worked out from the
    contents. The options are needed only when an error asks for them.

    Parameters
    ----------
    path : str or path-like
        Delimited text, an Excel workbook, or a Stata or Parquet file, which may be compressed.
    column : str or int, optional
        A column's label or its number, counted from 1; or a ticker or worksheet, in a file that
        has several. By default the adjusted close, or else the close.
    dayfirst : bool, optional
        Whether 01/02/2020 is the first of February.
    decimal : {".", ","}, optional
        The decimal mark.
    table : str or int, optional
        One of several tables or worksheets, hidden ones too: its number, counted from 1, or its
        title or a part of that. By default the first table of each visible sheet.

    Returns
    -------
    Series
        The prices by date, oldest first, without the missing ones. ``attrs["choices"]`` says what
        was chosen, and ``attrs["warnings"]`` lists the warnings.

    Raises
    ------
    DataError
        If the file is ambiguous, damaged or too large, or one date has two prices.
    """
    path = _as_path(path)
    return load_prices(path, column=column, dayfirst=dayfirst, decimal=decimal, table=table)


def load_prices(
    source: Source,
    *,
    start: DateLike = None,
    end: DateLike = None,
    column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    table: str | int | None = None,
) -> pd.Series:
    """Load prices from a file, a bundled example or a price service.

    Parameters
    ----------
    source : str or path-like
        A file; ``"sp500"`` or ``"nasdaq"``, which need no network; ``"yahoo:TICKER"``;
        ``"moex:SECID"``; or the shortcuts ``"stoxx50"`` and ``"rtsi"``.
    start, end : str or date, optional
        The first and last day, month or year wanted, both included.
    column, dayfirst, decimal, table : optional
        For a file, as in `read_prices`. From Yahoo, ``column="Close"`` takes the plain close; from
        MOEX, ``column="LEGALCLOSEPRICE"`` takes the official one.

    Returns
    -------
    Series
        As from `read_prices`.

    Raises
    ------
    DataError
        If the source is faulty or unknown, or has no prices between ``start`` and ``end``.
    ServiceError
        If a service cannot be reached, or fails, and nothing is cached.

    Warns
    -----
    DataWarning
        If the prices do not cover the dates asked for.
    """
    opened = _Source(source, Window.between(start, end), Options(dayfirst, decimal, table))
    prices = opened.read(opened.entry(column), adjust=False)
    warn_about(prices.name, prices.attrs["warnings"])
    return prices


def load_returns(
    source: Source,
    *,
    start: DateLike = None,
    end: DateLike = None,
    frequency: str | None = None,
    holds_returns: bool = False,
    column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    table: str | int | None = None,
) -> pd.Series:
    """Load a source and give its returns: `load_prices` and `log_returns` in one call.

    Where a research database gives returns or split factors beside prices as quoted, as CRSP does,
    the returns follow those, unless ``column`` names the prices.

    Parameters
    ----------
    source, start, end, column, dayfirst, decimal, table
        As in `load_prices`.
    frequency : {"daily", "weekly", "monthly"}, optional
        As in `log_returns`.
    holds_returns : bool, default False
        The file holds returns already. They keep their unit, and need no dates.

    Returns
    -------
    Series
        The returns, with ``attrs`` as from `read_prices`.
    """
    check_frequency(frequency)
    options = Options(dayfirst, decimal, table, holds_returns)
    opened = _Source(source, Window.between(start, end), options)
    returns = opened.returns(opened.entry(column), frequency)
    warn_about(returns.name, returns.attrs["warnings"])
    return returns


def load_all_returns(
    source: Source,
    *,
    start: DateLike = None,
    end: DateLike = None,
    frequency: str | None = None,
    columns: Sequence[str | int] | None = None,
    **options: Any,
) -> dict[str, pd.Series | DataError]:
    """`load_returns` for every market in a source, or for those in ``columns``, by name.

    A market that cannot be used gives its error as the value. A fault of the whole source raises.
    """
    check_frequency(frequency)
    opened = _Source(source, Window.between(start, end), Options(**options))
    results: dict[str, pd.Series | DataError] = {}
    for name, entry in opened.entries(columns).items():
        try:
            results[name] = returns = opened.returns(entry, frequency).rename(name)
        except DataError as error:
            results[name] = error
        else:
            warn_about(name, returns.attrs["warnings"])
    return results


def is_named_source(source: str) -> bool:
    """Whether `source` is an example or a shortcut, and so not a path."""
    return source.lower() in (*_EXAMPLES, *_SHORTCUTS)


def price_files(folder: Source) -> list[Path]:
    """The files of a folder that are named like data, in order of name."""
    return sorted(path for path in Path(folder).iterdir() if path.is_file() and is_data_file(path))


class _Source:
    """An opened source. Its entries are those of a file, or the one series that was downloaded."""

    def __init__(self, source: Source, window: Window, options: Options) -> None:
        path = _as_path(source)
        self._text = os.fspath(source)
        self._window = window
        self._holds_returns = options.holds_returns
        self._choices: dict[str, str] = {}
        # A Path is always a file, even one called "rtsi".
        key = source.strip() if isinstance(source, str) else ""
        key, self._name = _SHORTCUTS.get(key.lower(), (key, _EXAMPLES.get(key.lower(), "")))
        service, colon, symbol = key.partition(":")
        self._live = bool(colon) and service.lower() in SERVICES
        if options.table is not None and (self._live or self._name):
            raise DataError(f"{source} has one table. Leave out table (--table).")
        if options.holds_returns and (self._live or self._name):
            raise DataError(f"{source} gives prices. Leave out holds_returns (--returns).")
        if self._live:
            self._download = partial(download, service.lower(), symbol.strip(), window)
        elif self._name:
            self._file = PriceFile(_example_path(key.lower()), Options())
            self._choices["credit"] = "Yahoo Finance, as shipped with the arch package"
        else:
            _check_is_path(key, path)
            self._file = PriceFile(path, options)

    def entry(self, column: str | int | None) -> Entry | pd.Series:
        return self._download(column) if self._live else self._file.entries(column, single=True)[0]

    def entries(self, columns: Sequence[str | int] | None) -> dict[str, Entry | pd.Series]:
        """The series that are meant, under names that differ."""
        wanted: Sequence[str | int | None] = columns or [None]
        if self._live:
            # Here, so that a failure is that of the whole source.
            found = [self._download(column) for column in wanted]
            labels = list(map(str, wanted))
        else:
            found = [entry for column in wanted for entry in self._file.entries(column)]
            labels = [entry.label for entry in found]
        names = pd.Index([self._name or entry.name for entry in found])
        shared = names.duplicated(keep=False)
        return {
            f"{names[i]} {labels[i]}" if shared[i] else names[i]: entry
            for i, entry in enumerate(found)
        }

    def returns(self, entry: Entry | pd.Series, frequency: str | None) -> pd.Series:
        series = self.read(entry, adjust=isinstance(entry, Entry) and entry.by_default)
        with errors_about(self._text):
            if self._holds_returns:
                return returns_as_given(series, frequency)
            _check_adjusted_close(series)
            return returns_from_prices(series, frequency)

    def read(self, entry: Entry | pd.Series, adjust: bool) -> pd.Series:
        """An entry's values in the window. With `adjust`, allow for a database's splits."""
        series, adjustment = self._file.read(entry) if isinstance(entry, Entry) else (entry, None)
        with errors_about(self._text):
            series = one_per_date(self._window.cut(series, self._live))
        warnings = [] if self._live else suspect_values(series, self._holds_returns)
        if adjustment:
            series = adjustment.apply(series, adjust)
        series.name = self._name or series.name
        series.attrs["source"] = self._text
        return Record(self._choices, warnings).add_to(series)


def _check_adjusted_close(prices: pd.Series) -> None:
    """Yahoo's adjustment for large dividends takes old prices below zero."""
    if prices.attrs["choices"]["column"] == "Adj Close" and (prices < 0).any():
        last = format_label(prices.index[prices < 0][-1])
        raise DataError(
            f"The adjusted close is negative, last on {last}, and a log return needs positive "
            f"prices. {USE_CLOSE}"
        )


def _as_path(source: Source) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"The source is a {type(source).__name__}, not a name. {_SOURCES}")
    if not os.fspath(source).strip() or "\0" in os.fspath(source):
        raise DataError(f"{quote(os.fspath(source))} is not a name. {_SOURCES}")
    return Path(source)


def _check_is_path(text: str, path: Path) -> None:
    """Say more than "no such file" where something other than a file seems to be meant."""
    if re.match(r"\w+://", text):
        raise DataError(f"{quote(text)} is a web address. Download the file, and give its name.")
    if re.fullmatch(r"[\w^=-]+|\w\w+:[^/\\]+", text) and not os.path.exists(path):
        raise DataError(f"There is no file or source named {quote(text)}. {_SOURCES}")


def _example_path(name: str) -> Path:
    """Find one of arch's data files without importing arch, which takes seconds."""
    package = find_spec("arch")
    if package is None or package.origin is None:
        raise ImportError("The examples come with the arch package: pip install arch")
    return Path(package.origin).parent / "data" / name / f"{name}.csv.gz"
