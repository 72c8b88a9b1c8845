"""Prices from files, services and bundled examples, and the returns made from them."""

from tsee.prices.loading import (
    load_all_returns,
    load_prices,
    load_returns,
    price_files,
    read_prices,
)
from tsee.prices.returns import FREQUENCIES, log_returns
from tsee.prices.services.failures import ServiceError

__all__ = [
    "FREQUENCIES",
    "ServiceError",
    "load_all_returns",
    "load_prices",
    "load_returns",
    "log_returns",
    "price_files",
    "read_prices",
]
