"""The summary in its four forms, and the cross-checks."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
from scipy.stats import chi2

from tests.tee.support import fitted, rich_data
from tsee import TEEModel

pytestmark = pytest.mark.filterwarnings("error")
AWKWARD = r"=<b>S&P_500 $5% #1 \x {^~}"


@pytest.fixture(scope="module")
def awkward():
    returns, exog = rich_data(400)
    exog.columns = ["[1] rate", "*oil"]
    return TEEModel(returns.rename(AWKWARD), exog, lags=2, volatility="gjr").fit().summary()


@pytest.mark.parametrize("form", ["as_text", "as_latex", "as_html", "as_csv"])
def test_each_form_has_every_part(form):
    res = fitted()
    text = getattr(res.summary(), form)()
    end = res.efficiency_periods()["end"].iloc[0]
    figures = [f"{x:.4f}" for x in (res.params["b1"], res.bse["b1"], res.persistence)]
    for part in (
        *figures,
        f"{res.llf:.3f}",
        f"{end:%Y-%m-%d}",
        "inefficient",
        "ARCH-LM",
        "Sandwich",
    ):
        assert part in text


def test_names_stay_text(awkward):
    assert AWKWARD in str(awkward)
    assert "<b>" not in awkward._repr_html_()
    assert "&lt;b&gt;S&amp;P" in awkward.as_html()
    assert list(csv.reader(awkward.as_csv().splitlines()))[2][1] == "'" + AWKWARD


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(awkward, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "s.tex").write_text(f"{preamble}\n{awkward.as_latex()}\n\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "s.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_cross_checks_equal_their_definitions():
    res = fitted()
    table = res.cross_checks(lags=3, horizons=[2])
    z = res.standardized_forecasts_error[0]
    for name, x in (
        ("Ljung-Box (3)", z - z.mean()),
        ("Ljung-Box, squares (3)", z**2 - np.mean(z**2)),
    ):
        n = len(x)
        q = n * (n + 2) * sum((x[k:] @ x[:-k] / (x @ x)) ** 2 / (n - k) for k in (1, 2, 3))
        assert table.loc[name].tolist() == pytest.approx([q, chi2.sf(q, 3)])
    lagged = np.column_stack([np.ones(n - 3), z[2:-1] ** 2, z[1:-2] ** 2, z[:-3] ** 2])
    unexplained = np.linalg.lstsq(lagged, z[3:] ** 2)[1][0] / np.var(z[3:] ** 2)
    assert table.loc["ARCH-LM (3)", "statistic"] == pytest.approx(n - 3 - unexplained)
    # At a horizon of 2 the test is, but for end effects, a robust t-test of the autocorrelation.
    y = res.model.endog[:, 0] - res.model.endog.mean()
    t = y[1:] @ y[:-1] / np.linalg.norm(y[1:] * y[:-1])
    assert table.loc["Variance ratio (2)", "statistic"] == pytest.approx(t, abs=0.1)


def test_a_drift_variance_has_an_error_but_no_test_or_interval():
    res = fitted()
    rows = {row[0].data: [cell.data for cell in row[1:]] for row in res.summary().tables[1]}
    assert rows["sigma2.beta1"][1:] == [f"{res.bse['sigma2.beta1']:.2e}", "", "", "", ""]
    assert all(rows["b1"])
