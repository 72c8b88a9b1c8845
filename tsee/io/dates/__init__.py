"""Dates: parsed from text, found in an index, and continued beyond a sample.

Start with `index`, which makes a `DatetimeIndex` of any labels that hold dates. `parsing` converts
a column of text, with `formats`, `times` and `non_gregorian`. `future` gives the dates after a
sample, and `keys` reads the `start` and `end` of a prediction.
"""
