"""Eight doubles as one value, for explicit SIMD in kernels.

LLVM's own vectoriser aims at long loops and leaves a row of 5 to 30 entries to scalar code.
These few operations become AVX, SSE or NEON instructions, whichever the machine has.
The lanes may hold parts of one row, or separate problems; `arithmetic` gives them operators.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

LANES = 8

_INDEX = ir.IntType(64)
_LANE = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_ALIGNMENT = 8
_SUFFIX = f"v{LANES}f64"

_Lowering = tuple[Any, Callable[..., Any]]


class Lanes(types.Type):
    """The type of such a value, inside a kernel."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Lanes) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_lanes = Lanes()


def emit_repeat(builder: Any, value: Any, width: int = LANES) -> Any:
    """Emit the instructions that copy a scalar to each of `width` lanes."""
    single = builder.insert_element(ir.VectorType(value.type, width)(None), value, _LANE(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_LANE, width)(None))


def emit_call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of one of LLVM's intrinsic functions."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(function, arguments)


def _address(context: Any, builder: Any, matrix_type: Any, matrix: Any, *index: Any) -> Any:
    array = context.make_array(matrix_type)(context, builder, matrix)
    row_start = builder.mul(index[0], builder.extract_value(array.strides, 0))
    start = builder.gep(builder.bitcast(array.data, ir.IntType(8).as_pointer()), [row_start])
    entry = builder.gep(builder.bitcast(start, ir.DoubleType().as_pointer()), [index[1]])
    return builder.bitcast(entry, _VECTOR.as_pointer())


def _mask(builder: Any, count: Any) -> Any:
    positions = ir.VectorType(_INDEX, LANES)(list(range(LANES)))
    return builder.icmp_signed("<", positions, emit_repeat(builder, count))


def _access(context: Any, builder: Any, count: Any, access: Callable[[Any], None]) -> None:
    """Emit `access(mask)`. Without AVX a mask costs a branch a lane, so avoid it when full."""
    if "+avx" in context.codegen().magic_tuple()[2]:
        access(_mask(builder, count))
        return
    with builder.if_else(builder.icmp_signed(">=", count, _INDEX(LANES))) as (full, partial):
        with full:
            access(_MASK([1] * LANES))
        with partial:
            access(_mask(builder, count))


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any, count: Any) -> _Lowering:
    """Read ``matrix[row, column:]``, with zeros after `count` entries. Rows must be contiguous."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args[0], *arguments[:3])
        result = cgutils.alloca_once(builder, _VECTOR)

        def read(mask: Any) -> None:
            operands = address, _LANE(_ALIGNMENT), mask, _VECTOR(None)
            loaded = emit_call(builder, f"masked.load.{_SUFFIX}.p0", _VECTOR, *operands)
            builder.store(loaded, result)

        _access(context, builder, arguments[3], read)
        return builder.load(result)

    return _lanes(matrix, types.int64, types.int64, types.int64), lower


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, count: Any, value: Any) -> _Lowering:
    """Write at most `count` lanes to ``matrix[row, column:]``. Rows must be contiguous."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args[0], *arguments[:3])

        def write(mask: Any) -> None:
            operands = arguments[4], address, _LANE(_ALIGNMENT), mask
            emit_call(builder, f"masked.store.{_SUFFIX}.p0", ir.VoidType(), *operands)

        _access(context, builder, arguments[3], write)
        return context.get_dummy_value()

    return types.void(matrix, types.int64, types.int64, types.int64, _lanes), lower


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


@intrinsic
def repeat(_: Any, value: Any) -> _Lowering:
    """The same number in every lane."""
    return _lanes(types.float64), _lowering(emit_repeat)


@intrinsic
def fused(_: Any, left: Any, right: Any, addend: Any) -> _Lowering:
    """``left * right + addend``, lane by lane."""
    name = f"fmuladd.{_SUFFIX}"
    lower = _lowering(lambda builder, *terms: emit_call(builder, name, _VECTOR, *terms))
    return _lanes(_lanes, _lanes, _lanes), lower


@intrinsic
def product(_: Any, left: Any, right: Any) -> _Lowering:
    """``left * right``, lane by lane."""
    return _lanes(_lanes, _lanes), _lowering(ir.IRBuilder.fmul)


def _emit_total(builder: Any, value: Any) -> Any:
    width = LANES
    while width > 1:
        width //= 2
        upper = ir.VectorType(_LANE, LANES)([(i + width) % LANES for i in range(LANES)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, upper))
    return builder.extract_element(value, _LANE(0))


@intrinsic
def total(_: Any, value: Any) -> _Lowering:
    """The sum of the lanes."""
    return types.float64(_lanes), _lowering(_emit_total)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> _Lowering:
    """The number in one lane. A float counts as the same in every lane."""
    emit = ir.IRBuilder.extract_element if value == _lanes else lambda builder, number, _: number
    return types.float64(value, types.int64), _lowering(emit)
