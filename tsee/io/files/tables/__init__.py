"""The tables in a file. Start with `contents`, which lists them.

`stacked` cuts a grid into tables, `layout` finds the header and the dates, and `periods` rewrites
dates such as 1871.10. `table` converts the columns, with `long_format`, `missing_codes` and `crsp`.
"""
