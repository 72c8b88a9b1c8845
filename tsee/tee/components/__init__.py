"""The parts of a TEE.

Each file in `volatility`, `distribution` and `premium` is one choice for that option, under the
file's name, and calls its class `COMPONENT`. `base` says what such a class defines, and is the
place to start. `regressors` has the parts that come from columns of data. docs/tee-internals.md
shows how to add a component. This file imports none, so that `tsee --help` stays fast.
"""

import pkgutil
import sys
from importlib import import_module
from typing import Any


def choices(kind: str) -> list[str]:
    """Return the names of the components of a kind, without importing them."""
    folders = import_module(f"{__name__}.{kind}").__path__
    return sorted(found.name for found in pkgutil.iter_modules(folders) if found.name[0] != "_")


def component(kind: str, name: Any, option: str) -> Any:
    """Return the class of a component, or raise a `ValueError` about the `option` that named it."""
    if isinstance(name, str) and name.isidentifier() and name[0] != "_":
        module = f"{__name__}.{kind}.{name}"
        try:
            return (sys.modules.get(module) or import_module(module)).COMPONENT
        except ModuleNotFoundError as error:
            if error.name != module:
                raise
    raise ValueError(f"{option} must be one of {choices(kind)}, not {name!r}.")
