"""A number type that carries one value for each of `WIDTH` unrelated cells.

Compiled code that is written for floats runs on it in vector instructions. Unlike `Lanes`, every
lane goes its own way, so a comparison gives a mask, which an ``if`` cannot test. Code for all three
types chooses with `where`, skips work with `any_lane`, and reads tables with `entries`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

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

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.lanes import INLINE, PLAIN, first_lane, splat, viewed

WIDTH = 8

_DOUBLES, _BITS, _INDICES, _FLAGS = (
    ir.VectorType(kind, WIDTH)
    for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1))
)
_FLAGS_OF_SUMS = ("contract", "nsz")


class Vector(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, PLAIN) else None


class Mask(types.Type):
    pass


_VECTOR, _MASK = Vector("Vector"), Mask("Mask")


@register_model(Vector)
@register_model(Mask)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _VECTOR else _FLAGS)


class Tables(NamedTuple):
    """A table for each lane. They lie in one flat array, which has a spare entry at its end."""

    flat: Any
    first: Any  # the place in ``flat`` of each lane's table
    shape: tuple[Any, float]  # each lane's rows, and the columns


@lower_cast(types.Float, Vector)
@lower_cast(types.Integer, Vector)
def _broadcast(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, given, types.float64), WIDTH)


def _define(function: Any, result: Any, emit: Callable[..., Any], count: int = 2) -> None:
    """Define a function of one or two numbers, of which at least one is a vector."""

    def typer(*given: Any) -> Any:
        numbers = all(isinstance(x, (Vector, *PLAIN)) for x in given)
        return result if numbers and _VECTOR in given else None

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, _VECTOR) for pair in pairs))

    fixed = (lambda x: typer(x)) if count == 1 else (lambda x, y: typer(x, y))
    type_callable(function)(lambda context: fixed)
    mixed = (Vector, Vector), (Vector, types.Number), (types.Number, Vector)
    for kinds in [(Vector,)] if count == 1 else mixed:
        lower_builtin(function, *kinds)(lowering)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, name, *values)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=_FLAGS_OF_SUMS)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _VECTOR, _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "ne": "!="}.items():
    _define(getattr(operator, _name), _MASK, _comparison(_sign))
_define(min, _VECTOR, _choice("<"))
_define(max, _VECTOR, _choice(">"))
_define(math.copysign, _VECTOR, _llvm("copysign"))
_define(math.sqrt, _VECTOR, _llvm("sqrt"), 1)
_define(abs, _VECTOR, _llvm("fabs"), 1)
_define(operator.neg, _VECTOR, _arithmetic("fneg"), 1)
_define(first_lane, _VECTOR, lambda builder, x: x, 1)  # each lane leads itself


def where(condition: Any, chosen: Any, other: Any) -> Any:
    """``chosen if condition else other``, in each lane."""
    return chosen if condition else other


@type_callable(where)
def _type_where(context: Any) -> Any:
    def typer(condition: Any, chosen: Any, other: Any) -> Any:
        return _VECTOR if condition == _MASK else context.unify_pairs(chosen, other)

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
    if signature.args[0] != _MASK:
        return values[0]
    bits = builder.bitcast(values[0], ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def whole(place: float) -> Any:
    """The row of a table in which a place lies. It must not be negative."""
    return np.uint32(place)


@type_callable(whole)
def _type_whole(context: Any) -> Any:
    return lambda place: _VECTOR if place == _VECTOR else types.uint32


@lower_builtin(whole, types.Any)
def _lower_whole(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] == _VECTOR:
        return _call(builder, "floor", values[0])
    return builder.fptosi(values[0], ir.IntType(32))


def entries(table: Any, row: Any) -> Any:
    """Four entries of a C-ordered table, from the start of a row. Use none beyond its end."""
    return table.ravel()[row * table.shape[1] :][:4]


@type_callable(entries)
def _type_entries(context: Any) -> Any:
    return lambda table, row: types.UniTuple(getattr(table, "dtype", _VECTOR), 4)


@lower_builtin(entries, types.Array, types.Integer)
def _lower_entries(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.mul(row, builder.extract_value(table.shape, 1))
    places = (builder.gep(table.data, [builder.add(first, first.type(k))]) for k in range(4))
    loaded = [builder.load(place, align=8) for place in places]
    return context.make_tuple(builder, signature.return_type, loaded)


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(order))


@lower_builtin(entries, types.BaseNamedTuple, Vector)
def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Load each lane's four at once, and transpose them. That beats four gather instructions."""
    flat, first, shape = cgutils.unpack_tuple(builder, values[0])
    data = context.make_array(signature.args[0][0])(context, builder, flat).data
    columns = splat(builder, builder.extract_value(shape, 1), WIDTH)
    place = builder.fadd(
        builder.fmul(values[1], columns, flags=_FLAGS_OF_SUMS), first, flags=_FLAGS_OF_SUMS
    )
    indices, four = builder.fptosi(place, _INDICES), ir.VectorType(ir.DoubleType(), 4)
    parts = []
    for lane in range(WIDTH):
        index = builder.zext(builder.extract_element(indices, ir.IntType(32)(lane)), ir.IntType(64))
        start = builder.bitcast(builder.gep(data, [index]), four.as_pointer())
        parts.append(builder.load(start, align=8))
    while len(parts) > 2:
        joined = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, parts[k], parts[k + 1], joined) for k in range(0, len(parts), 2)]
    picked = [_shuffle(builder, parts[0], parts[1], range(k, 4 * WIDTH, 4)) for k in range(4)]
    return context.make_tuple(builder, signature.return_type, picked)


