import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

from benchmarks.differential.compare import TOLERANCES, compare, misses
from benchmarks.differential.families import FAMILIES
from benchmarks.timing import print_table
from tsee.kalman.backends import BACKENDS


def run_case(family, seed, backends=BACKENDS):
    rng = np.random.default_rng([list(FAMILIES).index(family), seed])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = family(rng)
    verdicts = compare(case, backends, rng)
    for backend, verdict in verdicts.items():
        if misses(verdict) and not verdict.warned:
            errors = {name: f"{verdict.errors[name]:.0e}" for name in misses(verdict)}
            print(f"Silent miss: {family.__name__} {seed} {backend} {errors}", flush=True)
    return verdicts


def _row(name, verdicts):
    taken = [verdict for verdict in verdicts if verdict.errors]
    quiet = [verdict for verdict in taken if not verdict.warned]
    warned = [verdict for verdict in taken if verdict.warned]
    errors = np.array([[v.errors[name] for name in TOLERANCES] for v in quiet]).reshape(
        -1, len(TOLERANCES)
    )
    figures = [f"{np.median(x):.0e}, {x.max():.0e}" if len(x) else "" for x in errors.T]
    counts = (
        f"{len(warned)} ({sum(bool(misses(v)) for v in warned)})",
        sum(bool(misses(v)) for v in quiet),
    )
    return name, len(taken), *counts, *figures


def main():
    parser = argparse.ArgumentParser(description="Every backend beside statsmodels.")
    parser.add_argument("families", nargs="*", help=", ".join(f.__name__ for f in FAMILIES))
    parser.add_argument("--share", type=float, default=1.0, help="of the 3,000 cases")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    tasks = [
        (family, seed)
        for family, count in FAMILIES.items()
        for seed in range(int(np.ceil(count * options.share)))
        if family.__name__ in options.families or not options.families
    ]
    report(tasks, Parallel(options.jobs)(delayed(run_case)(*task) for task in tasks))


def report(tasks, results):
    judged = sum(any(verdict.judged for verdict in result.values()) for result in results)
    print(f"\n{len(tasks):,} cases, of which {judged:,} needed the judge.")
    header = "taken", "warned (missed)", "silent misses", *TOLERANCES
    rows = (_row(backend, [result[backend] for result in results]) for backend in BACKENDS)
    print_table("Median and worst error where there was no warning", ("backend", *header), rows)
    rows = (
        _row(
            family.__name__,
            [r["ud"] for r, task in zip(results, tasks, strict=True) if task[0] is family],
        )
        for family in dict(tasks)
    )
    print_table("The same for ud, by family", ("family", *header), rows)


if __name__ == "__main__":
    main()
