"""Where the TEE's filter starts, and the centres from which it measures the data."""

from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError, warn_of_data
from tsee.tee.filter.protocols import InitialState
from tsee.tee.sample import ROLES, Centres, Sample, TEEStart
from tsee.tee.specification import TEEOptions

_BACKCAST = 0.94 ** np.arange(75)  # arch's weights for the first h
_EXACT = 1e-24  # a share of the variance that is only rounding
_MOSTLY_EXPLAINED = 0.2  # the share of the variance left, under which `exog` shapes the start
_DISTANT = 10.0  # a squared mean over a variance: about three standard deviations from zero
_COV_TOLERANCE = 1e-7  # as a correlation: about the rounding of single precision


class LeastSquares(NamedTuple):
    """A first fit of the returns, which sets the sizes of the start and of the parameters."""

    effects: Array  # of `exog_drift`
    spreads: Array  # of its columns
    residuals: Array
    constant_effects: Array  # of `exog`; zeros unless it took part
    total: float  # the variance of the returns


def no_centres(sample: Sample) -> Centres:
    """Return the centres that leave the data as they are."""
    zeros = {role: np.zeros(len(each.names)) for role, each in sample.regressors.items()}
    return Centres(0.0, zeros, 1.0)


def choose_start(sample: Sample, options: TEEOptions, first_fit: LeastSquares) -> TEEStart:
    """Check the parts of the start that were given, and take the rest from the data."""
    lags, mean, cov, h = options.lags, options.initial_state, options.initial_state_cov, None
    known = sample.returns[~np.isnan(sample.returns)]
    effects, spreads, residuals, _, total = first_fit
    if residuals.var() <= _EXACT * total:
        raise DataError("exog_drift explains the returns exactly, so there is nothing to fit.")
    variance, average = residuals.var(), float(known.mean())
    # The prior of β0 absorbs the mean of ordinary returns, which are left as the papers have them.
    level = average if average**2 > variance else 0.0
    if mean is None and cov is None:
        means = {role: column_means(sample.observed_rows(role, lags)) for role in ROLES}
        centres = Centres(level, means, float(variance))
    else:
        centres = no_centres(sample)

    states = ["beta0", *(["each slope"] if lags else []), *sample.regressors["exog_drift"].names]
    size = 1 + lags + len(effects)
    if cov is None:
        # As much as one return tells. Under a wider prior the first errors would swamp h.
        cov = np.diag([variance, *[variance / total] * lags, *(variance / spreads**2)])
    else:
        cov = _array(cov, (size, size), "initial_state_cov", states)
        _check_covariance(cov)
    if mean is None:
        mean = np.concatenate([np.zeros(1 + lags), effects])
        if level and cov[0, 0] > 0 and level**2 > (total if centres.returns else cov[0, 0]):
            _warn_of_level(level, is_centred=bool(centres.returns))
        if options.initial_state_cov is not None and cov[0, 0] > 0:
            _warn_of_distant_regressors(sample, lags, cov[0, 0] / variance)
    else:
        mean = _array(mean, (size,), "initial_state", states)

    if not options.classes()[0].has_memory:
        if options.initial_h is not None:
            raise ValueError(
                f'Under volatility="{options.volatility}" h is set by a0. Leave out initial_h.'
            )
    elif options.initial_h is None:
        squares = residuals[: len(_BACKCAST)] ** 2
        weights = _BACKCAST[: len(squares)]
        h = float(squares @ weights / weights.sum() or variance)
    elif not 0 < (h := float(options.initial_h)) < np.inf:
        raise ValueError(f"initial_h is a variance, so it must be positive and finite, not {h}.")
    return TEEStart(mean, cov, h, centres)


def _warn_of_level(level: float, is_centred: bool) -> None:
    outcome = "The slopes will absorb it, unless you subtract it or leave out initial_state_cov."
    if is_centred:
        outcome = "It is measured from that mean."
    warn_of_data(
        f"The series has the level {level:.4g}, far from zero. {outcome} "
        "For returns near zero, see tsee.log_returns."
    )


