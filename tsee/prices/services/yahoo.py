"""Daily prices from Yahoo Finance, through yfinance."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from tsee.prices.record import Record
from tsee.prices.services import failures
from tsee.prices.window import Window

NAME = "Yahoo Finance"

_SETTINGS_LOCK = threading.Lock()


def fetch(symbol: str, window: Window) -> pd.Series:
    """The whole history, whatever the window: it is one request, and then serves any other."""
    history = failures.with_retries(lambda: _history(symbol))
    for column in ("Adj Close", "Close"):
        if column in history and history[column].notna().any():
            prices = history[column].dropna().astype(float)
            # The exchange's own dates: converting to UTC would move European ones back a day.
            prices.index = prices.index.tz_localize(None).normalize()
            return Record({"column": column}).add_to(prices)
    raise failures.empty_reply(NAME, symbol)


def _history(symbol: str) -> pd.DataFrame:
    import yfinance

    try:
        with _errors_raised():
            # Not download(), which swallows every error.
            return yfinance.Ticker(symbol).history(
                period="max", auto_adjust=False, actions=False, timeout=failures.TIMEOUT
            )
    except Exception as error:  # a malformed reply surfaces as whatever it breaks first
        # yfinance remembers replies, even failed ones, and would answer a retry from memory.
        yfinance.data.YfData.cache_get.cache_clear()
        raise _translate(error, symbol) from error


@contextmanager
def _errors_raised() -> Iterator[None]:
    """By default yfinance logs an error and returns an empty frame, which hides the cause."""
    import yfinance

    logger = logging.getLogger("yfinance")
    with _SETTINGS_LOCK:
        saved = yfinance.config.debug.hide_exceptions, logger.disabled
        yfinance.config.debug.hide_exceptions = False
        logger.disabled = True
        try:
            yield
        finally:
            yfinance.config.debug.hide_exceptions, logger.disabled = saved


def _translate(error: Exception, symbol: str) -> Exception:
    from yfinance import exceptions

    if isinstance(error, exceptions.YFRateLimitError):
        return failures.rate_limited(NAME)
    reason = getattr(error, "yahoo_reason", None) or ""
    if isinstance(error, exceptions.YFTzMissingError) or "delisted" in reason:
        return failures.unknown_symbol(NAME, symbol, "finance.yahoo.com")
    if isinstance(error, exceptions.YFPricesMissingError):
        return failures.empty_reply(NAME, symbol)
    # By name, because yfinance runs on either of two HTTP libraries.
    kinds = " ".join(kind.__name__ for kind in type(error).__mro__)
    if "Timeout" in kinds:
        return failures.timed_out(NAME)
    if "ConnectionError" in kinds or "ProxyError" in kinds:
        return failures.offline(NAME)
    return failures.bad_reply(NAME, f"{type(error).__name__}: {error}")
