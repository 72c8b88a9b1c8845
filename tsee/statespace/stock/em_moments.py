"""The expectation step of `DynamicFactorMQ`'s EM, on a smaller model that has the same moments.

The class gives each monthly series a state for its AR(1) noise u. Where the series has no gap
before its last value, ``u[t] = y[t] − λ f[t]`` needs none, and ``y[t] − ρ y[t−1]`` is a reading of
f[t] and f[t−1] with white noise. All such readings are then collapsed into as many as the states
that they read. So the filter's work does not grow with the number of series.
"""

from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.statespace.representation import FactoredRepresentation

_FEW = 8  # series, below which the smaller model saves less than it costs to set up


class Moments(NamedTuple):
    """All that EM needs of the smoothed states. The first are the factors and their lags."""

    mean: Array  # (nobs, states)
    variance: Array  # (nobs, states)
    autocov: Array  # (nobs, states): of each state with its own next value
    factor_cov: Array  # (nobs, states, factor states)
    factor_autocov: Array  # (nobs, factor states, factor states): next with present
    first_cov: Array  # (states, states), in the first period
    loglikeobs: Array


class _Readings(NamedTuple):
    """Series that can be read with white noise, and the states of their own noise, if any."""

    series: Indices
    states: Indices
    persistence: Array  # ρ
    variance: Array


def _readings(ssm: Any, noise_states: Indices, monthly: int) -> _Readings:
    seen, obs_var = ~np.isnan(ssm.endog[:monthly]), ssm["obs_cov"].diagonal()[:monthly]
    if not len(noise_states):
        series = np.flatnonzero(obs_var > 0)
        return _Readings(series, noise_states, np.zeros(len(series)), obs_var[series])
    loading = ssm["selection"][noise_states]
    variance = np.einsum("ij,ij->i", loading @ ssm["state_cov"], loading)
    unbroken = seen[:, 0] & (seen[:, 1:] <= seen[:, :-1]).all(axis=1)
    series = np.flatnonzero(unbroken & (obs_var == 0) & (variance > 0))
    states = noise_states[series]
    return _Readings(series, states, ssm["transition"].diagonal()[states], variance[series])


def _collapse(values: Array, design: Array, variance: Array) -> tuple[Array, Array, Array]:
    """(nobs, d) values with unit noise, their design, and the log-likelihood of the rest."""
    nobs, d = len(values), design.shape[1]
    deviation = np.sqrt(variance)
    collapsed, designs, rest = np.full((nobs, d), np.nan), np.zeros((nobs, d, d)), np.zeros(nobs)
    by_pattern: dict[bytes, list[int]] = {}
    for t, gaps in enumerate(np.isnan(values)):
        by_pattern.setdefault(gaps.tobytes(), []).append(t)
    for periods in by_pattern.values():
        seen = ~np.isnan(values[periods[0]])
        scaled = values[np.ix_(periods, seen)] / deviation[seen]
        basis, triangle = np.linalg.qr(design[seen] / deviation[seen, None])
        rank, shares = len(triangle), scaled @ basis
        collapsed[periods, :rank], designs[periods, :rank] = shares, triangle
        normalizer = (seen.sum() - rank) * np.log(2 * np.pi) + np.log(variance[seen]).sum()
        rest[periods] = -(normalizer + ((scaled - shares @ basis.T) ** 2).sum(axis=1)) / 2
    return collapsed, designs, rest


