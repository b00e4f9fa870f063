"""The heat that the cell makes, and the rise of its core over the ambient."""

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.physics.relaxation import lagged


@inlined
def heat_of(current: float, lost: float, kelvin: float, entropic: float) -> float:
    """In W. ``lost`` is the surfaces' equilibrium voltage less the terminal voltage."""
    return current * (lost - kelvin * entropic)


@inlined
def rise_after(rise: float, heat: float, dt: float, heat_capacity: float, cooling: float) -> float:
    """C dT/dt = heat − hA (T − ambient), under a steady heat and ambient."""
    per_watt = dt / heat_capacity
    return lagged(rise, heat * per_watt, cooling * per_watt) + 1e-200  # never subnormal
