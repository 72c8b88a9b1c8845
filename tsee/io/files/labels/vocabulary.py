"""The words that price files use, in the main European languages, Russian and a few others."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from tsee.io.files.labels.glossary import count_terms, in_english
from tsee.io.text.words import MONTHS, word_set, words

CURRENCIES = """USD EUR GBP GBX GBp JPY CHF CAD AUD NZD CNY HKD SGD INR KRW RUB RUR UAH PLN CZK HUF
    RON BGN SEK NOK DKK TRY BRL MXN ZAR ILS IDR THB USDT""".split()  # noqa: SIM905

_DATE = word_set("""date dates datetime timestamp day period month week year tradedate dt
    unix epoch begin datum tag handelstag jour séance fecha día data dia giorno dato dag
    päivämäärä dátum tarih ημερομηνία дата день период dtyyyymmdd quarter تاریخ""")
_TIME = word_set("""time hour tradetime zeit uhrzeit heure hora ora orario tijd czas godzina
    tid saat время час""")
_EXPIRY = word_set("expiry expiration maturity")
_EVENT = word_set("settlement delivery ex record payment updated update modified created")
_TICKER = word_set("""ticker symbol secid security instrument isin ric tic code name stock
    asset market country series wkn symbole valeur símbolo nombre nome nazwa walor тикер код
    инструмент название نماد""")
_ADJUSTED = word_set("""adj adjusted adjclose adjustedclose closeadj bereinigt bereinigter
    angepasst ajusté ajustée ajustado ajustada aj aggiustata aggiustato rettificata
    rettificato aangepast aangepaste skorygowany skorygowane justerad скорр
    скорректированная скорректированное""")
_CLOSE = word_set("""close closing prc schluss schlusskurs schlusspreis schlussstand clôture
    clot fermeture cierre chiusura fechamento fecho slot slotkoers zamknięcie zamknięcia
    slutkurs stängningskurs stängning sluttkurs lukkekurs päätöskurssi závěr závěrečný záró
    záróár închidere kapanış κλείσιμο закрытие закрытия закр закриття closeprice clpr
    پایانی""")
_SETTLEMENT = word_set("settle settlement")
_LAST = word_set("""last latest zuletzt letzter dernier último última ultimo laatste
    ostatnio ostatni senaste siste sidste viimeisin şimdi son τελευταία последняя последней
    посл terakhir آخرین""")
VALUE = word_set("value wert valor valore wartość")
_PRICE = VALUE | word_set("""price prices level rate nav kurs preis stand indexstand cours
    prix precio cotización prezzo quotazione preço cotação koers prijs cena pris hinta
    árfolyam preț fiyat τιμή цена курс curs значение котировка ціна قیمت""")
_BAR = word_set("""open opening high low max min eröffnung eröffn erster eröffnungskurs hoch
    tief tageshoch tagestief ouv ouverture haut bas apertura máximo mínimo máxima mínima
    massimo minimo abertura hoog laag otwarcie otwarcia najwyższy najniższy maksymalny
    minimalny öppning högst lägst högsta lägsta açılış yüksek düşük откр открытие открытия
    макс мин максимум минимум اولین بازگشایی بیشترین کمترین""")
_RETURN = word_set("""return returns ret logret logreturn % pct percent rendite rendement
    rendimiento rentabilidad rendimento retorno zwrot zwrotu доходность درصد""")
_CHANGE = word_set("""change chg prev previous diff veränderung vortag var variation
    variación variazione variação veille anterior zmiana fark изм изменение пред دیروز
    تغییر""")
VOLUME = word_set("volume vol shares quantity qty volumen volumi wolumen")
_QUANTITY = VOLUME | word_set("""tickvol turnover trades count cap capitalization openint
    interest dividend dividends split splits factor gains yield bid ask spread vwap id flag
    flags umsatz stücke stuecke geld brief obrót volym hacim hac объем объём оборот nominal
    номинал حجم ارزش تعداد""")
_FILLER = word_set(f"""px obs index daily official spot trade traded trading unadjusted of
    the for and log simple excess in at per de di du des del do plus market сделки индекса 价
    價 价格 指数 指數 点位 日 周 月 주가 ราคา {" ".join(CURRENCIES)}""")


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
_KINDS_OF_INDEX = word_set("index price total net gross")
_TRADED = word_set("trade traded trading")
_ADJUSTED_FOR = word_set("dividend dividends split splits")
_LONGEST_LABEL = 200  # characters; what follows is a note
_LABEL_WORDS = 5  # more, after Yahoo's "Close", are the tooltip that was copied with it


@lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning:
    parts = words(in_english(label[:_LONGEST_LABEL]))
    if len(parts) > _LABEL_WORDS and parts[:2] in (["close", "close"], ["adj", "close"]):
        parts = parts[:2]
    found = set(parts)
    market = tuple(word for word in parts if word not in _KNOWN and not word.isdigit())
    if found & _EXPIRY or (found & _EVENT and found & (_DATE | _TIME)):
        return Meaning(Role.EVENT, ())
    if "date" in found:
        return Meaning(Role.DATE, ())
    if "value" in found and found & _TRADED and not found & _LAST:
        return Meaning(Role.OTHER, market)
    if found & _ADJUSTED and found & _CLOSE:
        found -= _ADJUSTED_FOR
    if "return" in found and found & _KINDS_OF_INDEX:  # "total return" often names a level
        return Meaning(Role.UNKNOWN, market)
    role = next((role for group, role in _PRECEDENCE if found & group), Role.UNKNOWN)
    return Meaning(role, market)


def count_known(text: str) -> int:
    """How many different words of ``text`` are in this vocabulary."""
    return count_terms(text) + sum(word in _KNOWN or word in MONTHS for word in set(words(text)))
