"""Formulas that emit LLVM instructions as Python evaluates them.

The elementary functions are written out here, and not called from the C library, because a call
handles one lane at a time and empties every vector register.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from tsee._jit.lanes import emit_call, emit_repeat

_DOUBLE = ir.DoubleType()
_INTEGER = ir.IntType(64)
_FRACTION_BITS = 52
_BIAS = 1023
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS  # adding it rounds to a whole number, left in the lowest bits
# log 2 in two parts, of which the first can be multiplied by any exponent without rounding.
_LOG_2_HEAD = 0.693145751953125
_LOG_2_TAIL = 1.4286068203094173e-06
# Outside this range 2^k may be no normal double, and e^x is taken as zero or infinity.
_EXP_LOWEST, _EXP_HIGHEST = -708.0, 709.0
# Enough terms of each series to leave a remainder below half a rounding error.
_EXP_TERMS, _LOG_TERMS = 14, 11


def _operator(instruction: str, reflected: bool = False) -> Callable[["Real", Any], "Real"]:
    def emit(self: "Real", other: Any) -> "Real":
        operands = self.aligned(other)[:: -1 if reflected else 1]
        return self.like(getattr(self.builder, instruction)(*operands, flags=("contract",)))

    return emit


class Real:
    """A double, or a vector of doubles, in the function that `builder` is writing."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder = builder
        self.code = code
        self.width: int = getattr(code.type, "count", 0)  # zero for a scalar

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__ = _operator("fsub")
    __rsub__ = _operator("fsub", reflected=True)
    __truediv__ = _operator("fdiv")
    __rtruediv__ = _operator("fdiv", reflected=True)

    def __neg__(self) -> "Real":
        return self.like(self.builder.fneg(self.code))

    def like(self, code: Any) -> "Real":
        """Wrap another value of the same function."""
        return Real(self.builder, code)

    def broadcast(self, width: int) -> Any:
        """Return the code of this value in `width` lanes."""
        if self.width == width:
            return self.code
        return emit_repeat(self.builder, self.code, width)

    def shuffle(self, lanes: Sequence[int]) -> "Real":
        """Return the listed lanes as a vector."""
        positions = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return self.like(self.builder.shuffle_vector(self.code, self.code, positions))

    def aligned(self, *others: Any) -> list[Any]:
        """Return the code of this value and of other values or floats, all of one width."""
        reals = [x if isinstance(x, Real) else self.like(_DOUBLE(x)) for x in (self, *others)]
        return [real.broadcast(max(x.width for x in reals)) for real in reals]

    def choose(self, comparison: str, bound: float, then: Any, otherwise: Any) -> "Real":
        """``then if self <comparison> bound else otherwise``, lane by lane. NaN compares false."""
        tested, limit, *choices = self.aligned(bound, then, otherwise)
        test = self.builder.fcmp_ordered(comparison, tested, limit)
        return self.like(self.builder.select(test, *choices))

    def call(self, name: str) -> "Real":
        """Apply one of LLVM's functions that is a single instruction."""
        suffix = f"v{self.width}f64" if self.width else "f64"
        return self.like(emit_call(self.builder, f"{name}.{suffix}", self.code.type, self.code))

    def integer(self, number: int) -> Any:
        """Return an integer constant of this value's width."""
        if not self.width:
            return _INTEGER(number)
        return ir.VectorType(_INTEGER, self.width)([number] * self.width)

    def bits(self) -> Any:
        """Return the same bits as integers."""
        return self.builder.bitcast(self.code, self.integer(0).type)

    def from_bits(self, bits: Any) -> "Real":
        """Invert `bits`."""
        return self.like(self.builder.bitcast(bits, self.code.type))


def _polynomial(x: Real, coefficients: Sequence[Any]) -> Real:
    """Estrin's scheme, whose products need not wait for each other as Horner's do."""
    while len(coefficients) > 1:
        pairs = [x * high + low for low, high in zip(*[iter(coefficients)] * 2, strict=False)]
        coefficients = [*pairs, *coefficients[2 * len(pairs) :]]
        x = x * x
    return coefficients[0]


def split_exponent(x: Real) -> tuple[Real, Real]:
    """Return m and e with x = m 2^e and 1 ≤ m < 2, for a positive x."""
    builder, bits = x.builder, x.bits()
    fraction = builder.and_(bits, x.integer(2**_FRACTION_BITS - 1))
    exponent = builder.sub(builder.lshr(bits, x.integer(_FRACTION_BITS)), x.integer(_BIAS))
    mantissa = x.from_bits(builder.or_(fraction, x.integer(_BIAS << _FRACTION_BITS)))
    return mantissa, x.like(builder.sitofp(exponent, x.code.type))


def exp(x: Real) -> Real:
    """e^x = 2^k e^r, with |r| ≤ ½ log 2 and Taylor's series for e^r."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    rest = x - k * _LOG_2_HEAD - k * _LOG_2_TAIL
    series = _polynomial(rest, [1 / math.factorial(n) for n in range(1, _EXP_TERMS)]) * rest + 1.0
    biased = x.builder.add(rounded.bits(), x.integer(_BIAS))
    power = x.from_bits(x.builder.shl(biased, x.integer(_FRACTION_BITS)))
    finite = x.choose("<", _EXP_LOWEST, 0.0, series * power)
    return x.choose(">", _EXP_HIGHEST, math.inf, finite)


def log(x: Real) -> Real:
    """log x = e log 2 + 2 artanh((m − 1) / (m + 1)), with m within a factor √2 of 1."""
    mantissa, exponent = split_exponent(x)
    exponent = mantissa.choose(">", math.sqrt(2), exponent + 1.0, exponent)
    mantissa = mantissa.choose(">", math.sqrt(2), mantissa * 0.5, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = _polynomial(ratio * ratio, [2 / (2 * n + 1) for n in range(_LOG_TERMS)])
    finite = x.choose("<", math.inf, ratio * series + exponent * math.log(2), x)
    return x.choose(">", 0.0, finite, math.nan)


def log1p(x: Real) -> Real:
    """log(1 + x), with the first-order effect of the sum's rounding put back."""
    total = x + 1.0
    return log(total) + (x - (total - 1.0)) / total
