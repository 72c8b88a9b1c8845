"""The test for evolving efficiency: a drifting autoregression with GARCH-in-mean errors.

Start at `model` and `results`, which put statsmodels' interface on two plain objects: the
`TEELikelihood` of `likelihood`, and the `TEEEstimate` of `fit`. From the bottom up:

- `filter` runs the recursion, whose steps the `components` supply. `specification` picks them.
- `sample` reads and checks the data, and `initialization` sets the first state.
- `fit` maximises the likelihood. `linear_form` is the state-space model given h.
- `inference`, `forecast`, `figures` and `summary` work from an estimate. `saving` writes it out.

This file imports nothing, so that `tsee --help` stays fast.
"""
