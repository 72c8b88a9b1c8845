"""Simulated returns, with the filter's errors feeding the variance as they do in a fit."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.rng_qrng import check_random_state

from tsee._arrays import Array
from tsee.filters.drifting import paths as kernels
from tsee.models.tee.forecasting import future_exog
from tsee.models.tee.likelihood import TEELikelihood
from tsee.models.tee.start import Start


def simulate(
    self: TEELikelihood,
    params: Any,
    nsimulations: int,
    measurement_shocks: Any = None,
    state_shocks: Any = None,
    initial_state: Any = None,
    anchor: Any = None,
    repetitions: int | None = None,
    exog: Any = None,
    *,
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
        ε / √h, which is the way to use a distribution other than the Gaussian.
    state_shocks : array_like, optional
        The steps of β after each period, of shape (nsimulations, lags + 1). With
        ``pretransformed_state_shocks=False`` they are in units of σ.
    initial_state : array_like, optional
        The true β in the first simulated period, with a column for each repetition if they
        differ. By default the filter's mean at the anchor.
    anchor : {"start", "end"}, int or date, default "start"
        The first simulated period. The lags, h and the filter's state there come from the data.
    repetitions : int, optional
        The number of paths.
    exog : array_like, optional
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
    first = anchor_position(self, anchor)
    start = self._start if first == 0 else _start_at(self, theta, first)
    setup = start.setup(future_exog(self, exog, first, first + nsimulations), len(theta))
    rng = check_random_state(rng)
    size = self.k_states
    given = start.mean if initial_state is None else initial_state
    origins = np.broadcast_to(np.reshape(given, (size, -1)), (size, count)).T
    standard = measurement_shocks is None or not pretransformed_measurement_shocks
    returns = np.zeros((count, self.lags + nsimulations))
    returns[:, : self.lags] = self._returns[first : first + self.lags]
    for path, origin in zip(returns, origins, strict=True):
        unknown = np.isnan(path)
        path[unknown] = np.sqrt(start.h or theta[0]) * rng.standard_normal(unknown.sum())
        shocks = _shocks(measurement_shocks, (nsimulations,), "measurement_shocks", rng)
        steps = _shocks(state_shocks, (nsimulations, size), "state_shocks", rng)
        if state_shocks is None or not pretransformed_state_shocks:
            steps *= np.sqrt(theta[self._layout.drifts])
        betas = np.vstack([origin, steps[:-1]]).cumsum(axis=0)
        kernels.simulate(setup, theta, np.ascontiguousarray(betas), shocks, standard, path)
    if not np.isfinite(returns).all():
        raise ValueError(
            "A simulated path exploded: its slope drifted past ±1, or h fed on itself. "
            "Simulate fewer periods, or lower the drift variances or delta."
        )
    return _label(self, returns[:, self.lags :].T, first, repetitions is not None)


def anchor_position(model: TEELikelihood, anchor: Any) -> int:
    """Return the position in the sample, from 0 to `nobs`, that `anchor` stands for."""
    if anchor is None or anchor == "start":
        return 0
    if anchor == "end":
        return model.nobs
    position = model._period(anchor)
    if not 0 <= position <= model.nobs:
        raise ValueError("The anchor must lie in the sample, or be the period just after it.")
    return position


def _start_at(model: TEELikelihood, theta: Array, position: int) -> Start:
    paths = model._paths(theta)
    return Start(paths.predicted.mean[position], paths.predicted.cov[position], paths.h[position])


def _shocks(given: Any, shape: tuple[int, ...], name: str, rng: Any) -> Array:
    if given is None:
        return rng.standard_normal(shape)
    shocks = np.array(given, dtype=float, order="C")
    if shocks.shape not in (shape, (*shape, 1)) or not np.isfinite(shocks).all():
        raise ValueError(f"{name} must be finite and of shape {shape}.")
    return shocks.reshape(shape)


def _label(model: TEELikelihood, returns: Array, first: int, several: bool) -> Any:
    if not model._sample.labelled:
        return returns[:, None, :] if several else returns[:, 0]
    index = model._get_prediction_index(first, first + len(returns) - 1)[3]
    if not several:
        return pd.Series(returns[:, 0], index, name=model.endog_names)
    columns = pd.MultiIndex.from_product([[model.endog_names], range(returns.shape[1])])
    return pd.DataFrame(returns, index, columns)
