"""The report's figures: how they are laid out, who draws them, and when two laws disagree."""

import pytest

from tests.tee.support import market, reference_returns
from tsee import TEEModel
from tsee.report import findings
from tsee.report.batch.assessment import Assessment, Settings
from tsee.report.figures import background as painter
from tsee.report.figures import market as drawings
from tsee.report.figures import rendering as figures
from tsee.report.formats import plain
from tsee.report.page import wording


@pytest.mark.parametrize("width", [4.7, 7.5])
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_nothing_is_cut_off_or_covered(width, unit):
    res = TEEModel(unit * market(300, slope=0.4)).fit()
    fig = figures._laid_out(lambda fig: res.plot_verdict(reps=19, rng=0, fig=fig), width, 4.8)
    whole, legend = fig.get_tightbbox(), fig.legends[0].get_window_extent()
    assert 0 <= whole.x0 < whole.x1 <= width
    assert 0 <= whole.y0 < whole.y1 <= 4.8
    assert legend.y1 < fig.axes[-1].get_tightbbox().y0


def test_if_the_second_process_dies_the_first_draws(monkeypatch):
    monkeypatch.setattr(drawings, "market_figures", lambda *arguments: arguments)
    with painter.painter(in_parallel=True) as drawing:
        drawing.dismiss()
        assert drawing.begin(1, 2)() == (1, 2)


def laws_of(returns):
    settings = Settings(1, "garch", True, "ud", 0, 0, 0.05)
    return findings.two_laws(Assessment(returns, settings))


@pytest.mark.parametrize(("name", "disagree"), [("bitcoin", True), ("rtsi", False)])
def test_the_laws_disagree_where_large_returns_are_unlike_the_rest(reference_data, name, disagree):
    laws, _ = laws_of(reference_returns(reference_data, name))
    assert laws["disagree"] == disagree
    assert ("disagree" in wording.two_laws_text({"two_laws": plain(laws)})) == disagree


def test_a_student_fit_that_fails_is_not_drawn():
    laws, bands = laws_of(market(33))
    assert "The Student-t fit failed. Too few returns" in wording.two_laws_text({"two_laws": laws})
    assert not bands
