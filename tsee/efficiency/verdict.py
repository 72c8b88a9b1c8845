"""Whether a market was ever inefficient, whether that changed, and when.

One statistic decides: the likelihood ratio against "every slope is zero", averaged over the ways
in which a slope might leave zero. It is computed from the scores alone, and ranked among the same
scores with random signs, so nothing is refitted. The weights below affect power, and not the level.
"""

import html
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee.display import Table, html_table, index_labels, text_table, wrap
from tsee.efficiency import bootstrap
from tsee.efficiency.regression import Regression
from tsee.efficiency.scan import Scan, shortest_disjoint

INEFFICIENT = "Evidence against efficiency"
NO_EVIDENCE = "No evidence against efficiency"

# A constant slope, a random walk, an episode anywhere, and an episode at an end of the sample.
_WEIGHTS = np.array([0.2, 0.2, 0.35, 0.25])
_EFFECT = 9.0  # the variance of a constant or episodic slope, over that of its estimate
_DRIFTS = np.geomspace(10.0, 1e4, 10)  # likewise, of a random walk's move over the whole sample
_COSINES = 32
_BLOCKS = 256  # on each of which a cosine is held constant
_BATCH = 128
_MOST_PRINTED = 20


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
        headline, text = self._words()
        table = ["", text_table(self._table())] if len(self.stretches) else []
        return "\n".join([headline, *(line.lstrip() for line in wrap(text)), *table])

    def _repr_html_(self) -> str:
        headline, text = map(html.escape, self._words())
        table = html_table(self._table()) if len(self.stretches) else ""
        return f"<p><b>{headline}</b></p>\n<p>{text}</p>\n{table}"

    def _words(self) -> tuple[str, str]:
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
        shown = self.stretches.head(_MOST_PRINTED)
        cells = shown.astype(str).assign(
            start=index_labels(shown["start"]),
            end=index_labels(shown["end"]),
            slope=shown["slope"].map("{:.3f}".format),
        )
        caption = "Stretches that hold inefficiency"
        if len(shown) < len(self.stretches):
            caption += f": the first {len(shown)} of {len(self.stretches)}"
        note = (
            f"With {100 * (1 - self.alpha):g}% confidence, every stretch holds an inefficient "
            "date. Dates outside them are not shown to be efficient."
        )
        align = "ll" + "r" * (cells.shape[1] - 2)
        return Table(caption, list(cells), cells.to_numpy().tolist(), align, note)


def judge(regression: Regression, alpha: float, reps: int, seed: int) -> Verdict:
    """Return the verdict at level `alpha`, from `reps` sets of random signs."""
    y, z, labels = regression
    errors = y - z @ regression.fit()
    lags = [_Lag(column, y, errors) for column in z.T]

    def statistics(signs: Array) -> Array:
        signs = np.ascontiguousarray(signs.T)
        evidence, drift, peak = np.transpose([lag.evidence(signs) for lag in lags], (1, 0, 2))
        return np.column_stack([_over_lags(evidence), _over_lags(drift), peak.max(axis=0)])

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
    """The log-likelihood ratio of a slope that walks, against one that is constant.

    A random walk is a sum of cosines with independent weights, the j-th of variance ∝ 1/j². So the
    ratio needs only each cosine's t-statistic. `scores` are those at the best constant slope.
    """

    def __init__(self, scores: Array, information: Array) -> None:
        self._scores = scores
        blocks = min(_BLOCKS, len(scores))
        self._firsts = np.arange(blocks) * len(scores) // blocks
        frequencies = np.pi * np.arange(1, min(_COSINES, blocks // 4) + 1)
        cosines = np.cos(np.outer(frequencies, (np.arange(blocks) + 0.5) / blocks))
        # Made orthogonal to the constant, so that the replicates lose what fitting it took.
        weights = np.add.reduceat(information, self._firsts)
        cosines -= (cosines @ weights)[:, None] / (weights.sum() or 1.0)
        norms = np.sqrt(cosines**2 @ np.add.reduceat(scores**2, self._firsts))
        self._cosines = cosines / np.where(norms > 0, norms, 1.0)[:, None]
        self._effects = _DRIFTS[:, None] / frequencies**2

    def log_ratio(self, signs: Array) -> Array:
        """Return the ratio, averaged over `_DRIFTS`, for each column of `signs`."""
        t = self._cosines @ np.add.reduceat(signs * self._scores[:, None], self._firsts)
        effects = self._effects
        each = 0.5 * (effects / (1 + effects) @ t**2 - np.log1p(effects).sum(axis=1)[:, None])
        return _log_mean_exp(each)


class _Lag:
    """The evidence that one lag gives. `errors` are those of the best constant slopes."""

    def __init__(self, z: Array, y: Array, errors: Array) -> None:
        self.scan = Scan(z * y)
        self._walk = _RandomWalk(z * errors, z**2)
        # Skewed scores bias Σ s / √Σ s² one way in a short window, and Σ s over its expected size
        # the other. Half of each variance cancels that, which random signs alone would not.
        expected = np.r_[0.0, np.cumsum(z**2)] * np.sum((z * y) ** 2) / (z @ z or 1.0)
        self._tempers = [2 / (1 + w.sums(expected) / w.norms**2) for w in self.scan.windows]

    def evidence(self, signs: Array) -> tuple[Array, Array, Array]:
        """Return the averaged log ratio, the random walk's alone, and the scan's maximum."""
        shrink, cost = 0.5 * _EFFECT / (1 + _EFFECT), 0.5 * np.log1p(_EFFECT)
        anywhere, at_ends, peaks = [], [], []
        for (windows, t), temper in zip(self.scan.statistics(signs), self._tempers, strict=True):
            peaks.append(t.max(axis=0) - windows.allowance)
            ratios = (shrink * temper)[:, None] * t**2
            at_ends += [ratios[0].copy(), ratios[-1].copy()]
            anywhere.append(_log_mean_exp(ratios))
        constant = anywhere[-1] - cost  # the widest window is the whole sample
        episodes = [_log_mean_exp(np.array(part)) - cost for part in (anywhere, at_ends)]
        drift = self._walk.log_ratio(signs)
        averaged = _log_mean_exp(np.array([constant, drift, *episodes]), _WEIGHTS)
        return averaged, drift, np.max(peaks, axis=0)


def _log_mean_exp(rows: Array, weights: Array | None = None) -> Array:
    # Not scipy's `logsumexp`, whose checks cost more than the arithmetic here.
    top = rows.max(axis=0)
    terms = np.exp(rows - top)
    return top + np.log(terms.mean(axis=0) if weights is None else weights @ terms)


def _over_lags(log_ratios: Array) -> Array:
    """Combine the rows, as if each lag had odds of one in their number of being at work."""
    return np.logaddexp(0.0, log_ratios - np.log(len(log_ratios))).sum(axis=0)
