"""How often the TEE's default fit misses a maximum that 100 random starts find.

    python -m benchmarks.tee_search [dist=t] [volatility=egarch] [PRICE_FILE ...]

The series are arch's S&P 500, NASDAQ and oil prices and any files given: whole, weekly and in
windows. Sixty simulated markets follow.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from arch.data import wti

import tsee
from benchmarks.calibration import Market, simulate
from tsee.tee.components.base import Guesses
from tsee.tee.fit.constraints import Constraints
from tsee.tee.fit.scoring import Stopping, maximize_batch

STARTS = 100
SIGNED = ["gamma", "delta"]


def every_price(files):
    prices = {name: tsee.load_prices(name) for name in ("sp500", "nasdaq")}
    prices |= {"wti": wti.load().iloc[:, 0].dropna()}
    return prices | {Path(file).name: tsee.load_prices(file) for file in files}


def every_series(files):
    for name, closes in every_price(files).items():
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
    constraints, likelihood = Constraints(model._spec, {}), model._likelihood
    lasting = 1 - 10 ** rng.uniform(-3, 0, STARTS)
    drifts = 10 ** rng.uniform(0, 5, (2, STARTS)) * (rng.random((2, STARTS)) < 0.75)
    starts = constraints.starts(
        Guesses(lasting * 10 ** rng.uniform(-2.3, 0, STARTS), lasting, *drifts)
    )
    starts *= 10 ** (
        rng.uniform(-0.5, 0.3, starts.shape) * np.isin(model.param_names, ["a0", "nu"])
    )
    starts += (
        rng.normal(0, 0.1, starts.shape) * constraints.scale * np.isin(model.param_names, SIGNED)
    )
    rows = np.zeros(STARTS, np.int64)
    differentiate = partial(likelihood.filter.differentiate, likelihood.returns[None], rows)
    stop = Stopping(1e-4, 200, model._spec.volatility.has_kinks)
    return maximize_batch(
        differentiate, constraints.make_feasible(starts), constraints.linear, stop
    ).value.max()


def main(files=(), **options):
    """Print each miss, and then the counts. Fits that do not converge are counted apart."""
    rng = np.random.default_rng(0)
    gaps = {}
    for group, name, returns in every_series(files):
        model = tsee.TEEModel(returns, **options)
        with warnings.catch_warnings(action="ignore"):
            res = model.fit()
        gap = best_of_random_starts(model, rng) - res.llf if res.converged else np.nan
        gaps.setdefault(group, []).append(gap)
        if not gap <= 0.01:
            finding = f"short by {gap:.2f}" if res.converged else res.mle_retvals["message"][:60]
            print(f"{group}, {name}: {finding}", flush=True)
    for group, found in gaps.items():
        short, failed = np.greater(found, 0.01).sum(), np.isnan(found).sum()
        print(f"{group}: of {len(found)}, {short} short by over 0.01 and {failed} not converged")


if __name__ == "__main__":
    chosen = dict(word.split("=") for word in sys.argv[1:] if "=" in word)
    main([word for word in sys.argv[1:] if "=" not in word], **chosen)
