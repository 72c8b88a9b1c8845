"""The figures of a TEE show the numbers of its results."""

import io

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from tests.tee.support import PARAMS, RICH_PARAMS, fitted, market, rich_model
from tests.tee.test_sample import FORMS
from tsee import TEEModel

pytestmark = pytest.mark.filterwarnings("error")


def blank():
    return Figure(layout="constrained")


def test_band_and_shading():
    res = fitted()
    options = {"method": "simultaneous", "reps": 39}
    fig = res.plot_efficiency(rolling=100, **options)
    plt.close(fig)
    top, ax = fig.axes
    band, periods = res.beta_band(**options), res.efficiency_periods(**options)
    assert_allclose(top.lines[0].get_ydata(), res.model.endog[:, 0])
    estimate, rolling, _ = ax.lines
    assert_allclose(estimate.get_ydata(), band["estimate"])
    y = res.model.endog[:, 0]
    assert rolling.get_ydata()[500] == pytest.approx(np.corrcoef(y[450:550], y[449:549])[0, 1])
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in ax.collections]
    assert_allclose(tops, [band["upper"].max(), res.beta_band()["upper"].max()])
    starts = mdates.date2num(periods.loc[~periods["efficient"], "start"])
    assert_allclose([patch.get_x() for patch in ax.patches], starts, rtol=1e-12)


def test_a_panel_for_each_slope():
    res = rich_model().smooth(RICH_PARAMS)
    assert len(res.plot_efficiency(kind="filtered", fig=blank()).axes) == 3
    assert len(res.plot_efficiency(2, fig=blank()).axes) == 2


@pytest.mark.parametrize("form", ["time zone", "array", "months"])
def test_any_index_is_drawn(form):
    res = TEEModel(FORMS[form]).smooth(PARAMS)
    for fig in res.plot_efficiency(fig=blank()), res.plot_diagnostics(fig=blank()):
        fig.savefig(io.BytesIO(), dpi=30)
        x = fig.axes[0].lines[0].get_xydata()[:, 0]
        assert fig.axes[0].get_xlim() == (x[0], x[-1])


def test_a_name_is_not_read_as_mathematics():
    res = TEEModel(market(100).rename(r"US$ and A$\bad{")).smooth(PARAMS)
    fig = res.plot_efficiency(fig=blank())
    fig.savefig(io.BytesIO(), dpi=30)
    assert r"US\$ and A\$" in fig.axes[0].get_title("left")


def test_diagnostics_skip_gaps():
    res = rich_model().smooth(RICH_PARAMS)
    _, quantiles, levels, _ = res.plot_diagnostics(lags=5, fig=blank()).axes
    errors = res.standardized_forecasts_error[0]
    assert_allclose(quantiles.lines[0].get_ydata(), np.sort(errors)[: res.nobs_effective])
    assert np.isfinite([bar[1, 1] for bar in levels.collections[0].get_segments()]).sum() == 5
