"""Tell the value that was traded from the value of an index, when both are labelled "Value"."""

import numpy as np

from tsee.io.files.labels.vocabulary import VALUE, VOLUME, Meaning, Role
from tsee.io.files.tables.table import PriceTable
from tsee.io.text.words import words

_VALUE = VALUE | {"val", "amount"}
_UNSPECIFIC = (Role.PRICE, Role.UNKNOWN)
_JUMP = 0.1  # a median log step that hardly any price has
_FAR = 0.5  # a median log distance that no close has from its own open, high or low
_REVERTING = -0.2  # autocorrelation of log steps: about 0 for a price, and -0.5 for pure noise
_LIKE_VOLUME = 0.5  # the share of its steps that turnover keeps at most once volume's are taken out


def turnover_columns(table: PriceTable, meanings: dict[int, Meaning]) -> list[int]:
    """The columns labelled as a value that do not behave as prices."""
    terms = {i: set(words(table.layout.labels[i])) for i in meanings}
    values = [i for i in meanings if terms[i] & _VALUE and meanings[i].role in _UNSPECIFIC]
    closes = (i for i, (role, market) in meanings.items() if role < Role.PRICE and not market)
    if not values or any(map(table.is_numeric, closes)):  # a close is preferred anyway
        return []
    numeric = [i for i in meanings if table.is_numeric(i)]
    bars = [i for i in numeric if meanings[i].role is Role.BAR]
    volumes = [i for i in numeric if terms[i] & VOLUME]

    def is_turnover(column: int) -> bool:
        if bars and _median_size(_logs(table, column) - _logs(table, bars[0])) > _FAR:
            return True
        steps = _steps(table, column)
        size = _median_size(steps)
        if any(_median_size(steps - _steps(table, i)) < _LIKE_VOLUME * size for i in volumes):
            return True
        reverts = np.nansum(steps[1:] * steps[:-1]) < _REVERTING * np.nansum(steps**2)
        return size > _JUMP and bool(reverts)

    return [i for i in values if i in numeric and len(numeric) > 1 and is_turnover(i)]


def _logs(table: PriceTable, column: int) -> np.ndarray:
    values = table.numbers(column).values
    return np.log(np.where(values > 0, values, np.nan))


def _steps(table: PriceTable, column: int) -> np.ndarray:
    """The changes of the logarithm from row to row; in a panel, within each market."""
    logs, markets = _logs(table, column), table.panel.rows.values() or [slice(None)]
    return np.concatenate([np.diff(logs[rows]) for rows in markets])


def _median_size(values: np.ndarray) -> float:
    known = np.abs(values[~np.isnan(values)])
    return float(np.median(known)) if known.size else np.nan
