"""CSV, LaTeX and JSON, written so that a user's text stays text."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from tsee.display import Table, csv_cell, latex_text

_ROWS_ON_A_PAGE = 35  # a longer table would not fit in a float, and becomes a longtable
_COLUMNS_ON_A_LINE = 6  # a wider table needs smaller type, and its text wrapped


def to_latex(table: Table) -> bytes:
    r"""A numbered table to ``\input``, which fits its page. A summary's is a bare ``tabular``."""
    caption = rf"\caption{{{latex_text(table.caption)}}}"
    size, columns = r"\small", table.align
    if len(table.align) > _COLUMNS_ON_A_LINE:
        size = r"\footnotesize\setlength{\tabcolsep}{3pt}"
        columns = table.align.replace("l", "p{8em}")
    header, *rows = (" & ".join(map(latex_text, r)) + r" \\" for r in (table.header, *table.rows))
    head = [r"\toprule", header, r"\midrule"]
    small_print = rf"\footnotesize {latex_text(table.note)}"
    note = rf"\par\smallskip\noindent\parbox{{\linewidth}}{{{small_print}}}"
    if len(rows) <= _ROWS_ON_A_PAGE:
        packages = "booktabs"
        lines = [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip", size]
        lines += [rf"\begin{{tabular}}{{{columns}}}", *head, *rows, r"\bottomrule"]
        lines += [r"\end{tabular}", note, r"\end{table}"]
    else:
        packages = "booktabs,longtable"
        lines = [size, rf"\begin{{longtable}}{{{columns}}}", caption + r" \\"]
        lines += [*head, r"\endfirsthead", *head, r"\endhead", *rows, r"\bottomrule"]
        lines += [r"\end{longtable}", note, r"\par"]
    needs = rf"% Needs \usepackage[T1]{{fontenc}} and \usepackage{{{packages}}}."
    lines = [needs, r"\begingroup", *_fallbacks("".join(lines)), *lines, r"\endgroup", ""]
    return "\n".join(lines).encode()


def _fallbacks(text: str) -> list[str]:
    """Definitions that keep pdfLaTeX from stopping at a script that it is not set up for."""
    foreign = sorted({char for char in text if not char.isascii()})
    if not foreign:
        return []
    return [
        "% A letter prints as ? unless the document loads its script (for Cyrillic, T2A).",
        r"\def\fallback#1{\expandafter\providecommand\csname u8:\detokenize{#1}\endcsname{?}}",
        "".join(rf"\fallback{{{char}}}" for char in foreign),
    ]


def to_csv(frame: pd.DataFrame) -> bytes:
    """The columns of `frame` at full precision, with no cell that a spreadsheet would run."""
    texts = frame.select_dtypes(exclude=["number", "bool", "datetime"])
    frame = frame.assign(**{name: texts[name].map(csv_cell) for name in texts})
    text = frame.rename(columns=csv_cell).to_csv(index=False, lineterminator="\n")
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def to_json(record: dict[str, Any]) -> bytes:
    """Strict JSON, in ASCII, which every terminal and every default encoding gets right."""
    text = json.dumps(jsonable(record), indent=1, allow_nan=False)
    return f"{text}\n".encode()


def jsonable(value: Any) -> Any:
    """`value` in JSON's own types. A frame becomes its rows, a date ISO text, and NaN null."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value
