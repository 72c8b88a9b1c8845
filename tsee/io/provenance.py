"""What a series carries in ``attrs``: its source, what was chosen, and what may mislead."""

from dataclasses import dataclass, field

import pandas as pd

#: The key in ``attrs`` of the trading days, as text, on which a service has no price.
NO_CLOSE_DAYS = "days without a close"


@dataclass
class Record:
    """The choices made and the warnings raised while one series was read."""

    choices: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def update(self, other: "Record") -> None:
        self.choices |= other.choices
        self.warnings += other.warnings

    def add_to(self, series: pd.Series) -> pd.Series:
        """Append this record to the one in ``series.attrs``, and return the series."""
        old = series.attrs
        series.attrs = {
            **old,
            "choices": {**old.get("choices", {}), **self.choices},
            "warnings": list(dict.fromkeys([*old.get("warnings", []), *self.warnings])),
        }
        return series
