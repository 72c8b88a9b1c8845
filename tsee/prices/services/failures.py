"""How a request to a price service can fail, in the same words for every service."""

import time
from collections.abc import Callable
from typing import TypeVar

from tsee._errors import DataError

T = TypeVar("T")

TIMEOUT = 15.0  # seconds for one request
PAUSES = (1.0, 3.0)  # seconds before the second and the third attempt


class ServiceError(OSError):
    """A price service cannot be reached, or does not answer properly. Trying later may help."""


def with_retries(request: Callable[[], T]) -> T:
    """Make a request, and repeat it a few times if the service is at fault."""
    for pause in PAUSES:
        try:
            return request()
        except ServiceError:
            time.sleep(pause)
    return request()


def offline(service: str) -> ServiceError:
    return ServiceError(
        f"Cannot reach {service}: you seem to be offline. Check the connection or proxy, or use "
        "a downloaded file."
    )


def timed_out(service: str) -> ServiceError:
    return ServiceError(f"{service} timed out after {TIMEOUT:g} s. Try again later.")


def rate_limited(service: str) -> ServiceError:
    return ServiceError(
        f"{service} is rate-limiting this address (too many requests). Wait a few minutes."
    )


def bad_reply(service: str, detail: str) -> ServiceError:
    detail = " ".join(detail.split())[:120]
    return ServiceError(f"{service} sent a reply that cannot be used ({detail}). Try again later.")


def unknown_symbol(service: str, symbol: str, site: str) -> DataError:
    return DataError(f"Unknown symbol {symbol!r} at {service}. Look up its spelling on {site}.")


def empty_reply(service: str, symbol: str, period: str = "") -> DataError:
    asked = f"{symbol!r} {period}".strip()
    return DataError(
        f"{service} sent an empty reply: no prices for {asked}. Try other dates or another source."
    )
