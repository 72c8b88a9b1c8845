"""Results that compute an array when it is first read.

The covariances of 300 states over 2,000 periods take gigabytes, and a fit, its summary and its
forecasts need none of them. statsmodels reads every array as it builds its results, so it is
shown none of them then.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.data import PandasData
from statsmodels.tsa.statespace.mlemodel import MLEResults

from tsee._arrays import Array
from tsee.statespace.patching import placeholders
from tsee.statespace.results.filter_results import predicted_by_period

# What `MLEResults` takes from the filter's results, with the option that leaves each out.
_ARRAYS = {
    "filtered_state": "memory_no_filtered_mean",
    "filtered_state_cov": "memory_no_filtered_cov",
    "predicted_state": "memory_no_predicted_mean",
    "predicted_state_cov": "memory_no_predicted_cov",
    "predicted_diffuse_state_cov": "memory_no_predicted_cov",
    "forecasts_error_cov": "memory_no_forecast_cov",
    "forecasts_error_diffuse_cov": "memory_no_forecast_cov",
    "scaled_smoothed_estimator": None,
    "scaled_smoothed_estimator_cov": None,
    "smoothing_error": None,
    "smoothed_state": None,
    "smoothed_state_cov": None,
    "smoothed_state_autocov": None,
    "smoothed_measurement_disturbance": None,
    "smoothed_state_disturbance": None,
    "smoothed_measurement_disturbance_cov": None,
    "smoothed_state_disturbance_cov": None,
}


class _Forwarded:
    """An array of the filter's results, as an attribute of the model's."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, results: Any, owner: type | None = None) -> Any:
        if results is None:
            return self
        source, option = results.filter_results, _ARRAYS[self._name]
        is_left_out = source is None or (option is not None and getattr(source, option))
        return None if is_left_out else getattr(source, self._name, None)


class States:
    """The states' means and covariances, as frames if the data were."""

    def __init__(self, results: MLEResults) -> None:
        self._results = results

    def _frame(self, name: str) -> Any:
        array, model = getattr(self._results, name), self._results.model
        if array is None:
            return None
        array = np.moveaxis(array, -1, 0)
        if not isinstance(model.data, PandasData):
            return array
        is_longer = name.startswith("predicted")
        index = model._get_index_with_final_state() if is_longer else model._index
        if array.ndim == 3:
            index = pd.MultiIndex.from_product([index, model.state_names]).swaplevel()
        return pd.DataFrame(array.reshape(len(index), -1), index, model.state_names)

    predicted = cached_property(lambda self: self._frame("predicted_state"))
    predicted_cov = cached_property(lambda self: self._frame("predicted_state_cov"))
    filtered = cached_property(lambda self: self._frame("filtered_state"))
    filtered_cov = cached_property(lambda self: self._frame("filtered_state_cov"))
    smoothed = cached_property(lambda self: self._frame("smoothed_state"))
    smoothed_cov = cached_property(lambda self: self._frame("smoothed_state_cov"))


class LazyResults(MLEResults):
    """Put it last in the bases, so that a subclass of `MLEResults` finds its arrays as usual."""

    def __init__(self, model: Any, params: Array, results: Any, *args: Any, **kwargs: Any) -> None:
        with placeholders(results, dict.fromkeys(_ARRAYS)):
            super().__init__(model, params, results, *args, **kwargs)
        for name in _ARRAYS:
            delattr(self, name)
        self._states = States(self)

    def extend(self, *args: Any, **kwargs: Any) -> Any:
        with placeholders(self, predicted_by_period(self.filter_results)):
            return super().extend(*args, **kwargs)

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        with placeholders(self, predicted_by_period(self.filter_results)):
            return super().simulate(*args, **kwargs)

    def remove_data(self) -> None:
        # statsmodels would read each array before it removes it.
        for name in _ARRAYS:
            setattr(self, name, None)
        super().remove_data()


for _name in _ARRAYS:
    setattr(LazyResults, _name, _Forwarded(_name))
