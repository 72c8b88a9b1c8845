"""Dates as people and vendors write them, in a file's cells or in an index of text.

``cells`` groups a column's texts by shape, ``shapes`` finds the fields in each shape, and ``dates``
settles their order from the whole column. ``calendars`` converts years that are not Gregorian.
"""
