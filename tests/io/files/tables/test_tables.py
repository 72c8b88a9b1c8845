"""Which rows and columns are read: wide and long files, stray rows, broken rows."""

import pandas as pd
import pytest

import tsee
from tests.io.samples import assert_same, render, simulate
from tsee.io.loading import load_all_returns

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")

A, B = simulate(seed=1), simulate(seed=2, level=40)


def assert_markets(path, expected, **options):
    found = load_all_returns(path, **options)
    assert list(found) == list(expected)
    for name, prices in expected.items():
        assert found[name].name == name
        assert_same(found[name], tsee.log_returns(prices))


def test_a_wide_file_asks_for_a_column(write):
    path = write(pd.DataFrame({"DAX": A, "CAC 40": B}).to_csv())
    with pytest.raises(tsee.DataError, match=r"'DAX', 'CAC 40'\. Choose one with column="):
        tsee.read_prices(path)
    for column in ("CAC 40", "cac 40", 3, "3"):
        prices = tsee.read_prices(path, column=column)
        assert prices.name == "CAC 40"
        assert_same(prices, B)
    with pytest.raises(tsee.DataError, match=r"no column 'FTSE'\. Choose from 'DAX', 'CAC 40'"):
        tsee.read_prices(path, column="FTSE")
    assert_markets(path, {"CAC 40": B}, columns=["CAC 40"])


@pytest.mark.parametrize(
    "names",
    [
        ["AAPL", "LOW", "MSFT", "NAV", "SON", "DIA"],
        ["Gold Price", "DAX"],
        ["Small Cap", "High Yield", "Europe ex UK", "Time Warner", "World Net Return"],
        ["Growth", "Value", "Momentum"],
        ["Stock 1", "Stock 2"],
        ["Price Return", "Total Return"],
        ["7203", "6758"],
        ["<script>", "=1+1", "S&P_500 $x$"],
    ],
)
def test_no_market_is_mistaken_for_a_field(names, write):
    markets = {name: simulate(seed=seed) for seed, name in enumerate(names)}
    assert_markets(write(pd.DataFrame(markets).to_csv()), markets)


def test_fields_of_several_markets(write):
    table = {"A.Open": B, "A.Close": A, "A.Volume": B, "B.Close": A, "B.Adjusted": B}
    assert_markets(write(pd.DataFrame(table).to_csv()), {"A.Close": A, "B.Adjusted": B})


@pytest.mark.parametrize("by_ticker", [False, True])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_yfinance_download_of_several_tickers(by_ticker, suffix, tmp_path):
    fields = {"Close": {"AA": A, "BB": B}, "Open": {"AA": A + 1, "BB": B + 1}}
    table = pd.concat({k: pd.DataFrame(v) for k, v in fields.items()}, axis=1)
    table.columns.names = ["Price", "Ticker"]
    if by_ticker:
        table = table.swaplevel(axis=1).sort_index(axis=1)
    path = tmp_path / f"prices.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path)
    assert_markets(path, {"AA": A, "BB": B})
    assert_same(tsee.read_prices(path, column="BB"), B)
    assert_same(tsee.read_prices(path, column="BB Open"), B + 1)


@pytest.mark.parametrize("label", ["Ticker", "Wertpapier"])
@pytest.mark.parametrize("order", ["date", "ticker"])
def test_a_long_file(label, order, write):
    table = pd.concat({"AA": A, "BB": B}, names=[label]).rename("Close").reset_index()
    table["Open"] = table["Close"] + 1
    if order == "date":
        table = table.sort_values("date", kind="stable")
    path = write(table.to_csv(index=False, date_format="%d/%m/%y"))
    assert_markets(path, {"AA": A, "BB": B})
    with pytest.raises(tsee.DataError, match="'AA', 'BB'"):
        tsee.read_prices(path)
    assert_same(tsee.read_prices(path, column="BB Open"), B + 1)


def test_tables_side_by_side_keep_their_own_dates(write):
    later = simulate(40, "2021-03-01", seed=3)
    blocks = [prices.rename("PX_LAST").reset_index().assign(gap="") for prices in (A, later)]
    body = pd.concat(blocks, axis=1).to_csv(index=False).replace("gap", "")
    assert_markets(write("SPX Index,,,DAX Index,,\n" + body), {"SPX Index": A, "DAX Index": later})


