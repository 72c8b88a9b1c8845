"""A server on loopback that answers like Yahoo Finance and MOEX ISS, with simulated prices."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd

from tests.io.samples import simulate

PRICES = simulate(350, "2020-01-06")
ZONE = "Europe/Zurich"
BOARDS = {"RTSI": "index/boards/RTSI", "SBER": "shares/boards/TQBR", "IDLE": "shares/boards/TQBR"}


class StandIn(ThreadingHTTPServer):
    """Set ``fault`` to a function of the path and query to replace a reply by its result."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.fault = lambda path, query: None
        self.closing = threading.Event()

    def paths(self, containing=""):
        return [path for path, _ in self.requests if containing in path]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        path, query = unquote(url.path), dict(parse_qsl(url.query))
        self.server.requests.append((path, query))
        reply = self.server.fault(path, query)
        with suppress(ConnectionError):
            if reply == "hang":
                self.server.closing.wait(5)
            elif reply == "trickle":
                self.trickle()
            else:
                self.send(*(reply or (moex if path.startswith("/iss/") else yahoo)(path, query)))

    def send(self, status, body, headers=()):
        data = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for header in dict(headers).items():
            self.send_header(*header)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def trickle(self):
        self.send_response(200)
        self.end_headers()
        while not self.server.closing.wait(0.01):
            self.wfile.write(b" ")

    def log_message(self, *arguments):
        pass


def yahoo(path, query):
    if path.endswith("getcrumb"):
        return 200, "crumb"
    if "/v7/finance/quote" in path:
        return 200, {"quoteResponse": {"result": [], "error": None}}
    if "/chart/" not in path:
        return 404, "<html>Not found</html>"
    symbol = path.rsplit("/", 1)[1]
    if symbol not in ("^STOXX50E", "IDLE"):
        error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
        return 404, {"chart": {"result": None, "error": error}}
    meta = {"symbol": symbol, "currency": "EUR", "instrumentType": "INDEX", "priceHint": 2}
    meta |= {"exchangeTimezoneName": ZONE, "validRanges": ["1d", "1mo", "max"]}
    result = {"meta": meta, "indicators": {"quote": [{}], "adjclose": [{}]}}
    if symbol != "IDLE":
        # Midnight there is the day before in UTC.
        result["timestamp"] = [int(day.timestamp()) for day in PRICES.index.tz_localize(ZONE)]
        quote = dict.fromkeys(["open", "high", "low", "close"], (PRICES + 7).tolist())
        quote["volume"] = [1000] * len(PRICES)
        result["indicators"] = {"quote": [quote], "adjclose": [{"adjclose": PRICES.tolist()}]}
    return 200, {"chart": {"result": [result], "error": None}}


def moex(path, query):
    symbol = path.rsplit("/", 1)[1].removesuffix(".json")
    if path.startswith("/iss/securities/"):
        boards = [["SMAL", "shares", "stock", 0], ["TQBR", "shares", "stock", 1]]
        columns = ["boardid", "market", "engine", "is_primary"]
        return 200, {"boards": {"columns": columns, "data": boards if symbol in BOARDS else []}}
    listed = symbol != "IDLE" and f"/engines/stock/markets/{BOARDS.get(symbol)}/" in path
    prices = PRICES[query.get("from") : query.get("till")] if listed else pd.Series()
    start = int(query.get("start", 0))
    rows = [[price + 7, price, f"{day:%Y-%m-%d}"] for day, price in prices.items()]
    columns = ["OPEN", "CLOSE", "TRADEDATE"]
    if "/shares/" in path:
        columns.append("LEGALCLOSEPRICE")
        rows = [[*row, row[1] + 3] for row in rows]
    cursor = [[start, len(rows), 100]]
    return 200, {
        "history": {"columns": columns, "data": rows[start : start + 100]},
        "history.cursor": {"columns": ["INDEX", "TOTAL", "PAGESIZE"], "data": cursor},
    }
