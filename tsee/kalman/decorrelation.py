"""Rewrite a problem so that its noises are independent, and carry derivatives through that.

Most problems only need their state shocks factored. Noises that several series *share*, or a
series and the state, join the state instead: each is drawn a period ahead, and read through the
design. So H is never inverted, and the filter can still take one series at a time.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices, Mask
from tsee.kalman.covariance.means import Smoothed
from tsee.kalman.covariance.passes import Law, Request
from tsee.kalman.covariance.tape import Derivative, System
from tsee.kalman.initial.state import Start
from tsee.kalman.linalg import ldl
from tsee.kalman.linalg.dispatch import Method
from tsee.kalman.linalg.sparse import Pattern, find_pattern
from tsee.kalman.problem import Matrices, Moving, Problem, by_entry
from tsee.kalman.shocks import Shocks, factor_noise


def _count_shared(loading: Array | Mask, noise_cov: Array | Mask, m: int) -> int:
    """How many of the shocks (ε, η), from the first, must join the state: none, the ε, or all."""
    own = np.count_nonzero(noise_cov.diagonal(0, -2, -1)[..., :m])
    if np.count_nonzero(noise_cov[..., :m, :]) == own:
        return m if np.count_nonzero(loading[..., m:, :m]) else 0
    return noise_cov.shape[-1] if np.count_nonzero(noise_cov[..., :m, m:]) else m


class Watch(NamedTuple):
    """The rows that derivatives need on the tape."""

    pattern: Pattern  # see `Tape`
    places: Indices  # (m + 2, states): where on the tape each step has each state
    transition: Pattern  # its moving entries, with each column as its place


def watch_for(steps: Mask, transition: Mask | None = None) -> Watch:
    """`steps` is (m + 2, states) booleans, and `transition` marks the entries that move."""
    pattern = find_pattern(steps[None].astype(float))
    places = np.cumsum(steps).reshape(steps.shape) - 1
    starts, columns = find_pattern(
        np.zeros((1, 0, 0)) if transition is None else transition[None].astype(float)
    )
    return Watch(
        pattern, places, Pattern(starts, places[-2, columns[: starts[-1]]].astype(np.uint32))
    )


def smoothing_request(system: System, method: Method, covariances: bool = False) -> Request:
    """A pass that the smoother can go back over."""
    m, n = system.design.shape[1:]
    # The conventional backend's factors drop variances below ε of the rest, which still move a
    # mean by √ε. A careful pass keeps their columns.
    careful = method is ldl.factorize and not covariances
    return Request(_filtered_rows(m, n), means=True, careful=careful, narrow=covariances)


@lru_cache(maxsize=16)
def _filtered_rows(m: int, n: int) -> Pattern:
    steps = np.zeros((m + 2, n), bool)
    steps[m] = True
    return watch_for(steps).pattern


class _Demands(NamedTuple):
    shared: int
    obs_var_moves: bool
    shock_var_moves: bool


@lru_cache(maxsize=16)
def _demands(moving: Moving) -> _Demands:
    m = len(moving.design)
    shared = _count_shared(moving.loading, moving.noise_cov, m)
    return _Demands(shared, bool(moving.noise_cov[:m].any()), bool(moving.noise_cov[m:].any()))


@lru_cache(maxsize=16)
def _watch(moving: Moving, shared: int, predicted: bool) -> Watch:
    m, n = moving.design.shape
    steps, transition = np.zeros((m + 2, n + shared), bool), np.zeros((n + shared,) * 2, bool)
    transition[:n] = np.hstack([moving.transition, moving.loading[m:, :shared]])
    steps[:m, :n] = moving.design
    steps[m], steps[m + 1] = steps.any(axis=0) | transition.any(axis=0), predicted
    return watch_for(steps, transition)


def _side_by_side(left: Array, right: Array, height: int) -> Array:
    """``[left, right]`` in each period, with zero rows added up to `height`."""
    periods = max(left.shape[-3], right.shape[-3])
    out = np.zeros((*left.shape[:-3], periods, height, left.shape[-1] + right.shape[-1]))
    rows, split = left.shape[-2:]
    out[..., :rows, :split], out[..., :rows, split:] = left, right
    return out


def _diagonal(upper: Array, lower: Array) -> Array:
    """The block diagonal matrices, behind any leading axes."""
    (rows, split), leading = (
        upper.shape[-2:],
        np.broadcast_shapes(upper.shape[:-2], lower.shape[:-2]),
    )
    out = np.zeros((*leading, rows + lower.shape[-2], split + lower.shape[-1]))
    out[..., :rows, :split], out[..., rows:, split:] = upper, lower
    return out


def _ahead(array: Array, axis: int = 0) -> Array:
    """Each period's successor. Past the sample there is none, and the last stands in."""
    return np.take(array, np.arange(array.shape[axis]) + 1, axis=axis, mode="clip")


def _widen(vectors: Array, extra: int) -> Array:
    return np.concatenate([vectors, np.zeros((*vectors.shape[:-1], extra))], axis=-1)


