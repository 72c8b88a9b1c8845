"""Simulated returns, with the filter's errors feeding the variance as they do in a fit."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee.tee.filter.protocols import Draws
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.specification import append_zero


class Given(NamedTuple):
    """What the caller of `TEEModel.simulate` gave in place of random draws, or None."""

    measurement_shocks: Any
    state_shocks: Any
    initial_state: Any
    pretransformed_measurement_shocks: bool
    pretransformed_state_shocks: bool


def simulate(
    likelihood: TEELikelihood,
    theta: Array,
    first: int,
    regressors: Mapping[str, Array],
    count: int,
    given: Given,
    rng: Any,
) -> Array:
    """Return `count` paths from period `first` on, with a row for each row of the regressors."""
    start, lags = likelihood.start, likelihood.lags
    nobs, size = len(regressors["exog"]), len(start.mean)
    if first:
        paths = likelihood.paths(theta)
        start = likelihood.start_at(theta, paths, first, regressors["exog_variance"][0])
    forward = likelihood.filter_from(start, regressors)

    initial = start.mean[None]
    if given.initial_state is not None:
        initial = np.array(given.initial_state, float).reshape(size, -1).T
        initial[:, 0] += initial @ likelihood.state_centres - likelihood.intercept_centre(theta)
    shocks = _checked(given.measurement_shocks, (nobs,), "measurement_shocks")
    standard = shocks is None or not given.pretransformed_measurement_shocks
    given_steps = _checked(given.state_shocks, (nobs, size), "state_shocks")
    units = np.sqrt(theta[likelihood.spec.drifts.places])
    if given_steps is not None and given.pretransformed_state_shocks:
        given_steps[:, 0] += given_steps @ likelihood.state_centres
        units = np.ones(size)
    draw = partial(likelihood.spec.distribution.draw, append_zero(theta))

    returns = np.zeros((count, lags + nobs))
    returns[:, :lags] = likelihood.returns[first : first + lags]
    for path, beta in zip(returns, np.broadcast_to(initial, (count, size)), strict=True):
        unknown = np.isnan(path)
        path[unknown] = np.sqrt(start.h or theta[0]) * draw(int(unknown.sum()), rng)
        errors = draw(nobs, rng) if shocks is None else shocks
        steps = rng.standard_normal((nobs, size)) if given_steps is None else given_steps
        betas = np.vstack([beta, units * steps[:-1]]).cumsum(axis=0)
        forward.simulate(path, theta, Draws(np.ascontiguousarray(betas), errors, standard))
    if not np.isfinite(returns).all():
        raise ValueError(
            "A simulated path exploded: its slope drifted past ±1, or h fed on itself. "
            "Simulate fewer periods, or lower the drift variances or delta."
        )
    return returns[:, lags:].T + start.centres.returns


def _checked(given: Any, shape: tuple[int, ...], name: str) -> Array | None:
    if given is None:
        return None
    shocks = np.array(given, dtype=float, order="C")
    if shocks.shape not in (shape, (*shape, 1)) or not np.isfinite(shocks).all():
        raise ValueError(f"{name} must be finite and of shape {shape}.")
    return shocks.reshape(shape)
