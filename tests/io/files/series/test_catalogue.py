"""Every name that an error suggests is accepted, and gives a series of its own."""

import re

import pandas as pd
import pytest

import tsee
from tests.io.samples import simulate, workbook

pytestmark = pytest.mark.filterwarnings("ignore::tsee.DataWarning")

DAYS = simulate(12).index


def rows(*labels, seed=0):
    columns = [simulate(12, seed=seed + i) for i in range(len(labels))]
    return [["Date", *labels], *([day, *(column[day] for column in columns)] for day in DAYS)]


def text(table):
    return pd.DataFrame(table).to_csv(index=False, header=False)


def panel(*labels):
    header, *first = rows(*labels)
    second = rows(*labels, seed=9)[1:]
    return [[*header, "Ticker"], *([*r, "AA"] for r in first), *([*r, "B B"] for r in second)]


FILES = {
    "long labels": lambda: text(rows("WORLD " * 12, "EMERGING " * 30)),
    "repeated labels": lambda: text(rows("sp500", "tbl", "tbl", "")),
    "awkward labels": lambda: text(rows("Moody's", "a\\b", "two\nlines", "€", "3", "a\xa0b")),
    "two closes": lambda: text(rows("Close", "Close", "Open")),
    "no price": lambda: text(rows("Bid", "Bid", "Ask")),
    "stacked labels": lambda: text([["", "AA", "AA", "BB", "BB"], *rows(*["Open", "Close"] * 2)]),
    "numbers as labels": lambda: workbook(Data=rows(0.25, 0.5, 2)),
    "sheets": lambda: workbook(M=rows("sp500", "tbl", "tbl"), **{"M 2": rows("usrec", seed=5)}),
    "sheets with no price": lambda: workbook(A=rows("Bid", "Ask"), B=rows("Bid", "Ask", seed=5)),
    "panel": lambda: text(panel("Open", "Close")),
    "panel with no price": lambda: text(panel("Bid", "Ask")),
    "panel of two fields": lambda: text(panel("x", "y")),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("column", [None, "absent"])
def test_every_suggested_name_is_accepted(name, column, write):
    path = write(FILES[name]())
    with pytest.raises(tsee.DataError) as caught:
        tsee.read_prices(path, column=column)
    suggested = [name for name in re.findall("'([^']*)'", str(caught.value)) if name != "absent"]
    firsts = {tuple(tsee.read_prices(path, column=name)) for name in suggested}
    assert len(firsts) == len(suggested) > 1
    assert str(caught.value).isprintable()


def test_the_suggested_names_are_those_of_the_ticker_that_was_asked_for(write):
    with pytest.raises(tsee.DataError, match="there are 'B B Bid', 'B B Ask'"):
        tsee.read_prices(write(text(panel("Bid", "Ask"))), column="B B")


def test_the_names_for_a_field_of_a_panel_give_that_field(write):
    with pytest.raises(tsee.DataError, match="'AA Open', 'B B Open'"):
        tsee.read_prices(write(text(panel("Open", "Close"))), column="Open")


@pytest.mark.parametrize(
    ("table", "shown"),
    [
        ([["x", "y"], [0.5, 1.25], [0.7, 1.5]], r"'0.5 \| 1.25'"),
        ([*rows("x"), [0.5, 1.5], *rows("x")[1:]], "'0.5' on line 14"),
    ],
)
def test_errors_show_a_workbooks_numbers_as_numbers(table, shown, write):
    with pytest.raises(tsee.DataError, match=shown):
        tsee.read_prices(write(workbook(Data=table)))
