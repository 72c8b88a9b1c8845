"""Put an existing statsmodels model class on the tsee backends."""

from functools import cache
from pkgutil import resolve_name
from typing import Any

from statsmodels.tsa.statespace.mlemodel import MLEModel

from tsee.statespace.dates.calendar import initialize_stock, reading_data
from tsee.statespace.model import FactoredMLEModel, lists_backend
from tsee.statespace.patching import derived_class

# statsmodels' classes that use its own compiled filter, and the modules whose `Adapted` subclass
# does not. They are named, not imported, since few programs need them.
_ADAPTED = {
    "DynamicFactorMQ": "tsee.statespace.stock.dynamic_factor_mq",
    "ExponentialSmoothing": "tsee.statespace.stock.exponential_smoothing",
    "RecursiveLS": "tsee.statespace.stock.recursive_ls",
}


def _bases(model_class: type) -> tuple[type, ...]:
    """The class comes first, as if it had been written as a subclass of `FactoredMLEModel`."""
    for base in model_class.__mro__:
        if base.__module__.startswith("statsmodels.") and base.__name__ in _ADAPTED:
            adapted = resolve_name(f"{_ADAPTED[base.__name__]}:Adapted{base.__name__}")
            return *([] if base is model_class else [model_class]), adapted, FactoredMLEModel
    return model_class, FactoredMLEModel


@cache
def factored(model_class: type) -> type:
    """Return a version of an `MLEModel` subclass that runs on the tsee backends.

    Parameters
    ----------
    model_class : type
        Such as `SARIMAX`, `UnobservedComponents`, `VARMAX`, `DynamicFactor`, or one of your own.

    Returns
    -------
    type
        A subclass of it and of `FactoredMLEModel`. It takes the same arguments and `backend`, and
        its results keep all the methods of the class's own.

    Examples
    --------
    >>> tsee.factored(sm.tsa.SARIMAX)(y, order=(2, 1, 1), backend="ud").fit()
    """
    if not (isinstance(model_class, type) and issubclass(model_class, MLEModel)):
        raise TypeError(
            f"factored takes a subclass of statsmodels' MLEModel, such as sm.tsa.SARIMAX, not "
            f"{model_class!r}. Pass the class itself, and the data to what it returns."
        )
    if issubclass(model_class, FactoredMLEModel):
        return model_class
    if model_class is MLEModel:
        return FactoredMLEModel

    takes_backend = not lists_backend(model_class)

    def initialize(self: Any, *args: Any, **kwargs: Any) -> None:
        backend = kwargs.pop("backend", None) if takes_backend else None
        initialize_stock(self, model_class, *args, **kwargs)
        if backend is not None:
            self.ssm.backend = backend
        if hasattr(self, "_spec_arima"):
            # ARIMA forgets it, and would start the trend afresh in forecasts from an extension.
            self.trend_offset = self._spec_arima.trend_offset

    namespace = {"__init__": initialize, "_tsee_takes_backend": takes_backend}
    if model_class.simulate is not MLEModel.simulate:  # type: ignore[attr-defined]
        namespace["simulate"] = reading_data(model_class, "simulate")
    return derived_class(factored, model_class, _bases(model_class), **namespace)
