"""Simulated returns in the layout of Kenneth French's library, and missing-value codes anywhere."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import tsee
from tests.io.samples import assert_same, render, simulate
from tsee.cli import main
from tsee.io.loading import load_all_returns

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")

NAMES = ["Lo 30", "Dec 2", "Gold", "Other", "Mkt-RF"]
PREAMBLE = """This file holds simulated returns, in the manner of the 202401 database.
It contains value- and equal-weighted returns.  Each record contains returns for:

Negative (not used)  30%  40%  30%     5 Quintiles    10 Deciles

The portfolios are constructed at the end of June.  The annual returns are from January
to December.

Missing data are indicated by -99.99 or -999.

"""


def returns(size, freq, seed, scale=5):
    dates = pd.date_range("1926-01-01", periods=size, freq=freq)
    values = np.random.default_rng(seed).normal(0, scale, (size, len(NAMES))).round(2)
    table = pd.DataFrame(values, dates, NAMES)
    table.iloc[: size * 2 // 3, 2] = np.nan
    return table


def library_file(size=400, freq="MS", form="csv"):
    """The text, and its tables by title."""
    tables = {
        "Average Value Weighted Returns -- Monthly": returns(size, freq, 1),
        "Average Equal Weighted Returns -- Monthly": returns(size, freq, 2),
        "Average Value Weighted Returns -- Annual": returns(9, "YS", 3, scale=20),
        "Average Firm Size": (200 + returns(size, freq, 4)).round(2),
    }
    lines = PREAMBLE.splitlines()
    for title, table in tables.items():
        date_format = {"YS": "  %Y", "MS": "%Y%m", "B": "%Y%m%d"}[
            "YS" if "Annual" in title else freq
        ]
        joint = "" if form == "text" else ","
        header = "".join(f"{name:>7}" for name in NAMES).replace(" Mkt", "  Mkt")
        lines += ["", f"  {title}", header if form == "text" else ",".join(["", *NAMES])]
        for day, row in zip(table.index, table.fillna(-99.99).to_numpy(), strict=True):
            lines.append(
                joint.join([day.strftime(date_format), *(f"{value:7.2f}" for value in row)])
            )
    lines += ["", "Copyright 2024 Nobody"]
    if form == "resaved":
        lines = [line + "," * (len(NAMES) - line.count(",")) for line in lines]
    return "\r\n".join(lines), tables


@pytest.mark.parametrize("form", ["csv", "resaved", "text"])
@pytest.mark.parametrize(("size", "freq"), [(14, "MS"), (400, "MS"), (300, "B")])
def test_the_first_table_is_read_and_the_others_are_named(size, freq, form, write):
    text, tables = library_file(size, freq, form)
    with pytest.warns(
        tsee.DataWarning, match=r"holds 4 tables.*table=.*2 'Average Equal"
    ) as caught:
        found = load_all_returns(write(text), holds_returns=True)
    assert len(caught) == len(NAMES)
    title, first = next(iter(tables.items()))
    assert list(found) == NAMES
    for name in NAMES:
        assert_same(found[name], first[name].dropna())
        assert found[name].attrs["choices"]["table"] == title


@pytest.mark.parametrize("form", ["csv", "text"])
def test_another_table_by_number_title_or_part_of_it(form, write):
    text, tables = library_file(form=form)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("Portfolios.CSV", text)
    path = write(packed.getvalue())
    titles = list(tables)
    for table, position in [(1, 0), (2, 1), ("2", 1), ("equal", 1), (titles[2], 2)]:
        actual = tsee.load_returns(path, holds_returns=True, column="Gold", table=table)
        assert_same(actual, tables[titles[position]]["Gold"].dropna())
        assert actual.name == "Gold"
    assert_same(tsee.read_prices(path, column="Other", table="size"), tables[titles[3]]["Other"])
    for table, message in [("value", "several tables fit"), (5, "no table '5'")]:
        with pytest.raises(tsee.DataError, match=message):
            tsee.read_prices(path, table=table)


def test_a_title_is_also_a_name_for_column(write):
    text, tables = library_file()
    title = list(tables)[1]
    actual = tsee.load_returns(write(text), holds_returns=True, column=f"{title} Other")
    assert_same(actual, tables[title]["Other"])


def test_pages_of_one_table_stay_together(write):
    a, b = simulate(seed=1), simulate(seed=2)
    row = "{d:%Y-%m-%d},{c}"
    pages = [render(part, "Page\nDate,Close", row) for part in (a[:30], a[29:], a[25:])]
    with pytest.warns(tsee.DataWarning, match="not in date order"):
        assert_same(tsee.read_prices(write("\n".join(pages))), a)
    pages = [render(p, "Date,Close,Ticker", f"{row},{n}") for n, p in {"AA": a, "BB": b}.items()]
    assert_same(tsee.read_prices(write("\n".join(pages)), column="BB"), b)


def test_a_table_of_another_market_does_not_continue_the_first(write):
    a, row = simulate(), "{d:%Y-%m-%d},{c}"
    path = write(render(a[:30], "Date,DAX", row) + "\n" + render(a[30:], "Date,CAC", row))
    with pytest.warns(tsee.DataWarning, match="holds 2 tables"):
        assert_same(tsee.read_prices(path), a[:30])
    assert_same(tsee.read_prices(path, table=2), a[30:])


def with_values(series, value, rows=(5, 20, 21)):
    spoilt = series.copy()
    spoilt.iloc[list(rows)] = value
    return spoilt.rename("x").to_csv()


@pytest.mark.parametrize(
    ("code", "unit"), [(-99.99, 1), (-999, 1), (-99, 1), (9999, 1), (-99.99, 0.01), (-0.9999, 0.01)]
)
def test_undeclared_codes_among_returns_are_dropped_with_a_warning(code, unit, write):
    given = unit * returns(60, "B", 0)["Other"]
    with pytest.warns(tsee.DataWarning, match=f"{code} was taken as a code"):
        actual = tsee.load_returns(write(with_values(given, code)), holds_returns=True)
    assert_same(actual, given.drop(given.index[[5, 20, 21]]))


@pytest.mark.parametrize("code", [-99.99, -9999, 99999])
def test_codes_among_prices_are_dropped_with_a_warning(code, write):
    prices = simulate()
    with pytest.warns(tsee.DataWarning, match=f"{code} was taken as a code"):
        actual = tsee.read_prices(write(with_values(prices, code)))
    assert_same(actual, prices.drop(prices.index[[5, 20, 21]]))


def test_plausible_nines_are_kept(write):
    assert len(tsee.read_prices(write(with_values(simulate(level=1000), 999.99)))) == 60
    basis_points = with_values(returns(60, "B", 0, scale=100)["Other"], -99, rows=[5, 30])
    assert len(tsee.load_returns(write(basis_points), holds_returns=True)) == 60


@pytest.mark.parametrize(
    ("value", "rows", "unit", "message"),
    [
        (-88, (5, 30), 1, "-88 is out of line, yet comes 2 times"),
        (777, range(40), 1, "777 is out of line, yet comes 40 times"),
        (-120, (5,), 1, "Impossible return on 1926-01-08.*percentages"),
        (-1.2, (5,), 0.01, "Impossible return on 1926-01-08.*fractions"),
    ],
)
def test_other_suspect_returns_are_kept_with_a_warning(value, rows, unit, message, write):
    path = write(with_values(unit * returns(60, "B", 0)["Other"], value, rows))
    with pytest.warns(tsee.DataWarning) as caught:
        assert len(tsee.load_returns(path, holds_returns=True)) == 60
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(message).any()


def test_a_repeated_zero_among_prices_is_warned_of(write):
    with pytest.warns(tsee.DataWarning, match="0 is out of line, yet comes 3 times"):
        tsee.read_prices(write(with_values(simulate(), 0)))


def test_the_command_takes_a_table(write, capsys):
    path = write(library_file(60)[0])
    assert main(["fit", str(path), "--returns", "--column=Other", "--table=2", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["data"]["choices"]["table"] == "Average Equal Weighted Returns -- Monthly"
    assert "--table=2" in record["command"]


def test_unlabelled_dates_in_the_last_column_do_not_shift_the_labels(write):
    table = returns(30, "MS", 0)[["Other", "Lo 30"]]
    path = write(table.assign(**{"": table.index.strftime("%Y%m.0")}).to_csv(index=False))
    assert_same(tsee.load_returns(path, holds_returns=True, column="Other"), table["Other"])


def test_returns_whose_dates_cannot_be_read_come_with_a_warning(write):
    with pytest.warns(tsee.DataWarning, match="'date' has no dates .*'week 2'.* oldest first"):
        tsee.load_returns(write("date,ret\nweek 2,0.5\nweek 1,-0.25\n"), holds_returns=True)


def test_low_and_high_are_portfolios_among_returns(write):
    table = returns(30, "MS", 0).set_axis(["Low", "Med", "Gold", "Mid", "High"], axis=1)
    assert list(load_all_returns(write(table.to_csv()), holds_returns=True)) == list(table)
