"""How results are shown, for every model and for the report.

tables     a table of formatted cells, as text or HTML, and labels and levels as text
escaping   a user's text made safe for a terminal, for LaTeX and for a spreadsheet
figures    the style that all figures share. It is not imported here, since it loads matplotlib.
"""

from tsee.display.escaping import csv_cell, latex_cell, latex_text, one_line, subscript, superscript
from tsee.display.tables import Table, html_table, index_labels, level, text_table, wrap

__all__ = [
    "Table",
    "csv_cell",
    "html_table",
    "index_labels",
    "latex_cell",
    "latex_text",
    "level",
    "one_line",
    "subscript",
    "superscript",
    "text_table",
    "wrap",
]
