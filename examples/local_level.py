"""A random walk seen through noise, from a diffuse start: a simulated one, then the Nile."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm

import tsee


def fit(endog):
    matrices = {"transition": 1, "design": 1, "state_cov": "level", "obs_cov": "noise"}
    return tsee.LTIMIMOModel(endog, **matrices, initialization="diffuse").fit()


rng = np.random.default_rng(3)
level = rng.normal(scale=np.sqrt(0.5), size=1000).cumsum()
simulated = fit(level + rng.normal(scale=np.sqrt(1.5), size=1000))
print("Simulated with variances 0.5 and 1.5:", simulated.params.round(3))

# The river's yearly flow at Aswan, 1871 to 1970, which statsmodels ships.
flow = sm.datasets.nile.load_pandas().data["volume"]
nile = fit(flow.set_axis(pd.period_range("1871", "1970", freq="Y")))
print(nile.summary())
print("Durbin and Koopman have 1469.1 and 15099.")

nile.plot_states()
plt.show()
