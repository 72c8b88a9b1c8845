"""Kullback-Leibler adaptive filters, for when the noise covariances are unknown."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import cholesky, solve_triangular

from tsee._arrays import Array
from tsee._errors import DataError, warn_of_data
from tsee.io.dates.future import check_later
from tsee.io.frames import Observations, is_dated, read_later, read_numbers, read_table
from tsee.io.frames.containers import PANDAS, unwrap
from tsee.linear.kullback_leibler import recursions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Below this tr(K H), an observation moves its own forecast by under a thousandth of the error.
_COLLAPSED = 1e-3
_ASYMMETRY = 1e-8  # as a correlation: more than rounding leaves in a computed covariance


class Estimate(NamedTuple):
    """The state (r,) and gain (r, p) after one observation; numbers in a scalar model."""

    state: Any
    gain: Any


@dataclass(frozen=True)
class KullbackLeiblerResults:
    """A filtered series of n observations of p series, with r states.

    A scalar model gives arrays of length n. Pandas input gives Series or DataFrames on its index.

    Attributes
    ----------
    state : (n, r)
        The estimate of each state from the observations up to and including its own.
    gain : (n, r, p)
        Zero for a missing value. A DataFrame has a column for each (state, series).
    obs_variance : (n, p)
        The running variance of each series, from which the gain was computed.
    """

    state: Any
    gain: Any
    obs_variance: Any
    _state_variance: float | None = field(repr=False)

    def plot_convergence(self, fig: Figure | None = None) -> Figure:
        """Plot the gain, and the running variances of the observations and of the estimate.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on, in place of a new one.
        """
        from tsee.linear.kullback_leibler.figures import plot_convergence

        gain, obs_variance, state = (
            pd.DataFrame(path.reshape(len(path), -1) if isinstance(path, np.ndarray) else path)
            for path in (self.gain, self.obs_variance, self.state)
        )
        if self.gain.ndim == 3:
            gain.columns = _gain_columns(state.columns, obs_variance.columns)
        estimate_variance = state.expanding().var()
        return plot_convergence(gain, obs_variance, estimate_variance, self._state_variance, fig)


class KullbackLeiblerFilter:
    """Estimate ``x[t] = A x[t−1] + noise`` from ``y[t] = H x[t] + noise`` with no noise covariance.

    The gain comes from the running variance of the observations, so nothing looks ahead. The
    state is taken to have mean zero, and its estimate starts there.

    Parameters
    ----------
    transition : float or (r, r) array_like
        A.
    design : float or (p, r) array_like, optional
        H. By default each state is observed directly.
    state_variance : float, optional
        The variance of the state itself, not of its noise, in a model with one state and one
        series. The gain then gives the estimate this same variance. Without it, the gain
        minimises the variance of the estimate. That gain dies out unless the transition is
        explosive, and the filter warns when it has.

    References
    ----------
    Pervukhina and Emmenegger, "Adaptive time series filters obtained by minimisation of the
    Kullback-Leibler divergence criterion".
    """

    def __init__(
        self,
        transition: ArrayLike,
        design: ArrayLike | None = None,
        *,
        state_variance: float | None = None,
    ) -> None:
        self._transition = _square("transition", transition)
        r = len(self._transition)
        self._design = np.eye(r) if design is None else _design(design, r)
        self._scalar = self._design.size == 1
        self._variance = None if state_variance is None else self._check_variance(state_variance)
        # With an explosive transition, a gain that starts small grows again.
        radius = np.abs(np.linalg.eigvals(self._transition)).max()
        self._collapses = self._variance is None and radius < 1 + _COLLAPSED
        self._warned = False
        self._memory = recursions.empty_memory(*self._design.shape)
        self._names: tuple | None = None  # of the series, as `filter` was given them
        self._last: pd.Index | None = None  # the last date seen

    def filter(self, y: ArrayLike) -> KullbackLeiblerResults:
        """Filter a whole series, starting afresh. `update` can carry on from its end.

        Parameters
        ----------
        y : (n,) or (n, p) array_like, Series or table
            The observations, oldest first. NaN marks a missing one.
        """
        table = read_table(y, "y", unique=False)
        values = table.values
        self._check_observations(values)
        if np.isnan(values).all():
            raise DataError("y holds no observations: it is empty or all NaN.")
        self._warned = False
        path = self._run(values, recursions.empty_memory(*self._design.shape))
        self._names, self._last = table.names, table.index[-1:] if table.dated else None
        if self._variance is None and not self._memory.started[0]:
            warn_of_data(
                "The gain is zero throughout, because the covariance of y is singular. Give more "
                "complete rows, and drop any series that is constant or a mix of the others."
            )
        state, gain, obs_variance = self._label(path, table)
        return KullbackLeiblerResults(state, gain, obs_variance, self._variance)

    def update(self, y: ArrayLike) -> Estimate:
        """Take the next observation, and return the new state and gain.

        Parameters
        ----------
        y : float, (p,) array_like, or one row of a table
            Its names and its date, if it has them, are checked against those seen before.
        """
        values, date = self._read_row(y)
        self._check_observations(values)
        # The run works on a copy, so an observation that is refused leaves the filter as it was.
        path = self._run(values, recursions.Memory(*(part.copy() for part in self._memory)))
        self._last = self._last if date is None else date
        if self._scalar:
            return Estimate(path.state.item(), path.gain.item())
        return Estimate(path.state[0], path.gain[0])

    def _read_row(self, y: Any) -> tuple[Array, pd.Index | None]:
        if not isinstance(unwrap(y)[0], PANDAS):
            values = np.atleast_1d(read_numbers(y, "y"))
            return values if values.shape[:-1] == (1,) else values[None], None
        if isinstance(y, pd.Series) and len(y) > 1 and not is_dated(y.index):
            y = y.to_frame().T
        row = read_later(y, self._names, len(self._design), "y", strict=False)
        if len(row) != 1:
            raise DataError(f"update takes a single row, not {len(row)}. Give several to filter.")
        if not row.dated:
            return row.values, None
        return row.values, row.index if self._last is None else check_later(row.index, self._last)

    def _check_variance(self, state_variance: float) -> float:
        variance = read_numbers(state_variance, "state_variance")
        if not self._scalar or variance.size != 1:
            raise DataError(
                "state_variance is one number, for a model with one state and one series. "
                "Leave it out to use the multivariate recursion."
            )
        if not 0 < variance.item() < np.inf:
            raise DataError(f"state_variance must be positive and finite, not {state_variance}.")
        return variance.item()

    def _check_observations(self, values: Array) -> None:
        if values.ndim != 2 or values.shape[1] != len(self._design):
            raise DataError(
                f"An observation must have {len(self._design)} value(s), one for each row of "
                f"design, not shape {values.shape[1:]}. Give filter a row for each date, and "
                "update a single row."
            )
        if np.isinf(values).any():
            row = np.isinf(values).any(axis=1).argmax()
            raise DataError(f"y is infinite in row {row}. Mark a missing value with NaN.")

    def _run(self, values: Array, memory: recursions.Memory) -> recursions.Trajectory:
        path = recursions.empty_trajectory(len(values), *self._design.shape)
        was_running = bool(memory.started[0])
        if self._variance is None:
            recursions.minimize_variance(values, self._transition, self._design, memory, path)
        else:
            a, h = self._transition.item(), self._design.item()
            recursions.match_variance(values, a, h, self._variance, memory, path)
        if not all(np.isfinite(part).all() for part in (*path, *memory)):
            raise DataError(
                "The filter overflowed. Either y needs rescaling, or the transition is explosive "
                "in a direction that goes unobserved, through the design or a long gap in y."
            )
        if self._collapses and not self._warned:
            self._warn_of_collapse(values, path.gain, was_running)
        self._memory = memory
        return path

    def _warn_of_collapse(self, values: Array, gain: Array, was_running: bool) -> None:
        weight = np.einsum("tij,ji->t", gain, self._design)
        running = np.logical_or.accumulate(weight > 0) | was_running
        collapsed = running & (weight < _COLLAPSED) & ~np.isnan(values).any(axis=1)
        if collapsed.any():
            self._warned = True
            warn_of_data(
                "The gain has collapsed to zero, so the filter now ignores the observations. This "
                "recursion does so unless the transition is explosive. Give state_variance for a "
                "scalar model, or estimate the noise covariances with LTIMIMOModel."
            )

    def _label(self, path: recursions.Trajectory, y: Observations) -> tuple[Any, ...]:
        """The path in the shapes, and with the labels, that suit the model and the input."""
        if self._scalar:
            return tuple(
                pd.Series(part.ravel(), y.index, name=name) if y.labelled else part.ravel()
                for name, part in path._asdict().items()
            )
        if not y.labelled:
            return path
        states = [f"state.{i}" for i in range(len(self._transition))]
        series = pd.DataFrame(y.to_data()).columns
        return (
            pd.DataFrame(path.state, y.index, states),
            pd.DataFrame(path.gain.reshape(len(y), -1), y.index, _gain_columns(states, series)),
            pd.DataFrame(path.obs_variance, y.index, series),
        )


def symmetric_divergence(
    mean1: ArrayLike, cov1: ArrayLike, mean2: ArrayLike, cov2: ArrayLike
) -> float:
    """The symmetric Kullback-Leibler divergence, KL(1‖2) + KL(2‖1), of two Gaussians.

    With d the difference of the means, it is

        ½ tr[(Σ₁ − Σ₂)(Σ₂⁻¹ − Σ₁⁻¹)] + ½ dᵀ (Σ₁⁻¹ + Σ₂⁻¹) d

    Parameters
    ----------
    mean1, mean2 : float or (r,) array_like
    cov1, cov2 : float or (r, r) array_like
        Positive definite covariances.
    """
    covs = _square("cov1", cov1), _square("cov2", cov2)
    means = _finite("mean1", mean1).ravel(), _finite("mean2", mean2).ravel()
    sizes = [len(part) for part in (means[0], covs[0], means[1], covs[1])]
    if len(set(sizes)) > 1:
        raise DataError(f"mean1, cov1, mean2 and cov2 must have one dimension, not {sizes}.")
    first, second = _checked_factor("cov1", covs[0]), _checked_factor("cov2", covs[1])

    # As sums of squares, nothing cancels when the two are close, and the result is never negative.
    gap = solve_triangular(first, covs[0] - covs[1], lower=True)
    terms = [solve_triangular(second, gap.T, lower=True)]
    terms += [solve_triangular(root, means[0] - means[1], lower=True) for root in (first, second)]
    return float(sum(np.sum(term**2) for term in terms) / 2)


def _gain_columns(states: Any, series: Any) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([states, series], names=["state", "series"])


def _finite(name: str, value: ArrayLike) -> Array:
    values = read_numbers(value, name)
    if not values.size or not np.isfinite(values).all():
        raise DataError(f"{name} must be given in full, with no NaN or infinity.")
    return values


def _square(name: str, value: ArrayLike) -> Array:
    matrix = np.atleast_2d(_finite(name, value))
    if matrix.shape != (len(matrix), len(matrix)):
        raise DataError(f"{name} must be a number or a square matrix, not of shape {matrix.shape}.")
    return matrix


def _design(value: ArrayLike, r: int) -> Array:
    design = np.atleast_2d(_finite("design", value))
    if design.shape[1:] != (r,):
        raise DataError(
            f"design must have a row for each series and a column for each of the {r} state(s), "
            f"not shape {design.shape}."
        )
    if not design.any():
        raise DataError("design is zero, so the state is unobservable. Give it a non-zero entry.")
    return design


def _checked_factor(name: str, cov: Array) -> Array:
    scale = np.sqrt(np.abs(np.diag(cov)))
    if (np.abs(cov - cov.T) > _ASYMMETRY * np.outer(scale, scale)).any():
        raise DataError(f"{name} must be symmetric.")
    try:
        return cholesky(cov, lower=True)
    except np.linalg.LinAlgError:
        raise DataError(
            f"{name} must be positive definite, or the Gaussian has no density."
        ) from None
