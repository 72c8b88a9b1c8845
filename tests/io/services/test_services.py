"""The real yfinance and requests, talking to a stand-in server on loopback."""

import json
import os
import re
import socket
import threading
import time
from contextlib import nullcontext
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pandas as pd
import pytest
import yfinance
from curl_cffi import Curl, CurlInfo
from curl_cffi.requests import Session

import tsee
from tests.io.samples import assert_same
from tests.io.services import stand_in
from tests.io.services.stand_in import PRICES
from tsee import ServiceError
from tsee.io.loading import load_all_returns
from tsee.io.services import failures, moex

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")

PERFORM = Curl.perform
LOOPBACK = (b"http://127.0.0.1:", b"https://127.0.0.1:")
ALL = {"end": PRICES.index[-1]}
BOTH = pytest.mark.parametrize("source", ["stoxx50", "rtsi"])


@pytest.fixture(scope="module", autouse=True)
def yfinance_cache(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture
def pauses(monkeypatch):
    """The waits between attempts, which take no time."""
    waited = []
    monkeypatch.setattr(failures, "time", SimpleNamespace(sleep=waited.append, time=time.time))
    return waited


@pytest.fixture
def server(monkeypatch, pauses):
    """Every URL of yfinance, its cookie, crumb and time-zone requests too, goes to the stand-in."""
    server = stand_in.StandIn()
    request = Session.request

    def redirected(session, method, url, **options):
        parts = urlsplit(url)
        return request(session, method, f"{server.url}/{parts.netloc}{parts.path}", **options)

    def perform(curl, *arguments, **options):
        assert curl.getinfo(CurlInfo.EFFECTIVE_URL).startswith(LOOPBACK)
        return PERFORM(curl, *arguments, **options)

    monkeypatch.setattr(Session, "request", redirected)
    monkeypatch.setattr(Curl, "perform", perform)
    monkeypatch.setattr(moex, "URL", f"{server.url}/iss")
    # Forget the session, crumb, replies and time zone of the last test.
    monkeypatch.setattr(yfinance.data.SingletonMeta, "_instances", {})
    yfinance.data.YfData.cache_get.cache_clear()
    yfinance.cache.get_tz_cache().store("^STOXX50E", None)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


def test_yahoo_gives_adjusted_closes_on_the_exchanges_dates(server):
    prices = tsee.load_prices("yahoo:^stoxx50e", **ALL)
    assert_same(prices, PRICES)
    assert prices.name == "^STOXX50E"
    assert prices.attrs["choices"]["column"] == "Adj Close"
    assert server.paths("/fc.yahoo.com"), "the cookie"
    assert server.paths("/getcrumb")
    time_zone, history = (query for path, query in server.requests if "/chart/" in path)
    assert time_zone["range"] == "1d"
    assert history["interval"] == "1d"
    assert int(history["period1"]) < 0, "the whole history, not the default month"


def test_moex_follows_the_pages(server):
    assert_same(tsee.load_prices("rtsi", **ALL), PRICES)
    assert [query["start"] for _, query in server.requests] == ["0", "100", "200", "300"]


def test_moex_finds_the_primary_board(server):
    prices = tsee.load_prices("moex:sber", **ALL)
    assert_same(prices, PRICES)
    assert prices.attrs["choices"]["board"] == "TQBR"


def edit_pages(server, edit):
    def fault(path, query):
        status, reply = stand_in.moex(path, query)
        edit(reply, int(query["start"]))
        return status, reply

    server.fault = fault


def test_moex_pages_without_a_cursor(server):
    edit_pages(server, lambda reply, start: reply.pop("history.cursor"))
    assert_same(tsee.load_prices("rtsi", **ALL), PRICES)


def test_moex_days_without_trading_are_dropped(server):
    def blank(reply, start):
        if start == 0:
            reply["history"]["data"][1][1] = None
            reply["history"]["data"][2][1] = 0

    edit_pages(server, blank)
    with pytest.warns(tsee.DataWarning, match="close is 0 on 2020-01-08"):
        assert_same(tsee.load_prices("rtsi", **ALL), PRICES.drop(PRICES.index[1:3]))


def test_moex_pages_that_stop_early_or_repeat_are_rejected(server):
    edit_pages(server, lambda reply, start: start and reply["history"]["data"].clear())
    with pytest.raises(ServiceError, match="only 100 of 350 rows"):
        tsee.load_prices("rtsi")
    server.fault = lambda path, query: stand_in.moex(path, {})
    with pytest.raises(ServiceError, match="the same page twice"):
        tsee.load_prices("rtsi")


@BOTH
def test_start_and_end_are_inclusive(source, server):
    prices = tsee.load_prices(source, start="2020-03-02", end="2020-09-30")
    assert_same(prices, PRICES["2020-03-02":"2020-09-30"])


@BOTH
def test_a_late_start_and_a_stale_end_are_reported(source, server):
    with pytest.warns(tsee.DataWarning) as caught:
        tsee.load_prices(source, start="1998-02-01")
    late, stale = (str(warning.message) for warning in caught)
    assert "start on 2020-01-06, not 1998-02-01" in late
    assert "end on 2021-05-07" in stale


def error_in_json(key, text):
    return {key: {"result": None, "error": {"code": text, "description": text}}}


def assert_fails(source, kind, message, caplog):
    with pytest.raises(kind, match=message) as caught:
        tsee.load_prices(source, **ALL)
    assert "\n" not in str(caught.value)
    assert not caplog.records
    assert yfinance.config.debug.hide_exceptions, "the user's setting is put back"
    assert not os.path.exists(os.environ["TSEE_CACHE_DIR"])


@pytest.mark.parametrize("service", ["yahoo", "moex"])
@pytest.mark.parametrize(
    ("symbol", "message"), [("NOPE", "Unknown symbol"), ("IDLE", "empty reply")]
)
def test_unknown_symbol_and_empty_reply(service, symbol, message, server, caplog):
    assert_fails(f"{service}:{symbol}", tsee.DataError, f"{message}.*'{symbol}'", caplog)


@BOTH
@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((429, "Too Many Requests"), "rate-limiting"),
        ((503, "<html>Down</html>"), "cannot be used"),
        ((200, "<html>Log in to the Wi-Fi</html>"), "cannot be used"),
        ((200, {"unexpected": 1}), "cannot be used"),
        ((500, error_in_json("chart", "Internal Server Error")), "HTTP 500"),
        ((401, error_in_json("finance", "Invalid Crumb")), "HTTP 401"),
        ((200, error_in_json("chart", "Internal Server Error")), "cannot be used"),
        ("hang", "timed out"),
        ("trickle", "timed out"),
    ],
)
def test_service_failures(source, reply, message, server, pauses, caplog, monkeypatch):
    if isinstance(reply, str):
        monkeypatch.setattr(failures, "TIMEOUT", 0.05)
    server.fault = lambda path, query: reply
    assert_fails(source, ServiceError, message, caplog)
    # MOEX's reply is checked for its tables only once it has arrived whole.
    arrived = source == "rtsi" and reply[0] == 200 and isinstance(reply[1], dict)
    assert pauses == ([] if arrived else [1, 3])


