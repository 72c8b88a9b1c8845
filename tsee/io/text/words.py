"""Labels split into words, and the words that a date may hold."""

import re
import unicodedata

_BASE_LETTERS = str.maketrans("łøıđيك", "loidیک")


def words(text: str) -> list[str]:
    """Split a label into lower-case words without accents: ``adjClôture`` gives two."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_BASE_LETTERS))
    stripped = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+|%", stripped)


def word_set(text: str) -> frozenset[str]:
    return frozenset(words(text))


def collapse_spaces(text: str) -> str:
    return " ".join(text.split())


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
DATE_FILLER = word_set("st nd rd th er of de del г года r m 民國 民国 年 月 日 년 월 일") | {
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


# In full and abbreviated. Thai vowels are not letters to `words`, so these are found apart.
_THAI_MONTHS = """มกราคม ม.ค. กุมภาพันธ์ ก.พ. มีนาคม มี.ค. เมษายน เม.ย. พฤษภาคม พ.ค. มิถุนายน มิ.ย.
    กรกฎาคม ก.ค. สิงหาคม ส.ค. กันยายน ก.ย. ตุลาคม ต.ค. พฤศจิกายน พ.ย. ธันวาคม ธ.ค."""


def thai_month(text: str) -> tuple[int | None, str]:
    """The month that a text names in Thai, if any, and the rest of the text."""
    for position, name in enumerate([] if text.isascii() else _THAI_MONTHS.split()):
        if name in text:
            return position // 2 + 1, text.replace(name, " ").replace("พ.ศ.", " ")
    return None, text
