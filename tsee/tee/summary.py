"""The summary of a TEE, as text, LaTeX, HTML or CSV."""

import csv
import html
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from tsee.display import (
    Table,
    csv_cell,
    html_table,
    index_labels,
    latex_cell,
    latex_text,
    text_table,
    wrap,
)
from tsee.efficiency.bands import check_alpha
from tsee.efficiency.cross_checks import residual_checks

_MOST_PERIODS = 12


class TEESummary(Summary):
    """A statsmodels `Summary` in whose every form a user's names stay plain text."""

    def __init__(self, parts: list[Table], notes: list[str]) -> None:
        super().__init__()
        self._parts = parts
        self._notes = notes
        self.tables = [SimpleTable(t.rows, t.header or None, title=t.caption) for t in parts]
        self.add_extra_txt([line for note in notes for line in wrap(note)])

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return "\n\n".join([*map(text_table, self._parts), self.extra_txt])

    def as_latex(self) -> str:
        """Return the summary as LaTeX. It needs the booktabs package."""
        notes = "\n\n".join(rf"\noindent {latex_text(note)}" for note in self._notes)
        return "\n".join([*map(_latex_table, self._parts), rf"{{\footnotesize {notes}\par}}"])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([*map(html_table, self._parts), *notes])

    def as_csv(self) -> str:
        """Return the summary as comma-separated values."""
        rows = [row for t in self._parts for row in ([t.caption], t.header, *t.rows, [])]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows(map(csv_cell, row) for row in [*rows, *([n] for n in self._notes)])
        return out.getvalue()


def summarize(results: Any, alpha: float, title: str | None) -> TEESummary:
    """Return the summary of `TEEResults`."""
    check_alpha(alpha)
    has_data = results.last_period is None
    parts = [_facts(results, title, has_data), _parameters(results, alpha)]
    notes = _notes(results)
    if has_data and results.nobs_effective >= 10:
        parts.append(_diagnostics(results))
    if has_data and results.model.lags:
        parts.append(_periods(results, alpha))
        notes.append(
            "The band holds for one date at a time, so it flags some date in many efficient "
            "markets. A period that it does not flag is not shown to be efficient. For whether and "
            "when, use verdict(); for how small a slope was, compare_periods()."
        )
        if results.model.dist != "normal":
            notes.append(
                "These periods describe a path that discounts large returns. The tests are about "
                "the mean return, so they use the Gaussian fit, and may disagree."
            )
    return TEESummary(parts, notes)


def _facts(results: Any, title: str | None, has_data: bool) -> Table:
    model = results.model
    first, last = (
        index_labels(model.likelihood.labels[[0, -1]]) if has_data else ("removed", "removed")
    )
    converged = {True: "yes", False: "NO", None: "not fitted"}[results.converged]
    left = {
        "Series": model.endog_names,
        "Model": f"AR({model.lags}), {model.spec.label}",
        "Errors": model.spec.distribution.label,
        "From": first,
        "To": last,
        "Backend": model.backend,
        "Converged": converged,
    }
    right = {
        "Observations": str(results.nobs_effective),
        "Log-likelihood": f"{results.llf:.3f}",
        "AIC": f"{results.aic:.3f}",
        "BIC": f"{results.bic:.3f}" if results.nobs_effective else "",
        "HQIC": f"{results.hqic:.3f}" if results.nobs_effective > 1 else "",
        "Persistence": f"{results.persistence:.4f}",
        "Covariance type": results.cov_type,
    }
    rows = [[*a, *b] for a, b in zip(left.items(), right.items(), strict=True)]
    return Table(title or "Test for evolving efficiency", [], rows, "lllr")


