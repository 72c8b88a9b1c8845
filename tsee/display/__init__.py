"""Tables, escaping and atomic writes, for everything that prints or saves."""

from tsee.display.escaping import csv_cell, latex_cell, latex_text, one_line, subscript
from tsee.display.tables import WIDTH, Table, html_table, index_labels, text_table, wrap

__all__ = [
    "WIDTH",
    "Table",
    "csv_cell",
    "html_table",
    "index_labels",
    "latex_cell",
    "latex_text",
    "one_line",
    "subscript",
    "text_table",
    "wrap",
]
