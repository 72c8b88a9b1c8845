"""Three kinds of number on which one formula runs.

float
    One value.
`Lanes`
    Eight separate values, for the price of one.
`Dual`
    One value, or a few, with derivatives, which every operation carries on by the chain rule.

They take + − × ÷ and the functions here, and mix with simpler kinds. From Python the same
functions act on floats and arrays, so a formula that uses nothing else also runs uncompiled.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tsee._jit import llvm_math as emitted
from tsee._jit.lanes import LANES, Lanes
from tsee._jit.llvm_math import Real

Number = Any  # a float, lanes or a dual number
_Registers = np.ndarray  # of `Real`, so that an operator acts on each


class Dual(types.Type):
    """The type of `cases` separate values with `size` derivatives each, inside a kernel.

    Several values are repeated to fill `Lanes`. Derivative j of case c lies at j × cases + c, so
    each register of derivatives lines up with the values.
    """

    def __init__(self, size: int, cases: int) -> None:
        self.size = size
        self.cases = cases
        self.registers = size * cases // LANES
        self.primal = types.float64 if cases == 1 else Lanes()
        super().__init__(f"Dual({size}, {cases})")


@register_model(Dual)
class _DualModel(models.PrimitiveModel):
    def __init__(self, manager: Any, dual: Dual) -> None:
        tangent = ir.ArrayType(ir.VectorType(ir.DoubleType(), LANES), dual.registers)
        parts = [manager.lookup(dual.primal).get_value_type(), tangent]
        super().__init__(manager, dual, ir.LiteralStructType(parts))


class _Operand(NamedTuple):
    """A number while its instructions are emitted. A tangent of None is zero."""

    value: Real
    tangent: _Registers | None = None

    def times(self, slope: Any) -> _Registers | None:
        return None if self.tangent is None else self.tangent * slope


def _unpack(context: Any, builder: Any, kind: Any, code: Any) -> Any:
    if isinstance(kind, Dual):
        registers = (builder.extract_value(code, [1, r]) for r in range(kind.registers))
        tangent = np.array([Real(builder, register) for register in registers])
        return _Operand(Real(builder, builder.extract_value(code, 0)), tangent)
    if not isinstance(kind, Lanes):
        code = context.cast(builder, code, kind, types.float64)
    return _Operand(Real(builder, code))


def _pack(context: Any, builder: Any, kind: Any, number: _Operand) -> Any:
    target = context.get_value_type(kind)
    if not isinstance(kind, Dual):
        return number.value.broadcast(getattr(target, "count", 0))
    code = builder.insert_value(target(None), _pack(context, builder, kind.primal, number), 0)
    for r, register in enumerate([] if number.tangent is None else number.tangent):
        code = builder.insert_value(code, register.code, [1, r])
    return code


def _result_type(*kinds: Any) -> Any:
    found = (kind for rank in (Dual, Lanes) for kind in kinds if isinstance(kind, rank))
    return next(found, types.float64)


def _lowering(rule: Callable[..., _Operand]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        result = rule(*(_unpack(context, builder, *pair) for pair in pairs))
        return _pack(context, builder, signature.return_type, result)

    return lower


def _sum(left: _Registers | None, right: _Registers | None) -> _Registers | None:
    return right if left is None else left if right is None else left + right


def _add(a: _Operand, b: _Operand) -> _Operand:
    return _Operand(a.value + b.value, _sum(a.tangent, b.tangent))


def _negate(a: _Operand) -> _Operand:
    return _Operand(-a.value, None if a.tangent is None else -a.tangent)


def _subtract(a: _Operand, b: _Operand) -> _Operand:
    if a.tangent is None or b.tangent is None:
        return _add(a, _negate(b))
    return _Operand(a.value - b.value, a.tangent - b.tangent)


def _multiply(a: _Operand, b: _Operand) -> _Operand:
    return _Operand(a.value * b.value, _sum(a.times(b.value), b.times(a.value)))


def _divide(a: _Operand, b: _Operand) -> _Operand:
    quotient, inverse = a.value / b.value, 1.0 / b.value
    return _Operand(quotient, _sum(a.times(inverse), b.times(-quotient * inverse)))


def _define_operator(function: Any, rule: Callable[..., Any]) -> None:
    def result(left: Any, right: Any) -> Any:
        kind = _result_type(left, right)
        return None if kind == types.float64 else kind

    type_callable(function)(lambda context: result)
    for pair in product((Lanes, Dual, types.Number), repeat=2):
        if pair != (types.Number, types.Number):
            lower_builtin(function, *pair)(_lowering(rule))


for _name, _rule in ("add", _add), ("sub", _subtract), ("mul", _multiply), ("truediv", _divide):
    _define_operator(getattr(operator, _name), _rule)
    _define_operator(getattr(operator, f"i{_name}"), _rule)
type_callable(operator.neg)(lambda context: lambda x: x if isinstance(x, Lanes | Dual) else None)
for _kind in (Lanes, Dual):
    lower_builtin(operator.neg, _kind)(_lowering(_negate))


def _elementary(
    in_python: Callable[..., Any], emit: Callable[[Real], Real], slope: Callable[[Real, Real], Real]
) -> Callable[[Number], Number]:
    """Define y = f(x) on every kind of number, given f′ as a function of x and y."""

    def function(x: Number) -> Number:
        return in_python(x)

    def rule(x: _Operand) -> _Operand:
        y = emit(x.value)
        return _Operand(y, x.times(slope(x.value, y)))

    type_callable(function)(lambda context: lambda x: _result_type(x))
    lower_builtin(function, types.Any)(_lowering(rule))
    return function


exp = _elementary(np.exp, emitted.exp, lambda x, y: y)
log = _elementary(np.log, emitted.log, lambda x, y: 1.0 / x)
log1p = _elementary(np.log1p, emitted.log1p, lambda x, y: 1.0 / (x + 1.0))
sqrt = _elementary(np.sqrt, lambda x: x.call("sqrt"), lambda x, y: 0.5 / y)
absolute = _elementary(np.abs, lambda x: x.call("fabs"), lambda x, y: x.choose("<", 0.0, -1.0, 1.0))


def if_positive(test: Number, then: Number, otherwise: Number) -> Number:
    """Return ``then if test > 0 else otherwise``, lane by lane."""
    return np.where(test > 0, then, otherwise)


def _select(test: _Operand, then: _Operand, otherwise: _Operand) -> _Operand:
    chosen = test.value.choose(">", 0.0, then.value, otherwise.value)
    if then.tangent is None and otherwise.tangent is None:
        return _Operand(chosen)
    choose = np.frompyfunc(lambda *pair: test.value.choose(">", 0.0, *pair), 2, 1)
    tangents = (0.0 if x.tangent is None else x.tangent for x in (then, otherwise))
    return _Operand(chosen, choose(*tangents))


@type_callable(if_positive)
def _type_of_choice(context: Any) -> Any:
    return lambda test, then, otherwise: _result_type(then, otherwise, _primal_type(test))


lower_builtin(if_positive, types.Any, types.Any, types.Any)(_lowering(_select))


def _primal_type(kind: Any) -> Any:
    return kind.primal if isinstance(kind, Dual) else kind


@intrinsic
def primal(_: Any, number: Any) -> Any:
    """Return `number` without its derivatives."""
    return _primal_type(number)(number), _lowering(lambda x: _Operand(x.value))


@intrinsic
def with_value(_: Any, number: Any, value: Any) -> Any:
    """Return `value` as the same kind as `number`, with the derivatives of `number`."""
    return number(number, value), _lowering(lambda x, new: _Operand(new.value, x.tangent))


@intrinsic
def is_dual(_: Any, number: Any) -> Any:
    """Return whether `number` has derivatives. The answer is known when compiling."""
    answer = isinstance(number, Dual)
    return types.boolean(number), lambda context, *_: context.get_constant(types.boolean, answer)


@intrinsic
def split_exponent(_: Any, number: Any) -> Any:
    """Return m and e with ``number = m * 2**e`` and 1 ≤ m < 2, for a positive number, not dual."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = emitted.split_exponent(Real(builder, arguments[0]))
        return context.make_tuple(builder, signature.return_type, [part.code for part in parts])

    return types.UniTuple(number, 2)(number), lower


