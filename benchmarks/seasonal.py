"""Seasonal models beside statsmodels and statsforecast: `python -m benchmarks.seasonal [PART ...]`.

All data are simulated from the model that is fitted.
"""

import argparse
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import statsmodels.api as sm

import tsee
from benchmarks.timing import best_times, milliseconds, print_table

AIRLINE = -0.4, -0.6, 1.0


def airline(period):
    return {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, period)}


def simulated_airline(period, nobs):
    shocks = np.random.default_rng(period).normal(size=nobs)
    series = shocks.copy()
    for lag, theta in (1, AIRLINE[0]), (period, AIRLINE[1]):
        series[lag:] += theta * series[:-lag].copy()
    for t in range(period, nobs):
        series[t] += series[t - period]
    return series.cumsum()


def whole_fit(model_class, endog, options):
    results = model_class(endog, **options).fit(disp=False)
    str(results.summary())
    results.get_forecast(12).conf_int()
    return results


def beside_stock(model_class, endog, options, *others, rounds):
    """The times of whole fits, and our gain in log-likelihood."""
    found = {}

    def fit(model_class):
        found[model_class] = whole_fit(model_class, endog, options).llf

    calls = partial(fit, tsee.factored(model_class)), partial(fit, model_class), *others
    mine, *theirs = best_times(*calls, rounds=rounds)
    cells = [f"{milliseconds(time)} ({time / mine:,.1f}×)" for time in theirs]
    return (
        milliseconds(mine),
        *cells,
        f"{found[tsee.factored(model_class)] - found[model_class]:+.0e}",
    )


def fits():
    from statsforecast.models import ARIMA

    def forecast(endog, period):
        model = ARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1), season_length=period)
        model.fit(endog).predict(12, level=[95])

    def rows():
        for period, nobs, rounds in (12, 240, 15), (24, 1000, 2), (52, 520, 0):
            endog = simulated_airline(period, nobs)
            peer = partial(forecast, endog, period)
            yield (
                f"{period}, {nobs:,}",
                *beside_stock(sm.tsa.SARIMAX, endog, airline(period), peer, rounds=rounds),
            )

    header = "period, points", "tsee", "statsmodels", "statsforecast", "gain in log-likelihood"
    print_table("The airline model: fit, summary and forecast (ms)", header, rows())


def components():
    options = {"level": "lltrend", "seasonal": 52}
    model = sm.tsa.UnobservedComponents(np.zeros(520), **options)
    start = np.r_[0, 0, np.sin(np.arange(51) * 2 * np.pi / 52)]
    endog = model.simulate([1, 0.1, 1e-4, 0.05], 520, initial_state=start, rng=0)
    row = beside_stock(sm.tsa.UnobservedComponents, endog, options, rounds=1)
    header = "tsee", "statsmodels", "gain in log-likelihood"
    print_table("A trend with a 52-period seasonal, 520 points (ms)", header, [row])


def likelihood():
    def rows():
        for period, nobs in (168, 500), (365, 400):
            endog, options = simulated_airline(period, nobs), airline(period)
            classes = tsee.factored(sm.tsa.SARIMAX), sm.tsa.SARIMAX
            found = []
            models = [model_class(endog, **options) for model_class in classes]
            calls = [lambda m=m, out=found: out.append(m.loglike(AIRLINE)) for m in models]
            mine, theirs = best_times(*calls, rounds=0)
            np.testing.assert_allclose(found, found[0], rtol=1e-8)
            yield (
                f"{period}, {nobs:,}",
                milliseconds(mine),
                f"{milliseconds(theirs)} ({theirs / mine:,.0f}×)",
            )

    header = "period, points", "tsee", "statsmodels"
    print_table("One likelihood of the airline model (ms)", header, rows())


LARGE_FIT = """
import re, time
from benchmarks.seasonal import *
start = time.perf_counter()
results = whole_fit(tsee.factored(sm.tsa.SARIMAX), simulated_airline(168, 2000), airline(168))
assert results.mle_retvals["converged"]
# getrusage would count the peak of the process that started this one.
status = open("/proc/self/status", encoding="ascii").read()
print(time.perf_counter() - start, int(re.search("VmHWM:(.*)kB", status)[1]) / 1024)
"""


def memory():
    output = subprocess.check_output([sys.executable, "-W", "ignore", "-c", LARGE_FIT])
    row = [f"{float(figure):,.0f}" for figure in output.split()]
    print_table(
        "A whole fit at period 168 on 2,000 points", ("seconds", "peak MB of the process"), [row]
    )


def main():
    parts = {part.__name__: part for part in (fits, components, likelihood, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in parser.parse_args().parts or parts:
            parts[name]()


if __name__ == "__main__":
    main()
