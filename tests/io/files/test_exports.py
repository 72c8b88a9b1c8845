"""Real downloads, and simulated prices in the layouts of other vendors."""

import numpy as np
import pandas as pd
import pytest

import tsee
from tests.io.samples import assert_same, render, simulate

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")


def test_the_table_of_expected_exports(reference_data):
    table = pd.read_csv(reference_data / "exports_expected.csv", keep_default_na=False)
    assert len(table) >= 15
    for expected in table.to_dict("records"):
        path = reference_data / "exports" / expected["file"]
        prices = tsee.read_prices(path, column=expected["column"] or None)
        assert prices.index.is_monotonic_increasing, path
        assert expected == {
            "file": path.name,
            "column": expected["column"],
            "prices": len(prices),
            "first": prices.index[0].isoformat().removesuffix("T00:00:00"),
            "last": prices.index[-1].isoformat().removesuffix("T00:00:00"),
            "first_price": pytest.approx(prices.iloc[0], rel=1e-14),
            "last_price": pytest.approx(prices.iloc[-1], rel=1e-14),
            "sum": pytest.approx(prices.sum(), abs=1e-4),
        }


def test_the_damaged_workbook_is_repaired_with_a_warning(reference_data):
    with pytest.warns(tsee.DataWarning, match="Day and month are swapped"):
        prices = tsee.read_prices(reference_data / "exports" / "bloomberg_title_rows_wti.xlsx")
    assert list(prices.index[[0, -1]]) == [pd.Timestamp("1990-01-02"), pd.Timestamp("2021-10-29")]
    spot = tsee.read_prices(reference_data / "exports" / "fred_dot_missing_wti.csv")
    assert np.quantile((prices / spot - 1).dropna().abs(), 0.9) < 0.01


def test_a_wide_export_names_its_columns(reference_data):
    with pytest.raises(tsee.DataError, match=r"8 series.*'SX5P', 'SX5E'.*column="):
        tsee.read_prices(reference_data / "exports" / "stoxx_hbrbcpe.txt")


