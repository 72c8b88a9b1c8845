"""The mean slope between dates that the user names, and whether it changed at each."""

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.display import index_labels
from tsee.efficiency.regression import Regression
from tsee.io.frames import is_dated, read_date

# The returns in a period, in all and for each slope, for a robust standard error to be reliable.
_MIN_NOBS, _MIN_NOBS_PER_LAG = 30, 5
_AMBIGUOUS = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d")  # day first or month first


class _Slopes(NamedTuple):
    """An estimate of the slopes, with its robust covariance and degrees of freedom."""

    mean: Array
    cov: Array
    df: int

    def minus(self, other: "_Slopes") -> "_Slopes":
        return _Slopes(self.mean - other.mean, self.cov + other.cov, min(self.df, other.df))

    def pvalue(self) -> float:
        """Of the Wald test that all are zero."""
        wald = self.mean @ np.linalg.solve(self.cov, self.mean)
        return float(stats.f.sf(wald / len(self.mean), len(self.mean), self.df))

    def within(self, margin: float, alpha: float) -> bool:
        """The equivalence test: whether two one-sided tests put each slope inside ±`margin`."""
        half_width = stats.t.isf(alpha, self.df) * np.sqrt(np.diag(self.cov))
        return bool((np.abs(self.mean) + half_width < margin).all())


def compare_periods(
    regression: Regression, dates: Any, margin: float, alpha: float
) -> pd.DataFrame:
    """Return a row for each period. See `TEEResults.compare_periods`."""
    if not isinstance(margin, Real) or not 0 < margin < 1:
        raise ValueError(f"margin is a slope, such as 0.05, between 0 and 1, not {margin!r}.")
    labels = regression.labels
    events = locate(dates, labels)
    edges = [0, *(position for position, _ in events), len(labels)]
    names = ["", *(name for _, name in events)]
    rows = []
    before = None
    for j, (first, stop) in enumerate(pairwise(edges)):
        y, z = regression.y[first:stop], regression.z[first:stop]
        _check_nobs(z, names[j : j + 2])
        slopes = _robust_fit(y, z)
        slope, se = slopes.mean.sum(), np.sqrt(slopes.cov.sum())
        half_width = stats.t.isf(alpha / 2, slopes.df) * se
        change = None if before is None else slopes.minus(before)
        pvalue = slopes.pvalue()
        finding = "inefficient" if pvalue <= alpha else "undecided"
        rows.append(
            {
                "event": names[j],
                "start": labels[first],
                "end": labels[stop - 1],
                "nobs": stop - first,
                "slope": slope,
                "se": se,
                "lower": slope - half_width,
                "upper": slope + half_width,
                "pvalue": pvalue,
                "change": np.nan if change is None else change.mean.sum(),
                "change_pvalue": np.nan if change is None else change.pvalue(),
                "finding": "efficient" if slopes.within(margin, alpha) else finding,
            }
        )
        before = slopes
    return pd.DataFrame(rows)


def _robust_fit(y: Array, z: Array) -> _Slopes:
    """Least squares, with MacKinnon and White's jackknife (HC3) covariance."""
    influence = np.linalg.pinv(z)
    mean = influence @ y
    leverage = np.einsum("ij,ji->i", z, influence)
    influence *= (y - z @ mean) / (1 - leverage)
    return _Slopes(mean, influence @ influence.T, len(y) - len(mean))


def _check_nobs(z: Array, bounds: list[str]) -> None:
    usable = int(np.count_nonzero(z, axis=0).min())
    needed = max(_MIN_NOBS, _MIN_NOBS_PER_LAG * z.shape[1])
    if usable < needed:
        sides = [
            f"{side} {name}" for side, name in zip(("from", "before"), bounds, strict=False) if name
        ]
        raise DataError(
            f"The period {' and '.join(sides) or 'of the whole sample'} has {usable} usable "
            f"returns, and a slope needs at least {needed}. Drop that date, or move it."
        )


def locate(dates: Any, labels: pd.Index) -> list[tuple[int, str]]:
    """Return the position of the first label on or after each date, with its name, in order."""
    if isinstance(dates, str) or not isinstance(dates, Iterable):
        dates = [dates]
    named = dates.items() if isinstance(dates, Mapping) else [(date, None) for date in dates]
    events = []
    for date, name in named:
        position = _position(date, labels)
        if position in (0, len(labels)):
            first, last = index_labels(labels[[0, -1]])
            raise DataError(f"{date} is not inside the sample, which runs from {first} to {last}.")
        events.append((position, str(name or date).removesuffix(" 00:00:00")))
    return sorted(events)


def _position(date: Any, labels: pd.Index) -> int:
    if is_dated(labels):
        if isinstance(date, Integral) and 1000 <= int(date) <= 9999:
            date = str(date)  # a year
        if isinstance(date, str) and _AMBIGUOUS.match(date):
            raise DataError(f"{date!r} has two readings. Write it as YYYY-MM-DD.")
        moment = read_date(date, like=labels)
        ends = labels.end_time if isinstance(labels, pd.PeriodIndex) else labels
        return int((ends < (moment if ends.tz else moment.tz_localize(None))).sum())
    if labels.dtype.kind in "iuf" and labels.is_monotonic_increasing and isinstance(date, Real):
        return int(labels.searchsorted(date))
    if date in labels:
        return int(np.argmax(labels == date))
    raise DataError(
        f"The returns have no dates, so {date!r} cannot be placed. Name one of their labels, "
        f"such as {labels[len(labels) // 2]}."
    )
