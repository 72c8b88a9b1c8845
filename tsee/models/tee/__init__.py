"""The test for evolving efficiency: a drifting autoregression with GARCH-in-mean errors.

Data
    `sample` reads and checks them, `start` sets the first state, `parameters` lays out θ.
Filters
    `engines` is what the model asks of a backend; `general` answers for all but "ud".
Model
    `likelihood` evaluates given parameters. `model` adds the options and `fit`, which calls
    `fitting`, then `search` for the starts, then `ascent` for each climb.
Results
    `filtered` is statsmodels' interface (with `covariance`), `updating` adds `forecasting`,
    `simulation` and new data, and `results` the verdicts (with `resampling` and `summary`).
"""

from tsee.models.tee.model import TEEModel
from tsee.models.tee.results import TEEResults

__all__ = ["TEEModel", "TEEResults"]
