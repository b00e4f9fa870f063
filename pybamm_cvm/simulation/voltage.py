"""The terminal voltage, from the surface stoichiometries and the current."""

import math
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._compiled import compiled, inlined
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import TABLE_STEPS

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
def look_up(curves: Array, stoichiometry: float) -> tuple[float, float, float, float]:
    """Potential, kinetic shape, and their slopes. The caller keeps 0 ≤ stoichiometry < 1."""
    place = stoichiometry * TABLE_STEPS
    below = np.uint32(place)
    above, share = below + np.uint32(1), place - below
    rise, growth = curves[above, 0] - curves[below, 0], curves[above, 1] - curves[below, 1]
    return (
        curves[below, 0] + share * rise,
        curves[below, 1] + share * growth,
        rise * TABLE_STEPS,
        growth * TABLE_STEPS,
    )


@inlined
def _kinetic_ratio(current: float, exchange_n: float, exchange_p: float) -> float:
    """exp(asinh(|I|/2i_n) + asinh(|I|/2i_p)), so that one logarithm serves both."""
    half = abs(current) / 2
    n = half + math.sqrt(half * half + exchange_n * exchange_n)
    p = half + math.sqrt(half * half + exchange_p * exchange_p)
    return n * p / (exchange_n * exchange_p)


@inlined
def _drop(current: float, ratio: float, resistance: float, thermal_voltage: float) -> float:
    if current == 0:
        return 0.0
    return math.copysign(2 * thermal_voltage * math.log(ratio), current) + resistance * current


@inlined
def loss(
    current: float, exchange_n: float, exchange_p: float, resistance: float, thermal_voltage: float
) -> float:
    """Both overpotentials and the ohmic drop."""
    ratio = _kinetic_ratio(current, exchange_n, exchange_p) if current else 1.0
    return _drop(current, ratio, resistance, thermal_voltage)


@compiled
def terminal_voltage(circuit: Circuit, current: Array, surface_n: Array, surface_p: Array) -> Array:
    """The voltage up to the first sample at which a surface is empty or full."""
    curves_n, curves_p, exchange_n, exchange_p, resistance, thermal_voltage = circuit
    voltage = np.empty(surface_n.size)
    i_n, i_p, ratio = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    # Three short loops, as the middle one compiles to SIMD only when it stands alone.
    for first in range(0, voltage.size, _BLOCK):
        part, amperes = voltage[first : first + _BLOCK], current[first:]
        at_n, at_p, reached, loaded = surface_n[first:], surface_p[first:], part.size, False
        for k in range(part.size):
            if not (0 < at_n[k] < 1 and 0 < at_p[k] < 1):
                reached = k
                break
            u_n, shape_n, _, _ = look_up(curves_n, at_n[k])
            u_p, shape_p, _, _ = look_up(curves_p, at_p[k])
            part[k], i_n[k], i_p[k] = u_p - u_n, exchange_n * shape_n, exchange_p * shape_p
            loaded |= amperes[k] != 0
        if loaded:
            for k in range(reached):
                ratio[k] = _kinetic_ratio(amperes[k], i_n[k], i_p[k])
            for k in range(reached):
                part[k] -= _drop(amperes[k], ratio[k], resistance, thermal_voltage)
        if reached < part.size:
            return voltage[: first + reached]
    return voltage
