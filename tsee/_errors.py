"""The exceptions and warnings that every layer shares."""

import inspect
import warnings

_LIBRARIES = ("tsee", "statsmodels", "contextlib", "functools")


class DataError(ValueError):
    """The input is at fault. The message names the cause and the cure."""


class DataWarning(UserWarning):
    """The input can be used, but something in it may mislead."""


def warn_of_data(message: str) -> None:
    """Issue a `DataWarning` at the user's line."""
    warn_the_caller(message, DataWarning)


def warn_the_caller(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
