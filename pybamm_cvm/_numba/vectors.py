"""A number type with unrelated lanes: the cells of a pack, or the two electrodes of a lone cell.

Compiled code that is written for floats runs on it in vector instructions. Unlike `Lanes`, every
lane goes its own way, so a comparison gives a mask, which an ``if`` cannot test. Code for all three
types chooses with `where`, skips work with `any_lane`, and reads tables with `entries`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

from pybamm_cvm._numba.lanes import INLINE, PLAIN, first_lane, splat

FUSED = ("contract", "nsz")


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"{type(self).__name__}{width}")
        self.width = width

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, PLAIN) else None


class Mask(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Mask{width}")
        self.width = width


@register_model(Vector)
@register_model(Mask)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        lane = ir.DoubleType() if isinstance(kind, Vector) else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(lane, kind.width))


@lower_cast(types.Float, Vector)
@lower_cast(types.Integer, Vector)
def _broadcast(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, given, types.float64), wanted.width)


def _vector_among(given: Any) -> Vector | None:
    """The one vector type of some numbers, if they have one."""
    others = {kind for kind in given if not isinstance(kind, PLAIN)}
    return kind if len(others) == 1 and isinstance(kind := others.pop(), Vector) else None


def _define(function: Any, emit: Callable[..., Any], count: int, result: Any = Vector) -> None:
    """Define a function of one or two numbers, of which at least one is a vector."""

    def typer(*given: Any) -> Any:
        return (kind := _vector_among(given)) and result(kind.width)

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = _vector_among(signature.args), zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, kind) for pair in pairs))

    fixed = (lambda x: typer(x)) if count == 1 else (lambda x, y: typer(x, y))
    type_callable(function)(lambda context: fixed)
    mixed = (Vector, Vector), (Vector, types.Number), (types.Number, Vector)
    for kinds in [(Vector,)] if count == 1 else mixed:
        lower_builtin(function, *kinds)(lowering)


def _call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in values])
    name = f"llvm.{name}.v{values[-1].type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values, **flags)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, name, values[0].type, *values)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=FUSED)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _arithmetic(_instruction), 2)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_sign), 2, Mask)
_define(min, _choice("<"), 2)
_define(max, _choice(">"), 2)
_define(math.copysign, _llvm("copysign"), 2)
_define(math.sqrt, _llvm("sqrt"), 1)
_define(abs, _llvm("fabs"), 1)
_define(operator.neg, _arithmetic("fneg"), 1)
_define(first_lane, lambda builder, x: x, 1)  # each lane leads itself


def _across(name: str) -> Any:
    def typing(context: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            reduction, flags = f"vector.reduce.{name}", ("nnan", "nsz")
            return _call(builder, reduction, ir.DoubleType(), *values, fastmath=flags)

        return types.float64(vector), emit

    return intrinsic(typing)


lowest, highest = _across("fmin"), _across("fmax")  # of a vector's lanes


def where(condition: Any, chosen: Any, other: Any) -> Any:
    """``chosen if condition else other``, in each lane."""
    return chosen if condition else other


@type_callable(where)
def _type_where(context: Any) -> Any:
    def typer(condition: Any, chosen: Any, other: Any) -> Any:
        if isinstance(condition, Mask):
            return Vector(condition.width)
        return context.unify_pairs(chosen, other)

    return typer


@lower_builtin(where, types.Any, types.Any, types.Any)
def _lower_where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    both = (context.cast(builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(values[0], *both)


def any_lane(condition: Any) -> bool:
    """Whether a comparison holds in at least one lane."""
    return condition


@type_callable(any_lane)
def _type_any_lane(context: Any) -> Any:
    return lambda condition: types.boolean


@lower_builtin(any_lane, types.Any)
def _lower_any_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not isinstance(signature.args[0], Mask):
        return values[0]
    bits = builder.bitcast(values[0], ir.IntType(signature.args[0].width))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def whole(place: float) -> Any:
    """The row of a table in which a place lies. It must not be negative."""
    return np.uint32(place)


@type_callable(whole)
def _type_whole(context: Any) -> Any:
    return lambda place: types.uint32 if isinstance(place, PLAIN) else None


@lower_builtin(whole, types.Float)
def _lower_whole(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fptosi(values[0], ir.IntType(32))


_define(whole, _llvm("floor"), 1)


def _power_of_two(whole_number: Any) -> Any:
    return 2.0**whole_number


def _exponent(x: Any) -> Any:
    return math.frexp(x)[1] - 1.0


def _emit_power(builder: Any, x: Any) -> Any:
    # Adding 2⁵² puts the biased exponent into the lowest bits.
    bits, biased = (
        ir.VectorType(ir.IntType(64), x.type.count),
        builder.fadd(x, x.type(2.0**52 + 1023)),
    )
    return builder.bitcast(builder.shl(builder.bitcast(biased, bits), bits(52)), x.type)


def _emit_exponent(builder: Any, x: Any) -> Any:
    bits, short = (ir.VectorType(ir.IntType(size), x.type.count) for size in (64, 32))
    biased = builder.trunc(builder.lshr(builder.bitcast(x, bits), bits(52)), short)
    return builder.sitofp(builder.sub(biased, short(1023)), x.type)


_define(_power_of_two, _emit_power, 1)
_define(_exponent, _emit_exponent, 1)
_LN2, _ROOT2 = math.log(2), math.sqrt(2)


def _exp(x: Any) -> Any:
    x = min(max(x, -700.0), 700.0)
    twos = whole(x * (1 / _LN2) + 0.5)
    y = x - twos * _LN2
    square = y * y
    low = (1 + y) + square * (1 / 2 + y * (1 / 6))
    middle = (1 / 24 + y * (1 / 120)) + square * (1 / 720 + y * (1 / 5040))
    high = (1 / 40320 + y * (1 / 362880)) + square * (1 / 3628800)
    return (low + square * square * (middle + square * square * high)) * _power_of_two(twos)


def _log(x: Any) -> Any:
    twos = _exponent(x * _ROOT2)
    near_one = x * _power_of_two(-twos)
    y = (near_one - 1) / (near_one + 1)
    z = y * y
    high = (1 / 9 + z * (1 / 11)) + z * z * (1 / 13 + z * (1 / 15))
    series = (1 + z * (1 / 3)) + z * z * ((1 / 5 + z * (1 / 7)) + z * z * high)
    return twos * _LN2 + 2 * y * series


@overload(math.exp, jit_options=INLINE, strict=False)
def _choose_exp(x: Any) -> Any:
    return _exp if isinstance(x, Vector) else None


@overload(math.log, jit_options=INLINE, strict=False)
def _choose_log(x: Any) -> Any:
    return _log if isinstance(x, Vector) else None
