"""Workbooks, compressed files, files of other kinds, and the limits on size."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import time

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH

import tsee
from tests.io.samples import assert_same, render, simulate, workbook
from tsee.io.files.limits import MAXIMUM
from tsee.io.loading import load_all_returns, price_files

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")

PRICES = simulate(decimals=3, level=50)
TEXT = render(PRICES, "Date,Close", "{d:%Y-%m-%d},{c}").encode()
FRAME = PRICES.to_frame("close")
ROWS = [["Date", "Close"], *([date.to_pydatetime(), price] for date, price in PRICES.items())]


def archive(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, data in members.items():
            packed.writestr(f"{name}.csv", data)
    return buffer.getvalue()


def old_workbook():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    as_date = xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for row, (date, price) in enumerate(ROWS):
        sheet.write(row, 0, date, as_date)
        sheet.write(row, 1, price)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def saved(method, frame=FRAME, **options):
    buffer = io.BytesIO()
    getattr(frame, method)(buffer, **options)
    return buffer.getvalue()


CONTAINERS = {
    "Stata": lambda: saved("to_stata", version=118, convert_dates={"date": "td"}),
    "old Stata, in single precision": lambda: saved("to_stata", FRAME.astype("float32")),
    "Parquet": lambda: saved("to_parquet"),
    "Parquet with lists and an unnamed index": lambda: saved(
        "to_parquet", FRAME.rename_axis(None).assign(tags=[["a"]] * 60)
    ),
    "Parquet with a zone": lambda: saved("to_parquet", FRAME.tz_localize("Asia/Tokyo")),
    "Parquet with days and nullable numbers": lambda: saved(
        "to_parquet", FRAME.convert_dtypes().reset_index(drop=True).assign(day=FRAME.index.date)
    ),
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: archive(prices=TEXT, README=b"Simulated."),
    "xls": old_workbook,
    "xlsx": lambda: workbook(Notes=[["Rows", 60]], Data=ROWS),
    "xlsx from an old Mac": lambda: workbook(MAC_EPOCH, Data=ROWS),
    "xlsx with margins": lambda: workbook(Data=[["Title"], [], *([None, *row] for row in ROWS)]),
    "xlsx of unsplit lines": lambda: workbook(Data=[[line] for line in TEXT.decode().split()]),
    "xlsx in gzip": lambda: gzip.compress(workbook(Data=ROWS)),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_the_contents_decide_and_not_the_name(kind, write):
    assert_same(tsee.read_prices(write(CONTAINERS[kind](), "download")), PRICES)


@pytest.mark.parametrize("kind", CONTAINERS)
def test_half_a_download_is_rejected(kind, write):
    data = CONTAINERS[kind]()
    with pytest.raises(tsee.DataError, match="damaged"):
        tsee.read_prices(write(data[: len(data) // 2]))


def test_an_archive_that_lost_bytes_in_the_middle_is_rejected(write):
    data = archive(AA=TEXT)
    with pytest.raises(tsee.DataError, match="damaged"):
        tsee.read_prices(write(data[:60] + data[63:]))


def test_an_error_names_the_member_of_an_archive(write):
    with pytest.raises(tsee.DataError, match="notes: the file is empty"):
        tsee.read_prices(write(archive(AA=TEXT, notes="")))


def test_a_workbook_with_times_and_with_numbers_partly_stored_as_text(write):
    day = pd.Timestamp("2021-03-01").to_pydatetime()
    rows = [["Datum", "Zeit", "Kurs"], [day, time(9), 1.234], [day, time(9, 10), "1,25"]]
    prices = tsee.read_prices(write(workbook(Data=rows)))
    assert_same(
        prices, pd.Series([1.234, 1.25], pd.to_datetime([f"{day.date()} 9:{m}0" for m in "01"]))
    )


@pytest.mark.parametrize(
    "data", [workbook(AA=ROWS[:30], BB=ROWS), archive(AA=TEXT, BB=TEXT)], ids=["xlsx", "zip"]
)
def test_several_sheets_or_members_are_several_markets(data, write):
    path = write(data)
    with pytest.raises(tsee.DataError, match=r"'AA', 'BB'\. Choose one with column="):
        tsee.read_prices(path)
    assert_same(tsee.read_prices(path, column="BB"), PRICES)
    assert list(load_all_returns(path)) == ["AA", "BB"]


def test_a_sheet_without_prices_is_left_out_with_a_warning(write):
    path = write(workbook(Payouts=[["Date", "Dividends"], *ROWS[1:4]], Data=ROWS))
    with pytest.warns(tsee.DataWarning, match="No prices were recognised in 'Payouts'"):
        assert_same(tsee.read_prices(path), PRICES)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"Date,Close\n", "no rows with a date and a price"),
        (b"Exceeded the daily hits limit", "It begins 'Exceeded"),
        (b"\n<!DOCTYPE html><html>", "web page"),
        (b'{"chart": null}', "JSON"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)) * 9, "binary"),
    ],
    ids=range(7),
)
def test_other_files_are_named_for_what_they_are(data, message, write):
    with pytest.raises(tsee.DataError, match=message):
        tsee.read_prices(write(data))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(tsee.DataError, match="no such file"):
        tsee.read_prices(tmp_path / "absent.csv")
    with pytest.raises(tsee.DataError, match="this is a folder"):
        tsee.read_prices(tmp_path)


def test_the_price_files_of_a_folder(tmp_path, write):
    for name in ["b.CSV", "a.xlsx", "c.csv.gz", "~$a.xlsx", ".hidden.csv", "README.txt", "x.png"]:
        write(b"", name)
    assert [path.name for path in price_files(tmp_path)] == ["a.xlsx", "b.CSV", "c.csv.gz"]


def test_an_oversized_file_is_rejected_unread(tmp_path):
    with open(tmp_path / "sparse.csv", "wb") as stream:
        stream.truncate(MAXIMUM["bytes"] + 1)
    with pytest.raises(tsee.DataError, match="limit is 500,000,000 bytes"):
        tsee.read_prices(tmp_path / "sparse.csv")


def test_too_many_rows_are_rejected_unparsed(write):
    with pytest.raises(tsee.DataError, match="limit is 5,000,000 rows"):
        tsee.read_prices(write(b"1\n" * (MAXIMUM["rows"] + 1)))


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zip", "xlsx"])
@pytest.mark.parametrize(
    ("unit", "limit"), [("bytes when unpacked", 1000), ("rows", 50), ("columns", 1), ("cells", 100)]
)
def test_each_limit_holds_for_each_container(kind, unit, limit, write, monkeypatch):
    monkeypatch.setitem(MAXIMUM, unit, limit)
    with pytest.raises(tsee.DataError, match=f"limit is {limit:,} {unit}"):
        tsee.read_prices(write(CONTAINERS[kind]()))


@pytest.mark.parametrize("kind", ["Stata", "Parquet"])
def test_the_limits_hold_for_stata_and_parquet(kind, write, monkeypatch):
    monkeypatch.setitem(MAXIMUM, "rows", 50)
    with pytest.raises(tsee.DataError, match="limit is 50 rows"):
        tsee.read_prices(write(CONTAINERS[kind]()))


@pytest.mark.parametrize("method", ["to_stata", "to_parquet"])
def test_a_panel_in_stata_or_parquet(method, write):
    panel = pd.concat({10001.0: FRAME, 10002.0: 2 * FRAME}, names=["permno"])
    panel["ticker"] = pd.Categorical(["AA"] * 60 + ["BB"] * 60)
    panel.iloc[-1, 0] = None
    path = write(saved(method, panel))
    assert list(load_all_returns(path)) == ["10001", "10002"]
    assert_same(tsee.read_prices(path, column="BB"), 2 * PRICES[:-1])


def test_a_parquet_file_of_yfinance(write):
    wide = pd.concat({"Close": FRAME.set_axis(["AA"], axis=1), "Open": FRAME + 1}, axis=1)
    assert_same(tsee.read_prices(write(saved("to_parquet", wide))), PRICES)


def test_a_hidden_sheet_is_read_only_by_name(write):
    path = write(workbook(hidden=["Old"], Old=ROWS[:30], Data=ROWS))
    assert_same(tsee.read_prices(path), PRICES)
    for options in ({"column": "Old"}, {"table": "old"}, {"column": "Old Close"}):
        assert_same(tsee.read_prices(path, **options), PRICES[:29])
    with pytest.raises(tsee.DataError, match=r"Hidden sheets .* table= \(--table\): Old"):
        tsee.read_prices(write(workbook(hidden=["Old"], Old=ROWS)))


@pytest.mark.parametrize("row", [0, 5, 280])
def test_a_stray_cell_far_to_the_right_is_no_part_of_the_table(row, write, monkeypatch):
    monkeypatch.setitem(MAXIMUM, "cells", 10_000)
    prices = simulate(300)
    rows = [{1: "Date", 2: "Close"}, *({1: day, 2: price} for day, price in prices.items())]
    rows[row][16_384] = 7
    assert_same(tsee.read_prices(write(workbook(Data=rows))), prices)


def test_running_out_of_memory_is_explained(write, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(openpyxl, "load_workbook", exhausted)
    with pytest.raises(tsee.DataError, match=r"prices.csv: there is not enough memory"):
        tsee.read_prices(write(CONTAINERS["xlsx"]()))
