"""`fit_many` on one core and on two, with its peak memory, on simulated markets.

    python -m benchmarks.many_markets                            # 1,000 fits
    python -m benchmarks.many_markets --series 40 --reps 499     # with the bootstrap test

Each number of cores is measured in a new process. On two, a first call has to start the workers,
and a second finds them running. Memory is the resident size of a process and its workers together.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import psutil
from joblib.externals.loky import get_reusable_executor

import tsee


def simulate(series, length):
    """GARCH markets whose slopes drift, each on the same calendar."""
    rng = np.random.default_rng(0)
    returns = np.zeros((length, series))
    slope, variance = rng.normal(0, 0.05, series), np.ones(series)
    for t in range(length):
        error = np.sqrt(variance) * rng.standard_normal(series)
        returns[t] = slope * returns[t - 1] + error
        variance = 0.03 + 0.09 * error**2 + 0.88 * variance
        slope += rng.normal(0, 0.001, series)
    return pd.DataFrame(returns, pd.bdate_range("2000-01-03", periods=length), copy=False)


def time_calls(options, n_jobs):
    """The seconds for a call, and with workers for a second one too, and the table."""
    markets = simulate(options.series, options.length)
    fit = partial(tsee.fit_many, reps=options.reps, progress=False)
    fit(markets.iloc[:, :1], n_jobs=1)  # so that importing and compiling are not timed
    seconds = []
    for _ in range(1 if n_jobs == 1 else 2):
        start = time.perf_counter()
        table = fit(markets, n_jobs=n_jobs)
        seconds.append(time.perf_counter() - start)
    get_reusable_executor(reuse=True).shutdown()
    return seconds, table


def resident_megabytes():
    """Of every process under this one. Pages that they share count once for each."""
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


def measure(options, n_jobs):
    """Run `time_calls` in a new process, and watch its memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future, peak = pool.submit(time_calls, options, n_jobs), 0.0
        while wait([future], timeout=0.25).not_done:
            peak = max(peak, resident_megabytes())
        return *future.result(), peak


def main(argv=()):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--length", type=int, default=5000)
    parser.add_argument("--reps", type=int, default=0)
    options = parser.parse_args(argv)

    [alone], table, one_peak = measure(options, 1)
    [first, second], parallel, two_peak = measure(options, 2)
    pd.testing.assert_frame_equal(parallel, table, check_exact=True)
    print(
        f"{options.series:,} simulated series of {options.length:,} returns, reps={options.reps}: "
        f"{table['converged'].sum():,} converged, with the same table on one core and on two."
    )
    rows = pd.DataFrame(
        {"seconds": [alone, first, second], "peak MB": [one_peak, two_peak, two_peak]},
        ["one core", "two cores, first call", "two cores, second call"],
    )
    print(rows.assign(speedup=alone / rows["seconds"]).round(2))


if __name__ == "__main__":
    main(None)
