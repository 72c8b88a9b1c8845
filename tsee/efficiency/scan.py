"""Scores summed over windows of every width and place, and the windows that stand out.

The correction for width is from Dümbgen and Spokoiny, "Multiscale Testing of Qualitative
Hypotheses". Reporting the shortest windows follows Fryzlewicz, "Narrowest Significance Pursuit".
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices

_NARROWEST = 25  # |t| is at most the root of the width, so narrower windows could never pass
_WIDTHS_PER_DOUBLING = 4
_STARTS_PER_WIDTH = 8
# A score has a variance of about 1. A window with far less holds little but errors of the fit.
_LEAST_VARIANCE = 0.02


class Windows(NamedTuple):
    """Overlapping windows of one width. The first and the last touch the ends of the sample."""

    width: int
    starts: Indices
    norms: Array  # √Σ s² in each
    allowance: float  # √(2 log(n / width)): the |t| that so many windows reach by chance

    def sums(self, running: Array) -> Array:
        """Return the total in each window, from running totals that begin with a zero."""
        return running[self.starts + self.width] - running[self.starts]


class ScanWindow(NamedTuple):
    """A window that passed. They sort from the shortest, and then from the strongest."""

    width: int
    shortfall: float  # of the critical value, under this window's statistic: negative
    start: int


class Scan:
    """The windows over one series of `scores`."""

    def __init__(self, scores: Array) -> None:
        self.scores = scores
        nobs = len(scores)
        narrowest = min(_NARROWEST, nobs)
        count = 1 + round(_WIDTHS_PER_DOUBLING * np.log2(nobs / narrowest))
        squares = np.r_[0.0, np.cumsum(scores**2)]
        self.windows = []
        for width in np.unique(np.geomspace(nobs, narrowest, count).round().astype(int)).tolist():
            steps = -(-_STARTS_PER_WIDTH * (nobs - width) // width)
            starts = np.linspace(0, nobs - width, steps + 1).round().astype(np.int64)
            variance = np.maximum(
                squares[starts + width] - squares[starts], _LEAST_VARIANCE * width
            )
            allowance = float(np.sqrt(2 * np.log(nobs / width)))
            self.windows.append(Windows(width, starts, np.sqrt(variance), allowance))

    def statistics(self, signs: Array) -> Iterator[tuple[Windows, Array]]:
        """For each width, yield |Σ ± s| / √Σ s², as (windows, columns of `signs`)."""
        running = np.zeros((len(signs) + 1, signs.shape[1]))
        np.cumsum(signs * self.scores[:, None], axis=0, out=running[1:])
        for windows in self.windows:
            t = windows.sums(running)
            t /= windows.norms[:, None]
            yield windows, np.abs(t, out=t)

    def passing(self, critical: float) -> list[ScanWindow]:
        """Return the windows whose |t| exceeds their allowance by more than `critical`."""
        found = []
        for windows, t in self.statistics(np.ones((len(self.scores), 1))):
            shortfall = critical - (t[:, 0] - windows.allowance)
            for row in np.flatnonzero(shortfall < 0):
                found.append(ScanWindow(windows.width, shortfall[row], int(windows.starts[row])))
        return found


def shortest_disjoint(scans: list[Scan], critical: float) -> list[tuple[slice, int]]:
    """Return the rows of the shortest passing windows that do not overlap, each with its scan."""
    passing = [(window, j) for j, scan in enumerate(scans) for window in scan.passing(critical)]
    taken = np.zeros(len(scans[0].scores), bool)
    chosen = []
    for window, j in sorted(passing):
        rows = slice(window.start, window.start + window.width)
        if not taken[rows].any():
            taken[rows] = True
            chosen.append((rows, j))
    return sorted(chosen, key=lambda pair: pair[0].start)
