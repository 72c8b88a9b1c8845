"""Turn the bytes of a text file into UTF-8."""

import codecs
import re
import unicodedata

from tsee._errors import DataError
from tsee.io.files.labels.vocabulary import count_known

_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1254", "cp1253", "koi8-r", "cp866", "mac-roman")
_CODE_PAGES_EAST = ("gbk", "cp932", "cp949", "cp950", "cp874", "cp1256")
_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"(?s).{0,100}SAS FILE": "a SAS file",
    rb"\s*<(!doctype|html|head|body|table|meta|div)\b": "a web page, perhaps a failed download",
    rb"\s*<\?xml": "an XML document",
    rb"\s*(\{\s*\"|\[\s*[\[{])": "JSON",
    rb"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
    rb"(?s)(?:[^\x01-\x08]*+[\x01-\x08]){8}": "a binary file",
}
_SAMPLE = 8192  # bytes; the header and many rows
_UTF16_NULS = 0.25  # of the bytes: half of what digits and Latin letters give in UTF-16
# Persian, Arabic, Thai and full-width digits, and the marks that go with them.
_ZEROS = (0x6F0, 0x660, 0xE50, 0xFF10)
_EASTERN_DIGITS = "".join(chr(zero + n) for zero in _ZEROS for n in range(10))
_EASTERN_DIGIT = re.compile(f"[{_EASTERN_DIGITS}]")
_WESTERN_DIGITS = str.maketrans(_EASTERN_DIGITS + "\u066b\u066c．－", "0123456789" * 4 + ".,.-")


def to_utf8(data: bytes) -> tuple[bytes, str]:
    """The text in UTF-8 with plain line ends, and the name of the encoding that it had."""
    encoding = _detect(data)
    text = data.decode(encoding, "replace")
    # NULs pad fixed-width exports, Ctrl-Z ends DOS files, and joined files repeat their BOM.
    for stray in "\0\x1a\ufeff\u200b\u200e\u200f":
        text = text.replace(stray, "")
    if _EASTERN_DIGIT.search(text, 0, _SAMPLE):
        text = text.translate(_WESTERN_DIGITS)
    if not unicodedata.is_normalized("NFC", text[:_SAMPLE]):
        text = unicodedata.normalize("NFC", text)
    for line_end in ("\r\r\n", "\r\n", "\r") if "\r" in text else ():
        text = text.replace(line_end, "\n")
    if not text or text.isspace():
        raise DataError("the file is empty. Export or download it again.")
    data = text.encode()
    for pattern, name in _OTHER_FORMATS.items():
        if re.match(pattern, data[:_SAMPLE], re.IGNORECASE):
            raise DataError(f"this is {name}. Save the prices as CSV or xlsx.")
    return data, encoding


def _detect(data: bytes) -> str:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(odd - even) > _UTF16_NULS * len(sample):
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii():
        return "utf-8"
    try:
        data.decode()
    except UnicodeDecodeError:
        return _code_page(sample)
    return "utf-8"


def _code_page(sample: bytes) -> str:
    """The code page under which most words make sense. Digits are the same in all of them."""
    # Cyrillic words are runs of high bytes, while Western accents stand alone.
    likely = "cp1251" if re.search(rb"[\xc0-\xff]{3}", sample) else "cp1252"
    sample = b"\n".join(set(re.sub(rb"\d+", b"9", sample).splitlines()))  # rows repeat their shape
    candidates = (likely, "utf-8", *_CODE_PAGES, *_CODE_PAGES_EAST)
    return max(candidates, key=lambda encoding: count_known(sample.decode(encoding, "replace")))
