"""Rewrite a problem so that its noises are independent, and carry derivatives through that.

Most problems only need their state shocks factored. Noises that several series *share*, or a
series and the state, join the state instead: each is drawn a period ahead, and read through the
design. So H is never inverted, and the filter can still take one series at a time.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Mask
from tsee.kalman.covariance.tape import Derivative, System
from tsee.kalman.initial.state import Start
from tsee.kalman.linalg.sparse import Pattern, find_pattern, pattern_of
from tsee.kalman.problem import Distribution, Matrices, Moving, Problem, by_entry
from tsee.kalman.shocks import Shocks, factor_noise


def _count_shared(loading: Array | Mask, noise_cov: Array | Mask, m: int) -> int:
    """How many of the shocks (ε, η), from the first, must join the state: none, the ε, or all."""
    own = np.count_nonzero(noise_cov.diagonal(0, -2, -1)[..., :m])
    if np.count_nonzero(noise_cov[..., :m, :]) == own:
        return m if np.count_nonzero(loading[..., m:, :m]) else 0
    return noise_cov.shape[-1] if np.count_nonzero(noise_cov[..., :m, m:]) else m


@lru_cache(maxsize=16)
def _moving_noises(moving: Moving) -> tuple[int, bool, bool]:
    """How many shocks may come to be shared, and whether the covariance of ε, and of η, moves."""
    m = len(moving.design)
    shared = _count_shared(moving.loading, moving.noise_cov, m)
    return shared, bool(moving.noise_cov[:m].any()), bool(moving.noise_cov[m:].any())


class SavedRows(NamedTuple):
    """The rows of the factor that derivatives need on the tape."""

    states: Pattern  # see `Tape.saved_states`
    places: Indices  # (m + 2, states): where in `Tape.saved_rows` each step has each state
    transition: Pattern  # its moving entries, with each column as its place


@lru_cache(maxsize=16)
def _saved_rows(moving: Moving, shared: int, predicted: bool) -> SavedRows:
    m, n = moving.design.shape
    saved, transition = np.zeros((m + 2, n + shared), bool), np.zeros((n + shared,) * 2, bool)
    transition[:n] = np.hstack([moving.transition, moving.loading[m:, :shared]])
    saved[:m, :n] = moving.design
    saved[m], saved[m + 1] = saved.any(axis=0) | transition.any(axis=0), predicted
    places = np.cumsum(saved).reshape(saved.shape) - 1
    starts, columns = pattern_of(transition)
    entries = Pattern(starts, places[m, columns[: starts[-1]]].astype(np.uint32))
    return SavedRows(pattern_of(saved), places, entries)


def _side_by_side(left: Array, right: Array, height: int) -> Array:
    """``[left, right]`` in each period, with zero rows added up to `height`."""
    periods = max(left.shape[-3], right.shape[-3])
    out = np.zeros((*left.shape[:-3], periods, height, left.shape[-1] + right.shape[-1]))
    rows, split = left.shape[-2:]
    out[..., :rows, :split], out[..., :rows, split:] = left, right
    return out


def _block_diagonal(upper: Array, lower: Array) -> Array:
    """The block diagonal matrices, behind any leading axes."""
    rows, split = upper.shape[-2:]
    leading = np.broadcast_shapes(upper.shape[:-2], lower.shape[:-2])
    out = np.zeros((*leading, rows + lower.shape[-2], split + lower.shape[-1]))
    out[..., :rows, :split], out[..., rows:, split:] = upper, lower
    return out


def _ahead(array: Array, axis: int = 0) -> Array:
    """Each period's successor. Past the sample there is none, and the last stands in."""
    return np.take(array, np.arange(array.shape[axis]) + 1, axis=axis, mode="clip")


def _widen(vectors: Array, extra: int) -> Array:
    return np.concatenate([vectors, np.zeros((*vectors.shape[:-1], extra))], axis=-1)


