"""The compiled loops that give the voltage error and its derivatives together."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.physics.kinetics import kinetic_slope
from pybamm_cvm.physics.tables import MARGIN, look_up
from pybamm_cvm.simulation.exact_voltage import Circuit, voltage_at

_OF_ELECTRODE = "diffusion_time_{}", "rate_constant_{}", "capacity_{}_Ah", "stoichiometry_100_{}"
_DIFFUSION, _RATE, _CAPACITY, _FULL, _EACH = range(len(_OF_ELECTRODE) + 1)
CELL_ROWS = (*(name.format(side) for side in "np" for name in _OF_ELECTRODE), "resistance")
_RESISTANCE_ROW, _SOC_ROW, ERROR_ROW, ROWS = range(len(CELL_ROWS) - 1, len(CELL_ROWS) + 3)

_WALL = 100.0  # V per unit of stoichiometry


@inlined
def _extended(curves: Array, stoichiometry: float) -> tuple[float, float, float, float]:
    """`look_up`, continued past empty and full by a slope that leads the search back."""
    inside = stoichiometry if stoichiometry > MARGIN else MARGIN
    inside = min(inside, 1 - MARGIN)
    potential, shape, rise, growth = look_up(curves, inside)
    if inside != stoichiometry:
        return potential - _WALL * (stoichiometry - inside), shape, -_WALL, 0.0
    return potential, shape, rise, growth


@compiled
def error_rows(
    circuit: Circuit,
    particles: Array,
    fills: Array,
    charge: Array,
    current: Array,
    measured: Array,
    first: int,
    stride: int,
    rows: Array,
) -> None:
    """Fill ``rows`` for every ``stride``-th sample from ``first``.

    ``particles[electrode]`` holds the surface and the engine's slope, and
    ``fills[electrode]`` the stoichiometry at 100 % and at the start, its change per
    coulomb, and its change per unit of SoC.
    """
    curves_n, curves_p, exchange_n, exchange_p, _, thermal_voltage = circuit
    for column in range(rows.shape[1]):
        k = first + column * stride
        u_n, shape_n, rise_n, growth_n = _extended(curves_n, particles[0, 0, k])
        u_p, shape_p, rise_p, growth_p = _extended(curves_p, particles[1, 0, k])
        i_n, i_p = exchange_n * shape_n, exchange_p * shape_p
        by_rate = (
            kinetic_slope(current[k], i_n, thermal_voltage),
            kinetic_slope(current[k], i_p, thermal_voltage),
        )
        by_surface = (
            by_rate[0] * growth_n / shape_n - rise_n,
            by_rate[1] * growth_p / shape_p + rise_p,
        )
        for side in range(2):
            surface, slope = particles[side, 0, k], particles[side, 1, k]
            lag = surface - fills[side, 1] - fills[side, 2] * charge[k]
            rows[_EACH * side + _DIFFUSION, column] = by_surface[side] * (lag + slope)
            rows[_EACH * side + _RATE, column] = by_rate[side]
            rows[_EACH * side + _CAPACITY, column] = by_rate[side] - by_surface[side] * (
                surface - fills[side, 0]
            )
            rows[_EACH * side + _FULL, column] = by_surface[side]
        rows[_RESISTANCE_ROW, column] = -current[k]
        rows[_SOC_ROW, column] = by_surface[0] * fills[0, 3] + by_surface[1] * fills[1, 3]
        rows[ERROR_ROW, column] = voltage_at(circuit, current[k], u_n, u_p, i_n, i_p) - measured[k]


@compiled
def products(left: Array, right: Array) -> Array:
    """``left @ right.T`` for rows of one length, summed the same way on any machine load."""
    result = np.empty((left.shape[0], right.shape[0]))
    for i in range(left.shape[0]):
        for j in range(right.shape[0]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            result[i, j] = total
    return result
