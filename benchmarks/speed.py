"""tsee beside its peers, in one run: `python -m benchmarks.speed [PART ...]`.

Each part first checks that all compute the same number. Needs the `peers` extra.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from importlib import import_module

import numpy as np
import statsmodels.api as sm

import tsee
from benchmarks import peers
from benchmarks.timing import best_times, milliseconds, print_table

SIZES = (1, 1), (4, 2), (10, 4), (20, 5)
BACKENDS = "ud", "svd", "cholesky", "conventional", "information-ud", "information-ld"


def agree(first, *others, tolerance=1e-8):
    for other in others:
        np.testing.assert_allclose(other, first, rtol=0, atol=tolerance * np.max(np.abs(first)))


def compare(ours, *theirs):
    mine, *others = best_times(ours, *theirs)
    return [milliseconds(mine), *(f"{milliseconds(t)} ({t / mine:,.1f}×)" for t in others)]


def likelihood():
    def rows(varying):
        for n, m in SIZES if varying else sorted([*SIZES, (3, 2), (8, 3), (16, 4)]):
            task = peers.simulated_task(n, m, varying=varying)
            functions = (
                peers.tsee_model(task).loglike,
                peers.StatsmodelsModel(task).loglike,
                peers.ssfortran_loglike(task),
            )
            calls = [partial(function, task.params) for function in functions]
            agree(*(call() for call in calls))
            yield f"{n}, {m}", *compare(*calls)

    header = "states, series", "tsee", "statsmodels", "ssfortran"
    print_table("loglike, 1,000 periods (ms, and the peer's time over ours)", header, rows(False))
    print_table("loglike with a time-varying design", header, rows(True))


def score():
    def rows():
        for n, m in SIZES:
            task = peers.simulated_task(n, m)
            functions = (
                peers.tsee_model(task).score,
                peers.StatsmodelsModel(task).score,
                peers.dynamax_value_and_gradient(task),
            )
            ours, stock, dynamax = (partial(function, task.params) for function in functions)
            agree(ours(), stock(), dynamax()[1], tolerance=1e-6)
            yield f"{n}, {m}, {len(task.params)}", *compare(ours, stock, dynamax)

    header = "states, series, parameters", "tsee", "statsmodels", "dynamax"
    print_table("score, 1,000 periods", header, rows())


def draws():
    def rows():
        for varying in False, True:
            for n, m in (4, 2), (20, 5):
                task, simulators = peers.simulated_task(n, m, varying=varying), []
                for model in peers.tsee_model(task), peers.StatsmodelsModel(task):
                    model.update(task.params)
                    simulators.append(model.simulation_smoother(rng=np.random.default_rng(0)))
                    simulators[-1].simulate()
                agree(*(simulator.simulated_state for simulator in simulators), tolerance=1e-7)
                yield (
                    f"{n}, {m}",
                    "yes" if varying else "no",
                    *compare(*(each.simulate for each in simulators)),
                )

    header = "states, series", "time-varying", "tsee", "statsmodels"
    print_table("One draw of the simulation smoother, 1,000 periods", header, rows())


def simulated_series(model_class, series, params, **options):
    model = model_class(np.zeros((1000, series)), **options)
    return model.simulate(params, 1000, initial_state=np.zeros(model.k_states), rng=0)


def fits():
    varma = [0.1, 0, -0.1, 0.5, 0.1, 0, -0.2, 0.4, 0.1, 0, 0.2, 0.6]
    varma += [0.4, 0, 0.1, 0.1, 0.3, 0, -0.1, 0.1, 0.3, 1, 0.3, 1, 0.2, 0.1, 1]
    cases = {
        "SARIMAX(2,1,2)": (sm.tsa.SARIMAX, 1, [0.9, -0.4, 0.3, 0.25, 1], {"order": (2, 1, 2)}),
        "trend and weekly seasonal": (
            sm.tsa.UnobservedComponents,
            1,
            [1, 0.1, 0.001, 0.05],
            {"level": "lltrend", "seasonal": 7},
        ),
        "VARMAX(1,1), three series": (sm.tsa.VARMAX, 3, varma, {"order": (1, 1)}),
    }

    def fit(model_class, endog, options, **settings):
        return model_class(endog, **options).fit(**settings)

    def rows():
        for name, (model_class, series, params, options) in cases.items():
            endog = simulated_series(model_class, series, params, **options)
            ours = partial(fit, tsee.factored(model_class), endog, options)
            stock = partial(fit, model_class, endog, options, disp=False, maxiter=2000)
            mine, theirs = ours(), stock()
            assert mine.mle_retvals["converged"]
            assert theirs.mle_retvals["converged"]
            agree(theirs.llf, mine.model.loglike(theirs.params))
            yield name, *compare(ours, stock), f"{mine.llf - theirs.llf:+.1e}"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header = "model", "tsee", "statsmodels", "our gain in log-likelihood"
        print_table("Whole fits, 1,000 simulated periods", header, rows())


def backends():
    def rows():
        tasks = [peers.simulated_task(*size) for size in [(4, 2), (3, 50), (3, 50, 1000, True)]]
        for backend in BACKENDS:
            row = [backend]
            for task in tasks:
                model, reference = peers.tsee_model(task, backend), peers.tsee_model(task)
                for method in "loglike", "score":
                    calls = [partial(getattr(m, method), task.params) for m in (model, reference)]
                    agree(*(call() for call in calls))
                    mine, theirs = best_times(*calls, seconds=0.1, rounds=2)
                    row.append(f"{milliseconds(mine)} ({mine / theirs:,.2g}×)")
            yield row

    sizes = "4 states, 2 series", "3 states, 50 series", "3, 50, time-varying"
    header = ["backend"] + [f"{size}: {what}" for size in sizes for what in ("loglike", "score")]
    print_table("The backends, 1,000 periods (ms, and their time over ud's)", header, rows())


def peak_megabytes(function):
    function()
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def memory():
    def rows():
        for varying in False, True:
            for nobs in 1_000, 10_000, 100_000:
                task = peers.simulated_task(4, 2, nobs, varying)
                model, stock = peers.tsee_model(task), peers.StatsmodelsModel(task)
                calls = [partial(f, task.params) for f in (model.loglike, model.score)]
                peaks = [peak_megabytes(call) for call in calls]
                peaks.append(
                    peak_megabytes(lambda t=task: peers.StatsmodelsModel(t).loglike(t.params))
                )
                agree(calls[0](), stock.loglike(task.params))
                yield "yes" if varying else "no", f"{nobs:,}", *(f"{peak:.2f}" for peak in peaks)

    header = "time-varying", "periods", "loglike", "score", "statsmodels' first loglike"
    print_table("Peak memory, 4 states and 2 series (MB)", header, rows())


FIRST_USE = """
import time, numpy as np, tsee
y = np.random.default_rng(0).normal(size=200).cumsum()
model = tsee.LTIMIMOModel(y, transition="phi", design=1, state_cov="q", obs_cov="h", backend="{}")
start = time.perf_counter()
results = model.fit()
results.forecast(3), results.smoothed_state, results.smoothed_state_cov
print(time.perf_counter() - start)
"""


def compiling():
    def rows():
        for backend in BACKENDS:
            with tempfile.TemporaryDirectory() as cache:
                command = [sys.executable, "-W", "ignore", "-c", FIRST_USE.format(backend)]
                environment = os.environ | {"NUMBA_CACHE_DIR": cache}
                runs = [subprocess.check_output(command, env=environment) for _ in range(2)]
            yield backend, *(f"{float(seconds):.1f}" for seconds in runs)

    header = "backend", "first process", "second process"
    print_table("A first fit, smooth and forecast from an empty cache (s)", header, rows())


PARTS = {
    part.__name__: part for part in (likelihood, score, draws, fits, backends, memory, compiling)
}
PARTS["tee"] = lambda: import_module("benchmarks.tee_speed").main()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for name in names:
        PARTS[name]()


if __name__ == "__main__":
    main()
