"""The information paper's γ, on simulated data: `python -m benchmarks.papers.information`."""

import argparse
import warnings
from functools import cache

import numpy as np
from joblib import Parallel, delayed
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

import tsee
from benchmarks.timing import print_table
from examples import inertial_navigation as navigation

STATES = 4
METHODS = "Algorithm 5", "engine, auxiliary index", "engine, maximum likelihood"


def _to_observable_form(gamma):
    """The matrix that takes a state to the next four outputs without their noise."""
    transition = np.array(navigation.matrices([gamma])["transition"])
    return np.array([np.linalg.matrix_power(transition, j)[0] for j in range(STATES)])


def auxiliary_process(model, gamma, algorithm="information-ud"):
    """(45) and its derivative (50), from Algorithms 1 and 4.

    The paper filters in the observable form. There Π₀ is singular to rounding, and has no inverse
    to start from. So the filter runs on (38), and its states are taken to that form afterwards.
    """
    trace = tsee.reference.filter(model, [gamma], algorithm, score=True)
    outputs = sliding_window_view(model.endog[:, 0], STATES).T
    state, d_state = (
        x[:, : 1 - STATES] for x in (trace.predicted_state, trace.d_predicted_state[0])
    )
    change = _to_observable_form(gamma + 1e-30j)
    return outputs - change.real @ state, -change.real @ d_state - change.imag * 1e30 @ state


def algorithm_5(model):
    """γ and whether it converged. (46) is a sum of squares, so (51) takes Gauss-Newton steps."""
    process = cache(lambda gamma: auxiliary_process(model, gamma))
    found = least_squares(
        lambda x: process(x[0])[0].ravel(),
        model.start_params,
        lambda x: process(x[0])[1].reshape(-1, 1),
        bounds=(0, np.inf),
        x_scale=model.start_params,
        ftol=None,
        xtol=1e-4,
        max_nfev=30,
    )
    return found.x[0], found.success


def estimates(periods, seed, longest):
    """For each method: γ, and whether the fit converged. Algorithm 5 stops at `longest` periods."""
    model = navigation.build(navigation.simulate(periods, seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        index, likelihood = tsee.AuxiliaryIndex(model).fit(), model.fit(cov_type="none")
        return [
            algorithm_5(model) if periods <= longest else (np.nan, np.nan),
            (index.params["gamma"], index.converged),
            (likelihood.params[0], likelihood.mle_retvals["converged"]),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lengths", nargs="*", type=int, default=[200, 1000, 2000, 5000])
    parser.add_argument("--longest", type=int, default=200, help="for Algorithm 5, which is slow")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    def rows():
        for periods in options.lengths:
            tasks = (delayed(estimates)(periods, s, options.longest) for s in range(options.runs))
            gammas, converged = np.transpose(Parallel(options.jobs)(tasks))
            quartiles = np.percentile(100 * abs(gammas / navigation.GAMMA - 1), [50, 25, 75], 1).T
            cells = ["{:,.3g} ({:,.3g} to {:,.3g}); ".format(*row) for row in quartiles]
            cells = map("{}{:.0f}".format, cells, (1 - converged).sum(axis=1))
            yield f"{periods:,}", *("not run" if "nan" in cell else cell for cell in cells)

    title = f"Error of γ in % over {options.runs} runs: median (quartiles); fits not converged"
    print_table(title, ("points", *METHODS), rows())


if __name__ == "__main__":
    main()
