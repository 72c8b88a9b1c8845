"""Each backend's factorization, and how a kernel calls it by its address.

A recursion is then compiled once for all backends, and a backend only when it is first used.
numba's own function arguments would do, but it cannot cache a kernel that takes one.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from tsee._jit import callback
from tsee.kalman.backends import INFORMATION_IS_LOWER
from tsee.kalman.linalg import householder, ldl, mwgs, svd
from tsee.kalman.linalg.factorization import Factorization, allocate

Method = Callable[[Factorization, int, int], None]

_METHODS: dict[str, Method] = {
    "ud": mwgs.factorize,
    "svd": svd.factorize,
    "cholesky": householder.factorize,
    "conventional": ldl.factorize,
}


def factorization(backend: str) -> Method:
    """The method of a backend's covariance filter. An information backend borrows that of `ud`."""
    return _METHODS["ud" if backend in INFORMATION_IS_LOWER else backend]


@cache
def _compiled(method: Method) -> Any:
    return callback(method, numba.void(numba.typeof(allocate(2, 2)), numba.int64, numba.int64))


def address(method: Method) -> int:
    """Compile a method, and give the number by which `factorize` calls it in this process."""
    return int(_compiled(method).address)


@intrinsic
def factorize(_: Any, method: Any, arrays: Any, split: Any, inverted: Any) -> Any:
    """Call the method at an address. See `linalg.factorization` for the arguments."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = [argument.type for argument in arguments[1:]]
        pointer = ir.FunctionType(context.get_value_type(numba.void), kinds).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])
        return context.get_dummy_value()

    return numba.void(numba.int64, arrays, numba.int64, numba.int64), lower
