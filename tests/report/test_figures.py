"""The report's figures: their layout, their worker, and when the two distributions disagree."""

import pytest

from tests.tee.support import market, reference_returns
from tsee import TEEModel
from tsee.report.batch.assessment import Assessment, Settings
from tsee.report.figures import rendering
from tsee.report.figures.worker import FigureWorker
from tsee.report.formats import jsonable
from tsee.report.page import wording
from tsee.report.record import compare_distributions


@pytest.mark.parametrize("width", [4.7, 7.5])
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_nothing_is_cut_off_or_covered(width, unit):
    res = TEEModel(unit * market(300, slope=0.4)).fit()
    fig = rendering._laid_out(lambda fig: res.plot_verdict(reps=19, rng=0, fig=fig), width, 4.8)
    whole, legend = fig.get_tightbbox(), fig.legends[0].get_window_extent()
    assert 0 <= whole.x0 < whole.x1 <= width
    assert 0 <= whole.y0 < whole.y1 <= 4.8
    assert legend.y1 < fig.axes[-1].get_tightbbox().y0


def test_if_the_second_process_dies_the_first_draws(monkeypatch):
    monkeypatch.setattr("tsee.report.figures.market.market_figures", lambda *arguments: arguments)
    worker = FigureWorker(in_parallel=True)
    worker.close()
    assert worker.submit(1, 2)() == (1, 2)


def compared(returns):
    settings = Settings(1, "garch", True, "ud", 0, 0, 0.05)
    return compare_distributions(Assessment(returns, settings))


@pytest.mark.parametrize(("name", "disagree"), [("bitcoin", True), ("rtsi", False)])
def test_the_fits_disagree_where_large_returns_are_unlike_the_rest(reference_data, name, disagree):
    record, _ = compared(reference_returns(reference_data, name))
    assert record["disagree"] == disagree
    text = wording.distributions_text({"two_laws": jsonable(record)})
    assert ("disagree" in text) == disagree


def test_a_student_fit_that_fails_is_not_drawn():
    record, bands = compared(market(33))
    text = wording.distributions_text({"two_laws": record})
    assert "The Student-t fit failed. Too few returns" in text
    assert not bands
