"""The summary of a TEE, as text, LaTeX, HTML or CSV."""

import csv
import html
import io
import re
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from tsee.efficiency.bands import check_alpha
from tsee.efficiency.checks import residual_checks

_WIDTH = 78
_MOST_PERIODS = 12
_VOLATILITIES = {"garch": "GARCH", "gjr": "GJR", "constant": "constant h"}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
} | {sign: "\\" + sign for sign in "&%$#_{}"}


class _Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    align: str  # "l" or "r" for each column


class TEESummary(Summary):
    """A statsmodels `Summary` in whose every form a user's names stay plain text."""

    def __init__(self, parts: list[_Table], notes: list[str]) -> None:
        super().__init__()
        self._parts = parts
        self._notes = notes
        self.tables = [SimpleTable(t.rows, t.header or None, title=t.title) for t in parts]
        self.add_extra_txt([line for note in notes for line in _wrap(note)])

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return "\n\n".join([*map(_text, self._parts), self.extra_txt])

    def as_latex(self) -> str:
        """Return the summary as LaTeX. It needs the booktabs package."""
        notes = "\n\n".join(rf"\noindent {_latex(note)}" for note in self._notes)
        return "\n".join([*map(_latex_table, self._parts), rf"{{\footnotesize {notes}\par}}"])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([*map(_html_table, self._parts), *notes])

    def as_csv(self) -> str:
        """Return the summary as comma-separated values."""
        rows = [row for t in self._parts for row in ([t.title], t.header, *t.rows, [])]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows(map(_no_formula, row) for row in [*rows, *([n] for n in self._notes)])
        return out.getvalue()


def summarize(results: Any, alpha: float, title: str | None) -> TEESummary:
    """Return the summary of `TEEResults`."""
    check_alpha(alpha)
    has_data = results._kept_paths is not None
    parts = [_facts(results, title, has_data), _parameters(results, alpha)]
    notes = _notes(results)
    if has_data:
        if results.nobs_effective >= 10:
            parts.append(_diagnostics(results))
        parts.append(_periods(results, alpha))
        notes.append(
            "The band holds for one date at a time, so it flags some date in many efficient "
            "markets. For a verdict on the whole sample use test_efficiency()."
        )
    return TEESummary(parts, notes)


def _facts(results: Any, title: str | None, has_data: bool) -> _Table:
    model = results.model
    volatility = _VOLATILITIES[model.volatility] + ("-in-mean" if model.in_mean else "")
    first, last = _labels(model._labels[[0, -1]]) if has_data else ("removed", "removed")
    converged = {True: "yes", False: "NO", None: "not fitted"}[results.converged]
    left = {
        "Series": model.endog_names,
        "Model": f"AR({model.lags}), {volatility}",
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
        "Persistence": f"{results.persistence:.4f}",
        "Covariance type": results.cov_type,
    }
    rows = [[*a, *b] for a, b in zip(left.items(), right.items(), strict=True)]
    return _Table(title or "Test for evolving efficiency", [], rows, "lllr")


def _parameters(results: Any, alpha: float) -> _Table:
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    reasons = dict.fromkeys(results.params_at_bound, "at bound")
    reasons |= dict.fromkeys(results.fixed_params, "fixed")
    intervals = results.conf_int(alpha)
    rows = []
    for j, name in enumerate(results.model.param_names):
        row = [name, _number(results.params[j])]
        if name in reasons or np.isnan(results.bse[j]):
            row += [reasons.get(name, "n/a"), "", "", "", ""]
        else:
            row += [_number(results.bse[j]), f"{results.zvalues[j]:.2f}"]
            row += [f"{results.pvalues[j]:.3f}", *map(_number, intervals[j])]
        rows.append(row)
    return _Table("Parameters", header, rows, "lrrrrrr")


def _diagnostics(results: Any) -> _Table:
    lags = min(10, results.nobs_effective // 5)
    table = residual_checks(results.standardized_forecasts_error[0], lags)
    statistic, pvalue, skew, kurtosis = results.test_normality()[0]
    table.loc[f"Jarque-Bera (skew {skew:.2f}, kurtosis {kurtosis:.2f})"] = statistic, pvalue
    rows = [[name, f"{value:.2f}", f"{p:.3f}"] for name, value, p in table.itertuples()]
    return _Table("Standardised residuals", ["", "statistic", "p-value"], rows, "lrr")


def _periods(results: Any, alpha: float) -> _Table:
    periods = results.efficiency_periods(alpha=alpha)
    shown = periods.nlargest(_MOST_PERIODS, "nobs").sort_index()
    verdicts = np.where(shown["efficient"], "efficient", "inefficient")
    columns = _labels(pd.Index(shown["start"])), _labels(pd.Index(shown["end"])), verdicts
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
    return _Table(title, ["start", "end", "verdict", "returns", slope], rows, "lllrr")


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
        notes.append("n/a: the likelihood has no peak in this parameter, so it is not determined.")
    if results.nobs_effective < results.nobs:
        missing = results.nobs - results.nobs_effective
        notes.append(f"{missing} of {results.nobs} periods lack a return or a lag and are skipped.")
    notes.append("A z-test of a drift variance is unreliable near zero; use test_constancy().")
    return notes


def _labels(index: pd.Index) -> list[str]:
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    return list(index.astype(str))


def _number(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e4 else f"{value:.2e}"


def _wrap(note: str) -> list[str]:
    return textwrap.wrap(note, _WIDTH, subsequent_indent="  ")


def _text(table: _Table) -> str:
    rows = [table.header, *table.rows] if table.header else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap, spare = divmod(max(_WIDTH - sum(widths), 2 * len(widths) - 2), len(widths) - 1)
    widths[0] += spare
    lines = [
        (" " * gap).join(
            cell.ljust(width) if side == "l" else cell.rjust(width)
            for cell, width, side in zip(row, widths, table.align, strict=True)
        )
        for row in rows
    ]
    rule = ("-" if table.header else "=") * len(lines[0])
    return "\n".join([table.title, rule, *(line.rstrip() for line in lines)])


def _latex(text: str) -> str:
    if re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", text):
        number, _, power = text.partition("e")
        return rf"${number} \times 10^{{{int(power)}}}$" if power else f"${number}$"
    return "".join(_LATEX.get(sign, sign) for sign in text)


def _latex_table(table: _Table) -> str:
    def line(row: list[str]) -> str:
        return " & ".join(map(_latex, row)) + r" \\"

    return "\n".join(
        [
            r"\begin{center}",
            rf"\textbf{{{_latex(table.title)}}}\\[0.5ex]",
            rf"\begin{{tabular}}{{{table.align}}}",
            r"\toprule",
            *([line(table.header), r"\midrule"] if table.header else []),
            *map(line, table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{center}",
        ]
    )


def _html_table(table: _Table) -> str:
    def line(row: list[str], tag: str) -> str:
        sides = ({"l": "left", "r": "right"}[side] for side in table.align)
        cells = (
            f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    return "\n".join(
        [
            f'<table class="simpletable">\n<caption>{html.escape(table.title)}</caption>',
            *([line(table.header, "th")] if table.header else []),
            *(line(row, "td") for row in table.rows),
            "</table>",
        ]
    )


def _no_formula(cell: str) -> str:
    """Keep a spreadsheet from running a name such as "=A1" as a formula."""
    is_number = re.fullmatch(r"-[\d.]+(e[-+]\d+)?", cell)
    return f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) and not is_number else cell
