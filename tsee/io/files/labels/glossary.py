"""Labels that cannot be understood word by word, put into English that can.

Research databases use codes, and Chinese, Japanese, Korean and Thai run their words together.
"""

import re

# CRSP in both its formats, Compustat, CSMAR, and the exchanges of Dhaka and India.
_CODES_BY_MEANING = {
    "date": """caldt dlycaldt mthcaldt datadate yyyymm yyyymmdd yyyy yyyyq trddt trdmnt trdynt
        idxtrd01""",
    "record date": """nameendt dclrdt dlpdt nextdt paydt rcrddt shrenddt altprcdt dlyprevdt
        mthprcdt mthprevdt capchgdt opndt clsdt""",
    "code": "permno stkcd indexcd markettype",
    "name": "permco cusip ncusip hdrcusip comnam issuernm tsymbol gvkey conm stknme idxtrd09",
    "adjusted": "adjprcwd adjprcnd",
    "close": """prc dlyprc mthprc prccd prccm clsprc wclsprc mclsprc yclsprc clsindex idxtrd05
        closep""",
    "last": "dlyclose ltp",
    "open": "openprc dlyopen prcod opnprc wopnprc mopnprc opnindex idxtrd02 openp",
    "high": "askhi dlyhigh prchd prchm hiprc hiindex idxtrd03",
    "low": "bidlo dlylow prcld prclm loprc loindex idxtrd04",
    "return": """ret retx dlret dlretx dlyret dlyretx dlyreti mthret mthretx vwretd vwretx
        ewretd ewretx sprtrn trt1m dretwd dretnd wretwd wretnd mretwd mretnd retindex idxtrd08
        changeratio""",
    "previous": "ycp dlyprevprc mthprevprc precloseprice altprc dlprc",
    "volume": "dlyvol mthvol dlyprcvol cshtrd cshtrm dnshrtrd dnvaltrd idxtrd06 idxtrd07",
    "count": "shrout numtrd cshoc dsmvosd dsmvtll totcnt usdcnt totval usdval",
    "factor": "cfacpr cfacshr facpr facshr dlycumfacpr dlyfacprc ajexdi ajexm trfd trfm",
    "flag": """shrcd exchcd siccd hexcd hsiccd hsicmg hsicig naics distcd dlstcd shrflg acperm
        accomp nwperm issuno mmcnt nsdinx nmsind trtscd iid trdsta daywk""",
    "dividend": "divamt dlamt",
}
_CODES = {code: english for english, codes in _CODES_BY_MEANING.items() for code in codes.split()}
# WRDS writes these in place of the codes when it saves a workbook.
_DESCRIPTIONS = {
    "price or bid/ask average": "prc",
    "price alternate": "altprc",
    "bid or low price": "bidlo",
    "ask or high price": "askhi",
    "returns": "ret",
    "returns without dividends": "retx",
    "delisting return": "dlret",
    "delisting return without dividends": "dlretx",
    "value-weighted return-incl. dividends": "vwretd",
    "value-weighted return-excl. dividends": "vwretx",
    "equal-weighted return-incl. dividends": "ewretd",
    "equal-weighted return-excl. dividends": "ewretx",
    "return on the s&p 500 index": "sprtrn",
    "cumulative factor to adjust prices": "cfacpr",
    "price - close - daily": "prccd",
    "price - close - monthly": "prccm",
    "adjustment factor (issue)-cumulative by ex-date": "ajexdi",
    "daily total return factor": "trfd",
}
# Without dividends, on delisting, or of the whole market.
_VARIANTS = re.compile(
    r"(d|w|m)retnd|adjprcnd|(dly|mth)?ret[xi]|dlretx?|[ve]wret[dx]|sprtrn|changeratio|不考虑.*"
)

_TERMS_BY_MEANING = {
    "date": "日期 年月日 年月 月份 日付 날짜 일자 시점 년/월/일 วันที่",
    "time": "时间 時間 時刻",
    "code": "代码 代碼 代號 コード 코드",
    "name": "名称 名稱 简称 簡稱 종목명 지수명",
    "adjusted": "前复权 后复权 复权 可比价格 調整後 還原 수정",
    "unadjusted": "不复权 未复权 未調整",
    "close": "收盘 收盤 收市 終値 종가 ปิด",
    "settlement": "结算 結算",
    "last": "最新价 현재가 체결가",
    "open": "开盘 開盤 始値 시가 เปิด",
    "high": "最高 高値 고가 สูงสุด",
    "low": "最低 安値 저가 ต่ำสุด",
    "return": "收益率 回报率 報酬率 涨跌幅 漲跌幅 등락률 수익률",
    "previous": "前收盘 前收 昨收盘 昨收 前结算 前日 전일",
    "change": "涨跌 漲跌 대비 เปลี่ยนแปลง",
    "volume": """成交量 成交额 成交金额 成交金額 成交股數 成交筆數 持仓量 换手率 市值 股本
        出来高 거래량 거래대금 시가총액 상장주식수 ปริมาณ มูลค่า""",
    "factor": "复权因子",
}
_TERMS = {term: english for english, terms in _TERMS_BY_MEANING.items() for term in terms.split()}
_TERM = re.compile("|".join(sorted(_TERMS, key=len, reverse=True)))
_UNIT = re.compile(r"[(（][^()（）]{0,4}(?:[元點点원円]|บาท)[)）]")


def code_of(label: str) -> str:
    """A label as a database's code, whatever its case."""
    text = label.strip(" *").lower()
    return _DESCRIPTIONS.get(text, text)


def is_code(label: str) -> bool:
    return code_of(label) in _CODES


def is_variant(label: str) -> bool:
    """Whether a column gives way to another of its kind, as CRSP's RETX does to RET."""
    return _VARIANTS.fullmatch(code_of(label)) is not None


def is_permanent(label: str) -> bool:
    """Whether a column is a permanent identifier. A ticker may change, or pass to another."""
    return code_of(label) in ("permno", "stkcd", "indexcd")


def is_shiller_header(labels: list[str]) -> bool:
    """Whether a row labels Shiller's workbook, whose price is P. Each "Price" there is deflated."""
    return labels[1:4] == ["P", "D", "E"]


def in_english(label: str) -> str:
    """The label with its code or its terms translated, and without its unit."""
    if is_code(label):
        return _CODES[code_of(label)]
    return _TERM.sub(lambda term: f" {_TERMS[term[0]]} ", _UNIT.sub(" ", label))


def count_terms(text: str) -> int:
    """How many different terms, or words of dates, stand in `text`."""
    return len({*_TERM.findall(text), *re.findall(r"(?<=\d)[年月년월]", text)})