@intrinsic
def dual_zero(_: Any, sized: Any, cases: Any) -> Any:
    """Return ``len(cases)`` zeros with ``len(sized)`` derivatives each. Both are tuples."""
    dual = Dual(sized.count, cases.count)
    return dual(sized, cases), lambda context, *_: context.get_value_type(dual)(None)


@intrinsic
def gather(_: Any, like: Any, array: Any, rows: Any, column: Any) -> Any:
    """Return ``array[rows[c], column]`` for each case c of `like`, without derivatives."""
    cases = like.cases if isinstance(like, Dual) else LANES if isinstance(like, Lanes) else 1

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entries = []
        for case in range(cases):
            place = context.get_constant(types.intp, case)
            get_row = context.get_function(operator.getitem, types.intp(rows, types.intp))
            index = [get_row(builder, [arguments[2], place]), arguments[3]]
            view = context.make_array(array)(context, builder, arguments[1])
            address = cgutils.get_item_pointer(context, builder, array, view, index)
            entries.append(builder.load(address))
        if cases == 1:
            return entries[0]
        vector = ir.VectorType(ir.DoubleType(), LANES)(None)
        for case, entry in enumerate(entries):
            vector = builder.insert_element(vector, entry, ir.IntType(32)(case))
        return Real(builder, vector).shuffle([i % cases for i in range(LANES)]).code

    return _primal_type(like)(like, array, rows, types.intp), lower


