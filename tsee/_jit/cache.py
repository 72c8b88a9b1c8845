"""A compile cache that cannot be stale, in place of numba's.

numba's own looks only at the file that defines a kernel, so after an upgrade it runs the old
code of callees in other files. It also numbers a kernel's entries through a shared index, which
two processes can leave pointing at each other's code.
"""

import hashlib
import pickle
import sys
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, registry, serialize, sigutils, types

from tsee._jit import store
from tsee._jit.sources import digest, kernel_sources

# Read before any kernel is defined, so that they are the sources that this process runs.
_SOURCES = kernel_sources()
_DIGEST = digest(_SOURCES)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _generation() -> Path | None:
    cpu = registry.cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    settings = (numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT)
    return store.open_generation(_hash(repr((_DIGEST, cpu, versions, settings))))


class _UnknownSourceError(Exception):
    """Something goes into the compiled code whose text cannot be told from the files."""


def _origin(definition: Any) -> str:
    """The full name of a class or function, and its file's hash if it is no kernel source."""
    module = definition.__module__
    name = f"{module}.{definition.__qualname__}"
    if module in _SOURCES:
        return name
    path = getattr(sys.modules.get(module), "__file__", None)
    if path is None:
        raise _UnknownSourceError(name)
    return f"{name}@{digest({module: Path(path)})}"


def _identify(thing: Any) -> str:
    """A text for a function, a type or a closed-over value, which is alike in every process."""
    if isinstance(thing, types.Dispatcher):
        thing = thing.dispatcher
    thing = getattr(thing, "py_func", thing)
    if isinstance(thing, FunctionType):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return f"{_origin(thing)}:{thing.__code__.co_firstlineno}{_identify(cells)}"
    if isinstance(thing, type):
        return _origin(thing)
    if isinstance(thing, types.BaseTuple | tuple | list):
        kind = getattr(thing, "instance_class", type(thing))
        name = _origin(kind) if hasattr(kind, "_fields") else ""
        return f"{name}({', '.join(map(_identify, thing))})"
    if thing is None or isinstance(thing, types.Type | int | float | str | np.number):
        return f"{type(thing).__name__} {thing}"
    raise _UnknownSourceError(repr(thing))


def name_closure(function: Any) -> None:
    """Name a closure after its values.

    numba tells the symbols of two closures apart by a count of what its process has compiled. Two
    that different processes cached may share a count, and the first loaded then runs for both.
    """
    if function.__closure__:
        try:
            function.__qualname__ += f"_{_hash(_identify(function))[:12]}"
        except (_UnknownSourceError, OSError, ValueError):
            return  # it will not be cached either


class KernelCache(caching.NullCache):
    """The compiled forms of one function under one set of options, one for each signature."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function = function
        self._options = repr(sorted(options.items()))

    def _entry(self, signature: Any) -> Path | None:
        """The file for a signature. None if the sources of its code are not all known."""
        arguments, result = sigutils.normalize_signature(signature)
        try:
            # A process that outlives an upgrade may have imported modules of both versions.
            if digest(_SOURCES) != _DIGEST:
                return None
            key = _identify([self._function, self._options, arguments, result])
        except (_UnknownSourceError, OSError):
            return None
        folder = _generation()
        return folder and folder / f"{self._function.__name__.strip('<>')}-{_hash(key)[:24]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        entry = self._entry(sig)
        content = store.read(entry) if entry else None
        if content is None:
            return None
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))  # noqa: SLF001

    def save_overload(self, sig: Any, cres: Any) -> None:
        entry = self._entry(sig)
        # A dynamic global is an address in this process.
        if entry and not cres.library.has_dynamic_globals:
            store.write(entry, serialize.dumps(cres._reduce()))  # noqa: SLF001
