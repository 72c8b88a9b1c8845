"""The figures of a TEE: `efficiency` draws the slopes, and `diagnostics` the errors and h.

They import matplotlib, so results import them only when asked to draw.
"""