@intrinsic
def variable(_: Any, zero: Any, value: Any, index: Any) -> Any:
    """Return `value` as a dual number like `zero`, whose derivative `index` is one."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        owners = np.arange(zero.registers * LANES).reshape(-1, LANES) // zero.cases * 1.0
        vector, wanted = ir.VectorType(ir.DoubleType(), LANES), Real(builder, arguments[2])
        distances = [Real(builder, vector(row)) - wanted for row in owners.tolist()]
        unit = np.array([distance.choose("==", 0.0, 1.0, 0.0) for distance in distances])
        number = _Operand(Real(builder, arguments[1]), unit)
        return _pack(context, builder, zero, number)

    return zero(zero, zero.primal, types.float64), lower


@intrinsic
def derivative(_: Any, number: Any, index: Any, case: Any) -> Any:
    """Return one derivative of one case of a dual number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.mul(arguments[1], context.get_constant(types.intp, number.cases))
        stored = cgutils.alloca_once_value(builder, builder.extract_value(arguments[0], 1))
        entries = builder.bitcast(stored, ir.DoubleType().as_pointer())
        return builder.load(builder.gep(entries, [builder.add(first, arguments[2])]))

    return types.float64(number, types.intp, types.intp), lower


@intrinsic
def add_outer(_: Any, rows: Any, number: Any, weight: Any) -> Any:
    """Add weight × d d′, where d are the derivatives of `number`, to those of a block of `rows`.

    Only the entries up to the diagonal are sure to be added to.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        d = _unpack(context, builder, number, arguments[1]).tangent
        weighted = d * _unpack(context, builder, weight, arguments[2]).value
        for j in range(number.size):
            last, first = divmod(j * number.cases, LANES)
            entry = d[last].shuffle([first + i % number.cases for i in range(LANES)])
            for r in range(last + 1):
                address = cgutils.gep_inbounds(builder, arguments[0], j, 1, r)
                updated = entry * weighted[r] + entry.like(builder.load(address))
                builder.store(updated.code, address)
        return context.get_dummy_value()

    return types.void(rows, number, weight), lower
