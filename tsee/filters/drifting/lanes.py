"""Two numba types that keep a small filter in registers while its code stays scalar.

Lanes
    Several doubles that arithmetic treats as one number. It is an LLVM vector, so it becomes the
    SIMD instructions of whichever processor runs it. ``x[i]`` reads one lane.
Block
    A vector or square matrix of floats or lanes on the stack. Its length is part of its type, so
    loops over it unroll. It must not outlive the function that made it.

Lengths come from tuples, whose length numba knows when it compiles.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tsee._compile.decorators import _compile

WIDTH = 8  # the doubles in the widest common register

Number = Any  # a float or lanes
Lanes = Any
Block = Any

_DOUBLE = ir.DoubleType()
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)


def block_step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step that LLVM must inline, so that its caller's blocks can stay in registers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes({width})")


class _BlockType(types.Type):
    def __init__(self, item: types.Type, count: int, ndim: int) -> None:
        self.item = item
        self.count = count
        self.ndim = ndim
        super().__init__(f"Block({item}, {count}, {ndim})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(_DOUBLE, lanes.width))


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: _BlockType) -> None:
        super().__init__(manager, block, manager.lookup(block.item).get_value_type().as_pointer())


def _widest(*numbers: types.Type) -> types.Type:
    return next((number for number in numbers if isinstance(number, _LanesType)), types.float64)


def _promote(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Convert each value to the type of the result, copying a scalar to every lane."""
    target = context.get_value_type(signature.return_type)
    promoted = []
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, _LanesType):
            value = context.cast(builder, value, kind, types.float64)
        if value.type != target:
            first = builder.insert_element(target(None), value, _INT32(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INT32, target.count)(None))
        promoted.append(value)
    return promoted


def _typed(function: Any, rule: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: rule)


def _define_arithmetic(function: Any, instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        widest = _widest(left, right)
        return widest if isinstance(widest, _LanesType) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _promote(context, builder, signature, values)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    _typed(function, result)
    lower_builtin(function, _LanesType, _LanesType)(lower)
    lower_builtin(function, _LanesType, types.Number)(lower)
    lower_builtin(function, types.Number, _LanesType)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, "i" + _name), _instruction)


@intrinsic
def zero_lanes(typing: Any, sized: Any) -> Any:
    """Return zeros in at least ``len(sized)`` lanes."""
    lanes = _LanesType(-(-sized.count // WIDTH) * WIDTH)
    return lanes(sized), lambda context, *_: context.get_value_type(lanes)(None)


@intrinsic
def with_lane(typing: Any, lanes: Any, index: Any, value: Any) -> Any:
    """Return a copy of `lanes` that has `value` in lane `index`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return lanes(lanes, types.intp, types.float64), lower


@intrinsic
def if_positive(typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """Return ``then if test > 0 else otherwise``, lane by lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, then, otherwise = _promote(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", test, test.type(None)), then, otherwise)

    return _widest(test, then, otherwise)(test, then, otherwise), lower


@intrinsic
def split_exponent(typing: Any, number: Any) -> Any:
    """Return ``(m, e)`` with ``number = m * 2**e`` and ``1 <= m < 2``, for a positive number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = values[0].type
        whole = ir.VectorType(_INT64, real.count) if real != _DOUBLE else _INT64

        def constant(value: int) -> Any:
            return whole(value if real == _DOUBLE else [value] * real.count)

        bits = builder.bitcast(values[0], whole)
        fraction = builder.or_(builder.and_(bits, constant(2**52 - 1)), constant(1023 << 52))
        exponent = builder.sub(builder.lshr(bits, constant(52)), constant(1023))
        parts = builder.bitcast(fraction, real), builder.sitofp(exponent, real)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(number, 2)(number), lower


def _allocator(ndim: int) -> Any:
    def allocate(typing: Any, fill: Any, sized: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            size = sized.count**ndim
            array = cgutils.alloca_once(builder, ir.ArrayType(values[0].type, size))
            first = cgutils.gep_inbounds(builder, array, 0, 0)
            with cgutils.for_range(builder, _INT64(size)) as loop:
                builder.store(values[0], builder.gep(first, [loop.index]))
            return first

        return _BlockType(fill, sized.count, ndim)(fill, sized), lower

    return intrinsic(allocate)


vector = _allocator(1)  # vector(fill, sized) has len(sized) entries
matrix = _allocator(2)  # matrix(fill, sized) has as many rows and columns


def _item_type(container: Any, index: Any) -> Any:
    if isinstance(container, _LanesType):
        return types.float64
    return container.item if isinstance(container, _BlockType) else None


_typed(operator.getitem, _item_type)
_typed(len, lambda block: types.intp if isinstance(block, _BlockType) else None)
_typed(
    operator.setitem,
    lambda block, index, item: (
        types.none if isinstance(block, _BlockType) and item == block.item else None
    ),
)


def _address(builder: Any, block: _BlockType, first: Any, index: Any) -> Any:
    if block.ndim == 2:
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, row.type(block.count)), column)
    return builder.gep(first, [index], inbounds=True)


@lower_builtin(operator.getitem, _LanesType, types.Integer)
def _get_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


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
