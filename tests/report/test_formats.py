"""A user's text stays text in CSV, LaTeX and JSON."""

import csv
import io
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from tsee.display import Table
from tsee.report.formats import to_csv, to_json, to_latex

NAMES = ["<script>", "=1+1", "S&P_500 $x$", r"\input{x} 5% #1 ~^", "[a]*", '"q" | é', "Индекс"]


def test_no_text_cell_starts_a_formula_and_numbers_are_untouched():
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", 'a,"b"', "Индекс"]
    text = to_csv(pd.DataFrame({"name": names, "beta": -1 / 3})).decode("utf-8-sig")
    _, *rows = csv.reader(io.StringIO(text))
    assert [name for name, _ in rows] == [f"'{name}" for name in names[:5]] + names[5:]
    assert {float(beta) for _, beta in rows} == {-1 / 3}


def test_a_header_does_not_start_a_formula_either():
    assert to_csv(pd.DataFrame({"=A1": [0.5], "beta": [1]})) == b"'=A1,beta\n0.5,1\n"


def test_json_is_strict():
    values = [np.nan, np.inf, pd.NA, np.True_, np.int64(2), pd.Timestamp("2020-01-02")]
    values.append(pd.Timestamp("2020-01-02 10:30"))
    expected = [None, None, None, True, 2, "2020-01-02", "2020-01-02 10:30:00"]
    assert json.loads(to_json({"values": values})) == {"values": expected}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("copies", [1, 12])
def test_short_and_long_tables_compile_with_any_name(tmp_path, copies):
    rows = [[name, "−1.00 × 10⁻⁶"] for name in NAMES] * copies
    table = Table(" ".join(NAMES), ["Name", "σ₁²"], rows, "lr", "† < 0.001")
    (tmp_path / "table.tex").write_bytes(to_latex(table))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs,longtable}"
        r"\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
