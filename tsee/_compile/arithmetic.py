"""Three kinds of number on which one formula runs.

float
    One value.
`Lanes`
    Eight separate values, for the price of one.
`Dual`
    One value with its derivatives, which every operation carries on by the chain rule.

They take + − × ÷ and the functions here, and mix with floats. From Python the same functions act
on floats and arrays, so a formula that uses nothing else also runs uncompiled.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tsee._compile import emitted
from tsee._compile.emitted import Real
from tsee._compile.lanes import Lanes

Number = Any  # a float, lanes or a dual number


class Dual(types.Type):
    """The type of a value with `width` derivatives, inside a kernel."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Dual({width})")


@register_model(Dual)
class _DualModel(models.PrimitiveModel):
    def __init__(self, manager: Any, dual: Dual) -> None:
        parts = [ir.DoubleType(), ir.VectorType(ir.DoubleType(), dual.width)]
        super().__init__(manager, dual, ir.LiteralStructType(parts))


class _Operand(NamedTuple):
    """A number while its instructions are emitted. A tangent of None is zero."""

    value: Real
    tangent: Real | None = None

    def times(self, slope: Any) -> Real | None:
        return None if self.tangent is None else self.tangent * slope


def _unpack(context: Any, builder: Any, kind: Any, code: Any) -> _Operand:
    if isinstance(kind, Dual):
        return _Operand(*(Real(builder, builder.extract_value(code, i)) for i in range(2)))
    if not isinstance(kind, Lanes):
        code = context.cast(builder, code, kind, types.float64)
    return _Operand(Real(builder, code))


def _pack(context: Any, builder: Any, kind: Any, number: _Operand) -> Any:
    target = context.get_value_type(kind)
    if not isinstance(kind, Dual):
        return number.value.widened(getattr(target, "count", 0))
    code = builder.insert_value(target(None), number.value.code, 0)
    return code if number.tangent is None else builder.insert_value(code, number.tangent.code, 1)


def _richest(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Lanes | Dual)), types.float64)


def _lowering(rule: Callable[..., _Operand]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        result = rule(*(_unpack(context, builder, *pair) for pair in pairs))
        return _pack(context, builder, signature.return_type, result)

    return lower


def _sum(left: Real | None, right: Real | None) -> Real | None:
    return right if left is None else left if right is None else left + right


def _add(a: _Operand, b: _Operand) -> _Operand:
    return _Operand(a.value + b.value, _sum(a.tangent, b.tangent))


def _negate(a: _Operand) -> _Operand:
    return _Operand(-a.value, None if a.tangent is None else -a.tangent)


def _multiply(a: _Operand, b: _Operand) -> _Operand:
    return _Operand(a.value * b.value, _sum(a.times(b.value), b.times(a.value)))


def _divide(a: _Operand, b: _Operand) -> _Operand:
    quotient, inverse = a.value / b.value, 1.0 / b.value
    return _Operand(quotient, _sum(a.times(inverse), b.times(-quotient * inverse)))


def _define_operator(function: Any, rule: Callable[..., _Operand]) -> None:
    def result(left: Any, right: Any) -> Any:
        return None if _richest(left, right) == types.float64 else _richest(left, right)

    type_callable(function)(lambda context: result)
    for kind in (Lanes, Dual):
        for pair in ((kind, kind), (kind, types.Number), (types.Number, kind)):
            lower_builtin(function, *pair)(_lowering(rule))


_RULES: dict[str, Callable[..., _Operand]] = {
    "add": _add,
    "sub": lambda a, b: _add(a, _negate(b)),
    "mul": _multiply,
    "truediv": _divide,
}
for _name, _rule in _RULES.items():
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

    type_callable(function)(lambda context: lambda x: _richest(x))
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
    return _Operand(
        chosen, test.value.choose(">", 0.0, then.tangent or 0.0, otherwise.tangent or 0.0)
    )


@type_callable(if_positive)
def _type_of_choice(context: Any) -> Any:
    return lambda test, then, otherwise: _richest(then, otherwise, _plain(test))


lower_builtin(if_positive, types.Any, types.Any, types.Any)(_lowering(_select))


def _plain(kind: Any) -> Any:
    return types.float64 if isinstance(kind, Dual) else kind


@intrinsic
def plain(_: Any, number: Any) -> Any:
    """Return `number` without its derivatives."""
    return _plain(number)(number), _lowering(lambda x: _Operand(x.value))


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
    """Return m and a plain e with ``number = m * 2**e`` and 1 ≤ m < 2, for a positive number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = _unpack(context, builder, number, arguments[0])
        mantissa, exponent = emitted.split_exponent(x.value)
        first = _pack(context, builder, number, _Operand(mantissa, x.times(mantissa / x.value)))
        return context.make_tuple(builder, signature.return_type, [first, exponent.code])

    return types.Tuple([number, _plain(number)])(number), lower


@intrinsic
def dual_zero(_: Any, sized: Any) -> Any:
    """Return zero with ``len(sized)`` derivatives, for a tuple `sized`."""
    dual = Dual(sized.count)
    return dual(sized), lambda context, *_: context.get_value_type(dual)(None)


@intrinsic
def variable(_: Any, zero: Any, value: Any, index: Any) -> Any:
    """Return `value` as a dual number like `zero`, whose derivative `index` is one."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.extract_value(arguments[0], 1)
        unit = builder.insert_element(zeros, ir.DoubleType()(1.0), arguments[2])
        number = _Operand(Real(builder, arguments[1]), Real(builder, unit))
        return _pack(context, builder, zero, number)

    return zero(zero, types.float64, types.intp), lower


@intrinsic
def derivative(_: Any, number: Any, index: Any) -> Any:
    """Return one derivative of a dual number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(builder.extract_value(arguments[0], 1), arguments[1])

    return types.float64(number, types.intp), lower
