"""From the bytes of a file to its series. Start with `reader`, which joins the steps.

`formats` turns the bytes into a `grid` of text cells, within `limits`. `tables` finds the tables in
a grid and converts their dates and `numbers`. `series` picks the columns, by their `labels` and
their values. Where the evidence does not settle a choice, a step warns or raises `DataError`.
"""
