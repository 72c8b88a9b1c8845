"""The multiscale scan: t-statistics of the scores in windows of every width and position.

The penalty for width is from Dümbgen and Spokoiny, "Multiscale Testing of Qualitative
Hypotheses". Reporting the shortest windows follows Fryzlewicz, "Narrowest Significance Pursuit".
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices

_MIN_WIDTH = 25  # |t| is at most the root of the width, so narrower windows are never significant
# The grid of windows. Neighbours share over 4/5 of their scores, so a finer one would add little.
_WIDTHS_PER_DOUBLING, _STARTS_PER_WIDTH = 4, 8
# A score has a variance of about 1. A window with far less holds little but errors of the fit.
_MIN_VARIANCE = 0.02


class Windows(NamedTuple):
    """Overlapping windows of one width. The first and the last touch the ends of the sample."""

    width: int
    starts: Indices
    norms: Array  # √Σ s² in each
    penalty: float  # √(2 log(n / width)): the |t| that so many windows reach by chance

    def sums(self, cumulative: Array) -> Array:
        """Return the total in each window, from cumulative sums that begin with a zero."""
        return cumulative[self.starts + self.width] - cumulative[self.starts]


class ScanWindow(NamedTuple):
    """A significant window. They sort from the shortest, and then from the strongest."""

    width: int
    slack: float  # the critical value less this window's penalised statistic: negative
    start: int


class Scan:
    """The windows over one series of `scores`."""

    def __init__(self, scores: Array) -> None:
        self.scores = scores
        nobs = len(scores)
        narrowest = min(_MIN_WIDTH, nobs)
        count = 1 + round(_WIDTHS_PER_DOUBLING * np.log2(nobs / narrowest))
        squares = np.r_[0.0, np.cumsum(scores**2)]
        self.windows = []
        for width in np.unique(np.geomspace(nobs, narrowest, count).round().astype(int)).tolist():
            steps = -(-_STARTS_PER_WIDTH * (nobs - width) // width)
            starts = np.linspace(0, nobs - width, steps + 1).round().astype(np.int64)
            variance = np.maximum(squares[starts + width] - squares[starts], _MIN_VARIANCE * width)
            penalty = float(np.sqrt(2 * np.log(nobs / width)))
            self.windows.append(Windows(width, starts, np.sqrt(variance), penalty))

    def statistics(self, signs: Array) -> Iterator[tuple[Windows, Array]]:
        """For each width, yield |Σ ± s| / √Σ s², as (windows, columns of `signs`)."""
        cumulative = np.zeros((len(signs) + 1, signs.shape[1]))
        np.cumsum(signs * self.scores[:, None], axis=0, out=cumulative[1:])
        for windows in self.windows:
            t = windows.sums(cumulative)
            t /= windows.norms[:, None]
            yield windows, np.abs(t, out=t)

    def significant(self, critical: float) -> list[ScanWindow]:
        """Return the windows whose |t| exceeds their penalty by more than `critical`."""
        found = []
        for windows, t in self.statistics(np.ones((len(self.scores), 1))):
            slack = critical - (t[:, 0] - windows.penalty)
            for row in np.flatnonzero(slack < 0):
                found.append(ScanWindow(windows.width, slack[row], int(windows.starts[row])))
        return found


def shortest_disjoint(scans: list[Scan], critical: float) -> list[tuple[slice, int]]:
    """Return the rows of the shortest disjoint significant windows, each with its scan."""
    found = [(window, j) for j, scan in enumerate(scans) for window in scan.significant(critical)]
    taken = np.zeros(len(scans[0].scores), bool)
    chosen = []
    for window, j in sorted(found):
        rows = slice(window.start, window.start + window.width)
        if not taken[rows].any():
            taken[rows] = True
            chosen.append((rows, j))
    return sorted(chosen, key=lambda pair: pair[0].start)
