"""Small vectors and square matrices of any kind of number, on the stack.

A block's length is part of its type, so loops over it unroll and its entries stay in registers.
Lengths come from tuples, whose length numba knows when it compiles. A block must not outlive the
function that made it.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Block = Any

_INDEX = ir.IntType(64)


class _BlockType(types.Type):
    def __init__(self, item: types.Type, count: int | None, ndim: int) -> None:
        self.item = item
        self.count = count
        self.ndim = ndim
        super().__init__(f"Block({item}, {count}, {ndim})")


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: _BlockType) -> None:
        super().__init__(manager, block, manager.lookup(block.item).get_value_type().as_pointer())


def _fill(builder: Any, first: Any, count: Any, value: Any) -> None:
    with cgutils.for_range(builder, count) as loop:
        builder.store(value, builder.gep(first, [loop.index]))


def _allocator(ndim: int) -> Any:
    def allocate(_: Any, fill: Any, sized: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            size = sized.count**ndim
            array = cgutils.alloca_once(builder, ir.ArrayType(values[0].type, size))
            first = cgutils.gep_inbounds(builder, array, 0, 0)
            _fill(builder, first, _INDEX(size), values[0])
            return first

        return _BlockType(fill, sized.count, ndim)(fill, sized), lower

    return intrinsic(allocate)


vector = _allocator(1)  # vector(fill, sized) has len(sized) entries
matrix = _allocator(2)  # matrix(fill, sized) has as many rows and columns


@intrinsic
def table(_: Any, fill: Any, count: Any) -> Any:
    """Return a vector with the entries −1 to `count` − 1, for a `count` that may vary.

    It has no `len`. Each call takes more of the stack, so make it outside any loop.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = builder.add(values[1], _INDEX(1))
        first = builder.alloca(values[0].type, size)
        _fill(builder, first, size, values[0])
        return builder.gep(first, [_INDEX(1)])

    return _BlockType(fill, None, 1)(fill, types.intp), lower


@type_callable(operator.getitem)
def _type_of_item(context: Any) -> Any:
    return lambda block, index: block.item if isinstance(block, _BlockType) else None


@type_callable(operator.setitem)
def _type_of_assignment(context: Any) -> Any:
    def result(block: Any, index: Any, item: Any) -> Any:
        return types.none if isinstance(block, _BlockType) and item == block.item else None

    return result


@type_callable(len)
def _type_of_length(context: Any) -> Any:
    return lambda block: types.intp if isinstance(block, _BlockType) and block.count else None


def _address(builder: Any, block: _BlockType, first: Any, index: Any) -> Any:
    if block.ndim == 2:
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, row.type(block.count)), column)
    return builder.gep(first, [index], inbounds=True)


@lower_builtin(operator.getitem, _BlockType, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(builder, signature.args[0], *values))


@lower_builtin(operator.setitem, _BlockType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(builder, signature.args[0], *values[:2]))
    return context.get_dummy_value()


@lower_builtin(len, _BlockType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_constant(types.intp, signature.args[0].count)
