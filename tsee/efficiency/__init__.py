"""Tests and measures of efficiency, on arrays and without a model. Start at `verdict`.

regression     returns on their lags, with the rest of the mean partialled out
verdict        the test that every slope of that regression is zero, by its scores
scan           the multiscale scan of those scores, which dates the inefficiency
events         the mean slope between given dates
bands          pointwise bands around a coefficient's path, and the periods that they flag
uniform_band   a band for the whole path, by backward sampling
bootstrap      the wild bootstrap: random signs, threads and p-values
cross_checks   residual diagnostics, variance ratios and rolling autocorrelations
classical/     `classical_tests` of a random walk
"""
