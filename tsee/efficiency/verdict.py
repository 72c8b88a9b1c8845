"""Whether a market was ever inefficient, whether that changed, and when.

One statistic decides: the likelihood ratio against "every slope is zero", averaged over a prior on
the alternatives. It is computed from the scores alone, and ranked among the same scores with random
signs, so nothing is refitted. The prior affects the power, and not the level.
"""

import html
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee.display import Table, html_table, index_labels, level, text_table, wrap
from tsee.efficiency import bootstrap
from tsee.efficiency.regression import Regression
from tsee.efficiency.scan import Scan, shortest_disjoint

INEFFICIENT = "Evidence against efficiency"
NO_EVIDENCE = "No evidence against efficiency"

# The prior. Its weights were chosen for power in simulations (docs/calibration.md), and are for a
# constant slope, a random walk, an episode anywhere, and an episode at an end of the sample.
_PRIOR_WEIGHTS = np.array([0.2, 0.2, 0.35, 0.25])
_SLOPE_VARIANCE = 9.0  # of a constant or episodic slope, over the variance of its estimate
_DRIFT_VARIANCES = np.geomspace(10.0, 1e4, 10)  # likewise, of a random walk over the whole sample
_COSINES = 32  # beyond these, even the fastest walk moves less than its estimate's error
_BLOCKS = 256  # on each of which the cosines are held constant: 16 to the shortest period
_MIN_BLOCKS_PER_COSINE = 4  # likewise 8 to the shortest period, in a short sample
_BATCH = 128  # replicates at a time: enough to spread NumPy's cost for each call
_MAX_PRINTED = 20  # stretches, so that a verdict fits on a screen


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether, and when, past returns predicted later ones.

    Attributes
    ----------
    pvalue : float
        For the hypothesis that every slope is zero on every date.
    rejected : bool
        Whether `pvalue` is at most `alpha`.
    changed : bool
        Whether the slopes also drifted: `rejected`, and `change_pvalue` at most `alpha`.
    change_pvalue : float
        For the hypothesis that the slopes are constant, at zero or not.
    stretches : DataFrame
        The columns start, end (inclusive), nobs and slope, and with several lags the lag of that
        slope. With probability 1 − `alpha`, every stretch holds a date that was inefficient. Empty
        unless `rejected`. A stretch was picked for its slope, which therefore overstates.
    alpha : float
    reps : int
    """

    pvalue: float
    rejected: bool
    changed: bool
    change_pvalue: float
    stretches: pd.DataFrame
    alpha: float
    reps: int

    def __repr__(self) -> str:
        headline, text = self._sentences()
        table = ["", text_table(self._table())] if len(self.stretches) else []
        return "\n".join([headline, *(line.lstrip() for line in wrap(text)), *table])

    def _repr_html_(self) -> str:
        headline, text = map(html.escape, self._sentences())
        table = html_table(self._table()) if len(self.stretches) else ""
        return f"<p><b>{headline}</b></p>\n<p>{text}</p>\n{table}"

    def _sentences(self) -> tuple[str, str]:
        headline = f"{INEFFICIENT if self.rejected else NO_EVIDENCE} (p = {self.pvalue:.3g})"
        if not self.rejected:
            return headline, "That is not proof of efficiency: a small slope can be missed."
        change = "There is evidence" if self.changed else "There is no evidence"
        text = (
            f"Past returns helped to predict later ones. {change} that this changed over time "
            f"(p = {self.change_pvalue:.3g})."
        )
        return headline, text + ("" if len(self.stretches) else " No stretch can be singled out.")

    def _table(self) -> Table:
        shown = self.stretches.head(_MAX_PRINTED)
        cells = shown.astype(str).assign(
            start=index_labels(shown["start"]),
            end=index_labels(shown["end"]),
            slope=shown["slope"].map("{:.3f}".format),
        )
        caption = "Stretches that hold inefficiency"
        if len(shown) < len(self.stretches):
            caption += f": the first {len(shown)} of {len(self.stretches)}"
        note = (
            f"With {level(1 - self.alpha)} confidence, every stretch holds an inefficient "
            "date. Dates outside them are not shown to be efficient."
        )
        align = "ll" + "r" * (cells.shape[1] - 2)
        return Table(caption, list(cells), cells.to_numpy().tolist(), align, note)


def compute_verdict(regression: Regression, alpha: float, reps: int, seed: int) -> Verdict:
    """Return the verdict at level `alpha`, from `reps` sets of random signs."""
    y, z, labels = regression
    errors = y - z @ regression.fit()
    lags = [_Lag(column, y, errors) for column in z.T]

    def statistics(signs: Array) -> Array:
        signs = np.ascontiguousarray(signs.T)
        ratio, drift, scan = np.transpose([lag.statistics(signs) for lag in lags], (1, 0, 2))
        return np.column_stack([_over_lags(ratio), _over_lags(drift), scan.max(axis=0)])

    observed = statistics(np.ones((1, len(y))))[0]
    draws = bootstrap.replicate(statistics, len(y), _BATCH, reps, seed, n_jobs=1, progress=False)
    critical = bootstrap.critical_value(draws[:, 2], alpha)
    pvalue, change_pvalue = (bootstrap.pvalue(observed[j], draws[:, j]) for j in (0, 1))
    rejected = pvalue <= alpha

    found = shortest_disjoint([lag.scan for lag in lags], critical) if rejected else []
    stretches = pd.DataFrame(
        {
            "start": labels[[rows.start for rows, _ in found]],
            "end": labels[[rows.stop - 1 for rows, _ in found]],
            "nobs": np.array([rows.stop - rows.start for rows, _ in found], np.int64),
            "slope": np.array([regression.fit(rows)[j] for rows, j in found], float),
        }
    )
    if len(lags) > 1:
        stretches["lag"] = np.array([j + 1 for _, j in found], np.int64)
    changed = rejected and change_pvalue <= alpha
    return Verdict(pvalue, rejected, changed, change_pvalue, stretches, alpha, reps)


def stretch_rows(stretches: pd.DataFrame, labels: pd.Index) -> list[slice]:
    """Return where each of a verdict's `stretches` lies among `labels`."""
    ends = zip(stretches["start"], stretches["end"], strict=True)
    return [
        slice(np.flatnonzero(labels == start)[0], np.flatnonzero(labels == end)[-1] + 1)
        for start, end in ends
    ]


