"""Write simulated_market.csv: simulated prices of a young market that becomes efficient."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

DAYS = 2500

rng = np.random.default_rng(0)
beta1 = 0.3 / (1 + np.exp((np.arange(DAYS) - 1000) / 150))
shocks = rng.standard_t(6, DAYS) * np.sqrt(4 / 6)

returns = np.zeros(DAYS)
h = 1.5
for k in range(1, DAYS):
    error = np.sqrt(h) * shocks[k]
    returns[k] = 0.02 + beta1[k] * returns[k - 1] + 0.01 * h + error
    h = 0.03 + 0.09 * error**2 + 0.89 * h

table = pd.DataFrame(
    {"close": 1000 * np.exp(returns.cumsum() / 100), "true_beta1": beta1},
    pd.bdate_range("2010-01-04", periods=DAYS, name="date"),
)
target = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("simulated_market.csv")
table.round({"close": 2, "true_beta1": 4}).to_csv(target, float_format="%.10g", lineterminator="\n")
