"""Where statsmodels' named matrices go in the engine's joint ones, and the way back.

The map is linear, so the one table places values and tangents, and collects adjoints.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee.kalman.problem import Matrices

Named = Mapping[str, Array]


class Sizes(NamedTuple):
    """The numbers of series, states and state shocks, and how a pairwise model's lag is held.

    A lag that is always observed is an input. One that may be missing or random joins the state.
    """

    m: int
    n: int
    q: int
    lag_in_state: bool


class _Place(NamedTuple):
    name: str
    target: int  # the field of `Matrices`
    where: tuple[Any, ...]
    transposed: bool = False


_DESIGN, _TRANSITION, _INTERCEPT, _LOADING, _NOISE_COV, _START_MEAN, _START_COV = range(7)


class Placement:
    """The placement for matrices of given sizes and, through `periods`, time dimensions."""

    def __init__(self, sizes: Sizes, periods: Mapping[str, int]) -> None:
        m, n, q, lag_in_state = self.sizes = sizes
        self._periods = periods
        series, states, lags = slice(m), slice(m, m + n), slice(m + n, None)
        own, shocks, time = slice(n), slice(m, None), slice(None)
        series_rows = [series, lags] if lag_in_state else [series]
        self._places = [
            _Place("design", _DESIGN, (..., own, time)),
            _Place("transition", _TRANSITION, (..., own, own, time)),
            _Place("state_intercept", _INTERCEPT, (..., states, time)),
            _Place("selection", _LOADING, (..., states, shocks, time)),
            _Place("obs_cov", _NOISE_COV, (..., series, series, time)),
            _Place("state_cov", _NOISE_COV, (..., shocks, shocks, time)),
            _Place("cross_cov", _NOISE_COV, (..., shocks, series, time)),
            _Place("cross_cov", _NOISE_COV, (..., series, shocks, time), transposed=True),
            _Place("initial_state", _START_MEAN, (..., own)),
            _Place("initial_state_cov", _START_COV, (..., own, own)),
            *(_Place("obs_intercept", _INTERCEPT, (..., rows, time)) for rows in series_rows),
        ]
        if lag_in_state:
            lag = slice(n, None)
            self._places += [
                _Place("obs_feedback", _DESIGN, (..., lag, time)),
                _Place("state_feedback", _TRANSITION, (..., own, lag, time)),
                _Place("design", _TRANSITION, (..., lag, own, time)),
                _Place("obs_feedback", _TRANSITION, (..., lag, lag, time)),
            ]

        width = n + m * lag_in_state
        blocks = (m, width), (width, width), (m + width,), (m + width, m + q), (m + q, m + q)
        self._shapes = [
            (max(periods[place.name] for place in self._places if place.target == target), *block)
            for target, block in enumerate(blocks)
        ] + [(width,), (width, width)]
        self._direct_noise = np.zeros(blocks[_LOADING])
        for rows in series_rows:
            self._direct_noise[rows, series] = np.eye(m)

    def tangent(self, named: Named, lags: Array | None) -> Matrices:
        """The linear part of `value`, behind any leading axes. `lags` are the known y[t−1]."""
        leading = named["initial_state"].shape[:-1]
        out = [np.zeros(leading + shape) for shape in self._shapes]
        views = _time_last(out)
        for name, target, index, transposed in self._places:
            block = named[name].swapaxes(-2, -3) if transposed else named[name]
            views[target][index] = block
        if lags is not None:
            feedback = np.concatenate([named["obs_feedback"], named["state_feedback"]], axis=-3)
            out[_INTERCEPT] = out[_INTERCEPT] + lags @ feedback[..., 0].mT
        return Matrices(*out)

    def value(self, named: Named, lags: Array | None) -> Matrices:
        """The joint matrices."""
        matrices = self.tangent(named, lags)
        np.add(matrices.loading, self._direct_noise, out=matrices.loading)
        return matrices

    def adjoint(self, bar: Matrices, lags: Array | None) -> dict[str, Array]:
        """The adjoint of each named matrix, in its own shape."""
        named: dict[str, Array] = {}
        views = _time_last(bar)
        for name, target, index, transposed in self._places:
            block = views[target][index].swapaxes(0, 1) if transposed else views[target][index]
            if target < _START_MEAN and block.shape[-1] > self._periods[name]:
                block = block.sum(axis=-1, keepdims=True)
            named[name] = named[name] + block if name in named else block
        if lags is not None:
            feedback = (bar.intercept.T @ lags)[..., None]
            named["obs_feedback"], named["state_feedback"] = np.split(feedback, [self.sizes.m])
        return named


def _time_last(matrices: Sequence[Array]) -> list[Array]:
    """Views of the joint matrices with their axes in statsmodels' order."""
    views = list(matrices)
    for field in _DESIGN, _TRANSITION, _LOADING, _NOISE_COV:
        views[field] = views[field].swapaxes(-2, -3).mT
    views[_INTERCEPT] = views[_INTERCEPT].mT
    return views
