"""A table of ready-formatted cells, for a terminal and for a notebook."""

import html
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from tsee.display.escaping import one_line

_WIDTH = 78  # that of statsmodels' summaries


class Table(NamedTuple):
    """A table as it is printed. Its cells are plain text, which each format escapes."""

    caption: str
    header: Sequence[str]  # may be empty
    rows: Sequence[Sequence[str]]
    align: str  # "l" or "r" for each column
    note: str = ""


def text_table(table: Table) -> str:
    """The table, spread over `_WIDTH` columns, or more if its cells need them."""
    cells = [table.header, *table.rows] if table.header else table.rows
    rows = [list(map(one_line, row)) for row in cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap, spare = divmod(max(_WIDTH - sum(widths), 2 * len(widths) - 2), len(widths) - 1)
    widths[0] += spare
    lines = [
        (" " * gap).join(
            cell.ljust(width) if side == "l" else cell.rjust(width)
            for cell, width, side in zip(row, widths, table.align, strict=True)
        )
        for row in rows
    ]
    rule = ("-" if table.header else "=") * len(lines[0])
    body = [line.rstrip() for line in lines]
    return "\n".join([one_line(table.caption), rule, *body, *wrap(table.note)])


def html_table(table: Table) -> str:
    """The table for a notebook, with inline styles. A report has a template and a style sheet."""

    def line(row: Sequence[str], tag: str) -> str:
        sides = ({"l": "left", "r": "right"}[side] for side in table.align)
        cells = (
            f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    lines = [f'<table class="simpletable">\n<caption>{html.escape(table.caption)}</caption>']
    lines += [line(table.header, "th")] if table.header else []
    lines += [line(row, "td") for row in table.rows]
    note = f"\n<p>{html.escape(table.note)}</p>" if table.note else ""
    return "\n".join([*lines, "</table>"]) + note


def wrap(paragraph: str) -> list[str]:
    """The lines of a paragraph, with a hanging indent."""
    return textwrap.wrap(paragraph, _WIDTH, subsequent_indent="  ")


def level(probability: float) -> str:
    """A significance or confidence level: 0.05 as 5%."""
    return f"{100 * probability:g}%"


def index_labels(labels: pd.Index | pd.Series) -> list[str]:
    """Labels as text. Dates are in their own time zone, and show a time only if some has one."""
    index = pd.Index(labels)
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    return list(index.astype(str))