ISO = "{d:%Y-%m-%d}"
LAYOUTS = {
    "plain": ("date,close", ISO + ",{c}"),
    "no header": ("", ISO + ",{c}"),
    "dates last": ("close,date", "{c}," + ISO),
    "unknown labels": ("Päev;OMXT", "{d:%d.%m.%Y};{c:de}"),
    "pandas with a counter": (",Date,SPX", "{i}," + ISO + ",{c}"),
    "pandas with an unnamed index": (",0", ISO + ",{c}"),
    "yfinance history": (
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        ISO + " 00:00:00+09:00,{o},{h},{l},{c},{v},0.0,0.0",
    ),
    "yahoo page": (
        "Date\tOpen\tHigh\tLow\tClose Close price adjusted for splits.\t"
        "Adj Close Adjusted close price adjusted for splits and dividend and/or capital gain "
        "distributions.\tVolume",
        "{d:%b %d, %Y}\t{o:,.2f}\t{h:,.2f}\t{l:,.2f}\t{o:,.2f}\t{c:,.2f}\t{v:,}",
    ),
    "R write.table": ('"Open" "Close" "Volume"', f'"{ISO}" ' + "{o} {c} {v}"),
    "R with row numbers": ('"Date" "Close"', '"{i}" ' + ISO + " {c}"),
    "quantmod": (
        '"Index" "X.Open" "X.High" "X.Low" "X.Close" "X.Volume" "X.Adjusted"',
        ISO + " {o} {h} {l} {o} {v} {c}",
    ),
    "alpha vantage": (
        "date,1. open,4. close,5. adjusted close,6. volume,7. dividend amount",
        ISO + ",{o},{h},{c},{v},0.0",
    ),
    "tiingo": (
        "date,close,open,adjClose,adjOpen,adjVolume,divCash,splitFactor",
        ISO + "T00:00:00.000Z,{h},{o},{c},{l},{v},0.0,1.0",
    ),
    "google finance": ("Date,Close", "{d.month}/{d.day}/{d.year} 16:00:00,{c}"),
    "tradingview": ("time,open,high,low,close,Volume MA", "{t},{o},{h},{l},{c},NaN"),
    "binance": ("", "{t}000,{o},{h},{l},{c},{v}.5,{t}999,{v}.25,{v},0"),
    "cryptodatadownload": (
        "https://example.org\nunix,date,symbol,open,high,low,close,Volume BTC",
        "{t}," + ISO + " 00:00:00,BTC/USD,{o},{h},{l},{c},{v}",
    ),
    "coinmarketcap": (
        "timeOpen;timeClose;name;open;close;marketCap;timestamp",
        f'"{ISO}T00:00:00.000Z";"{ISO}T23:59:59.999Z";"2781";'
        + "{o};{c};{v};"
        + f'"{ISO}T23:59:59.999Z"',
    ),
    "coingecko": ("snapped_at,price,market_cap,total_volume", ISO + " 00:00:00 UTC,{c},{v},{v}"),
    "dukascopy": ("Gmt time,Open,Close", "{d:%d.%m.%Y} 00:00:00.000 GMT+0200,{o},{c}"),
    "metatrader 5": (
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<SPREAD>",
        "{d:%Y.%m.%d}\t{o}\t{h}\t{l}\t{c}\t{v}\t2",
    ),
    "finam ddmmyy": ("<TICKER>;<DATE>;<TIME>;<CLOSE>;<VOL>", "SBER;{d:%d%m%y};0;{c};{v}"),
    "finam yymmdd": ("<TICKER>;<DATE>;<TIME>;<CLOSE>;<VOL>", "SBER;{d:%y%m%d};0000;{c};{v}"),
    "finam no header": ("", "SBER,D,{d:%Y%m%d},000000,{o},{h},{l},{c},{v}"),
    "metastock": ("<TICKER>,<DTYYYYMMDD>,<OPEN>,<CLOSE>", "WIG,{d:%Y%m%d},{o},{c}"),
    "ariva": (
        "Datum;Erster;Hoch;Tief;Schlusskurs;Stuecke;Volumen",
        ISO + ";{o:de};{h:de};{l:de};{c:de};;",
    ),
    "bundesbank": (
        ';BBK01.WU3141;BBK01.WU3141_FLAGS\n"";DAX / Schlussstand;\nEinheit;Punkte;\n'
        "Dezimalstellen;2;\nStand vom;03.05.2021 10:15:00 Uhr;",
        ISO + ";{c:de};",
    ),
    "euronext": (
        '"Historical Data"\n"From 2021-02-08 to 2021-04-30"\nFR0000000001\n'
        'Date;Open;High;Low;Last;Close;"Number of Shares";Turnover',
        "'{d:%d/%m/%Y};'{o};'{h};'{l};'{o};'{c};{v};{v}",
    ),
    "nasdaq nordic": (
        "sep=;\nDate;Bid;Ask;Opening price;High price;Low price;Closing price;Average price;",
        ISO + ";{l:fr};{h:fr};{o:fr};{h:fr};{l:fr};{c:fr};{o:fr};",
    ),
    "nse": (
        "Symbol,Series,Date,Prev Close,Open Price,Last Price,Close Price,Average Price",
        'TCS,EQ,{d:%d-%b-%Y},{l},{o},{h},"{c:,.2f}",{o}',
    ),
    "futures": ("Expiry,Date,Open,Close,Settle Price", "2021-06-24," + ISO + ",{o},{c},{h}"),
    "refinitiv": (
        "Price History\nStatistics\nHigh,1650.1,12-Mar-2021\nLow,1400.2,15-Feb-2021\n\n"
        "Exchange Date,Close,Net,%Chg,Open",
        '{d:%d-%b-%Y},"{c:,.2f}",+1.5,+0.1%,{o}',
    ),
    "datastream": (
        "Start,08/02/2021\nEnd,30/04/2021\nFrequency,D\nName,DAX PERFORMANCE - PRICE INDEX\n"
        "Code,DAXINDX(PI)\nCURRENCY,E",
        "{d:%d/%m/%Y},{c}",
    ),
    "ecb": ('"DATE","TIME PERIOD","Euro Stoxx 50 (FM.D.U2)"', ISO + ',"{d:%d %b %Y}","{c}"'),
    "sdmx": ("KEY,FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS", "EXR.D,D," + ISO + ",{c},A,4"),
    "fred text": (
        "Title:     Some Index\nRange:     2021-02-08 to 2021-04-30\nNotes:     See 2 and 3\n\n"
        "DATE          VALUE",
        ISO + "  {c}",
    ),
    "bank of russia": ("nominal;data;curs;cdx", "1;{d:%d.%m.%Y};{c:fr};Доллар США"),
    "gpw": (
        "Data;Nazwa;Kurs otwarcia;Kurs max;Kurs min;Kurs zamknięcia;Zmiana",
        ISO + ";WIG;{o:fr};{h:fr};{l:fr};{c:fr};0,1",
    ),
    "french": ("Date;Ouv.;+Haut;+Bas;Dernier", "{d:%d/%m/%y};{o:fr};{h:fr};{l:fr};{c:fr} €"),
    "spanish": ("Fecha,Último,Apertura,% var.", '{d:%d.%m.%Y},"{c:de}","{o:de}","0,1%"'),
    "italian": ("Data;Apertura;Chiusura;Chiusura aggiustata", "{d:%d/%m/%Y};{o:de};{h:de};{c:de}"),
    "portuguese": ("Data;Abertura;Fechamento", "{d:%d/%m/%Y};R$ {o:de};R$ {c:de}"),
    "dutch": ("Datum;Open;Slotkoers", "{d:%d-%m-%Y};{o:de};EUR {c:de}"),
    "turkish": ("Tarih;Şimdi;Açılış;Hac.", "{d:%d.%m.%Y};{c:de};{o:de};1,2M"),
    "japanese": ("日付,始値,終値", "{d.year}年{d.month}月{d.day}日,{o},{c}"),
    "long dates": ("Date;Close", "{d:%A, %B %d, %Y};{c}"),
    "serial dates": ("Date,Close", "{x},{c}"),
    "serial dates, no header": ("", "{x},{c}"),
    "exponents": ("Date,Close", ISO + ",{c:.8e}"),
    "aligned, with commas": ("Date           Adj Close", "{d:%b %d, %Y}   {c:,.2f}"),
    "crsp": ("PERMNO,date,PRC,VOL,SHROUT,CFACPR", "14593,{d:%Y%m%d}.0,{c},{v},1000,1"),
    "calendar columns": ("Date,Year,Month,SPX", ISO + ",{d.year},{d.month},{c}"),
    "a remark on the label": ("Date,Close,Adj. close (incl. payouts)", ISO + ",{h},{c}"),
    "markdown": ("| Date | Close |\n|---|---|", "| " + ISO + " | {c} |"),
    "comments": ("# made on 2021-05-03\n# date,close", ISO + ",{c}"),
    "a dated title": ("2021-05-03,60\nDate,Close", ISO + ",{c}"),
    "units under the header": ("Date,Open,Close,Volume\n,USD,USD,shares", ISO + ",{o},{c},{v}"),
    "groups over the header": (",Prices,,Trading\nDate,Open,Close,Volume", ISO + ",{o},{c},{v}"),
    "lines quoted by a spreadsheet": ('"Date,""Price"""', '"{d:%m/%d/%Y},""{c:,.2f}"""'),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_layout(name, step, write):
    prices = simulate()
    assert_same(tsee.read_prices(write(render(prices[::step], *LAYOUTS[name]))), prices)


def test_what_was_chosen_is_recorded(write):
    text = render(simulate()[::-1], "Дата;Закрытие;Скорр. закрытие", "{d:%d.%m.%Y};{o:de};{c:de}")
    path = write(text.encode("cp1251"), "index.csv")
    prices = tsee.read_prices(path)
    assert prices.name == "index"
    assert prices.attrs["source"] == str(path)
    assert len(prices.attrs["choices"].pop("sha256")) == 64
    assert prices.attrs["choices"] == {
        "column": "Скорр. закрытие",
        "encoding": "cp1251",
        "separator": "semicolon",
        "decimal mark": "comma",
        "date order": "day first",
        "row order": "newest first, reversed",
    }
