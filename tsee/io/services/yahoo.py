"""Daily prices from Yahoo Finance, through yfinance."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from tsee.io.provenance import Record
from tsee.io.services import failures
from tsee.io.text.messages import format_label
from tsee.io.window import Window

NAME = "Yahoo Finance"
COLUMNS = ("Adj Close", "Close")
USE_CLOSE = 'Take the plain close with column="Close" (--column Close).'

_SETTINGS_LOCK = threading.Lock()
# What Yahoo says when the request, and not the service, is at fault.
_NO_DATA = re.compile("No data found|delisted|Data doesn't exist|not found", re.IGNORECASE)
_ERROR_LENGTH = 1000  # characters; such a reply is short, and a history need not be searched


def fetch(symbol: str, window: Window, column: str | None) -> pd.Series:
    """The whole history, whatever the window: it is one request, and then serves any other."""
    history = failures.with_retries(_history, symbol)
    for label in [column] if column else COLUMNS:
        if label in history and history[label].notna().any():
            prices = history[label].dropna().astype(float)
            # The exchange's own dates: converting to UTC would move European ones back a day.
            prices.index = prices.index.tz_localize(None).normalize()
            record = Record({"column": label})
            if label == "Adj Close" and (prices <= 0).any():
                last = format_label(prices.index[prices <= 0][-1])
                record.warnings.append(
                    f"The adjusted close is zero or negative, last on {last}, so its adjustment "
                    f"cannot be trusted. {USE_CLOSE}"
                )
            return record.add_to(prices)
    raise failures.empty_reply(NAME, symbol)


def _history(symbol: str) -> pd.DataFrame:
    import yfinance

    try:
        with _SETTINGS_LOCK, _errors_raised():
            # Not download(), which swallows every error.
            return yfinance.Ticker(symbol).history(
                period="max", auto_adjust=False, actions=False, timeout=failures.TIMEOUT
            )
    except Exception as error:  # a malformed reply surfaces as whatever it breaks first
        # yfinance remembers replies, even failed ones, and would answer a retry from memory.
        yfinance.data.YfData.cache_get.cache_clear()
        if isinstance(error, failures.ServiceError):
            raise
        raise _translate(error, symbol) from error


@contextmanager
def _errors_raised() -> Iterator[None]:
    """Make yfinance raise its errors, which it would only log, and check its replies.

    It ignores a reply's status, and takes any error in JSON for a fault of the symbol.
    """
    import yfinance

    debug, logger = yfinance.config.debug, logging.getLogger("yfinance")
    saved = debug.hide_exceptions, logger.disabled
    client = yfinance.data.YfData()
    get, thread = client.get, threading.get_ident()

    def checked_get(url: str, *arguments: Any, **options: Any) -> Any:
        response = get(url, *arguments, **options)
        if "/chart/" in url and threading.get_ident() == thread:
            _check_reply(response)
        return response

    client.get = checked_get
    debug.hide_exceptions, logger.disabled = False, True
    try:
        yield
    finally:
        del client.get
        debug.hide_exceptions, logger.disabled = saved


def _check_reply(response: Any) -> None:
    """Raise if the service is at fault."""
    status, text = response.status_code, response.text
    if status in (200, 400, 404) and _NO_DATA.search(text[:_ERROR_LENGTH]):
        return
    if status >= 400:
        raise failures.bad_status(NAME, status, response.headers)
    if '"meta"' not in text and not re.search(r'"chart".*"error":\s*null', text):
        raise failures.bad_reply(NAME, text)


def _translate(error: Exception, symbol: str) -> Exception:
    from yfinance import exceptions

    if isinstance(error, exceptions.YFRateLimitError):
        return failures.rate_limited(NAME)
    reason = getattr(error, "yahoo_reason", None) or ""
    if isinstance(error, exceptions.YFTzMissingError) or "delisted" in reason:
        return failures.unknown_symbol(NAME, symbol, "finance.yahoo.com")
    if isinstance(error, exceptions.YFPricesMissingError):
        return failures.empty_reply(NAME, symbol)
    return failures.from_exception(NAME, error)
