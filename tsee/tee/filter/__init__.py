"""The filter for a regression whose coefficients drift and whose errors set its own variance.

`recursion` is the one loop over the periods. `parts` says what it asks of a volatility, a
distribution, a premium and a backend; `bierman` and `factored` are the backends. `passes` runs the
loop for values, derivatives, paths and simulation, `smoother` goes back over the paths, and
`filter` is the way in from Python.
"""
