"""Price services behind one call, with a cache on disk."""

import re

import pandas as pd

from tsee._errors import DataError
from tsee.prices.record import Record, quote
from tsee.prices.services import cache, moex, yahoo
from tsee.prices.services.failures import ServiceError
from tsee.prices.window import Window

SERVICES = {"yahoo": yahoo, "moex": moex}

_FRESH = pd.Timedelta(hours=12)


def download(service: str, symbol: str, window: Window) -> pd.Series:
    """Daily prices, oldest first. They may reach beyond ``window``."""
    # Some MOEX futures, such as SiH4, have small letters that matter.
    if service == "yahoo" or symbol.islower():
        symbol = symbol.upper()
    if not re.fullmatch(r"[A-Za-z0-9^][A-Za-z0-9^=&._-]{0,39}", symbol):
        raise DataError(
            f"{quote(symbol)} is not a symbol. Write it as in yahoo:^GSPC or moex:SBER."
        )
    record = Record({"service": SERVICES[service].NAME, "symbol": symbol})
    prices, retrieved = _cached_or_fetched(service, symbol, window, record)
    record.choices["retrieved"] = f"{retrieved:%Y-%m-%d %H:%M} UTC"
    prices.index = pd.DatetimeIndex(prices.index.to_numpy("M8[us]"), name="date")
    return record.add_to(prices.sort_index(kind="stable").rename(symbol))


def _cached_or_fetched(service: str, symbol: str, window: Window, record: Record) -> cache.Download:
    period = str(window) if service == "moex" else ""
    path = cache.location(f"{service} {symbol} {period}".strip().replace(" ", "_"))
    saved = cache.read(path)
    now = pd.Timestamp.now("UTC")
    if saved and now - _FRESH < saved.retrieved <= now:
        return saved
    try:
        fetched = cache.Download(SERVICES[service].fetch(symbol, window), now)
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
