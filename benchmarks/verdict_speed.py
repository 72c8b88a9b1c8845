"""The time of a verdict and of a whole report, on 6,000 simulated returns.

    python -m benchmarks.verdict_speed [EARLIER]

EARLIER is a folder with the source of another release, whose report is timed in the same run.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import tsee
from benchmarks.markets import Market, simulate


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def report(source, folder):
    """Run the command of the package in `source`, as a new process."""
    command = [sys.executable, "-m", "tsee", "report", "simulated.csv", "-q"]
    environment = os.environ | {"PYTHONPATH": str(Path(source).resolve())}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)


def main(earlier=None):
    """Print the least of three times for each. The first of them may fill the compile cache."""
    returns = simulate(Market("t", 0.1, 1e-5), 6000, 1, np.random.default_rng(0))[0][0]
    res = tsee.TEEModel(returns).fit()
    for name in ("verdict", "test_efficiency", "test_constancy"):
        method = getattr(res, name)
        print(f"{name}: {min(seconds(lambda m=method, j=j: m(rng=j)) for j in range(3)):.2f} s")

    sources = [Path(tsee.__file__).parents[1], *filter(None, [earlier])]
    with tempfile.TemporaryDirectory() as folder:
        closes = 100 * np.exp(np.r_[0, returns.cumsum()] / 100)
        prices = pd.Series(closes, pd.bdate_range("2000-01-03", periods=len(closes)), name="close")
        prices.to_csv(Path(folder, "simulated.csv"), index_label="date")
        rounds = [[seconds(lambda s=s: report(s, folder)) for s in sources] for _ in range(3)]
    now, *before = np.min(rounds, axis=0)
    print(f"tsee report: {now:.2f} s", *(f"against {x:.2f} s, {now / x:.2f} of it" for x in before))


if __name__ == "__main__":
    main(*sys.argv[1:])
