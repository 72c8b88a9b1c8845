"""Errors against 100 digits on the UD paper's Example 1: `python -m benchmarks.conditioning`."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

import tsee
from benchmarks import ill_conditioned as problem
from benchmarks.timing import print_table

DELTAS = 10.0 ** -np.arange(15)
SAMPLES = 9
# The engine's covariance backends would draw one line, and so would its information backends.
FILTERS = (
    "engine: ud",
    "engine: information-ud",
    "reference: ud",
    "reference: information-ud",
    "reference: conventional",
    "statsmodels",
)


def _likelihood_and_score(endog, delta, name, params):
    source, _, method = name.partition(": ")
    if source == "reference":
        model = problem.tsee_model(endog, delta, "ud")
        trace = tsee.reference.filter(model, params, method, score=True)
        return trace.llf, trace.score[0]
    if source == "engine":
        model = problem.tsee_model(endog, delta, method)
    else:
        model = problem.StatsmodelsModel(endog, delta)
    return model.loglike(params), model.score(params)[0]


def errors_against_mpmath(delta, seed, names=FILTERS, theta=2.0):
    """(names, 2): the relative errors of the likelihood and the score, NaN on a breakdown."""
    endog = problem.simulate(delta, np.random.default_rng(seed))
    exact = np.array(problem.exact(endog, delta, theta))
    errors = np.full((len(names), 2), np.nan)
    for i, name in enumerate(names):
        try:
            with warnings.catch_warnings(action="ignore"):
                errors[i] = abs(_likelihood_and_score(endog, delta, name, [theta]) / exact - 1)
        except (tsee.DataError, np.linalg.LinAlgError):
            continue
    return errors


def plot(errors, path):
    from matplotlib.figure import Figure

    from tsee.display.figures import tidy

    fig = Figure(figsize=(9, 4), layout="constrained")
    axes = fig.subplots(1, 2, sharey=True)
    for j, (ax, title) in enumerate(zip(axes, ("Log-likelihood", "Score"), strict=True)):
        for i, (name, marker) in enumerate(zip(FILTERS, "os^Dvx", strict=True)):
            line = np.maximum(errors[:, i, j], 1e-16)
            ax.loglog(DELTAS, line, marker=marker, markersize=4, linewidth=1, label=name)
        ax.set(xlabel="δ", xlim=(2, 5e-15), ylim=(5e-17, 1e2))
        ax.set_title(title, loc="left")
        tidy(ax)
    axes[0].set_ylabel(f"Relative error, median of {SAMPLES} simulated samples")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    fig.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--figure", default="docs/figures/conditioning.png")
    options = parser.parse_args()
    tasks = (delayed(errors_against_mpmath)(d, seed) for d in DELTAS for seed in range(SAMPLES))
    found = np.reshape(Parallel(options.jobs)(tasks), (len(DELTAS), SAMPLES, -1, 2))
    errors = np.median(found, axis=1)
    rows = (
        [f"{delta:.0e}", *("{:.0e}, {:.0e}".format(*pair) for pair in row)]
        for delta, row in zip(DELTAS, errors, strict=True)
    )
    print_table("Median relative errors of the likelihood and the score", ("δ", *FILTERS), rows)
    plot(errors, options.figure)
    print(f"\nWrote {options.figure}. A line ends where its filter breaks down on any sample.")


if __name__ == "__main__":
    main()
