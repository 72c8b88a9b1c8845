"""A model's data and dates. Start at the mixins in `calendar.py`.

They read a call's data with `arguments.py`, and continue the index with `timeline.py`.
"""
