"""Tell the value that was traded from the value of an index, when both are labelled "Value"."""

import numpy as np

from tsee.prices.files.table import Table
from tsee.prices.files.vocabulary import Meaning, Role
from tsee.spelling.words import word_set, words

_VALUE = word_set("value wert valor valore wartość")
_JUMP = 0.1  # a typical step of the logarithm that hardly any price has, and any turnover has


def turnover_columns(table: Table, meanings: dict[int, Meaning]) -> list[int]:
    """The columns labelled as a value that do not behave as prices."""
    if any(role < Role.PRICE and not market for role, market in meanings.values()):
        return []  # a close is preferred anyway
    labels = table.layout.labels
    values = [
        i
        for i, (role, _) in meanings.items()
        if role is Role.PRICE and _VALUE.intersection(words(labels[i])) and table.is_numeric(i)
    ]
    if not values:
        return []
    others = [i for i in meanings if i not in values and table.is_numeric(i)]
    bars = [i for i in others if meanings[i].role is Role.BAR]
    quantities = [i for i in others if meanings[i].role is Role.OTHER]
    with np.errstate(all="ignore"):
        if bars:
            return [
                i for i in values if _median_size(_logs(table, i) - _logs(table, bars[0])) > 0.5
            ]
        return [i for i in values if others and _is_erratic(table, i, quantities)]


def _is_erratic(table: Table, column: int, quantities: list[int]) -> bool:
    """Whether a column jumps about with a volume, or jumps to and fro."""
    steps = _steps(table, column)
    size = _median_size(steps)
    if any(_median_size(steps - _steps(table, i)) < size / 2 for i in quantities):
        return True
    return size > _JUMP and np.nansum(steps[1:] * steps[:-1]) < -0.2 * np.nansum(steps**2)


def _logs(table: Table, column: int) -> np.ndarray:
    values = table.numbers(column).values
    return np.log(np.where(values > 0, values, np.nan))


def _steps(table: Table, column: int) -> np.ndarray:
    """The changes of the logarithm from row to row; in a panel, within each market."""
    logs = _logs(table, column)
    return np.concatenate(
        [np.diff(logs[rows]) for rows in table.markets.rows.values()] or [np.diff(logs)]
    )


def _median_size(values: np.ndarray) -> float:
    known = np.abs(values[~np.isnan(values)])
    return float(np.median(known)) if known.size else np.nan
