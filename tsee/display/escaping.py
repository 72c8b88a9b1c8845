"""A user's text, made safe for a terminal, for LaTeX and for a spreadsheet."""

import re
from typing import Any

_SYMBOLS = {"α": r"\alpha", "β": r"\beta", "γ": r"\gamma", "δ": r"\delta", "σ": r"\sigma"}
_SYMBOLS |= {"−": "-", "×": r"\times", "≤": r"\leq", "±": r"\pm", "ν": r"\nu"}
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # After the end of a row, LaTeX would take these for that command's options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "†": r"\dag{}",
}
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_LOWERED = {digit: lowered for lowered, digit in _SUBSCRIPTS.items()}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(r"([αβγδσ]|[ab](?=[₀-₉])|10(?=[⁰¹²³⁴-⁹⁻]))([₀-₉]*)([⁰¹²³⁴-⁹⁻]*)|.")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?")


def latex_text(text: str) -> str:
    """Escape `text`, and set symbols such as σ₁² as mathematics."""

    def convert(match: re.Match[str]) -> str:
        base, low, high = match.groups()
        if base is None:
            sign = match.group()
            return f"${{{_SYMBOLS[sign]}}}$" if sign in _SYMBOLS else _ESCAPES.get(sign, sign)
        low = f"_{{{low.translate(_SUBSCRIPTS)}}}" if low else ""
        high = f"^{{{high.translate(_SUPERSCRIPTS)}}}" if high else ""
        return f"${_SYMBOLS.get(base, base)}{low}{high}$"

    return _TOKEN.sub(convert, one_line(text))


def one_line(text: str) -> str:
    """Replace line breaks, control characters and undecodable bytes with spaces."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def latex_cell(text: str) -> str:
    """As `latex_text`, but a decimal such as -1.5e-06 is set as mathematics."""
    number = _NUMBER.fullmatch(text)
    if number is None or "." not in text:
        return latex_text(text)
    digits, power = number.groups()
    return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$"


def csv_cell(cell: Any) -> Any:
    """Keep a spreadsheet from running text such as "=A1" as a formula. Numbers pass unchanged."""
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def subscript(digits: str | int) -> str:
    """The digits, lowered."""
    return str(digits).translate(_LOWERED)
