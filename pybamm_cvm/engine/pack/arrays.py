"""A pack as the arrays that compiled code steps.

Cell ``position * series + group`` is a lane of a block of `WIDTH` cells. The last block is filled
up with copies of the last cell. What changes has two sides, the pack now and after the interval
that is being tried, so that accepting an interval copies nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.gathers import WIDTH, Tables, as_vectors
from pybamm_cvm._numba.lanes import as_named_tuple, view
from pybamm_cvm.engine.controls import TYPICAL_DROP
from pybamm_cvm.engine.events import QUANTITIES
from pybamm_cvm.engine.full_kernel import (
    FALLS,
    HEAT,
    OUTPUTS,
    SURFACE_N,
    SURFACE_P,
    Model,
    new_state,
)
from pybamm_cvm.engine.packing import (
    CELL_NUMBERS,
    ELECTRODE_NUMBERS,
    CellNumbers,
    ElectrodeNumbers,
    Mesh,
    packed_cell,
    rested_start,
)
from pybamm_cvm.model.cell import terms_of
from pybamm_cvm.model.pack import Pack, members_of
from pybamm_cvm.model.terms import RESISTANCES
from pybamm_cvm.model.terms.diffusion import SCRATCH_COLUMNS

# Rows of `PackArrays.sides`
AMPS, VOLTS, SOC, WARMTH = range(4)  # the last is the core's rise over the ambient
DRIFT = 4  # of the voltage at a steady current [V/s]
DEBT = 5  # the charge by which the particles lag behind ``AMPS`` [C]
LINK_HEAT, KEPT = 6, 7  # from the latter on, these outputs of the kernel:
KEPT_OUTPUTS = (SURFACE_N, SURFACE_P, HEAT, FALLS, FALLS + 1)
SIDE_ROWS = KEPT + len(KEPT_OUTPUTS)

# Rows of `PackArrays.cells`. The ladder takes each cell as the line V = SOURCE − OHMS·I.
SOURCE, OHMS, SOLVED, THROUGH, NORTON_AMPS, NORTON_SIEMENS = range(6)
PREDICTED, TRIED, FOUND, OPENING_WARMTH = range(6, 10)
INSTANT_OHMS, SLOW_OHMS = 10, 11  # OHMS is the first, plus the second times the interval's root
CAPACITY, PER_JOULE, KEEPS_WARMTH, COOLING, COOLING_GAIN = range(12, 17)
# Over the whole run: the lowest and highest of each of `SPREAD`, and two integrals of the current.
EXTREMES, THROUGHPUT, SQUARES = 17, 25, 26
CELL_ROWS = 27

# Columns of `PackArrays.points`, whose two rows are the lowest and the highest over the cells.
SPREAD = ("cell current", "cell voltage", "cell soc", "cell core temperature")
POINT = (*QUANTITIES, "time", "ambient", "coolant", "mixed", "mixed at", *SPREAD)

# In a pack with cells that heat, one that does not needs a finite heat capacity.
_NEVER_WARMS = 1e30
_NEGATIVE = len(CELL_NUMBERS)
_POSITIVE = _NEGATIVE + len(ELECTRODE_NUMBERS)
_TABLES = _POSITIVE + len(ELECTRODE_NUMBERS)


class Wiring(NamedTuple):
    series: int
    parallel: int
    link: float  # Ohm
    busbar: float
    coolant_flow: float  # W/K, or 0 for none
    capacity_Ah: float  # of the mean group


class PackArrays(NamedTuple):
    wiring: Wiring
    numbers: Array  # by block: the cell's, each electrode's, and each table's start and rows
    tables: Array
    shells: Array
    feedthrough: float
    nodes: Array  # by side and block, as the kernel's `State`
    lags: Array
    outputs: Array  # by thread, like the next
    scratch: Array
    sides: Array  # by side, row, block and lane
    cells: Array  # by row, block and lane
    points: Array  # by side
    groups: Array  # rows of the voltage, and of the coolant's rise at each group and the outlet
    touching: Array  # for each pair: both cells, their conductance, and the J/K of a half interval
    job: Array  # what the threads are asked to do, and the half interval of the gains
    locks: Any


@inlined
def uncounted_pack(pack: PackArrays) -> PackArrays:
    """The same arrays, as views that count no references."""
    return PackArrays(
        pack.wiring,
        view(pack.numbers, 3),
        view(pack.tables, 1),
        view(pack.shells, 2),
        pack.feedthrough,
        view(pack.nodes, 5),
        view(pack.lags, 4),
        view(pack.outputs, 3),
        view(pack.scratch, 4),
        view(pack.sides, 4),
        view(pack.cells, 3),
        view(pack.points, 3),
        view(pack.groups, 2),
        view(pack.touching, 2),
        view(pack.job, 1),
        view(pack.locks, 2),
    )


@inlined
def _tables(flat: Array, numbers: Array, index: int, columns: int) -> Tables:
    first = _TABLES + 2 * index
    return Tables(flat, numbers[first], (numbers[first + 1], columns))


@inlined
def block_model(pack: PackArrays, block: int) -> Model:
    numbers, flat = as_vectors(pack.numbers)[block], pack.tables
    return Model(
        as_named_tuple(CellNumbers, numbers),
        as_named_tuple(ElectrodeNumbers, numbers[_NEGATIVE:]),
        as_named_tuple(ElectrodeNumbers, numbers[_POSITIVE:]),
        _tables(flat, numbers, 0, 2),
        _tables(flat, numbers, 1, 2),
        (_tables(flat, numbers, 2, 2), _tables(flat, numbers, 3, 2)),
        (_tables(flat, numbers, 4, 4), _tables(flat, numbers, 5, 4)),
        pack.shells,
        pack.feedthrough,
    )


def _aligned(*shape: int) -> Array:
    """Zeros in which no vector lies across two cache lines."""
    spare = np.zeros(math.prod(shape) + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + math.prod(shape)].reshape(shape)


def in_lanes(grid: Array) -> Array:
    """Turn axes of group, position and perhaps more, into axes of block, those others and lane."""
    cells = grid.swapaxes(0, 1).reshape(-1, *grid.shape[2:])
    filled = cells[np.minimum(np.arange(len(cells) + -len(cells) % WIDTH), len(cells) - 1)]
    return np.moveaxis(filled.reshape(-1, WIDTH, *grid.shape[2:]), 1, -1)


def on_grid(wiring: Wiring, row: Array) -> Array:
    """Undo `in_lanes` for one row."""
    return row.ravel()[: wiring.series * wiring.parallel].reshape(-1, wiring.series).T


def _numbers_and_tables(pack: Pack, mesh: Mesh) -> tuple[Array, Array]:
    """Each place's numbers, and every distinct table once."""
    members, rows, tables, starts, size = members_of(pack), [], [], {}, 0
    for cell in members.kinds:
        packed = packed_cell(cell, mesh)[1]
        row = [*packed.cell, *packed.electrodes.ravel()]
        for table in (packed.curves_n, packed.curves_p, *packed.extras, *packed.transport):
            if (key := table.tobytes() if table.size < 1000 else id(table)) not in starts:
                starts[key], size = size, size + table.size
                tables.append(table.ravel())
            row += [starts[key], len(table)]
        rows.append(row)
    numbers = members.each(rows)
    cell_number, of_electrode = CELL_NUMBERS.index, ELECTRODE_NUMBERS.index
    numbers[..., cell_number("capacity_Ah")] *= members.capacity_ratio
    for name in RESISTANCES:
        numbers[..., cell_number(name)] *= members.resistance_ratio
    for first in (_NEGATIVE, _POSITIVE):
        numbers[..., first + of_electrode("filling")] /= members.capacity_ratio
        numbers[..., first + of_electrode("exchange_current")] /= members.resistance_ratio
    return numbers, np.concatenate(tables)


