"""The SVD paper's Tables I and II, on simulated data: `python -m benchmarks.papers.svd`."""

import time
import warnings

import numpy as np

import tsee
from benchmarks import ill_conditioned as problem
from benchmarks.timing import print_table
from examples import pupil_tracking as pupil

PRINTED_SECONDS = {"conventional": 3.79, "cholesky": 6.31, "ud": 6.22, "svd": 6.34}


def pupil_rows(runs=1000):
    rng = np.random.default_rng(0)
    samples = [pupil.simulate(rng) for _ in range(runs)]
    pupil.root_mean_squared_errors(samples[:1], "engine")  # loads the compiled code
    for name in pupil.FILTERS:
        start = time.process_time()
        errors = pupil.root_mean_squared_errors(samples, name)
        seconds = time.process_time() - start
        cells = [f"{x:.4f}" for x in (*errors, np.linalg.norm(errors))]
        yield name, *cells, f"{seconds:.1f}", PRINTED_SECONDS.get(name, "")


def two_sensors(delta, name, runs=100, nobs=100):
    """The norm of the states' root mean squared errors, and the runs that gave no states."""
    rng, matrices = np.random.default_rng(0), problem.pairwise_matrices(delta)
    squares = np.full(runs, np.nan)
    for run in range(runs):
        endog, states = problem.simulate_pairwise(matrices, nobs, rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                found = pupil.filtered_state(tsee.PairwiseMarkovModel(endog, **matrices), name)
            except tsee.DataError:
                continue
        squares[run] = ((found - states) ** 2).sum(axis=1).mean()
    given = squares[np.isfinite(squares)]
    return np.sqrt(given.mean()) if len(given) else np.nan, runs - len(given)


def _cell(rmse, failed):
    return "fails" if np.isnan(rmse) else f"{rmse:.4g}" + (f"; {failed} fail" if failed else "")


def main():
    header = "filter", "x1", "x2", "x3", "norm", "CPU seconds", "the paper's"
    print_table("Table I: RMSE of the pupil's state, 1,000 runs", header, pupil_rows())
    deltas = 10.0 ** -np.array([3, 4, 5, 6, 7, 8, 10, 12, 14])
    rows = ([f"{d:.0e}", *(_cell(*two_sensors(d, x)) for x in pupil.FILTERS)] for d in deltas)
    print_table("Table II: norm of the RMSE, 100 runs", ("δ", *pupil.FILTERS), rows)


if __name__ == "__main__":
    main()
