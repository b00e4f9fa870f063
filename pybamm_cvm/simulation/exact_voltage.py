"""An ``spm`` cell's voltage, from the surface stoichiometries and the current."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.physics.kinetics import kinetic_ratio
from pybamm_cvm.physics.tables import look_up
from pybamm_cvm.physics.voltage import terminal_voltage

_BLOCK = 512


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
def voltage_at(
    circuit: Circuit, current: float, u_n: float, u_p: float, i_n: float, i_p: float
) -> float:
    """From both potentials and exchange currents."""
    ratio = kinetic_ratio(current, i_n, i_p) if current else 1.0
    return terminal_voltage(
        u_n, u_p, current, ratio, circuit.thermal_voltage, circuit.resistance, 0.0
    )


@compiled
def voltages(circuit: Circuit, current: Array, surface_n: Array, surface_p: Array) -> Array:
    """The voltage up to the first sample at which a surface is empty or full."""
    curves_n, curves_p, exchange_n, exchange_p, resistance, thermal_voltage = circuit
    voltage = np.empty(surface_n.size)
    u_n, u_p, i_n, i_p = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    ratio = np.empty(_BLOCK)
    # Three short loops, as the middle one compiles to SIMD only when it stands alone.
    for first in range(0, voltage.size, _BLOCK):
        part, amperes = voltage[first : first + _BLOCK], current[first:]
        at_n, at_p, reached, loaded = surface_n[first:], surface_p[first:], part.size, False
        for k in range(part.size):
            if not (0 < at_n[k] < 1 and 0 < at_p[k] < 1):
                reached = k
                break
            u_n[k], shape_n, _, _ = look_up(curves_n, at_n[k])
            u_p[k], shape_p, _, _ = look_up(curves_p, at_p[k])
            i_n[k], i_p[k] = exchange_n * shape_n, exchange_p * shape_p
            loaded |= amperes[k] != 0
        for k in range(reached if loaded else 0):
            ratio[k] = kinetic_ratio(amperes[k], i_n[k], i_p[k])
        for k in range(reached):
            part[k] = terminal_voltage(
                u_n[k], u_p[k], amperes[k], ratio[k], thermal_voltage, resistance, 0.0
            )
        if reached < part.size:
            return voltage[: first + reached]
    return voltage
