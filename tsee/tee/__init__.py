"""The test for evolving efficiency: a drifting autoregression with GARCH-in-mean errors.

What the model is
    `components` are its parts, which `specification` puts together. `sample` reads and checks
    the data, and `start` sets the first state.
The numbers
    `likelihood` evaluates given parameters. `fitting` maximises it over a `space`, from the starts
    of `search`. `checks` judges the data and the maximum, and `estimate` holds the outcome.
statsmodels' interface
    `model` and `results`. Their larger methods are in `covariance`, `forecasting`, `simulation`,
    `linear`, `updating`, `removal`, `summary`, `figures` and `verdicts` (with `resampling`).
"""
