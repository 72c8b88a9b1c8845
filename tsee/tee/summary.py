"""The summary of a TEE, as text, LaTeX, HTML or CSV."""

import csv
import html
import io
from collections.abc import Sequence

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.statespace.mlemodel import MLEResults

from tsee import display
from tsee.display import Table, index_labels
from tsee.efficiency.bands import check_alpha
from tsee.efficiency.cross_checks import default_lags, residual_checks
from tsee.tee.fit.estimate import TEEEstimate
from tsee.tee.inference.bands import BandOptions, efficiency_periods

_MOST_PERIODS = 12  # rows, so that the summary fits on a page
_FEWEST_LAGS = 2  # a sample with room for fewer gets no tests of its residuals
_AT_LIMIT = 0.99999  # a persistence that prints as 1, and lies just under `MAX_PERSISTENCE`


class TEESummary(Summary):
    """A statsmodels `Summary` in whose every form a user's names stay plain text."""

    def __init__(self, parts: list[Table], notes: list[str]) -> None:
        super().__init__()
        self._parts = parts
        self._notes = notes
        self.tables = [SimpleTable(t.rows, t.header or None, title=t.caption) for t in parts]
        self.add_extra_txt([line for note in notes for line in display.wrap(note)])

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return "\n\n".join([*map(display.text_table, self._parts), self.extra_txt])

    def as_latex(self) -> str:
        """Return the summary as LaTeX. It needs the booktabs package."""
        notes = "\n\n".join(rf"\noindent {display.latex_text(note)}" for note in self._notes)
        return "\n".join([*map(_latex_table, self._parts), rf"{{\footnotesize {notes}\par}}"])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([*map(display.html_table, self._parts), *notes])

    def as_csv(self) -> str:
        """Return the summary as comma-separated values."""
        rows = [row for t in self._parts for row in ([t.caption], t.header, *t.rows, [])]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows(map(display.csv_cell, row) for row in [*rows, *([n] for n in self._notes)])
        return out.getvalue()


def summarize(
    results: MLEResults, estimate: TEEEstimate, alpha: float, title: str | None
) -> TEESummary:
    """Return the summary of an estimate, whose `results` give statsmodels' statistics."""
    check_alpha(alpha)
    options, has_data = estimate.constraints.spec.options, estimate.last_period is None
    parts = [_facts(results, estimate, title), _parameters(results, estimate, alpha)]
    notes = _notes(results, estimate)
    if has_data and default_lags(results.nobs_effective) >= _FEWEST_LAGS:
        parts.append(_diagnostics(results, options.dist))
    if has_data and options.lags:
        parts.append(_periods(estimate, alpha))
        notes.append(
            "The band holds for one date at a time, so it flags some date in many efficient "
            "markets. A period that it does not flag is not shown to be efficient. For whether and "
            "when, use verdict(); for how small a slope was, compare_periods()."
        )
        if options.dist != "normal":
            notes.append(
                "These periods describe a path that discounts large returns. The tests are about "
                "the mean return, so they use the Gaussian fit, and may disagree."
            )
    return TEESummary(parts, notes)


def _facts(results: MLEResults, estimate: TEEEstimate, title: str | None) -> Table:
    spec, first, last = estimate.constraints.spec, "removed", "removed"
    if estimate.last_period is None:
        first, last = index_labels(estimate.likelihood.labels[[0, -1]])
    converged = {True: "yes", False: "NO", None: "not fitted"}[results.mle_retvals.get("converged")]
    label = "-".join(filter(None, [spec.volatility.label, spec.premium.label]))
    left = {
        "Series": results.model.endog_names,
        "Model": f"AR({spec.options.lags}), {label}",
        "Errors": spec.distribution.label,
        "From": first,
        "To": last,
        "Backend": spec.options.backend,
        "Converged": converged,
    }
    right = {
        "Observations": str(results.nobs_effective),
        "Log-likelihood": f"{results.llf:.3f}",
        "AIC": f"{results.aic:.3f}",
        "BIC": f"{results.bic:.3f}" if results.nobs_effective else "",
        "HQIC": f"{results.hqic:.3f}" if results.nobs_effective > 1 else "",
        "Persistence": f"{spec.persistence(estimate.theta):.4f}",
        "Covariance type": results.cov_type,
    }
    rows = [[*a, *b] for a, b in zip(left.items(), right.items(), strict=True)]
    return Table(title or "Test for evolving efficiency", [], rows, "lllr")


