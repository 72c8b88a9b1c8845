"""Tools for wrapping statsmodels' methods, and for deriving classes from its own at run time."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults


class Call:
    """The arguments of a method, by name, whether they were given by name or by position."""

    def __init__(self, owner: type, method: str, args: tuple, kwargs: dict[str, Any]) -> None:
        self.args, self.kwargs = list(args), kwargs
        self._positions = _positional(owner, method)[: len(args)]

    def __getitem__(self, name: str) -> Any:
        if name in self._positions:
            return self.args[self._positions.index(name)]
        return self.kwargs.get(name)

    def __setitem__(self, name: str, value: Any) -> None:
        if name in self._positions:
            self.args[self._positions.index(name)] = value
        elif name in self.kwargs or value is not None:
            self.kwargs[name] = value

    def to(self, method: Callable[..., Any]) -> Any:
        """Call `method` with these arguments."""
        return method(*self.args, **self.kwargs)


@cache
def _positional(owner: type, method: str) -> list[str]:
    """Subclasses differ in the order of their arguments, and some pass them on as ``*args``."""
    for base in owner.__mro__:
        if method in vars(base):
            parameters = list(inspect.signature(vars(base)[method]).parameters.values())[1:]
            if all(parameter.kind != parameter.VAR_POSITIONAL for parameter in parameters):
                return [parameter.name for parameter in parameters]
    return []


@contextmanager
def overriding(owner: Any, **values: Any) -> Iterator[None]:
    """Set attributes of an instance for the length of a block, without reading lazy ones."""
    stored = vars(owner)
    before = {name: stored[name] for name in values if name in stored}
    stored.update(values)
    try:
        yield
    finally:
        for name in values:
            stored.pop(name, None)
        stored.update(before)


def placeholders(owner: Any, values: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Override those of an object's lazy attributes that have not been computed."""
    return overriding(owner, **{name: values[name] for name in values if name not in vars(owner)})


def stock_base(derived: type) -> type:
    """The nearest of statsmodels' own model or results classes, which may be this one."""
    bases = (base for base in derived.__mro__ if issubclass(base, MLEModel | MLEResults))
    return next((base for base in bases if base.__module__.startswith("statsmodels.")), derived)


def derived_class(
    factory: Callable[[type], type], source: type, bases: tuple[type, ...], **namespace: Any
) -> type:
    """Make the class that ``factory(source)`` returns, under the name of `source`.

    Pickle cannot find a class that is made at run time, so it is told to call the factory.
    """

    def reduce(self: Any) -> tuple[Any, ...]:
        # The factory returns a subclass of its own class as it is.
        named = source if type(self) is factory(source) else type(self)
        return _empty_instance, (factory, named), self.__getstate__()

    namespace |= {"__reduce__": reduce, "__doc__": source.__doc__}
    return type(source.__name__, bases, namespace)


def _empty_instance(factory: Callable[[type], type], source: type) -> Any:
    return object.__new__(factory(source))
