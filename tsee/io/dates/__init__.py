"""Dates: parsed from text, found in an index, and continued beyond a sample.

Start with `index`, which makes a `DatetimeIndex` of any labels that hold dates. `parsing` converts
a column of text, with `formats`, `times` and `non_gregorian`. `future` gives the dates after a
sample, and `keys` reads the `start` and `end` of a prediction.
"""

# Each frequency's pandas period, and the widest spacing of the data, in days, that can supply it:
# between its own and that of the next frequency. Here the command can read it without pandas.
FREQUENCIES = {"daily": ("D", 4), "weekly": ("W", 10), "monthly": ("M", 45)}