def _touching(pack: Pack, heats: Any) -> Array:
    """The neighbours, in an order in which a pair seldom waits for the one before it."""
    if not pack.neighbour_conductance:
        return np.zeros((0, 4))
    members = members_of(pack)
    index = np.arange(pack.series * pack.parallel).reshape(-1, pack.series)
    lines = [each[k:] for each in (index, index.T) for k in (0, 1)]
    one = np.concatenate([each[:-1:2].ravel() for each in lines])
    other = np.concatenate([each[1::2].ravel() for each in lines])
    thermals = (terms_of(cell).thermal for cell in members.kinds)
    inside = members.each(each.core_resistance if each else 0.0 for each in thermals).T.ravel()
    conductance = 1 / (1 / pack.neighbour_conductance + inside[one] + inside[other])
    pairs = np.column_stack([one, other, conductance, 0 * conductance])
    return pairs[heats.T.ravel()[one] & heats.T.ravel()[other]]


def rested_pack(
    pack: Pack, mesh: Mesh, socs: Array, ambient: float, kelvin: float, threads: int
) -> PackArrays:
    """A pack whose cells rest at these SoCs, and with their cores at ``kelvin``."""
    members, (numbers, tables) = members_of(pack), _numbers_and_tables(pack, mesh)
    heat_capacity, cooling = (
        numbers[..., CELL_NUMBERS.index(n)] for n in ("heat_capacity", "cooling")
    )
    heats, is_spm = (
        heat_capacity < math.inf,
        members.each(c.full is None for c in members.kinds) > 0,
    )
    start, rested = np.empty((3, *socs.shape)), np.empty(socs.shape)
    for index, cell in enumerate(members.kinds):
        own = members.kind == index
        start[:, own] = rested_start(packed_cell(cell, mesh)[0], socs[own])
        rested[own] = cell.open_circuit_voltage(socs[own].mean()) if own.any() else 0.0
    blocks, shells = -(-socs.size // WIDTH), len(mesh.shells)

    def rows_of(given: dict[int, Any], *shape: int) -> Array:
        table = _aligned(*shape, blocks, WIDTH)
        for row, values in given.items():
            table[..., row, :, :] = in_lanes(np.broadcast_to(values, socs.shape))
        return table

    def in_blocks(grid: Array, *sides: int) -> Array:
        lanes = in_lanes(grid)
        (table := _aligned(*sides, *lanes.shape))[:] = lanes
        return table

    own_kelvin = members.each(cell.temperature for cell in members.kinds)
    warmth = np.where(is_spm, own_kelvin, np.where(heats, kelvin, ambient)) - ambient
    capacity_Ah = members.capacity_Ah
    cells = {
        INSTANT_OHMS: TYPICAL_DROP / capacity_Ah,
        CAPACITY: capacity_Ah,
        PER_JOULE: 1 / heat_capacity,
        KEEPS_WARMTH: heats | is_spm,
        COOLING: cooling.copy(),
    } | {EXTREMES + k: -math.inf if k % 2 else math.inf for k in range(2 * len(SPREAD))}
    if pack.coolant_flow:  # the coolant then takes the heat, outside the kernel
        cooling[:] = 0
    heat_capacity[~heats & heats.any()] = _NEVER_WARMS
    state, points = new_state(start, shells), np.zeros((2, 2, len(POINT)))
    points[..., POINT.index("ambient")] = ambient
    amounts = pack.link_resistance, pack.busbar_resistance, pack.coolant_flow or 0, pack.capacity_Ah
    return PackArrays(
        Wiring(pack.series, pack.parallel, *map(float, amounts)),
        in_blocks(numbers),
        tables,
        *mesh,
        in_blocks(state.nodes.transpose(2, 3, 0, 1), 2),
        in_blocks(state.lags.transpose(1, 2, 0), 2),
        _aligned(threads, OUTPUTS, WIDTH),
        _aligned(threads, shells, SCRATCH_COLUMNS, WIDTH),
        rows_of({VOLTS: rested, SOC: socs, WARMTH: warmth}, 2, SIDE_ROWS),
        rows_of(cells, CELL_ROWS),
        points,
        np.zeros((2, pack.series + 1)),
        _touching(pack, heats),
        np.zeros(7),
        np.zeros((0, 2), dtype=np.intp),
    )
