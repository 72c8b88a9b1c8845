"""Estimation of a TEE.

Start at `optimizers`, which runs a fit within the `constraints`. The default is a `multistart`
search, whose local optimiser is `scoring`. `checks` judges the data before and the maximum after.
`estimate` holds the outcome, and `covariance` gives its standard errors.
"""
