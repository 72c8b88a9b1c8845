"""What any series of returns is checked for, whichever model or test takes it."""

from tsee._arrays import Array
from tsee._errors import warn_of_data


def warn_of_prices(known: Array) -> None:
    """Warn if returns, none of them missing, are as persistent as prices."""
    centered = known - known.mean()
    autocorrelation = (centered[1:] * centered[:-1]).sum() / (centered**2).sum()
    if autocorrelation > (0.5 if known.min() > 0 else 0.97):
        warn_of_data(
            f"These look like prices, not returns (autocorrelation {autocorrelation:.2f}). "
            "Pass tsee.log_returns(prices)."
        )