def _power_of_two(whole_number: Any) -> Any:
    return 2.0**whole_number


def _exponent(x: Any) -> Any:
    return math.frexp(x)[1] - 1.0


def _emit_power(builder: Any, whole_number: Any) -> Any:
    # Adding 2⁵² puts the biased exponent into the lowest bits.
    biased = builder.fadd(whole_number, _DOUBLES([2.0**52 + 1023] * WIDTH))
    return builder.bitcast(
        builder.shl(builder.bitcast(biased, _BITS), _BITS([52] * WIDTH)), _DOUBLES
    )


def _emit_exponent(builder: Any, x: Any) -> Any:
    biased = builder.trunc(builder.lshr(builder.bitcast(x, _BITS), _BITS([52] * WIDTH)), _INDICES)
    return builder.sitofp(builder.sub(biased, _INDICES([1023] * WIDTH)), _DOUBLES)


_define(_power_of_two, _VECTOR, _emit_power, 1)
_define(_exponent, _VECTOR, _emit_exponent, 1)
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
    return _exp if x == _VECTOR else None


@overload(math.log, jit_options=INLINE, strict=False)
def _choose_log(x: Any) -> Any:
    return _log if x == _VECTOR else None


@intrinsic
def as_vectors(typing: Any, array: Any) -> Any:
    """View a C-ordered array whose last axis has `WIDTH` entries. As `view`, it owns nothing."""
    return viewed(array, types.Array(_VECTOR, array.ndim - 1, "C", aligned=False), array)


@inlined
def flat_rows(table: Any) -> Any:
    """View a table by row, block and lane as one by row and cell."""
    return table.reshape(len(table), table.shape[1] * WIDTH)


def _across(name: str) -> Any:
    def typing(context: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(ir.DoubleType(), [_DOUBLES])
            full_name = f"llvm.vector.reduce.{name}.v{WIDTH}f64"
            function = cgutils.get_or_insert_function(builder.module, kind, full_name)
            return builder.call(function, values, fastmath=("nnan", "nsz"))

        return types.float64(vector), emit

    return intrinsic(typing)


lowest, highest = _across("fmin"), _across("fmax")  # of a vector's lanes
