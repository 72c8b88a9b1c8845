"""The axes that all figures share."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tsee.display.figures import time_axis


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("most_ticks", [5, 6, 7, 11])
@pytest.mark.parametrize("unit", ["1min", "1h", "1D", "30D", "365D"])
def test_a_span_of_a_few_units_gets_ticks_and_no_warning(unit, most_ticks):
    ax, start = Figure(figsize=(7.5, 3)).subplots(), pd.Timestamp("2016-01-04")
    for units in np.arange(1, 4, 0.1):
        time_axis(ax, pd.DatetimeIndex([start, start + units * pd.Timedelta(unit)]), most_ticks)
        assert 2 <= len(ax.get_xticks()) <= most_ticks + 2