@BOTH
def test_offline(source, server, caplog, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        server.url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setattr(moex, "URL", server.url)
        assert_fails(source, ServiceError, "offline", caplog)


@BOTH
def test_a_tls_failure_is_not_being_offline(source, server, caplog, monkeypatch):
    server.url = server.url.replace("http:", "https:")  # the stand-in speaks no TLS
    monkeypatch.setattr(moex, "URL", server.url)
    assert_fails(source, ServiceError, r"no secure \(TLS\) connection", caplog)


@BOTH
@pytest.mark.parametrize("reply", [(429, ""), (500, ""), (500, error_in_json("chart", "Oops"))])
def test_a_failure_that_lasts_two_attempts_is_retried(source, reply, server, pauses):
    # By the pauses, not the requests: yfinance repeats a failed request once by itself.
    server.fault = lambda path, query: reply if len(pauses) < 2 else None
    assert_same(tsee.load_prices(source, **ALL), PRICES)
    assert pauses == [1, 3]


def test_yahoo_failing_after_it_gave_the_time_zone_is_not_a_matter_of_dates(server, caplog):
    reply = 500, error_in_json("chart", "Internal Server Error")
    server.fault = lambda path, query: reply if "period1" in query else None
    assert_fails("stoxx50", ServiceError, "HTTP 500", caplog)


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize(("header", "wait"), [("20", 20), ("date", 30), ("soon", 1), ("0", 1)])
def test_retry_after_is_honoured(status, header, wait, server, pauses):
    value = formatdate(time.time() + wait, usegmt=True) if header == "date" else header
    server.fault = lambda path, query: None if pauses else (status, "", {"Retry-After": value})
    assert_same(tsee.load_prices("rtsi", **ALL), PRICES)
    assert pauses == [pytest.approx(wait, abs=10 if header == "date" else 0)]


def test_a_service_that_asks_for_an_hour_is_left_alone(server, pauses, caplog):
    server.fault = lambda path, query: (429, "", {"Retry-After": "3600"})
    assert_fails("rtsi", ServiceError, "pause of 3,600 s", caplog)
    assert (len(server.requests), pauses) == (1, [])


def test_a_negative_adjusted_close_points_to_the_plain_one(server):
    def fault(path, query):
        status, reply = stand_in.yahoo(path, query)
        if "/chart/" in path:
            reply["chart"]["result"][0]["indicators"]["adjclose"][0]["adjclose"][:3] = [-2, -1, -1]
        return status, reply

    server.fault = fault
    with pytest.warns(tsee.DataWarning, match='negative, last on 2020-01-08.*column="Close"'):
        tsee.load_prices("stoxx50", **ALL)
    with pytest.raises(tsee.DataError, match='column="Close"'):
        tsee.load_returns("stoxx50", **ALL)
    assert_same(tsee.load_prices("stoxx50", column="close", **ALL), PRICES + 7)


def test_moex_gives_the_official_close_where_there_is_one(server):
    assert_same(tsee.load_prices("moex:SBER", **ALL), PRICES)
    official = tsee.load_prices("moex:SBER", column="LEGALCLOSEPRICE", **ALL)
    assert_same(official, PRICES + 3)
    assert official.attrs["choices"]["column"].startswith("LEGALCLOSEPRICE")
    both = load_all_returns("moex:SBER", columns=["CLOSE", "LEGALCLOSEPRICE"], **ALL)
    assert list(both) == ["SBER CLOSE", "SBER LEGALCLOSEPRICE"]
    with pytest.raises(tsee.DataError, match="no LEGALCLOSEPRICE for 'RTSI'"):
        tsee.load_prices("rtsi", column="LEGALCLOSEPRICE", **ALL)


def test_moex_days_with_no_close_count_as_thin_trading(server):
    def blank(reply, start):
        for row in reply["history"]["data"][2::5]:
            row[1] = None

    edit_pages(server, blank)
    for _ in ("fetched", "cached"):
        with pytest.warns(tsee.DataWarning, match="Thin trading: 20% .* 70 trading days with no"):
            assert len(tsee.load_returns("rtsi", **ALL)) == 279


@pytest.mark.parametrize(
    ("span", "dates", "warned"),
    [
        (["2011-11-21", "2020-01-03"], ALL, True),
        (["2011-11-21", "2020-01-03"], {"start": "2020-01-04", **ALL}, False),
        (["2020-01-06", "2021-05-07"], ALL, False),
        (["2021-05-10", "2022-01-03"], {"end": "2021-12"}, True),
        (["2021-05-10", "2022-01-03"], ALL, False),
        ([None, None], ALL, False),
    ],
)
def test_moex_history_on_another_board_is_reported(span, dates, warned, server):
    columns = ["boardid", "market", "engine", "is_primary", "history_from", "history_till"]
    boards = [
        ["EQBR", "shares", "stock", 0, *span],
        ["TQBR", "shares", "stock", 1, "2020-01-06", "2021-05-07"],
        ["EQRP", "repo", "stock", 0, "2005-01-11", "2022-01-03"],
    ]
    reply = 200, {"boards": {"columns": columns, "data": boards}}
    server.fault = lambda path, query: reply if path.startswith("/iss/securities") else None
    message = f"change of board.* also traded on EQBR from {span[0]} to {span[1]}\\. "
    with pytest.warns(tsee.DataWarning) if warned else nullcontext([]) as caught:
        tsee.load_prices("moex:SBER", **dates)
    assert any(re.search(message, str(warning.message)) for warning in caught) == warned


def cache_file(tmp_path):
    (path,) = (tmp_path / "cache" / "prices").iterdir()
    return path


def age(path):
    saved = json.loads(path.read_bytes())
    path.write_text(json.dumps({**saved, "retrieved": "2022-01-01T00:00:00+00:00"}))


@BOTH
def test_a_second_call_comes_from_the_cache(source, server):
    first = tsee.load_prices(source, **ALL)
    server.requests.clear()
    second = tsee.load_prices(source, **ALL)
    pd.testing.assert_series_equal(first, second, check_exact=True)
    assert first.attrs == second.attrs
    assert not server.requests


@pytest.mark.parametrize("spoil", [age, lambda path: path.write_text('{"format": 1, "pri')])
def test_an_old_or_damaged_copy_is_fetched_again(spoil, server, tmp_path):
    tsee.load_prices("rtsi", **ALL)
    spoil(cache_file(tmp_path))
    server.requests.clear()
    assert_same(tsee.load_prices("rtsi", **ALL), PRICES)
    assert server.requests


@BOTH
@pytest.mark.parametrize("status", [401, 429, 500])
def test_an_old_copy_stands_in_for_a_failing_service(source, status, server, tmp_path):
    tsee.load_prices(source, **ALL)
    age(cache_file(tmp_path))
    server.fault = lambda path, query: (status, error_in_json("chart", "No"))
    cause = "rate-limiting" if status == 429 else f"HTTP {status}"
    with pytest.warns(tsee.DataWarning, match=f"copy saved on 2022-01-01.*{cause}"):
        assert_same(tsee.load_prices(source, **ALL), PRICES)


def test_a_failed_write_keeps_the_download_and_the_old_copy(server, tmp_path, monkeypatch):
    tsee.load_prices("rtsi", **ALL)
    age(cache_file(tmp_path))
    before = cache_file(tmp_path).read_bytes()

    def fill_disk(path, *_, **__):
        path.write_bytes(b"{")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_disk)
    with pytest.warns(tsee.DataWarning, match="could not be cached"):
        assert_same(tsee.load_prices("rtsi", **ALL), PRICES)
    assert cache_file(tmp_path).read_bytes() == before
