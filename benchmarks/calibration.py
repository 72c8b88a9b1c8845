"""How often the TEE's tests and bands are wrong, in simulated markets.

    python -m benchmarks.calibration [--markets 1000] [--sizes 1500 5000] [TABLE[:ROW] ...]

It prints the tables of docs/calibration.md. The markets come from the loop below, which shares no
code with tsee. Each row has its own seed, so a row run alone gives the same figures.
"""

import argparse
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from arch.univariate import SkewStudent

import tsee

ALPHA = 0.05


class Market(NamedTuple):
    """How a row's returns are made, in percent, and the options with which they are fitted."""

    shocks: str = "gaussian"
    slope: float = 0.0
    slope_drift: float = 0.0
    mean_drift: float = 0.0
    lags: int = 1
    volatility: str = "garch"


def simulate(market, nobs, count, rng):
    """Return `count` series of returns, as rows, and their true slopes."""
    burn = 200
    shape = (burn + nobs, count)
    a0, a1, gamma, b1 = 0.03, 0.09, 0.0, 0.89
    if market.shocks == "gaussian":
        z = rng.standard_normal(shape)
    elif market.shocks == "t":
        z = rng.standard_t(5, shape) * np.sqrt(3 / 5)
    else:
        z = SkewStudent(seed=rng).simulate([6.0, -0.3])(shape)
        a1, gamma = 0.02, 0.12
    means = 0.05 + _walk(market.mean_drift, burn, shape, rng)
    slopes = np.clip(market.slope + _walk(market.slope_drift, burn, shape, rng), -0.9, 0.9)
    returns = np.zeros(shape)
    h = np.full(count, 1.5)
    for k in range(1, len(returns)):
        shock = np.sqrt(h) * z[k]
        returns[k] = means[k] + slopes[k] * returns[k - 1] + 0.01 * h + shock
        h = a0 + (a1 + gamma * (shock < 0)) * shock**2 + b1 * h
    return returns[burn:].T, slopes[burn:].T


def _walk(variance, burn, shape, rng):
    steps = np.sqrt(variance) * rng.standard_normal(shape)
    steps[:burn] = 0.0
    return steps.cumsum(axis=0)


def efficiency(res, slopes, seed, reps=39):
    """Whether the test rejects, and whether each band flags any date."""
    test = res.test_efficiency(reps, seed, n_jobs=1)
    out = {"`test_efficiency`": test.pvalue <= ALPHA}
    for method in ("simultaneous", "plugin"):
        for kind in ("smoothed", "filtered"):
            periods = res.efficiency_periods(kind=kind, method=method, reps=reps, rng=seed)
            out[f"{method}, {kind}"] = not periods["efficient"].all()
    return out | {"failed refits": test.failed / reps}


def power(res, slopes, seed):
    """Whether the test rejects. More replicates than for size, since a few cost power."""
    return {"`test_efficiency`": res.test_efficiency(99, seed, n_jobs=1).pvalue <= ALPHA}


def constancy(res, slopes, seed):
    """Whether the test rejects."""
    test = res.test_constancy(39, seed, n_jobs=1)
    return {"`test_constancy`": test.pvalue <= ALPHA, "failed refits": test.failed / test.reps}


def coverage(res, slopes, seed):
    """The share of dates on which each smoothed band holds the true slope, and its mean width."""
    out = {}
    for method in ("averaged", "plugin"):
        band = res.beta_band(method=method)
        out[f"{method} covers"] = ((band["lower"] <= slopes) & (slopes <= band["upper"])).mean()
        out[f"{method} width"] = (band["upper"] - band["lower"]).mean()
    return out


TABLES: dict[str, tuple[Callable, dict[str, Market]]] = {
    "size": (
        efficiency,
        {
            "Gaussian": Market(),
            "t(5)": Market("t"),
            "skewed GJR": Market("skewed"),
            "skewed GJR, fitted as GJR": Market("skewed", volatility="gjr"),
            "t(5), σ0² = 1e-5": Market("t", mean_drift=1e-5),
            "t(5), fitted with 2 lags": Market("t", lags=2),
        },
    ),
    "power": (
        power,
        {
            "Gaussian, β1 = 0.1": Market(slope=0.1),
            "t(5), β1 = 0.1": Market("t", slope=0.1),
            "skewed GJR, β1 = 0.1": Market("skewed", slope=0.1),
        },
    ),
    "constancy": (
        constancy,
        {
            "Gaussian, β1 = 0": Market(),
            "t(5), β1 = 0.1": Market("t", slope=0.1),
            "skewed GJR, β1 = 0.3": Market("skewed", slope=0.3),
            "Gaussian, σ1² = 2e-6": Market(slope_drift=2e-6),
            "Gaussian, σ1² = 2e-5": Market(slope_drift=2e-5),
        },
    ),
    "coverage": (
        coverage,
        {f"σ1² = {q}": Market(slope_drift=float(q)) for q in ("0", "2e-7", "2e-6", "2e-5")},
    ),
}


def study(measure, market, nobs, markets):
    """Return each outcome's mean over the markets, with its Monte Carlo standard error."""
    rng = np.random.default_rng([nobs, zlib.crc32(repr(tuple(market)).encode())])
    outcomes = []
    for returns, slopes in zip(*simulate(market, nobs, markets, rng), strict=True):
        res = tsee.TEEModel(returns, lags=market.lags, volatility=market.volatility).fit()
        outcomes.append(measure(res, slopes[market.lags :], int(rng.integers(2**31))))
    columns = {name: np.array([row[name] for row in outcomes], float) for name in outcomes[0]}
    return {name: (x.mean(), x.std(ddof=1) / np.sqrt(markets)) for name, x in columns.items()}


def _cell(name, mean, error):
    if name == "failed refits":
        return f"{mean:.3%}"
    return f"{mean:.3f}" if name.endswith("width") else f"{100 * mean:.1f} ± {100 * error:.1f}"


def main(arguments=None):
    """Print the chosen tables as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(TABLES), metavar="TABLE[:ROW]")
    parser.add_argument("--markets", type=int, default=1000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1500, 5000])
    options = parser.parse_args(arguments)
    for choice in options.tables:
        table, _, row = choice.partition(":")
        measure, markets = TABLES[table]
        labels = [list(markets)[int(row)]] if row else markets
        cases = [(label, nobs) for label in labels for nobs in options.sizes]
        for number, (label, nobs) in enumerate(cases):
            found = study(measure, markets[label], nobs, options.markets)
            if number == 0:
                print(f"\n| market | returns | {' | '.join(found)} |")
                print("|---" * (2 + len(found)) + "|")
            cells = (_cell(name, *figures) for name, figures in found.items())
            print(f"| {label} | {nobs:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
