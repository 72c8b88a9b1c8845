"""Dates and lists as errors and warnings show them, and the subject that a message begins with."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from tsee._errors import DataError, warn_of_data

COLUMN_OPTION = "column= (--column)"


def format_label(label: object) -> str:
    """An index label as text, without a time of midnight."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        label = label.date()
    return str(label)


def format_row(label: object) -> str:
    """A row's date, or its position if it has none."""
    is_date = isinstance(label, pd.Timestamp | pd.Period)
    return format_label(label) if is_date else f"position {label}"


def format_list(items: Any, show: Callable[[Any], str] = str, limit: int = 5) -> str:
    """`show` the first few items of a sequence, and count the rest."""
    listed = ", ".join(map(show, items[:limit]))
    return listed if len(items) <= limit else f"{listed} and {len(items) - limit:,} more"


def warn_about(subject: object, messages: Iterable[str]) -> None:
    """Emit each message as a `DataWarning`, after the name of its subject if there is one."""
    for message in messages:
        warn_of_data(message if subject is None else f"{subject}: {message}")


@contextmanager
def errors_about(subject: object) -> Iterator[None]:
    """Put the name of its subject, if there is one, in front of any `DataError`."""
    try:
        yield
    except DataError as error:
        if subject in (None, ""):
            raise
        raise DataError(f"{subject}: {error}") from error.__cause__
