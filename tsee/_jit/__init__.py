"""How kernels are compiled: the decorators, the disk cache and the SIMD type."""

from tsee._jit.decorators import (
    allocating_kernel,
    block_step,
    callback,
    inlined,
    inner_loop,
    kernel,
    routine,
    step,
    sweep,
)

__all__ = [
    "allocating_kernel",
    "block_step",
    "callback",
    "inlined",
    "inner_loop",
    "kernel",
    "routine",
    "step",
    "sweep",
]
