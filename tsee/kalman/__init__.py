"""The engine: Kalman filters on arrays, with a factored covariance and an exact score.

Start with `problem`, and then `run.solve`. `initial`, `shocks` and `decorrelation` write a problem
in independent variables, and `covariance` filters it. `smoothing` and `derivatives` retrace that
filter's tape, and `estimates` reads the states from them. `information` is a second recursion, and
`linalg` has the factorizations. docs/architecture.md gives the equations.

``d_x`` is the tangent of x along one direction, and ``x_bar`` the log-likelihood's gradient in x.
"""
