"""Make the fresh cell's model stand for an aged cell, with three numbers that the filter follows.

Lost lithium shifts the negative electrode against the positive, and so narrows both windows. Any
other loss of capacity makes the model run at a larger current than the cell. A resistance is added
in series. The twin in C is export/c/templates/ageing.c.j2.
"""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.engine.packing import CELL_NUMBERS, values_of
from pybamm_cvm.model.ageing import crossings
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.tables import MARGIN, interpolate
from pybamm_cvm.simulation.ageing import pulse_drop

# The ends of two even grids, each with a point at the fresh cell.
MIN_CURRENT_SCALE, MAX_CURRENT_SCALE, _SCALE_POINTS = 0.7, 2.5, 7
MIN_LITHIUM_LOSS, MAX_LITHIUM_LOSS, _LOSS_POINTS = -0.05, 0.4, 10  # in fresh capacities
_REACH = 0.03  # in SoC; how far an aged window may go beyond the fresh one
_RESISTANCE, _HEAT_CAPACITY, _COOLING = map(
    CELL_NUMBERS.index, ("resistance", "heat_capacity", "cooling")
)


class AgeingTables(NamedTuple):
    """What ageing does to one cell."""

    fresh_numbers: Array  # its `CellNumbers`
    pulse_resistance: float  # the drop that defines the resistance ratio, over the current [Ohm]
    pulse_drops: Array  # the resistance ratio, by the model's current over the cell's
    window_starts: Array  # the positive's place at SoC 0, on the fresh SoC's scale, by lithium lost
    window_spans: Array  # and the share of the fresh windows that is left


def _window(cell: Cell, loss: float) -> tuple[float, float]:
    """Find where the cell rests at its fresh empty and full voltages, as a start and a span."""
    if abs(loss) < 1e-9:
        return 0.0, 1.0
    pairs = (cell.negative, loss), (cell.positive, 0.0)
    ends = np.array(
        [
            np.clip(np.sort(e.soc(np.array([MARGIN, 1 - MARGIN]))), -_REACH, 1 + _REACH) + shift
            for e, shift in pairs
        ]
    )
    path = np.linspace(ends[:, 0].max(), ends[:, 1].min(), 2001)
    negative, positive = (e.potential(e.stoichiometry(path - shift)) for e, shift in pairs)
    empty, full = crossings(path, positive - negative, cell.open_circuit_voltage([0, 1]))
    return empty, full - empty


def ageing_tables(cell: Cell) -> AgeingTables:
    values, one_c = values_of(cell), cell.capacity_Ah
    scales = np.linspace(MIN_CURRENT_SCALE, MAX_CURRENT_SCALE, _SCALE_POINTS)
    drops = np.array([pulse_drop(cell, one_c * scale) for scale in scales])
    fresh = float(np.interp(1, scales, drops))
    losses = np.linspace(MIN_LITHIUM_LOSS, MAX_LITHIUM_LOSS, _LOSS_POINTS)
    starts, spans = map(np.array, zip(*(_window(cell, loss) for loss in losses), strict=True))
    numbers = np.array([values[name] for name in CELL_NUMBERS], dtype=float)
    return AgeingTables(numbers, fresh / one_c, drops / fresh, starts, spans)


@inlined
def aged_window(tables: AgeingTables, loss: float) -> tuple[float, float]:
    """Return the start and the span of the positive's window, on the fresh SoC's scale."""
    place = (loss - MIN_LITHIUM_LOSS) * (1 / (MAX_LITHIUM_LOSS - MIN_LITHIUM_LOSS))
    return interpolate(tables.window_starts, place), interpolate(tables.window_spans, place)


@inlined
def ratio_of(tables: AgeingTables, scale: float, added: float) -> float:
    """Return the resistance ratio. ``added`` is in pulse resistances, and ``scale`` on currents."""
    place = (scale - MIN_CURRENT_SCALE) / (MAX_CURRENT_SCALE - MIN_CURRENT_SCALE)
    return interpolate(tables.pulse_drops, place) + scale * added


@inlined
def age_numbers(
    tables: AgeingTables, numbers: Array, scale: float, added: float, least_resistance: float
) -> None:
    """Write the aged cell's resistance and thermal values into the model's ``numbers``."""
    fresh = tables.fresh_numbers
    resistance = fresh[_RESISTANCE] + added * tables.pulse_resistance
    numbers[_RESISTANCE] = max(resistance, least_resistance)
    # The model's heat is larger than the cell's, as its current is.
    numbers[_HEAT_CAPACITY] = fresh[_HEAT_CAPACITY] * scale
    numbers[_COOLING] = fresh[_COOLING] * scale