def _parameters(results: MLEResults, estimate: TEEEstimate, alpha: float) -> Table:
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    reasons = dict.fromkeys(estimate.params_at_bound, "at bound")
    reasons |= dict.fromkeys(results.fixed_params, "fixed")
    intervals = results.conf_int(alpha)
    rows = []
    for j, parameter in enumerate(estimate.constraints.spec.parameters):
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


def _diagnostics(results: MLEResults, dist: str) -> Table:
    lags = default_lags(results.nobs_effective)
    table = residual_checks(results.standardized_forecasts_error[0], lags)
    statistic, pvalue, skew, kurtosis = results.test_normality()[0]
    if dist == "normal":
        table.loc[f"Jarque-Bera (skew {skew:.2f}, kurtosis {kurtosis:.2f})"] = statistic, pvalue
    rows = [[name, f"{value:.2f}", f"{p:.3f}"] for name, value, p in table.itertuples()]
    return Table("Standardised residuals", ["", "statistic", "p-value"], rows, "lrr")


def _periods(estimate: TEEEstimate, alpha: float) -> Table:
    periods = efficiency_periods(estimate, None, BandOptions("smoothed", alpha, "plugin"))
    shown = periods.nlargest(_MOST_PERIODS, "nobs").sort_index()
    findings = {True: "no evidence", False: "inefficient"}
    dates = index_labels(shown["start"]), index_labels(shown["end"])
    rows = [
        [start, end, findings[row.efficient], str(row.nobs), f"{row.mean_beta:.3f}"]
        for start, end, row in zip(*dates, shown.itertuples(), strict=True)
    ]
    title = f"Efficiency periods (smoothed, {display.level(1 - alpha)} pointwise band)"
    if len(shown) < len(periods):
        title += f": the longest {len(shown)} of {len(periods)}"
    slope = "mean beta1" if estimate.likelihood.lags == 1 else "mean sum of slopes"
    return Table(title, ["start", "end", "finding", "returns", slope], rows, "lllrr")


def _notes(results: MLEResults, estimate: TEEEstimate) -> list[str]:
    spec, at_bound = estimate.constraints.spec, estimate.params_at_bound
    notes = [results.cov_kwds["description"]]
    if results.mle_retvals.get("converged") is False:
        notes.insert(0, f"The fit did not converge. {results.mle_retvals['message']}")
    if at_bound:
        notes.append(f"On a bound, where no z-test applies: {', '.join(at_bound)}.")
    if spec.persistence(estimate.theta) > _AT_LIMIT:
        notes.append("Persistence is at its limit of 1: shocks to the variance do not die out.")
    explained = len(at_bound) + len(results.fixed_params)
    if results.cov_type != "none" and np.isnan(results.bse).sum() > explained:
        notes.append("n/a: the data are too few for an error, or this is no strict maximum.")
    if results.nobs_effective < results.nobs:
        missing = results.nobs - results.nobs_effective
        notes.append(f"{missing} of {results.nobs} periods lack a return or a lag and are skipped.")
    advice = "; for that of a slope use test_constancy()" if spec.options.lags else ""
    notes.append(f"A drift variance has no z-test or interval, since zero is its bound{advice}.")
    return notes


def _number(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e4 else f"{value:.2e}"


def _latex_table(table: Table) -> str:
    def line(row: Sequence[str]) -> str:
        return " & ".join(map(display.latex_cell, row)) + r" \\"

    caption = rf"\textbf{{{display.latex_text(table.caption)}}}\\[0.5ex]"
    header = [line(table.header), r"\midrule"] if table.header else []
    body = [r"\toprule", *header, *map(line, table.rows), r"\bottomrule"]
    tabular = [rf"\begin{{tabular}}{{{table.align}}}", *body, r"\end{tabular}"]
    return "\n".join([r"\begin{center}", caption, *tabular, r"\end{center}"])