class IndependentForm:
    """A problem as a `system` and its first state's `law`, with derivatives in what is `moving`."""

    def __init__(self, problem: Problem, method: int, moving: Moving | None) -> None:
        self._matrices, self._moving = matrices, _ = problem.matrices, moving
        design, transition, intercept, loading, noise_cov, _, _ = matrices
        self._m, self._n = m, _ = design.shape[1:]
        demands = _Demands(0, False, False) if moving is None else _demands(moving)
        self.shared = c = max(_count_shared(loading, noise_cov, m), demands.shared)
        self.obs_var_moves = demands.obs_var_moves and not c
        self.shock_var_moves = demands.shock_var_moves or (demands.obs_var_moves and c > 0)

        obs_var = np.zeros((1, m)) if c else noise_cov.diagonal(0, 1, 2)[:, :m].copy()
        if np.count_nonzero((obs_var >= 0) & (obs_var < np.inf)) < obs_var.size:
            factor_noise(noise_cov, m)
        self._private = private = slice(max(c, m), None)
        self._shocks = Shocks(loading[:, m:, private], factor_noise(noise_cov, m, private))
        columns, weights = self._shocks.columns, self._shocks.weights
        if c:
            self._joining = Shocks(np.eye(c)[None], factor_noise(noise_cov, m, slice(c)))
        self.start = Start(problem, method, moving)
        self.law = law = self.start.law
        if c:
            design, transition = self._read_shared(matrices)
            intercept, columns = (
                _widen(intercept, c),
                _diagonal(columns, _ahead(self._joining.columns)),
            )
            weights = np.hstack([weights, _ahead(self._joining.weights)])
            first = _diagonal(law.columns, self._joining.columns[0])
            self.law = Law(
                _widen(law.mean, c),
                first,
                np.append(law.weights, self._joining.weights[0]),
                law.diffuse,
            )
        patterns = find_pattern(design), find_pattern(transition)
        self.system = System(
            problem.endog, design, transition, intercept, obs_var, columns, weights, *patterns
        )

    @property
    def may_be_faint(self) -> bool:
        """Whether a variance that moves may be far below the others, or zero.

        A lone shock cannot, as in an ARIMA model. See `linalg.compression`.
        """
        system = self.system
        is_lone = system.shock_var.size == 1 and bool(system.shock_var.all())
        is_lone = is_lone and not (self.obs_var_moves or system.obs_var.any())
        start_moves = self._moving is not None and self._moving.start_cov
        return start_moves or ((self.obs_var_moves or self.shock_var_moves) and not is_lone)

    def _read_shared(self, matrices: Matrices) -> tuple[Array, Array]:
        m, n, c = self._m, self._n, self.shared
        design = _side_by_side(matrices.design, matrices.loading[..., :1, :m, :c], m)
        return design, _side_by_side(matrices.transition, matrices.loading[..., m:, :c], n + c)

    def watch(self, predicted: bool = False) -> Watch:
        """What derivatives need on the tape, and on request the predicted state's rows."""
        return _watch(self._moving, self.shared, predicted)

    def tangent(self, d: Matrices) -> Derivative:
        """From tangents of the problem's matrices, behind a leading axis, to the system's."""
        m, c, private = self._m, self.shared, self._private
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
            _diagonal(d_loading, _ahead(d_joining, axis=1)),
            _widen(d_mean, c),
            _diagonal(d_start, d_joining[:, 0]),
        )

    def adjoint(self, bar: Derivative) -> Matrices:
        """From the system's adjoint to that of the problem's matrices."""
        m, n, c, private, like = self._m, self._n, self.shared, self._private, self._matrices
        out = Matrices(
            bar.design[..., :n],
            by_entry(bar.transition[:, :n, :n], len(like.transition)),
            bar.intercept[:, : m + n],
            *(np.zeros(array.shape) for array in like[3:]),
        )
        q, count = self._shocks.weights.shape[1], len(self.start.law.weights)
        out.loading[:, m:, private], out.noise_cov[:, private, private] = self._shocks.adjoint(
            bar.loading[:, :n, :q]
        )
        if c:
            out.loading[:, m:, :c] = by_entry(bar.transition[:, :n, n:], len(like.loading))
            # The last period's shocks reach no observation.
            ahead = bar.loading[:, n:, q:]
            joining_bar = np.concatenate(
                [bar.start[None, n:, count:], ahead[:-1] if len(ahead) > 1 else ahead]
            )
            out.noise_cov[:, :c, :c] = self._joining.adjoint(
                by_entry(joining_bar, len(like.noise_cov))
            )[1]
        else:
            np.einsum("tii->ti", out.noise_cov)[:, :m] = bar.obs_var
        self.start.adjoint(bar.start_mean[:n], bar.start[:n, :count], out)
        return out

    def noises(self) -> Array:
        """(periods, g, shared + q + m): (ε, η) from the shared states, shocks and own noises."""
        m, c, basis = self._m, self.shared, self._shocks.basis
        q = basis.shape[1]
        out = np.zeros((len(basis), max(c, m) + q, 2 * c + q + m))
        out[:, max(c, m) :, c : c + q] = basis
        if c:
            out[:, :c, :c] = np.eye(c)
        else:
            out[:, :m, q:] = np.eye(m)
        return out

    def smoothed_noise(self, means: Smoothed) -> Array:
        """(nobs, g): the mean of the shocks (ε, η) given all the observations."""
        system, m = self.system, self._m
        own, shocks = means.noise[:, :m] * system.obs_var, means.noise[:, m:] * system.shock_var
        parts, noises = np.hstack([means.state[:, self._n :], shocks, own]), self.noises()
        return parts @ noises[0].T if len(noises) == 1 else np.einsum("tij,tj->ti", noises, parts)
