"""Simulated prices, and a way to write them in any layout."""

import io

import numpy as np
import openpyxl
import pandas as pd


def simulate(size=60, start="2021-02-08", freq="B", level=1500.0, seed=0, decimals=2):
    steps = np.random.default_rng(seed).normal(0, 0.01, size)
    dates = pd.date_range(start, periods=size, freq=freq, name="date")
    return pd.Series(np.round(level * np.exp(np.cumsum(steps)), decimals), dates)


class Number(float):
    """Adds two format codes: ``de`` gives 1.234,50 and ``fr`` gives 1 234,50."""

    def __format__(self, code):
        if code not in ("de", "fr"):
            return float.__format__(self, code)
        thousands = "." if code == "de" else "\N{NARROW NO-BREAK SPACE}"
        return f"{float(self):,.2f}".translate(str.maketrans(",.", thousands + ","))


def render(prices, header, row, footer=""):
    """Fill ``row`` for each price: d is the date, c the close, and o, h, l, v the rest of a bar."""
    lines = [header] if header else []
    for i, (date, close) in enumerate(prices.items()):
        opening = close * (1.002 if i % 2 else 0.997)
        bar = {"o": opening, "h": close * 1.006, "l": close * 0.993, "c": close}
        numbers = {key: Number(round(value, 4)) for key, value in bar.items()}
        unix = int(date.timestamp())
        serial = (date - pd.Timestamp("1899-12-30")).days
        lines.append(row.format(d=date, v=48211 + 977 * i, i=i, t=unix, x=serial, **numbers))
    return "\n".join(lines) + "\n" + footer


def assert_same(actual, expected):
    assert list(actual.index) == list(expected.index)
    np.testing.assert_array_equal(actual.to_numpy(), expected.to_numpy())


def workbook(epoch=None, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
