"""Start values and typical sizes for free entries, from the data's scale and persistence."""

import numpy as np

from tsee._arrays import Array
from tsee.kalman.linalg.ldl import factor_covariances
from tsee.linear.constraints import joint_covariance
from tsee.linear.entries import COVARIANCES, FIXED, Entries, EntryPattern, Patterns

# Fewer values have no two differences to take a variance of.
_FEWEST_VALUES = 3
# The first root starts within these: at zero a state has no dynamics to learn from, and near one
# no room to step. The last starts at this fraction of it, so that no two are alike.
_ROOT_BOUNDS, _LAST_ROOT = (0.2, 0.9), 0.5
# The other entries of a row of the transition add up to under 1 / this, so it stays stable.
_DIAGONAL_DOMINANCE = 20
# Doublings of the variances: 2⁶⁰ is past any ratio of sizes that a double can resolve.
_MOST_DOUBLINGS = 60


def _regress(endog: Array, inputs: Array, pattern: EntryPattern | None) -> tuple[Array, Array]:
    """Least squares for the free entries of `obs_input`, and what is left of each series."""
    if pattern is None:
        return np.zeros((endog.shape[1], inputs.shape[1])), endog
    coefficients = pattern.values[..., 0].copy()
    for i, free in enumerate(pattern.params[..., 0] != FIXED):
        target = endog[:, i] - inputs @ coefficients[i]
        rows = np.isfinite(target)
        coefficients[i, free] = np.linalg.lstsq(inputs[rows][:, free], target[rows])[0]
    return coefficients, endog - inputs @ coefficients.T


def _size_and_persistence(series: Array) -> tuple[float, float]:
    """The size of an innovation, and the lag-one autocorrelation."""
    series = series[np.isfinite(series)]
    if len(series) < _FEWEST_VALUES or series.std() == 0:
        return 1.0, 0.5
    persistence = 1 - np.diff(series).var() / (2 * series.var())
    return min(series.std(), np.diff(series).std()) or series.std(), persistence


def _state_sizes(patterns: Patterns, sizes: Array) -> Array:
    """A fixed loading gives a state the units of its series. Else a fixed variance gives them."""
    design = np.sqrt((patterns["design"].values ** 2).mean(axis=2))
    implied = np.where(design > 0, sizes[:, None] / np.where(design > 0, design, 1.0), np.inf)
    implied = implied.min(axis=0)
    noise = np.sqrt(abs(patterns["state_cov"].values[..., 0].diagonal()))
    known = implied[np.isfinite(implied)]
    default = np.exp(np.log(known if len(known) else sizes).mean())
    return np.where(np.isfinite(implied), implied, np.where(noise > 0, noise, default))


def _irregular(rows: int, columns: int) -> Array:
    """Unequal numbers in (−1, 1): a start that treats two states alike can be a saddle."""
    return np.sin(1 + np.arange(rows * columns) ** 2).reshape(rows, columns)


def spectral_radius(transition: Array) -> float:
    return float(abs(np.linalg.eigvals(transition[..., 0])).max())


def starting_point(entries: Entries, endog: Array, inputs: Array) -> tuple[Array, Array]:
    """Start values, and the typical size of each parameter."""
    patterns = entries.patterns
    obs_input, residuals = _regress(endog, inputs, patterns.get("obs_input"))
    series, persistence = np.array([_size_and_persistence(column) for column in residuals.T]).T
    states = _state_sizes(patterns, series)
    input_sizes = np.sqrt((np.nan_to_num(inputs) ** 2).mean(axis=0))
    input_sizes[input_sizes == 0] = 1.0
    m, n = len(series), len(states)
    roots = np.clip(persistence.mean(), *_ROOT_BOUNDS) * np.linspace(1.0, _LAST_ROOT, n)
    transition = np.diag(roots) + _irregular(n, n) / (_DIAGONAL_DOMINANCE * n)
    design = (1 + np.eye(m, n) + _irregular(m, n) / 2) / (2 * n**0.5)
    first = np.nan_to_num(residuals[np.isfinite(residuals).any(axis=1).argmax()])
    level = np.linalg.lstsq(patterns["design"].values[..., 0], first)[0]
    # Each matrix's units, and its start in those units.
    units_and_starts = {
        "transition": (np.outer(states, 1 / states), transition),
        "design": (np.outer(series, 1 / states), design),
        "state_cov": (np.outer(states, states), np.eye(n) / 2),
        "obs_cov": (np.outer(series, series), np.eye(m) / 2),
        "cross_cov": (np.outer(states, series), 0.0),
        "state_input": (np.outer(states, 1 / input_sizes), 0.0),
        "obs_input": (np.outer(series, 1 / input_sizes), obs_input * input_sizes / series[:, None]),
        "initial_state": (states, level / states),
        "initial_state_cov": (np.outer(states, states), np.eye(n)),
    }
    start, units = np.zeros(len(entries.names)), np.ones(len(entries.names))
    # A shared name takes its value from a covariance if it is in one, and else from its first use.
    variances = [name for name in patterns if name in COVARIANCES]
    for name in [*reversed(patterns), *variances]:
        index = patterns[name].params
        unit, relative = units_and_starts[name]
        cells = tuple(np.argwhere(index != FIXED)[::-1].T)
        units[index[cells]] = unit[cells[:-1]]
        start[index[cells]] = (unit * relative)[cells[:-1]]
    _make_valid(entries, start)
    return start, units


def _make_valid(entries: Entries, start: Array) -> None:
    """Raise the variances to carry any fixed covariances, and damp a transition that explodes."""
    values, index = joint_covariance(entries.patterns)
    variances = np.setdiff1d(index.diagonal(), [FIXED])
    transition = entries.patterns["transition"]
    roots = np.setdiff1d(transition.params, [FIXED])
    for _ in range(_MOST_DOUBLINGS if len(variances) else 0):
        if not factor_covariances(np.where(index == FIXED, values, start[index])[None])[2]:
            break
        start[variances] *= 2
    if len(roots) and spectral_radius(transition.values) < 1:
        while spectral_radius(entries(start)["transition"]) >= 1:
            start[roots] /= 2
