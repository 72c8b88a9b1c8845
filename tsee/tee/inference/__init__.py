"""Bands, tests and verdicts of a fitted TEE, as functions of a `TEEEstimate`.

`verdicts` has the score tests, which need no refit, and is the place to start. `resampling` has
the bootstrap tests, and `bands` the bands around a path and the periods that they flag. What needs
no model is in `tsee.efficiency`.
"""
