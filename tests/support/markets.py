"""Simulated markets, as returns and as price files."""

import numpy as np
import pandas as pd


def simulated_returns(seed, beta=0.0, n=400):
    """GARCH returns whose slope on the last return is `beta`, a number or one for each date."""
    shocks = np.random.default_rng(seed).standard_normal(n)
    returns, last, variance = np.zeros(n), 0.0, 1.0
    for t, slope in enumerate(np.broadcast_to(beta, n)):
        error = np.sqrt(variance) * shocks[t]
        returns[t] = last = slope * last + error
        variance = 0.1 + 0.1 * error**2 + 0.8 * variance
    return pd.Series(returns, pd.bdate_range("2010-01-05", periods=n))


def write_prices(path, returns):
    """Write the prices of a Series or a DataFrame of returns, and give the path as text."""
    returns = returns.to_frame("close") if returns.ndim == 1 else returns
    log_prices = returns.reindex([pd.Timestamp("2010-01-04"), *returns.index]).fillna(0).cumsum()
    (100 * np.exp(log_prices / 100)).to_csv(path, index_label="date")
    return str(path)
