"""Simulated prices in the layouts of CRSP, Compustat, CSMAR, Shiller and Asian exchanges."""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsee
from tests.io.samples import assert_same, render, simulate, workbook
from tsee.io.loading import load_all_returns

pytestmark = pytest.mark.filterwarnings("error::tsee.DataWarning")

A, B = simulate(300, level=40, seed=1), simulate(300, level=70, seed=2)
SPLIT = A.index[200]


def stock(value, permno, tickers):
    """A share that splits two for one. `value` is that of a holding, which also gets dividends."""
    factor = np.where(value.index < SPLIT, 2.0, 1.0)
    paid = 0.99 ** (np.arange(len(value)) // 60)
    return pd.DataFrame(
        {
            "PERMNO": permno,
            "date": value.index.strftime("%Y%m%d"),
            "NAMEENDT": "20231229",
            "SHRCD": 11,
            "TICKER": np.where(value.index < value.index[100], *tickers),
            "COMNAM": f"COMPANY {permno} INC",
            "DLRET": np.nan,
            "BIDLO": value * factor * paid - 1,
            "PRC": (value * factor * paid).round(5),
            "VOL": 48211,
            "RET": value.pct_change().round(10).astype(object).fillna("C"),
            "CFACPR": factor,
            "RETX": (value * paid).pct_change().round(10).astype(object).fillna("C"),
            "vwretd": 0.001,
        }
    )


def crsp():
    return pd.concat([stock(A, 10001, ["OLD", "AAA"]), stock(B, 10002, ["LOW", "LOW"])])


def assert_close(actual, expected):
    assert list(actual.index) == list(expected.index)
    assert_allclose(actual, expected, rtol=0, atol=1e-7)


def test_crsp_returns_follow_ret_through_splits_and_dividends(write):
    table = crsp()
    table.iloc[50:60, table.columns.get_loc("PRC")] *= -1
    table = table.iloc[np.sort(np.r_[: len(table), 120])]  # a row for each distribution
    path = write(table.to_csv(index=False))
    found = load_all_returns(path)
    assert list(found) == ["10001", "10002"]
    assert_close(found["10001"], tsee.log_returns(A))
    assert found["10001"].attrs["choices"]["negative prices"].startswith("10 midpoints")
    weekly = tsee.load_returns(path, column="AAA", frequency="weekly", start="2021-06")
    assert_close(weekly, tsee.log_returns(A["2021-06":], frequency="weekly"))


@pytest.mark.parametrize(
    ("name", "value"),
    [("AAA", A), ("old", A), (10001, A), ("10002", B), ("LOW", B), ("Company 10002 Inc", B)],
)
def test_any_ticker_or_name_of_a_security_gives_its_whole_history(name, value, write):
    path = write(crsp().to_csv(index=False))
    assert_close(tsee.load_returns(path, column=name), tsee.log_returns(value))
    assert_close(tsee.load_returns(path, column=name, holds_returns=True), value.pct_change()[1:])


def test_the_ticker_of_the_only_security_is_accepted(write):
    path = write(stock(A, 10001, ["AAA", "AAA"]).to_csv(index=False))
    assert_close(tsee.load_returns(path, column="AAA"), tsee.log_returns(A))


def test_securities_that_share_a_ticker_but_no_date_are_not_joined(write):
    table = pd.concat([stock(A, 10001, ["X", "X"])[:150], stock(B, 10002, ["X", "X"])[150:]])
    with pytest.raises(tsee.DataError, match="could be meant: '10001', '10002'"):
        tsee.load_returns(write(table.to_csv(index=False)), column="X")


def test_prices_as_quoted_come_with_a_warning_that_names_the_split(write):
    table = crsp()
    path = write(table.to_csv(index=False))
    message = rf"RET shows a split or a large payout on {SPLIT.date()} \(price × 0.5\)\."
    with pytest.warns(tsee.DataWarning, match=message):
        assert_same(tsee.read_prices(path, column="AAA"), table["PRC"][:300])
    with pytest.warns(tsee.DataWarning) as caught:
        tsee.load_returns(path, column="AAA PRC")
    assert "RET shows a split" in str(caught[0].message)
    assert len(tsee.load_prices(path, column="AAA", end=A.index[199])) == 200


def test_prices_alone_are_suspected_of_a_split_that_the_general_check_would_miss(write):
    wild = simulate(60, "2001-01-31", "ME") ** 10 / 1e30
    path = write(wild.where(wild.index < "2003-03", wild / 2).rename("PRC").to_csv())
    with pytest.warns(tsee.DataWarning, match="may be a split .* 2003-03-31.* Export RET"):
        tsee.load_returns(path)


def test_the_markets_returns_do_not_stand_in_for_missing_ones(write):
    table = stock(A, 10001, ["AAA", "AAA"])
    table.loc[: A.index[279], "RET"] = "B"
    actual = tsee.load_returns(write(table.to_csv(index=False)), holds_returns=True)
    assert_close(actual, A.pct_change()[280:])
    with pytest.raises(tsee.DataError, match="'RET' has no values"):
        tsee.load_returns(write(table.assign(RET="B").to_csv(index=False)), holds_returns=True)


def test_downloads_of_one_security_joined_into_one_file(write):
    table = stock(A, 10001, ["AAA", "AAA"])
    text = "\n".join(part.to_csv(index=False) for part in (table[:150], table[150:]))
    assert_close(tsee.load_returns(write(text)), tsee.log_returns(A))


def test_a_counter_is_not_taken_for_the_dates(write):
    table = stock(A, 10001, ["AAA", "AAA"]).set_axis(range(40000, 40300))
    assert_close(tsee.load_returns(write(table.to_csv())), tsee.log_returns(A))


def test_a_code_is_not_matched_with_the_number_of_a_market(write):
    path = write(pd.DataFrame({"Stkcd": 600000, "Clsprc": A, "Markettype": 1}).to_csv())
    with pytest.raises(tsee.DataError, match="no column '000001'"):
        tsee.read_prices(path, column="000001")


@pytest.mark.parametrize("code", ["B", "", ".", ".B", "-66.000000", "-99"])
def test_crsp_codes_are_missing_and_the_next_return_spans_them(code, write):
    table = stock(A, 10001, ["AAA", "AAA"])
    table.loc[A.index[30], ["PRC", "RET"]] = 0, code
    table.loc[A.index[31], "RET"] = A.iloc[31] / A.iloc[29] - 1
    table.loc[SPLIT, "RET"] = code  # which leaves the split to CFACPR
    path = write(table.to_csv(index=False))
    assert_allclose(tsee.load_returns(path), tsee.log_returns(A.drop(A.index[30])), atol=1e-4)
    assert len(tsee.load_returns(path, holds_returns=True)) == 297


@pytest.mark.parametrize(
    "other", [100 * A.pct_change(), np.log(A).diff(), A.pct_change().shift(-1)], ids=range(3)
)
def test_a_column_that_is_only_called_ret_is_not_followed(other, write):
    path = write(pd.DataFrame({"prc": A, "ret": other}).to_csv())
    assert_same(tsee.load_returns(path), tsee.log_returns(A))


FACTOR = np.where(A.index < SPLIT, 2, 1)
OTHER_PANELS = {
    "CRSP's newer format": {
        "PERMNO": 10001,
        "Ticker": "AAA",
        "YYYYMMDD": A.index.strftime("%Y%m%d"),
        "DlyCalDt": A.index,
        "DlyPrc": A * FACTOR,
        "DlyPrevPrc": B,
        "DlyRet": A.pct_change(),
        "DlyClose": B,
    },
    "WRDS's descriptions": {
        "PERMNO": 10001,
        "Names Date": A.index,
        "Price or Bid/Ask Average": -A * FACTOR,
        "Returns": A.pct_change(),
        "Cumulative Factor to Adjust Prices": FACTOR,
        "Return on the S&P 500 Index": B.pct_change(),
    },
    "Compustat": {
        "gvkey": "001690",
        "iid": "01",
        "datadate": A.index.strftime("%Y%m%d"),
        "tic": "AAA",
        "ajexdi": FACTOR,
        "prccd": A * FACTOR / np.linspace(1, 1.1, 300),
        "prchd": B,
        "trfd": np.linspace(1, 1.1, 300),
    },
    "CSMAR without adjusted prices": {
        "Stkcd": 1,
        "Trddt": A.index,
        "Clsprc": A * FACTOR,
        "Dretnd": B.pct_change(),
        "Dretwd": A.pct_change(),
        "Capchgdt": "2020-12-31",
    },
}


@pytest.mark.parametrize("name", OTHER_PANELS)
def test_other_databases_allow_for_splits_too(name, write):
    path = write(pd.DataFrame(OTHER_PANELS[name]).to_csv(index=False))
    assert_close(tsee.load_returns(path), tsee.log_returns(A))


@pytest.mark.parametrize("first", [0, 1], ids=["codes and glosses", "glosses alone"])
def test_a_csmar_workbook_in_order_of_date(first, write):
    adjusted = "考虑现金红利再投资的收盘价的可比价格"
    header = [
        ["Stkcd", "Trddt", "Opnprc", "Clsprc", "Adjprcnd", "Adjprcwd"],
        [
            "证券代码",
            "交易日期",
            "日开盘价",
            "日收盘价",
            "不考虑现金红利的收盘价的可比价格",
            adjusted,
        ],
        ["没有单位", "没有单位", "元/股", "元/股", "元/股", "元/股"],
    ]
    rows = [
        [code, f"{day:%Y-%m-%d}", prices[day] / 4, prices[day] / 3, prices[day] / 2, prices[day]]
        for day in A.index[:40]
        for code, prices in [(1, A), (600000, B)]
    ]
    path = write(workbook(sheet1=header[first:] + rows))
    assert_same(tsee.read_prices(path, column="000001"), A[:40])
    assert_same(tsee.read_prices(path, column=600000), B[:40])


MONTHLY = simulate(320, "1871-01-01", "MS", level=5)


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_shillers_workbook(suffix, write):
    rows = [
        ["Simulated data, in the manner of a book of 2000, 2005, 2015", None, None, None, None],
        [None, None, None, None, "  Consumer", None, None, None, "Real"],
        [None, "S&P", None, None, "Price", None, "Long", None, "Total"],
        [None, "Comp.", "Dividend", "Earnings", "Index", "Date  ", "Interest", "Real", "Return"],
        ["Date", "P", "D", "E", "CPI", "Fraction", "Rate GS10", "Price", "Price", "CAPE"],
        *(
            [
                d.year + d.month / 100,
                p,
                0.2,
                0.4,
                12.5,
                d.year + d.month / 12,
                5.3,
                4 * p,
                8 * p,
                "NA",
            ]
            for d, p in MONTHLY.items()
        ),
        [None, "Aug price is Aug 1st close", None, None, "CPI estimated"],
    ]
    text = pd.DataFrame(map(dict, map(enumerate, rows))).to_csv(index=False, header=False)
    path = write(text if suffix == "csv" else workbook(Disclaimer=[["None."]], Data=rows))
    assert_same(tsee.read_prices(path), MONTHLY)
    assert_same(tsee.read_prices(path, column="P"), MONTHLY)
    assert_same(tsee.read_prices(path, column="Real Price"), 4 * MONTHLY)


@pytest.mark.parametrize(
    ("freq", "header", "formatter"),
    [
        ("MS", "Date", lambda d: f"{d:%Y.%m}"),
        ("MS", "시점", lambda d: f"{d:%Y. %m}"),
        ("MS", "Date", lambda d: f"{d.year}.{d.month}"),
        ("MS", "time", lambda d: f"{d.year + (d.month - 1) / 12:.3f}"),
        ("MS", "Date", lambda d: f"{d.year + (d.month - 0.5) / 12:.2f}"),
        ("MS", "Date", lambda d: f"{d.year + 543}.{d:%m}"),
        ("MS", "年月", lambda d: f"{d.year - 1911}/{d:%m}"),
        ("MS", "年月", lambda d: f"{d.year - 1911}{d:%m}"),
        ("MS", "year,month", lambda d: f"{d.year},{d.month}"),
        ("MS", "Month,Year", lambda d: f"{d:%b},{d.year}"),
        ("B", "Year,Month,Day", lambda d: f"{d.year},{d.month},{d.day}"),
        ("QS", "yyyyq", lambda d: f"{d.year}{d.quarter}"),
        ("QS", "Date", lambda d: f"{d.year}.{d.quarter}"),
        ("QS", "", lambda d: f"{d.year}q{d.quarter}"),
        ("QS", "Date", lambda d: f"Q{d.quarter} {d.year}"),
        ("YS", "yyyy", lambda d: d.year),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_periods_that_look_like_numbers(freq, header, formatter, step, write):
    prices = simulate(60, "2009-01-01" if freq == "MS" else "1926-01-01", freq)
    rows = [f"{formatter(day)},{price}" for day, price in prices[::step].items()]
    assert_same(tsee.read_prices(write("\n".join([f"{header},Index", *rows]))), prices)


EXCHANGES = {
    "Wind": (
        "gbk",
        "代码,简称,日期,前收盘价(元),开盘价(元),收盘价(元),成交金额(元),涨跌幅(%),均价(元),市盈率",
        "600000.SH,某银行,{d:%Y-%m-%d},{l},{o},{c},{v},0.1,{h},--",
        ",,,\n数据来源：Wind",
    ),
    "Wind, one index": (
        "gbk",
        "指标名称,上证综合指数:收盘价\n频率,日\n单位,点",
        "{d:%Y-%m-%d},{c}",
        "数据来源：Wind",
    ),
    "RESSET": (
        "gbk",
        "股票代码_Stkcd,日期_Date,前收盘价_PrevClPr,收盘价(元)_Clpr,成交量_Trdvol",
        "000001,{d:%Y-%m-%d},{l},{c},{v}",
        "",
    ),
    "CSMAR's indices": (
        "utf-16",
        "Indexcd\tIdxtrd01\tIdxtrd02\tIdxtrd05\tIdxtrd06\tIdxtrd08",
        "000300\t{d:%Y-%m-%d}\t{o}\t{c}\t{v}\t.0123",
        "",
    ),
    "KRX": (
        "cp949",
        "일자,종가,대비,등락률,시가,고가,저가,거래량,거래대금,상장시가총액",
        '"{d:%Y/%m/%d}","{c}","1.5","0.1","{o}","{h}","{l}","{v}","{v}","3.1E9"',
        "",
    ),
    "TEJ": (
        "cp950",
        "證券代碼,年月日,開盤價(元),收盤價(元),成交量(千股),報酬率％",
        "1101 某公司,{d:%Y%m%d},{o},{c},{v},0.5",
        "",
    ),
    "Korean only in its dates": ("cp949", "date,close", "{d.year}년 {d.month}월 {d.day}일,{c}", ""),
    "Thai": ("cp874", "วันที่,ราคาเปิด,ราคาปิด,มูลค่า (บาท)", "{d:%d/%m/%Y},{o},{c},{v}", ""),
    "Dhaka": (
        "ascii",
        "DATE,TRADING CODE,LTP*,HIGH,LOW,OPENP*,CLOSEP*,YCP,TRADE,VALUE (mn),VOLUME",
        "{d:%Y-%m-%d},AA,{h},{h},{l},{o},{c},{l},{i},{o},{v}",
        "",
    ),
}


@pytest.mark.parametrize("name", EXCHANGES)
def test_exchange(name, write):
    encoding, *layout = EXCHANGES[name]
    assert_same(tsee.read_prices(write(render(A, *layout).encode(encoding))), A)


@pytest.mark.parametrize("between", ["", "\r\n"])
def test_months_of_the_taiwan_exchange_joined_into_one_file(between, write):
    pages = []
    for month, prices in A.groupby(A.index.to_period("M")):
        year = month.year - 1911
        header = '"日期","成交股數","開盤價","收盤價","漲跌價差","成交筆數",'
        title = f'"{year}年{month.month:02}月 1101 某公司           各日成交資訊"\n'
        row = f'"{year}' + '/{d:%m/%d}","{v:,}","{o}","{c:.2f}","X0.00","1,234",'
        pages.append(
            render(prices, title + header, row, '"說明:"\n"符號說明:+/-/X表示漲/跌/不比價"\n')
        )
    assert_same(tsee.read_prices(write(between.join(pages).encode("cp950"))), A)


def test_persian_digits_and_labels(write):
    text = "تاریخ,اولین قیمت,قیمت پایانی,ارزش\n۱۴۰۰/۰۱/۰۷,۱۲۰,۱۲۵٫۵,۹۰۰۰\n"
    assert_same(tsee.read_prices(write(text)), pd.Series([125.5], [pd.Timestamp("2021-03-27")]))


VOLUME = pd.Series(np.random.default_rng(0).lognormal(10, 0.5, 300).round(), A.index)


@pytest.mark.parametrize(
    "columns",
    [
        {"High": A + 1, "Low": A - 1, "Index": A, "Value": 1e6 * B},
        {"KSE": A, "Volume": VOLUME, "Value": A * VOLUME},
        {"KSE": A, "Value": VOLUME},
        {"Price": A, "Value": VOLUME},
        {"Index": A, "Traded Value": B},
        {"Price": A, "Open": A, "Volume": VOLUME, "Value": A * VOLUME / VOLUME.mean()},
        {"Value": A, "Volume": VOLUME},
        {"Value": A, "Bid": A - 0.1, "Market Cap": 1e6 * A},
        {"High": A + 1, "Low": A - 1, "Value": A},
    ],
    ids=range(9),
)
def test_value_is_the_price_only_if_it_behaves_as_one(columns, write):
    ambiguous = "High" in columns and "Index" in columns
    with pytest.warns(tsee.DataWarning, match="'Index' was read") if ambiguous else nullcontext():
        assert_same(tsee.read_prices(write(pd.DataFrame(columns).to_csv())), A)


def test_turnover_alone_is_rejected(write):
    path = write(pd.DataFrame({"Close": np.nan, "Volume": VOLUME, "Value": A * VOLUME}).to_csv())
    with pytest.raises(tsee.DataError, match="no column looks like closing prices"):
        tsee.read_prices(path)


DATE_FORMS = ["%Y%m%d", "%Y-%m-%d", "%m/%d/%Y", "%d%b%Y"]


@pytest.mark.parametrize("seed", range(12))
def test_a_panel_gives_the_same_returns_in_any_form(seed, write):
    rng = np.random.default_rng(seed)
    table = crsp().drop(columns=["NAMEENDT", "DLRET"]).rename_axis("day")
    table["PRC"] *= rng.choice([1, -1], len(table))
    table["date"] = table.index.strftime(DATE_FORMS[rng.integers(len(DATE_FORMS))])
    table[["RET", "RETX"]] = table[["RET", "RETX"]].astype(str)
    order = [["day"], ["PERMNO", "day"]][rng.integers(2)]
    table = table.sort_values(order, ascending=bool(rng.integers(2)), kind="stable")
    table = table[rng.permutation(table.columns)].reset_index(drop=True)
    table = table.rename(columns=rng.choice([str.lower, str.upper]))
    path = write(b"")
    savers = [table.to_csv, partial(table.to_csv, sep="\t"), table.to_stata, table.to_parquet]
    savers[seed % len(savers)](path)
    for name, value in {"AAA": A, "10002": B}.items():
        assert_close(tsee.load_returns(path, column=name), tsee.log_returns(value))