def _smaller_model(ssm: Any, readings: _Readings, kept: Indices, first: Any) -> tuple[Any, Array]:
    """The model of the `kept` states and the factors' lags, after the `first` period's results.

    The array is each period's log-likelihood less this model's.
    """
    loadings = ssm["design"][np.ix_(readings.series, kept)]
    factors = np.flatnonzero(loadings.any(axis=0))
    lagged = factors if len(readings.states) else factors[:0]
    n, size = len(kept), len(kept) + len(lagged)
    values = ssm.endog[readings.series].T
    if len(lagged):
        values[1:] -= readings.persistence * values[:-1]
    design = np.hstack([loadings[:, factors], -readings.persistence[:, None] * loadings[:, lagged]])
    collapsed, designs, rest = _collapse(values, design, readings.variance)

    others, d = np.setdiff1d(np.arange(ssm.k_endog), readings.series), design.shape[1]
    endog = np.hstack([collapsed, ssm.endog[others].T])
    endog[0], rest[0] = np.nan, first.llf_obs[0]
    shocks = np.flatnonzero(ssm["selection"][kept].any(axis=0))
    small = FactoredRepresentation(
        np.ascontiguousarray(endog), size, len(shocks), backend=ssm.backend
    )
    whole = np.zeros((ssm.nobs, d + len(others), size))
    whole[:, :d, np.r_[factors, n:size]] = designs
    whole[:, d:, :n] = ssm["design"][np.ix_(others, kept)]
    small["design"] = np.moveaxis(whole, 0, -1)
    small["obs_cov"] = np.diag(np.r_[np.ones(d), ssm["obs_cov"].diagonal()[others]])
    small["transition", :, :n, 0] = np.vstack(
        [ssm["transition"][np.ix_(kept, kept)], np.eye(n)[lagged]]
    )
    small["selection", :n, :, 0] = ssm["selection"][np.ix_(kept, shocks)]
    small["state_cov"] = ssm["state_cov"][np.ix_(shocks, shocks)]
    mean, cov = first.filtered_state[kept, 0], first.filtered_state_cov[..., 0][np.ix_(kept, kept)]
    small.initialize_known(np.pad(mean, (0, size - n)), np.pad(cov, (0, size - n)))
    return small, rest


def _moments(ssm: Any, factor_states: int, lift: Array) -> Moments:
    """The moments of ``lift @ state``. It leaves the factor states as they are."""
    results, factors = ssm.smooth(), slice(factor_states)
    cov = lift @ np.moveaxis(results.smoothed_state_cov, -1, 0)
    autocov = np.moveaxis(results.smoothed_state_autocov, -1, 0)
    return Moments(
        results.smoothed_state.T @ lift.T,
        np.einsum("tij,ij->ti", cov, lift),
        np.einsum("tij,ij->ti", lift @ autocov, lift),
        cov[..., factors],
        autocov[:, factors, factors],
        cov[0] @ lift.T,
        results.llf_obs,
    )


def _first_period(ssm: Any) -> Any:
    head = ssm.extend(np.empty((0, ssm.k_endog)), start=0, end=1)
    head.initialization = ssm.initialization
    return head.filter()


def expectations(ssm: Any, factor_states: int, noise_states: Indices, monthly: int) -> Moments:
    """The smoothed moments of a `DynamicFactorMQ`'s representation.

    `noise_states` are those of the first `monthly` series' AR(1) noise, or none. After a series has
    ended, its noise's `factor_cov` is not kept up, since no observation is there to need it.
    """
    readings = _readings(ssm, noise_states, monthly)
    if len(readings.series) < _FEW or (first := _first_period(ssm)).nobs_diffuse:
        return _moments(ssm, factor_states, np.eye(ssm.k_states))
    series, states, persistence, shock_variance = readings
    own, kept = series[: len(states)], np.setdiff1d(np.arange(ssm.k_states), states)
    small, rest = _smaller_model(ssm, readings, kept, first)
    lift = np.zeros((ssm.k_states, small.k_states))
    lift[kept, np.arange(len(kept))] = 1.0
    lift[states, : len(kept)] = -ssm["design"][np.ix_(own, kept)]
    found = _moments(small, factor_states, lift)
    mean, variance, autocov = found[:3]
    mean[:, states] += ssm.endog[own].T
    for t in np.flatnonzero(np.isnan(mean).any(axis=1)):
        ended = np.isnan(mean[t, states])
        i, rho = states[ended], persistence[ended]
        mean[t, i], autocov[t - 1, i] = rho * mean[t - 1, i], rho * variance[t - 1, i]
        variance[t, i] = rho * autocov[t - 1, i] + shock_variance[ended]
    return found._replace(loglikeobs=found.loglikeobs + rest)
