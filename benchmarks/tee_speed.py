"""The TEE's speed beside arch's ARCHInMean, a simpler model.

    python -m benchmarks.tee_speed [PRICE_FILE ...]

The series are arch's S&P 500, NASDAQ and oil prices, and any files given.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial

import numpy as np
from arch.univariate import EGARCH, GARCH, ARCHInMean, Normal, StudentsT

import tsee
from benchmarks.tee_search import every_price
from benchmarks.timing import best_times, print_table

MODELS = {
    "default": ({}, GARCH, Normal),
    "Student-t": ({"dist": "t"}, GARCH, StudentsT),
    "EGARCH": ({"volatility": "egarch"}, partial(EGARCH, o=1), Normal),
}
FIRST_USE = """
import time, numpy, tsee.tee.model
returns = numpy.random.default_rng(0).normal(size=500)
start = time.perf_counter()
res = tsee.TEEModel(returns).fit()
res.summary(), res.beta_band(method="averaged"), res.beta_band(method="simultaneous", reps=19)
print(time.perf_counter() - start)
"""


def arch_fit(returns, model="default"):
    _, volatility, distribution = MODELS[model]
    parts = {"volatility": volatility(), "distribution": distribution()}
    return ARCHInMean(returns, lags=1, form="var", **parts).fit(disp="off")


def ratio(returns, model):
    def ours():
        return tsee.TEEModel(returns.copy(), **MODELS[model][0]).fit()

    theirs, mine = best_times(lambda: arch_fit(returns, model), ours, seconds=0.06, rounds=2)
    return theirs / mine


def ratio_row(model, frequency, prices):
    series = {
        name: tsee.log_returns(closes, frequency=frequency) for name, closes in prices.items()
    }
    ratios = {
        name: ratio(returns, model) for name, returns in series.items() if len(returns) >= 200
    }
    worst = min(ratios, key=ratios.get)
    figures = ratios["sp500"], np.median([*ratios.values()]), ratios[worst]
    return model, frequency, len(ratios), *(f"{x:.1f}" for x in figures), worst


def over_many_series(prices):
    cases = [(model, "daily") for model in MODELS] + [("default", "weekly"), ("default", "monthly")]
    with warnings.catch_warnings(action="ignore"):
        print_table(
            "arch's time for a fit over tsee's",
            ["model", "returns", "series", "S&P 500", "median", "worst", "worst series"],
            (ratio_row(*case, prices) for case in cases),
        )


def against_arch(returns):
    def test(n_jobs):
        # A new fit each time, since results keep their replicates.
        return lambda: tsee.TEEModel(returns).fit().test_efficiency(499, 0, n_jobs=n_jobs)

    theirs, ours, with_summary = best_times(
        partial(arch_fit, returns),
        lambda: tsee.TEEModel(returns).fit(),
        lambda: tsee.TEEModel(returns).fit().bse,
    )
    print(f"ARCHInMean fit, {len(returns):,} returns: {1e3 * theirs:.1f} ms")
    print(f"TEEModel(r).fit(): {1e3 * ours:.1f} ms, {theirs / ours:.1f} times as fast")
    print(f"  with standard errors: {1e3 * with_summary:.1f} ms, {theirs / with_summary:.1f} times")
    one, two = best_times(test(1), test(2))
    print(f"test_efficiency(reps=499), two cores: {two:.2f} s, or {two / theirs:.1f} arch fits")
    print(f"  one core: {one:.2f} s, so two are {one / two:.2f} times as fast")


def growth(returns):
    model = tsee.TEEModel(returns.to_numpy())
    simulated = model.simulate([0.02, 0.09, 0.89, 0.02, 0, 0], 1_000_000, rng=0)
    for nobs in (10_000, 100_000, 1_000_000):

        def fit(nobs=nobs):
            return tsee.TEEModel(simulated[:nobs]).fit()

        seconds = best_times(fit, rounds=1)[0]
        tracemalloc.start()
        converged = fit().converged
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"fit of {nobs:>9,} simulated returns: {seconds:.3f} s, {1e6 * seconds / nobs:.2f} µs "
            f"and {peak / nobs:.0f} bytes a return{'' if converged else ', NOT CONVERGED'}"
        )


def first_use():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", FIRST_USE]
        cold, warm = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
    print(
        f"first fit, summary and bands: {cold:.1f} s after install, {warm:.1f} s in a later process"
    )


def main(files=()):
    """Print every figure."""
    returns = tsee.log_returns(tsee.load_prices("sp500"))
    over_many_series(every_price(files))
    against_arch(returns)
    growth(returns)
    first_use()


if __name__ == "__main__":
    main(sys.argv[1:])
