"""The filter for a regression whose coefficients drift and whose errors set its own variance.

Start at `recursion`, the one loop over the periods. `protocols` says what it asks of a volatility,
a distribution, a premium and a backend; `bierman` and `factored` are the backends. `passes` runs
the loop for values, derivatives, paths and simulation, `smoother` goes back over the paths, and
`driver` calls them from Python.
"""
