"""Three simulated states driven by a step. One of them and their sum are observed, exactly."""

import numpy as np
import pandas as pd

import tsee

PERIODS = 2000
MATRICES = {
    "transition": [["a11", 0, 0], ["a21", "a22", "a23"], [0, "a32", "a33"]],
    "design": [[0, 1, 0], [1, 1, 1]],
    "state_cov": [["v1", 0, 0], [0, "v2", 0], [0, 0, "v3"]],
    "obs_cov": np.zeros((2, 2)),
    "state_input": ["b", 0, 0],
    "initialization": "stationary",
}
truth = pd.Series(
    {"a11": 0.8, "a21": 0.3, "a22": 0.5, "a23": -0.2, "a32": 0.3, "a33": 0.4}
    | {"v1": 1.0, "v2": 0.25, "v3": 0.64, "b": 1.5}
)

# The system rests in its stationary state, unobserved, for one period before the step.
step = np.r_[0.0, np.ones(PERIODS - 1)]
endog = tsee.LTIMIMOModel(np.zeros((PERIODS, 2)), step, **MATRICES).simulate(truth, PERIODS, rng=4)
endog[:2] = np.nan

results = tsee.LTIMIMOModel(endog, step, **MATRICES).fit()
print(pd.DataFrame({"true": truth, "estimate": results.params, "error": results.bse}).round(3))
