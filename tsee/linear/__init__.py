"""Linear models that are given by their matrices, and two other ways to estimate them.

Start at `mimo.py` and `pairwise.py`, which share `base.py`. `entries.py` reads the matrices,
`specification.py` puts the parameters into them, and `future.py` continues them after the sample.
`auxiliary` and `kullback_leibler` are the estimators that do not maximise the likelihood.
"""
