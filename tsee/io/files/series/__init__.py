"""The series in a file's tables. Start with `catalogue`, which lists and names them.

`columns` picks the prices, with `turnover`. `adjustment` allows for splits and dividends.
"""
