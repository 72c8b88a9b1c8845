"""A user's text, made safe for a terminal, for LaTeX and for a spreadsheet."""

import re
from typing import Any

_SYMBOLS = {"α": r"\alpha", "β": r"\beta", "γ": r"\gamma", "δ": r"\delta", "σ": r"\sigma"}
_SYMBOLS |= {"−": "-", "×": r"\times", "≤": r"\leq", "±": r"\pm", "ν": r"\nu"}
_ESCAPES = {char: "\\" + char for char in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ESCAPES |= {'"': r"\texttt{\char34}", "–": "--", "†": r"\dag{}"}
# After the end of a row, LaTeX would take these for that command's options.
_ESCAPES |= {char: "{" + char + "}" for char in "[]*"}
_DIGITS, _SUBSCRIPTS, _SUPERSCRIPTS = "0123456789-", "₀₁₂₃₄₅₆₇₈₉₋", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_TO_DIGITS = str.maketrans(_SUBSCRIPTS + _SUPERSCRIPTS, 2 * _DIGITS)
_TOKEN = re.compile(r"([αβγδσ]|[ab](?=[₀-₉])|10(?=[⁰¹²³⁴-⁹⁻]))([₀-₉]*)([⁰¹²³⁴-⁹⁻]*)|.")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?")


def latex_text(text: str) -> str:
    """Escape `text`, and set symbols such as σ₁² as mathematics."""

    def convert(match: re.Match[str]) -> str:
        base, low, high = match.groups()
        if base is None:
            char = match.group()
            return f"${{{_SYMBOLS[char]}}}$" if char in _SYMBOLS else _ESCAPES.get(char, char)
        low = f"_{{{low.translate(_TO_DIGITS)}}}" if low else ""
        high = f"^{{{high.translate(_TO_DIGITS)}}}" if high else ""
        return f"${_SYMBOLS.get(base, base)}{low}{high}$"

    return _TOKEN.sub(convert, one_line(text))


def one_line(text: str) -> str:
    """Replace line breaks, control characters and undecodable bytes with spaces."""
    return "".join(char if char.isprintable() else " " for char in text)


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


def subscript(number: str | int) -> str:
    """12 as ₁₂."""
    return str(number).translate(str.maketrans(_DIGITS, _SUBSCRIPTS))


def superscript(number: int) -> str:
    """-6 as ⁻⁶."""
    return str(number).translate(str.maketrans(_DIGITS, _SUPERSCRIPTS))
