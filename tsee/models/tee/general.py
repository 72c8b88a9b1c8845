"""The TEE on the general state-space engine, which has all the backends."""

import numpy as np

from tsee._arrays import Array, Indices
from tsee.filters.backends import solve
from tsee.filters.drifting.likelihood import Derivatives
from tsee.filters.drifting.paths import Moments, Paths
from tsee.filters.drifting.steps import A0, DRIFT, Setup
from tsee.filters.estimates import Estimates
from tsee.filters.garch import Garch
from tsee.filters.information_run import InformationRun
from tsee.filters.problem import Breakdown, Factors, Matrices, Problem
from tsee.filters.runs import InformationMatrices, Run


def design_matrix(returns: Array, lags: int) -> Array:
    """Return the intercept and the lags of each modelled period, as (nobs, lags + 1)."""
    lagged = [returns[lags - lag : -lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(returns) - lags), *lagged])


class GeneralEngine:
    """An `Engine` for any backend."""

    batch = 1

    def __init__(self, setup: Setup, backend: str) -> None:
        self._setup = setup
        self._backend = backend
        self._size = size = len(setup.mean)
        self._exog = np.nan_to_num(setup.exog)
        # The matrices are linear in θ, so their tangents are their values at unit vectors.
        units = np.eye(len(setup.places))
        intercepts, noise_covs = zip(*map(self._linear_parts, units), strict=True)
        self._tangents = Matrices(
            dynamics=np.zeros((len(units), 1, size + 1, size)),
            intercept=np.array(intercepts),
            loading=np.zeros((len(units), 1, size + 1, size + 1)),
            noise_cov=np.array(noise_covs),
            start_mean=np.zeros((len(units), size)),
            start_cov=np.zeros((len(units), size, size)),
        )
        self._garch_tangents = [
            Garch._make([*unit[:DRIFT].tolist(), 0.0 if setup.h else float(unit[A0])])
            for unit in units
        ]

    def _linear_parts(self, theta: Array) -> tuple[Array, Array]:
        """Return the intercept x'c, and the covariance of the shocks without h."""
        drifts, coefficients = np.split(theta[DRIFT:], [self._size])
        intercept = np.zeros((len(self._exog) if len(coefficients) else 1, self._size + 1))
        intercept[:, 0] = self._exog[: len(intercept)] @ coefficients
        return intercept, np.diag([0.0, *drifts])[None]

    def _series(self, returns: Array) -> tuple[Array, Array]:
        """Return the observations, NaN where a lag is missing too, and the dynamics [z'; I]."""
        design = design_matrix(returns, self._size - 1)
        endog = np.where(np.isnan(design.sum(axis=1)), np.nan, returns[self._size - 1 :])
        dynamics = np.tile(np.eye(self._size + 1, self._size, -1), (len(design), 1, 1))
        dynamics[:, 0] = np.nan_to_num(design)
        return endog[:, None], dynamics

    def _solve(self, series: tuple[Array, Array], theta: Array, record: bool) -> Run:
        setup = self._setup
        endog, dynamics = series
        intercept, noise_cov = self._linear_parts(theta)
        noise_cov[0, 0, 0] = 1.0  # the place of h
        factors = Factors(setup.unit.copy(), setup.diagonal.copy())
        loading = np.eye(self._size + 1)[None]
        start = np.array(setup.mean), factors.covariance()
        matrices = Matrices(dynamics, intercept, loading, noise_cov, *start)
        garch = Garch._make([*theta[:DRIFT].tolist(), setup.h or float(theta[A0])])
        problem = Problem(endog, matrices, start_factors=factors, garch=garch)
        return solve(problem, self._backend, record=record)

    def evaluate(self, returns: Array, thetas: Array) -> Array:
        series = self._series(returns)
        values = np.empty(len(thetas))
        for case, theta in enumerate(thetas):
            try:
                with np.errstate(all="ignore"):
                    values[case] = self._solve(series, theta, record=False).loglikeobs.sum()
            except Breakdown:
                values[case] = -np.inf
        return values

    def differentiate(
        self, returns: Array, rows: Indices, thetas: Array, cases: Indices, out: Derivatives
    ) -> None:
        for case in cases:
            try:
                with np.errstate(all="ignore"):
                    found = self._derivatives(returns[rows[case]], thetas[case])
                out.value[case], out.gradient[case], out.information[case] = found
            except (Breakdown, np.linalg.LinAlgError):
                out.value[case] = -np.inf

    def _derivatives(self, returns: Array, theta: Array) -> tuple[float, Array, Array]:
        run = self._solve(self._series(returns), theta, record=True)
        d = run.sensitivity(self._tangents, self._garch_tangents, forecast_cov=True)
        # An information filter has a score of its own; the others' is in the sensitivities.
        scores = self._scores(run) if isinstance(run, InformationRun) else -0.5 * np.add(*d[:2]).T
        d_mean = d.forecast.reshape(len(theta), -1)
        d_variance = d.forecast_cov.reshape(len(theta), -1)
        information = d_mean @ d_mean.T + 0.5 * d_variance @ d_variance.T
        return run.loglikeobs.sum(), scores.sum(axis=0), information

    def _scores(self, run: Run) -> Array:
        return -0.5 * np.add(*run.term_tangents(self._tangents, self._garch_tangents)).T

    def scores(self, returns: Array, theta: Array) -> Array:
        return self._scores(self._solve(self._series(returns), theta, record=True))

    def state_information(
        self, returns: Array, theta: Array, filtered: bool
    ) -> InformationMatrices:
        run = self._solve(self._series(returns), theta, record=True)
        return run.information_matrices(self._tangents, self._garch_tangents, filtered=filtered)

    def smooth(self, returns: Array, theta: Array) -> Paths:
        series = self._series(returns)
        run = self._solve(series, theta, record=True)
        found = Estimates(run)
        inputs = np.hstack([design_matrix(returns, self._size - 1), self._setup.exog])
        return Paths(
            np.where(np.isnan(inputs).any(axis=1), np.nan, found.forecast[:, 0]),
            np.where(np.isnan(series[0][:, 0]), np.nan, found.forecast_cov[:, 0, 0]),
            run.variance,
            Moments(found.predicted_state, found.predicted_state_cov),
            Moments(*found.filtered),
            Moments(*found.smoothed),
        )
