"""Results without their data, which still forecast."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

from tsee.tee.forecast.updating import last_period

if TYPE_CHECKING:
    from tsee.tee.results import TEEResults


class Removed:
    """Stands in for a `TEELikelihood` whose data were dropped."""

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise ValueError(
            "The data were dropped by remove_data(). Call this before it, or fit the model again."
        )


def remove_data(self: "TEEResults") -> None:
    """Drop everything as long as the sample.

    The estimates, their errors and `llf` remain, and so does the last period, from which `forecast`
    and `extend` go on. The model that was fitted is left as it is; these results keep an emptied
    copy.
    """
    if self.last_period is not None:
        return
    _ = self.llf, self.cov_params_default
    self.last_period = last_period(self)
    removed: Any = Removed()
    self.estimate = replace(self.estimate, likelihood=removed, memory={})
    self._cache = {}
    for name in ("llf_obs", "states", "smoother_results"):
        self.__dict__.pop(name, None)
    self.model = model = copy.copy(self.model)
    self.data = model.data = copy.copy(model.data)
    model.likelihood = removed
    model.endog = model.exog = model._index = None
    for name in ("endog", "exog", "orig_endog", "orig_exog", "dates", "predict_dates"):
        setattr(model.data, name, None)
    model.data._cache = {"ynames": model.data.ynames, "xnames": None, "row_labels": None}
