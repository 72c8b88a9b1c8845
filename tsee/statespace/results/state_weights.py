"""The weights of the data, the intercepts and the start in each smoothed state.

statsmodels reads them off its compiled smoother, in one function that `news`,
`get_smoothed_decomposition` and `tools.compute_smoothed_state_weights` all call. That function is
made to dispatch on the representation's type, and is unchanged for statsmodels' own.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import singledispatch
from typing import Any

import numpy as np
from statsmodels.tsa.statespace import tools
from statsmodels.tsa.statespace.kalman_filter import FilterResults

from tsee._arrays import Array
from tsee.kalman import memory
from tsee.kalman.smoothing.means import Responses

_DATA_ONLY = ContextVar("data_only", default=False)


@contextmanager
def data_weights_only() -> Iterator[None]:
    """`news` reads no weight of an intercept, and they would take most of its time."""
    token = _DATA_ONLY.set(True)
    try:
        yield
    finally:
        _DATA_ONLY.reset(token)


def state_weights(
    ssm: Any,
    compute_t: Any = None,
    compute_j: Any = None,
    compute_prior_weights: bool | None = None,
    scale: float = 1.0,
) -> tuple[Array, Array, Array]:
    """The weights in the states of periods t: of the data and state intercepts of j, and the start.

    They are (t, j, k_states, k_endog), (t, j, k_states, k_states) and (t, k_states, k_states). A
    missing observation has the weight NaN, as in statsmodels. None depends on the `scale`.
    """
    if ssm.initial_lag is not None:
        raise NotImplementedError(
            "The smoothed decomposition and the state weights are not available for a pairwise "
            "model, in which an observation also acts through the next period's intercepts."
        )
    targets, sources = (
        np.arange(ssm.nobs) if given is None else np.unique(np.asarray(given, np.int64))
        for given in (compute_t, compute_j)
    )
    if min(targets[0], sources[0]) < 0 or max(targets[-1], sources[-1]) >= ssm.nobs:
        raise ValueError(f"compute_t and compute_j must be periods from 0 to {ssm.nobs - 1}.")
    if compute_prior_weights and sources[0] != 0:
        raise ValueError(
            "If `compute_prior_weights` is set to True, then `compute_j` must include the time "
            "period 0."
        )
    n, m, shape = ssm.k_states, ssm.k_endog, (len(targets), len(sources), ssm.k_states)
    intercepts = 0 if _DATA_ONLY.get() else n
    memory.require(
        np.prod(shape, dtype=float) * (m + intercepts),
        f"Weighing {len(sources):,} periods in each of {len(targets):,}",
        "Ask statsmodels' tools.compute_smoothed_state_weights for fewer, by compute_t.",
    )
    run = (ssm._tsee_estimates if isinstance(ssm, FilterResults) else ssm._tsee_evaluate()).run
    responses = Responses(run.form, run.method, targets)
    data, shifts = np.full((*shape, m), np.nan), np.empty((*shape, intercepts))
    for place, period in enumerate(sources):
        for series in np.flatnonzero(~np.isnan(run.problem.endog[period])).tolist():
            data[:, place, :, series] = responses.to_observation(period, series)
        for state in range(intercepts):
            shifts[:, place, :, state] = responses.to_state_intercept(period, state)
    prior = np.full((len(targets), n, n), np.nan)
    if compute_prior_weights or (compute_prior_weights is None and sources[0] == 0):
        prior = np.stack([responses.to_start(state) for state in range(n)], axis=-1)
    return data, shifts, prior


def register(types: Any) -> None:
    """Have statsmodels ask `state_weights` for these types, of representations or their results."""
    weigh = tools._compute_smoothed_state_weights
    if not hasattr(weigh, "register"):
        weigh = tools._compute_smoothed_state_weights = singledispatch(weigh)
    weigh.register(types, state_weights)
