"""`DynamicFactorMQ` by EM, beside statsmodels: `python -m benchmarks.nowcasting`.

The data are simulated: 50 monthly and 5 quarterly series over 300 months, with a ragged edge.
"""

import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.signal import lfilter

import tsee
from benchmarks.timing import print_table


def simulated_panel(monthly=50, quarterly=5, months=300, factors=2, seed=0):
    """The monthly and the quarterly series."""
    rng = np.random.default_rng(seed)
    common = lfilter([1], [1, -0.7], rng.normal(size=(months, factors)), axis=0)
    noise = lfilter([1], [1, -0.3], rng.normal(size=(months, monthly + quarterly)), axis=0)
    data = common @ rng.normal(size=(factors, monthly + quarterly)) + noise
    data[-1, : monthly // 2] = data[-2:, : monthly // 5] = np.nan
    index = pd.period_range("2000-01", periods=months, freq="M")
    summed = lfilter([1, 2, 3, 2, 1], [1], data[:, monthly:], axis=0)[2::3]
    summed[-1] = np.nan
    return (
        pd.DataFrame(data[:, :monthly], index).add_prefix("m"),
        pd.DataFrame(summed, index[2::3].asfreq("Q")).add_prefix("q"),
    )


def _timed_fit(model_class, data, options, **fit_options):
    start = time.perf_counter()
    res = model_class(data[0], endog_quarterly=data[1], **options).fit(**fit_options)
    return res, time.perf_counter() - start


def rows():
    stock, ours = sm.tsa.DynamicFactorMQ, tsee.factored(sm.tsa.DynamicFactorMQ)
    _timed_fit(ours, simulated_panel(6, 1, 60), {}, maxiter=2)  # compiles
    data = simulated_panel()
    for noise, is_ar1 in ("AR(1)", True), ("white", False):
        options = {"factors": 2, "idiosyncratic_ar1": is_ar1}
        (theirs, slow), (res, fast) = (_timed_fit(cls, data, options) for cls in (stock, ours))
        steps = f"{theirs.mle_retvals.iter}, {res.mle_retvals.iter}"
        times = f"{slow:.2f}", f"{fast:.2f}", f"{slow / fast:.1f}"
        yield noise, res.model.k_states, steps, f"{theirs.llf:.3f}, {res.llf:.3f}", *times


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["noise", "states", "iterations", "log-likelihoods", "statsmodels", "tsee", "ratio"]
    print_table("A whole fit by EM (s)", header, rows())
