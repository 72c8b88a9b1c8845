"""How often the TEE's tests and bands are wrong, in simulated markets.

    python -m benchmarks.calibration [--markets N] [--sizes N ...] [TABLE[:ROW] ...]

It prints the tables of docs/calibration.md. Each row has its own seed, so a row run alone gives
the same figures.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import tsee
from benchmarks.markets import SHAPES, Market, dress, simulate

ALPHA = 0.05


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


def verdict(res, slopes, seed):
    """Whether the verdict rejects."""
    return {"rejects": res.verdict(ALPHA, 39, seed).rejected}


def stretches(res, slopes, seed, reps=499):
    """What the verdict makes of a market that may be inefficient."""
    found, lags = res.verdict(ALPHA, reps, seed), res.model.lags
    true = [slopes[s.start - lags : s.end - lags + 1].any() for s in found.stretches.itertuples()]
    return {
        "`verdict`": found.rejected,
        "changed": found.changed,
        "a true stretch": any(true),
        "a false stretch": not all(true),
    }


def shapes(res, slopes, seed):
    """That, with the test of the largest |t| on as many replicates, and the bands."""
    out = stretches(res, slopes, seed, reps=99)
    older = res.test_efficiency(99, seed, n_jobs=1).pvalue <= ALPHA
    out |= {"`test_efficiency`": older, "difference": int(out["`verdict`"]) - int(older)}
    for method, reps in (("uniform", 199), ("simultaneous", 99), ("plugin", 0)):
        band = res.beta_band(method=method, reps=reps, rng=seed)
        flagged = (band["lower"] > 0) | (band["upper"] < 0)
        out[f"{method} holds"] = ((band["lower"] <= slopes) & (slopes <= band["upper"])).all()
        out[f"{method} flags an efficient date"] = (flagged & (slopes == 0)).any()
        out[f"{method} width"] = (band["upper"] - band["lower"]).mean()
    return out


def periods(res, slopes, seed):
    """`compare_periods` at a sixth and at half of the sample. Between, the slope is constant."""
    nobs = len(slopes) + 1
    table = res.compare_periods([nobs // 6, nobs // 2])
    truth = slopes[table["start"] - 1]
    covers = (table["lower"] <= truth) & (truth <= table["upper"])
    return {
        "covers, first sixth": covers[0],
        "covers, next third": covers[1],
        "covers, last half": covers[2],
        "change at a sixth": table["change_pvalue"][1] <= ALPHA,
        "change at half": table["change_pvalue"][2] <= ALPHA,
        "last half efficient": table["finding"][2] == "efficient",
    }


def classical(res, slopes, seed):
    """Whether each classical test rejects."""
    table = tsee.classical_tests(res.model.endog, reps=19, rng=seed)
    return dict(table["pvalue"] <= ALPHA)


class Study(NamedTuple):
    """A table: what is measured, on which markets, at which lengths, and how many times."""

    measure: Callable
    markets: dict[str, Market]
    sizes: tuple[int, ...] = (1500, 5000)
    count: int = 1000


EFFICIENT = {
    "Gaussian": Market(),
    "heavy tails, t(4)": Market("t(4)"),
    "leverage (skewed GJR)": Market("skewed"),
    "stochastic volatility": Market("stochastic volatility"),
    "jumps": Market("jumps"),
    "a break in variance": Market("variance break"),
    "a quarter of returns zero": Market("zeros"),
    "switching skew": Market("switching skew"),
}
TABLES = {
    "verdict": Study(
        verdict,
        EFFICIENT | {'switching skew, `dist="t"`': Market("switching skew", dist="t")},
        (200, 1500, 5000),
        2000,
    ),
    "options": Study(
        verdict,
        {
            "t(5), σ0² = 1e-4": Market("t", mean_drift=1e-4),
            "t(5), 3 lags": Market("t", lags=3),
            "t(5), 5% missing": Market("t", extra="gaps"),
            "t(5), a factor and its lag as `exog`": Market("t", extra="exog"),
            "t(5), a factor and its lag as `exog_drift`": Market("t", extra="exog_drift"),
            "skewed GJR, fitted as EGARCH": Market("skewed", volatility="egarch"),
            "stochastic volatility, fitted as constant": Market(
                "stochastic volatility", volatility="constant"
            ),
        },
        (1500,),
        500,
    ),
    "shapes": Study(
        shapes,
        {shape: Market("t(4)", shape) for shape in SHAPES}
        | {"random walk, σ1² = 1e-5": Market("t(4)", slope_drift=1e-5), "zero": Market("t(4)")},
        (2500,),
        600,
    ),
    "episode": Study(
        stretches, {"0.25 for 250 days": Market("t(4)", "0.25 for 250 days")}, (2500,)
    ),
    "periods": Study(
        periods,
        {
            "t(4), β1 = 0": Market("t(4)"),
            "t(4), β1 = 0.05": Market("t(4)", 0.05),
            "skewed GJR, β1 = 0.3": Market("skewed", 0.3),
            "stochastic volatility, β1 = 0.1": Market("stochastic volatility", 0.1),
            "switching skew, β1 = 0": Market("switching skew"),
            "t(4), 0.2, then 0 from halfway": Market("t(4)", "0.2, then 0 from halfway"),
        },
        (600, 5000),
    ),
    "classical": Study(classical, EFFICIENT, (250, 1500)),
    "size": Study(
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
    "power": Study(
        power,
        {
            "Gaussian, β1 = 0.1": Market(slope=0.1),
            "t(5), β1 = 0.1": Market("t", slope=0.1),
            "skewed GJR, β1 = 0.1": Market("skewed", slope=0.1),
        },
    ),
    "constancy": Study(
        constancy,
        {
            "Gaussian, β1 = 0": Market(),
            "t(5), β1 = 0.1": Market("t", slope=0.1),
            "skewed GJR, β1 = 0.3": Market("skewed", slope=0.3),
            "Gaussian, σ1² = 2e-6": Market(slope_drift=2e-6),
            "Gaussian, σ1² = 2e-5": Market(slope_drift=2e-5),
        },
    ),
    "coverage": Study(
        coverage,
        {f"σ1² = {q}": Market(slope_drift=float(q)) for q in ("0", "2e-7", "2e-6", "2e-5")},
    ),
}


def study(measure, market, nobs, markets):
    """Return each outcome's mean over the markets, with its Monte Carlo standard error."""
    rng = np.random.default_rng([nobs, zlib.crc32(repr(market[:6]).encode())])
    options = {"lags": market.lags, "volatility": market.volatility, "dist": market.dist}
    outcomes = []
    for returns, slopes in zip(*simulate(market, nobs, markets, rng), strict=True):
        res = tsee.TEEModel(**dress(market, returns, rng), **options).fit()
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
    parser.add_argument("--markets", type=int)
    parser.add_argument("--sizes", type=int, nargs="+")
    options = parser.parse_args(arguments)
    # A fit that does not converge counts like any other, as it would for a user who went on.
    warnings.simplefilter("ignore", ConvergenceWarning)
    for choice in options.tables:
        table, _, row = choice.partition(":")
        measure, markets, sizes, count = TABLES[table]
        labels = [list(markets)[int(row)]] if row else markets
        cases = [(label, nobs) for label in labels for nobs in options.sizes or sizes]
        for number, (label, nobs) in enumerate(cases):
            found = study(measure, markets[label], nobs, options.markets or count)
            if number == 0:
                print(f"\n| market | returns | {' | '.join(found)} |")
                print("|---" * (2 + len(found)) + "|")
            cells = (_cell(name, *figures) for name, figures in found.items())
            print(f"| {label} | {nobs:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