def test_a_market_that_starts_late_or_fails_does_not_stop_the_others(write):
    early = simulate(400)
    table = pd.DataFrame({"Early": early, "Late": early[300:], "Bad": early.where(early > 1400, 0)})
    found = load_all_returns(write(table.to_csv(na_rep="NA")))
    assert [len(found["Early"]), len(found["Late"])] == [399, 99]
    assert isinstance(found["Bad"], tsee.DataError)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Date,Bid,Ask", "{d:%F},{l},{h}", "no column looks like closing prices.*'Bid', 'Ask'"),
        ("Date,Close,Extra", "{d:%F},,{v}", "no column looks like closing prices"),
        ("Date,Return", "{d:%F},0.01", "holds_returns=True"),
        ("", "{d:%F},{c},{v}", "no header.*columns 2, 3.*column="),
        ("", "{d:%F},{c},{h},{l},{c},{l},{v}", "no header"),
        ("Date,Close", "{d:%F},{c:,.2f}", "line 2 has 3 cells where 2 are expected"),
        ("Date,Open,Close", "{d:%F},{o:fr},{c:fr}", "line 2 has 5 cells"),
        ("Date Open Adj Close", "{d:%F} {o} {c}", "more words than the rows have cells"),
        ("Close", "{c}", "no column of dates"),
    ],
)
def test_an_ambiguous_table_is_rejected(header, row, message, write):
    with pytest.raises(tsee.DataError, match=message):
        tsee.read_prices(write(render(A, header, row.replace("%F", "%Y-%m-%d"))))


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Date,Close,Adj Close", "{d:%Y-%m-%d},{c},", "'Adj Close' is empty"),
        ("Date,Open,Päätös", "{d:%Y-%m-%d},{o},{c}", "No column is labelled as the close"),
    ],
)
def test_a_second_best_column_comes_with_a_warning(header, row, message, write):
    with pytest.warns(tsee.DataWarning, match=message):
        assert_same(tsee.read_prices(write(render(A, header, row))), A)


@pytest.mark.parametrize("mark", ["", "."])
def test_prices_that_start_after_years_of_missing_ones(mark, write):
    padded = A.reindex(pd.bdate_range("2018", A.index[-1], name="date")).rename("close")
    assert_same(tsee.read_prices(write(padded.to_csv(na_rep=mark))), A)


def lines():
    return render(A, "Date,Close,Volume", "{d:%Y-%m-%d},{c},{v}").splitlines()


def test_harmless_stray_rows_are_skipped(write):
    rows = lines()
    rows[5] = rows[5].rsplit(",", 1)[0]
    rows[6] += ',"a note,\nover two lines"'
    rows[20:20] = ["", ",,", rows[0], "# second download", rows[19]]
    rows += ["Total,90000.5,5", "", "Data as of 3 May 2021, see notes 1, 2, 3"]
    prices = tsee.read_prices(write("\n".join(rows)))
    assert_same(prices, A)
    assert prices.attrs["choices"]["repeated rows"] == "1 dropped"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2021-02-08,99.5,1", "2021-02-08 has two prices, 1505.19 and 99.5"),
        ('2021-02-07,"99.5,1', "quotation mark on line 11 is not closed"),
        ("Date,Volume,Close", "another table with other columns starts at 'Volume' on line 11"),
    ],
)
def test_harmful_stray_rows_are_rejected(row, message, write):
    rows = lines()
    rows.insert(10, row)
    with pytest.raises(tsee.DataError, match=message):
        tsee.read_prices(write("\n".join(rows)))


def test_a_price_without_a_date_is_reported(write):
    rows = lines()
    rows.insert(10, ",99.5,1")
    with pytest.warns(tsee.DataWarning, match="no date were left out: line 11"):
        assert_same(tsee.read_prices(write("\n".join(rows))), A)


def test_a_download_that_was_cut_off_is_reported(write):
    rows = lines()
    with pytest.warns(tsee.DataWarning, match="line 61 may be cut off"):
        tsee.read_prices(write("\n".join([*rows[:-1], rows[-1][:13]])))
