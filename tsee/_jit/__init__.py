"""All that touches numba's insides. Start with `decorators`.

`cache`, `sources` and `store` are the disk cache of compiled code. `lanes` is the SIMD type.
`arithmetic` (on `llvm_math`), `stack_arrays` and `methods` let one formula run on floats, lanes
and dual numbers.
"""

from tsee._jit.decorators import (
    allocating_kernel,
    block_step,
    callback,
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
    "inner_loop",
    "kernel",
    "routine",
    "step",
    "sweep",
]
