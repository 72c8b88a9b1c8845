"""The one way that kernels are compiled."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _cached(build: Callable[..., Any], **options: Any) -> Any:
    # Fused multiply-add is the only liberty taken with IEEE arithmetic: it rounds once, not twice.
    options |= {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    try:
        return build(cache=True, **options)
    except RuntimeError:
        warnings.warn(
            "Neither the install folder nor the user's cache folder is writable, so tsee compiles "
            "in every process. Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return build(**options)


def _compile(function: _Function, **options: Any) -> _Function:
    build = partial(numba.njit, function, no_cfunc_wrapper=True)
    return cast(_Function, _cached(build, **options))


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a `kernel` now, as a C function that other kernels call by its address."""
    return _cached(lambda **options: numba.cfunc(signature, **options)(function), _nrt=False)


def kernel(function: _Function) -> _Function:
    """Compile a function that works in its caller's arrays and allocates none.

    Without allocation numba need not count references, which would cost more than the
    arithmetic in a filter step with a few states.
    """
    return _compile(function, _nrt=False)


def step(function: _Function) -> _Function:
    """Compile a `kernel` that only other kernels call. It has no entry from Python.

    Leaving the entry out halves the time to compile a function that takes many arrays.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that creates arrays."""
    return _compile(function)


def routine(function: _Function) -> _Function:
    """Compile a `kernel` once for every array layout and integer constant.

    Left alone, numba compiles a matrix product again for each mix of whole arrays, slices and
    transposes that it is called with.
    """
    dispatcher: Any = kernel(function)
    compile_for = dispatcher.compile
    dispatcher.compile = lambda arguments: compile_for(tuple(map(_widen, arguments)))
    return cast(_Function, dispatcher)


def _widen(kind: Any) -> Any:
    if isinstance(kind, numba.types.Array):
        return kind.copy(layout="A")
    return numba.types.unliteral(kind)


def inlined(function: _Function) -> _Function:
    """Paste a one-line function into its callers, so that it may return a slice."""
    return _compile(function, _nrt=False, inline="always")
