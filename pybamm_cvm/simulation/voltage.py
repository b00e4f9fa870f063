"""The terminal voltage, from the surface stoichiometries and the current."""

import math
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._compiled import compiled, inlined
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import TABLE_STEPS


class Circuit(NamedTuple):
    """What a compiled loop needs of a cell to find its voltage."""

    curves_n: Array
    curves_p: Array
    exchange_n: float
    exchange_p: float
    resistance: float
    thermal_voltage: float

    @classmethod
    def of(cls, cell: Cell) -> "Circuit":
        negative, positive = cell.electrodes
        return cls(
            negative.curves,
            positive.curves,
            negative.exchange_current,
            positive.exchange_current,
            cell.resistance,
            cell._thermal_voltage,
        )


@inlined
def look_up(curves: Array, stoichiometry: float) -> tuple[float, float, float, float]:
    """Potential, kinetic shape, and their slopes. The caller keeps 0 ≤ stoichiometry < 1."""
    place = stoichiometry * TABLE_STEPS
    below = np.uint32(place)
    above, share = below + np.uint32(1), place - below
    rise, growth = (curves[above, 0] - curves[below, 0], curves[above, 1] - curves[below, 1])
    return (
        curves[below, 0] + share * rise,
        curves[below, 1] + share * growth,
        rise * TABLE_STEPS,
        growth * TABLE_STEPS,
    )


@inlined
def loss(
    current: float, exchange_n: float, exchange_p: float, resistance: float, thermal_voltage: float
) -> float:
    """Both overpotentials and the ohmic drop. One logarithm serves the two asinh."""
    if current == 0:
        return 0.0
    n, p = abs(current) / (2 * exchange_n), abs(current) / (2 * exchange_p)
    both = math.log((n + math.sqrt(1 + n * n)) * (p + math.sqrt(1 + p * p)))
    return math.copysign(2 * thermal_voltage * both, current) + resistance * current


@compiled
def terminal_voltage(circuit: Circuit, current: Array, surface_n: Array, surface_p: Array) -> Array:
    """The voltage up to the first sample at which a surface is empty or full."""
    curves_n, curves_p, exchange_n, exchange_p, resistance, thermal_voltage = circuit
    voltage = np.empty(surface_n.size)
    for k in range(surface_n.size):
        if not (0 < surface_n[k] < 1 and 0 < surface_p[k] < 1):
            return voltage[:k]
        u_n, shape_n, _, _ = look_up(curves_n, surface_n[k])
        u_p, shape_p, _, _ = look_up(curves_p, surface_p[k])
        drop = loss(
            current[k], exchange_n * shape_n, exchange_p * shape_p, resistance, thermal_voltage
        )
        voltage[k] = u_p - u_n - drop
    return voltage
