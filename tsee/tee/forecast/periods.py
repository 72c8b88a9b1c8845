"""The positions and labels of the periods that are predicted or simulated.

A `model` here is any that has the calendar of `tsee.statespace.dates`. The `tables` are the
regressors of the periods after its sample, whose dates those periods take.
"""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from tsee.statespace.dates.timeline import Timeline
from tsee.tee.sample import Tables, dating_table

# A prediction's first position, its stop, the first whose actual return is unused, and its labels.
Span = tuple[int, int, int, pd.Index | None]


def prediction_span(
    model: MLEModel, tables: Tables, start: Any, end: Any, dynamic: Any, index: Any
) -> Span:
    """Read these arguments of `get_prediction`."""
    timeline = Timeline(model)
    start, end = timeline.read_span(start, end)
    first, last, beyond, labels = locate(model, tables, start or 0, end, index)
    stop, dynamic = last + beyond + 1, timeline.read_key(dynamic)
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        first_forecast = first if dynamic else stop
    elif not isinstance(dynamic, int | np.integer):
        first_forecast = _position(model, dynamic)
    elif dynamic < 0:
        raise ValueError("dynamic counts periods from start, so it cannot be negative.")
    else:
        first_forecast = first + int(dynamic)
    return first, stop, min(first_forecast, model.nobs, stop), labels


def from_last_period(model: MLEModel, nobs: int, start: Any, end: Any) -> tuple[Any, Any] | None:
    """Restate a prediction for the `model` of the last of `nobs` periods, if it starts later."""
    keys = map(Timeline(model).read_key, (start, end))
    start, end = (key - (nobs - 1) if isinstance(key, int | np.integer) else key for key in keys)
    if start is None:
        return None
    try:
        first = start if isinstance(start, int | np.integer) else _position(model, start)
    except KeyError:
        return None
    return (start, end) if first >= 1 else None


def anchor_position(model: MLEModel, anchor: Any) -> int:
    """Return the position in the sample, from 0 to `nobs`, that `anchor` stands for."""
    if anchor is None or anchor == "start":
        return 0
    if anchor == "end":
        return model.nobs
    position = _position(model, anchor)
    if not 0 <= position <= model.nobs:
        raise ValueError("The anchor must lie in the sample, or be the period just after it.")
    return position


def locate(model: MLEModel, tables: Tables, start: Any, end: Any, index: Any = None) -> tuple:
    """Return the first position, the last in the sample, the count beyond it, and the labels."""
    with Timeline(model).expecting(dating_table(tables), next(iter(tables), "exog")):
        return model._get_prediction_index(start, end, index)


def _position(model: MLEModel, key: Any) -> int:
    """Return the position of the first period that a date or a number stands for."""
    position = model._get_index_loc(key)[0]
    return int(position.start if isinstance(position, slice) else position)
