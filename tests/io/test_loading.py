import json
import subprocess
import sys
from datetime import date
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import tsee
from tests.io.samples import assert_same, render, simulate
from tsee.io.loading import load_returns

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")


@pytest.mark.parametrize("name", ["sp500", "nasdaq"])
def test_the_examples_are_those_of_arch(name):
    expected = import_module(f"arch.data.{name}").load()["Adj Close"]
    prices = tsee.load_prices(name)
    assert list(prices.index) == list(expected.index)
    np.testing.assert_allclose(prices, expected, rtol=1e-15)
    assert json.loads(json.dumps(prices.attrs)) == prices.attrs


def test_loading_an_example_imports_nothing_heavy():
    code = "import sys, tsee; tsee.load_prices('nasdaq'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"arch", "matplotlib", "yfinance", "requests", "openpyxl"} & set(loaded)


def test_the_reader_of_frames_imports_no_file_reader_or_service():
    code = "import sys, tsee.io.frames; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"tsee.io.files", "tsee.io.services"} & set(loaded)


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        ("2005-03-01", "2005-03-31", "2005-03-01", "2005-03-31"),
        ("2005-03", "2005-06", "2005-03-01", "2005-06-30"),
        (np.datetime64("2005-03"), np.datetime64("2006"), "2005-03-01", "2006-12-29"),
        (2005, "2006", "2005-01-03", "2006-12-29"),
        (date(2005, 3, 1), pd.Timestamp("2005-03-04", tz="Asia/Tokyo"), "2005-03-01", "2005-03-04"),
    ],
)
def test_start_and_end_are_inclusive(start, end, first, last):
    prices = tsee.load_prices("sp500", start=start, end=end)
    assert list(prices.index[[0, -1]]) == [pd.Timestamp(first), pd.Timestamp(last)]


def test_the_last_day_is_included_whole(write):
    bars = simulate(72, "2021-03-01", "h")
    path = write(render(bars, "date,close", "{d},{c}"))
    assert_same(tsee.load_prices(path, end="2021-03-02"), bars[:48])


def test_a_fault_outside_the_window_does_no_harm(write):
    path = write("date,close\n2021-03-01,-1\n2021-03-01,2\n2021-03-02,3\n2021-03-03,4\n")
    assert len(load_returns(path, start="2021-03-02")) == 1


def test_dates_that_are_not_covered_give_warnings_that_reach_the_returns():
    with pytest.warns(tsee.DataWarning) as caught:
        returns = tsee.log_returns(tsee.load_prices("sp500", start="1990", end="2020"))
    assert len(caught) == 2
    assert returns.attrs["warnings"] == [
        "The data start on 1999-01-04, not 1990-01-01 as asked.",
        "The data end on 2018-12-31, not 2020-12-31 as asked.",
    ]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("sp500", {"start": "2025"}, "no prices from 2025-01-01: the data run from 1999-01-04"),
        ("sp500", {"start": "2005", "end": "2004"}, "after end"),
        ("sp500", {"start": "01/02/2005"}, "YYYY-MM-DD"),
        ("sp500", {"end": "2005-02-30"}, "not a date"),
        ("AAPL", {}, "no file or source named 'AAPL'.*yahoo:TICKER"),
        ("stooq:wig", {}, "no file or source"),
        ("http://127.0.0.1/prices.csv", {}, "Download the file"),
        ("yahoo:", {}, "not a symbol"),
        ("moex:A/B", {}, "not a symbol"),
        ("yahoo:AAPL", {"column": "Open"}, "only closing prices"),
        ("", {}, "not a name"),
        (5, {}, "not a name"),
    ],
)
def test_errors(source, options, message):
    with pytest.raises(tsee.DataError, match=message):
        tsee.load_prices(source, **options)


def test_a_path_is_a_file_even_if_named_like_a_shortcut(write, monkeypatch):
    path = write("date,close\n2021-03-01,1\n", "rtsi")
    monkeypatch.chdir(path.parent)
    assert tsee.load_prices(path.relative_to(path.parent)).tolist() == [1]
    assert tsee.read_prices("rtsi").tolist() == [1]
