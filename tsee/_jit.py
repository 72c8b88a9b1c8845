"""The one way that kernels are compiled."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    # Fused multiply-add is the only liberty taken with IEEE arithmetic: it rounds once, not twice.
    options |= {
        "nogil": True,
        "fastmath": {"contract"},
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }
    try:
        return cast(_Function, numba.njit(function, cache=True, **options))
    except RuntimeError:
        warnings.warn(
            "Neither the install folder nor the user's cache folder is writable, so tsee compiles "
            "in every process. Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return cast(_Function, numba.njit(function, **options))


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
