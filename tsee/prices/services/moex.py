"""Daily closes from the Moscow Exchange's Informational and Statistical Server (ISS)."""

import json
import time
from typing import TYPE_CHECKING, Any

import pandas as pd

from tsee._errors import DataError
from tsee.prices.record import Record, some, when
from tsee.prices.services import failures
from tsee.prices.window import Window

if TYPE_CHECKING:
    from requests import Response, Session

NAME = "MOEX ISS"
URL = "https://iss.moex.com/iss"

# Engine, market and board. With no board, a date comes once for each board that traded.
_KNOWN_BOARDS = {"RTSI": ("stock", "index", "RTSI"), "IMOEX": ("stock", "index", "SNDX")}
_MAX_PAGES = 1000
_MAX_REPLY = 20_000_000

Rows = list[dict[str, Any]]


def fetch(symbol: str, window: Window) -> pd.Series:
    """The closes on the security's primary board, within the window."""
    import requests

    try:
        with requests.Session() as session:
            engine, market, board = _KNOWN_BOARDS.get(symbol) or _primary_board(session, symbol)
            path = f"history/engines/{engine}/markets/{market}/boards/{board}/securities/{symbol}"
            rows = _all_pages(session, path, window)
        dates = pd.to_datetime([row["TRADEDATE"] for row in rows], format="%Y-%m-%d")
        closes = pd.Series([row["CLOSE"] for row in rows], dates, dtype=float).dropna()
    except DataError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise failures.bad_reply(NAME, f"{type(error).__name__}: {error}") from error
    if not closes.any():
        raise failures.empty_reply(NAME, symbol, str(window))
    record = Record({"column": "CLOSE, not adjusted for dividends or splits", "board": board})
    if (closes == 0).any():
        days = some([when(day) for day in closes.index[closes == 0]])
        record.warnings.append(f"The close is 0 on {days}; taken as no trading and left out.")
    return record.add_to(closes[closes != 0])


def _primary_board(session: "Session", symbol: str) -> tuple[str, str, str]:
    boards = _block(_get(session, f"securities/{symbol}", {"iss.only": "boards"}), "boards")
    if not boards:
        raise failures.unknown_symbol(NAME, symbol, "moex.com")
    board = max(boards, key=lambda board: board["is_primary"] or 0)
    return board["engine"], board["market"], board["boardid"]


def _all_pages(session: "Session", path: str, window: Window) -> Rows:
    limits = {"from": window.start, "till": window.end}
    query = {name: str(limit.date()) for name, limit in limits.items() if limit is not None}
    rows: Rows = []
    page: Rows = []
    for _ in range(_MAX_PAGES):
        reply = _get(session, path, {**query, "start": str(len(rows))})
        previous, page = page, _block(reply, "history")
        if page and page == previous:
            raise failures.bad_reply(NAME, "the same page twice")
        rows += [{name: row[name] for name in ("TRADEDATE", "CLOSE")} for row in page]
        cursor = _block(reply, "history.cursor") if "history.cursor" in reply else []
        total = cursor[0]["TOTAL"] if cursor else None
        if total is not None and len(rows) < total and not page:
            raise failures.bad_reply(NAME, f"only {len(rows)} of {total} rows")
        if not page or (total is not None and len(rows) >= total):
            return rows
    raise failures.bad_reply(NAME, f"more than {_MAX_PAGES} pages")


def _block(reply: Any, name: str) -> Rows:
    """One table of a reply, with its cells by column name."""
    return [dict(zip(reply[name]["columns"], row, strict=True)) for row in reply[name]["data"]]


def _get(session: "Session", path: str, query: dict[str, str]) -> Any:
    return failures.with_retries(lambda: _get_once(session, path, query))


def _get_once(session: "Session", path: str, query: dict[str, str]) -> Any:
    import requests
    from urllib3.exceptions import HTTPError, ReadTimeoutError

    url = f"{URL}/{path}.json"
    query = {**query, "iss.meta": "off"}
    try:
        with session.get(url, params=query, timeout=failures.TIMEOUT, stream=True) as response:
            if response.status_code == 429:
                raise failures.rate_limited(NAME)
            if not response.ok:
                raise failures.bad_reply(NAME, f"HTTP {response.status_code}")
            return json.loads(_body(response))
    except (requests.Timeout, ReadTimeoutError) as error:
        raise failures.timed_out(NAME) from error
    except requests.ConnectionError as error:
        raise failures.offline(NAME) from error
    except (requests.RequestException, HTTPError, ValueError) as error:
        raise failures.bad_reply(NAME, "cut short, or not JSON") from error


def _body(response: "Response") -> bytearray:
    """Read a reply within bounds: the time-out of requests restarts with every byte."""
    deadline = time.monotonic() + failures.TIMEOUT
    body = bytearray()
    while block := response.raw.read1(1 << 16, decode_content=True):
        body += block
        if time.monotonic() > deadline:
            raise failures.timed_out(NAME)
        if len(body) > _MAX_REPLY:
            raise failures.bad_reply(NAME, "far too long")
    return body
