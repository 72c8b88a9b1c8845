"""Simulated returns, with the filter's errors feeding the variance as they do in a fit."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.tools.rng_qrng import check_random_state

from tsee._arrays import Array
from tsee.tee.filter.protocols import Truth
from tsee.tee.forecast.prediction import future_dates, future_regressors, period
from tsee.tee.forecast.updating import with_data
from tsee.tee.specification import padded

if TYPE_CHECKING:
    from tsee.tee.model import TEEModel
    from tsee.tee.results import TEEResults


def simulate(
    self: "TEEModel",
    params: Any,
    nsimulations: int,
    measurement_shocks: Any = None,
    state_shocks: Any = None,
    initial_state: Any = None,
    anchor: Any = None,
    repetitions: int | None = None,
    exog: Any = None,
    *,
    exog_drift: Any = None,
    exog_variance: Any = None,
    transformed: bool = True,
    includes_fixed: bool = False,
    pretransformed_measurement_shocks: bool = True,
    pretransformed_state_shocks: bool = True,
    rng: Any = None,
) -> Any:
    """Simulate returns from the model.

    Parameters
    ----------
    params : array_like
    nsimulations : int
        The number of periods.
    measurement_shocks : array_like, optional
        ε, of shape (nsimulations,). With ``pretransformed_measurement_shocks=False`` they are
        ε / √h, which is the way to use a distribution other than the model's.
    state_shocks : array_like, optional
        The steps of β after each period, of shape (nsimulations, k_states). With
        ``pretransformed_state_shocks=False`` they are in units of σ.
    initial_state : array_like, optional
        The true β in the first simulated period, with a column for each repetition if they
        differ. By default the filter's mean at the anchor.
    anchor : {"start", "end"}, int or date, default "start"
        The first simulated period. The lags, h and the filter's state there come from the data.
    repetitions : int, optional
        The number of paths.
    exog, exog_drift, exog_variance : array_like, optional
        The regressors of the simulated periods that lie beyond the sample.
    rng : int or Generator, optional

    Returns
    -------
    Series, DataFrame or ndarray
        Shaped as by `MLEModel.simulate`.
    """
    count = 1 if repetitions is None else repetitions
    if nsimulations < 1 or count < 1:
        raise ValueError("nsimulations and repetitions must be at least 1.")
    theta = self._theta(params, transformed, includes_fixed)
    likelihood, lags, size = self.likelihood, self.lags, self.k_states
    first = _anchor_position(self, anchor)
    given = {"exog": exog, "exog_drift": exog_drift, "exog_variance": exog_variance}
    regressors = future_regressors(likelihood, given, first, first + nsimulations)
    start = likelihood.start
    if first:
        paths = likelihood.paths(theta)
        start = likelihood.start_at(theta, paths, first, regressors["exog_variance"][0])
    forward = likelihood.filter_from(start, regressors)

    origins = start.mean[None]
    if initial_state is not None:
        origins = np.array(initial_state, float).reshape(size, -1).T
        origins[:, 0] += origins @ likelihood.state_centres - likelihood.intercept_centre(theta)
    rng = check_random_state(rng)
    standard = measurement_shocks is None or not pretransformed_measurement_shocks
    shocks = _checked(measurement_shocks, (nsimulations,), "measurement_shocks")
    given_steps = _checked(state_shocks, (nsimulations, size), "state_shocks")
    units = np.sqrt(theta[self.spec.drifts.places])
    if given_steps is not None and pretransformed_state_shocks:
        given_steps[:, 0] += given_steps @ likelihood.state_centres
        units = np.ones(size)
    draw = partial(self.spec.distribution.draw, padded(theta))

    returns = np.zeros((count, lags + nsimulations))
    returns[:, :lags] = likelihood.returns[first : first + lags]
    for path, origin in zip(returns, np.broadcast_to(origins, (count, size)), strict=True):
        unknown = np.isnan(path)
        path[unknown] = np.sqrt(start.h or theta[0]) * draw(int(unknown.sum()), rng)
        errors = draw(nsimulations, rng) if shocks is None else shocks
        steps = rng.standard_normal((nsimulations, size)) if given_steps is None else given_steps
        betas = np.vstack([origin, units * steps[:-1]]).cumsum(axis=0)
        forward.simulate(path, theta, Truth(np.ascontiguousarray(betas), errors, standard))
    if not np.isfinite(returns).all():
        raise ValueError(
            "A simulated path exploded: its slope drifted past ±1, or h fed on itself. "
            "Simulate fewer periods, or lower the drift variances or delta."
        )
    returns = returns[:, lags:].T + start.centres.returns
    with future_dates(self, given):
        return _label(self, returns, first, repetitions is not None)


def simulate_results(
    self: "TEEResults",
    nsimulations: int,
    measurement_shocks: Any = None,
    state_shocks: Any = None,
    initial_state: Any = None,
    anchor: Any = None,
    repetitions: int | None = None,
    exog: Any = None,
    *,
    rng: Any = None,
    **kwargs: Any,
) -> Any:
    """Simulate returns at these parameters; see `TEEModel.simulate`.

    By default each path draws its first β given the returns before `anchor`. At the start
    there are none, and the prior allows explosive slopes, so it is drawn given all returns.
    """
    if isinstance(anchor, str) and anchor == "end":
        self = with_data(self)
    rng = check_random_state(rng)
    if initial_state is None:
        first = _anchor_position(self.model, anchor)
        mean, cov = self.estimate.moments("predicted" if first else "smoothed")
        initial_state = rng.multivariate_normal(mean[first], cov[first], repetitions or 1).T
    given = measurement_shocks, state_shocks, initial_state, anchor, repetitions, exog
    return self.model.simulate(
        self.params, nsimulations, *given, includes_fixed=True, rng=rng, **kwargs
    )


def _anchor_position(model: "TEEModel", anchor: Any) -> int:
    """Return the position in the sample, from 0 to `nobs`, that `anchor` stands for."""
    if anchor is None or anchor == "start":
        return 0
    if anchor == "end":
        return model.nobs
    position = period(model, anchor)
    if not 0 <= position <= model.nobs:
        raise ValueError("The anchor must lie in the sample, or be the period just after it.")
    return position


def _checked(given: Any, shape: tuple[int, ...], name: str) -> Array | None:
    if given is None:
        return None
    shocks = np.array(given, dtype=float, order="C")
    if shocks.shape not in (shape, (*shape, 1)) or not np.isfinite(shocks).all():
        raise ValueError(f"{name} must be finite and of shape {shape}.")
    return shocks.reshape(shape)


def _label(model: "TEEModel", returns: Array, first: int, several: bool) -> Any:
    if not model.likelihood.sample.labelled:
        return returns[:, None, :] if several else returns[:, 0]
    index = model._get_prediction_index(first, first + len(returns) - 1)[3]
    if not several:
        return pd.Series(returns[:, 0], index, name=model.endog_names)
    columns = pd.MultiIndex.from_product([[model.endog_names], range(returns.shape[1])])
    return pd.DataFrame(returns, index, columns)