def _warn_of_distant_regressors(sample: Sample, lags: int, prior: float) -> None:
    """`prior` is the variance of β0 beside that of the returns."""
    for role in ("exog", "exog_drift"):
        rows, names = sample.observed_rows(role, lags), sample.regressors[role].names
        distant = (column_means(rows) / column_spreads(rows)) ** 2 > _DISTANT * max(prior, 1.0)
        if distant.any():
            warn_of_data(
                f"{names[distant.argmax()]} lies far from zero, and this prior of beta0 cannot "
                "absorb that, so its effect will be biased. Subtract its mean, or leave out "
                "initial_state_cov."
            )


def least_squares(sample: Sample) -> LeastSquares:
    """Regress the returns on `exog_drift`, and on `exog` too if that explains most of the rest.

    Otherwise the first h would be many times too large, and would distort the GARCH.
    """
    drifting, exog = (sample.regressors[role].values for role in ("exog_drift", "exog"))
    effects, spreads, residuals = _regress(sample.returns, drifting)
    total = float(np.nanvar(sample.returns) if drifting.size else residuals.var())
    if exog.size:
        both, _, rest = _regress(sample.returns, np.hstack([drifting, exog]))
        if _EXACT * total < rest.var() < _MOSTLY_EXPLAINED * residuals.var():
            return LeastSquares(both[: len(effects)], spreads, rest, both[len(effects) :], total)
    return LeastSquares(effects, spreads, residuals, np.zeros(exog.shape[1]), total)


def _regress(returns: Array, columns: Array) -> tuple[Array, Array, Array]:
    """Return the effects, the columns' spreads and the residuals, over the complete rows."""
    if not columns.size:
        known = returns[~np.isnan(returns)]
        return np.zeros(0), np.zeros(0), known - known.mean()
    rows = ~np.isnan(returns + columns.sum(axis=1))
    returns = returns[rows] - returns[rows].mean()
    columns = columns[rows] - column_means(columns[rows])
    spreads = column_spreads(columns)
    effects = np.linalg.lstsq(columns / spreads, returns)[0] / spreads
    return effects, spreads, returns - columns @ effects


def column_means(columns: Array) -> Array:
    """Return the mean of each column. That of a constant one is exact."""
    if not columns.size:
        return np.zeros(columns.shape[1])
    return columns[0] + (columns - columns[0]).mean(axis=0)


def column_spreads(columns: Array) -> Array:
    """Return each column's standard deviation, or one where it has none."""
    if not columns.size:
        return np.ones(columns.shape[1])
    spreads = (columns - columns[0]).std(axis=0)
    return np.where(spreads > 0, spreads, 1.0)


def _array(values: Any, shape: tuple[int, ...], name: str, states: list[str]) -> Array:
    array = np.array(values, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and of shape {shape}: {', then '.join(states)}.")
    return array


def _check_covariance(cov: Array) -> None:
    sigma = np.sqrt(np.abs(np.diag(cov)))
    unit, diagonal = _ud_factors(cov)
    if (np.abs(unit * diagonal @ unit.T - cov) > _COV_TOLERANCE * np.outer(sigma, sigma)).any():
        raise ValueError("initial_state_cov must be symmetric and positive semi-definite.")


def factored(start: TEEStart) -> InitialState:
    """Return the start as the filter takes it."""
    return InitialState(tuple(start.mean.tolist()), *_ud_factors(start.cov), float(start.h or 0.0))


def _ud_factors(cov: Array) -> tuple[Array, Array]:
    """Return U and D with U D U' = cov. A pivot that is all rounding error counts as zero.

    The engine's `ldl` pivots, and Bierman's update needs a triangular U. It would also add its
    compile time to a first fit.
    """
    rest = cov.copy()
    unit, diagonal = np.eye(len(cov)), np.zeros(len(cov))
    for j in reversed(range(len(cov))):
        if rest[j, j] > len(cov) * np.finfo(float).eps * abs(cov[j, j]):
            diagonal[j] = rest[j, j]
            unit[:j, j] = rest[:j, j] / rest[j, j]
            rest[:j, :j] -= np.outer(unit[:j, j], rest[:j, j])
    return unit, diagonal