class IndependentForm:
    """A problem as a `system` and its `initial` state, with derivatives in what is `moving`."""

    def __init__(self, problem: Problem, method: int, moving: Moving | None) -> None:
        self._matrices, self._moving = problem.matrices, moving
        design, transition, intercept, loading, noise_cov, _, _ = problem.matrices
        self._m, self._n = m, _ = design.shape[1:]
        may_share, obs_moves, state_moves = _moving_noises(moving) if moving else (0, False, False)
        self._shared = c = max(_count_shared(loading, noise_cov, m), may_share)
        self.obs_var_moves = obs_moves and not c
        self.shock_var_moves = state_moves or (obs_moves and c > 0)

        obs_var = np.zeros((1, m)) if c else noise_cov.diagonal(0, 1, 2)[:, :m].copy()
        if np.count_nonzero((obs_var >= 0) & (obs_var < np.inf)) < obs_var.size:
            factor_noise(noise_cov, m)  # raises, with the matrix and the period
        self._private = private = slice(max(c, m), None)
        self._shocks = Shocks(loading[:, m:, private], factor_noise(noise_cov, m, private))
        columns, weights = self._shocks.columns, self._shocks.weights
        if c:
            self._joining = joining = Shocks(np.eye(c)[None], factor_noise(noise_cov, m, slice(c)))
        self.start = Start(problem, method, moving)
        self.initial = own = self.start.distribution
        if c:
            design, transition = self._read_shared(problem.matrices)
            intercept = _widen(intercept, c)
            columns = _block_diagonal(columns, _ahead(joining.columns))
            weights = np.hstack([weights, _ahead(joining.weights)])
            first_columns = _block_diagonal(own.columns, joining.columns[0])
            first_weights = np.append(own.weights, joining.weights[0])
            mean = _widen(own.mean, c)
            self.initial = Distribution(mean, first_columns, first_weights, own.diffuse)
        patterns = find_pattern(design), find_pattern(transition)
        self.system = System(
            problem.endog, design, transition, intercept, obs_var, columns, weights, *patterns
        )

    @property
    def needs_weightless(self) -> bool:
        """Whether a variance that moves may be far below the others, or zero.

        A lone shock cannot, as in an ARIMA model. See `linalg.triangularization`.
        """
        system = self.system
        is_lone = system.shock_var.size == 1 and bool(system.shock_var.all())
        is_lone = is_lone and not (self.obs_var_moves or system.obs_var.any())
        start_moves = self._moving is not None and self._moving.start_cov
        return start_moves or ((self.obs_var_moves or self.shock_var_moves) and not is_lone)

    def _read_shared(self, matrices: Matrices) -> tuple[Array, Array]:
        m, n, c = self._m, self._n, self._shared
        design = _side_by_side(matrices.design, matrices.loading[..., :1, :m, :c], m)
        return design, _side_by_side(matrices.transition, matrices.loading[..., m:, :c], n + c)

    def saved_rows(self, predicted: bool = False) -> SavedRows:
        """What derivatives need on the tape, and on request the predicted state's rows."""
        return _saved_rows(self._moving, self._shared, predicted)

    def tangent(self, d: Matrices) -> Derivative:
        """From tangents of the problem's matrices, behind a leading axis, to the system's."""
        m, c, private = self._m, self._shared, self._private
        d_loading = self._shocks.tangent(
            d.loading[..., m:, private], d.noise_cov[..., private, private]
        )
        d_mean, d_start = self.start.tangent(d)
        if not c:
            d_obs_var = d.noise_cov.diagonal(0, -2, -1)[..., :m]
            return Derivative(
                d.design, d.transition, d.intercept, d_obs_var, d_loading, d_mean, d_start
            )
        d_joining = self._joining.tangent(np.zeros((c, c)), d.noise_cov[..., :c, :c])
        return Derivative(
            *self._read_shared(d),
            _widen(d.intercept, c),
            np.zeros((len(d_mean), 1, m)),
            _block_diagonal(d_loading, _ahead(d_joining, axis=1)),
            _widen(d_mean, c),
            _block_diagonal(d_start, d_joining[:, 0]),
        )

    def adjoint(self, bar: Derivative) -> Matrices:
        """From the system's adjoint to that of the problem's matrices."""
        m, n, c, private, like = self._m, self._n, self._shared, self._private, self._matrices
        out = Matrices(
            bar.design[..., :n],
            by_entry(bar.transition[:, :n, :n], len(like.transition)),
            bar.intercept[:, : m + n],
            *(np.zeros(array.shape) for array in like[3:]),
        )
        q, count = self._shocks.weights.shape[1], len(self.start.distribution.weights)
        loading_bar, cov_bar = self._shocks.adjoint(bar.loading[:, :n, :q])
        out.loading[:, m:, private], out.noise_cov[:, private, private] = loading_bar, cov_bar
        if c:
            out.loading[:, m:, :c] = by_entry(bar.transition[:, :n, n:], len(like.loading))
            # The last period's shocks reach no observation.
            ahead = bar.loading[:, n:, q:]
            parts = bar.start[None, n:, count:], ahead[:-1] if len(ahead) > 1 else ahead
            joining_bar = by_entry(np.concatenate(parts), len(like.noise_cov))
            out.noise_cov[:, :c, :c] = self._joining.adjoint(joining_bar)[1]
        else:
            np.einsum("tii->ti", out.noise_cov)[:, :m] = bar.obs_var
        self.start.adjoint(bar.start_mean[:n], bar.start[:n, :count], out)
        return out

    def noises(self) -> Array:
        """The map to (ε, η) from the system's shared states, shocks and own noises, by period."""
        m, c, basis = self._m, self._shared, self._shocks.basis
        q = basis.shape[1]
        out = np.zeros((len(basis), max(c, m) + q, 2 * c + q + m))
        out[:, max(c, m) :, c : c + q] = basis
        if c:
            out[:, :c, :c] = np.eye(c)
        else:
            out[:, :m, q:] = np.eye(m)
        return out

    def smoothed_noise(self, states: Array, noise: Array) -> Array:
        """(nobs, g): the smoothed (ε, η), from the `state` and the `noise` of `Smoothed`."""
        system, m = self.system, self._m
        own, shocks = noise[:, :m] * system.obs_var, noise[:, m:] * system.shock_var
        parts, noises = np.hstack([states[:, self._n :], shocks, own]), self.noises()
        return parts @ noises[0].T if len(noises) == 1 else np.einsum("tij,tj->ti", noises, parts)
