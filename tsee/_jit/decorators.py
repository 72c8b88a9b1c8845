"""The ways that kernels are compiled. All are cached on disk and release the GIL.

There are two families, since they want opposite things of LLVM. Loops over a few numbers, as in
the TEE's filter, must be specialised and unrolled. The engine's loops state their own SIMD, and
would only take longer to compile.

==================  ===============================  ============
called              specialised                      the engine's
==================  ===============================  ============
from Python         `kernel`, `allocating_kernel`    `sweep`
by kernels          `step`                           `routine`
by kernels, inline  `block_step`                     `inner_loop`
by its address                                       `callback`
==================  ===============================  ============
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import ccallback, compiler, compiler_machinery, lowering, sigutils, typed_passes

from tsee._jit.cache import KernelCache, name_closure

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _CompactLower(lowering.Lower):
    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.function.attributes.add("optsize")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(typed_passes.NativeLowering):
    _name = "tsee_compact_lowering"
    lowering_class = _CompactLower


class _CompactCompiler(compiler.CompilerBase):
    """numba's compiler, without unrolling and vectorising, which take two fifths of its time."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if stage is typed_passes.NativeLowering else stage, description)
            for stage, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


# Fused multiply-add is the only liberty taken with IEEE arithmetic: it rounds once, not twice.
_COMMON_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


@contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes so many objects that collecting them would add a tenth to its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(function: _Function, **options: Any) -> _Function:
    name_closure(function)
    dispatcher = numba.njit(function, no_cfunc_wrapper=True, **_COMMON_OPTIONS, **options)
    dispatcher._cache = KernelCache(function, options)
    dispatcher.compile = _without_collection()(dispatcher.compile)
    return cast(_Function, dispatcher)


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


def block_step(function: _Function) -> _Function:
    """Compile a `step` that LLVM must inline, so that its caller's blocks can stay in registers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that creates arrays."""
    return _compile(function)


def sweep(function: _Function) -> _Function:
    """Compile a `kernel` of the engine, which Python calls to run `routine`s over the sample."""
    return _compile(function, _nrt=False, pipeline_class=_CompactCompiler)


def routine(function: _Function, **options: Any) -> _Function:
    """Compile a part of a `sweep`, once for every array layout. Python cannot call it.

    Left alone, numba compiles a matrix product again for each mix of whole arrays, slices,
    transposes and integer constants that it is called with.
    """
    options |= {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": _CompactCompiler}
    dispatcher: Any = _compile(function, **options)
    compile_for = dispatcher.compile
    dispatcher.compile = lambda arguments: compile_for(tuple(map(_widen, arguments)))
    return cast(_Function, dispatcher)


def _widen(kind: Any) -> Any:
    if isinstance(kind, numba.types.Array):
        return kind.copy(layout="A")
    return numba.types.unliteral(kind)


def inner_loop(function: _Function) -> _Function:
    """Compile a `routine` so short that a call would cost as much as its work, into its callers."""
    return routine(function, forceinline=True)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a `routine` now, as a C function that sweeps call by its address."""
    name_closure(function)
    options = _COMMON_OPTIONS | {"_nrt": False}
    types = sigutils.normalize_signature(signature)
    compiled = ccallback.CFunc(function, types, {}, options, pipeline_class=_CompactCompiler)
    compiled._cache = KernelCache(function, {"callback": True})
    with _without_collection():
        compiled.compile()
    return compiled
