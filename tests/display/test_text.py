"""Escaping, tables and atomic writes."""

import os

import pytest

from tsee.display import Table, csv_cell, html_table, latex_cell, latex_text, text_table
from tsee.io.atomic import write_atomically


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("S&P_500 $x$", r"S\&P\_500 \$x\$"),
        ("\\end\n\nx", r"\textbackslash{}end  x"),
        ("σ₁² a₀ a10", r"$\sigma_{1}^{2}$ $a_{0}$ a10"),
        ("−6.5 × 10⁻⁶", r"${-}$6.5 ${\times}$ $10^{-6}$"),
    ],
)
def test_latex_text(text, latex):
    assert latex_text(text) == latex


def test_only_a_whole_decimal_is_set_as_mathematics():
    cells = ["-1.50e-06", "0.25", "12", "1.5_x"]
    assert list(map(latex_cell, cells)) == [r"$-1.50 \times 10^{-6}$", "$0.25$", "12", r"1.5\_x"]


def test_a_formula_is_disarmed_and_a_number_is_not():
    formulas, harmless = ["=A1", "\t+A1", "-1+A1", "@x"], ["-1.5e-06", "-3", "a=b", -2.0]
    assert [csv_cell(cell) for cell in formulas] == [f"'{cell}" for cell in formulas]
    assert [csv_cell(cell) for cell in harmless] == harmless


def test_cells_stay_text_in_a_table():
    table = Table("<i>", ["name", "x"], [["<b>\x1b[2J", "1.0"]], "lr", "p < 0.05")
    assert "<b>" not in html_table(table)
    assert "<i>" not in html_table(table)
    assert "p &lt; 0.05" in html_table(table)
    assert "\x1b" not in text_table(table)
    assert {len(line) for line in text_table(table).splitlines()[1:4]} == {78}


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "a.json"
    write_atomically(path, "é\n")
    with pytest.raises(UnicodeEncodeError):
        write_atomically(path, "new \udc80")
    assert path.read_bytes() == "é\n".encode()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_permissions_are_ordinary_or_kept(tmp_path):
    plain, path = tmp_path / "plain", tmp_path / "atomic"
    plain.touch()
    write_atomically(path, "a")
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    write_atomically(path, "b")
    assert path.stat().st_mode & 0o777 == 0o600
