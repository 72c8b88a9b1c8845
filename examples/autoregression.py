"""A simulated AR(1), x[t] = a x[t−1] + b + noise, beside its least-squares closed form."""

import numpy as np
import pandas as pd

import tsee

rng = np.random.default_rng(2)
series = np.zeros(500)
for t in range(1, len(series)):
    series[t] = 0.5 * series[t - 1] + 1 + rng.normal(scale=np.sqrt(3))


def fit(initialization):
    constant = np.ones(len(series))
    matrices = {"transition": "a", "design": 1, "state_cov": "V", "obs_cov": 0, "state_input": "b"}
    return tsee.LTIMIMOModel(series, constant, **matrices, initialization=initialization).fit()


# A diffuse start takes the first value as given, as least squares does.
estimate = fit("diffuse").params
regressors = np.column_stack([series[:-1], np.ones(len(series) - 1)])
(a, b), (squares,), *_ = np.linalg.lstsq(regressors, series[1:])
closed_form = np.array([a, squares / (len(series) - 1), b])

columns = {
    "true": [0.5, 3, 1],
    "diffuse start": estimate,
    "closed form": closed_form,
    "stationary start": fit("stationary").params,
}
print(pd.DataFrame(columns, index=["a", "V", "b"]).round(6))
