"""A number type that carries one value for each of `WIDTH` nearly equal cells.

Compiled code that is written for floats runs on it unchanged, in vector instructions, and so
gives that many columns of a Jacobian in one pass. The first lane leads: it decides every
comparison and table index, and exp, log and sqrt are continued from it along their tangents. So
the differences between lanes are derivatives, with no noise from a branch that went another way.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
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

from pybamm_cvm._errors import InputError

WIDTH = 16

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FIRST = ir.IntType(32)(0)
PLAIN = types.Float, types.Integer
INLINE = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, PLAIN) else None


_LANES = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def splat(builder: Any, number: Any, width: int) -> Any:
    """Emit a vector with this number in every lane."""
    one = builder.insert_element(ir.VectorType(number.type, width)(ir.Undefined), number, _FIRST)
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), width)(None))


@lower_cast(types.Float, Lanes)
@lower_cast(types.Integer, Lanes)
def _broadcast(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, given, types.float64), WIDTH)


def _define(operation: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Define an operation on two numbers, of which at least one has lanes."""

    @type_callable(operation)
    def typing(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            numbers = all(isinstance(x, (Lanes, *PLAIN)) for x in (a, b))
            return result if numbers and _LANES in (a, b) else None

        return typer

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, _LANES) for pair in pairs))

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *kinds)(lowering)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, *both: builder.fcmp_ordered(
        sign, *(builder.extract_element(each, _FIRST) for each in both)
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _LANES, _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), types.boolean, _comparison(_sign))


def first_lane(x: float) -> float:
    """Return the first lane, or a plain number itself."""
    return x


@type_callable(first_lane)
def _type_first_lane(context: Any) -> Any:
    return lambda x: types.float64 if isinstance(x, (Lanes, *PLAIN)) else None


@lower_builtin(first_lane, types.Any)
def _lower_first_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] == _LANES:
        return builder.extract_element(values[0], _FIRST)
    return context.cast(builder, values[0], signature.args[0], types.float64)


def on_tangent(value: float, exponent: Any) -> Any:
    """Continue exp(exponent) from its ``value`` in the first lane to any others."""
    return value


@overload(on_tangent, jit_options=INLINE, strict=False)
def _choose_on_tangent(value: Any, exponent: Any) -> Any:
    if exponent == _LANES:
        return lambda value, exponent: value * (1 + (exponent - first_lane(exponent)))
    return lambda value, exponent: value


def _exp(x: Any) -> Any:
    return on_tangent(math.exp(first_lane(x)), x)


def _log(x: Any) -> Any:
    return math.log(first_lane(x)) + (x - first_lane(x)) * (1 / first_lane(x))


def _sqrt(x: Any) -> Any:
    root = math.sqrt(first_lane(x))
    return root + (x - first_lane(x)) * (0.5 / root)


def _negative(x: Any) -> Any:
    return -1.0 * x


def _absolute(x: Any) -> Any:
    return math.copysign(1.0, first_lane(x)) * x


def _extend(function: Any, body: Callable[[Any], Any]) -> None:
    @overload(function, jit_options=INLINE, strict=False)
    def choose(x: Any) -> Any:
        return body if x == _LANES else None


_extend(math.exp, _exp)
_extend(math.log, _log)
_extend(math.sqrt, _sqrt)
_extend(operator.neg, _negative)
_extend(abs, _absolute)


@intrinsic(prefer_literal=True)
def view(typing: Any, array: Any, dimensions: Any) -> Any:
    """View a C-ordered array with ``dimensions`` axes. One more, of length `WIDTH`, becomes lanes.

    The view counts no references, which would cost more than a step does, so the caller
    must keep ``array`` alive.
    """
    if not isinstance(dimensions, types.IntegerLiteral) or array.layout != "C":
        return None
    count = dimensions.literal_value
    kind = array if array.ndim == count else types.Array(_LANES, count, "C", aligned=False)
    return viewed(array, kind, array, dimensions)


def viewed(array: Any, kind: Any, *arguments: Any, last_stride: int = 0) -> Any:
    """The signature and the code of an intrinsic that views its first argument as ``kind``."""
    count = kind.ndim

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = context.make_array(array)(context, builder, values[0])
        made = context.make_array(kind)(context, builder)
        strides = cgutils.unpack_tuple(builder, given.strides)[:count]
        context.populate_array(
            made,
            data=builder.bitcast(given.data, made.data.type),
            shape=cgutils.unpack_tuple(builder, given.shape)[:count],
            strides=[*strides[:-1], strides[-1].type(last_stride)] if last_stride else strides,
            itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
            meminfo=None,
        )
        return made._getvalue()

    return kind(*arguments), emit


@intrinsic
def as_named_tuple(typing: Any, names: Any, array: Any) -> Any:
    """Read the first entries of a row as the named tuple ``names``."""
    fields = names.instance_class._fields
    kind = types.NamedUniTuple(array.dtype, len(fields), names.instance_class)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[1]).data
        places = (cgutils.gep_inbounds(builder, data, k) for k in range(len(fields)))
        return context.make_tuple(builder, kind, [builder.load(p, align=8) for p in places])

    return kind(names, array), emit


def _view_in_python(array: Any, dimensions: int) -> Any:
    if array.ndim != dimensions:
        raise InputError(
            "A fit of the full model needs compiled code, which NUMBA_DISABLE_JIT has switched "
            "off. Unset that environment variable."
        )
    return array


def _named_in_python(names: Any, array: Any) -> Any:
    return names(*array[: len(names._fields)])


if config.DISABLE_JIT:  # an intrinsic cannot be called from Python
    view, as_named_tuple = _view_in_python, _named_in_python
