"""Daily closes from the Moscow Exchange's Informational and Statistical Server (ISS)."""

import json
import time
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from tsee._errors import DataError
from tsee.io.provenance import Record
from tsee.io.services import failures
from tsee.io.text.messages import format_label, format_list
from tsee.io.window import Window

if TYPE_CHECKING:
    from requests import Response, Session

NAME = "MOEX ISS"
URL = "https://iss.moex.com/iss"
COLUMNS = ("CLOSE", "LEGALCLOSEPRICE")

_MAX_PAGES = 1000  # of 100 days each; more means that the paging is broken
_MAX_REPLY = 20_000_000  # bytes; hundreds of times a page
_HOLIDAYS = pd.Timedelta(days=12)  # the exchange's New Year break

Rows = list[dict[str, Any]]


class _Board(NamedTuple):
    """A mode of trading. With no board, a date comes once for each board that traded."""

    engine: str
    market: str
    name: str
    first: pd.Timestamp = pd.NaT  # of its history, if the exchange says
    last: pd.Timestamp = pd.NaT


_KNOWN_BOARDS = {
    "RTSI": [_Board("stock", "index", "RTSI")],
    "IMOEX": [_Board("stock", "index", "SNDX")],
}


def fetch(symbol: str, window: Window, column: str | None) -> pd.Series:
    """The closes on the security's primary board, within the window. NaN on a day with none."""
    import requests

    column = column or "CLOSE"
    try:
        with requests.Session() as session:
            board, *others = _KNOWN_BOARDS.get(symbol) or _boards(session, symbol)
            place = f"engines/{board.engine}/markets/{board.market}/boards/{board.name}"
            rows = _all_pages(session, f"history/{place}/securities/{symbol}", window)
        dates = pd.to_datetime([row["TRADEDATE"] for row in rows], format="%Y-%m-%d")
        if column != "CLOSE" and rows and not any(row.get(column) for row in rows):
            raise DataError(f"{NAME} has no {column} for {symbol!r}. Leave out column (--column).")
        closes = pd.Series([row[column] for row in rows], dates, dtype=float)
    except DataError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise failures.from_exception(NAME, error) from error
    elsewhere = _history_elsewhere(board, others, dates, window)
    if not closes.any():
        raise failures.empty_reply(NAME, symbol, str(window), " ".join(elsewhere))
    choices = {"column": f"{column}, not adjusted for dividends or splits", "board": board.name}
    record = Record(choices, elsewhere)
    if (closes == 0).any():
        days = format_list(closes.index[closes == 0], format_label)
        record.warnings.append(f"The close is 0 on {days}; taken as no trading and left out.")
    return record.add_to(closes.where(closes != 0))


def _boards(session: "Session", symbol: str) -> list[_Board]:
    """The primary board, and then the others of its market."""
    reply = failures.with_retries(_get, session, f"securities/{symbol}", {"iss.only": "boards"})
    if not (rows := _block(reply, "boards")):
        raise failures.unknown_symbol(NAME, symbol, "moex.com")
    boards = []
    for row in sorted(rows, key=lambda row: not row["is_primary"]):
        span = [row.get("history_from"), row.get("history_till")]
        first, last = pd.to_datetime(span, format="%Y-%m-%d", errors="coerce")
        boards.append(_Board(row["engine"], row["market"], row["boardid"], first, last))
    return [board for board in boards if board[:2] == boards[0][:2]]


def _history_elsewhere(
    board: _Board, others: list[_Board], dates: pd.DatetimeIndex, window: Window
) -> list[str]:
    """A warning if some of the dates asked for lie on another board, before or after these."""
    missed = []
    for other in others:
        first = max(other.first, window.start or other.first)
        last = min(other.last, window.end or other.last)
        if dates.empty:
            beyond = first <= last
        else:
            beyond = first < dates.min() - _HOLIDAYS or last > dates.max() + _HOLIDAYS
        if beyond and not last < first:
            missed.append(other.name + _span(other.first, other.last))
    if not missed:
        return []
    span = "" if dates.empty else f",{_span(dates.min(), dates.max())}"
    return [
        f"The history is cut short by a change of board: it is that of {board.name}{span}, but "
        f"the security also traded on {format_list(missed, limit=3)}. For those dates, export a "
        "file from moex.com."
    ]


def _span(first: pd.Timestamp, last: pd.Timestamp) -> str:
    ends = {"from": first, "to": last}
    return "".join(f" {word} {format_label(day)}" for word, day in ends.items() if pd.notna(day))


def _all_pages(session: "Session", path: str, window: Window) -> Rows:
    limits = {"from": window.start, "till": window.end}
    query = {name: str(limit.date()) for name, limit in limits.items() if limit is not None}
    rows: Rows = []
    page: Rows = []
    for _ in range(_MAX_PAGES):
        reply = failures.with_retries(_get, session, path, {**query, "start": str(len(rows))})
        previous, page = page, _block(reply, "history")
        if page and page == previous:
            raise failures.bad_reply(NAME, "the same page twice")
        rows += page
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
    import requests
    from urllib3.exceptions import HTTPError, ReadTimeoutError

    url = f"{URL}/{path}.json"
    query = {**query, "iss.meta": "off"}
    try:
        with session.get(url, params=query, timeout=failures.TIMEOUT, stream=True) as response:
            if not response.ok:
                raise failures.bad_status(NAME, response.status_code, response.headers)
            return json.loads(_body(response))
    except (requests.Timeout, requests.ConnectionError, ReadTimeoutError) as error:
        raise failures.from_exception(NAME, error) from error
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
