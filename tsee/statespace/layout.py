"""Where statsmodels' named matrices go in the filters' joint ones, and the way back.

The map is linear, so the one table places values and tangents, and collects adjoints.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tsee._jit import Array, Indices
from tsee.filters.problem import Matrices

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
    index: tuple[Any, ...]
    transposed: bool = False


_DYNAMICS, _INTERCEPT, _LOADING, _NOISE_COV, _START_MEAN, _START_COV = range(6)


class Layout:
    """The placement for matrices of given sizes and, through `periods`, time dimensions."""

    def __init__(self, sizes: Sizes, periods: Mapping[str, int]) -> None:
        m, n, q, lag_in_state = self.sizes = sizes
        self._periods = periods
        series, states, lags = slice(m), slice(m, m + n), slice(m + n, None)
        own, shocks = slice(n), slice(m, None)
        self._series_rows = [series, lags] if lag_in_state else [series]
        self._places = [
            _Place("transition", _DYNAMICS, (..., states, own)),
            _Place("state_intercept", _INTERCEPT, (..., states)),
            _Place("selection", _LOADING, (..., states, shocks)),
            _Place("obs_cov", _NOISE_COV, (..., series, series)),
            _Place("state_cov", _NOISE_COV, (..., shocks, shocks)),
            _Place("cross_cov", _NOISE_COV, (..., shocks, series)),
            _Place("cross_cov", _NOISE_COV, (..., series, shocks), transposed=True),
            _Place("initial_state", _START_MEAN, (..., own)),
            _Place("initial_state_cov", _START_COV, (..., own, own)),
        ]
        for rows in self._series_rows:
            self._places.append(_Place("design", _DYNAMICS, (..., rows, own)))
            self._places.append(_Place("obs_intercept", _INTERCEPT, (..., rows)))
            if lag_in_state:
                self._places.append(_Place("obs_feedback", _DYNAMICS, (..., rows, slice(n, None))))
        if lag_in_state:
            self._places.append(_Place("state_feedback", _DYNAMICS, (..., states, slice(n, None))))

        width = n + m * lag_in_state
        blocks = (m + width, width), (m + width,), (m + width, m + q), (m + q, m + q)
        self._shapes = [
            (max(periods[place.name] for place in self._places if place.target == target), *block)
            for target, block in enumerate(blocks)
        ] + [(width,), (width, width)]
        self._direct_noise = np.zeros(blocks[_LOADING])
        for rows in self._series_rows:
            self._direct_noise[rows, series] = np.eye(m)

    def tangent(self, named: Named, lags: Array | None) -> Matrices:
        """The linear part of `value`, behind any leading axes. `lags` are the known y[t−1]."""
        leading = named["initial_state"].shape[:-1]
        out = [np.zeros(leading + shape) for shape in self._shapes]
        for name, target, index, transposed in self._places:
            block = _time_first(named[name], target)
            out[target][index] = block.mT if transposed else block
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
        for name, target, index, transposed in self._places:
            block = bar[target][index].mT if transposed else bar[target][index]
            if target < _START_MEAN:
                if len(block) > self._periods[name]:
                    block = block.sum(axis=0, keepdims=True)
                block = block.T if target == _INTERCEPT else block.transpose(1, 2, 0)
            named[name] = named[name] + block if name in named else block
        if lags is not None:
            feedback = (bar.intercept.T @ lags)[..., None]
            named["obs_feedback"], named["state_feedback"] = np.split(feedback, [self.sizes.m])
        return named


def _time_first(matrix: Array, target: int) -> Array:
    if target >= _START_MEAN:
        return matrix
    return matrix.mT if target == _INTERCEPT else matrix.mT.swapaxes(-2, -3)


class StartBlocks(NamedTuple):
    """An `Initialization`, unpacked."""

    mean: Array
    cov: Array
    stationary: tuple[Indices, ...]
    diffuse: list[int]


def read_initialization(initialization: Any) -> StartBlocks:
    """Walk statsmodels' nested blocks. Complex values stay complex, for the complex step."""
    leaves = _leaves(initialization, np.arange(initialization.k_states))
    values = [array for _, leaf in leaves for array in (leaf.constant, leaf.stationary_cov)]
    dtype = complex if any(value.dtype.kind == "c" for value in values) else float
    mean = np.zeros(initialization.k_states, dtype)
    cov = np.zeros((len(mean), len(mean)), dtype)
    stationary, diffuse = [], []
    for states, leaf in leaves:
        if leaf.initialization_type == "stationary":
            stationary.append(states)
            continue
        block = slice(states[0], states[-1] + 1)
        mean[block] = leaf.constant
        if leaf.initialization_type == "known":
            cov[block, block] = leaf.stationary_cov
        elif leaf.initialization_type == "diffuse":
            diffuse.extend(states)
        else:
            cov[states, states] = leaf.approximate_diffuse_variance
    return StartBlocks(mean, cov, tuple(stationary), diffuse)


def _leaves(initialization: Any, states: Indices) -> list[tuple[Indices, Any]]:
    if initialization.initialization_type is not None:
        return [(states, initialization)]
    blocks = initialization.blocks.items()
    return [leaf for index, block in blocks for leaf in _leaves(block, states[list(index)])]
