"""Reports on one market or on many: a page, with its tables, figures and ``result.json``.

batch/       fitting and testing each market, in parallel; also `fit_many`
record       the contents of ``result.json``, from which the page and the tables are made
figures/     the figures, as files and for the page
page/        the page's text, tables and HTML
formats      CSV, LaTeX and JSON
market       every file of the report on one market. Start here.
comparison   the ranking of several, with a report on each
folder       replacing the output folder's files atomically
"""
