"""The TEE's Student-t errors, EGARCH and regressors, on simulated markets.

python -m benchmarks.tee_components [MARKETS]
"""

import sys
import warnings

import numpy as np

import tsee
from benchmarks.markets import Market, simulate
from benchmarks.timing import print_table

NOBS = 2500
PATHS = {
    "random walk, σ1² = 1e-5": {"slope_drift": 1e-5},
    "random walk, σ1² = 1e-4": {"slope_drift": 1e-4},
    "0.09 falling to −0.09": {"slope": "0.09 falling to −0.09"},
    "0.05 throughout": {"slope": 0.05},
}
GARCH = {"a0": 0.03, "a1": 0.09, "b1": 0.89}
DRIFTS = {"sigma2.beta0": 0.0, "sigma2.beta1": 1e-5}
MODELS = {
    "Student-t": ({"dist": "t"}, GARCH | {"delta": 0.03} | DRIFTS | {"nu": 5.0}),
    "EGARCH, δ √h": (
        {"volatility": "egarch", "in_mean": "vol"},
        {"a0": 0.01, "a1": 0.15, "gamma": -0.08, "b1": 0.97, "delta": 0.1} | DRIFTS,
    ),
    "Student-t, regressors, no lags": (
        {"dist": "t", "in_mean": False, "lags": 0},
        GARCH | {"variance.w1": 0.5, "x1": 0.2, "sigma2.beta0": 0.0, "sigma2.z1": 2e-4, "nu": 5.0},
    ),
}


def path_rows(count):
    for shocks in ("t(4)", "gaussian"):
        for name, path in PATHS.items():
            markets = simulate(Market(shocks, **path), NOBS, count, np.random.default_rng(0))
            found = np.array([_path_errors(*each) for each in zip(*markets, strict=True)])
            squares, covered = found[..., 0], found[..., 1].mean(axis=0)
            gaussian, student = squares.mean(axis=0)
            shares = squares[:, 1] / student - squares[:, 0] / gaussian
            ratio = np.sqrt(student / gaussian)
            spread = ratio * shares.std() / (2 * np.sqrt(count))
            yield shocks, name, f"{ratio:.3f} ± {spread:.3f}", *(f"{x:.1%}" for x in covered)


def _path_errors(returns, slope):
    """The plug-in path's mean squared error and the averaged band's coverage, for each law."""
    for_each = []
    for dist in ("normal", "t"):
        res = tsee.TEEModel(returns, dist=dist).fit()
        band = res.beta_band(method="averaged")
        covered = (band["lower"] <= slope[1:]) & (slope[1:] <= band["upper"])
        for_each.append([np.mean((res.smoothed_state[1] - slope[1:]) ** 2), covered.mean()])
    return for_each


def recovery_rows(count, nobs=5000):
    rng = np.random.default_rng(1)
    for name, (options, truth) in MODELS.items():
        if options.get("lags") == 0:
            x, z, w = rng.standard_normal((3, nobs))
            options = options | {"exog": x, "exog_drift": z, "exog_variance": w}
        source = tsee.TEEModel(rng.standard_normal(nobs), **options)
        paths = source.simulate(truth, source.nobs, repetitions=count, rng=rng)[:, 0].T
        fits = [tsee.TEEModel(path, **options).fit() for path in paths]
        estimates, errors = np.array([(res.params, res.bse) for res in fits]).swapaxes(0, 1)
        for j, parameter in enumerate(source._spec.parameters):
            true = truth[parameter.name]
            low, median, high = np.quantile(estimates[:, j], [0.25, 0.5, 0.75])
            covers = np.mean(np.abs(estimates[:, j] - true) <= 1.96 * errors[:, j])
            cells = f"{true:g}", f"{median:.3g}", f"{low:.3g} to {high:.3g}"
            yield "" if j else name, parameter.name, *cells, f"{covers:.0%}" * parameter.has_test


def dummy_rows(count):
    rng = np.random.default_rng(2)
    markets = simulate(Market("t"), 1000, count, rng)[0]
    for days in (1, 5, 12, 25, 60):
        rates = []
        for loudness, cov_type in (1, "robust"), (2, "robust"), (1, "oim"):
            pvalues = []
            for returns in markets:
                dummy = np.r_[0, rng.permutation(len(returns) - 1) < days]
                model = tsee.TEEModel(returns * loudness**dummy, dummy)
                pvalues.append(model.fit(cov_type=cov_type).pvalues[4])
            rates.append(
                "none" if np.isnan(pvalues).all() else f"{np.mean(np.less(pvalues, 0.05)):.1%}"
            )
        yield days, *rates


def main(count=500):
    """Print the three tables."""
    count = int(count)
    warnings.simplefilter("ignore", tsee.DataWarning)
    print_table(
        f"The slope's path, in {count} markets of {NOBS:,} returns a row",
        ["shocks", "slope", "error, t over Gaussian", "Gaussian band covers", "t band covers"],
        path_rows(count),
    )
    print_table(
        f"Estimates from {count} simulations of each model",
        ["model", "parameter", "true", "median", "middle half", "95% interval covers"],
        recovery_rows(count),
    )
    print_table(
        f"How often a dummy without effect is significant at 5%, in {count} markets",
        ["days", "sandwich", "sandwich, days twice as volatile", '`cov_type="oim"`'],
        dummy_rows(count),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
