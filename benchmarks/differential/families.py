"""Random models of the kinds that people fit, with admissible parameters and simulated data."""

from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate


class Case(NamedTuple):
    model_class: type
    options: dict
    params: np.ndarray
    endog: np.ndarray


def _polynomial(rng, order, near_unit=False):
    """The coefficients φ of a stable 1 − φ₁ L − ..., from random partial correlations."""
    if not order:
        return np.zeros(0)
    partial = rng.uniform(-0.9, 0.9, order) / np.sqrt(np.arange(1, order + 1))
    if near_unit:
        partial[rng.integers(min(order, 2))] = rng.choice([-1, 1]) * (1 - 10 ** rng.uniform(-4, -2))
    return constrain_stationary_univariate(partial / np.sqrt(1 - partial**2))


def _unit(rng):
    """The data's scale: mostly about 1, at times that of a logarithm or of thousands."""
    return rng.choice([1.0, 1e-2, 1e2], p=[0.6, 0.25, 0.15]) * rng.uniform(0.5, 2)


def _case(rng, model_class, options, params, nobs, series=1):
    """Simulate from the model itself, and in a third of the cases leave gaps."""
    params = np.asarray(params, dtype=float)
    model = model_class(rng.normal(size=(nobs, series)), **options)
    endog = model.simulate(params, nobs, initial_state=np.zeros(model.k_states), rng=rng)
    endog = np.array(endog).reshape(nobs, series)
    if rng.random() < 1 / 3:
        endog[rng.random(endog.shape) < 0.08] = np.nan
        first = rng.integers(nobs)
        endog[first : first + nobs // 12] = np.nan
    return Case(model_class, options, params, endog)


def _arima(rng, order, seasonal, near_unit=False, cancelling=False, **options):
    (p, _, q), (P, D, Q, period) = order, seasonal
    ar, seasonal_ar = _polynomial(rng, p, near_unit), _polynomial(rng, P)
    ma, seasonal_ma = -_polynomial(rng, q, near_unit and not p), -_polynomial(rng, Q, near_unit)
    if cancelling:
        ma = -ar * (1 - 10 ** rng.uniform(-6, -2))
    variance = _unit(rng) ** 2
    noise = [variance * rng.choice([0.0, 1e-12, 0.3])] if rng.random() < 0.2 else []
    hamilton = rng.random() < 0.3
    options |= {
        "order": order,
        "seasonal_order": seasonal,
        "measurement_error": bool(noise),
        "hamilton_representation": hamilton,
        "simple_differencing": hamilton,
        "use_exact_diffuse": rng.random() < 0.4,
    }
    if hamilton:
        options["order"], options["seasonal_order"] = (p, 0, q), (P, 0, Q, period)
    nobs = (2 + D) * period + int(rng.integers(40, 100)) if period < 100 else 2 * period + 30
    params = [*ar, *ma, *seasonal_ar, *seasonal_ma, *noise, variance]
    return _case(rng, sm.tsa.SARIMAX, options, params, nobs)


def sarima(rng):
    period = int(rng.choice([4, 7, 12, 24], p=[0.35, 0.25, 0.3, 0.1]))
    order, seasonal = rng.integers([3, 2, 3]).tolist(), rng.integers(2, size=3).tolist()
    seasonal[2] = max(seasonal[2], 1 - seasonal[0])
    return _arima(rng, tuple(order), (*seasonal, period), enforce_stationarity=rng.random() < 0.85)


def long_seasons(rng):
    period = int(rng.choice([36, 52, 96, 168], p=[0.4, 0.45, 0.075, 0.075]))
    order, seasonal = rng.integers(2, size=3).tolist(), rng.integers(2, size=2).tolist()
    if period > 52:
        # The judge would take minutes over so large an autoregression's stationary law.
        order[0] = seasonal[0] = 0
    return _arima(rng, tuple(order), (*seasonal, 1, period))


def long_polynomials(rng):
    long, short = int(rng.integers(8, 31)), int(rng.integers(3))
    p, q = (long, short) if rng.random() < 0.4 else (short, long)
    return _arima(rng, (p, int(rng.integers(2)), q), (0, 0, 0, 0))


def near_unit_roots(rng):
    p, q = int(rng.integers(3)), int(rng.integers(1, 3))
    seasonal = (0, int(rng.integers(2)), 1, 12) if rng.random() < 0.3 else (0, 0, 0, 0)
    return _arima(rng, (p, int(rng.integers(2)), q), seasonal, near_unit=True)


def near_cancellation(rng):
    p = int(rng.integers(1, 4))
    return _arima(rng, (p, int(rng.integers(2)), p), (0, 0, 0, 0), cancelling=True)


def _components(rng, nobs, **options):
    """A third of the variances are zero or nearly so, as they are at many maxima."""
    options |= {
        "level": str(rng.choice(["llevel", "lltrend", "strend", "rwdrift", "dtrend"])),
        "use_exact_diffuse": rng.random() < 0.5,
        "autoregressive": int(rng.choice([0, 0, 2])) or None,
    }
    if rng.random() < 0.3:
        options |= {"cycle": True, "damped_cycle": True, "stochastic_cycle": True}
    names = sm.tsa.UnobservedComponents(np.zeros(nobs), **options).param_names
    variances = _unit(rng) ** 2 * 10 ** rng.uniform(-3, 0, len(names))
    variances[1:] *= rng.choice([1.0, 0.0, 1e-14], len(names) - 1, p=[0.67, 0.22, 0.11])
    ar = _polynomial(rng, 2)
    others = {
        "frequency.cycle": rng.uniform(0.2, 1.5),
        "damping.cycle": rng.uniform(0.5, 0.98),
        "ar.L1": ar[0],
        "ar.L2": ar[1],
    }
    params = [others.get(name, variance) for name, variance in zip(names, variances, strict=True)]
    return _case(rng, sm.tsa.UnobservedComponents, options, params, nobs)


def dummy_seasonals(rng):
    period = int(rng.choice([4, 7, 12, 24, 52], p=[0.35, 0.25, 0.3, 0.07, 0.03]))
    return _components(rng, 2 * period + 50, seasonal=period)


def trigonometric_seasonals(rng):
    period = float(rng.choice([7, 12, 24, 52.18]))
    harmonics = int(rng.integers(1, min(period // 2, 6)))
    seasons = [{"period": period, "harmonics": harmonics}]
    return _components(rng, int(2 * period) + 50, freq_seasonal=seasons)


def exponential_smoothing(rng):
    trend, period = rng.random() < 0.6, int(rng.choice([0, 4, 12, 24]))
    damped, unit = trend and rng.random() < 0.5, _unit(rng)
    options = {"trend": trend, "damped_trend": damped, "seasonal": period or None}
    options["concentrate_scale"] = False
    level = rng.uniform(0.05, 0.9)
    params = [level, *[level * rng.uniform(0.01, 0.3)] * trend]
    params += [(1 - level) * rng.uniform(0.01, 0.8)] * bool(period)
    params += [*[rng.uniform(0.8, 0.98)] * damped, unit**2]
    starts = unit * rng.normal(size=1 + trend + max(period - 1, 0))
    return _case(rng, ExponentialSmoothing, options, [*params, *starts], 2 * period + 50)


def _perturbed(rng, model_class, options, nobs, series):
    """Parameters from a random point of the model's own unconstrained space."""
    model = model_class(rng.normal(size=(nobs, series)), **options)
    position = 0.5 * rng.normal(size=len(model.param_names))
    for i, name in enumerate(model.param_names):
        if name.startswith(("sigma2", "sqrt.var", "measurement")) or name.startswith("cov.chol"):
            position[i] = rng.uniform(0.5, 1.5)
    return _case(rng, model_class, options, model.transform_params(position), nobs, series)


def varma(rng):
    options = {
        "order": [(1, 0), (2, 0), (1, 1), (0, 2), (2, 1)][rng.integers(5)],
        "trend": str(rng.choice(["n", "c"])),
        "measurement_error": rng.random() < 0.3,
        "error_cov_type": str(rng.choice(["unstructured", "diagonal"])),
    }
    return _perturbed(rng, sm.tsa.VARMAX, options, 50, int(rng.integers(2, 5)))


def factor_models(rng):
    series = int(rng.choice([4, 8, 20, 50, 100], p=[0.42, 0.38, 0.14, 0.04, 0.02]))
    options = {
        "k_factors": int(rng.integers(1, 4)),
        "factor_order": int(rng.integers(1, 3)),
        "error_order": int(series <= 20 and rng.random() < 0.4),
    }
    return _perturbed(rng, sm.tsa.DynamicFactor, options, 40, series)


class General(sm.tsa.statespace.MLEModel):
    """Dense matrices that move along random directions, with any rank of Q and H, and any start."""

    param_names = ("design", "transition", "state_cov", "obs_cov")

    def __init__(self, endog, seed, states, start, **kwargs):
        super().__init__(endog, states, k_posdef=states, **kwargs)
        rng, m, n = np.random.default_rng(seed), self.k_endog, states
        periods = self.nobs if rng.random() < 0.3 else 1
        self._design = rng.normal(size=(2, m, n, periods))
        rotation = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.3, 0.97, n)
        self._transition = rotation, rng.normal(size=(n, n)) / n
        noisy = rng.random() < 0.7 or m > n
        rank = int(rng.integers(1 if noisy else m, n + 1))
        self._shocks = rng.normal(size=(2, n, rank))
        self._noise = rng.normal(size=(m, m)) * (rng.random() < 0.5) / 3 + np.eye(m)
        self._noise *= noisy
        self["selection"] = np.eye(n)
        self["state_intercept"] = rng.normal(size=n)
        if start == "known":
            root = rng.normal(size=(n, int(rng.integers(1 if noisy else m, n + 1))))
            self.initialize_known(rng.normal(size=n), root @ root.T)
        elif start == "mixed":
            self.ssm.initialization = Initialization(n)
            self.ssm.initialization.set((0, 1), "diffuse")
            self.ssm.initialization.set((1, n), "stationary")
        else:
            self.ssm.initialize(start)

    def update(self, params, **kwargs):
        params = super().update(params, **kwargs)
        self["design"] = self._design[0] + params[0] * self._design[1]
        self["transition"] = self._transition[0] + params[1] * self._transition[1]
        shocks = self._shocks[0] + params[2] * self._shocks[1]
        self["state_cov"] = shocks @ shocks.T
        self["obs_cov"] = params[3] * self._noise @ self._noise.T


def dense_and_singular(rng):
    starts = "known", "stationary", "diffuse", "approximate_diffuse", "mixed"
    options = {"seed": int(rng.integers(2**32)), "states": int(rng.integers(2, 13))}
    options["start"] = str(rng.choice(starts))
    params = [*rng.uniform(-0.01, 0.01, 3), rng.uniform(0.5, 2)]
    return _case(rng, General, options, params, 50, int(rng.integers(1, 5)))


# Each family's cases in a study of 3,000.
FAMILIES = {
    sarima: 580,
    long_seasons: 40,
    long_polynomials: 160,
    near_unit_roots: 300,
    near_cancellation: 200,
    dummy_seasonals: 320,
    trigonometric_seasonals: 280,
    exponential_smoothing: 220,
    varma: 240,
    factor_models: 160,
    dense_and_singular: 500,
}
