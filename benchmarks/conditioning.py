"""How each backend bears ill-conditioning: `python -m benchmarks.conditioning [PART ...]`."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

import tsee
from benchmarks import ill_conditioned as problem
from benchmarks.timing import print_table
from tsee.kalman.backends import BACKENDS

DELTAS = 10.0 ** -np.arange(15)
NAMES = (*BACKENDS, "statsmodels")


def estimate(endog, delta, name, analytic):
    """θ from the start 1, or NaN if the filter breaks down."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if name == "statsmodels":
                model, options = problem.StatsmodelsModel(endog, delta), {"disp": False}
            else:
                model = problem.tsee_model(endog, delta, name)
                options = {"optim_score": None if analytic else "approx"}
            return abs(model.fit(return_params=True, **options)[0])
        except (tsee.DataError, np.linalg.LinAlgError):
            return np.nan


def _describe(estimates):
    errors = 100 * abs(np.array(estimates) / problem.THETA - 1)
    failed = np.isnan(errors).sum()
    if failed == len(errors):
        return "fails"
    return f"{np.nanmean(errors):,.1f}" + (f" ({failed} fail)" if failed else "")


def _estimation_row(delta, runs):
    rng = np.random.default_rng(round(-np.log10(delta)))
    samples = [problem.simulate(delta, rng) for _ in range(runs)]
    columns = [(name, True) for name in BACKENDS] + [(name, False) for name in NAMES]
    return [_describe([estimate(endog, delta, *column) for endog in samples]) for column in columns]


def estimation(options):
    """The UD paper's Table I."""
    rows = Parallel(options.jobs)(delayed(_estimation_row)(delta, options.runs) for delta in DELTAS)
    title = f"Mean absolute error of θ in %, {options.runs} runs"
    tables = (", analytic score", BACKENDS, slice(6)), (", numerical score", NAMES, slice(6, None))
    for suffix, names, columns in tables:
        lines = [(f"{delta:.0e}", *row[columns]) for delta, row in zip(DELTAS, rows, strict=True)]
        print_table(title + suffix, ("δ", *names), lines)


def errors_against_mpmath(delta, seed, theta=2.0):
    """(names, 2): the relative errors of the likelihood and the score, NaN on a breakdown."""
    endog = problem.simulate(delta, np.random.default_rng(seed))
    exact = np.array(problem.exact(endog, delta, theta))
    errors = np.full((len(NAMES), 2), np.nan)
    for i, name in enumerate(NAMES):
        is_stock = name == "statsmodels"
        model = (
            problem.StatsmodelsModel(endog, delta)
            if is_stock
            else problem.tsee_model(endog, delta, name)
        )
        try:
            errors[i] = abs(np.array([model.loglike([theta]), model.score([theta])[0]]) / exact - 1)
        except (tsee.DataError, np.linalg.LinAlgError):
            continue
    return errors


def accuracy(options):
    """The likelihood and the score against 100 digits, as a plot."""
    from matplotlib.figure import Figure

    from tsee.display.figures import tidy

    tasks = (delayed(errors_against_mpmath)(delta, seed) for delta in DELTAS for seed in range(9))
    errors = np.median(np.reshape(Parallel(options.jobs)(tasks), (len(DELTAS), 9, -1, 2)), axis=1)
    fig = Figure(figsize=(9, 4), layout="constrained")
    axes = fig.subplots(1, 2, sharey=True)
    for j, (ax, title) in enumerate(zip(axes, ("Log-likelihood", "Score"), strict=True)):
        for i, (name, marker) in enumerate(zip(NAMES, "os^Dv<x", strict=True)):
            line = np.maximum(errors[:, i, j], 1e-16)
            ax.loglog(DELTAS, line, marker=marker, markersize=4, linewidth=1, label=name)
        ax.set(xlabel="δ", xlim=(2, 5e-15), ylim=(5e-17, 1e2))
        ax.set_title(title, loc="left")
        tidy(ax)
    axes[0].set_ylabel("Relative error, median of 9 simulated samples")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    fig.savefig(options.figure, dpi=110)
    print(f"\nWrote {options.figure}. A line ends where its filter breaks down.")


def pairwise_rmse(delta, backend, runs, nobs=100):
    """The norm of the states' root mean squared errors."""
    rng, matrices = np.random.default_rng(0), problem.pairwise_matrices(delta)
    squares = []
    for _ in range(runs):
        endog, states = problem.simulate_pairwise(matrices, nobs, rng)
        results = tsee.PairwiseMarkovModel(endog, **matrices, backend=backend).filter([])
        squares.append(((results.filtered_state.T - states) ** 2).sum(axis=1).mean())
    return np.sqrt(np.mean(squares))


def pairwise(options):
    """A study like the SVD paper's Table II."""

    def cell(delta, backend):
        try:
            return f"{pairwise_rmse(delta, backend, options.runs):.4f}"
        except tsee.DataError:
            return "fails"

    deltas = DELTAS[[3, 5, 6, 7, 8, 10, 12, 14]]
    rows = ([f"{delta:.0e}", *(cell(delta, name) for name in BACKENDS)] for delta in deltas)
    print_table(f"RMSE of the filtered state, {options.runs} runs", ("δ", *BACKENDS), rows)


def main():
    parts = {part.__name__: part for part in (estimation, accuracy, pairwise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--figure", default="docs/figures/conditioning.png")
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