def _parameters(results: Any, alpha: float) -> Table:
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    reasons = dict.fromkeys(results.params_at_bound, "at bound")
    reasons |= dict.fromkeys(results.fixed_params, "fixed")
    intervals = results.conf_int(alpha)
    rows = []
    for j, parameter in enumerate(results.model.spec.parameters):
        name = parameter.name
        row = [name, _number(results.params[j])]
        if name in reasons or np.isnan(results.bse[j]):
            row += [reasons.get(name, "n/a"), "", "", "", ""]
        elif not parameter.has_test:
            row += [_number(results.bse[j]), "", "", "", ""]
        else:
            row += [_number(results.bse[j]), f"{results.zvalues[j]:.2f}"]
            row += [f"{results.pvalues[j]:.3f}", *map(_number, intervals[j])]
        rows.append(row)
    return Table("Parameters", header, rows, "lrrrrrr")


def _diagnostics(results: Any) -> Table:
    lags = min(10, results.nobs_effective // 5)
    table = residual_checks(results.standardized_forecasts_error[0], lags)
    statistic, pvalue, skew, kurtosis = results.test_normality()[0]
    if results.model.dist == "normal":
        table.loc[f"Jarque-Bera (skew {skew:.2f}, kurtosis {kurtosis:.2f})"] = statistic, pvalue
    rows = [[name, f"{value:.2f}", f"{p:.3f}"] for name, value, p in table.itertuples()]
    return Table("Standardised residuals", ["", "statistic", "p-value"], rows, "lrr")


def _periods(results: Any, alpha: float) -> Table:
    periods = results.efficiency_periods(alpha=alpha)
    shown = periods.nlargest(_MOST_PERIODS, "nobs").sort_index()
    verdicts = np.where(shown["efficient"], "no evidence", "inefficient")
    columns = index_labels(shown["start"]), index_labels(shown["end"]), verdicts
    rows = [
        [start, end, str(verdict), str(nobs), f"{beta:.3f}"]
        for start, end, verdict, nobs, beta in zip(
            *columns, shown["nobs"], shown["mean_beta"], strict=True
        )
    ]
    title = f"Efficiency periods (smoothed, {100 * (1 - alpha):g}% pointwise band)"
    if len(shown) < len(periods):
        title += f": the longest {len(shown)} of {len(periods)}"
    slope = "mean beta1" if results.model.lags == 1 else "mean sum of slopes"
    return Table(title, ["start", "end", "finding", "returns", slope], rows, "lllrr")


def _notes(results: Any) -> list[str]:
    notes = [results.cov_kwds["description"]]
    if results.converged is False:
        notes.insert(0, f"The fit did not converge. {results.mle_retvals['message']}")
    if results.params_at_bound:
        notes.append(f"On a bound, where no z-test applies: {', '.join(results.params_at_bound)}.")
    if results.persistence > 0.99999:
        notes.append("Persistence is at its limit of 1: shocks to the variance do not die out.")
    explained = len(results.params_at_bound) + len(results.fixed_params)
    if results.cov_type != "none" and np.isnan(results.bse).sum() > explained:
        notes.append("n/a: the data are too few for an error, or the likelihood has no peak there.")
    if results.nobs_effective < results.nobs:
        missing = results.nobs - results.nobs_effective
        notes.append(f"{missing} of {results.nobs} periods lack a return or a lag and are skipped.")
    advice = "; for that of a slope use test_constancy()" if results.model.lags else ""
    notes.append(f"A drift variance has no z-test or interval, since zero is its bound{advice}.")
    return notes


def _number(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e4 else f"{value:.2e}"


def _latex_table(table: Table) -> str:
    def line(row: Sequence[str]) -> str:
        return " & ".join(map(latex_cell, row)) + r" \\"

    return "\n".join(
        [
            r"\begin{center}",
            rf"\textbf{{{latex_text(table.caption)}}}\\[0.5ex]",
            rf"\begin{{tabular}}{{{table.align}}}",
            r"\toprule",
            *([line(table.header), r"\midrule"] if table.header else []),
            *map(line, table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{center}",
        ]
    )
