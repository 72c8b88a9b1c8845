"""The words that price files use, in the main European languages, Russian and a few others."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

_PLAIN_LETTERS = str.maketrans("łøıđ", "loid")


def words(text: str) -> list[str]:
    """Split a label into lower-case words without accents: ``adjClôture`` gives two."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+|%", plain)


def _set(text: str) -> frozenset[str]:
    return frozenset(words(text))


CURRENCIES = """USD EUR GBP GBX GBp JPY CHF CAD AUD NZD CNY HKD SGD INR KRW RUB RUR UAH PLN CZK HUF
    RON BGN SEK NOK DKK TRY BRL MXN ZAR ILS IDR THB USDT""".split()  # noqa: SIM905

_DATE = _set("""date dates datetime timestamp day period month week year tradedate dt datadate caldt
    unix epoch begin datum tag handelstag jour séance fecha día data dia giorno dato dag päivämäärä
    dátum tarih ημερομηνία дата день период 日期 日付 날짜 일자 dtyyyymmdd""")
_TIME = _set("""time hour tradetime zeit uhrzeit heure hora ora orario tijd czas godzina tid saat
    время час 时间 時刻""")
_EXPIRY = _set("expiry expiration maturity")
_EVENT = _set("settlement delivery ex record payment updated update modified created")
_TICKER = _set("""ticker symbol secid security instrument isin ric permno tic code name stock asset
    market country series wkn symbole valeur símbolo nombre nome nazwa walor тикер код инструмент
    название""")
_ADJUSTED = _set("""adj adjusted adjclose adjustedclose closeadj bereinigt bereinigter angepasst
    ajusté ajustée ajustado ajustada aj aggiustata aggiustato rettificata rettificato aangepast
    aangepaste skorygowany skorygowane justerad скорр скорректированная скорректированное""")
_CLOSE = _set("""close closing clsprc prc prccd schluss schlusskurs schlusspreis
    schlussstand clôture clot fermeture cierre chiusura fechamento fecho slot slotkoers
    zamknięcie zamknięcia slutkurs stängningskurs stängning sluttkurs lukkekurs
    päätöskurssi závěr závěrečný záró záróár închidere kapanış κλείσιμο закрытие закрытия
    закр закриття 收盘 收盘价 收盤價 終値 종가 closeprice""")
_SETTLEMENT = _set("settle settlement")
_LAST = _set("""last latest zuletzt letzter dernier último última ultimo laatste ostatnio ostatni
    senaste siste sidste viimeisin şimdi son τελευταία последняя последней посл terakhir""")
_PRICE = _set("""price prices value level rate nav kurs preis wert stand indexstand cours prix
    precio valor cotización prezzo valore quotazione preço cotação koers prijs cena wartość pris
    hinta árfolyam preț fiyat τιμή цена курс curs значение котировка ціна""")
_BAR = _set("""open opening high low max min eröffnung eröffn erster eröffnungskurs hoch tief
    tageshoch tagestief ouv ouverture haut bas apertura máximo mínimo máxima mínima massimo minimo
    abertura hoog laag otwarcie otwarcia najwyższy najniższy maksymalny minimalny öppning högst
    lägst högsta lägsta açılış yüksek düşük откр открытие открытия макс мин максимум минимум 开盘
    开盘价 最高价 最低价 始値 高値 安値 시가 고가 저가""")
_RETURN = _set("""return returns ret logret logreturn % pct percent rendite rendement rendimiento
    rentabilidad rendimento retorno zwrot zwrotu доходность""")
_CHANGE = _set("""change chg prev previous diff veränderung vortag var variation variación
    variazione variação veille anterior zmiana fark изм изменение пред""")
_QUANTITY = _set("""volume vol tickvol turnover trades shares quantity qty count cap capitalization
    openint interest dividend dividends split splits factor gains yield bid ask spread vwap id flag
    flags volumen umsatz stücke stuecke geld brief volumi wolumen obrót volym hacim hac объем объём
    оборот nominal номинал 成交量 出来高 거래량""")
_FILLER = _set(f"""px obs index daily official spot trade traded trading unadjusted of the for and
    log simple excess in at per de di du des del do plus market
    сделки индекса {" ".join(CURRENCIES)}""")

