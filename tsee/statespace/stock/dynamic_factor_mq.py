"""statsmodels' `DynamicFactorMQ`: its EM algorithm on a tsee backend, and a finish by the score."""

import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from tsee._arrays import Array
from tsee.statespace.matrices.initialization import read_initialization
from tsee.statespace.model import MAXITER
from tsee.statespace.patching import Call, overriding
from tsee.statespace.representation import FactoredRepresentation
from tsee.statespace.stock.em_moments import Moments, expectations

# How a quarter's growth sums its months'.
_QUARTERLY_WEIGHTS = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
# A forecast variance this small, relative to those of its states, is zero but for rounding.
_ROUNDING = 1e-12


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, None] * right[:, None, :]


class _Representation(FactoredRepresentation):
    """Skips the first period's values that the start knows exactly, even if they differ.

    EM's start is the first state given the data, so it knows every first value that has no noise of
    its own. `news` and `append` carry it to later vintages, in which those may have been revised.
    """

    def _tsee_evaluate(self, *args: Any, **kwargs: Any) -> Any:
        start = read_initialization(self.initialization, self.k_states)
        if start.stationary or start.diffuse:
            return super()._tsee_evaluate(*args, **kwargs)
        design, cov = self.design[..., 0].real, start.cov.real
        variance = ((design @ cov) * design).sum(axis=1) + self.obs_cov[..., 0].diagonal().real
        is_known = variance <= _ROUNDING * design**2 @ abs(cov.diagonal())
        endog = self.endog.astype(float)
        endog[is_known, 0] = np.nan
        with overriding(self, endog=endog):
            return super()._tsee_evaluate(*args, **kwargs)


def _maximization_step(model: Any, layout: Any, moments: Moments) -> Array:
    """The parameters that maximise the expected likelihood of the states and the data."""
    factors = moments.mean[:, : layout.k_states_factors]
    with_factors = moments.factor_cov + _outer(moments.mean, factors)
    squares = with_factors[:, : factors.shape[1]]
    fits = [_regress(model, layout, i, factors, with_factors) for i in range(model.k_endog)]
    loadings, variances = zip(*fits, strict=True)
    lagged = (moments.factor_autocov[:-1] + _outer(factors[1:], factors[:-1])).mean(axis=0)
    earlier, later = squares[:-1].mean(axis=0), squares[1:].mean(axis=0)
    coefficients, roots = [], []
    for block in layout.factor_blocks:
        now, past = block["factors_L1"], block["factors_ar"]
        slopes = np.linalg.solve(earlier[past, past], lagged[now, past].T).T
        root = np.linalg.cholesky(later[now, now] - slopes @ lagged[now, past].T)
        coefficients.append(slopes.ravel())
        roots.append(root[np.tril_indices(len(root))])

    mean, variance, autocov = (moment[:, layout["idio_ar_L1"]] for moment in moments[:3])
    noise = variance + mean**2
    if model.idiosyncratic_ar1:
        product = (autocov[:-1] + mean[1:] * mean[:-1]).mean(axis=0)
        rho = product / noise[:-1].mean(axis=0)
        idiosyncratic = [rho, noise[1:].mean(axis=0) - rho * product]
    else:
        idiosyncratic = [np.array(variances[: model.k_endog_M]), noise.mean(axis=0)]
    return np.concatenate([*loadings, *coefficients, *roots, *idiosyncratic])


def _regress(
    model: Any, layout: Any, i: int, factors: Array, with_factors: Array
) -> tuple[Array, float]:
    """Series i's loadings, and its variance about them should its noise be white."""
    count, seen = factors.shape[1], ~np.isnan(model.endog[:, i])
    loaded, values = layout.endog_factor_iloc[i], model.endog[seen, i]
    if i < model.k_endog_M:
        sums = np.eye(count)[layout["factors_L1"][loaded]]
    else:
        months = np.eye(count)[layout["factors_L1_5_ix"][:, loaded]]
        sums = np.tensordot(_QUARTERLY_WEIGHTS, months, 1)
    totals = np.tensordot(seen.astype(float), with_factors, 1) @ sums.T
    cross = sums @ (values @ factors[seen])
    if model.idiosyncratic_ar1:
        cross -= model.ssm.design[i, count:, 0] @ totals[count:]
    loadings = np.linalg.solve(sums @ totals[:count], cross)
    unseen = (~seen).sum() * model.ssm.obs_cov[i, i, 0]
    # For a series without noise, the difference is rounding of either sign.
    unexplained = max(values @ values - loadings @ cross, np.spacing(values @ values))
    return loadings, (unexplained + unseen) / model.nobs


class AdaptedDynamicFactorMQ(DynamicFactorMQ):
    """EM takes statsmodels' steps, from only those moments that they need."""

    _tsee_representation = _Representation

    def _em_iteration(self, params0: Array, init: Any = None, mstep_method: Any = None) -> Any:
        self.update(params0)
        ssm, layout = copy.copy(self.ssm), self._s
        ssm.initialization = ssm.initialization if init is None else init
        has_intercept = ssm.obs_intercept.any() or ssm.state_intercept.any()
        if mstep_method is not None or not ssm.time_invariant or has_intercept:
            smoothed = ssm.smooth()
            return smoothed, self._em_maximization_step(smoothed, params0, mstep_method)
        noise_states = np.arange(self.k_states)[layout["idio_ar_M"]]
        moments = expectations(ssm, layout.k_states_factors, noise_states, self.k_endog_M)
        first_period = SimpleNamespace(
            smoothed_state=moments.mean[:1].T,
            smoothed_state_cov=moments.first_cov[..., None],
            llf_obs=moments.loglikeobs,
        )
        return first_period, _maximization_step(self, layout, moments)

    def fit_em(self, *args: Any, finish: bool = False, **kwargs: Any) -> Any:
        """Fit by the EM algorithm; see `DynamicFactorMQ.fit_em`.

        Parameters
        ----------
        finish : bool
            Go on from EM's estimates with the exact score, to the maximum of the likelihood
            under the model's own start. EM slows down long before it, and cannot move the loadings
            at all unless the series have noise of their own in `obs_cov`.
        """
        if not finish:
            return super().fit_em(*args, **kwargs)
        call = Call(DynamicFactorMQ, "fit_em", args, kwargs)
        wanted = {name: call[name] for name in ("cov_kwds", "return_params")}
        call["return_params"] = True
        start = call.to(super().fit_em)
        cov_type = call["cov_type"] or "none"
        return super().fit(start, method=None, maxiter=MAXITER, cov_type=cov_type, **wanted)
