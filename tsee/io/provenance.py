"""What a series carries in ``attrs``: its source, what was chosen, and what may mislead."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from tsee._errors import DataWarning

#: The key in ``attrs`` of the trading days, as text, on which a service has no price.
IDLE_DAYS = "days without a close"


@dataclass
class Record:
    """The choices made and the doubts raised while one series was read."""

    choices: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add_to(self, series: pd.Series) -> pd.Series:
        """Append this record to the one in ``series.attrs``, and return the series."""
        old = series.attrs
        series.attrs = {
            **old,
            "choices": {**old.get("choices", {}), **self.choices},
            "warnings": list(dict.fromkeys([*old.get("warnings", []), *self.warnings])),
        }
        return series


def issue(messages: Sequence[str], about: object = None) -> None:
    """Issue data warnings, pointing at the caller of the public function that calls this one."""
    for message in messages:
        text = message if about is None else f"{about}: {message}"
        warnings.warn(text, DataWarning, stacklevel=3)


def when(label: object) -> str:
    """Spell an index label for a message."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return str(label) if isinstance(label, pd.Period) else f"position {label}"


def some(items: Sequence[str], most: int = 5) -> str:
    """List the first few items and count the rest."""
    listed = ", ".join(items[:most])
    return listed if len(items) <= most else f"{listed} and {len(items) - most:,} more"
