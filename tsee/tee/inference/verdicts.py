"""The verdict and the comparison of periods, which rest on the slopes' scores at zero."""

from dataclasses import replace

import numpy as np

from tsee.efficiency.bands import check_alpha
from tsee.efficiency.bootstrap import Seed
from tsee.efficiency.regression import Regression, partial_out
from tsee.efficiency.verdict import Verdict, compute_verdict
from tsee.tee.fit.estimate import TEEEstimate


def verdict(estimate: TEEEstimate, alpha: float, reps: int, rng: Seed) -> Verdict:
    """Return the verdict, with a table of stretches that the caller may change."""
    check_alpha(alpha)
    seed = estimate.seed_for(rng)
    key = ("verdict", alpha, reps, seed)
    found = estimate.cached(
        key, lambda: compute_verdict(slope_regression(estimate), alpha, reps, seed)
    )
    return replace(found, stretches=found.stretches.copy())


def slope_regression(estimate: TEEEstimate) -> Regression:
    """Return the returns and their lags, less the rest of the Gaussian fit, and weighted by h."""
    estimate.likelihood.spec.slope_positions()  # raises if there are no slopes
    estimate = estimate.gaussian.fitted
    likelihood, theta, h = estimate.likelihood, estimate.theta, estimate.h
    exog, drifting = likelihood.regressors["exog"], likelihood.regressors["exog_drift"]
    premium = likelihood.offset(theta, h, np.zeros_like(exog))
    others = np.column_stack([np.ones(len(h)), drifting, exog, premium])
    drifts = np.delete(theta[likelihood.spec.drifts.places], likelihood.slopes)
    drifts = np.pad(drifts, (0, others.shape[1] - len(drifts)))
    returns = likelihood.sample.returns[: likelihood.sample.stop]
    return partial_out(returns, likelihood.lags, others, drifts, h, likelihood.labels)
