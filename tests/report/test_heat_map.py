"""The heat map puts each market's β1 at its own dates."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tsee.report.figures.heat_map import plot_heat_map


def path(start, end, estimate, flagged=False):
    return pd.DataFrame({"estimate": estimate, "flagged": flagged}, pd.date_range(start, end))


def test_rows_are_blank_outside_their_samples_and_marked_where_flagged():
    paths = {"$x^$": path("2000", "2010", 0.2, True), "late": path("2005", "2010", -0.1)}
    fig = plot_heat_map(paths, Figure(layout="constrained"))
    fig.draw_without_rendering()
    ax = fig.axes[0]
    early, late = ax.images[0].get_array()
    assert set(early) == {0.2}
    assert set(late.compressed()) == {-0.1}
    assert late.mask[0]
    assert late.mask.mean() == pytest.approx(0.5, abs=0.01)
    assert ax.get_xlim()[0] == mdates.date2num(np.datetime64("2000-01-01"))
    assert [np.isfinite(line.get_ydata()).mean() for line in ax.lines] == [1, 0]


def test_too_many_markets_to_name_are_shown_by_rank():
    paths = {str(i): path("2000", "2001", i / 1000) for i in range(200)}
    ax = plot_heat_map(paths, Figure()).axes[0]
    assert ax.get_ylabel() == "Rank"
    assert len(ax.images[0].get_array()) == 200
