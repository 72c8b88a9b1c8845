"""Forecasts, simulation and new data.

`prediction` gives the moments of returns, and is the place to start. `simulation` draws paths of
them, and `updating` carries the filter on to new data. All count periods by position; `periods`
turns a user's dates into positions and back.
"""
