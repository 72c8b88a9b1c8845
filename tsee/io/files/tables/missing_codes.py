"""Numbers that stand for a missing value, such as -99.99, in any file."""

import re

import numpy as np
import pandas as pd

from tsee.io.files.grid import Grid
from tsee.io.provenance import Record
from tsee.io.quality import MAD_TO_SIGMA
from tsee.io.text.messages import format_list, format_row

_LONG_NINES = [9999, 99999, 999999, 9999999, 99999999, 999999999, 9999.9, 9999.99, 99999.99]
_NINES = [99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, *_LONG_NINES]
# -0.9999 is what is left of -99.99 once percentages have been turned into fractions.
_CODES = np.array([*_NINES, *(-nines for nines in _NINES), -0.9999])

# In robust standard deviations of the returns: how far out a value must lie to be suspect.
_USUAL_CODE = 2  # -99.99 and below, which are nearly always codes
_OTHER_CODE = 10  # other nines, such as 99, which may be returns in basis points
_IMPOSSIBLE = 6  # a total loss; nearer ones belong to returns in another unit
_REPEATED = 12  # any value; real returns so far out do not repeat to the digit

_PRICE_RATIO = 3  # to the prices on both sides; no price triples for one row
_FRACTIONS = 0.15  # a standard deviation; above it, returns are in percent
_NOTE_ROWS, _NOTE_CELLS = 40, 20  # a note on codes stands in the preamble, and is one sentence


def declared_codes(grid: Grid) -> frozenset[float]:
    """The negative numbers in a note such as "Missing data are indicated by -99.99 or -999"."""
    notes = (" ".join(row[:_NOTE_CELLS]) for row in grid.head[:_NOTE_ROWS])
    matches = (re.match(r"[^\d]*\bmissing (?:data|values?)\b(.*)", text, re.I) for text in notes)
    numbers = (re.findall(r"(?<![\w-])-\d+(?:\.\d+)?", match[1]) for match in matches if match)
    return frozenset(float(number) for found in numbers for number in found)


def without_codes(
    series: pd.Series, holds_returns: bool, declared: frozenset[float], record: Record
) -> pd.Series:
    """Drop the codes that the file declares, and numbers made of nines that are far out of line."""
    if declared and (known := series.isin(declared)).any():
        record.choices["rows with a code for no value"] = f"{known.sum():,} dropped"
        series = series[~known]
    values = series.to_numpy()
    nines = series.isin(_CODES).to_numpy()
    if not nines.any():
        return series
    coded = nines & (_far_from_returns if holds_returns else _far_from_prices)(values, nines)
    if coded.any():
        codes = format_list(np.unique(values[coded]), "{:.12g}".format)
        record.warnings.append(
            f"{codes} was taken as a code for no value, and left out: {_dates(series, coded)}."
        )
    return series[~coded]


def suspect_values(series: pd.Series, holds_returns: bool) -> list[str]:
    """Warnings of values that may be codes too, but are kept."""
    values = series.to_numpy()
    if holds_returns:
        spread = _spread(values)
        outlying = np.abs(values) > _REPEATED * spread
    else:
        outlying = (values <= 0) & (2 * (values > 0).sum() > len(values))
    distinct, counts = np.unique(values[outlying], return_counts=True)
    messages = [
        f"The value {value:.12g} is out of line, yet comes {count:,} times: "
        f"{_dates(series, values == value)}. If it is a code for no value, empty those cells."
        for value, count in zip(distinct[counts > 1][:3], counts[counts > 1], strict=False)
    ]
    if holds_returns:
        total_loss, unit = (-1, "fractions") if spread < _FRACTIONS else (-100, "percentages")
        impossible = (values <= total_loss) & (values < -_IMPOSSIBLE * spread)
        if (impossible := impossible & ~np.isin(values, distinct[counts > 1])).any():
            messages.append(
                f"Impossible return on {_dates(series, impossible)}: if these are simple returns "
                f"as {unit}, {values[impossible][0]:.12g} is a loss of everything or more. Check "
                "for a missing-value code."
            )
    return messages


def _spread(returns: np.ndarray) -> float:
    """A robust standard deviation, from the distinct values: a code may fill most of the rows."""
    sizes = np.abs(pd.unique(returns[returns != 0]))
    return MAD_TO_SIGMA * float(np.median(sizes)) if sizes.size else 0.0


def _far_from_returns(values: np.ndarray, nines: np.ndarray) -> np.ndarray:
    distance = np.where(values <= -99.99, _USUAL_CODE, _OTHER_CODE)
    return np.abs(values) > distance * _spread(values[~nines])


def _far_from_prices(values: np.ndarray, nines: np.ndarray) -> np.ndarray:
    others = pd.Series(np.where(nines, np.nan, values))
    before, after = others.ffill().bfill().to_numpy(), others.bfill().ffill().to_numpy()
    low, high = np.minimum(before, after), np.maximum(before, after)
    return (low > 0) & ((values < 0) | (values > _PRICE_RATIO * high))


def _dates(series: pd.Series, chosen: np.ndarray) -> str:
    return format_list(series.index[chosen], format_row, limit=3)