_MONTHS = """
    january february march april may june july august september october november december
    januar februar märz april mai juni juli august september oktober november dezember
    jänner feber mrz april mai juni juli august september oktober november desember
    janvier février mars avril mai juin juillet août septembre octobre novembre décembre
    enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
    gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
    janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
    januari februari maart april mei juni juli augustus september oktober november december
    januari februari mrt april maj juni juli augusti september oktober november december
    styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień
    stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada
    grudnia
    ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
    январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь
    января февраля марта апреля мая июня июля августа сентября октября ноября декабря
"""
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes
    martes miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato
    domenica понедельник вторник среда четверг пятница суббота воскресенье пн вт ср чт пт сб вс"""

#: Words that a date may hold besides its month: weekdays, ordinals, and "year", "month" or "day".
DATE_FILLER = _set("st nd rd th er of de del г года r m 年 月 日 년 월 일") | {
    name[:length] for name in words(_WEEKDAYS) for length in range(2, len(name) + 1)
}


def _month_numbers() -> dict[str, int]:
    """Each month's names, and their abbreviations where these fit only one month."""
    meanings: dict[str, set[int]] = {}
    for position, name in enumerate(words(_MONTHS)):
        for length in range(3, len(name) + 1):
            meanings.setdefault(name[:length], set()).add(position % 12 + 1)
    return {name: min(months) for name, months in meanings.items() if len(months) == 1}


MONTHS = _month_numbers()


class Role(IntEnum):
    """What a column holds. The prices come first, from the most to the least wanted."""

    ADJUSTED = 1
    CLOSE = 2
    SETTLEMENT = 3
    LAST = 4
    PRICE = 5
    UNKNOWN = 6
    RETURN = 7
    BAR = 8  # open, high or low
    OTHER = 9
    TICKER = 10
    DATE = 11
    TIME = 12
    EVENT = 13  # a date, but not that of the price

    @property
    def is_price(self) -> bool:
        return self <= Role.PRICE


class Meaning(NamedTuple):
    """A label's role, and its other words, which name a market: ``aapl`` in ``AAPL.Close``."""

    role: Role
    market: tuple[str, ...]


# The first that matches wins, so "Close time", "Previous close" and "Adj. open" are not closes.
_PRECEDENCE = (
    (_TIME, Role.TIME),
    (_RETURN, Role.RETURN),
    (_CHANGE, Role.OTHER),
    (_QUANTITY, Role.OTHER),
    (_BAR, Role.BAR),
    (_ADJUSTED, Role.ADJUSTED),
    (_CLOSE, Role.CLOSE),
    (_SETTLEMENT, Role.SETTLEMENT),
    (_LAST, Role.LAST),
    (_PRICE, Role.PRICE),
    (_DATE, Role.DATE),
    (_TICKER, Role.TICKER),
)
_KNOWN = _FILLER.union(*(group for group, role in _PRECEDENCE if role is not Role.TICKER))
_KINDS_OF_INDEX = _set("index price total net gross")
_ADJUSTED_FOR = _set("dividend dividends split splits")


@lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning:
    """Understand a column label."""
    parts = words(label[:200])
    if len(parts) > 5 and parts[:2] in (["close", "close"], ["adj", "close"]):
        parts = parts[:2]  # copied from Yahoo's page, with the explanation that follows the label
    found = set(parts)
    market = tuple(word for word in parts if word not in _KNOWN and not word.isdigit())
    if found & _EXPIRY or (found & _EVENT and found & (_DATE | _TIME)):
        return Meaning(Role.EVENT, ())
    if "date" in found:
        return Meaning(Role.DATE, ())
    if found & _ADJUSTED and found & _CLOSE:
        found -= _ADJUSTED_FOR
    if "return" in found and found & _KINDS_OF_INDEX:  # "total return" often names a level
        return Meaning(Role.UNKNOWN, market)
    role = next((role for group, role in _PRECEDENCE if found & group), Role.UNKNOWN)
    return Meaning(role, market)


def count_known(text: str) -> int:
    """How many different words of ``text`` are in this vocabulary."""
    return sum(word in _KNOWN or word in MONTHS for word in set(words(text)))
