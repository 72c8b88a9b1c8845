"""Price services behind one call, with a cache on disk of one JSON file for each download."""

import json
import os
import re
import urllib.parse
from pathlib import Path

import pandas as pd
from platformdirs import user_cache_path

from tsee._errors import DataError
from tsee.io.atomic import write_atomically
from tsee.io.provenance import NO_CLOSE_DAYS, Record
from tsee.io.services import moex, yahoo
from tsee.io.services.failures import ServiceError
from tsee.io.text.cells import quote
from tsee.io.window import Window

SERVICES = {"yahoo": yahoo, "moex": moex}

_MAX_AGE = pd.Timedelta(hours=12)  # of a cached copy: under a day, so that each new close is seen
_CACHE_FORMAT = 1

_Download = tuple[pd.Series, pd.Timestamp]  # the prices, and when they were retrieved, in UTC


def _find_column(service: str, wanted: str | int) -> str:
    """The service's own name for the kind of close that is wanted."""
    columns = SERVICES[service].COLUMNS
    for column in columns:
        if column.replace(" ", "").lower() == re.sub(r"[\s_]", "", str(wanted)).lower():
            return column
    raise DataError(
        f"{SERVICES[service].NAME} gives only closing prices, not {quote(str(wanted))}. Leave out "
        f"column (--column), or choose {' or '.join(map(repr, columns))}."
    )


def download(service: str, symbol: str, window: Window, column: str | int | None) -> pd.Series:
    """Daily prices, oldest first. They may reach beyond ``window``.

    The trading days that have no price are listed in ``attrs``, for the check of thin trading.
    """
    column = None if column is None else _find_column(service, column)
    # Some MOEX futures, such as SiH4, have small letters that matter.
    if service == "yahoo" or symbol.islower():
        symbol = symbol.upper()
    if not re.fullmatch(r"[A-Za-z0-9^][A-Za-z0-9^=&._-]{0,39}", symbol):
        raise DataError(
            f"{quote(symbol)} is not a symbol. Write it as in yahoo:^GSPC or moex:SBER."
        )
    record = Record({"service": SERVICES[service].NAME, "symbol": symbol})
    prices, retrieved = _cached_or_fetched(service, symbol, window, column, record)
    record.choices["retrieved"] = f"{retrieved:%Y-%m-%d %H:%M} UTC"
    prices.index = pd.DatetimeIndex(prices.index.to_numpy("M8[us]"), name="date")
    no_close = prices.index[prices.isna()].strftime("%Y-%m-%d")
    prices = prices.dropna().sort_index(kind="stable").rename(symbol)
    if len(no_close):
        prices.attrs[NO_CLOSE_DAYS] = list(no_close)
        record.choices[NO_CLOSE_DAYS] = f"{len(no_close):,} dropped"
    return record.add_to(prices)


def _cached_or_fetched(
    service: str, symbol: str, window: Window, column: str | None, record: Record
) -> _Download:
    period = str(window) if service == "moex" else ""
    key = "_".join(f"{service} {symbol} {period} {column or ''}".split())
    folder = os.environ.get("TSEE_CACHE_DIR") or user_cache_path("tsee")
    path = Path(folder, "prices", f"{urllib.parse.quote(key, safe='')}.json")
    saved, now = _read_cache(path), pd.Timestamp.now("UTC")
    if saved and now - _MAX_AGE < saved[1] <= now:
        return saved
    try:
        prices = SERVICES[service].fetch(symbol, window, column)
    except ServiceError as error:
        if saved is None:
            raise
        record.warnings.append(f"Using the copy saved on {saved[1].date()}. {error}")
        return saved
    try:
        _write_cache(path, prices, now)
    except OSError as error:
        record.warnings.append(
            f"The download could not be cached ({error.strerror}). Set TSEE_CACHE_DIR to a "
            "folder that can be written."
        )
    return prices, now


def _read_cache(path: Path) -> _Download | None:
    """The saved download. A missing, damaged or foreign file is simply not a hit."""
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != _CACHE_FORMAT or not any(saved["prices"]):
            return None
        dates = pd.to_datetime(saved["dates"], format="%Y-%m-%d")
        prices = pd.Series(saved["prices"], dates, dtype=float)
        prices.attrs = {"choices": dict(saved["choices"]), "warnings": list(saved["warnings"])}
        return prices, pd.Timestamp(saved["retrieved"]).tz_convert("UTC")
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _write_cache(path: Path, prices: pd.Series, retrieved: pd.Timestamp) -> None:
    """Save a download. A day without a close is kept, as null."""
    contents = {
        "format": _CACHE_FORMAT,
        "retrieved": retrieved.isoformat(),
        "choices": prices.attrs["choices"],
        "warnings": prices.attrs["warnings"],
        "dates": list(prices.index.strftime("%Y-%m-%d")),
        "prices": [None if pd.isna(price) else price for price in prices],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(contents))
