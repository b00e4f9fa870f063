"""How a `Vector` is filled: from the cells of a pack, from both electrodes, and from tables."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.lanes import splat, viewed
from pybamm_cvm._numba.vectors import FUSED, Vector

WIDTH = 16  # the cells of a pack that are stepped at once
SHELLS_AT_ONCE = 8  # of a lone cell, with both electrodes of each
_INDEX = ir.IntType(32)


class Tables(NamedTuple):
    """A table for each lane. They lie in one flat array."""

    flat: Any
    first: Any  # the place in ``flat`` of each lane's table
    shape: tuple[Any, int]  # each lane's rows, and the columns


class TablePair(NamedTuple):
    """Two tables of one shape, for the even lanes and for the odd ones."""

    negative: Any
    positive: Any
    shape: tuple[int, int]


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(order))(order))


def _halves(builder: Any, parts: list[Any]) -> Any:
    """Join short vectors into two, which hold the first and the second half of them."""
    while len(parts) > 2:
        joined = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, parts[k], parts[k + 1], joined) for k in range(0, len(parts), 2)]
    return parts


def _load(builder: Any, data: Any, index: Any, count: int) -> Any:
    kind = ir.VectorType(ir.DoubleType(), count)
    return builder.load(builder.bitcast(builder.gep(data, [index]), kind.as_pointer()), align=8)


def _of_table(load: Any) -> Any:
    """No step changes a table, so terms that read the same row can share one load."""
    load.set_metadata("invariant.load", load.module.add_metadata([]))
    return load


def entries(table: Any, row: Any) -> Any:
    """Four entries of a C-ordered table, from the start of a row on."""
    return table.ravel()[row * table.shape[1] :][:4]


@type_callable(entries)
def _type_entries(context: Any) -> Any:
    return lambda table, row: types.UniTuple(getattr(table, "dtype", row), 4)


@lower_builtin(entries, types.Array, types.Integer)
def _lower_entries(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, kind = (
        context.make_array(signature.args[0])(context, builder, values[0]),
        signature.return_type,
    )
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.mul(row, builder.extract_value(table.shape, 1))
    places = (builder.gep(table.data, [builder.add(first, first.type(k))]) for k in range(4))
    return context.make_tuple(builder, kind, [_of_table(builder.load(p, align=8)) for p in places])


@lower_builtin(entries, types.BaseNamedTuple, Vector)
def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Load each lane's entries at once, and transpose them. That beats gather instructions."""
    kind, width = signature.args[0], signature.args[1].width
    (one, other, shape), is_pair = (
        cgutils.unpack_tuple(builder, values[0]),
        kind.instance_class is TablePair,
    )
    arrays = [
        context.make_array(kind[k])(context, builder, a)
        for k, a in enumerate([one, other][: 1 + is_pair])
    ]
    columns = splat(
        builder, builder.sitofp(builder.extract_value(shape, 1), ir.DoubleType()), width
    )
    place = builder.fmul(values[1], columns, flags=FUSED)
    place = place if is_pair else builder.fadd(place, other, flags=FUSED)
    indices, parts = builder.fptosi(place, ir.VectorType(_INDEX, width)), []
    twos = builder.bitcast(indices, ir.VectorType(ir.IntType(64), width // 2))  # for fewer moves
    for lane in range(width):
        both = builder.extract_element(twos, _INDEX(lane // 2))
        index = (
            builder.lshr(both, both.type(32))
            if lane % 2
            else builder.and_(both, both.type(2**32 - 1))
        )
        parts.append(_of_table(_load(builder, arrays[lane % len(arrays)].data, index, 4)))
    halves = _halves(builder, parts)
    picked = [_shuffle(builder, halves[0], halves[1], range(k, 4 * width, 4)) for k in range(4)]
    return context.make_tuple(builder, signature.return_type, picked)


@intrinsic
def as_vectors(typing: Any, array: Any) -> Any:
    """View a C-ordered array whose last axis has `WIDTH` entries. As `view`, it owns nothing."""
    return viewed(array, types.Array(Vector(WIDTH), array.ndim - 1, "C", aligned=False), array)


@inlined
def flat_rows(table: Any) -> Any:
    """View a table by row, block and lane as one by row and cell."""
    return table.reshape(len(table), table.shape[1] * WIDTH)


@intrinsic
def as_pairs(typing: Any, array: Any) -> Any:
    """View a C-ordered table of floats as one of pairs. Its shape still counts floats."""
    return viewed(array, types.Array(Vector(2), 2, "A", aligned=False), array, last_stride=16)


@intrinsic
def paired(typing: Any, negative: Any, positive: Any) -> Any:
    """Turn two named tuples of floats into one of pairs."""
    kind = types.NamedUniTuple(Vector(2), negative.count, negative.instance_class)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = zip(*(cgutils.unpack_tuple(builder, each) for each in values), strict=True)
        pairs = [builder.insert_element(splat(builder, n, 2), p, _INDEX(1)) for n, p in both]
        return context.make_tuple(builder, kind, pairs)

    return kind(negative, positive), emit


@intrinsic(prefer_literal=True)
def down_rows(typing: Any, table: Any, row: Any, column: Any, step: Any) -> Any:
    """From each of `SHELLS_AT_ONCE` rows, the float in a column and the one ``step`` after it.

    The table's last row stands in for those beyond it.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(table)(context, builder, values[0])
        first, across = (
            context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2)
        )
        (rows, columns), parts = cgutils.unpack_tuple(builder, array.shape), []
        for k in range(SHELLS_AT_ONCE):
            down, last = builder.add(first, first.type(k)), builder.sub(rows, rows.type(1))
            down = builder.select(builder.icmp_signed("<", down, last), down, last)
            parts.append(
                _load(builder, array.data, builder.add(builder.mul(down, columns), across), 2)
            )
        halves = _halves(builder, parts)
        order = [2 * (k // 2) + k % 2 * step.literal_value for k in range(2 * SHELLS_AT_ONCE)]
        return _shuffle(builder, halves[0], halves[1], order)

    if isinstance(step, types.IntegerLiteral):
        return Vector(2 * SHELLS_AT_ONCE)(table, row, column, step), emit
    return None


@intrinsic
def pair_before(typing: Any, vector: Any) -> Any:
    """Move a vector's pairs up by one. The first also stays."""
    order = [0, 1, *range(vector.width - 2)]
    return vector(vector), lambda _, builder, __, x: _shuffle(builder, x[0], x[0], order)


@intrinsic
def sums_of_pairs(typing: Any, vector: Any) -> Any:
    """The sum of a vector's even lanes, and that of its odd ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x = values[0]
        while (half := x.type.count // 2) > 1:
            x = builder.fadd(*(_shuffle(builder, x, x, range(k, k + half)) for k in (0, half)))
        sums = [builder.extract_element(x, _INDEX(k)) for k in range(2)]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, 2)(vector), emit
