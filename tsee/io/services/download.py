"""Price services behind one call, with a cache on disk."""

import re

import pandas as pd

from tsee._errors import DataError
from tsee.io.provenance import NO_CLOSE_DAYS, Record
from tsee.io.services import cache, moex, yahoo
from tsee.io.services.failures import ServiceError
from tsee.io.text.cells import quote
from tsee.io.window import Window

SERVICES = {"yahoo": yahoo, "moex": moex}

_MAX_AGE = pd.Timedelta(hours=12)  # of a cached copy: under a day, so that each new close is seen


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
) -> cache.Download:
    period = str(window) if service == "moex" else ""
    path = cache.location("_".join(f"{service} {symbol} {period} {column or ''}".split()))
    saved = cache.read(path)
    now = pd.Timestamp.now("UTC")
    if saved and now - _MAX_AGE < saved.retrieved <= now:
        return saved
    try:
        fetched = cache.Download(SERVICES[service].fetch(symbol, window, column), now)
    except ServiceError as error:
        if saved is None:
            raise
        record.warnings.append(f"Using the copy saved on {saved.retrieved.date()}. {error}")
        return saved
    try:
        cache.write(path, fetched)
    except OSError as error:
        record.warnings.append(
            f"The download could not be cached ({error.strerror}). Set TSEE_CACHE_DIR to a "
            "folder that can be written."
        )
    return fetched