class _RandomWalk:
    """The log-likelihood ratio of a slope that is a random walk, against one that is constant.

    Its Karhunen-Loève expansion is a sum of cosines with independent weights, the j-th of variance
    ∝ 1/j². So the ratio needs only their t-statistics. `scores` are at the best constant slope.
    """

    def __init__(self, scores: Array, information: Array) -> None:
        self._scores = scores
        blocks = min(_BLOCKS, len(scores))
        self._firsts = np.arange(blocks) * len(scores) // blocks
        frequencies = np.pi * np.arange(1, min(_COSINES, blocks // _MIN_BLOCKS_PER_COSINE) + 1)
        cosines = np.cos(np.outer(frequencies, (np.arange(blocks) + 0.5) / blocks))
        # Made orthogonal to the constant, so that the replicates lose what fitting it took.
        weights = np.add.reduceat(information, self._firsts)
        cosines -= (cosines @ weights)[:, None] / (weights.sum() or 1.0)
        norms = np.sqrt(cosines**2 @ np.add.reduceat(scores**2, self._firsts))
        self._cosines = cosines / np.where(norms > 0, norms, 1.0)[:, None]
        self._prior_variances = _DRIFT_VARIANCES[:, None] / frequencies**2

    def log_ratio(self, signs: Array) -> Array:
        """Return the ratio, averaged over `_DRIFT_VARIANCES`, for each column of `signs`."""
        t = self._cosines @ np.add.reduceat(signs * self._scores[:, None], self._firsts)
        prior = self._prior_variances
        ratios = 0.5 * (prior / (1 + prior) @ t**2 - np.log1p(prior).sum(axis=1)[:, None])
        return _log_mean_exp(ratios)


class _Lag:
    """The statistics of one lag. `errors` are those of the best constant slopes."""

    def __init__(self, z: Array, y: Array, errors: Array) -> None:
        self.scan = Scan(z * y)
        self._walk = _RandomWalk(z * errors, z**2)
        # Skewed scores bias Σ s / √Σ s² one way in a short window, and Σ s over its expected size
        # the other. Half of each variance cancels that, which random signs alone would not.
        expected = np.r_[0.0, np.cumsum(z**2)] * np.sum((z * y) ** 2) / (z @ z or 1.0)
        self._debias = [2 / (1 + w.sums(expected) / w.norms**2) for w in self.scan.windows]

    def statistics(self, signs: Array) -> tuple[Array, Array, Array]:
        """Return the averaged log ratio, the random walk's alone, and the scan's maximum."""
        # With a Gaussian prior of variance v, the log ratio is ½ t² v / (1 + v) − ½ log(1 + v).
        shrink = 0.5 * _SLOPE_VARIANCE / (1 + _SLOPE_VARIANCE)
        cost = 0.5 * np.log1p(_SLOPE_VARIANCE)
        anywhere, at_ends, maxima = [], [], []
        for (windows, t), factor in zip(self.scan.statistics(signs), self._debias, strict=True):
            maxima.append(t.max(axis=0) - windows.penalty)
            ratios = (shrink * factor)[:, None] * t**2
            at_ends += [ratios[0].copy(), ratios[-1].copy()]
            anywhere.append(_log_mean_exp(ratios))
        constant = anywhere[-1] - cost  # the widest window is the whole sample
        episodes = [_log_mean_exp(np.array(part)) - cost for part in (anywhere, at_ends)]
        drift = self._walk.log_ratio(signs)
        averaged = _log_mean_exp(np.array([constant, drift, *episodes]), _PRIOR_WEIGHTS)
        return averaged, drift, np.max(maxima, axis=0)


def _log_mean_exp(rows: Array, weights: Array | None = None) -> Array:
    # Not scipy's `logsumexp`, whose checks cost more than the arithmetic here.
    top = rows.max(axis=0)
    terms = np.exp(rows - top)
    return top + np.log(terms.mean(axis=0) if weights is None else weights @ terms)


def _over_lags(log_ratios: Array) -> Array:
    """Combine the rows, with prior odds of one in their number that a lag's slope is not zero."""
    return np.logaddexp(0.0, log_ratios - np.log(len(log_ratios))).sum(axis=0)
