"""Exact derivatives of the likelihood, by retracing the filter's tape.

Start with `reverse`, which gives the score. `forward` is its transpose, for each period's terms.
"""
