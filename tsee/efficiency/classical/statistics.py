"""Four tests of a random walk in prices. Each returns a statistic and its p-value."""

import numpy as np
from scipy import fft
from scipy.stats import chi2, norm

from tsee._arrays import Array
from tsee.efficiency import bootstrap

HORIZONS = (2, 5, 10)  # the customary ones: two days, a week and two weeks of daily returns
_MAX_LAGS = 10  # of the portmanteau test, whose penalty seldom lets it choose so many
_AIC_THRESHOLD = 2.4  # Escanciano and Lobato's q: AIC replaces BIC where a squared t is > q log n
# The lags summed in a replicate, whose bandwidth is short. The rest would move it by about 1e-4.
_REPLICATE_LAGS = 300
_MIN_BANDWIDTH = 1e-10  # for a slope of exactly zero, at which the statistic tends to zero


def automatic_variance_ratio(returns: Array, reps: int, seed: int) -> tuple[float, float]:
    """Choi's variance ratio at a horizon chosen from the data, with Kim's wild bootstrap."""
    u = returns - returns.mean()
    statistic = float(_choi(u[None], len(u))[0])

    def statistics(signs: Array) -> Array:
        return _choi(signs * u, _REPLICATE_LAGS)

    draws = bootstrap.replicate(statistics, len(u), reps, reps, seed, n_jobs=1, progress=False)
    return statistic, bootstrap.pvalue(abs(statistic), np.abs(draws))


def _choi(series: Array, lags: int) -> Array:
    """√(n/k) Σ w(j/k) ρ[j] √2 for each row, with Andrews' quadratic spectral w and bandwidth k."""
    nobs = series.shape[1]
    lags = min(lags, nobs)
    u = series - series.mean(axis=1, keepdims=True)
    slope = (u[:, 1:] * u[:, :-1]).sum(axis=1) / (u[:, :-1] ** 2).sum(axis=1)
    bandwidth = 1.3221 * (4 * slope**2 / (1 - slope) ** 4 * nobs) ** 0.2
    bandwidth = np.maximum(bandwidth, _MIN_BANDWIDTH)
    size = fft.next_fast_len(nobs + lags, real=True)
    spectrum = fft.rfft(u, size)
    covariances = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, :lags]
    x = np.outer(1.2 * np.pi / bandwidth, np.arange(1, lags))
    weights = 3 * (np.sin(x) / x - np.cos(x)) / x**2
    total = np.einsum("ij,ij->i", weights, covariances[:, 1:]) / covariances[:, 0]
    return np.sqrt(2 * nobs / bandwidth) * total


def automatic_portmanteau(returns: Array) -> tuple[float, float]:
    """Escanciano and Lobato's robust Box-Pierce test, at a number of lags chosen from the data."""
    u = returns - returns.mean()
    nobs = len(u)
    lags = np.arange(1, _MAX_LAGS + 1)
    products = [u[lag:] * u[:-lag] for lag in lags]
    squares = np.array([nobs * p.mean() ** 2 / (np.mean(p**2) or 1.0) for p in products])
    penalty = np.log(nobs) if squares.max() <= _AIC_THRESHOLD * np.log(nobs) else 2.0
    totals = squares.cumsum()
    statistic = float(totals[np.argmax(totals - penalty * lags)])
    return statistic, float(chi2.sf(statistic, 1))


def lo_mackinlay(returns: Array, horizon: int) -> float:
    """The overlapping, debiased variance ratio less one, over its robust standard error."""
    # Not arch's, which equals it: importing arch loads matplotlib.
    u = returns - returns.mean()
    nobs, squares = len(u), u**2
    prices = np.r_[0.0, u.cumsum()]
    moves = prices[horizon:] - prices[:-horizon]
    ratio = (moves**2).mean() / (horizon * (1 - horizon / nobs)) / (squares.sum() / (nobs - 1))
    terms = [(1 - j / horizon) ** 2 * (squares[j:] @ squares[:-j]) for j in range(1, horizon)]
    return float((ratio - 1) * squares.sum() / (2 * np.sqrt(sum(terms))))


def chow_denning(returns: Array) -> tuple[float, float]:
    """The largest of Lo and MacKinlay's statistics at `HORIZONS`."""
    statistic = max(abs(lo_mackinlay(returns, horizon)) for horizon in HORIZONS)
    return statistic, float(-np.expm1(len(HORIZONS) * np.log1p(-2 * norm.sf(statistic))))


def runs(returns: Array) -> tuple[float, float]:
    """Wald and Wolfowitz's runs above and below the median. Returns equal to it are left out.

    Both are NaN where nearly all the others lie on one side.
    """
    median = np.median(returns)
    above = returns[returns != median] > median
    nobs, ups = len(above), int(above.sum())
    if min(ups, nobs - ups) < 2:
        return np.nan, np.nan
    expected = 2 * ups * (nobs - ups) / nobs
    variance = expected * (expected - 1) / (nobs - 1)
    statistic = float((np.count_nonzero(above[1:] != above[:-1]) - expected) / np.sqrt(variance))
    return statistic, float(2 * norm.sf(abs(statistic)))
