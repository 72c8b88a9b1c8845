"""How often the TEE's default fit misses a maximum that 100 random starts find.

    python -m benchmarks.tee_search [PRICE_FILE ...]

The series are arch's S&P 500, NASDAQ and oil prices and any files given: whole, weekly and in
windows. Sixty simulated markets follow.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from arch.data import wti

import tsee
from benchmarks.calibration import Market, simulate
from tsee.models.tee.ascent import Rules, climb
from tsee.models.tee.space import Space

STARTS = 100


def every_series(files):
    prices = {name: tsee.load_prices(name) for name in ("sp500", "nasdaq")}
    prices |= {"wti": wti.load().iloc[:, 0].dropna()}
    prices |= {Path(file).name: tsee.load_prices(file) for file in files}
    for name, closes in prices.items():
        returns = tsee.log_returns(closes).to_numpy()
        if len(returns) < 250:
            continue
        yield "whole", name, returns
        if len(returns) > 2000:
            yield "weekly", name, returns[: len(returns) // 5 * 5].reshape(-1, 5).sum(axis=1)
        for length in (250, 750, 2000):
            for first in range(0, len(returns) - length, length)[:6]:
                yield f"{length} days", f"{name} from {first}", returns[first : first + length]
    rng = np.random.default_rng(0)
    for nobs in (500, 1500, 5000):
        market = Market("t", slope_drift=2e-6, mean_drift=1e-6)
        for number, returns in enumerate(simulate(market, nobs, 20, rng)[0]):
            yield "simulated", f"{number} of length {nobs}", returns


def best_of_random_starts(model, rng):
    space = Space(model.spec, {})
    lasting = 1 - 10 ** rng.uniform(-3, 0, STARTS)
    a1 = lasting * 10 ** rng.uniform(-2.3, 0, STARTS)
    a0 = (1 - lasting) * 10 ** rng.uniform(-1, 0.3, STARTS)
    drifts = 10 ** rng.uniform(0, 5, (STARTS, 2)) * (rng.random((STARTS, 2)) < 0.75)
    starts = np.column_stack([a0, a1, lasting - a1, rng.normal(0, 0.1, STARTS), drifts])
    rows = np.zeros(STARTS, np.int64)
    differentiate = partial(
        model.likelihood.filter.differentiate, model.likelihood.returns[None], rows
    )
    return climb(
        differentiate, space.admit(starts * space.scale), space.region, Rules(1e-8, 200)
    ).value.max()


def main(files=()):
    """Print each miss, and then the counts."""
    rng = np.random.default_rng(0)
    gaps = {}
    for group, name, returns in every_series(files):
        model = tsee.TEEModel(returns)
        gap = best_of_random_starts(model, rng) - model.fit().llf
        gaps.setdefault(group, []).append(gap)
        if gap > 0.01:
            print(f"{group}, {name}: short by {gap:.2f}")
    for group, found in gaps.items():
        print(f"{group}: {sum(gap > 0.01 for gap in found)} of {len(found)} short by over 0.01")


if __name__ == "__main__":
    main(sys.argv[1:])
