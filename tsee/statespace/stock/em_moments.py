"""The expectation step of `DynamicFactorMQ`'s EM, on a smaller model that has the same moments.

The class gives each monthly series a state for its AR(1) noise u. Where the series has no gap
before its last value, ``u[t] = y[t] − λ f[t]`` needs none: the quasi-difference ``y[t] − ρ y[t−1]``
measures f[t] and f[t−1] with white noise. All such series are then collapsed into as many as the
states that they load on. So the filter's work does not grow with the number of series.
"""

from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee.statespace.representation import FactoredRepresentation

_FEWEST_SERIES = 8  # with fewer, the collapsed model saves less than it costs to set up


class Moments(NamedTuple):
    """All that EM needs of the smoothed states. The first are the factors and their lags."""

    mean: Array  # (nobs, states)
    variance: Array  # (nobs, states)
    autocov: Array  # (nobs, states): of each state with its own next value
    factor_cov: Array  # (nobs, states, factor states)
    factor_autocov: Array  # (nobs, factor states, factor states): next with present
    first_cov: Array  # (states, states), in the first period
    loglikeobs: Array


class _Collapsible(NamedTuple):
    """Series whose noise is white after quasi-differencing, and that noise's states, if any."""

    series: Indices
    states: Indices
    rho: Array  # the noise's autoregressive coefficient
    variance: Array


def _collapsible(ssm: Any, noise_states: Indices, monthly: int) -> _Collapsible:
    seen, obs_var = ~np.isnan(ssm.endog[:monthly]), ssm["obs_cov"].diagonal()[:monthly]
    if not len(noise_states):
        series = np.flatnonzero(obs_var > 0)
        return _Collapsible(series, noise_states, np.zeros(len(series)), obs_var[series])
    loading = ssm["selection"][noise_states]
    variance = np.einsum("ij,ij->i", loading @ ssm["state_cov"], loading)
    unbroken = seen[:, 0] & (seen[:, 1:] <= seen[:, :-1]).all(axis=1)
    series = np.flatnonzero(unbroken & (obs_var == 0) & (variance > 0))
    states = noise_states[series]
    return _Collapsible(series, states, ssm["transition"].diagonal()[states], variance[series])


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
        rank, projected = len(triangle), scaled @ basis
        collapsed[periods, :rank], designs[periods, :rank] = projected, triangle
        normalizer = (seen.sum() - rank) * np.log(2 * np.pi) + np.log(variance[seen]).sum()
        rest[periods] = -(normalizer + ((scaled - projected @ basis.T) ** 2).sum(axis=1)) / 2
    return collapsed, designs, rest


def _collapsed_model(
    ssm: Any, collapsible: _Collapsible, kept: Indices, first: Any
) -> tuple[Any, Array]:
    """The model of the `kept` states and the factors' lags, after the `first` period's results.

    The array is each period's log-likelihood less this model's.
    """
    loadings = ssm["design"][np.ix_(collapsible.series, kept)]
    factors = np.flatnonzero(loadings.any(axis=0))
    lagged = factors if len(collapsible.states) else factors[:0]
    n, size = len(kept), len(kept) + len(lagged)
    values = ssm.endog[collapsible.series].T
    if len(lagged):
        values[1:] -= collapsible.rho * values[:-1]
    design = np.hstack([loadings[:, factors], -collapsible.rho[:, None] * loadings[:, lagged]])
    collapsed, designs, rest = _collapse(values, design, collapsible.variance)

    others, d = np.setdiff1d(np.arange(ssm.k_endog), collapsible.series), design.shape[1]
    endog = np.ascontiguousarray(np.hstack([collapsed, ssm.endog[others].T]))
    endog[0], rest[0] = np.nan, first.llf_obs[0]
    shocks = np.flatnonzero(ssm["selection"][kept].any(axis=0))
    small = FactoredRepresentation(endog, size, len(shocks), backend=ssm.backend)
    whole = np.zeros((ssm.nobs, d + len(others), size))
    whole[:, :d, np.r_[factors, n:size]] = designs
    whole[:, d:, :n] = ssm["design"][np.ix_(others, kept)]
    small["design"] = np.moveaxis(whole, 0, -1)
    small["obs_cov"] = np.diag(np.r_[np.ones(d), ssm["obs_cov"].diagonal()[others]])
    small["transition", :n, :n, 0] = ssm["transition"][np.ix_(kept, kept)]
    small["transition", n:, :n, 0] = np.eye(n)[lagged]
    small["selection", :n, :, 0] = ssm["selection"][np.ix_(kept, shocks)]
    small["state_cov"] = ssm["state_cov"][np.ix_(shocks, shocks)]
    mean, cov = first.filtered_state[kept, 0], first.filtered_state_cov[..., 0][np.ix_(kept, kept)]
    small.initialize_known(np.pad(mean, (0, size - n)), np.pad(cov, (0, size - n)))
    return small, rest


def _moments(ssm: Any, factor_states: int, expansion: Array) -> Moments:
    """The moments of ``expansion @ state``. It leaves the factor states as they are."""
    results, factors = ssm.smooth(), slice(factor_states)
    cov = expansion @ np.moveaxis(results.smoothed_state_cov, -1, 0)
    autocov = np.moveaxis(results.smoothed_state_autocov, -1, 0)
    return Moments(
        results.smoothed_state.T @ expansion.T,
        np.einsum("tij,ij->ti", cov, expansion),
        np.einsum("tij,ij->ti", expansion @ autocov, expansion),
        cov[..., factors],
        autocov[:, factors, factors],
        cov[0] @ expansion.T,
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
    collapsible = _collapsible(ssm, noise_states, monthly)
    if len(collapsible.series) < _FEWEST_SERIES or (first := _first_period(ssm)).nobs_diffuse:
        return _moments(ssm, factor_states, np.eye(ssm.k_states))
    series, states, rho, shock_variance = collapsible
    own, kept = series[: len(states)], np.setdiff1d(np.arange(ssm.k_states), states)
    small, rest = _collapsed_model(ssm, collapsible, kept, first)
    expansion = np.zeros((ssm.k_states, small.k_states))
    expansion[kept, np.arange(len(kept))] = 1.0
    expansion[states, : len(kept)] = -ssm["design"][np.ix_(own, kept)]
    found = _moments(small, factor_states, expansion)
    mean, variance, autocov = found[:3]
    mean[:, states] += ssm.endog[own].T
    for t in np.flatnonzero(np.isnan(mean).any(axis=1)):
        ended = np.isnan(mean[t, states])
        i, decay = states[ended], rho[ended]
        mean[t, i], autocov[t - 1, i] = decay * mean[t - 1, i], decay * variance[t - 1, i]
        variance[t, i] = decay * autocov[t - 1, i] + shock_variance[ended]
    return found._replace(loglikeobs=found.loglikeobs + rest)
