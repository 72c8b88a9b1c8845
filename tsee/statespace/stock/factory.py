"""Put an existing statsmodels model class on the tsee backends."""

from functools import cache
from pkgutil import resolve_name
from typing import Any

from statsmodels.tsa.statespace.mlemodel import MLEModel

from tsee.statespace.dates.calendar import initialize_stock, with_future
from tsee.statespace.model import FactoredMLEModel

# statsmodels' classes that lean on its own filter, and the subclasses that do without. They are
# named, not imported, since few programs need them.
_ADAPTED = {
    "DynamicFactorMQ": "tsee.statespace.stock.dynamic_factor_mq:Nowcasting",
    "ExponentialSmoothing": "tsee.statespace.stock.exponential_smoothing:Smoothing",
    "RecursiveLS": "tsee.statespace.stock.recursive_ls:Recursive",
}


def _bases(model_class: type) -> tuple[type, ...]:
    """The class comes first, as if it had been written as a subclass of `FactoredMLEModel`."""
    for base in model_class.__mro__:
        if base.__module__.startswith("statsmodels.") and base.__name__ in _ADAPTED:
            adapted = resolve_name(_ADAPTED[base.__name__])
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

    def initialize(self: Any, *args: Any, backend: str = "ud", **kwargs: Any) -> None:
        initialize_stock(self, model_class, *args, **kwargs)
        self.backend = backend
        if hasattr(self, "_spec_arima"):
            # ARIMA forgets it, and would start the trend afresh in forecasts from an extension.
            self.trend_offset = self._spec_arima.trend_offset

    def reduce(self: Any) -> tuple[Any, ...]:
        return _blank_model, (model_class,), self.__getstate__()

    namespace = {"__init__": initialize, "__reduce__": reduce, "__doc__": model_class.__doc__}
    if model_class.simulate is not MLEModel.simulate:  # type: ignore[attr-defined]
        namespace["simulate"] = with_future(model_class.simulate)  # type: ignore[attr-defined]
    return type(model_class.__name__, _bases(model_class), namespace)


def _blank_model(model_class: type) -> Any:
    """Pickle cannot find a class made at run time, but can find the one that it was made from."""
    return object.__new__(factored(model_class))
