"""The UD paper's Table I, on simulated data: `python -m benchmarks.papers.ud`."""

import argparse
import time
import warnings

import numpy as np
from joblib import Parallel, delayed

import tsee
from benchmarks import ill_conditioned as problem
from benchmarks.timing import print_table
from tsee.reference.fitting import find_maximum

SCHEMES = (
    "conventional, numerical",
    "conventional, analytic",
    "ud, numerical",
    "ud, analytic",
    "engine",
    "statsmodels",
)
# For δ = 1, 0.1, ...: the printed MAPE of the paper's four schemes, and its two benefits, in %.
PRINTED = [
    (4.18, 4.18, 4.18, 4.18, 2.5, 4.7),
    (4.03, 4.03, 4.03, 4.03, 2.5, 3.3),
    (4.53, 4.53, 4.53, 4.53, 146, 6.9),
    (3.23, 4.34, 4.30, 4.30, 100, 6.4),
    (21.0, 43.8, 6.06, 6.06, -65, 9.4),
    (27.1, 185, 7.19, 7.19, 342, 54),
    (66.6, 187, 8.56, 8.56, 141, 149),
    (66.6, 66.6, 7.00, 7.06, 227, 189),
    (None, None, 5.82, 5.48, None, 150),
    (None, None, 13.56, 7.04, None, 137),
    (None, None, 31.29, 9.11, None, 29),
    (None, None, 47.19, 7.35, None, 20),
    (None, None, 66.02, 11.54, None, -78),
]


def estimate(endog, delta, scheme):
    """θ from the start 1, converged or not. NaN if the filter breaks down at the start."""
    model = problem.tsee_model(endog, delta, "ud")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if scheme == "statsmodels":
                found = problem.StatsmodelsModel(endog, delta).fit(return_params=True, disp=False)
            elif scheme == "engine":
                found = model.fit(return_params=True)
            else:
                found = find_maximum(model, *scheme.split(", ")).position
        except (tsee.DataError, np.linalg.LinAlgError):
            return np.nan
    return abs(found[0])


def _run(endog, delta):
    """(schemes, 2): each estimate and its CPU time. The schemes take turns on the same data."""
    estimate(endog[:9], 1.0, "engine")  # loads the compiled code
    found = []
    for scheme in SCHEMES:
        start = time.process_time()
        found.append((estimate(endog, delta, scheme), time.process_time() - start))
    return found


def _beside(ours, printed):
    return f"{ours} ({'fails' if printed is None else f'{printed:g}'})"


def _accuracy(estimates):
    errors = estimates[~np.isnan(estimates)] - problem.THETA
    if not len(errors):
        return "fails"
    mean, rmse = problem.THETA + errors.mean(), np.sqrt(np.mean(errors**2))
    cell = f"{mean:.2f}, {rmse:.2f}, {100 * abs(errors).mean() / problem.THETA:.1f}"
    return cell + (f"; {failed} fail" if (failed := len(estimates) - len(errors)) else "")


def _rows(power, runs, jobs):
    """A row of each table."""
    delta, rng, printed = 10.0**-power, np.random.default_rng(power), PRINTED[power]
    samples = [problem.simulate(delta, rng) for _ in range(runs)]
    estimates, times = np.transpose(Parallel(jobs)(delayed(_run)(y, delta) for y in samples))
    accuracy = [_accuracy(column) for column in estimates]
    accuracy[:4] = map(_beside, accuracy[:4], printed)
    seconds = np.ma.masked_where(np.isnan(estimates), times).mean(axis=1).filled(np.nan)
    benefits = 100 * (seconds[[0, 2]] / seconds[[1, 3]] - 1)
    speed = [f"{x:.2g}" for x in seconds]
    speed += map(_beside, map("{:.0f}".format, benefits), printed[4:])
    speed = [cell.replace("nan", "fails") for cell in speed]
    return [f"{delta:.0e}", *accuracy], [f"{delta:.0e}", *speed]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "powers", nargs="*", type=int, help="k for δ = 10⁻ᵏ; all of 0 to 12 by default"
    )
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    speed = []

    def accuracy():
        for power in options.powers or range(len(PRINTED)):
            first, second = _rows(power, options.runs, options.jobs)
            speed.append(second)
            yield first

    title = f"Mean, RMSE and MAPE of θ over {options.runs} runs (the paper's MAPE)"
    print_table(title, ("δ", *SCHEMES), accuracy())
    title = "Mean CPU seconds, and the analytic score's benefit in % (the paper's)"
    print_table(title, ("δ", *SCHEMES, "benefit, conventional", "benefit, ud"), speed)


if __name__ == "__main__":
    main()
