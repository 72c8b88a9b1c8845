"""How a request to a price service can fail, in the same words for every service."""

import re
import time
from collections.abc import Callable, Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import Any, TypeVar

from tsee._errors import DataError
from tsee.io.text.words import collapse_spaces

T = TypeVar("T")

TIMEOUT = 15.0  # seconds for one request; a whole history takes a few
PAUSES = (1.0, 3.0)  # seconds before the second and the third attempt
LONGEST_PAUSE = 60.0  # seconds; a service that asks for more is not tried again


class ServiceError(OSError):
    """A price service cannot be reached, or does not answer properly. Trying later may help."""


class StatusError(ServiceError):
    """A reply with an error status, which may say how many seconds to `wait`."""

    wait = 0.0


def with_retries(request: Callable[..., T], *arguments: Any) -> T:
    """Make a request, and repeat it a few times if the service is at fault."""
    for pause in PAUSES:
        try:
            return request(*arguments)
        except StatusError as error:
            if error.wait > LONGEST_PAUSE:
                raise
            time.sleep(max(pause, error.wait))
        except ServiceError:
            time.sleep(pause)
    return request(*arguments)


def from_exception(service: str, error: Exception) -> ServiceError:
    """The error for an exception that a request, or the reading of its reply, raised."""
    # By name, because requests, urllib3 and curl_cffi each have their own classes.
    kinds = " ".join(kind.__name__ for kind in type(error).__mro__)
    if "Timeout" in kinds:
        return timed_out(service)
    if "SSLError" in kinds:
        return ServiceError(
            f"{service} answers, but no secure (TLS) connection could be made. Check this "
            "computer's clock and certificates; behind a proxy that inspects traffic, name its "
            "certificate in REQUESTS_CA_BUNDLE."
        )
    if "ConnectionError" in kinds or "ProxyError" in kinds:
        return ServiceError(
            f"Cannot reach {service}: you seem to be offline. Check the connection or proxy, or "
            "use a downloaded file."
        )
    return bad_reply(service, f"{type(error).__name__}: {error}")


def timed_out(service: str) -> ServiceError:
    return ServiceError(f"{service} timed out after {TIMEOUT:g} s. Try again later.")


def rate_limited(service: str) -> ServiceError:
    return ServiceError(
        f"{service} is rate-limiting this address (too many requests). Wait a few minutes."
    )


def bad_status(service: str, status: int, headers: Mapping[str, str]) -> StatusError:
    """The error for an HTTP status, with the wait that ``Retry-After`` asks for."""
    cause = rate_limited(service) if status == 429 else bad_reply(service, f"HTTP {status}")
    wait = _seconds_until(headers.get("Retry-After") or "0")
    error = StatusError(f"{cause} It asks for a pause of {wait:,.0f} s." if wait else str(cause))
    error.wait = wait
    return error


def _seconds_until(retry_after: str) -> float:
    """The header is a number of seconds or a date. Anything else asks for nothing."""
    if re.fullmatch(r"\s*\d+(\.\d+)?\s*", retry_after):
        return float(retry_after)
    moment = parsedate_tz(retry_after)
    return max(mktime_tz(moment) - time.time(), 0.0) if moment else 0.0


def bad_reply(service: str, detail: str) -> ServiceError:
    detail = f"{collapse_spaces(detail):.120}"
    return ServiceError(f"{service} sent a reply that cannot be used ({detail}). Try again later.")


def unknown_symbol(service: str, symbol: str, site: str) -> DataError:
    return DataError(f"Unknown symbol {symbol!r} at {service}. Look up its spelling on {site}.")


def empty_reply(service: str, symbol: str, period: str = "", cause: str = "") -> DataError:
    asked = f"{symbol!r} {period}".strip()
    advice = cause or "Try other dates or another source."
    return DataError(f"{service} sent an empty reply: no prices for {asked}. {advice}")
