"""The heat that the cell makes, and the rise of its core over the ambient."""

from typing import Any

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.vectors import where
from pybamm_cvm.model.term import Instant, Normal, Number, Term
from pybamm_cvm.model.terms.diffusion import diffusion_rate, transport
from pybamm_cvm.physics.constants import USUAL_HEAT_CAPACITY
from pybamm_cvm.physics.relaxation import first_order_lag
from pybamm_cvm.physics.tables import clamp_stoichiometry, look_up

# A particle's heat of mixing is at most this times the current plus 2C. Only a surface that runs
# past empty or full gets there, where heat and diffusion would drive each other to infinity.
MOST_MIXING_VOLTS = 1.0
_USUAL_COOLING_TIME = 600.0  # s


@inlined
def equilibrium(model: Any, side: int, stoichiometry: float, kelvin: float) -> tuple[float, float]:
    """An electrode's equilibrium potential at that temperature, and its dU/dT."""
    potential = look_up(model.curves_p if side else model.curves_n, stoichiometry)[0]
    entropic = look_up(model.extras[side], stoichiometry)[1]
    return potential + (kelvin - model.cell.reference_temperature) * entropic, entropic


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
def heat_of_mixing(model: Any, side: int, nodes: Array, surface: float, at: Instant) -> float:
    """The heat [W] of diffusion in one particle, whose surface has the potential ``surface``.

    It is each flow of lithium between two shells, times the potential that it falls.
    """
    electrode = model.positive if side else model.negative
    heat, inner, inner_transport = 0 * surface, 0 * surface, 0 * surface
    for k in range(nodes.shape[0]):
        outer = equilibrium(model, side, clamp_stoichiometry(nodes[k, side]), at.kelvin)[0]
        outer_transport = transport(model.transport[side], nodes[k, side])[0]
        if k > 0:
            heat += (outer_transport - inner_transport) / model.shells[k, 1] * (inner - outer)
        inner, inner_transport = outer, outer_transport
    heat *= 3 * diffusion_rate(electrode, at.inverse_dT) / abs(electrode.filling)
    # This is for a scheme whose surface lies outside its last node.
    heat += (at.current if side else -at.current) * (inner - surface)
    most = MOST_MIXING_VOLTS * (abs(at.current) + 2 * model.cell.capacity_Ah)
    return where(heat > most, most, heat)


# The batch steps the rise, outside the electrical step, so that heat can pass between cells.
TERM = Term(
    "Heat",
    rank=90,
    numbers=(
        Number(
            "sensor_share",
            "Share of the core's rise that the sensor sees",
            "",
            Normal(1.0, 0.5),
            (0.1, 1.0),
            home="thermal",
            highest=1.0,
            reach="core",
            in_pybamm=False,
        ),
        Number(
            "heat_capacity",
            "Heat capacity",
            "J/K",
            Normal(USUAL_HEAT_CAPACITY, 1.0),
            (USUAL_HEAT_CAPACITY / 50, 100 * USUAL_HEAT_CAPACITY),
            home="thermal",
            capacity_power=1,
            reach="temperature",
        ),
        Number(
            "cooling",
            "Cooling hA",
            "W/K",
            Normal(USUAL_HEAT_CAPACITY / _USUAL_COOLING_TIME, 1.5),
            (USUAL_HEAT_CAPACITY / 1e6, USUAL_HEAT_CAPACITY),
            home="thermal",
            capacity_power=1,
            reach="temperature",
        ),
    ),
    states=("rise",),
)
