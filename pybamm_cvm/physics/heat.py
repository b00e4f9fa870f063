"""The heat that the cell makes, and the rise of its core over the ambient."""

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.physics.relaxation import first_order_lag


@inlined
def heat_generation(current: float, lost: float, kelvin: float, entropic: float) -> float:
    """The heat [W]. ``lost`` is the surfaces' equilibrium voltage less the terminal voltage."""
    return current * (lost - kelvin * entropic)


@inlined
def advance_temperature_rise(
    rise: float, heat: float, dt: float, heat_capacity: float, cooling: float
) -> float:
    """Step C dT/dt = heat − hA (T − ambient), under a steady heat and ambient."""
    per_watt = dt / heat_capacity
    return first_order_lag(rise, heat * per_watt, cooling * per_watt) + 1e-200  # never subnormal


@inlined
def mixing_heat(flow: float, outer: float, inner: float) -> float:
    """The heat [W] of lithium that diffuses inward across a face, as a current ``flow``.

    ``outer`` and ``inner`` are the equilibrium potentials on its two sides.
    """
    return flow * (inner - outer)
