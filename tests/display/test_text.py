"""Escaping and tables."""

import pytest

from tsee.display import Table, csv_cell, html_table, latex_cell, latex_text, text_table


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


def test_a_formula_is_escaped_and_a_number_is_not():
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
