"""The auxiliary index beside maximum likelihood: `python -m benchmarks.identification`."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

import tsee
from benchmarks.timing import print_table
from examples import inertial_navigation as navigation


def relative_errors(periods, seed):
    """For each criterion: the relative error of γ, and whether the fit converged."""
    model = navigation.build(navigation.simulate(periods, seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        index, likelihood = tsee.AuxiliaryIndex(model).fit(), model.fit(cov_type="none")
    estimates = np.array([index.params["gamma"], likelihood.params[0]])
    return abs(estimates / navigation.GAMMA - 1), [
        index.converged,
        likelihood.mle_retvals["converged"],
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    def rows():
        for periods in 200, 1000, 2000, 5000:
            tasks = (delayed(relative_errors)(periods, seed) for seed in range(options.runs))
            errors, converged = np.transpose(Parallel(options.jobs)(tasks), (1, 2, 0))
            quartiles = 100 * np.percentile(errors, [50, 25, 75], axis=1).T
            cells = ["{:,.3g} ({:,.3g} to {:,.3g})".format(*row) for row in quartiles]
            yield f"{periods:,}", *cells, "{:.0f}, {:.0f}".format(*(1 - converged).sum(axis=1))

    header = "points", "auxiliary index", "maximum likelihood", "not converged"
    title = f"Relative error of γ in %: median and quartiles of {options.runs} simulated runs"
    print_table(title, header, rows())


if __name__ == "__main__":
    main()
